"""A simulated A/B test from a pandas table: users are randomised, and each row is a day's use."""

import numpy as np
import pandas as pd

import ratiostats as rs

n = rs.solve_power(ratio=1.1, power=0.8, cv=1.2, paired=False)
print(
    f"To detect a lift of 10% in a metric with a cv of 1.2, each arm needs {np.ceil(n):.0f} users"
)

rng = np.random.default_rng(1)
users = pd.DataFrame({"arm": rng.choice(["control", "banner", "discount"], 7500)})
users["keenness"] = rng.gamma(2, 0.5, len(users))
users["last_month"] = rng.poisson(30 * users.keenness)
days = users.loc[users.index.repeat(1 + rng.poisson(3, len(users)))].reset_index(names="user")
lift = days.arm.map({"control": 1, "banner": 1.04, "discount": 1.12})
days["visits"] = 1 + rng.poisson(1, len(days))
days["clicks"] = rng.poisson(0.5 * days.visits * days.keenness * lift)
days["cost"] = 0.05 * days.visits + days.clicks * np.where(days.arm == "discount", 0.25, 0.2)

design = {"control": "control", "cluster": days.user}
metric = {"per": days.visits, "adjust": "single-step"}
for name, covariates in [("no covariate", None), ("last month's clicks", days.last_month)]:
    result = rs.ratio_between_groups(
        days.clicks, days.arm, covariates=covariates, **metric, **design
    )
    print(f"\nLift in clicks per visit, with {name}:\n{result.relative_change():+.1%}")
print(f"\n{result}")

price = rs.ratio_of_differences(
    days.cost, days.clicks, days.arm, covariates=days.last_month, **design
)
print(f"\nCost of an extra click:\n{price.confidence_set():.2f}")
print("Confidence that a click worth 1.00 pays:", price.acceptability(1).round(3))

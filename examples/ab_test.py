"""The lift in revenue for each user in a simulated A/B test, from a pandas table."""

import numpy as np
import pandas as pd

import ratiostats as rs

rng = np.random.default_rng(1)
users = pd.DataFrame({"arm": rng.choice(["control", "new"], 40_000)})
buys = rng.random(len(users)) < np.where(users.arm == "new", 0.115, 0.1)  # a true lift of 15%
users["revenue"] = buys * rng.lognormal(3, 0.8, len(users))

revenue = users.groupby("arm").revenue
new, control = revenue.get_group("new"), revenue.get_group("control")
for method in ("fieller", "percentile"):
    lift = rs.ratio_of_means(new, control, paired=False, method=method)
    change, pvalue = lift.relative_change(), lift.pvalue()
    print(f"{method:11} lift {lift.relative_estimate:+.1%}, {change:+.1%}, p = {pvalue:.2g}")

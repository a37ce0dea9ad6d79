"""As a simulated instrument weakens, an honest set for its coefficient of 2 becomes unbounded."""

import numpy as np

import ratiostats as rs

z, u, v = np.random.default_rng(3).standard_normal((3, 200))
for strength in (0.6, 0.25, 0.02):
    endog = strength * z + 0.8 * u + v
    outcome = 2 * endog + u * np.sqrt(0.5 + 0.5 * z * z)  # heteroskedastic
    print(f"First-stage coefficient {strength}:")
    for method in ("anderson-rubin", "wild-bootstrap"):
        result = rs.iv_ratio(outcome, endog, z, method=method, cov_type="HC3")
        print(f"  {method}: {result.confidence_set()}")

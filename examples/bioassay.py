"""Relative potency, in a direct assay and in a parallel-line assay."""

import numpy as np
import statsmodels.api as sm

import ratiostats as rs

# Finney's fatal doses of two tinctures, seven cats each, by the means and variances that
# Broda and Kan quote. The variances need not be equal.
se_x, se_y = np.sqrt([68.15 / 6, 75.87 / 6])
direct = rs.ratio_from_stats(19.9, 16.8, se_x, se_y, df_x=6, df_y=6, method="generalized")
print(f"Direct assay: {direct.estimate:.3f}, {direct.confidence_set():.3f}")

# A simulated parallel-line assay, where the test preparation is 1.5 times as potent.
rng = np.random.default_rng(0)
log_dose, is_test = np.tile(np.log([1, 2, 4, 8]), 8), np.repeat([0, 1], 16)
response = 10 + 6 * (log_dose + np.log(1.5) * is_test) + rng.normal(0, 2, 32)
fit = sm.OLS(response, sm.add_constant(np.column_stack([log_dose, is_test]))).fit()

log_potency = rs.ratio_of_coefficients(fit, numerator=2, denominator=1)
limits = log_potency.confidence_set()
low, estimate, high = np.exp([limits.low, log_potency.estimate, limits.high])
print(f"Parallel lines: {estimate:.3f}, [{low:.3f}, {high:.3f}]")

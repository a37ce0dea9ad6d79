"""Moran's I on a map, and the skewed law of the AR(1) estimator."""

import numpy as np
from scipy import linalg, sparse, stats

import ratiostats as rs

# A 6 by 6 grid of regions, whose neighbours share a side.
line = sparse.diags([np.ones(5), np.ones(5)], [-1, 1])
weights = sparse.kronsum(line, line).toarray()
n = len(weights)
m = np.eye(n) - 1 / n  # takes out the mean
moran = rs.RatioOfQuadraticForms(n / weights.sum() * m @ weights @ m, m)
normal = stats.norm(moran.mean(), moran.std())
print(f"Moran's I of 0.6: p = {moran.sf(0.6):.2e}, where a normal law gives {normal.sf(0.6):.2e}")

# Least squares for y[t] = rho y[t - 1] + noise: the sum of y[t] y[t - 1] over that of y[t - 1]².
n, rho = 25, 0.9
lag = np.eye(n, k=-1)
estimator = rs.RatioOfQuadraticForms(lag, lag.T @ lag, cov=linalg.toeplitz(rho ** np.arange(n)))
mean, skewness = estimator.stats(moments="ms")
low, high = estimator.interval(0.95)
print(f"AR(1) with rho = {rho}: mean {mean:.3f}, skewness {skewness:.2f}")
print(f"95% of estimates lie in [{low:.3f}, {high:.3f}]")

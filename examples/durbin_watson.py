"""The exact p-value of Durbin and Watson's statistic, from a statsmodels fit."""

import numpy as np
import statsmodels.api as sm
from statsmodels.stats.stattools import durbin_watson

import ratiostats as rs

data = sm.datasets.longley.load_pandas()  # sixteen years of US employment
fit = sm.OLS(data.endog, sm.add_constant(data.exog[["GNP", "POP"]])).fit()

# The residuals are M z for normal errors z, so the statistic is |D M z|² / z'Mz.
basis = np.linalg.qr(fit.model.exog)[0]
m = np.eye(len(basis)) - basis @ basis.T
differences = np.diff(m, axis=0)
law = rs.RatioOfQuadraticForms(differences.T @ differences, m)

statistic = durbin_watson(fit.resid)
print(f"d = {statistic:.3f}, p = {law.cdf(statistic):.4f} against positive autocorrelation")
print(f"The 5% critical value for these regressors is {law.ppf(0.05):.3f}")

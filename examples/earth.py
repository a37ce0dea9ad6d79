"""The Earth's ellipticity as a ratio of regression coefficients (Kordas and Petrakos, 2017)."""

import warnings

import pandas as pd
import statsmodels.formula.api as smf

import ratiostats as rs

arcs = pd.DataFrame(
    {
        "sin2": [0, 0.2987, 0.4648, 0.5762, 0.8386],  # of the latitude
        "km": [110.551, 111.108, 110.995, 111.180, 111.858],  # in one degree
    },
    index=["Quito", "Cape of Good Hope", "Rome", "Paris", "Lapland"],
)
fit = smf.ols("km ~ bulge", arcs.assign(bulge=3 * arcs.sin2)).fit()

fieller = rs.ratio_of_coefficients(fit, "Intercept", "bulge")
print(f"1/ellipticity: {fieller.estimate:.1f}")
print(f"Fieller: {fieller.confidence_set():.2f}")
print(f"p-value of the Hayford spheroid's 297: {fieller.pvalue(297):.2f}")

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    delta = rs.ratio_of_coefficients(fit, "Intercept", "bulge", method="delta").confidence_set()
print(f"Delta:   {delta:.2f}, with a warning: {caught[0].message}")

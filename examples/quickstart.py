"""Three ratios from the literature. The first run compiles the kernels, so it is slow."""

import warnings

import numpy as np

import ratiostats as rs


def show(label, limits):
    print(f"  {label:26}[{limits[0]:.3f}, {limits[1]:.3f}]", flush=True)


# Boscovich's five lengths of a degree of latitude, in km (Kordas and Petrakos, 2017).
sin2_latitude = np.array([0, 0.2987, 0.4648, 0.5762, 0.8386])
length = np.array([110.551, 111.108, 110.995, 111.180, 111.858])
(slope, intercept), cov = np.polyfit(3 * sin2_latitude, length, 1, cov=True)
se_slope, se_intercept = np.sqrt(np.diag(cov))
earth = (intercept, slope, se_intercept, se_slope, cov[0, 1] / se_slope / se_intercept)

print(f"The Earth's ellipticity is 1/{intercept / slope:.1f}. 95% intervals for its reciprocal:")
show("normal errors", rs.RatioOfNormals(*earth).interval(0.95))
show("t errors, 3 df", rs.RatioOfT(*earth, df=3).interval(0.95))
show("Fieller's set, 3 df", *rs.ratio_from_stats(*earth, df=3).confidence_set().intervals)

print("Cox's ratio of the gravel in two soils, whose denominator may be negative:")
cox = (10.9142857, 3.9428571, 1.8336982, 1.8336982)
show("exact", rs.RatioOfT(*cox, df=12).interval(0.95))
show("saddlepoint", rs.SaddlepointRatio(rs.cgfs.press_t(*cox, df=12)).interval(0.95))


def mixture_cgf(s, t):
    x = np.log(0.2 * np.exp(-s) + 0.8 * np.exp(4 * s))
    y = np.log(0.8 * np.exp(-4 * t) + 0.2 * np.exp(14 * t))
    return x + y + (s * s + t * t) / 2


print("Broda and Kan's ratio of two normal mixtures, for means of 5 draws:")
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", rs.AccuracyWarning)
    mixture = rs.SaddlepointRatio(mixture_cgf, n=5)
show("saddlepoint", mixture.interval(0.95))
print(f"  It warns: {caught[0].message}")
show(".exact()", mixture.exact().interval(0.95))

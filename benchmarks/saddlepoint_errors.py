"""The saddlepoint law's error against exact laws.

    python benchmarks/saddlepoint_errors.py

Each figure is the largest relative error at the exact law's quantiles from 1e-6 to 1 - 1e-6. The
cdf's is relative to the lesser tail.
"""

import warnings

import numpy as np
from scipy import stats
from timing import print_table

import ratiostats as rs
from ratiostats import cgfs

TAILS = np.array([1e-6, 1e-4, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5])
MIXTURE = ([0.2, 0.8], [-1, 4], 1), ([0.8, 0.2], [-4, 14], 1)


def shifted_gammas(s, t):
    return -2 * np.log(1 - s) - 1.7 * s - 3 * np.log(1 - t) - 2.8 * t


def chi_squares(s, t):
    return -2 * np.log(1 - 2 * s) + 3 * s / (1 - 2 * s) - 6 * np.log(1 - 2 * t)


def mixtures(s, t):
    x, y = 0.2 * np.exp(-s) + 0.8 * np.exp(4 * s), 0.8 * np.exp(-4 * t) + 0.2 * np.exp(14 * t)
    return np.log(x * y) + (s * s + t * t) / 2


def cases():
    for n in (1, 5, 20, 100):
        yield "Shifted gammas", shifted_gammas, n, rs.SaddlepointRatio(shifted_gammas, n).exact()
    for n in (1, 10):
        yield "Noncentral F", chi_squares, n, stats.ncf(4 * n, 12 * n, 3 * n, scale=1 / 3)
    for df in (3, 12, 100):
        yield f"Press's t, {df} df", cgfs.press_t(3, 2, df=df), 1, rs.RatioOfT(3, 2, df=df)
    for n in (1, 5, 20, 100):
        yield "Separated mixtures", mixtures, n, rs.MixtureRatio.independent(*MIXTURE, n)


def rows():
    for name, cgf, n, exact in cases():
        lower, upper = exact.ppf(TAILS), exact.isf(TAILS)
        r = np.r_[lower, upper]
        first, second, third = (rs.SaddlepointRatio(cgf, n, order=order) for order in (1, 2, 3))
        normalised = rs.SaddlepointRatio(cgf, n, order=2, normalize=True)
        ratios = [
            np.r_[law.cdf(lower), law.sf(upper)] / np.tile(TAILS, 2) for law in (first, normalised)
        ]
        ratios += [law.pdf(r) / exact.pdf(r) for law in (first, second, third)]
        yield name, n, *(f"{float(f'{np.abs(ratio - 1).max():.1g}'):g}" for ratio in ratios)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rs.AccuracyWarning)
    header = ["Pair", "n", "cdf", "cdf, order 2 normalised", "pdf, order 1", "order 2", "order 3"]
    print_table(header, rows())

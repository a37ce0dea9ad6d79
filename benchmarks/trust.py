"""How often an approximate law is wrong without a warning, or warns without need.

    python benchmarks/trust.py [seed] [cases] [part of a kind's name]

The error is the largest gap between the cdf and that of 100,000 simulated ratios, which is itself
good to about 0.003. Each case that misses is printed first.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from timing import print_table
from trust_cases import KINDS

import ratiostats as rs

DRAWS = 100_000


def judge(kind, seed):
    """Return the case's name, its error, and whether it warned, fell or was refused."""
    name, build, truth = KINDS[kind][0](np.random.default_rng(seed), DRAWS)
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always", rs.AccuracyWarning)
        try:
            law = build()
        except ValueError as error:
            return f"{name}: {error}", np.nan, False, False, True
        warned, said = bool(caught), [str(warning.message)[:110] for warning in caught[:1]]
        x, y = truth()
        ratios = np.sort(np.divide(x, y)[(x != 0) | (y != 0)])
        r = np.unique(ratios[np.linspace(0, ratios.size - 1, 402).astype(int)[1:-1]])
        r = r[np.isfinite(r)]
        r = np.sort(
            np.r_[r - 1e-9 * abs(r) - 1e-12, r + 1e-9 * abs(r) + 1e-12]
        )  # both sides of an atom
        cdf = law.cdf(r)
        falls = np.diff(cdf).min(initial=0) < -1e-5  # the noise that fitted derivatives may have
        error = np.abs(cdf - np.searchsorted(ratios, r) / ratios.size).max(initial=0)
    return f"{name} {said}", error, warned, falls, False


def row(pool, kind, seed, count):
    seeds = [(seed, list(KINDS).index(kind), i) for i in range(count)]
    names, *columns = zip(*pool.map(judge, [kind] * count, seeds), strict=True)
    error, warned, falls, refused = map(np.array, columns)
    large, small = error > 0.05, error < 0.01
    for i in np.flatnonzero((large & ~warned) | (small & warned) | falls | refused):
        print(f"{seeds[i]}: error {error[i]:.3f}, falls {falls[i]}: {names[i]}", flush=True)
    counts = large, large & ~warned, small, small & warned, falls, refused
    return kind, count, *map(np.sum, counts), f"{np.nanmax(error * ~warned):.3f}"


if __name__ == "__main__":
    seed, cases, wanted = [*sys.argv[1:], *["2026", "400", ""][len(sys.argv) - 1 :]]
    with ProcessPoolExecutor() as pool:
        rows = [
            row(pool, kind, int(seed), round(share * int(cases)))
            for kind, (_, share) in KINDS.items()
            if wanted in kind
        ]
    header = ["Cases", "Count", "Error above 0.05", "Of those, unwarned", "Error below 0.01"]
    print_table([*header, "Of those, warned", "The cdf falls", "Refused", "Worst unwarned"], rows)

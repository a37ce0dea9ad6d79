"""Time a million Fieller sets against scipy.stats.norm.ppf on a million points.

Run ``python benchmarks/fieller_speed.py``, with ``NUMBA_NUM_THREADS=1`` for one core. Each time is
the best of several rounds, which alternate so that a busy machine slows every case alike.
"""

import timeit

import numpy as np
from scipy import stats

from ratiostats.inference import ratio_from_stats

SIZE = 10**6
ROUNDS = 15


def main() -> None:
    rng = np.random.default_rng(0)
    x, y = rng.normal(3, 2, (2, SIZE))  # a mix of intervals, rays and whole lines
    se_x, se_y = rng.uniform(0.5, 1.5, (2, SIZE))
    rho, probabilities = rng.uniform(-0.9, 0.9, SIZE), rng.random(SIZE)

    def sets(rho=0.0):
        return ratio_from_stats(x, y, se_x, se_y, rho, df=20).confidence_set()

    def limits():
        batch = sets()
        return batch.low, batch.high

    cases = {
        "scipy.stats.norm.ppf": lambda: stats.norm.ppf(probabilities),
        "Fieller sets": sets,
        "Fieller sets, low and high": limits,
        "Fieller sets, an array of rho": lambda: sets(rho),
    }
    times = [[timeit.timeit(case, number=1) for case in cases.values()] for _ in range(ROUNDS)]
    best = np.min(times, axis=0)
    for name, seconds in zip(cases, best, strict=True):
        print(f"{name:32}{1e3 * seconds:7.1f} ms{seconds / best[0]:7.2f} of norm.ppf")


if __name__ == "__main__":
    main()

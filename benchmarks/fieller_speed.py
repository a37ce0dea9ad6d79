"""Time a million Fieller sets against scipy.stats.norm.ppf on a million points.

Run ``python benchmarks/fieller_speed.py``, with ``NUMBA_NUM_THREADS=1`` for one core.
"""

import numpy as np
from scipy import stats
from timing import print_table, speed_ups

from ratiostats.inference import ratio_from_stats

SIZE = 10**6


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
        "Fieller sets": sets,
        "Fieller sets, low and high": limits,
        "Fieller sets, an array of rho": lambda: sets(rho),
    }
    ratios = speed_ups(lambda: stats.norm.ppf(probabilities), *cases.values(), repeats=15)
    rows = [(name, f"{1 / ratio:.2f}") for name, ratio in zip(cases, ratios, strict=True)]
    print_table(["Work", "Time over `stats.norm.ppf`'s"], rows)


if __name__ == "__main__":
    main()

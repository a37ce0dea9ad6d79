"""Time `RatioOf` against `quad` and against simulation, and measure its memory.

python benchmarks/ratio_of_speed.py

Every time of `RatioOf` includes building the law.
"""

import tracemalloc

import numpy as np
from scipy import integrate, stats
from timing import least_time, print_table, speed_ups

from ratiostats import RatioOf

POINTS, QUAD_POINTS, DRAWS, LARGE = 1000, 10, 10**6, 10**7
PAIRS = {
    "beta(13, 239) / beta(8, 744)": (stats.beta(13, 239), stats.beta(8, 744)),
    "gamma(2.5) / normal(3, 1)": (stats.gamma(2.5), stats.norm(3)),
    "lognormal(1) / lognormal(0.5)": (stats.lognorm(1), stats.lognorm(0.5)),
    "uniform(1, 3) / uniform(2, 5)": (stats.uniform(1, 2), stats.uniform(2, 3)),
    "triangular(0.3) / exponential": (stats.triang(0.3), stats.expon()),
}


def cdf_by_quad(x, y, r):
    """At quad's default tolerance, of 1.5e-8 absolute."""
    low, high = y.support()
    total = integrate.quad(lambda v: y.pdf(v) * x.cdf(r * v), max(low, 0), high)[0]
    if low < 0:
        total += integrate.quad(lambda v: y.pdf(v) * x.sf(r * v), low, 0)[0]
    return total


def simulated_interval(x, y, rng):
    ratios = x.rvs(DRAWS, random_state=rng) / y.rvs(DRAWS, random_state=rng)
    return np.quantile(ratios, [0.025, 0.975])


def row(name, x, y):
    law, rng = RatioOf(x, y), np.random.default_rng(0)
    r = law.ppf((np.arange(POINTS) + 0.5) / POINTS)
    step = POINTS // QUAD_POINTS
    by_quad = step * least_time(lambda: [cdf_by_quad(x, y, v) for v in r[step // 2 :: step]], 2)
    cdf_gain = by_quad / least_time(lambda: RatioOf(x, y).cdf(r))
    (interval_gain,) = speed_ups(
        lambda: simulated_interval(x, y, rng), lambda: RatioOf(x, y).interval(0.95)
    )
    large = law.rvs(size=LARGE, random_state=rng)
    tracemalloc.start()
    output = RatioOf(x, y).cdf(large)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return name, f"{cdf_gain:.0f}x", f"{interval_gain:.1f}x", f"{peak / output.nbytes:.2f}"


if __name__ == "__main__":
    header = ["Ratio", "cdf against quad", "interval against simulation", "Memory over output"]
    print_table(header, (row(name, *pair) for name, pair in PAIRS.items()))

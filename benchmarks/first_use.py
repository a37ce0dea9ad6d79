"""Speed-ups of objects that are built for the work, with their targets, on one thread.

    python benchmarks/first_use.py [part of a row's name]

The kernels are compiled beforehand. "The job" is to build a law, take its pdf and cdf on 500
points, and take an interval.
"""

import itertools
import sys
import time
from functools import partial

import numba
import numpy as np
from scipy import stats
from speed import DATA_X, DATA_Y, LAWS
from speed_by_size import durbin_watson
from timing import print_table, speed_ups

import ratiostats as rs

rng = np.random.default_rng(2)
NORMALS = [(3, 2, 1, 1, 0.4), (0, 0, 1, 1, 0), (10, 20, 1, 1, 0), (2, 0.25, 1, 1, 0)]


def normal_rows():
    frozen = stats.norm(1, 2)
    for (calls, target), shapes in itertools.product([(10, 1.5), (100, 3)], NORMALS):
        build = partial(rs.RatioOfNormals, *shapes)
        samples = build().rvs(size=(calls, 1000), random_state=rng)
        yield (
            f"`RatioOfNormals{shapes}`, {calls} `cdf` calls on 1000 draws",
            "a frozen `stats.norm`",
            target,
            partial(cdf_calls, lambda: frozen, samples),
            partial(cdf_calls, build, samples),
        )


def cdf_calls(build, samples):
    law = build()
    for sample in samples:
        law.cdf(sample)


def one_call(build, method, x):
    getattr(build(), method)(x)


def one_call_rows():
    for name, methods, sizes, target in (
        ("RatioOfNormals", ["ppf"], [100, 1000, 10_000], 1),
        ("SaddlepointRatio", ["pdf", "cdf", "ppf"], [1, 100, 1000, 10_000], 0.15),
    ):
        for method in methods:
            for size in sizes:
                x = rng.random(size) if method == "ppf" else 1 + rng.standard_cauchy(size)
                yield (
                    f"`{name}`, `{method}` at {size:,}",
                    "a new `stats.norm`",
                    target,
                    partial(one_call, partial(stats.norm, 1, 2), method, x),
                    partial(one_call, LAWS[name][0], method, x),
                )


def bootstrap_rows():
    def ratio(x, y, axis):
        return x.mean(axis) / y.mean(axis)

    yield (
        "`BootstrapRatio` of 1000 pairs, `interval`",
        "`stats.bootstrap`",
        50,
        lambda: stats.bootstrap((DATA_X, DATA_Y), ratio, paired=True, method="percentile"),
        lambda: rs.BootstrapRatio(DATA_X, DATA_Y, paired=True).interval(0.95),
    )


def simulate(x, y, size=10**6):
    return np.sort(x.rvs(size=size, random_state=rng) / y.rvs(size=size, random_state=rng))


def histogram_rows():
    x, y = (stats.rv_histogram(np.histogram(rng.gamma(k, size=5000), 30)) for k in (4, 9))
    grid = np.linspace(0.05, 2, 200)
    yield (
        "`RatioOf` two 30-bin histograms, `cdf` at 200",
        "sorting a million simulated ratios",
        0.2,
        partial(simulate, x, y),
        lambda: rs.RatioOf(x, y).cdf(grid),
    )


def job(build, grid):
    law = build()
    law.pdf(grid), law.cdf(grid), law.interval(0.95)


def job_rows():
    betas, skewed = (stats.beta(13, 239), stats.beta(8, 744)), (stats.gamma(4), stats.lognorm(0.5))
    diagonal = np.diag(np.arange(1.0, 9)), np.eye(8)
    # Each target is three times the figure of release 0.2.0.
    for name, target, build in (
        ("`RatioOf` two betas", 1.1, partial(rs.RatioOf, *betas)),
        ("`RatioOf` a gamma and a lognormal", 1.0, partial(rs.RatioOf, *skewed)),
        ("`RatioOf` a normal and a t", 0.45, partial(rs.RatioOf, stats.norm(3), stats.t(5, 4))),
        ("diagonal forms of size 8", 1.0, partial(rs.RatioOfQuadraticForms, *diagonal)),
        ("Durbin-Watson at n = 20", 2.6, partial(durbin_watson, 20)),
    ):
        grid = np.linspace(*build().interval(0.998), 500)
        yield (
            f"The job, {name}",
            "sorting a million simulated ratios",
            target,
            partial(simulate, stats.norm(3), stats.norm(2)),
            partial(job, build, grid),
        )


def measured(wanted):
    for rows in (normal_rows, one_call_rows, bootstrap_rows, histogram_rows, job_rows):
        for work, baseline, target, theirs, ours in rows():
            if wanted in work:
                (ratio,) = speed_ups(theirs, ours, repeats=40, budget=1, clock=time.process_time)
                yield work, baseline, target, f"{ratio:.2g}"


if __name__ == "__main__":
    numba.set_num_threads(1)
    print_table(["Work", "Baseline", "Target", "Speed-up"], measured("".join(sys.argv[1:])))

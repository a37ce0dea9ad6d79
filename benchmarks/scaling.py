"""How time and memory grow with the size of the input.

    python benchmarks/scaling.py

The largest array has 1e8 points, and the run needs 3 GB of memory.
"""

import tracemalloc

import numpy as np
from speed import LAWS
from timing import least_time, print_table

import ratiostats as rs

rng = np.random.default_rng(0)


def warm_time(work, size):
    work()
    return least_time(work, 1 if size > 10**7 else 3 if size > 10**4 else 20)


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def array_rows(sizes):
    for name, method in (
        ("RatioOfNormals", "cdf"),
        ("RatioOfNormals", "ppf"),
        ("SaddlepointRatio", "cdf"),
    ):
        function = getattr(LAWS[name][0](), method)
        times, peaks = {}, []
        for size in sizes:
            x = rng.random(size) if method == "ppf" else rng.standard_cauchy(size)
            times[size] = warm_time(lambda f=function, x=x: f(x), size)
            peaks.append(peak_bytes(lambda f=function, x=x: f(x)) / x.nbytes)
        yield f"`{name}.{method}`, time", *(f"{t / times[10**6]:.2g}" for t in times.values())
        shown = [
            f"{peak:.2f}" if size >= 10**5 else "" for peak, size in zip(peaks, sizes, strict=True)
        ]
        yield "peak memory over the output's", *shown


def bootstrap_rows(sizes):
    times, peaks = [], []
    for size in sizes:
        x, y = rng.normal(1, 1, (2, size))

        def work(x=x, y=y):
            return rs.BootstrapRatio(x, y, paired=True).interval(0.95)

        times.append(warm_time(work, 100 * size))
        peaks.append(peak_bytes(work) / (2 * x.nbytes))
    yield "Time", *(f"{t / times[-1]:.2g}" for t in times)
    yield "Peak memory over the data's", *(f"{peak:.1f}" for peak in peaks)


if __name__ == "__main__":
    for title, rows, powers in (
        ("Points", array_rows, range(9)),
        ("Pairs", bootstrap_rows, range(3, 7)),
    ):
        print_table(
            [title, *(f"1e{power}" for power in powers)], rows([10**power for power in powers])
        )

"""The worst errors of the exact laws against mpmath, on random parameters.

    python benchmarks/accuracy.py [cases for each law]

The error is that of a log, and so the relative error of the value. Where a log is large or steep,
rounding it or the inputs moves it by more than 1e-13. Such points are listed apart, with the error
in units of that effect.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import mpmath as mp
import numpy as np
from timing import print_table

import ratiostats as rs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oracles import elliptical, independent

METHODS = ("logpdf", "logcdf", "logsf")
EPS = np.finfo(float).eps
mp.mp.dps = 45


def rounded(values):
    return [float(f"{value:.3g}") for value in values]


def measure(name, seed):
    """Return one random input, and for each method its error and the effect of rounding."""
    rng, family = np.random.default_rng(seed), getattr(rs, name)
    sigmas = 10 ** rng.uniform(-2, 2, 2)
    means = sigmas * rng.normal(size=2) * 10 ** rng.uniform(-1, 1.7, 2)
    rest = {
        "ratio_of_normals": [rng.uniform(-0.99, 0.99)],
        "ratio_of_t": [rng.uniform(-0.99, 0.99), 10 ** rng.uniform(-1, 3)],
        "ratio_of_independent_t": np.where(
            rng.random(2) < 0.25, np.inf, 10 ** rng.uniform(-1, 3.5, 2)
        ),
    }[name]
    if name == "ratio_of_independent_t":
        means = sigmas * rng.choice([-1, 1], 2) * 10 ** rng.uniform(-1, 5, 2)
    shapes = rounded([*means, *sigmas, *rest])
    far = rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 15)
    (r,) = rounded([far if seed % 2 else family.ppf(rng.beta(0.4, 0.4), *shapes)])
    oracle = independent if name == "ratio_of_independent_t" else elliptical
    inputs = np.array([r, *shapes])
    results = []
    for method, exact in zip(METHODS, oracle(*map(mp.mpf, inputs)), strict=True):
        function = getattr(family, method)
        alone, tabulated = function(*inputs), getattr(family(*shapes), method)([r] * 1000)[0]
        nudged = [function(*inputs * (1 + 1e-9 * axis)) for axis in np.eye(inputs.size)]
        effect = EPS * (abs(alone) + np.abs(np.subtract(nudged, alone)).sum() / 1e-9)
        results.append((float(max(abs(v - mp.log(exact)) for v in (alone, tabulated))), effect))
    return f"`({', '.join(f'{value:g}' for value in inputs)})`", results


def rows(cases):
    for name, count in (
        ("ratio_of_normals", cases),
        ("ratio_of_t", cases),
        ("ratio_of_independent_t", cases // 10),
    ):
        with ProcessPoolExecutor() as pool:
            inputs, results = zip(*pool.map(measure, [name] * count, range(count)), strict=True)
        errors, effects = np.moveaxis(results, -1, 0)
        mild = effects < 1e-13
        for j, method in enumerate(METHODS):
            worst = np.argmax(errors[:, j] * mild[:, j])
            steep = errors[~mild[:, j], j] / effects[~mild[:, j], j]
            others = f"{steep.max():.1f} ({steep.size})" if steep.size else ""
            yield f"`{name}.{method}`", count, f"{errors[worst, j]:.0e}", inputs[worst], others


if __name__ == "__main__":
    header = ["Function", "Cases", "Worst error", "At (r, shapes)", "Steep points: worst (count)"]
    print_table(header, rows(int(sys.argv[1]) if sys.argv[1:] else 600))

"""Simulate how often nominal 90% sets hold the true ratio, which is 1 in every case.

Run ``python benchmarks/coverage_study.py``. The cases are those of von Luxburg and Franz, 5.3. The
reference values come from an independent simulation of the same cases, since the paper's own
tables do not match the methods it describes. The exit status is 1 if a coverage is more than three
standard errors from its reference.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from ratiostats import AccuracyWarning
from ratiostats.inference import GeometricMethod, HwangMethod, ratio_of_means

LEVEL = 0.9
RESAMPLES = 2000
BATCH = 50


class Case(NamedTuple):
    name: str
    draw: Callable  # (rng, shape) -> numerator, denominator
    n: int
    tails: str
    scheme: str
    reference: tuple[float, float, float]  # geometric, Hwang, Fieller
    reference_error: float = 0.005


def noisy_normal(rng, shape):
    return rng.normal(1, 1, shape), rng.normal(1, 5, shape)


def skewed(rng, shape):
    return rng.normal(1, 0.1, shape), rng.exponential(1, shape)


def pareto(index):
    """A Pareto denominator with mean 1, and a numerator that is its mirror image about 1."""

    def draw(rng, shape):
        x, y = (1 + rng.pareto(index, (2, *shape))) * (index - 1) / index
        return 2 - x, y

    return draw


CASES = [
    Case("Noisy normal", noisy_normal, 100, "symmetric", "bootstrap-t", (0.979, 0.899, 0.900)),
    Case("Exponential", skewed, 20, "equal-tailed", "bootstrap-t", (0.968, 0.900, 0.872)),
    Case("Pareto 1.5", pareto(1.5), 100, "equal-tailed", "subsampling", (0.952, 0.799, 0.672)),
    Case("Pareto 1.1", pareto(1.1), 100, "equal-tailed", "subsampling", (0.717, 0.496, 0.232)),
    Case(
        "Pareto 1.5", pareto(1.5), 1000, "equal-tailed", "bootstrap-t", (0.948, 0.782, 0.717), 0.008
    ),
]


def count_covered(case: Case, size: int, rng: np.random.Generator) -> np.ndarray:
    """Return how many of `size` data sets each method covers."""
    options = {"tails": case.tails, "n_resamples": RESAMPLES}
    geometric = GeometricMethod(case.scheme, **options)
    hwang = HwangMethod(resampling=case.scheme, **options)
    x, y = case.draw(rng, (case.n, size))
    results = [
        ratio_of_means(x, y, paired=True, method=method, rng=rng)
        for method in (geometric, hwang, "fieller", "delta")
    ]
    return np.array([result.confidence_set(LEVEL).contains(1).sum() for result in results])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=2000, help="data sets for each case")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "the denominator is too noisy", AccuracyWarning)
    rng, total = np.random.default_rng(options.seed), options.repetitions

    covered = np.zeros((len(CASES), 4))
    with tqdm(total=len(CASES) * total, unit=" data sets") as progress:
        for row, case in enumerate(CASES):
            for start in range(0, total, BATCH):
                size = min(BATCH, total - start)
                covered[row] += count_covered(case, size, rng)
                progress.update(size)

    print("| Case | n | Resampling | Geometric | Hwang | Fieller | Delta |\n" + "|---" * 7 + "|")
    worst = 0.0
    for case, shares in zip(CASES, covered / total, strict=True):
        cells = [f"{share:.3f}" for share in shares]
        for i, expected in enumerate(case.reference):
            error = np.sqrt(expected * (1 - expected) / total + case.reference_error**2)
            worst = max(worst, abs(shares[i] - expected) / error)
            cells[i] += f" ({expected:.3f})"
        print(f"| {case.name} | {case.n} | {case.tails} {case.scheme} | {' | '.join(cells)} |")
    print(f"\nReferences are in brackets. The largest gap is {worst:.1f} standard errors.")
    return int(worst > 3)


if __name__ == "__main__":
    sys.exit(main())

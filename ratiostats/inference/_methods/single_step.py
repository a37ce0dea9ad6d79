"""The law of the largest of several correlated t statistics, for simultaneous sets.

The statistics are T = R L u, where L L' is their correlation matrix of rank d, u is uniform on the
sphere, and R**2 / d has the F(d, df) law. So P(max T > t) is a mean over directions u of a tail
of R. That is smooth in t and allows any df and any rank. The same directions also estimate the
sum of the single tails, which is known, and dividing by it cancels most of the sampling error,
in the far tail above all.
"""

from typing import Any

import numpy as np
from scipy import optimize, special
from scipy.stats import qmc

from ..._types import Array
from .pivots import Student
from .search import each_pair

MOST_RATIOS = 200
_BLOCK = 2**12
_BLOCKS = 32
_BINS = 500  # for each sign of L u


class LargestT(Student):
    """Student's t, with p-values adjusted by the single-step method. Each ratio may have its df."""

    def __init__(self, correlation: Array, df: Any) -> None:
        super().__init__(df)
        eigenvalues, vectors = np.linalg.eigh(correlation)
        kept = eigenvalues > 1e-10
        factor = vectors[:, kept] * np.sqrt(eigenvalues[kept])
        self.count, self.rank = factor.shape
        self.heights = np.linspace(-1, 1, 2 * _BINS + 1)
        #: How often each height is reached by max(L u), by max|L u| and by any one entry of L u.
        self.largest, self.largest_size, self.each = np.zeros((3, len(self.heights)))
        sequence = qmc.Sobol(self.rank, rng=0)
        for _ in range(_BLOCKS):
            normals = special.ndtri(sequence.random(_BLOCK) + 2.0**-31)
            entries = factor @ (normals.T / np.linalg.norm(normals, axis=1))
            top, bottom = entries.max(axis=0), -entries.min(axis=0)
            self.largest += _histogram(top) + _histogram(bottom)
            self.largest_size += _histogram(np.maximum(top, bottom))
            self.each += _histogram(entries.ravel())
        self.each += self.each[::-1].copy()

    def pvalue(self, t: Any, alternative: str) -> Any:
        single = super().pvalue(t, alternative)
        two_sided = alternative == "two-sided"
        oriented = np.abs(t) if two_sided else t if alternative == "greater" else -t
        inflate = each_pair(lambda t, df: self._inflation(t, df, two_sided), float)
        return np.minimum(single * inflate(oriented, self.df), 1.0)

    def critical(self, alpha: float, alternative: str) -> Any:
        side = "two-sided" if alternative == "two-sided" else "greater"
        distinct, inverse = np.unique(self.df, return_inverse=True)
        values = np.array([self._critical(alpha, side, df) for df in distinct])
        return values[inverse].reshape(self.df.shape)

    def _critical(self, alpha: float, side: str, df: float) -> float:
        single = Student(df)

        def excess(t: float) -> float:
            inflation = self._inflation(t, df, side == "two-sided")
            return min(single.pvalue(t, side) * inflation, 1.0) - alpha

        low, high = (float(single.critical(a, side)) for a in (alpha, alpha / self.count))
        if not np.isfinite(high):
            return high
        if excess(low) <= 0:
            return low
        return high if excess(high) >= 0 else optimize.brentq(excess, low, high, xtol=1e-14)

    def _inflation(self, t: float, df: float, two_sided: bool) -> float:
        """Return the adjusted p-value over the single one, which is from 1 to their count."""
        with np.errstate(all="ignore"):
            squared = (t / self.heights) ** 2
        beyond = (
            special.chdtrc(self.rank, squared)
            if np.isinf(df)
            else special.fdtrc(self.rank, df, squared / self.rank)
        )
        # The chance that R * height exceeds t, which a height of zero meets halfway.
        chances = np.where(self.heights * t > 0, beyond, 0.0)
        if t <= 0:
            chances = 1 - chances if t < 0 else (1 + np.sign(self.heights)) / 2
        singles = chances @ self.each
        if not singles > 1e-290:
            return self.count
        union = chances @ (self.largest_size if two_sided else self.largest)
        return float(np.clip(self.count * union / singles, 1, self.count))


def _histogram(values: Array) -> Array:
    """Share each value between the two nearest heights."""
    position = np.clip((values + 1) * _BINS, 0, 2 * _BINS)
    cell = np.minimum(position.astype(int), 2 * _BINS - 1)
    upper = np.bincount(cell, position - cell, 2 * _BINS + 1)
    return np.bincount(cell, minlength=2 * _BINS + 1) - upper + np.roll(upper, 1)

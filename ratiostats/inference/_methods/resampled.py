"""The law of a studentised mean, estimated by the bootstrap or by subsampling."""

import math
from typing import Any

import numpy as np

from ..._threads import in_blocks
from ..._types import Array
from ...kernels._resampling import bootstrap_moments, subsample_moments
from .pivots import Pivot

FEW_DISTINCT = (
    "the sample has so few distinct values that many resamples have no spread, "
    "and the critical value is infinite"
)
_SECONDS_A_DRAW = 4e-9
_SUBSAMPLE_FRACTION = 0.4  # as in von Luxburg and Franz, 5.3


def resample_means(
    deviations: Array, scheme: str, subsample_size: int | None, count: int, seed: int
) -> tuple[Array, Array]:
    """Return the means of resamples of a centred sample, and their standard errors."""
    n = size = len(deviations)
    if scheme == "subsampling":
        size = subsample_size or max(2, round(_SUBSAMPLE_FRACTION * n))
        if size >= n:
            raise ValueError(
                f"subsamples of {size} need more than {n} observations: "
                "lower subsample_size, or use 'bootstrap-t'"
            )
    means, sds = np.empty(count), np.empty(count)

    def work(block: slice) -> None:
        if size < n:
            subsample_moments(deviations, size, seed, block.start, means[block], sds[block])
        else:
            bootstrap_moments(deviations, seed, block.start, means[block], sds[block])

    in_blocks(work, count, n * _SECONDS_A_DRAW)
    return means, sds * math.sqrt((1 - size / n if size < n else 1) / size)


def studentise(means: Array, errors: Array) -> Array:
    """Return means / errors, which is infinite for a resample of equal values, or 0 for 0 / 0."""
    with np.errstate(all="ignore"):
        return np.where(means == 0, 0.0, means / errors)


class Resampled(Pivot):
    """An empirical law. Its p-values count the data as one more resample, and so are never 0."""

    def __init__(self, statistics: Array, symmetric: bool) -> None:
        self.count = len(statistics)
        self.symmetric = symmetric
        self.sorted = np.sort(
            np.concatenate([statistics, -statistics]) if symmetric else statistics
        )
        self.total = (self.count + 1) * (2 if symmetric else 1)
        self._mirrored: Resampled | None = None

    @property
    def mirrored(self) -> "Resampled":
        if self._mirrored is None and not self.symmetric:
            self._mirrored = Resampled(-self.sorted, symmetric=False)
        return self._mirrored or self

    def sf(self, t: Any) -> Any:
        return (len(self.sorted) - np.searchsorted(self.sorted, t) + 1) / self.total

    def isf(self, p: Any) -> Any:
        rank = np.rint(p * self.total).astype(int)
        rank -= rank / self.total > p  # the floor, as sf itself rounds
        size = len(self.sorted)
        inside = self.sorted[size - np.clip(rank, 1, size)]
        return np.where(rank < 1, np.inf, np.where(rank > size, -np.inf, inside))

    def is_infinite_at(self, tail: float) -> bool:
        """Tell whether either critical value is infinite."""
        return bool(np.isinf([self.isf(tail), self.mirrored.isf(tail)]).any())

    def check_resolves(self, tail: float) -> None:
        """Refuse a tail probability too small for any test to reject."""
        if 1 / self.total > tail:
            needed = math.ceil((self.count + 1) / self.total / tail) - 1
            raise ValueError(
                f"{self.count} resamples are too few for this confidence level: "
                f"n_resamples must be at least {needed}, and should be ten times that"
            )

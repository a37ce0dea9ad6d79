"""Every resample of a small data set, as a discrete distribution."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats._distn_infrastructure import rv_sample

from ..._types import Array
from ..._warnings import warn_accuracy
from .multinomial import Components, count_text

MOST_RESAMPLES = 2**23
_SAME_ATOM = 1e-13  # relative: ratios this close differ only by the order of a sum


def check_size(count: int) -> None:
    """Refuse an enumeration that is too large, before any of it is made."""
    if count > MOST_RESAMPLES:
        raise ValueError(
            f"exact() would enumerate {count_text(count)} distinct resamples, and the limit is "
            f"{MOST_RESAMPLES}: at this size use the saddlepoint law itself"
        )


def ratio_distribution(resamples: Components) -> Any:
    """Return the law of the ratio of each row's two sums."""
    log_weights, sums = resamples
    sums[np.abs(sums) < 1e-15 * np.abs(sums).max(axis=0)] = 0.0
    weights = np.exp(log_weights - log_weights.max())
    defined = sums[:, 1] != 0
    lost = weights[~defined].sum() / weights.sum()
    if lost > 1e-3:
        warn_accuracy(
            f"the denominator is exactly zero in a share {lost:.2g} of the resamples, which are "
            "left out; the law is conditional on a denominator that is not zero"
        )
    ratios = sums[defined, 0] / sums[defined, 1] + 0.0
    order = np.argsort(ratios)
    ratios, weights = ratios[order], weights[defined][order]
    firsts = np.flatnonzero(np.r_[True, np.diff(ratios) > 2 * _SAME_ATOM * np.abs(ratios[1:])])
    masses = np.add.reduceat(weights, firsts)
    return _Atoms(name="resamples", values=(ratios[firsts], masses / masses.sum()))


class _Atoms(rv_sample):
    """scipy's tabulated law, with binary searches where it compares each point with every atom."""

    def __new__(cls, *args: Any, **kwds: Any) -> "_Atoms":
        return object.__new__(cls)

    def _count(self, x: Array, slack: float) -> Any:
        return np.searchsorted(self.xk, x + slack * np.abs(x), "right" if slack > 0 else "left")

    def _pmf(self, x: Array) -> Array:
        first = self._count(x, -_SAME_ATOM)
        return np.where(self._count(x, _SAME_ATOM) > first, self.pk.take(first, mode="clip"), 0.0)

    def _cdf(self, x: Array) -> Array:
        return np.r_[0.0, self.qvals][self._count(x, _SAME_ATOM)]

    def _sf(self, x: Array) -> Array:
        return np.r_[np.cumsum(self.pk[::-1])[::-1], 0.0][self._count(x, _SAME_ATOM)]

    def _ppf(self, q: Array) -> Array:
        return self.xk.take(np.searchsorted(self.qvals, q), mode="clip")

    def __reduce__(self) -> tuple:
        return partial(stats.rv_discrete, name=self.name, values=(self.xk, self.pk)), ()

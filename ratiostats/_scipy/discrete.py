"""An enumerated bootstrap, as a scipy discrete distribution."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from .._engines.resampling.enumeration import SAME_ATOM, atoms_of_ratio
from .._engines.resampling.multinomial import Components
from .._types import Array
from .compat import Tabulated


def ratio_distribution(resamples: Components) -> Any:
    """Return the law of the ratio of each row's two sums."""
    return _Atoms(name="resamples", values=atoms_of_ratio(resamples))


class _Atoms(Tabulated):
    """scipy's tabulated law, with binary searches where it compares each point with every atom."""

    def __new__(cls, *args: Any, **kwds: Any) -> "_Atoms":
        return object.__new__(cls)

    def _count(self, x: Array, slack: float) -> Any:
        return np.searchsorted(self.xk, x + slack * np.abs(x), "right" if slack > 0 else "left")

    def _pmf(self, x: Array) -> Array:
        first = self._count(x, -SAME_ATOM)
        return np.where(self._count(x, SAME_ATOM) > first, self.pk.take(first, mode="clip"), 0.0)

    def _cdf(self, x: Array) -> Array:
        return np.r_[0.0, self.qvals][self._count(x, SAME_ATOM)]

    def _sf(self, x: Array) -> Array:
        return np.r_[np.cumsum(self.pk[::-1])[::-1], 0.0][self._count(x, SAME_ATOM)]

    def _ppf(self, q: Array) -> Array:
        return self.xk.take(np.searchsorted(self.qvals, q), mode="clip")

    def __reduce__(self) -> tuple:
        return partial(stats.rv_discrete, name=self.name, values=(self.xk, self.pk)), ()

"""Every use of a private name of scipy's, beyond the methods that it tells subclasses to write.

If a new scipy breaks this package, look here first. The few names that read a user's own scipy law
are at the end of `_engines.quadrature.components`, which lies below this layer.
"""

from functools import cache
from typing import Any, NamedTuple

from scipy import stats
from scipy._lib._util import check_random_state
from scipy.stats._distn_infrastructure import _fit_determine_optimizer as optimizer_named
from scipy.stats._distn_infrastructure import _ShapeInfo as ShapeInfo
from scipy.stats._distn_infrastructure import rv_continuous_frozen as Frozen
from scipy.stats._distn_infrastructure import rv_sample as Tabulated

from .._types import Array

__all__ = ["Frozen", "ShapeInfo", "Tabulated", "optimizer_named"]


class Base(stats.rv_continuous):
    """`rv_continuous`, without the set-up that only its slow generic methods need."""

    def _skip_constructor(self, name: str, seed: Any) -> None:
        """Set what scipy's constructor would, with no shapes, in 2 µs where that takes 300."""
        self.__dict__.update(_constructed())
        self.name, self._random_state = name, check_random_state(seed)

    def _attach_methods(self) -> None:
        # scipy also binds its generic methods here, and a clone must not carry the original's.
        self._attach_argparser_methods()

    def _split(self, args: tuple, kwds: dict[str, Any]) -> tuple[tuple, Any, Any]:
        """Return the shapes, `loc` and `scale` among a method's arguments."""
        return self._parse_args(*args, **kwds)

    def _own_random_state(self) -> Any:
        """None stands for NumPy's global state: a copy of it would repeat in every worker."""
        return None if self._random_state is check_random_state(None) else self._random_state

    def _added_attributes(self, ours: tuple[str, ...]) -> dict[str, Any]:
        """Return the instance's attributes that neither scipy set, nor are among `ours`."""
        known = {*_constructed(), "__doc__", *ours}
        return {name: value for name, value in vars(self).items() if name not in known}


@cache
def _constructed() -> dict[str, Any]:
    attributes = vars(stats.rv_continuous())
    unused = ("__doc__", "_cdfvec", "_ppfvec", "vecentropy", "generic_moment")
    return {name: value for name, value in attributes.items() if name not in unused}


class Observations(NamedTuple):
    """Data by their kind of censoring. `between` has a row of limits for each."""

    exact: Array
    left: Array
    right: Array
    between: Array


def observations_of(data: stats.CensoredData) -> Observations:
    """Return the parts of censored data."""
    return Observations(data._uncensored, data._left, data._right, data._interval)


def uncensored(data: Any) -> Array:
    """Return the data, with each censored observation at its limit or its midpoint."""
    return data._uncensor() if isinstance(data, stats.CensoredData) else data


def probability_between(family: Any, limits: Array, parameters: tuple) -> Array:
    """Return the probability between each row of limits, from the nearer tail."""
    *shapes, loc, scale = parameters
    return family._delta_cdf(*limits.T, *shapes, loc=loc, scale=scale)

"""The base of every distribution class: one law, held with the arguments that made it."""

import math
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import stats
from scipy._lib._util import check_random_state

from .._describe import describe_call
from .._law import summaries
from .._law.base import Law
from .._law.integral import DensityIntegral
from .._types import Array
from .interface import ScipyInterface


class RatioDistribution(ScipyInterface):
    """A distribution that holds its model, as `scipy.stats.rv_histogram` does.

    `arguments` are the subclass's constructor arguments by name. They are its repr, and with the
    random state they are all that a pickle stores.
    """

    def __init__(
        self, law: Law, arguments: dict[str, Any], *, seed: Any = None, name: str | None = None
    ) -> None:
        self.__dict__.update(_scipy_attributes())
        self.a, self.b = law.support
        self.name = name or type(self).__name__
        self._random_state = check_random_state(seed)
        self._law = law
        self._arguments: dict[str, Any] = arguments if name is None else arguments | {"name": name}
        self._integral = cache(partial(super()._integral_of, law))

    def _law_of(self, shapes: tuple) -> Law:
        return self._law

    def _integral_of(self, law: Law) -> DensityIntegral:
        return self._integral()

    def _rvs(self, size: Any = None, random_state: Any = None) -> Array:
        size = () if size is None else tuple(np.atleast_1d(size).astype(int))
        draws = self._law.sample(size, random_state)
        if draws is None:  # the shift keeps a uniform of 0 from giving an infinite draw
            draws = self.ppf(random_state.random(size) + 2.0**-55)
        return draws

    def _moment(self, order: int, about: float = 0.0, unit: float = 1.0) -> float:
        limit = self._law.moment_limit
        if order >= (summaries.moment_limit(self._integral()) if limit is None else limit):
            return math.nan
        return summaries.moment(self._integral(), order, about, unit)

    def _munp(self, n: Any) -> float:
        return self._moment(int(n)) if n else 1.0

    def _stats(self, moments: str = "mv") -> tuple[float, ...]:
        centre, unit = self._law.centre, np.float64(self._law.spread)
        mean = centre + unit * self._moment(1, centre, unit)
        second, third, fourth = (np.float64(self._moment(k, mean, unit)) for k in (2, 3, 4))
        with np.errstate(all="ignore"):
            return mean, second * unit * unit, third / second**1.5, fourth / second**2 - 3

    def _shape_info(self) -> list:
        return []

    def _updated_ctor_param(self) -> dict[str, Any]:
        return self._arguments | {"seed": self._own_random_state()}

    def __getstate__(self) -> dict[str, Any]:
        return self._updated_ctor_param()

    def __setstate__(self, state: dict[str, Any]) -> None:
        type(self).__init__(self, **state)

    def __repr__(self) -> str:
        return describe_call(type(self).__name__, (), self._arguments)


@cache
def _scipy_attributes() -> dict[str, Any]:
    """What scipy's constructor sets when there are no shapes. Running it costs 300 µs."""
    attributes = vars(stats.rv_continuous())
    unused = ("__doc__", "_cdfvec", "_ppfvec", "vecentropy", "generic_moment")
    return {name: value for name, value in attributes.items() if name not in unused}

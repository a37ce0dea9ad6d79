"""The base of every distribution class: one law, held with the arguments that made it."""

import inspect
import math
import warnings
from functools import partial, wraps
from typing import Any, ClassVar

import numpy as np

from .._describe import describe_call
from .._law import summaries
from .._law.base import Law
from .._law.evaluate import Evaluator
from .._law.integral import DensityIntegral
from .._threads import once
from .._types import Array
from .interface import ScipyInterface

# scipy reads `a` and `b` as the ends of the support.
_NOT_ATTRIBUTES = {"self", "options", "seed", "name", "a", "b"}


class _Argument:
    """A constructor's argument, which is read-only because the law is already built from it."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.__doc__ = "The constructor's argument."

    def __get__(self, law: Any, owner: Any = None) -> Any:
        if law is None:
            return self
        if self._name in vars(law):
            return vars(law)[self._name]
        if self._name not in law._arguments:
            raise AttributeError(self._name)
        value = law._arguments[self._name]
        if isinstance(value, np.ndarray):
            return np.broadcast_to(value, value.shape)  # a view that cannot be written to
        return list(value) if isinstance(value, list) else value

    def __set__(self, law: Any, value: Any) -> None:
        if type(law) is not law._built_in_class():  # a subclass may have its own use for the name
            vars(law)[self._name] = value
        elif not np.array_equal(value, self.__get__(law)):
            raise AttributeError(f"{self._name} is read-only: build a new {type(law).__name__}")


def _could_be_a_size(value: Any) -> bool:
    lengths = value if isinstance(value, (tuple, list)) else [value]
    return all(isinstance(length, (int, np.integer)) and length > 0 for length in lengths)


class RatioDistribution(ScipyInterface):
    """A distribution that holds its model, as `scipy.stats.rv_histogram` does.

    `arguments` are the subclass's constructor arguments by name. They are its repr, its
    read-only attributes, and with the random state what a pickle stores.
    """

    _own_attributes: ClassVar[tuple[str, ...]] = ("_law", "_evaluator", "_arguments", "_integral")

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if RatioDistribution in cls.__bases__:
            for name in inspect.signature(cls.__init__).parameters.keys() - _NOT_ATTRIBUTES:
                if not hasattr(cls, name):
                    setattr(cls, name, _Argument(name))

    def __init__(
        self, law: Law, arguments: dict[str, Any], *, seed: Any = None, name: str | None = None
    ) -> None:
        self._skip_constructor(name or type(self).__name__, seed)
        self.a, self.b = law.support
        self._law, self._evaluator = law, Evaluator(law)
        self._arguments: dict[str, Any] = arguments if name is None else arguments | {"name": name}
        self._integral = once(partial(super()._integral_of, law.for_summaries()))

    def _evaluator_of(self, shapes: tuple) -> Evaluator:
        return self._evaluator

    def _integral_of(self, law: Law) -> DensityIntegral:
        return self._integral()

    # The object looks frozen, and is called so. These three take other arguments by position there.

    @wraps(ScipyInterface.rvs, assigned=["__doc__"])
    def rvs(self, *args: Any, **kwds: Any) -> Any:
        if any(isinstance(value, (np.random.Generator, np.random.RandomState)) for value in args):
            raise TypeError("rvs takes loc and scale first: write rvs(size=..., random_state=...)")
        size_is_given = len(args) > 2 or "size" in kwds
        if args and not size_is_given and "scale" not in kwds and _could_be_a_size(args[0]):
            warnings.warn(
                f"rvs takes loc first, so this shifts the law by {args[0]}: write size={args[0]} "
                f"for that many draws, or loc={args[0]} for the shift",
                stacklevel=2,
            )
        return super().rvs(*args, **kwds)

    @wraps(ScipyInterface.stats, assigned=["__doc__"])
    def stats(self, *args: Any, **kwds: Any) -> Any:
        if args and isinstance(args[0], str):
            return super().stats(*args[1:], moments=args[0], **kwds)
        return super().stats(*args, **kwds)

    @wraps(ScipyInterface.expect, assigned=["__doc__"])
    def expect(self, *positional: Any, **kwds: Any) -> Any:
        if len(positional) > 1 and not np.iterable(positional[1]):  # a limit, and not the shapes
            return self.freeze().expect(*positional, **kwds)
        return super().expect(*positional, **kwds)

    def _rvs(self, size: Any = None, random_state: Any = None) -> Array:
        size = () if size is None else tuple(map(int, size if np.iterable(size) else [size]))
        draws = self._law.sample(size, random_state)
        if draws is None:  # the shift keeps a uniform of 0 from giving an infinite draw
            draws = self.ppf(random_state.random(size) + 2.0**-55)
        return draws

    def _moment(self, order: int, about: float = 0.0, unit: float = 1.0) -> float:
        if not summaries.has_moment(self._law, self._integral, order):
            return math.nan
        return summaries.moment(self._integral(), order, about, unit)

    def moment(self, order: Any, *args: Any, **kwds: Any) -> Any:
        """Return the moment of that order about zero, or nan if it does not exist."""
        if order >= self._law.divergent_from:  # scipy would first ask for lower, undecided ones
            return math.nan * super().moment(0, *args, **kwds)
        return super().moment(order, *args, **kwds)

    def _munp(self, n: Any) -> float:
        return self._moment(int(n)) if n else 1.0

    def _stats(self, moments: str = "mv") -> tuple[float, ...]:
        centre, unit = self._law.centre, np.float64(self._law.spread)
        mean = centre + unit * self._moment(1, centre, unit)
        # Only what was asked for is worked out, and so warned of.
        wanted = 1 if math.isnan(mean) else max(map("mvsk".find, moments), default=0) + 1
        second, third, fourth = (
            np.float64(self._moment(k, mean, unit) if k <= wanted else math.nan) for k in (2, 3, 4)
        )
        with np.errstate(all="ignore"):
            return mean, second * unit * unit, third / second**1.5, fourth / second**2 - 3

    def _shape_info(self) -> list:
        return []

    def _stored_arguments(self) -> dict[str, Any]:
        renamed = {} if self.name == type(self).__name__ else {"name": self.name}
        return self._arguments | renamed | {"seed": self._own_random_state()}

    _updated_ctor_param = _stored_arguments

    def __repr__(self) -> str:
        return describe_call(type(self).__name__, (), self._arguments)

"""From the function that a user passes to a checked cgf with derivatives."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._describe import describe_call
from .._law.search import largest_small_scale
from .._types import Array
from .chebyshev import ByChebyshevFits, guarded
from .series import Expandable
from .tape import UntraceableError, trace


class Cgf(NamedTuple):
    """A joint cgf, ready for the solvers."""

    expansion: Expandable
    #: Values of s and of t that are small beside 1 / sd(X) and 1 / sd(Y), but not minute.
    steps: Array
    #: For data, points (X, Y) whose convex hull is that of the support. Otherwise None.
    vertices: Array | None = None
    #: False for a user's function, whose convexity is yet to be checked.
    convex: bool = True


class ReadyCgf:
    """A cgf from `ratiostats.cgfs`. It pickles and prints as the call that made it."""

    def __init__(
        self,
        function: Callable[[Any, Any], Any],
        maker: Callable[..., "ReadyCgf"],
        arguments: dict[str, Any],
        prepare: Callable[[], Cgf] | None = None,
    ) -> None:
        self._function, self._maker, self._arguments = function, maker, arguments
        self._prepare = prepare

    def __call__(self, s: Any, t: Any) -> Any:
        """Return log E exp(sX + tY), for real or complex numbers or arrays."""
        with np.errstate(all="ignore"):
            return self._function(s, t)

    def __reduce__(self) -> tuple:
        return partial(self._maker, **self._arguments), ()

    def __repr__(self) -> str:
        return describe_call(f"cgfs.{self._maker.__name__}", (), self._arguments)


def prepared(function: Callable[[Any, Any], Any]) -> Cgf:
    """Check a user's cgf, and find the quickest way to its derivatives."""
    if isinstance(function, ReadyCgf) and function._prepare:
        return function._prepare()
    if not callable(function):
        raise ValueError(f"cgf must be a function cgf(s, t), not {type(function).__name__}")
    _check_origin(function)
    steps = steps_of(function)
    fitted = ByChebyshevFits(function, 1e-12 * steps)
    try:
        tape = trace(function, (steps * [0.37, 0.23]).tolist(), connected=True)
    except UntraceableError:
        return Cgf(fitted, steps, convex=False)
    # The tape holds one branch of each `if`, so it must agree wherever both are finite, and near 0.
    angles = np.pi / 4 * np.arange(8)
    rays = np.column_stack([np.cos(angles), np.sin(angles)]).round(15)
    with np.errstate(all="ignore"):
        probes = (np.array([0, 0.5, 8, 32, 100, 500])[:, None, None] * rays * steps).reshape(-1, 2)
        expected = fitted.values(probes)
        recorded = tape.values(probes)
        differs = np.abs(recorded - expected) > 1e-9 * (1 + np.abs(expected))
    sound = np.isfinite(recorded[: 2 * len(rays)]).all() and not differs.any()
    return Cgf(tape if sound else fitted, steps, convex=False)


def _check_origin(function: Callable[[Any, Any], Any]) -> None:
    try:
        with np.errstate(all="ignore"):
            value = complex(np.asarray(function(0.0, 0.0)).item())
    except Exception as error:
        raise ValueError(
            f"cgf(0.0, 0.0) must return the number 0, but it raised {error!r}; write cgf(s, t) "
            "for two floats, and give any 0/0 its limit with an `if`"
        ) from error
    if not abs(value) <= 1e-9:
        cure = "subtract that constant"
        if abs(value - 1) < 1e-6:
            cure = "this is probably an mgf or a characteristic function: take the log of the mgf"
        elif math.isnan(abs(value)):
            cure = "give any 0/0 its limit with an `if`"
        raise ValueError(f"cgf(0, 0) must be 0, not {value.real:g}; {cure}")


def steps_of(function: Callable[[Any, Any], Any]) -> Array:
    """For each argument, find a power of two where the second difference nears 0.002."""
    call = guarded(function)
    steps = []
    for name, s, t in (("X", 1.0, 0.0), ("Y", 0.0, 1.0)):

        def is_small(step: float, s: float = s, t: float = t) -> bool:
            return -1e-6 < call(step * s, step * t) + call(-step * s, -step * t) < 2e-3

        with np.errstate(all="ignore"):
            steps.append(largest_small_scale(is_small))
        if not 0 < steps[-1] < math.inf:
            problem = "has no variance" if steps[-1] else "has no cgf on both sides of 0"
            raise ValueError(
                f"by this cgf {name} {problem}, but the approximation needs a finite, strictly "
                "convex cgf near (0, 0); for heavy tails use InversionRatio"
            )
    return np.array(steps)

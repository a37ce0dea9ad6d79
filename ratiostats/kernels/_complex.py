"""The complex exp and log, and a window, without branches, so that a loop over them vectorises.

The errors of exp and log are a few roundings of the result's modulus, not of each of its parts.
"""

import math

from . import _lane_functions
from ._elementary import exp
from ._jit import inline
from ._lanes import maximum, minimum, where
from ._tracing import traced


@traced
def _sin(x: float) -> float:
    return _lane_functions.sin(x)


@traced
def _cos(x: float) -> float:
    return _lane_functions.cos(x)


@traced
def _log_hypot(x: float, y: float) -> float:
    large, small = maximum(abs(x), abs(y)), minimum(abs(y), abs(x))
    value = _lane_functions.log(large) + 0.5 * _lane_functions.log1p(
        (small / large) * (small / large)
    )
    return where((large > 1e-307) & (large < 1e307), value, math.nan)


@traced
def _angle(x: float, y: float) -> float:
    angle = _lane_functions.atan(abs(y / x))
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, -angle, angle)


@inline
def times(factor: float, z: complex) -> complex:
    """A real multiple, in half the work of a complex one."""
    return complex(factor * z.real, factor * z.imag)


@inline
def polar(log_size: float, angle: float) -> complex:
    """exp(log_size + i angle)."""
    size = exp(log_size)
    return complex(size * _cos(angle), size * _sin(angle))


@inline
def log(z: complex) -> complex:
    """The principal log, but nan on its cut, and for a size outside 1e-307 to 1e307."""
    on_cut = (z.imag == 0) & (z.real <= 0)
    return complex(math.nan if on_cut else _log_hypot(z.real, z.imag), _angle(z.real, z.imag))


@traced
def normal_cdf(x: float) -> float:
    """Φ(x), to 2e-16."""
    size = minimum(8.7, abs(x))
    tail = _lane_functions.exp(-0.5 * size * size) * _lane_functions.scaled_normal_tail(size)
    return where(x < 0, tail, 1 - tail)

"""Whether a user's function of two numbers is right at complex arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array
from .._warnings import quietly


class _Probe(complex):
    """A complex number that gets through a guard such as ``if s >= 1``, as NumPy's do.

    Unlike theirs it raises in `math` or `float`, where they warn and drop the imaginary part.
    """

    def __lt__(self, other: Any) -> Any:
        return self.real < np.real(other)

    def __gt__(self, other: Any) -> Any:
        return self.real > np.real(other)

    __le__, __ge__ = __lt__, __gt__


@quietly
def complex_fault(function: Callable[[Any, Any], Any], steps: Array) -> str:
    """Return what goes wrong at complex arguments, or "". `steps` are small real arguments.

    An analytic function has the same slope along the imaginary axis as along the real one.
    """

    def at(point: Any) -> complex:
        try:
            value = function(*map(_Probe, point)) if np.iscomplexobj(point) else function(*point)
        except TypeError as error:
            if "not supported between" not in str(error):
                raise
            value = function(*point)  # the guard compares something computed from the probe
        return complex(np.asarray(value).item())

    centre = steps * [0.37, 0.23]
    for step in 0.02 * np.diag(steps):
        try:
            real, imaginary = ((at(centre + h * step) - at(centre - h * step)) / h for h in (1, 1j))
        except Exception as error:
            return f"it raised {error!r}"
        if not abs(real - imaginary) <= 0.05 * abs(real) + 1e-9:
            return "it drops or distorts their imaginary parts"
    return ""

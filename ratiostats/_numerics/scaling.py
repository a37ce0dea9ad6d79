"""Arithmetic on data that neither overflows nor cancels, whatever their units."""

import math
from typing import Any

import numpy as np

from .._types import EPS, Array


def unit_of(values: Array, axis: int | None = None) -> Any:
    """Return a power of two near the largest magnitude, or 1 where all are zero.

    Dividing by it is exact, and keeps squares from overflowing in any units.
    """
    largest = np.abs(values).max(axis=axis, initial=0.0)
    if axis is None:  # NumPy takes ten times as long over one number
        return np.float64(math.ldexp(0.5, math.frexp(largest)[1]) if largest > 0 else 1.0)
    return np.where(largest > 0, np.ldexp(0.5, np.frexp(largest)[1]), 1.0)[()]


def slope_and_rest(x: Array, y: Array) -> tuple[float, Array]:
    """Return the slope of x on y, which is not all zero, through the origin, and x - slope y."""
    unit_y = unit_of(y)
    scaled, slope = y / unit_y, 0.0
    for _ in range(2):  # the second pass removes the rounding of the first
        rest = x - slope * y
        unit = unit_of(rest)
        slope += float((rest / unit) @ scaled / (scaled @ scaled) * (unit / unit_y))
    return slope, x - slope * y


def is_proportional(x: Array, y: Array, tolerance: float = 2e-7) -> bool:
    """Whether x is a multiple of y, by default to about half the digits of a float."""
    x, y = x / unit_of(x), y / unit_of(y)
    # If it is, the squared sine of their angle is below 8 n tolerance², plus the sums' rounding.
    if (x @ y) ** 2 < (x @ x) * (y @ y) * (1 - 8 * x.size * (tolerance**2 + EPS)):
        return False
    return bool(np.abs(slope_and_rest(x, y)[1]).max() <= tolerance * np.abs(x).max())

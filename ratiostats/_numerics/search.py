"""Small searches that several engines share."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from .._types import Array

# About q² w fractions with denominators up to q lie in an interval of width w. If that is less
# than this, finding one there is not luck.
_LUCK = 1e-3
_STRIDE = 8  # in the exponent: steps of 4, 2 and 1 then finish the search
_EXPONENTS = sorted(range(-1000, 1001, _STRIDE), key=abs)


def largest_small_scale(is_small: Callable[[float], Any], run: int = 1) -> float:
    """Return the power of two after which `is_small` stops holding: 0 if it never holds, and inf
    if it never stops. It must hold for the `run` powers up to there.

    The search starts from 1, so ordinary units take few calls, and a formula is not asked about
    minute arguments, where it may be all rounding.
    """
    found: dict[int, Any] = {}

    def holds(last: int) -> bool:
        for exponent in range(last, last - run, -1):
            if exponent not in found:
                found[exponent] = is_small(math.ldexp(1.0, exponent))
            if not found[exponent]:
                return False
        return True

    exponent = next(filter(holds, _EXPONENTS), None)
    if exponent is None:
        return 0.0
    while holds(exponent + _STRIDE):
        exponent += _STRIDE
        if exponent >= _EXPONENTS[-1]:
            return math.inf
    for step in (4, 2, 1):
        if holds(exponent + step):
            exponent += step
    return math.ldexp(1.0, exponent)


def narrowed(
    holds: Callable[[Array], Any], inside: Any, outside: Any, rounds: int, parts: int = 2
) -> tuple[Array, Array]:
    """Close in on where `holds` first fails, on the way from each `inside` to its `outside`.

    Each round cuts every bracket into `parts`, with one call on a row of cuts for each.
    """
    inside, outside = np.atleast_1d(inside, outside)
    rows = np.arange(inside.size)
    for _ in range(rounds if rows.size else 0):
        grid = np.linspace(inside, outside, parts + 1, axis=1)
        held = np.reshape(holds(grid[:, 1:-1]), (rows.size, -1))
        last = np.logical_and.accumulate(held, axis=1).sum(axis=1)
        inside, outside = grid[rows, last], grid[rows, last + 1]
    return inside, outside


def simplest_fraction(low: Fraction, high: Fraction) -> Fraction:
    """Return the fraction from `low` to `high` with the least denominator, and nearest to 0."""
    return Fraction(*_simplest_terms(*low.as_integer_ratio(), *high.as_integer_ratio()))


def _simplest_terms(a: int, b: int, c: int, d: int) -> tuple[int, int]:
    """The same from a / b to c / d, by continued fractions. A `Fraction` would reduce each step."""
    least_whole, most_whole = -(-a // b), c // d
    if least_whole <= most_whole:
        return min(max(0, least_whole), most_whole), 1
    top, bottom = _simplest_terms(d, c - most_whole * d, b, a - most_whole * b)
    return most_whole * top + bottom, top


def simple_fraction(one: Any, other: Any) -> Fraction | None:
    """Return the simplest fraction between two numbers, unless luck alone would put it there."""
    low, high = sorted(map(Fraction, (one, other)))
    fraction = simplest_fraction(low, high)
    return fraction if fraction.denominator**2 * (high - low) < _LUCK else None

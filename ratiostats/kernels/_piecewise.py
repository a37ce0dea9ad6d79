"""Piecewise polynomials: the look-up behind large arrays, and integrals of their exponentials.

A piece is a row of 16 numbers, two cache lines: its midpoint, the reciprocal of its half-width,
and the coefficients of t**0 to t**13 for t in [-1, 1].
"""

import math

import numpy as np

from ._elementary import accumulate, add_scaled, exp, gauss_legendre, to_bits
from ._jit import Array, Integers, helper, inline, kernel

TERMS = 14
CELL_BITS = 10  # each doubling of the distance from the centre holds 2**CELL_BITS cells

_ONE = int(np.float64(1).view(np.int64))
_NODES, _WEIGHTS = gauss_legendre(24)
LARGEST_SWING = 12.0  # of a log integrand, within one application of that rule


@inline
def _polynomial(pieces: Array, k: int, t: float) -> float:
    """Evaluate the even and odd parts side by side, which halves the chain of dependent steps."""
    square = t * t
    even, odd = pieces[k, TERMS], pieces[k, TERMS + 1]
    for j in range(TERMS - 2, 2, -2):
        even = even * square + pieces[k, j]
        odd = odd * square + pieces[k, j + 1]
    return pieces[k, 2] + t * (pieces[k, 3] + t * (even + t * odd))


@kernel
def look_up(
    x: Array, centre: float, rate: float, cells: Integers, pieces: Array, out: Array
) -> int:
    """Evaluate a table, and return how many points it does not cover. Those get nan.

    The leading bits of 1 + rate |x - centre| number the cell, so no branch depends on the data.
    The first and last cells take everything farther out.
    """
    half = cells.size // 2
    missed = 0
    for i in range(x.size):
        offset = x[i] - centre
        cell = np.uint64(to_bits(1.0 + abs(offset) * rate) - _ONE) >> np.uint64(52 - CELL_BITS)
        signed = np.int64(min(cell, np.uint64(half - 1))) ^ (to_bits(offset) >> 63)
        k = cells[np.uint64(half + signed)]
        value = _polynomial(pieces, k, (x[i] - pieces[k, 0]) * pieces[k, 1])
        out[i] = value
        missed += math.isnan(value)
    return missed


@kernel
def evaluate(pieces: Array, index: Integers, x: Array) -> Array:
    """Evaluate piece ``index[i]`` at ``x[i]``."""
    out = np.empty(x.size)
    for i in range(x.size):
        k = index[i]
        out[i] = _polynomial(pieces, k, (x[i] - pieces[k, 0]) * pieces[k, 1])
    return out


@helper
def _log_integral(pieces: Array, k: int, t: float, end: float) -> float:
    """Integrate from the higher end down. A piece that swings far must be monotone."""
    top = _polynomial(pieces, k, t)
    if _polynomial(pieces, k, end) > top:
        t, end, top = end, t, _polynomial(pieces, k, end)
    if top == -math.inf or t == end:
        return -math.inf
    slope = 0.0
    for j in range(TERMS - 1, 0, -1):
        slope = slope * t + j * pieces[k, j + 2]
    if abs(slope) > 1e9:
        return top - math.log(abs(slope))
    total, height, step = (-math.inf, 0.0), top, end - t
    for _ in range(200):
        step = math.copysign(min(abs(step), abs(end - t)), step)
        following = _polynomial(pieces, k, t + step)
        if abs(following - height) > LARGEST_SWING:
            step /= 2
            continue
        panel = 0.0
        for i in range(_NODES.size):
            value = _polynomial(pieces, k, t + step * _NODES[i])
            panel = accumulate(panel, _WEIGHTS[i] * exp(value - height))
        total = add_scaled(total, height + math.log(panel * abs(step)))
        if abs(step) >= abs(end - t) or following < top - 45:
            break
        t, height, step = t + step, following, 2 * step
    return total[0] + math.log(total[1])


@kernel
def log_integrals(pieces: Array, index: Integers, low: Array, high: Array) -> Array:
    """The log of the integral of exp(piece ``index[i]``) from ``low[i]`` to ``high[i]``."""
    out = np.empty(index.size)
    for i in range(index.size):
        k = index[i]
        middle, rate = pieces[k, 0], pieces[k, 1]
        out[i] = _log_integral(pieces, k, (low[i] - middle) * rate, (high[i] - middle) * rate)
        out[i] -= math.log(rate)
    return out

"""Piecewise polynomials: the look-up behind large arrays, and integrals of their exponentials.

A piece is a row of 16 numbers, two cache lines: its midpoint, the reciprocal of its half-width,
and the coefficients of t**0 to t**13 for t in [-1, 1].
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from .._types import Array, Integers
from ._elementary import accumulate, add_scaled, exp_weight, gauss_legendre, to_bits
from ._jit import helper, intrinsic_for, kernel

TERMS = 14
CELL_BITS = 10  # each doubling of the distance from the centre holds 2**CELL_BITS cells

_BATCH = 256
_ONE = int(np.float64(1).view(np.int64))
_NODES, _WEIGHTS = gauss_legendre(24)
LARGEST_SWING = 12.0  # of a log integrand, within one application of that rule


@intrinsic_for(lambda pieces, k, t: np.polyval(pieces[k, :1:-1], t))
def _polynomial(context: Any, pieces: Any, k: Any, t: Any) -> Any:
    """Row k's polynomial at t, four coefficients to an instruction.

    Each point has its own row, so LLVM cannot vectorise across points. Within the row it is
    Estrin's scheme: Horner's rule in t**4 on four lanes, then in t**2 on two, then in t.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        index, double = ir.IntType(32), ir.DoubleType()
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        row = builder.gep(data, [builder.mul(args[1], ir.IntType(64)(TERMS + 2))])

        def load(column: int, lanes: int) -> Any:
            pointer = ir.VectorType(double, lanes).as_pointer()
            return builder.load(
                builder.bitcast(builder.gep(row, [index(column)]), pointer), align=8
            )

        def pick(vector: Any, *lanes: int) -> Any:
            mask = ir.Constant(ir.VectorType(index, len(lanes)), lanes)
            return builder.shuffle_vector(vector, vector, mask)

        def step(high: Any, power: Any, low: Any) -> Any:
            product = builder.fmul(high, power, flags=("contract",))
            return builder.fadd(product, low, flags=("contract",))

        t = builder.insert_element(ir.Constant(ir.VectorType(double, 1), None), args[2], index(0))
        square = builder.fmul(t, t)
        squares, fourths = pick(square, 0, 0), pick(builder.fmul(square, square), 0, 0, 0, 0)
        four = step(step(load(12, 4), fourths, load(8, 4)), fourths, load(4, 4))
        two = step(step(pick(four, 2, 3), squares, pick(four, 0, 1)), squares, load(2, 2))
        return builder.extract_element(step(pick(two, 1), t, pick(two, 0)), index(0))

    if pieces.layout == "C":
        return types.float64(pieces, types.int64, types.float64), generate


@kernel
def look_up(
    x: Array, centre: float, rate: float, cells: Integers, pieces: Array, out: Array
) -> Integers:
    """Evaluate a table, and return the positions of the points it does not cover. Those get nan.

    The leading bits of 1 + rate |x - centre| number the cell, so no branch depends on the data.
    The first and last cells take everything farther out.
    """
    half = cells.size // 2
    places = np.empty(_BATCH, np.uint64)
    missed, count = np.empty(64, np.intp), 0
    for start in range(0, x.size, _BATCH):  # two short loops overlap better than one long one
        points, values = x[start : start + _BATCH], out[start : start + _BATCH]
        for i in range(points.size):
            offset = points[i] - centre
            bits = np.uint64(to_bits(1.0 + abs(offset) * rate) - _ONE)
            cell = min(np.int64(bits >> np.uint64(52 - CELL_BITS)), half - 1)
            places[i] = half + (cell ^ (to_bits(offset) >> 63))
        for i in range(points.size):
            k = cells[places[i]]
            values[i] = _polynomial(pieces, k, (points[i] - pieces[k, 0]) * pieces[k, 1])
        uncovered = 0
        for i in range(points.size):
            uncovered += math.isnan(values[i])
        if count + uncovered > missed.size:
            earlier, missed = missed, np.empty(min(x.size, 4 * (count + uncovered)), np.intp)
            for i in range(count):
                missed[i] = earlier[i]
        for i in range(points.size if uncovered else 0):
            if math.isnan(values[i]):
                missed[count] = start + i
                count += 1
    return missed[:count]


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
            panel = accumulate(panel, _WEIGHTS[i] * exp_weight(value - height))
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

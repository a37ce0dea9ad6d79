"""Quantile inversion for every law: one compiled step over all points, between calls to the law.

A secant search runs on asinh(log odds) against a coordinate y that stretches the support over the
line, where both Gaussian and power tails are nearly straight. Where the cdf is flat, rounding would
let the secant land anywhere, so the search restarts as a bisection of all floats. Its fixed tree
makes the quantile a non-decreasing function of the probability, and it always ends.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from .._types import EPS, Array, Integers
from ._elementary import from_bits, hypot, to_bits
from ._jit import helper, kernel

_LARGEST = sys.float_info.max
_SIGN_BIT = -(2**63)
_FLAT = 1e-3  # d(log odds)/dy, below which the secant's answer is not trusted
_SMALL_STEP = 1e-5  # in y: r is then as straight as y, cheaper, and more precise
_LOGIT_SLOPE_SQUARED = 2.55  # 8 / pi, for a normal's log odds at its centre: it sizes first steps
_MOST_SECANTS = 40
_BISECTING = -1.0

# The columns of the search's state.
_TARGET, _CENTRE, _SPREAD, _LOW, _HIGH, _LAST_R, _LAST_F, _LAST_SLOPE, _STEPS = range(9)


class _Axis(NamedTuple):
    low: float
    high: float
    centre: float
    spread: float


@helper
def _stretch(axis: _Axis, r: float) -> float:
    if axis.low == -math.inf and axis.high == math.inf:
        return math.asinh(max(-_LARGEST, min((r - axis.centre) / axis.spread, _LARGEST)))
    y = 0.0
    if axis.low > -math.inf:
        y += math.log(max(5e-324, min(r - axis.low, _LARGEST)))
    if axis.high < math.inf:
        y -= math.log(max(5e-324, min(axis.high - r, _LARGEST)))
    return y


@helper
def _rate(axis: _Axis, r: float) -> float:
    """dr/dy."""
    if axis.low == -math.inf and axis.high == math.inf:
        return hypot(r - axis.centre, axis.spread)
    near, far = min(r - axis.low, axis.high - r), max(r - axis.low, axis.high - r)
    return near / (1 + near / far)


@helper
def _moved(axis: _Axis, r: float, dy: float) -> float:
    """The point whose y is dy more than r's."""
    if abs(dy) < _SMALL_STEP:
        return max(-_LARGEST, min(r + dy * _rate(axis, r), _LARGEST))
    y = _stretch(axis, r) + dy
    if axis.low == -math.inf and axis.high == math.inf:
        r = axis.centre + axis.spread * math.sinh(y)
    elif axis.high == math.inf:
        r = axis.low + math.exp(y)
    elif axis.low == -math.inf:
        r = axis.high - math.exp(-y)
    else:
        inset = (axis.high - axis.low) / (1 + math.exp(abs(y)))
        r = axis.low + inset if y < 0 else axis.high - inset
    return max(-_LARGEST, min(r, _LARGEST))


@helper
def _middle_float(low: float, high: float) -> float:
    """The float that has as many floats between it and `low` as between it and `high`."""
    i, j = to_bits(low), to_bits(high)
    i, j = (i if i >= 0 else _SIGN_BIT - i), (j if j >= 0 else _SIGN_BIT - j)
    k = (i >> 1) + (j >> 1) + (i & j & 1)
    return from_bits(k if k >= 0 else _SIGN_BIT - k)


@helper
def _residual(value: float, target: float) -> float:
    if abs(value - target) < 1e-5 * (1 + abs(target)):
        return (value - target) / hypot(1.0, 0.5 * (value + target))
    return math.asinh(value) - math.asinh(target)


@helper
def _secant(state: Array, i: int, axis: _Axis, r: float, value: float, noise: float) -> tuple:
    """Return the next point and whether it is the answer. A point of nan asks for bisection."""
    target, last = state[i, _TARGET], state[i, _LAST_R]
    size, f = hypot(1.0, target), _residual(value, target)
    toward = 1.0 if f < 0 else -1.0
    if state[i, _STEPS] == 0:
        slope = math.nan
        guess = abs(value - target) / math.sqrt(_LOGIT_SLOPE_SQUARED + abs(value) + abs(target))
        dy = toward * min(1.0, max(1e-6, guess) * axis.spread / _rate(axis, r))
    else:
        stride = (r - last) / _rate(axis, 0.5 * r + 0.5 * last)
        if not abs(stride) < 1e-2:
            stride = _stretch(axis, r) - _stretch(axis, last)
        slope = (f - state[i, _LAST_F]) / stride
        farthest = 1 + 4 * abs(stride)
        dy = toward * (min(abs(f) / slope, farthest) if 0 < slope < math.inf else farthest)
        if abs(f) < 1e-7 and not slope * size > _FLAT and abs(stride) > 1e-7:
            return math.nan, False
        if abs(stride) < 1e-2 and abs(f) < 1e-6:
            tolerance = max(EPS, noise / size * (1.0 if state[i, _STEPS] > 12 else 0.002))
            if abs(f) <= tolerance:
                return r, True
            mismatch = abs(slope / state[i, _LAST_SLOPE] - 1)
            predictable = abs(f) < 1e-11 and abs(f) * mismatch < tolerance / 4
            if abs(dy) < 1e-8 and (predictable or _moved(axis, r, dy) == r):
                return _moved(axis, r, dy), True
    state[i, _LAST_R], state[i, _LAST_F], state[i, _LAST_SLOPE] = r, f, slope
    low, high = state[i, _LOW], state[i, _HIGH]
    point = _moved(axis, r, dy)
    if not low < point < high:
        bound = high if f < 0 else low
        point = _moved(axis, r, 0.5 * (_stretch(axis, bound) - _stretch(axis, r)))
    return (point if low < point < high else _middle_float(low, high)), False


@kernel
def start(targets: Array, centre: Array, spread: Array, low: float, high: float) -> tuple:
    """Return the first points to try and the search's state, for these log odds."""
    points = np.empty(targets.size)
    state = np.zeros((targets.size, 9))
    for i in range(targets.size):
        row = i if centre.size > 1 else 0
        target = targets[i]
        r = centre[row] + spread[row] * target / math.sqrt(_LOGIT_SLOPE_SQUARED + 0.5 * abs(target))
        if not low < r < high:
            r = 0.5 * centre[row] + 0.5 * (low if target < 0 else high)
        points[i] = r if low < r < high else _middle_float(low, high)
        state[i, _TARGET], state[i, _CENTRE], state[i, _SPREAD] = target, centre[row], spread[row]
        state[i, _LOW], state[i, _HIGH], state[i, _LAST_SLOPE] = low, high, math.nan
    return points, state


@kernel
def guide(points: Array, state: Array, grid: Array, odds: Array) -> None:
    """Improve each start by interpolating in a sorted grid with known log odds."""
    for i in range(points.size):
        target = state[i, _TARGET]
        low, high = 0, grid.size - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if odds[middle] < target else (low, middle)
        if not (low < high and odds[low] < target <= odds[high]):
            continue
        r = grid[low] + (grid[high] - grid[low]) * (target - odds[low]) / (odds[high] - odds[low])
        if grid[low] < r < grid[high]:
            points[i], state[i, _STEPS] = r, 1
            state[i, _LAST_R], state[i, _LAST_F] = grid[low], _residual(odds[low], target)


@kernel
def advance(
    points: Array,
    values: Array,
    active: Integers,
    state: Array,
    limits: tuple[float, float, float],
    out: Array,
) -> int:
    """Take the log odds at `points`, store the answers found, and return how many remain.

    The next points and their positions in `out` move to the front of `points` and `active`.
    `limits` holds the ends of the support and the noise in the log odds.
    """
    remaining = 0
    for k in range(values.size):
        i, r, value = active[k], points[k], values[k]
        state[i, _LOW if value < state[i, _TARGET] else _HIGH] = r
        low, high = state[i, _LOW], state[i, _HIGH]
        point, done = _middle_float(low, high), False
        if math.isnan(value):
            point, done = math.nan, True
        elif not low < point < high:
            point, done = (low if low == limits[0] else high), True
        elif state[i, _STEPS] != _BISECTING:
            axis = _Axis(limits[0], limits[1], state[i, _CENTRE], state[i, _SPREAD])
            point, done = _secant(state, i, axis, r, value, limits[2])
            state[i, _STEPS] += 1
            if not done and (math.isnan(point) or state[i, _STEPS] > _MOST_SECANTS):
                state[i, _LOW], state[i, _HIGH], state[i, _STEPS] = limits[0], limits[1], _BISECTING
                point = _middle_float(limits[0], limits[1])
        if done:
            out[i] = point
        else:
            points[remaining], active[remaining] = point, i
            remaining += 1
    return remaining

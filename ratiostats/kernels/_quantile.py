"""Quantile inversion for every law: one compiled step over all points, between calls to the law.

A secant search runs on asinh(log odds) against a coordinate y that stretches the support over the
line, where both Gaussian and power tails are nearly straight. Where the cdf is flat, rounding would
let the secant land anywhere, so the search restarts as a bisection of all floats. Its fixed tree
makes the quantile a non-decreasing function of the probability, and it always ends.

The search for one target stops at the first of these:

- `advance`: the law gives nan, or no float is left inside the bracket.
- `_secant`: the residual is within `_tolerance`, or one more step is sure to bring it there.

It turns to bisection where `_is_flat`, or after `_MOST_SECANTS`, which halves 2**64 floats to one.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from .._types import EPS, Array, Integers
from ._elementary import from_bits, hypot, to_bits
from ._jit import deferred, helper, inline

_LARGEST = sys.float_info.max
_SIGN_BIT = -(2**63)
_SMALLEST = math.ulp(0.0)
_LOGIT_SLOPE_SQUARED = 2.55  # 8 / pi, for a normal's log odds at its centre: it sizes first steps
_MOST_SECANTS = 40  # a search takes about 7. A limit of 15 costs 4% more steps, and 200 saves none
_BISECTING = -1.0  # in place of the count of steps
_LEVEL_SLOPE = 1e-3  # of the log odds in y. See `_is_flat`
# Known points that a start is interpolated from. On a ladder, 8 leave most with one step to take.
_NEIGHBOURS = 8

# The columns of the search's state. _LOW and _HIGH bracket the answer.
_TARGET, _CENTRE, _SPREAD, _LOW, _HIGH, _LAST_R, _LAST_RESIDUAL, _LAST_SLOPE, _STEPS = range(9)
# An interpolated start has the slope of the log odds in r, and that slope's relative error.
_FIRST_SLOPE, _ITS_ERROR = 9, 10


class _Warp(NamedTuple):
    """The ends of the support and the law's bulk, which define y."""

    low: float
    high: float
    centre: float
    spread: float


@helper
def _stretch(warp: _Warp, r: float) -> float:
    """y: an asinh on the whole line, a log on a half line, and a logit on an interval."""
    if warp.low == -math.inf and warp.high == math.inf:
        return math.asinh(max(-_LARGEST, min((r - warp.centre) / warp.spread, _LARGEST)))
    y = 0.0
    if warp.low > -math.inf:
        y += math.log(max(_SMALLEST, min(r - warp.low, _LARGEST)))
    if warp.high < math.inf:
        y -= math.log(max(_SMALLEST, min(warp.high - r, _LARGEST)))
    return y


@helper
def _rate(warp: _Warp, r: float) -> float:
    """dr/dy."""
    if warp.low == -math.inf and warp.high == math.inf:
        return hypot(r - warp.centre, warp.spread)
    near, far = min(r - warp.low, warp.high - r), max(r - warp.low, warp.high - r)
    return near / (1 + near / far)


@helper
def _moved(warp: _Warp, r: float, dy: float) -> float:
    """The point whose y is dy more than r's."""
    # Over a small step r is as straight as y, and cheaper. Limits from 1e-8 to 1e-2 do as well.
    if abs(dy) < 1e-5:
        return max(-_LARGEST, min(r + dy * _rate(warp, r), _LARGEST))
    y = _stretch(warp, r) + dy
    if warp.low == -math.inf and warp.high == math.inf:
        r = warp.centre + warp.spread * math.sinh(y)
    elif warp.high == math.inf:
        r = warp.low + math.exp(y)
    elif warp.low == -math.inf:
        r = warp.high - math.exp(-y)
    else:
        inset = (warp.high - warp.low) / (1 + math.exp(abs(y)))
        r = warp.low + inset if y < 0 else warp.high - inset
    return max(-_LARGEST, min(r, _LARGEST))


@helper
def _middle_float(low: float, high: float) -> float:
    """The float that has as many floats between it and `low` as between it and `high`."""
    i, j = to_bits(low), to_bits(high)
    # Number the floats in order, and average without overflow.
    i, j = (i if i >= 0 else _SIGN_BIT - i), (j if j >= 0 else _SIGN_BIT - j)
    k = (i >> 1) + (j >> 1) + (i & j & 1)
    return from_bits(k if k >= 0 else _SIGN_BIT - k)


@helper
def _residual(value: float, target: float) -> float:
    """asinh(value) - asinh(target)."""
    # Close values would cancel. The midpoint's slope errs by about 1e-11 of the result at most.
    if abs(value - target) < 1e-5 * (1 + abs(target)):
        return (value - target) / hypot(1.0, 0.5 * (value + target))
    return math.asinh(value) - math.asinh(target)


@inline
def _first_distance(warp: _Warp, r: float, value: float, target: float) -> float:
    """How far to move in y with no slope yet: as for a normal law, and at most 1."""
    widths = abs(value - target) / math.sqrt(_LOGIT_SLOPE_SQUARED + abs(value) + abs(target))
    # The move must be long enough to measure a slope. A least of 1e-3 does as well.
    return min(1.0, max(1e-6, widths) * warp.spread / _rate(warp, r))


@inline
def _stride(warp: _Warp, last: float, r: float) -> float:
    """The change in y from `last` to r."""
    # Close values of y would cancel. Limits from 1e-4 to 0.5 take the same steps on smooth laws.
    by_midpoint = (r - last) / _rate(warp, 0.5 * r + 0.5 * last)
    return by_midpoint if abs(by_midpoint) < 1e-2 else _stretch(warp, r) - _stretch(warp, last)


@inline
def _is_flat(residual: float, stride: float, odds_slope: float) -> bool:
    """Whether the answer lies where the log odds are too level in y for a secant to place it."""
    # The limits trade order among close quantiles for the steps of a bisection. The trough of
    # RatioOfNormals(40, 0.3) is caught by any from 1e-10 to 1e-4 on the residual, and from 0 to
    # 0.1 on the slope. A shorter stride measures only noise: noisy laws took 48 steps, not 13.
    return abs(residual) < 1e-7 and abs(stride) > 1e-7 and not odds_slope > _LEVEL_SLOPE


@inline
def _tolerance(noise: float, steps: float) -> float:
    """The residual that is small enough, where `noise` is the law's, in the residual's units."""
    # Most laws are better than they declare: the default of 1e-13 times 0.002 is one rounding.
    # Searches that can get there do so in 12 steps. Giving up after 6 left errors of 6e-14.
    return max(EPS, noise * (1.0 if steps > 12 else 0.002))


@inline
def _bracketed(warp: _Warp, r: float, dy: float, low: float, high: float) -> float:
    """The point dy from r, or if that leaves the bracket, one toward the end that it passed."""
    point = _moved(warp, r, dy)
    if not low < point < high:
        passed = high if r == low else low  # r is the other end
        gap = _stretch(warp, passed) - _stretch(warp, r)
        # A secant that lands on the end has found the answer there, as at a symmetric law's
        # median. Halving the gap would take 30 steps to confirm that.
        share = 1 - 1e-6 if abs(dy / gap - 1) < 1e-3 else 0.5
        point = _moved(warp, r, share * gap)
    return point if low < point < high else _middle_float(low, high)


@inline
def _secant(state: Array, i: int, warp: _Warp, r: float, value: float, noise: float) -> tuple:
    """Return the next point and whether it is the answer. A point of nan asks for bisection."""
    target, steps = state[i, _TARGET], state[i, _STEPS]
    residual, odds_per_residual = _residual(value, target), hypot(1.0, target)
    toward = 1.0 if residual < 0 else -1.0
    if steps == 0:
        stride, slope_error = 0.0, state[i, _ITS_ERROR]
        slope = state[i, _FIRST_SLOPE] * _rate(warp, r) / odds_per_residual
    else:
        stride = _stride(warp, state[i, _LAST_R], r)
        slope = (residual - state[i, _LAST_RESIDUAL]) / stride
        slope_error = abs(slope / state[i, _LAST_SLOPE] - 1)
    if steps == 0 and not slope * odds_per_residual > _LEVEL_SLOPE:
        slope, dy = math.nan, toward * _first_distance(warp, r, value, target)
    else:
        farthest = 1 + 4 * abs(stride)  # a growth of 1 costs 12% more steps, and 16 saves under 1%
        dy = toward * (min(abs(residual) / slope, farthest) if 0 < slope < math.inf else farthest)
        if _is_flat(residual, stride, slope * odds_per_residual):
            return math.nan, False
        # Only a short stride, or a close interpolation, shows that it is not flat here.
        is_local = abs(stride) < 1e-2 if steps else slope_error < 1e-3
        if is_local and abs(residual) < 1e-6:  # no noise excuses more
            tolerance = _tolerance(noise / odds_per_residual, steps)
            if abs(residual) <= tolerance:
                return r, True
            # A last step that is not checked saves one value in eight. It leaves the residual times
            # the slope's error. That cannot tell of a kink ahead, so the residual must be tiny.
            is_sure = abs(residual) < 1e-11 and abs(residual) * slope_error < tolerance / 4
            if abs(dy) < 1e-8 and (is_sure or _moved(warp, r, dy) == r):  # dy² is below rounding
                return _moved(warp, r, dy), True
    state[i, _LAST_R], state[i, _LAST_RESIDUAL], state[i, _LAST_SLOPE] = r, residual, slope
    return _bracketed(warp, r, dy, state[i, _LOW], state[i, _HIGH]), False


@deferred(cost=5e-6)
def start(targets: Array, centre: Array, spread: Array, low: float, high: float) -> tuple:
    """Return the first points to try and the search's state, for these log odds."""
    points = np.empty(targets.size)
    state = np.zeros((targets.size, _ITS_ERROR + 1))
    for i in range(targets.size):
        row = i if centre.size > 1 else 0
        target = targets[i]
        # Roughly a normal law's quantile: linear in the log odds at first, and then their root.
        r = centre[row] + spread[row] * target / math.sqrt(_LOGIT_SLOPE_SQUARED + 0.5 * abs(target))
        if not low < r < high:
            r = 0.5 * centre[row] + 0.5 * (low if target < 0 else high)
        points[i] = r if low < r < high else _middle_float(low, high)
        state[i, _TARGET], state[i, _CENTRE], state[i, _SPREAD] = target, centre[row], spread[row]
        state[i, _LOW], state[i, _HIGH], state[i, _FIRST_SLOPE] = low, high, math.nan
    return points, state


@helper
def _divided_differences(grid: Array, odds: Array, first: int, out: Array) -> None:
    """Newton's coefficients of r as a polynomial in the log odds, from the points at `first` on."""
    for k in range(out.size):
        out[k] = grid[first + k]
    for order in range(1, out.size):
        for k in range(out.size - 1, order - 1, -1):
            out[k] = (out[k] - out[k - 1]) / (odds[first + k] - odds[first + k - order])


@helper
def _interpolated(odds: Array, first: int, differences: Array, target: float) -> tuple:
    """Return that polynomial at the target, its slope, and the last term's part in the slope."""
    r = rate = product_rate = last_part = 0.0
    product = 1.0
    for k in range(differences.size):
        last_part = differences[k] * product_rate
        r, rate = r + differences[k] * product, rate + last_part
        offset = target - odds[first + k]
        product, product_rate = product * offset, product_rate * offset + product
    return r, rate, last_part


@deferred(cost=4e-5)
def guide(points: Array, state: Array, grid: Array, odds: Array) -> None:
    """Improve each start by interpolating in a sorted grid with known log odds."""
    differences, first = np.empty(min(_NEIGHBOURS, grid.size)), -1
    for i in range(points.size):
        target = state[i, _TARGET]
        low, high = 0, grid.size - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if odds[middle] < target else (low, middle)
        if not (low < high and odds[low] < target <= odds[high]):
            continue
        previous = first
        first = max(0, min(high - differences.size // 2, grid.size - differences.size))
        if first != previous:  # close targets share their neighbours
            _divided_differences(grid, odds, first, differences)
        r, rate, last_part = _interpolated(odds, first, differences, target)
        chord = (grid[high] - grid[low]) / (odds[high] - odds[low])
        if not (grid[low] <= r <= grid[high] and chord / 2 < rate < 2 * chord):  # it swings
            r, rate, last_part = grid[low] + chord * (target - odds[low]), chord, math.inf
        if state[i, _LOW] < r < state[i, _HIGH]:
            points[i] = r
            state[i, _FIRST_SLOPE], state[i, _ITS_ERROR] = 1 / rate, abs(last_part / rate)


@deferred(cost=5e-5)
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
    lowest, highest, noise = limits
    remaining = 0
    for k in range(values.size):
        i, r, value = active[k], points[k], values[k]
        state[i, _LOW if value < state[i, _TARGET] else _HIGH] = r
        low, high = state[i, _LOW], state[i, _HIGH]
        point, done = _middle_float(low, high), False
        if math.isnan(value):
            point, done = math.nan, True
        elif not low < point < high:  # the least float that reaches the target, or the lower end
            point, done = (low if low == lowest else high), True
        elif state[i, _STEPS] != _BISECTING:
            warp = _Warp(lowest, highest, state[i, _CENTRE], state[i, _SPREAD])
            point, done = _secant(state, i, warp, r, value, noise)
            state[i, _STEPS] += 1
            if not done and (math.isnan(point) or state[i, _STEPS] > _MOST_SECANTS):
                # The bracket is dropped, so that every target bisects the same tree.
                state[i, _LOW], state[i, _HIGH], state[i, _STEPS] = lowest, highest, _BISECTING
                point = _middle_float(lowest, highest)
        if done:
            out[i] = point
        else:
            points[remaining], active[remaining] = point, i
            remaining += 1
    return remaining

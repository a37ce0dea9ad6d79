"""The minimum of a cgf along each of many lines: one compiled step, between calls to the cgf.

The step is Halley's, which is exact for a gamma's cgf and never crosses the pole that the third
derivative predicts. A point that is not finite, or that contradicts convexity, lies outside the
domain, and the search backs away from it. Each direction is rescaled to unit curvature as the
search goes, so nothing depends on the units of X and Y.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array, Integers
from ._jit import helper, kernel

#: Columns of the state. `POSITION` is along the line. `UNIT` times the line has curvature 1 there.
POSITION, UNIT, VALUE, SKEW, STATUS = range(5)
_TRIAL, _TRIAL_UNIT, _SLOPE, _LOW, _HIGH, _BOOST, _LAST_SIZE, _STEPS, _WALL, _TRUST = range(5, 15)
#: A minimum; none, because the cgf falls for ever; a point past which it cannot be followed, since
#: it overflows, loses its digits or ends there; or one at which it bends the wrong way.
FOUND, ENDLESS, LOST, NOT_CONVEX = range(4)

_SEARCHING = -1
_MOST_STEPS = 600
_LARGEST_BOOST = 1e12


class Limits(NamedTuple):
    """What a search can resolve."""

    horizon: float  # a cgf that still falls here falls for ever
    wary: float  # within this, the cgf may look sound beyond a pole, so no stride may cross one
    blur: float  # the cgf's rounding error for each unit of distance
    noise: float  # and at any distance
    level: float  # a cgf with no more than this left to fall, ever more slowly, has levelled off


@kernel
def start(count: int) -> Array:
    """Return the state of `count` searches, each at position 0."""
    state = np.zeros((count, 15))
    for i in range(count):
        state[i, _LOW], state[i, _HIGH], state[i, _LAST_SIZE] = -math.inf, math.inf, math.inf
        state[i, _TRIAL_UNIT], state[i, _BOOST], state[i, VALUE] = 1.0, 2.0, math.nan
    return state


@helper
def _between(here: float, bound: float, unit: float) -> float:
    if abs(bound) > 16 * (abs(here) + unit):
        return math.copysign(math.sqrt(abs(bound)) * math.sqrt(abs(here) + unit), bound)
    if abs(here) > 16 * (abs(bound) + 1):
        return math.copysign(math.sqrt(abs(here)) * math.sqrt(abs(bound) + 1), here)
    return 0.5 * here + 0.5 * bound


@helper
def _fault(row: Array, value: float, first: float, second: float, limits: Limits) -> int:
    """Whether the trial point lies outside the domain, and in which way. FOUND if it does not."""
    if not math.isfinite(value + first + second):
        return LOST
    if second < -1e-9 * first * first:
        return NOT_CONVEX
    stride = row[_TRIAL] - row[POSITION]
    rise = value - row[VALUE]  # nan at the first point, which therefore passes
    leeway = 1e-7 * (1 + abs(value)) + limits.noise
    leeway += limits.blur * (abs(row[_TRIAL]) + abs(row[POSITION]))
    if rise < row[_SLOPE] * stride - leeway or rise > first * (stride / row[_TRIAL_UNIT]) + leeway:
        return LOST
    return FOUND


@helper
def _step(row: Array, series: Array, target: float, limits: Limits) -> int:
    """Take in the series at the trial point, set the next trial, and return the status."""
    here, unit = row[_TRIAL], row[_TRIAL_UNIT]
    value, first = series[0] - target * here, series[1] - target * unit
    second, third = 2 * series[2], 6 * series[3]
    fault = _fault(row, value, first, second + 0 * third, limits)
    row[_STEPS] += 1
    if fault != FOUND:
        if row[_STEPS] == 1:
            return fault
        row[_HIGH if here > row[POSITION] else _LOW], row[_WALL] = here, fault
        row[_BOOST], row[_LAST_SIZE], following = 2.0, math.inf, here
    else:
        if first * row[_SLOPE] < 0:
            row[_WALL] = FOUND
        row[POSITION], row[VALUE], row[_SLOPE] = here, value, first / unit
        row[_LOW if first < 0 else _HIGH] = here
        if second > 1e-250 + 1e-14 * first * first:
            deviation = math.sqrt(second)
            gap, skew = first / deviation, third / second / deviation
            row[UNIT], row[SKEW] = min(unit / deviation, 1e305), skew
            damping = 1 - 0.5 * gap * skew
            boosted = damping * row[_BOOST] < 1
            step = -gap * row[UNIT] * (row[_BOOST] if boosted else 1 / damping)
            size = abs(gap) * (1 + abs(skew))
            stalled = here + step == here
            if size < 1e-15 or max(size, row[_LAST_SIZE]) < 1e-5 or (stalled and size < 1):
                row[POSITION] = here + step
                return FOUND
            if gap * gap < limits.level and gap * skew > 0.5 and step * here > 0:
                return ENDLESS
            step = -math.copysign(here, first) if stalled else step
            row[_LAST_SIZE] = size
            if abs(here) < limits.wary:
                # A determinant's pole is at least sqrt(1/2) units away. The stride grows past that
                # only while the curvature holds steady.
                row[_TRUST] = max(0.7, row[_TRUST] * (2.0 if 0.88 < deviation < 1.12 else 0.5))
                if abs(step) > row[_TRUST] * row[UNIT]:
                    step, row[_LAST_SIZE] = math.copysign(row[_TRUST] * row[UNIT], step), math.inf
        elif first == 0 and here != 0:
            return ENDLESS
        else:  # the cgf is straight here, to rounding
            boosted, row[UNIT], row[SKEW] = True, max(1.0, abs(here)), 0.0
            step = -math.copysign(row[UNIT] * row[_BOOST], first)
        if abs(here) >= limits.horizon and step * here > 0:
            return ENDLESS
        row[_BOOST] = min(row[_BOOST] ** 2, _LARGEST_BOOST) if boosted else 2.0
        following = max(-limits.horizon, min(here + step, limits.horizon))

    row[_TRIAL_UNIT] = row[UNIT]
    if not row[_LOW] < following < row[_HIGH]:
        bound = row[_HIGH] if row[POSITION] == row[_LOW] else row[_LOW]
        following, row[_LAST_SIZE] = _between(row[POSITION], bound, row[UNIT]), math.inf
        row[_TRIAL_UNIT] = min(row[UNIT], abs(following) + 1)
        # Fits are dear, so a wall is not found to the last bit.
        at_wall = limits.wary > 0 and row[_WALL] and row[_HIGH] - row[_LOW] < 1e-2 * row[UNIT]
        if at_wall or not row[_LOW] < following < row[_HIGH]:
            return int(row[_WALL])
    row[_TRIAL] = following
    return _SEARCHING if row[_STEPS] < _MOST_STEPS else LOST


@kernel
def advance(
    series: Array,
    lines: Array,
    state: Array,
    active: Integers,
    points: Array,
    directions: Array,
    limits: Limits,
) -> int:
    """Take the cgf's cubic series at `points`, and return how many searches go on.

    A row of `lines` is a base point, a direction, and the slope sought along it. The next points,
    directions and line numbers move to the front of `points`, `directions` and `active`.
    """
    remaining = 0
    for k in range(len(series)):
        i = active[k]
        state[i, STATUS] = _step(state[i], series[k], lines[i, 4], limits)
        if state[i, STATUS] == _SEARCHING:
            active[remaining] = i
            for axis in range(2):
                points[remaining, axis] = lines[i, axis] + state[i, _TRIAL] * lines[i, 2 + axis]
                directions[remaining, 0, axis] = state[i, _TRIAL_UNIT] * lines[i, 2 + axis]
            remaining += 1
    return remaining

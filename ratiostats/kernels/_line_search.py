"""The minimum of a cgf along each of many lines: one compiled step, between calls to the cgf.

The step is Halley's, which is exact for a gamma's cgf and never crosses the pole that the third
derivative predicts. A point that is not finite, or that contradicts convexity, lies outside the
domain, and the search backs away from it. Each direction is rescaled to unit curvature as the
search goes, so nothing depends on the units of X and Y.

A search stops in one of three places:

- `_step`: its first point is outside the domain, or it has taken `_MOST_STEPS`.
- `_move`: it has converged, or the cgf has levelled off or still falls at the horizon.
- `_keep_in_bracket`: the bracket has closed, on the minimum or on a wall of the domain.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array, Integers
from ._jit import deferred, helper

#: Columns of the state. `POSITION` is along the line. `UNIT` times the line has curvature 1 there.
POSITION, UNIT, VALUE, SKEW, STATUS = range(5)
# The point to try next, and the length of the direction in which its series is asked for.
_TRIAL, _TRIAL_UNIT = 5, 6
# The slope at `POSITION`, and the bracket. If one end of that is outside the domain, `_WALL` holds
# the status to end with there, and otherwise FOUND.
_SLOPE, _LOW, _HIGH, _WALL = range(7, 11)
# The most Newton steps that one step may span, the last step's size if it was taken in full, the
# count of steps, and the longest stride, in units, that is safe from poles.
_BOOST, _LAST_SIZE, _STEPS, _TRUST = range(11, 15)
# The slope that is sought, and the line: two columns for its base, and two for its direction.
_TARGET, _BASE, _DIRECTION, _COLUMNS = 15, 16, 18, 20
#: A minimum; none, because the cgf falls for ever; a point past which it cannot be followed, since
#: it overflows, is all rounding or ends there; or one at which it bends the wrong way.
FOUND, ENDLESS, LOST, NOT_CONVEX = range(4)

_SEARCHING = -1
# These two only bound the work. The boost is squared at each step, so that a search crosses the
# range of floats in about 30. A tenth of the steps, or a cap of 1e3, gave the same answers on
# gammas, counts and a small bootstrap.
_MOST_STEPS = 600
_LARGEST_BOOST = 1e12
_LOPSIDED = 16  # ends whose sizes differ by this factor are bisected in the log, to save steps
# Sizes of a step, in standard deviations. One below the first is rounding. Halley's method cubes
# the error, so after two in a row below the second, no more than that is left.
_ROUNDING_STEP, _SMALL_STEP = 1e-15, 1e-5
_SAFE_STRIDE = 0.7  # units: a determinant's pole is at least sqrt(1/2) away


class LineSearchLimits(NamedTuple):
    """What a search can resolve."""

    horizon: float  # a cgf that still falls here falls for ever
    wary: float  # within this, the cgf may look sound beyond a pole, so no stride may cross one
    blur: float  # the cgf's rounding error for each unit of distance
    noise: float  # and at any distance
    level: float  # a cgf with no more than this left to fall, ever more slowly, has levelled off


@deferred(cost=5e-6)
def start(directions: Array, bases: Array, slopes: Array) -> tuple:
    """Return the state of a search on each line, and as `advance` takes them, its first trials."""
    count = len(directions)
    state, points, trials = (
        np.zeros((count, _COLUMNS)),
        np.empty((count, 2)),
        np.empty((count, 1, 2)),
    )
    for i in range(count):
        state[i, _LOW], state[i, _HIGH], state[i, _LAST_SIZE] = -math.inf, math.inf, math.inf
        state[i, _TRIAL_UNIT], state[i, _BOOST], state[i, VALUE] = 1.0, 2.0, math.nan
        state[i, _TARGET] = slopes[min(i, slopes.size - 1)]
        for axis in range(2):
            state[i, _BASE + axis] = points[i, axis] = bases[min(i, len(bases) - 1), axis]
            state[i, _DIRECTION + axis] = trials[i, 0, axis] = directions[i, axis]
    return state, np.arange(count), points, trials


@deferred(cost=3e-6)
def results(state: Array, is_convex: bool) -> Array:
    """Return the columns up to `STATUS` as rows, for a cgf that may be known to be convex."""
    out = np.empty((STATUS + 1, len(state)))
    for i in range(len(state)):
        for column in range(STATUS + 1):
            out[column, i] = state[i, column]
        # Convexity ends where the curvature fades. Where it soars, the fault is rounding.
        if state[i, STATUS] == NOT_CONVEX and (state[i, UNIT] < 1 or is_convex):
            out[STATUS, i] = LOST
    return out


@helper
def _between(here: float, bound: float, unit: float) -> float:
    """Return the middle of a bracket: the geometric mean if it is lopsided."""
    if abs(bound) > _LOPSIDED * (abs(here) + unit):
        return math.copysign(math.sqrt(abs(bound)) * math.sqrt(abs(here) + unit), bound)
    if abs(here) > _LOPSIDED * (abs(bound) + 1):
        return math.copysign(math.sqrt(abs(here)) * math.sqrt(abs(bound) + 1), here)
    return 0.5 * here + 0.5 * bound


@helper
def _fault(row: Array, value: float, first: float, second: float, limits: LineSearchLimits) -> int:
    """Whether the trial point lies outside the domain, and in which way. FOUND if it does not."""
    if not math.isfinite(value + first + second):
        return LOST
    # A variance is a mean square less first², so beside an atom it can round to just below 0.
    if second < -1e-9 * first * first:
        return NOT_CONVEX
    # A convex function rises by no less than its old slope predicts, and no more than its new one.
    # The leeway is far above rounding, as it need only catch the jump across a pole.
    stride = row[_TRIAL] - row[POSITION]
    rise = value - row[VALUE]  # nan at the first point, which therefore passes
    leeway = 1e-7 * (1 + abs(value)) + limits.noise
    leeway += limits.blur * (abs(row[_TRIAL]) + abs(row[POSITION]))
    if rise < row[_SLOPE] * stride - leeway or rise > first * (stride / row[_TRIAL_UNIT]) + leeway:
        return LOST
    return FOUND


@helper
def _short_of_poles(row: Array, step: float, deviation: float) -> float:
    """Cut a step to the trusted stride, which doubles only while the curvature holds steady."""
    # The trial direction had curvature 1 at the last point. At a distance d from a logarithm's
    # pole the deviation goes as 1 / d, so a steady one puts that pole eight strides away or more.
    steady = 0.88 < deviation < 1.12
    row[_TRUST] = max(_SAFE_STRIDE, row[_TRUST] * (2.0 if steady else 0.5))
    if abs(step) <= row[_TRUST] * row[UNIT]:
        return step
    row[_LAST_SIZE] = math.inf
    return math.copysign(row[_TRUST] * row[UNIT], step)


@helper
def _move(row: Array, first: float, second: float, third: float, limits: LineSearchLimits) -> int:
    """From the derivatives at a sound trial point, end the search or propose the next trial."""
    here = row[_TRIAL]
    # Any less curvature is rounding in a mean square less first², or underflows in the skewness.
    if second > 1e-250 + 1e-14 * first * first:
        deviation = math.sqrt(second)
        gap, skew = first / deviation, third / second / deviation  # Newton's step is -gap units
        row[UNIT], row[SKEW] = min(row[_TRIAL_UNIT] / deviation, 1e305), skew  # kept finite
        damping = 1 - 0.5 * gap * skew  # Halley's step is Newton's over this
        boosted = damping * row[_BOOST] < 1
        step = -gap * row[UNIT] * (row[_BOOST] if boosted else 1 / damping)
        size = abs(gap) * (1 + abs(skew))
        stalled = here + step == here
        converged = size < _ROUNDING_STEP or max(size, row[_LAST_SIZE]) < _SMALL_STEP
        if converged or (stalled and size < 1):
            row[POSITION] = here + step
            return FOUND
        # Toward an atom the cgf is c + exp(-x). Then gap² is what is left to fall, and gap * skew
        # stays at 1, whereas it tends to 0 at a minimum.
        if gap * gap < limits.level and gap * skew > 0.5 and step * here > 0:
            return ENDLESS
        if stalled:  # far from the minimum, with a step too short for floats
            step = -math.copysign(here, first)
        row[_LAST_SIZE] = size
        if abs(here) < limits.wary:
            step = _short_of_poles(row, step, deviation)
    elif first == 0 and here != 0:  # level, to the last bit
        return ENDLESS
    else:  # straight, so stride downhill
        boosted, row[UNIT], row[SKEW] = True, max(1.0, abs(here)), 0.0
        step = -math.copysign(row[UNIT] * row[_BOOST], first)
    if abs(here) >= limits.horizon and step * here > 0:
        return ENDLESS
    row[_BOOST] = min(row[_BOOST] ** 2, _LARGEST_BOOST) if boosted else 2.0
    row[_TRIAL] = max(-limits.horizon, min(here + step, limits.horizon))
    return _SEARCHING


@helper
def _keep_in_bracket(row: Array, limits: LineSearchLimits) -> int:
    """Bisect if the proposed trial is outside the bracket, and end the search if that is closed."""
    row[_TRIAL_UNIT] = row[UNIT]
    if row[_LOW] < row[_TRIAL] < row[_HIGH]:
        return _SEARCHING
    bound = row[_HIGH] if row[POSITION] == row[_LOW] else row[_LOW]
    row[_TRIAL], row[_LAST_SIZE] = _between(row[POSITION], bound, row[UNIT]), math.inf
    row[_TRIAL_UNIT] = min(row[UNIT], abs(row[_TRIAL]) + 1)
    # Only fitted cgfs are wary. Fits are dear, so a wall is found to a hundredth of a unit.
    at_wall = limits.wary > 0 and row[_WALL] != FOUND and row[_HIGH] - row[_LOW] < 1e-2 * row[UNIT]
    if at_wall or not row[_LOW] < row[_TRIAL] < row[_HIGH]:
        return int(row[_WALL])
    return _SEARCHING


@helper
def _step(row: Array, series: Array, limits: LineSearchLimits) -> int:
    """Take in the series at the trial point, set the next trial, and return the status."""
    here, unit, target = row[_TRIAL], row[_TRIAL_UNIT], row[_TARGET]
    value, first = series[0] - target * here, series[1] - target * unit
    second, third = 2 * series[2], 6 * series[3]
    fault = _fault(row, value, first, second, limits) if math.isfinite(third) else LOST
    row[_STEPS] += 1
    status = _SEARCHING
    if fault == FOUND:
        if first * row[_SLOPE] < 0:  # the minimum is bracketed, short of any wall
            row[_WALL] = FOUND
        row[POSITION], row[VALUE], row[_SLOPE] = here, value, first / unit
        row[_LOW if first < 0 else _HIGH] = here
        status = _move(row, first, second, third, limits)
    elif row[_STEPS] == 1:
        return fault
    else:  # the trial becomes an end of the bracket, so the next one is a bisection
        row[_HIGH if here > row[POSITION] else _LOW] = here
        row[_WALL], row[_BOOST] = fault, 2.0
    if status == _SEARCHING:
        status = _keep_in_bracket(row, limits)
    return LOST if status == _SEARCHING and row[_STEPS] >= _MOST_STEPS else status


@deferred(cost=2e-5)
def advance(
    series: Array,
    state: Array,
    active: Integers,
    points: Array,
    directions: Array,
    limits: LineSearchLimits,
) -> int:
    """Take the cgf's cubic series at `points`, and return how many searches go on.

    The next points, directions and line numbers move to the front of the three arrays for them.
    """
    remaining = 0
    for k in range(len(series)):
        i = active[k]
        state[i, STATUS] = _step(state[i], series[k], limits)
        if state[i, STATUS] == _SEARCHING:
            active[remaining] = i
            for axis in range(2):
                base, direction = state[i, _BASE + axis], state[i, _DIRECTION + axis]
                points[remaining, axis] = base + state[i, _TRIAL] * direction
                directions[remaining, 0, axis] = state[i, _TRIAL_UNIT] * direction
            remaining += 1
    return remaining

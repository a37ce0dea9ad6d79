"""The line x = ry of a ratio's integral, cut into stretches on which both margins are smooth.

The cuts are at 0, at Y's knots and at X's knots over r. Each interval between them is halved, and
a half is described by log distances from the cut that anchors it. Those keep their digits however
near two cuts lie.
"""

import math
from typing import NamedTuple

from .._types import Array
from ._elementary import fma, log_add
from ._jit import helper

#: The columns of a half. Each margin has four: its flank, then the log distances to the knots
#: behind and ahead, and to the middle between them.
X, Y, TO_ZERO, OUTWARD, SIGN, WIDTH, LENGTH = 0, 4, 8, 9, 10, 11, 12
BEHIND, AHEAD, MIDDLE = 1, 2, 3


class RatioLine(NamedTuple):
    """The line x = ry, and the integral along it: the cdf, pdf or sf as `side` is -1, 0 or 1."""

    r: float
    shift: float  # log r in the margins' units
    side: float
    log_unit_x: float
    log_unit_y: float


class _Cut(NamedTuple):
    """A knot of X or of Y, as the sum of two floats."""

    value: float
    rest: float
    is_x: bool


class _Gap(NamedTuple):
    """From one cut to another: whether that is upward, and the log distance in each unit."""

    is_upward: bool
    in_x: float
    in_y: float


@helper
def _gap(line: RatioLine, p: _Cut, q: _Cut) -> _Gap:
    if math.isinf(p.value) or math.isinf(q.value):
        return _Gap(p.value < q.value, math.inf, math.inf)
    if p.is_x == q.is_x:
        gap, in_x = (q.value - p.value) + (q.rest - p.rest), p.is_x
    else:
        a, b = (p, q) if p.is_x else (q, p)
        gap, in_x = fma(line.r, b.value, -a.value) + (line.r * b.rest - a.rest), True
        if a.value == 0 or not math.isfinite(gap):  # r b alone counts, and may be out of range
            gap, in_x = b.value, False
        gap = gap if p.is_x else -gap
    size = math.log(abs(gap)) - (line.log_unit_x if in_x else line.log_unit_y)
    if in_x:
        return _Gap(gap > 0, size, size - line.shift)
    return _Gap(gap > 0, size + line.shift, size)


@helper
def _cut(knots: Array, index: int, is_x: bool) -> _Cut:
    return _Cut(knots[index, 0], knots[index, 1], is_x)


@helper
def _set_flank(half: Array, column: int, flank: int, behind: float, ahead: float) -> None:
    half[column], half[column + BEHIND], half[column + AHEAD] = flank, behind, ahead
    half[column + MIDDLE] = math.inf if ahead == math.inf else log_add(behind, ahead) - math.log(2)


@helper
def _has_mass(occupied: Array, i: int, side: float) -> bool:
    """Whether the cdf, pdf or sf, as `side` is -1, 0 or 1, is above 0 from knot i to the next."""
    if occupied[i] > 0:
        return True
    return side != 0 and i != (0 if side < 0 else occupied.size - 1)


@helper
def lay_out(
    x: Array, occupied_x: Array, y: Array, occupied_y: Array, line: RatioLine, halves: Array
) -> int:
    """Walk up the line from cut to cut, describe each half with mass, and return their number.

    `x` and `y` are the margins' knots, and with `occupied` are as in `_ratio_integral.Tables`.
    """
    zero, low = _Cut(0.0, 0.0, False), _Cut(-math.inf, 0.0, False)
    i, j, count, positive = 0, 0, 0, False
    while low.value < math.inf:
        next_y = _cut(y, j + 1, False)
        crossing = not positive and next_y.value > 0
        high = zero if crossing else next_y
        if _gap(line, _cut(x, i + 1, True), high).is_upward:
            high = _cut(x, i + 1, True)
        length = _gap(line, low, high).in_y
        has_x = _has_mass(occupied_x, i, line.side if positive else -line.side)
        matters = length > -math.inf and occupied_y[j] > 0 and has_x
        for back in range(2 if matters else 0):
            anchor, half = high if back else low, halves[count]
            if math.isinf(anchor.value):
                continue
            behind = _gap(line, anchor, _cut(x, i + back, True)).in_x
            ahead = _gap(line, anchor, _cut(x, i + 1 - back, True)).in_x
            _set_flank(half, X, 2 * i + back, behind, ahead)
            behind = _gap(line, anchor, _cut(y, j + back, False)).in_y
            ahead = _gap(line, anchor, _cut(y, j + 1 - back, False)).in_y
            _set_flank(half, Y, 2 * j + back, behind, ahead)
            half[TO_ZERO] = _gap(line, anchor, zero).in_y
            half[OUTWARD], half[SIGN] = positive != (back == 1), 1.0 if positive else -1.0
            half[LENGTH] = length - math.log(2)
            # A margin changes on the scale of its unit, or of the distance from its last knot.
            scale_x = max(half[X + BEHIND], 0.0) - line.shift
            half[WIDTH] = min(scale_x, max(half[Y + BEHIND], 0.0), half[LENGTH])
            count += 1
        if high.is_x:
            i += 1
        elif crossing:
            positive = True
        else:
            j += 1
        low = high
    return count

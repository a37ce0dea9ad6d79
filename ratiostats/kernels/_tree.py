"""The tree of intervals behind a table: looking points up in it, and growing it where they land.

The line is cut into roots, a few for each doubling of the distance from a centre. A node that one
polynomial cannot fit is halved. So the piece that serves a point is fixed by the function alone.

A doubling spans 64 cells, which the leading bits of a point number directly, and `cells` holds the
deepest node that contains each. Only below that is there a search. Node k has the polynomial
``pieces[k]``, which is nan unless it serves, and the row ``nodes[k]``.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._types import EPS, Array, Integers
from ._elementary import to_bits
from ._jit import helper, inline, kernel
from ._piecewise import polynomial

_CELL_BITS = 6
CELLS = 2**_CELL_BITS  # in a doubling
#: The first two nodes stand for every root not yet made, and for all that is left to the function.
NO_ROOT, BEYOND = 0, 1
#: The columns of `nodes`. A positive STATE is the index of the first of two children.
STATE, _LOW, _HIGH, _AT_LOW, _FIRST, _END, _DEPTH, _ERROR, _AT_BREAK = range(9)
COLUMNS = 9
UNFITTED, SERVES, DIRECT, _WANTED, _FAILED, _FAR_OFF = 0.0, -1.0, -2.0, -3.0, -4.0, -5.0

_BATCH = 256
_ONE = int(np.float64(1).view(np.int64))
_DEEPEST = 64
_NARROWEST = 1e-10  # of a node's distance from 0: the rounding of its points can still be undone
_TWO_HALVINGS = 1e4  # one seldom gains more, and each round of quantiles is a whole search
_FEW_BREAKS = 2  # more are likely to be faint, as at the eigenvalues of a large matrix
_SHALLOW = 3  # above this depth, detail that is not yet resolved looks like noise
_MOST_BENDS = 5  # changes in the sign of the curvature: noise has about 11, a singular point 3


class Axis(NamedTuple):
    """The centre of the doublings, the width of the first, and the number of cells in a root."""

    centre: float
    unit: float
    root: int


@inline
def _cell(x: float, centre: float, rate: float, half: int) -> int:
    """The first and last cells take everything farther out, and nan."""
    offset = x - centre
    bits = np.uint64(to_bits(1.0 + abs(offset) * rate) - _ONE)
    cell = min(np.int64(bits >> np.uint64(52 - _CELL_BITS)), half - 1)
    return half + (cell ^ (to_bits(offset) >> 63))


@helper
def _edge(cell: int, axis: Axis, half: int) -> float:
    """The lower edge of a cell."""
    doubling, step = divmod(abs(cell - half), CELLS)
    distance = (1 + step / CELLS) * 2.0**doubling - 1
    return axis.centre + math.copysign(distance, cell - half) * axis.unit


@helper
def _is_its_end(nodes: Array, k: int, x: float) -> bool:
    """Whether x is a node's lower end, whose value is kept: grids often hit an edge or a kink."""
    return x == nodes[k, _LOW] and not math.isnan(nodes[k, _AT_LOW])


@helper
def _leaf(nodes: Array, k: Any, x: float) -> int:
    while nodes[k, STATE] > 0 and not _is_its_end(nodes, k, x):
        k = int(nodes[k, STATE])
        k += x >= nodes[k, _HIGH]
    return k


@kernel
def look_up(
    x: Array, centre: float, unit: float, cells: Integers, pieces: Array, nodes: Array, out: Array
) -> int:
    """Fill `out`, with nan where the tree has no piece.

    Return 0 if there is no such point, 1 if all are left to the function, and 2 if it can grow.
    """
    half, rate, lacking = cells.size // 2, 1 / unit, 0
    places = np.empty(_BATCH, np.uint64)
    for start in range(0, x.size, _BATCH):  # short loops overlap better than one long one
        points, values = x[start : start + _BATCH], out[start : start + _BATCH]
        for i in range(points.size):
            places[i] = _cell(points[i], centre, rate, half)
        for i in range(points.size):
            k = cells[places[i]]
            values[i] = polynomial(pieces, k, (points[i] - pieces[k, 0]) * pieces[k, 1])
        unserved = 0
        for i in range(points.size):
            unserved += math.isnan(values[i])
        for i in range(points.size if unserved else 0):
            if math.isnan(values[i]):
                k = _leaf(nodes, np.int64(cells[places[i]]), points[i])
                if nodes[k, STATE] == SERVES:
                    values[i] = polynomial(pieces, k, (points[i] - pieces[k, 0]) * pieces[k, 1])
                elif _is_its_end(nodes, k, points[i]):
                    values[i] = nodes[k, _AT_LOW]
                else:
                    lacking = max(lacking, 1 if nodes[k, STATE] == DIRECT else 2)
    return lacking


@helper
def _make(
    cells: Integers, nodes: Array, k: int, low: float, high: float, first: int, end: int
) -> None:
    """Make node k, which contains the cells from `first` up to `end`."""
    node = nodes[k]
    node[STATE], node[_LOW], node[_HIGH], node[_AT_LOW] = UNFITTED, low, high, math.nan
    node[_FIRST], node[_END], node[_DEPTH], node[_ERROR] = first, end, 0, math.inf
    node[_AT_BREAK] = False
    for cell in range(first, end):
        cells[cell] = k


@helper
def _count_up_to(points: Array, x: float) -> int:
    low, high = 0, points.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if points[middle] <= x else (low, middle)
    return low


@helper
def _split(cells: Integers, nodes: Array, k: int, free: int, axis: Axis, breaks: Array) -> None:
    """Give node k two children. They part at a break if it has few, and else in the middle."""
    low, high, half = nodes[k, _LOW], nodes[k, _HIGH], cells.size // 2
    first, end = int(nodes[k, _FIRST]), int(nodes[k, _END])
    before, after = _count_up_to(breaks, low), _count_up_to(breaks, high)
    left = right = (first + end) // 2
    middle = _edge(left, axis, half)
    at_break = 0 < after - before <= _FEW_BREAKS and breaks[before] < high
    if at_break:
        middle = breaks[before]
        left = _cell(middle, axis.centre, 1 / axis.unit, half)
        left, right = left if left < end else end, left + 1 if left >= first else first
    elif end - first < 2:
        middle, left, right = low / 2 + high / 2, first, end
    _make(cells, nodes, free, low, middle, first, left)
    _make(cells, nodes, free + 1, middle, high, right, end)
    # A break's own cell stays with node k, so a look-up always passes the node that starts there.
    nodes[k, STATE], nodes[free + 1, _AT_BREAK] = free, at_break
    for child in range(free, free + 2):
        nodes[child, _DEPTH], nodes[child, _ERROR] = nodes[k, _DEPTH] + 1, nodes[k, _ERROR]


@kernel
def want(
    x: Array, axis: Axis, cells: Integers, nodes: Array, used: int, marks: tuple, points: Array
) -> tuple:
    """Find the nodes that must be fitted next for the points x, making them while there is room.

    `marks` holds the sorted breaks and landmarks. Return the nodes, their ends, the points to
    evaluate, the count of nodes now used, and that of the x still waiting, which move to the front.
    """
    breaks, landmarks = marks
    half, count, waiting = cells.size // 2, 0, 0
    wanted = np.empty(min(x.size, len(nodes)), np.int64)
    for i in range(x.size):
        cell = _cell(x[i], axis.centre, 1 / axis.unit, half)
        while True:
            k = _leaf(nodes, np.int64(cells[cell]), x[i])
            state, low, high = nodes[k, STATE], nodes[k, _LOW], nodes[k, _HIGH]
            if state in (SERVES, DIRECT) or _is_its_end(nodes, k, x[i]):
                break
            if state == _WANTED or used + 2 > len(nodes):
                x[waiting] = x[i]
                waiting += 1
                break
            if k == NO_ROOT:
                first = half + (cell - half) // axis.root * axis.root
                low, high = _edge(first, axis, half), _edge(first + axis.root, axis, half)
                _make(cells, nodes, used, low, high, first, first + axis.root)
                used += 1
            elif state <= _FAILED:
                _split(cells, nodes, k, used, axis, breaks)
                if state == _FAR_OFF:
                    nodes[used, STATE] = nodes[used + 1, STATE] = _FAILED
                used += 2
            elif not high - low > _NARROWEST * abs(low) or nodes[k, _DEPTH] > _DEEPEST:
                nodes[k, STATE] = DIRECT
            elif _count_up_to(landmarks, high) - _count_up_to(landmarks, low) > 2:
                nodes[k, STATE] = _FAILED  # its points could miss a narrow peak
            else:
                nodes[k, STATE], wanted[count] = _WANTED, k
                count += 1
    lows, highs, samples = np.empty(count), np.empty(count), np.empty((count, points.size))
    for i in range(count):
        lows[i], highs[i] = nodes[wanted[i], _LOW], nodes[wanted[i], _HIGH]
        for j in range(points.size):
            samples[i, j] = (lows[i] / 2 + highs[i] / 2) + (highs[i] / 2 - lows[i] / 2) * points[j]
        samples[i, 0], samples[i, -1] = lows[i], highs[i]
    return wanted[:count], lows, highs, samples, used, waiting


@helper
def _tolerance(
    values: Array,
    node: Array,
    error: float,
    is_noise: bool,
    slope: float,
    noise: float,
    inverse: bool,
) -> float:
    """Errors pass at the level of rounding, or of the function's noise once that is reached."""
    size, nearest = math.inf, min(abs(node[_LOW]), abs(node[_HIGH]))
    for value in values:
        size = min(size, abs(value))
    if inverse:  # an error in the log odds moves the quantile by this much
        sensitivity = slope
        rounding = 2 * EPS * size + sensitivity * EPS * (16 + 2 * nearest)
    else:
        sensitivity = 1 + size / 200
        rounding = EPS * (16 + 2 * size + 2 * nearest * slope * is_noise)  # if the law rounds r
    # On a flat stretch even a small error would make the cdf fall.
    steep = inverse or error < 1e-9 * slope * (node[_HIGH] - node[_LOW])
    return rounding + (1.0 if is_noise else 0.05 * steep) * noise * sensitivity


@helper
def _is_ragged(values: Array, points: Array) -> bool:
    """Whether the values are noise, or none is finite, so that halving cannot help."""
    bends, finite, slope, bend = 0, 0, math.nan, 0.0
    for j in range(1, values.size):
        following = (values[j] - values[j - 1]) / (points[j] - points[j - 1])
        bends += (following - slope) * bend < 0
        finite += not math.isnan(values[j])
        slope, bend = following, following - slope
    return bends > _MOST_BENDS or not finite


@kernel
def settle(
    wanted: Integers,
    values: Array,
    fits: tuple,
    points: Array,
    pieces: Array,
    nodes: Array,
    noise: float,
    inverse: bool,
) -> None:
    """Let each fitted node serve if it is as accurate as the function, or else halve or drop it."""
    fitted, errors, is_noise, slopes = fits
    for i in range(wanted.size):
        k, error = wanted[i], errors[i]
        limit = _tolerance(values[i], nodes[k], error, is_noise[i], slopes[i], noise, inverse)
        if error == 0 or error <= limit:  # outside the support it is 0, and the limit is not finite
            nodes[k, STATE] = SERVES
            for j in range(pieces.shape[1]):
                pieces[k, j] = fitted[i, j]
            continue
        stuck = nodes[k, _DEPTH] >= _SHALLOW and not error < nodes[k, _ERROR] / 16
        nodes[k, STATE] = _FAR_OFF if inverse and error > _TWO_HALVINGS * limit else _FAILED
        if stuck and _is_ragged(values[i], points):
            nodes[k, STATE] = DIRECT
        nodes[k, _ERROR] = error
        if nodes[k, _AT_BREAK]:
            nodes[k, _AT_LOW] = values[i, 0]

"""The tree of intervals behind a table: looking points up in it, and growing it where they land.

The line is cut into roots, a few for each doubling of the distance from a centre. A node that one
polynomial cannot fit is halved. So the piece that serves a point is fixed by the function alone.

A doubling spans 64 cells, which the leading bits of a point number directly, and `cells` holds the
deepest node that contains each. Only below that is there a search. Node k has the polynomial
``pieces[k]``, which is nan unless it serves, and the row ``nodes[k]``.

A node is made UNFITTED. When a point lands in it, `want` marks it _WANTED, and `settle` then finds
that it SERVES, or has _FAILED and is to be halved. Halving stops, and the node is left DIRECT to
the function, where it is too narrow or too deep (`_screened`), or its values are too flat or only
noise (`_verdict`). `_screened` also has a node halved without a fit, where one would be idle.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._types import EPS, Array, Integers
from ._elementary import fma, to_bits
from ._jit import deferred, helper, inline, kernel
from ._piecewise import polynomial

#: The kinds of table, by what they hold. Quantiles are a function of the log odds.
LOG_DENSITY, LOG_ODDS, QUANTILES = range(3)
#: What `look_up` found: every value, or all that the tree can ever give, or that it can grow.
_COMPLETE, _LACKS_VALUES, LACKS_PIECES = range(3)

_CELL_BITS = 6
CELLS = 2**_CELL_BITS  # in a doubling
#: The first two nodes stand for every root not yet made, and for all that is left to the function.
NO_ROOT, BEYOND = 0, 1
#: The columns of `nodes`. A positive STATE is the index of the first of two children. A node spans
#: _LOW to _HIGH, and the cells from _FIRST up to _END. _ERROR is its parent's until it is fitted.
#: If it starts _AT_BREAK and does not serve, _AT_LOW keeps the function's value there.
STATE, _LOW, _HIGH, _AT_LOW, _FIRST, _END, _DEPTH, _ERROR, _AT_BREAK = range(9)
COLUMNS = 9
#: A node that is _FAR_OFF has failed so badly that its halves are halved without a fit.
UNFITTED, SERVES, DIRECT, _WANTED, _FAILED, _FAR_OFF = 0.0, -1.0, -2.0, -3.0, -4.0, -5.0

_BATCH_POINTS = 256
_BITS_OF_ONE = int(np.float64(1).view(np.int64))
_MOST_HALVINGS = 64  # ends the descent toward a singular point at 0, where no node is too narrow
_LEAST_RELATIVE_WIDTH = 1e-10  # the rounding of a node's points can then still be undone
_GAIN_OF_TWO_HALVINGS = 1e4  # one seldom gains more, and each round of quantiles is a whole search
_FEW_BREAKS = 2  # more are likely to be faint, as at the eigenvalues of a large matrix
# Beside a singular break nearly every fit fails, so few are tried: a point 1e-9 from an edge then
# takes 7 fits and not 32. Depth counts from the split at the break, so a corner is fitted at once.
_DEPTHS_BESIDE_A_BREAK = (0.0, 1.0, 4.0, 16.0, 64.0)
# From an end of the support, in a node's widths. One width away, a fit of a log errs by 3e-12.
_LEAST_CLEARANCE = 1.1
_SHALLOW_DEPTH = 3  # nearer the root, detail that is not yet resolved looks like noise
_MOST_BENDS = 5  # changes in the sign of the curvature: noise has about 11, a singular point 3
_LEAST_RISE_IN_ODDS = 1e-11  # of the log odds across a piece: 50,000 roundings


class Ruler(NamedTuple):
    """How the line is marked into cells: doublings from `centre`, the first of width `unit`."""

    centre: float
    unit: float
    cells_in_a_root: int
    least_width: float = 0.0  # a narrower node is left to the function


class Marks(NamedTuple):
    """Where the function is hard to fit."""

    breaks: Array  # sorted points at which it is not smooth
    landmarks: Array  # sorted points around narrow peaks
    lowest: float  # the ends of the support, toward which it goes as a log
    highest: float


@inline
def _cell(x: float, centre: float, rate: float, half: int) -> int:
    """The cell of x, with `half` of them on each side. The outermost take all beyond, and nan."""
    offset = x - centre
    # The exponent counts doublings, and the fraction's leading bits count cells within one.
    # `look_up` fuses and `want` does not, so only an explicit fma gives both the same cell.
    bits = np.uint64(to_bits(fma(abs(offset), rate, 1.0)) - _BITS_OF_ONE)
    cell = min(np.int64(bits >> np.uint64(52 - _CELL_BITS)), half - 1)
    return half + (cell ^ (to_bits(offset) >> 63))  # -1 - cell below the centre, with no branch


@helper
def _edge(cell: int, ruler: Ruler, half: int) -> float:
    """The lower edge of a cell."""
    doubling, step = divmod(abs(cell - half), CELLS)
    distance = (1 + step / CELLS) * 2.0**doubling - 1
    return ruler.centre + math.copysign(distance, cell - half) * ruler.unit


@helper
def _is_its_end(nodes: Array, k: int, x: float) -> bool:
    """Whether x is a node's lower end, whose value is kept: grids often hit an edge or a kink."""
    return x == nodes[k, _LOW] and not math.isnan(nodes[k, _AT_LOW])


@helper
def _leaf(nodes: Array, k: Any, x: float) -> int:
    """The node under k that holds x and has no children, or that keeps the value at x."""
    while nodes[k, STATE] > 0 and not _is_its_end(nodes, k, x):
        k = int(nodes[k, STATE])
        k += x >= nodes[k, _HIGH]
    return k


@kernel
def look_up(
    x: Array, centre: float, unit: float, cells: Integers, pieces: Array, nodes: Array, out: Array
) -> int:
    """Fill `out`, with nan where the tree has no piece, and return what is lacking."""
    half, rate, lacking = cells.size // 2, 1 / unit, _COMPLETE
    places = np.empty(_BATCH_POINTS, np.uint64)
    for start in range(0, x.size, _BATCH_POINTS):  # short loops overlap better than one long one
        points, values = x[start : start + _BATCH_POINTS], out[start : start + _BATCH_POINTS]
        for i in range(points.size):
            places[i] = _cell(points[i], centre, rate, half)
        for i in range(points.size):
            k = cells[places[i]]
            values[i] = polynomial(pieces, k, (points[i] - pieces[k, 0]) * pieces[k, 1])
        unserved = 0
        for i in range(points.size):
            unserved += math.isnan(values[i])
        # Only the points whose cell has no piece of its own need a search.
        for i in range(points.size if unserved else 0):
            if math.isnan(values[i]):
                k = _leaf(nodes, np.int64(cells[places[i]]), points[i])
                if nodes[k, STATE] == SERVES:
                    values[i] = polynomial(pieces, k, (points[i] - pieces[k, 0]) * pieces[k, 1])
                elif _is_its_end(nodes, k, points[i]):
                    values[i] = nodes[k, _AT_LOW]
                else:
                    here = _LACKS_VALUES if nodes[k, STATE] == DIRECT else LACKS_PIECES
                    lacking = max(lacking, here)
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
    """How many of the sorted points are at most x."""
    low, high = 0, points.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if points[middle] <= x else (low, middle)
    return low


@helper
def _split(cells: Integers, nodes: Array, k: int, free: int, ruler: Ruler, breaks: Array) -> None:
    """Give node k two children. They part at a break if it has few, and else in the middle."""
    low, high, half = nodes[k, _LOW], nodes[k, _HIGH], cells.size // 2
    first, end = int(nodes[k, _FIRST]), int(nodes[k, _END])
    before, after = _count_up_to(breaks, low), _count_up_to(breaks, high)
    at_break = 0 < after - before <= _FEW_BREAKS and breaks[before] < high
    if at_break:
        middle = breaks[before]
        cell = _cell(middle, ruler.centre, 1 / ruler.unit, half)
        left_end, right_first = min(cell, end), max(cell + 1, first)
    elif end - first < 2:  # neither half contains a whole cell
        middle, left_end, right_first = low / 2 + high / 2, first, end
    else:
        left_end = right_first = (first + end) // 2
        middle = _edge(left_end, ruler, half)
    _make(cells, nodes, free, low, middle, first, left_end)
    _make(cells, nodes, free + 1, middle, high, right_first, end)
    # A break's own cell stays with node k, so a look-up always passes the node that starts there.
    nodes[k, STATE], nodes[free + 1, _AT_BREAK] = free, at_break
    depth = 0 if at_break else nodes[k, _DEPTH] + 1
    for child in range(free, free + 2):
        nodes[child, _DEPTH], nodes[child, _ERROR] = depth, nodes[k, _ERROR]


@helper
def _is_among(points: Array, x: float) -> bool:
    count = _count_up_to(points, x)
    return count > 0 and points[count - 1] == x


@helper
def _screened(node: Array, marks: Marks, least_width: float) -> float:
    """The next state of a node that a point has landed in: _WANTED, unless a fit would be idle."""
    low, high, breaks, landmarks = node[_LOW], node[_HIGH], marks.breaks, marks.landmarks
    is_narrow = not high - low > max(_LEAST_RELATIVE_WIDTH * abs(low), least_width)
    if is_narrow or node[_DEPTH] > _MOST_HALVINGS:
        return DIRECT
    if _count_up_to(landmarks, high) - _count_up_to(landmarks, low) > 2:
        return _FAILED  # landmarks are about a peak's width apart, so its points could miss a peak
    clearance = min(low - marks.lowest, marks.highest - high)
    if 0 < clearance < _LEAST_CLEARANCE * (high - low):
        return _FAILED
    is_beside_break = _is_among(breaks, low) or _is_among(breaks, high)
    if is_beside_break and node[_DEPTH] not in _DEPTHS_BESIDE_A_BREAK:
        return _FAILED
    return _WANTED


@deferred(cost=5e-5)
def want(x: Array, ruler: Ruler, cells: Integers, nodes: Array, used: int, marks: Marks) -> tuple:
    """Find the nodes that must be fitted next for the points x, making them while there is room.

    Return the nodes, the count now used, and that of the x still waiting, which move to the front.
    """
    half, count, waiting = cells.size // 2, 0, 0
    wanted = np.empty(min(x.size, len(nodes)), np.int64)
    for i in range(x.size):
        cell = _cell(x[i], ruler.centre, 1 / ruler.unit, half)
        while True:
            k = _leaf(nodes, np.int64(cells[cell]), x[i])
            state = nodes[k, STATE]
            if state in (SERVES, DIRECT) or _is_its_end(nodes, k, x[i]):
                break  # the point needs nothing more
            if state == _WANTED or used + 2 > len(nodes):
                x[waiting] = x[i]
                waiting += 1
                break  # it waits for a fit, or for room
            if k == NO_ROOT:
                first = cell - (cell - half) % ruler.cells_in_a_root
                end = first + ruler.cells_in_a_root
                low, high = _edge(first, ruler, half), _edge(end, ruler, half)
                _make(cells, nodes, used, low, high, first, end)
                used += 1
            elif state in (_FAILED, _FAR_OFF):
                _split(cells, nodes, k, used, ruler, marks.breaks)
                if state == _FAR_OFF:
                    nodes[used, STATE] = nodes[used + 1, STATE] = _FAILED
                used += 2
            else:
                nodes[k, STATE] = _screened(nodes[k], marks, ruler.least_width)
                if nodes[k, STATE] == _WANTED:
                    wanted[count] = k
                    count += 1
    return wanted[:count], used, waiting


@deferred(cost=3e-5)
def samples_of(wanted: Integers, nodes: Array, points: Array) -> tuple:
    """Return the nodes' lower and upper ends, and `points` moved from [-1, 1] into each."""
    lows, highs = np.empty(wanted.size), np.empty(wanted.size)
    samples = np.empty((wanted.size, points.size))
    for i in range(wanted.size):
        lows[i], highs[i] = nodes[wanted[i], _LOW], nodes[wanted[i], _HIGH]
        for j in range(points.size):
            samples[i, j] = (lows[i] / 2 + highs[i] / 2) + (highs[i] / 2 - lows[i] / 2) * points[j]
        samples[i, 0], samples[i, -1] = lows[i], highs[i]  # exactly, since an end may be a break
    return lows, highs, samples


class _Quality(NamedTuple):
    """One piece's quality, as `_piecewise.fit` measures it."""

    error: float
    is_noise: bool
    least_slope: float


@helper
def _tolerance(values: Array, node: Array, fit: _Quality, noise: float, kind: int) -> float:
    """The error that a piece may have: that of rounding, and a share of the function's noise.

    The constants trade pieces for accuracy. Exact laws' tables are within 2e-15 with them. Eight
    times the 16 roundings saves 8% of the pieces, and all of the noise 14%, for 1e-14 and 4e-14.
    """
    size, nearest = math.inf, min(abs(node[_LOW]), abs(node[_HIGH]))
    for value in values:
        size = min(size, abs(value))
    if kind == QUANTILES:
        sensitivity = fit.least_slope  # an error in the log odds moves the quantile by this much
        rounding = 2 * EPS * size + sensitivity * EPS * (16 + 2 * nearest)
    else:
        sensitivity = 1 + size / 200  # the default noise then grows by two roundings of the log
        of_r = 2 * nearest * fit.least_slope if fit.is_noise else 0.0  # if the law rounds r
        rounding = EPS * (16 + 2 * size + of_r)
    if fit.is_noise:  # halving cannot help
        return rounding + noise * sensitivity
    # On a flat stretch even a small error would make the cdf fall, unless the rise dwarfs it.
    is_steep = kind == QUANTILES or fit.error < 1e-9 * fit.least_slope * (node[_HIGH] - node[_LOW])
    return rounding + (0.05 if is_steep else 0.0) * noise * sensitivity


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


@helper
def _verdict(
    values: Array, points: Array, node: Array, fit: _Quality, limit: float, kind: int
) -> float:
    """The next state of a fitted node, whose error may be as large as `limit`."""
    if kind == LOG_ODDS and 0 < values[-1] - values[0] < _LEAST_RISE_IN_ODDS:
        return DIRECT  # a trough so flat that a polynomial's rounding could make the cdf fall
    if fit.error == 0 or fit.error <= limit:  # outside the support the limit is not finite
        return SERVES
    # Halving gains up to 2**14 on a smooth function and nothing on noise. From 2 to 256 do alike.
    has_stalled = node[_DEPTH] >= _SHALLOW_DEPTH and not fit.error < node[_ERROR] / 16
    if has_stalled and _is_ragged(values, points):
        return DIRECT
    return _FAR_OFF if kind == QUANTILES and fit.error > _GAIN_OF_TWO_HALVINGS * limit else _FAILED


@deferred(cost=4e-5)
def settle(
    wanted: Integers,
    values: Array,
    fits: tuple,
    points: Array,
    pieces: Array,
    nodes: Array,
    noise: float,
    kind: int,
) -> None:
    """Let each fitted node serve if it is as accurate as the function, or else halve or drop it."""
    fitted, errors, is_noise, slopes = fits
    for i in range(wanted.size):
        k, node, fit = wanted[i], nodes[wanted[i]], _Quality(errors[i], is_noise[i], slopes[i])
        limit = _tolerance(values[i], node, fit, noise, kind)
        node[STATE] = _verdict(values[i], points, node, fit, limit, kind)
        node[_ERROR] = fit.error
        if node[STATE] == SERVES:
            for j in range(pieces.shape[1]):
                pieces[k, j] = fitted[i, j]
        elif node[_AT_BREAK]:
            node[_AT_LOW] = values[i, 0]

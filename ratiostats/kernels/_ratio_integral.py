"""The density and the tails of X/Y at r > 0, by adaptive quadrature over tabulated margins.

    pdf(r) = ∫ |y| f_Y(y) f_X(ry) dy
    cdf(r) = ∫_{y>0} f_Y(y) F_X(ry) dy + ∫_{y<0} f_Y(y) S_X(ry) dy

Every term is positive, and is held as a log. The line is cut at 0, at Y's knots and at X's knots
over r, and each interval is halved. A node is the log of its distance from the cut that anchors its
half, never a rounded y, so it can come arbitrarily close to an edge or into a narrow peak. Where
the integrand is smooth at the anchor, one panel in the plain distance replaces the nearest three.

Under a Gaussian copula, with normal scores a of ry and b of y, put v = (a - rho b)/√(1 - rho²).
Then F_X becomes Φ(v), and f_X gains the factor exp((a² - v²)/2)/√(1 - rho²).
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array, Integers
from ._elementary import accumulate, exp_weight, fma, log1p, log_add
from ._jit import helper, kernel
from ._normal_scores import log_ndtr, normal_score
from ._piecewise import polynomial

#: Tables cover log distances up to this size.
FARTHEST = 1e10

_TOLERANCE = 1e-11  # of a panel's last Chebyshev terms, which far exceed its integral's error
_ROUNDING = 3e-14  # of a log's size: what its own rounding leaves of the tolerance
_MOST_SPLITS = 600  # a peak at a probability of exp(-1e12) takes about 100
_UNRESOLVED_RISE = 3.0  # in the log, that could lie between nodes: a resolved peak has less
_LOG_NEGLIGIBLE_INTEGRAND = -1e4  # one that may rise toward an anchor without diverging
# The first panels, in asinh(log distance). They reach 2e9, which is well within the tables.
_CUTS = np.array([-22.2, -4, -2, 0, 2, 4, 22.2])
_NEAR_PANELS = 3  # lie below 0, which is the half's width from its anchor

# The columns of a half. Each margin has four: its flank, then the log distances to the knots behind
# and ahead, and to the middle between them.
_X, _Y, _TO_ZERO, _OUTWARD, _SIGN, _WIDTH, _LENGTH = 0, 4, 8, 9, 10, 11, 12
_BEHIND, _AHEAD, _MIDDLE = 1, 2, 3
# The columns of a panel. The value and the rule's error are logs, and the tables' error relative.
_HALF, _LOW, _HIGH, _VALUE, _ERROR, _INHERITED = range(6)
# The rows of the work on a panel, which has a column for each node: its log distance, its term in
# the rule, the log integrand, the error that this inherits, v, and the log integrand if v were 0.
_T, _TERM, _LOG, _LOG_ERROR, _V, _RIDGE = range(6)
# Then for each margin: the log distance along its flank, a value there, and that value's error.
_ALONG_X, _OF_X, _ERROR_OF_X, _ALONG_Y, _OF_Y, _ERROR_OF_Y = range(6, 12)


class PanelRule(NamedTuple):
    """A quadrature rule on [-1, 1]."""

    nodes: Array
    weights: Array
    last_terms: Array  # rows that take the values to their last Chebyshev terms
    log_shares: Array  # of the way from -1 to each node


class Pieces(NamedTuple):
    """A function of the log distance along each flank, in sorted polynomial pieces."""

    first: Integers  # the first piece of each flank, and then their number
    starts: Array
    rows: Array  # as `_piecewise` reads them
    errors: Array


class Tables(NamedTuple):
    """A margin. Flank 2c runs up from knot c, and flank 2c + 1 down from knot c + 1, to meet it."""

    knots: Array  # rows of two floats to be summed, from -inf to inf
    occupied: Array  # 1 where there is mass between a knot and the next
    log_unit: float  # of distances and densities
    sign: float  # -1 if the pieces are those of the mirror image
    log_density: Pieces
    log_odds: Pieces


class _LineIntegral(NamedTuple):
    """The line x = ry, and the integral along it: the cdf, pdf or sf as `side` is -1, 0 or 1."""

    r: float
    shift: float  # log r in the margins' units
    rho: float
    side: float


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


class _Place(NamedTuple):
    """A panel's first `near` nodes lie on this flank, and the rest on the one that meets it."""

    flank: int
    near: int


@helper
def _gap(x: Tables, y: Tables, line: _LineIntegral, p: _Cut, q: _Cut) -> _Gap:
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
    size = math.log(abs(gap)) - (x.log_unit if in_x else y.log_unit)
    if in_x:
        return _Gap(gap > 0, size, size - line.shift)
    return _Gap(gap > 0, size + line.shift, size)


@helper
def _cut(margin: Tables, index: int, is_x: bool) -> _Cut:
    return _Cut(margin.knots[index, 0], margin.knots[index, 1], is_x)


@helper
def _set_flank(half: Array, column: int, flank: int, behind: float, ahead: float) -> None:
    half[column], half[column + _BEHIND], half[column + _AHEAD] = flank, behind, ahead
    half[column + _MIDDLE] = math.inf if ahead == math.inf else log_add(behind, ahead) - math.log(2)


@helper
def _has_mass(margin: Tables, i: int, side: float) -> bool:
    """Whether the cdf, pdf or sf, as `side` is -1, 0 or 1, is above 0 from knot i to the next."""
    if margin.occupied[i] > 0:
        return True
    return side != 0 and i != (0 if side < 0 else margin.occupied.size - 1)


@helper
def _lay_out(x: Tables, y: Tables, line: _LineIntegral, halves: Array) -> int:
    """Walk up the line from cut to cut, describe each half with mass, and return their number."""
    zero, low = _Cut(0.0, 0.0, False), _Cut(-math.inf, 0.0, False)
    i, j, count, positive = 0, 0, 0, False
    while low.value < math.inf:
        next_y = _cut(y, j + 1, False)
        crossing = not positive and next_y.value > 0
        high = zero if crossing else next_y
        if _gap(x, y, line, _cut(x, i + 1, True), high).is_upward:
            high = _cut(x, i + 1, True)
        length = _gap(x, y, line, low, high).in_y
        has_x = _has_mass(x, i, line.side if positive else -line.side)
        matters = length > -math.inf and y.occupied[j] > 0 and has_x
        for back in range(2 if matters else 0):
            anchor, half = high if back else low, halves[count]
            if math.isinf(anchor.value):
                continue
            behind = _gap(x, y, line, anchor, _cut(x, i + back, True)).in_x
            ahead = _gap(x, y, line, anchor, _cut(x, i + 1 - back, True)).in_x
            _set_flank(half, _X, 2 * i + back, behind, ahead)
            behind = _gap(x, y, line, anchor, _cut(y, j + back, False)).in_y
            ahead = _gap(x, y, line, anchor, _cut(y, j + 1 - back, False)).in_y
            _set_flank(half, _Y, 2 * j + back, behind, ahead)
            half[_TO_ZERO] = _gap(x, y, line, anchor, zero).in_y
            half[_OUTWARD], half[_SIGN] = positive != (back == 1), 1.0 if positive else -1.0
            half[_LENGTH] = length - math.log(2)
            # A margin changes on the scale of its unit, or of the distance from its last knot.
            scale_x = max(half[_X + _BEHIND], 0.0) - line.shift
            half[_WIDTH] = min(scale_x, max(half[_Y + _BEHIND], 0.0), half[_LENGTH])
            count += 1
        if high.is_x:
            i += 1
        elif crossing:
            positive = True
        else:
            j += 1
        low = high
    return count


@helper
def _log_moved(start: float, t: Array, shift: float, is_outward: bool, out: Array) -> None:
    """log(e**start ± e**(t + shift)). A step inward goes at most half way."""
    if is_outward and start == -math.inf:
        for i in range(t.size):
            out[i] = t[i] + shift
        return
    for i in range(t.size):
        step = t[i] + shift
        larger, smaller = (step, start) if is_outward and step > start else (start, step)
        share = exp_weight(smaller - larger)
        out[i] = larger + log1p(share if is_outward else -min(share, 0.5))


@helper
def _place(
    margin: Tables, half: Array, column: int, t: Array, shift: float, distances: Array
) -> _Place:
    """Fill `distances` along the margin's flanks, for nodes at rising log distances t + shift."""
    _log_moved(half[column + _BEHIND], t, shift, True, distances)
    near = t.size
    while near and not distances[near - 1] < half[column + _MIDDLE]:
        near -= 1
    _log_moved(half[column + _AHEAD], t[near:], shift, False, distances[near:])
    flank = int(half[column])
    return _Place(flank if margin.sign > 0 else 2 * margin.occupied.size - 1 - flank, near)


@helper
def _look_up(pieces: Pieces, place: _Place, distances: Array, values: Array, errors: Array) -> None:
    """Fill a table's values and their errors."""
    rows, starts = pieces.rows, pieces.starts
    k, low, high = 0, math.inf, -math.inf
    for i in range(distances.size):
        t = distances[i]
        if i == place.near or not low <= t < high:  # most nodes share the last one's piece
            flank = place.flank ^ (i >= place.near)
            k, end = pieces.first[flank], pieces.first[flank + 1]
            low, high = -math.inf, math.inf
            while end - k > 1:
                middle = (k + end) >> 1
                if starts[middle] <= t:
                    k, low = middle, starts[middle]
                else:
                    end, high = middle, starts[middle]
        values[i], errors[i] = polynomial(rows, k, (t - rows[k, 0]) * rows[k, 1]), pieces.errors[k]


@helper
def _integrand(x: Tables, y: Tables, line: _LineIntegral, half: Array, work: Array) -> None:
    """Fill the rows _LOG and _LOG_ERROR at the nodes _T, and under a copula _V and _RIDGE.

    Each step passes over all the nodes, so that its exponentials and logs vectorise.
    """
    t, logs, errors = work[_T], work[_LOG], work[_LOG_ERROR]
    factors, factor_errors = work[_OF_X], work[_ERROR_OF_X]
    at_x = _place(x, half, _X, t, line.shift, work[_ALONG_X])
    at_y = _place(y, half, _Y, t, 0.0, work[_ALONG_Y])
    _look_up(y.log_density, at_y, work[_ALONG_Y], logs, errors)
    side = line.side * half[_SIGN]
    if side == 0:
        _look_up(x.log_density, at_x, work[_ALONG_X], factors, factor_errors)
        log_y = work[_OF_Y]
        _log_moved(half[_TO_ZERO], t, 0.0, half[_OUTWARD] > 0, log_y)
        for i in range(t.size):
            logs[i], errors[i] = logs[i] + factors[i] + log_y[i], errors[i] + factor_errors[i]
        if line.rho == 0:
            return
    _look_up(x.log_odds, at_x, work[_ALONG_X], factors, factor_errors)
    if line.rho == 0:
        for i in range(t.size):
            odds = -side * x.sign * factors[i]
            tail = min(odds, 0.0) - log1p(exp_weight(-abs(odds)))
            logs[i], errors[i] = logs[i] + tail, errors[i] + factor_errors[i] * min(1.0, -tail)
    else:
        _look_up(y.log_odds, at_y, work[_ALONG_Y], work[_OF_Y], work[_ERROR_OF_Y])
        _join_by_copula(x.sign, y.sign, line.rho, side, work)


@helper
def _join_by_copula(sign_x: float, sign_y: float, rho: float, side: float, work: Array) -> None:
    """Multiply the integrand by the copula's factor, from the margins' log odds."""
    root = math.sqrt((1 - rho) * (1 + rho))
    for i in range(work.shape[1]):
        a, b = normal_score(sign_x * work[_OF_X, i]), normal_score(sign_y * work[_OF_Y, i])
        error_x, error_y = work[_ERROR_OF_X, i], work[_ERROR_OF_Y, i]
        v, value = (a - rho * b) / root, work[_LOG, i]
        error_of_v = (error_x / (1 + abs(a)) + error_y / (1 + abs(b))) / root
        if side == 0:
            value -= math.log(root)
            factor, ridge = (a - v) * (a + v) / 2, value + a * a / 2
            error = error_x + error_of_v * (1 + abs(v))
        else:
            factor, ridge = log_ndtr(-side * v), value
            error = error_of_v * min(1 + abs(v), -factor)
        work[_LOG, i], work[_V, i], work[_RIDGE, i] = value + factor, v, ridge
        work[_LOG_ERROR, i] += error


@helper
def _apply_rule(
    x: Tables,
    y: Tables,
    line: _LineIntegral,
    half: Array,
    panel: Array,
    rule: PanelRule,
    work: Array,
) -> None:
    """Integrate over a panel in s, where the log distance is the half's width plus sinh s.

    A panel from s = -inf to 0 is integrated in the distance itself.
    """
    t, logs, errors, terms = work[_T], work[_LOG], work[_LOG_ERROR], work[_TERM]
    width, is_plain, top = half[_WIDTH], panel[_LOW] == -math.inf, -math.inf
    middle, radius = (panel[_HIGH] + panel[_LOW]) / 2, (panel[_HIGH] - panel[_LOW]) / 2
    if is_plain:
        radius = 0.5
        for i in range(t.size):
            t[i], terms[i] = width + rule.log_shares[i], 1.0
    else:
        for i in range(t.size):
            growth = exp_weight(middle + radius * rule.nodes[i])
            t[i], terms[i] = width + (growth - 1 / growth) / 2, (growth + 1 / growth) / 2
    _integrand(x, y, line, half, work)
    for i in range(t.size):
        logs[i] = logs[i] + (width if is_plain else t[i]) if logs[i] > -math.inf else -math.inf
        top = max(top, logs[i])
    panel[_VALUE], panel[_ERROR], panel[_INHERITED] = -math.inf, -math.inf, 0.0
    if top == -math.inf:
        return
    if panel[_LOW] == _CUTS[0] and logs[0] > max(logs[1] - 1, _LOG_NEGLIGIBLE_INTEGRAND):
        panel[_VALUE] = math.inf  # it does not fall toward the anchor, where two poles meet
        return
    total = inherited = error = 0.0
    for i in range(rule.nodes.size):
        terms[i] *= _share(logs[i], top)
        weighted = rule.weights[i] * terms[i]
        total = accumulate(total, weighted)
        inherited = accumulate(inherited, weighted * errors[i] if terms[i] else 0.0)
    for k in range(len(rule.last_terms)):
        term = 0.0
        for i in range(rule.nodes.size):
            term = accumulate(term, rule.last_terms[k, i] * terms[i])
        error += abs(term)
    panel[_VALUE], panel[_INHERITED] = top + math.log(total * radius), inherited / total
    hidden = _hidden_peak(t, logs, work[_V], work[_RIDGE])
    panel[_ERROR] = max(top + math.log(error * radius), hidden)


@helper
def _share(value: float, top: float) -> float:
    """exp(value - top), or 0 where no sum could feel it, well before it underflows."""
    return exp_weight(value - top) if value - top > -500 else 0.0


@helper
def _hidden_peak(t: Array, logs: Array, v: Array, ridge: Array) -> float:
    """The height that a concave peak, or the copula's ridge, could reach between the nodes."""
    height = -math.inf
    for i in range(1, t.size):
        if v[i - 1] * v[i] < 0 and abs(v[i] - v[i - 1]) > _UNRESOLVED_RISE:
            height = max(height, max(ridge[i - 1], ridge[i]) + t[i])
    for i in range(1, t.size - 1):
        left, right = logs[i] - logs[i - 1], logs[i] - logs[i + 1]
        if min(left, right) >= 0:
            stretch = (t[i + 1] - t[i]) / (t[i] - t[i - 1])
            for rise in (left * stretch, right / stretch):
                if _UNRESOLVED_RISE + _TOLERANCE * abs(logs[i]) < rise < math.inf:
                    height = max(height, logs[i] + rise)
    return height


@helper
def _is_resolved(panel: Array) -> bool:
    """Whether a panel is accurate for its own size, so that no total will ask to halve it."""
    return math.exp(panel[_ERROR] - panel[_VALUE]) + panel[_INHERITED] < _TOLERANCE


@helper
def _totals(panels: Array, count: int) -> tuple[float, float, float]:
    """The log integral, and its relative errors from the rule and from the tables."""
    top, total, error, inherited = -math.inf, 0.0, 0.0, 0.0
    for k in range(count):
        top = max(top, panels[k, _VALUE])
    if math.isinf(top):
        return top, 0.0, 0.0
    for k in range(count):
        share = _share(panels[k, _VALUE], top)
        total, inherited = total + share, inherited + share * panels[k, _INHERITED]
        error += _share(min(panels[k, _ERROR], top + 100), top)  # capped against overflow
    return top + math.log(total), error / total, inherited / total


@helper
def _integral(
    x: Tables,
    y: Tables,
    line: _LineIntegral,
    halves: Array,
    panels: Array,
    rule: PanelRule,
    work: Array,
) -> tuple[float, float]:
    """The log integral and its relative error.

    Each round halves the panels whose error matters to the total, and exceeds what they inherit
    from the tables. It stops when a round halves none, as it must once the splits are used up.
    """
    count = 0
    for h in range(_lay_out(x, y, line, halves)):
        end = math.asinh(halves[h, _LENGTH] - halves[h, _WIDTH])
        panel = panels[count]
        panel[_HALF], panel[_LOW], panel[_HIGH] = h, -math.inf, 0.0
        _apply_rule(x, y, line, halves[h], panel, rule, work)
        is_smooth = _is_resolved(panel)
        count += is_smooth
        for k in range(_NEAR_PANELS if is_smooth else 0, _CUTS.size - 1):
            if _CUTS[k] < end:
                panel = panels[count]
                panel[_HALF], panel[_LOW], panel[_HIGH] = h, _CUTS[k], min(_CUTS[k + 1], end)
                _apply_rule(x, y, line, halves[h], panel, rule, work)
                count += 1
    before, most = -1, count + _MOST_SPLITS
    while before < count:
        before = count
        total, error, inherited = _totals(panels, count)
        if math.isinf(total):
            break
        allowed = total + math.log(_TOLERANCE + _ROUNDING * abs(total))
        for k in range(before):
            panel = panels[k]
            matters = panel[_ERROR] > allowed and count < most
            if matters and panel[_ERROR] > panel[_VALUE] + math.log(panel[_INHERITED]):
                twin, half = panels[count], halves[int(panel[_HALF])]
                twin[_HALF], twin[_HIGH] = panel[_HALF], panel[_HIGH]
                twin[_LOW] = panel[_HIGH] = (panel[_LOW] + panel[_HIGH]) / 2
                _apply_rule(x, y, line, half, panel, rule, work)
                _apply_rule(x, y, line, half, twin, rule, work)
                count += 1
    return total, inherited + error if count == most else inherited


@kernel
def integrals(
    x: Tables, y: Tables, rho: float, r: Array, log_r: Array, sides: Array, rule: PanelRule
) -> Array:
    """Return rows of the log cdf, pdf or sf, as each side is -1, 0 or 1, and of its error."""
    halves = np.empty((2 * (len(x.knots) + len(y.knots)), _LENGTH + 1))
    panels = np.empty((len(halves) * _CUTS.size + _MOST_SPLITS, _INHERITED + 1))
    work, out = np.zeros((_ERROR_OF_Y + 1, rule.nodes.size)), np.empty((2, r.size))
    units = y.log_unit - x.log_unit
    for i in range(r.size):
        line = _LineIntegral(r[i], log_r[i] + units, rho, sides[i])
        total, out[1, i] = _integral(x, y, line, halves, panels, rule, work)
        out[0, i] = total + units if sides[i] == 0 else total
    return out

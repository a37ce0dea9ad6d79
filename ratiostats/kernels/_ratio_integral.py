"""The density and the tails of X/Y at r > 0, by adaptive quadrature over tabulated margins.

    pdf(r) = ∫ |y| f_Y(y) f_X(ry) dy
    cdf(r) = ∫_{y>0} f_Y(y) F_X(ry) dy + ∫_{y<0} f_Y(y) S_X(ry) dy

Every term is positive, and is held as a log. `_ratio_line` cuts the line into halves. A node is
the log of its distance from the cut that anchors its half, never a rounded y, so it can come
arbitrarily close to an edge or into a narrow peak. Where the integrand is smooth at the anchor, one
panel in the plain distance replaces the nearest three.

Under a Gaussian copula, with normal scores a of ry and b of y, put v = (a - rho b)/√(1 - rho²).
Then F_X becomes Φ(v), and f_X gains the factor exp((a² - v²)/2)/√(1 - rho²).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Integers
from ._elementary import accumulate, exp_weight, log1p
from ._jit import helper, named_kernel
from ._normal_scores import log_ndtr, normal_score
from ._piecewise import polynomial
from ._ratio_line import (
    AHEAD,
    BEHIND,
    LENGTH,
    MIDDLE,
    OUTWARD,
    SIGN,
    TO_ZERO,
    WIDTH,
    RatioLine,
    X,
    Y,
    lay_out,
)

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

# The columns of a panel. The value and the rule's error are logs, and the tables' error relative.
_HALF, _LOW, _HIGH, _VALUE, _ERROR, _INHERITED, _IS_NEW = range(7)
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


class _Place(NamedTuple):
    """A panel's first `near` nodes lie on this flank, and the rest on the one that meets it."""

    flank: int
    near: int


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
def _place(half: Array, column: int, t: Array, shift: float, distances: Array) -> int:
    """Fill `distances` along a margin's flanks, for nodes at rising log distances t + shift.

    Return how many lie on the half's own flank. The rest are on the one that meets it.
    """
    _log_moved(half[column + BEHIND], t, shift, True, distances)
    near = t.size
    while near and not distances[near - 1] < half[column + MIDDLE]:
        near -= 1
    _log_moved(half[column + AHEAD], t[near:], shift, False, distances[near:])
    return near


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
def _integrand(x: Tables, y: Tables, rho: Any, line: RatioLine, half: Array, work: Array) -> None:
    """Fill the rows _LOG and _LOG_ERROR at the nodes _T, and under a copula _V and _RIDGE.

    Each step passes over all the nodes, so that its exponentials and logs vectorise.
    """
    t, logs, errors = work[_T], work[_LOG], work[_LOG_ERROR]
    factors, factor_errors = work[_OF_X], work[_ERROR_OF_X]
    flank_x = int(half[X]) if x.sign > 0 else 2 * x.occupied.size - 1 - int(half[X])
    flank_y = int(half[Y]) if y.sign > 0 else 2 * y.occupied.size - 1 - int(half[Y])
    at_x = _Place(flank_x, _place(half, X, t, line.shift, work[_ALONG_X]))
    at_y = _Place(flank_y, _place(half, Y, t, 0.0, work[_ALONG_Y]))
    _look_up(y.log_density, at_y, work[_ALONG_Y], logs, errors)
    side = line.side * half[SIGN]
    if side == 0:
        _look_up(x.log_density, at_x, work[_ALONG_X], factors, factor_errors)
        log_y = work[_OF_Y]
        _log_moved(half[TO_ZERO], t, 0.0, half[OUTWARD] > 0, log_y)
        for i in range(t.size):
            logs[i], errors[i] = logs[i] + factors[i] + log_y[i], errors[i] + factor_errors[i]
        if rho is None:
            return
    _look_up(x.log_odds, at_x, work[_ALONG_X], factors, factor_errors)
    if rho is None:
        for i in range(t.size):
            odds = -side * x.sign * factors[i]
            tail = min(odds, 0.0) - log1p(exp_weight(-abs(odds)))
            logs[i], errors[i] = logs[i] + tail, errors[i] + factor_errors[i] * min(1.0, -tail)
    else:
        _look_up(y.log_odds, at_y, work[_ALONG_Y], work[_OF_Y], work[_ERROR_OF_Y])
        _join_by_copula(x.sign, y.sign, rho, side, work)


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
def _place_nodes(panel: Array, width: float, rule: PanelRule, t: Array, rates: Array) -> None:
    """Fill the nodes' log distances, and the rates at which those change along the rule.

    A panel spans s, where the log distance is the half's width plus sinh s. But one from -inf to 0
    is plain: it spans the distance itself, and its rates are those of that, in widths.
    """
    if panel[_LOW] == -math.inf:
        for i in range(t.size):
            t[i], rates[i] = width + rule.log_shares[i], 0.5
        return
    middle, radius = (panel[_HIGH] + panel[_LOW]) / 2, (panel[_HIGH] - panel[_LOW]) / 2
    for i in range(t.size):
        growth = exp_weight(middle + radius * rule.nodes[i])
        t[i], rates[i] = width + (growth - 1 / growth) / 2, radius * (growth + 1 / growth) / 2


@helper
def _apply_rule(panel: Array, width: float, rule: PanelRule, work: Array) -> None:
    """Fill the panel's value and errors from the integrand, with the rates in the row _TERM."""
    t, logs, errors, terms = work[_T], work[_LOG], work[_LOG_ERROR], work[_TERM]
    is_plain, top = panel[_LOW] == -math.inf, -math.inf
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
    panel[_VALUE], panel[_INHERITED] = top + math.log(total), inherited / total
    hidden = _hidden_peak(t, logs, work[_V], work[_RIDGE])
    panel[_ERROR] = max(top + math.log(error), hidden)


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
def _make(panels: Array, k: int, half: float, low: float, high: float) -> None:
    panels[k, _HALF], panels[k, _LOW], panels[k, _HIGH], panels[k, _IS_NEW] = half, low, high, True


@helper
def _first_panels(halves: Array, panels: Array) -> int:
    """Give each half a plain panel and any that lie beyond its width. Return their number."""
    count = 0
    for h in range(len(halves)):
        end, low = math.asinh(halves[h, LENGTH] - halves[h, WIDTH]), -math.inf
        for k in range(_NEAR_PANELS, _CUTS.size):
            if low < end:
                _make(panels, count, float(h), low, min(_CUTS[k], end))
                low, count = _CUTS[k], count + 1
    return count


@helper
def _replace_rough(panels: Array, count: int) -> int:
    """Put the near panels in place of each plain one that is not accurate for its own size."""
    for k in range(count):
        if panels[k, _LOW] > -math.inf:
            continue
        if not math.exp(panels[k, _ERROR] - panels[k, _VALUE]) + panels[k, _INHERITED] < _TOLERANCE:
            _make(panels, k, panels[k, _HALF], _CUTS[0], _CUTS[1])
            for j in range(1, _NEAR_PANELS):
                _make(panels, count, panels[k, _HALF], _CUTS[j], _CUTS[j + 1])
                count += 1
    return count


@helper
def _halve(panels: Array, count: int, total: float, most: int) -> int:
    """Halve the panels whose error matters to the log total, and exceeds what they inherit."""
    allowed = total + math.log(_TOLERANCE + _ROUNDING * abs(total))
    for k in range(count):
        half, low, high = panels[k, _HALF], panels[k, _LOW], panels[k, _HIGH]
        matters = panels[k, _ERROR] > allowed and count < most
        if matters and panels[k, _ERROR] > panels[k, _VALUE] + math.log(panels[k, _INHERITED]):
            _make(panels, k, half, low, (low + high) / 2)
            _make(panels, count, half, (low + high) / 2, high)
            count += 1
    return count


def _integrals(
    x: Tables, y: Tables, rho: Any, r: Array, log_r: Array, sides: Array, rule: PanelRule
) -> Array:
    """Return rows of the log cdf, pdf or sf, as each side is -1, 0 or 1, and of its error.

    Each round applies the rule to the new panels, and then makes more: first in place of rough
    plain ones, and after that by halving. It stops when a round makes none, as it must once the
    splits are used up. `rho` is a float, or None for independent margins.
    """
    halves = np.empty((2 * (len(x.knots) + len(y.knots)), LENGTH + 1))
    panels = np.empty((len(halves) * _CUTS.size + _MOST_SPLITS, _IS_NEW + 1))
    work, out = np.zeros((_ERROR_OF_Y + 1, rule.nodes.size)), np.empty((2, r.size))
    units = y.log_unit - x.log_unit
    for i in range(r.size):
        line = RatioLine(r[i], log_r[i] + units, sides[i], x.log_unit, y.log_unit)
        size = lay_out(x.knots, x.occupied, y.knots, y.occupied, line, halves)
        count = _first_panels(halves[:size], panels)
        before, most = -1, count + (_NEAR_PANELS - 1) * size + _MOST_SPLITS
        total, error, inherited = -math.inf, 0.0, 0.0
        while before < count:
            for k in range(count):
                if panels[k, _IS_NEW]:
                    panel, half = panels[k], halves[int(panels[k, _HALF])]
                    _place_nodes(panel, half[WIDTH], rule, work[_T], work[_TERM])
                    _integrand(x, y, rho, line, half, work)
                    _apply_rule(panel, half[WIDTH], rule, work)
                    panel[_IS_NEW] = False
            before, count = count, _replace_rough(panels, count)
            if count == before:
                total, error, inherited = _totals(panels, count)
                count = count if math.isinf(total) else _halve(panels, count, total, most)
        out[0, i] = total + units if sides[i] == 0 else total
        out[1, i] = inherited + error if count == most else inherited
    return out


# numba drops the branches that None rules out, so most laws never wait for the copula to compile.
independent_integrals = named_kernel(_integrals, "independent_integrals")
copula_integrals = named_kernel(_integrals, "copula_integrals")

"""The ratio of two independent t's, as a continuous mixture of bivariate t ratios.

Write the t's as Z1/sqrt(C1/df_x) and Z2/sqrt(C2/df_y), with C1 and C2 chi-square. Given
v = log((C1/df_x) / (C2/df_y)), the pair is bivariate t with df_x + df_y degrees of freedom. The
integrand over v is positive and analytic, so the trapezoid rule converges geometrically and the
tails keep their relative accuracy. Its even and odd terms check each other.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from ._elementary import add_scaled, fma, log_add, log_complement
from ._elliptical import Line, line_through, log_angular_density, log_tails
from ._jit import helper, kernel

_DENSITY, _CDF, _SF = 0, 1, 2
_NEGLIGIBLE = 32.0  # in the log
_SATURATED = 3000.0  # beyond this |v| the conditional law no longer changes in floating point
_IMBALANCE = 3e-6  # the error of the rule with twice the step, whose square is this rule's
_MOST_HALVINGS = 4
_MOST_CELLS = 1024  # waiting at once: a step of 1e-50 takes 180 doublings, and as many halvings
_LOG_2 = math.log(2)


class _Point(NamedTuple):
    """One r and its parameters, in units of the scales."""

    a: float
    b: float
    df_x: float
    df_y: float
    offset: float  # b r - a
    sign: float
    log_size: float  # log |r|


@helper
def _step(df_x: float, df_y: float) -> float:
    """The step at which the rule's error, a ratio of gamma functions, is below rounding."""
    p, q = df_x / 2 + 1, df_y / 2 + 1
    k = max(8.0, math.sqrt(64 / (1 / p + 1 / q)))
    while _log_gamma_decay(p, k) + _log_gamma_decay(q, k) > -30:
        k *= 1.03
    return 2 * math.pi / k


@helper
def _log_gamma_decay(p: float, k: float) -> float:
    """log |Γ(p + ik) / Γ(p)| by Stirling's formula."""
    return 0.5 * (p - 0.5) * math.log1p((k / p) ** 2) - k * math.atan(k / p)


@helper
def _exp_excess(u: float) -> float:
    """e**u - 1 - u."""
    if abs(u) > 0.1:
        return math.expm1(u) - u
    series = 1.0
    for k in range(11, 2, -1):
        series = 1 + series * u / k
    return 0.5 * u * u * series


@helper
def _mixing(v: float, df_x: float, df_y: float) -> tuple[float, float, float]:
    """Return the log of v's unnormalised density, and the logs of the two precisions."""
    own, other = (df_x, df_y) if df_x <= df_y else (df_y, df_x)
    w = v if df_x <= df_y else -v
    share = own / (own + other)
    log_other = -math.log1p(share * math.expm1(w)) if w < 700 else -w - math.log(share)
    log_own = w + log_other
    log_weight = -0.5 * (own * _exp_excess(log_own) + other * _exp_excess(log_other))
    return (log_weight, log_own, log_other) if df_x <= df_y else (log_weight, log_other, log_own)


@helper
def _log_remainder(v: float, step: float, df_x: float, df_y: float) -> float:
    """The log of the factor that adds all later terms, once they form a geometric series."""
    return -log_complement(-0.5 * step * (df_x if v < 0 else df_y)) if abs(v) > _SATURATED else 0.0


@helper
def _log_total_weight(step: float, df_x: float, df_y: float) -> float:
    total = 1.0
    for direction in (-step, step):
        j, log_weight = 0, 0.0
        while log_weight > -_NEGLIGIBLE - 5 and abs(j * direction) <= _SATURATED:
            j += 1
            log_weight = _mixing(j * direction, df_x, df_y)[0]
            total += math.exp(log_weight + _log_remainder(j * direction, step, df_x, df_y))
    return math.log(total)


@helper
def _conditional_line(point: _Point, v: float, log_x: float, log_y: float) -> Line:
    log_slope = point.log_size + 0.5 * v
    small = math.exp(-abs(log_slope))
    large = 1 / math.sqrt(1 + small * small)
    cos, sin = (large, small * large) if log_slope > 0 else (small * large, large)
    root_x = math.exp(0.5 * log_x)
    h = point.offset * sin * root_x if min(sin, root_x) > 1e-150 else math.nan
    log_sin = math.log(large) - max(log_slope, 0.0)
    b = point.b * math.exp(0.5 * log_y)
    return line_through(point.a * root_x, b, point.sign * cos, sin, log_sin, h)


@helper
def _term(point: _Point, v: float, what: int) -> tuple[float, float]:
    """Return the log integrand at v, and a bound on it that falls steadily in the tails."""
    log_weight, log_x, log_y = _mixing(v, point.df_x, point.df_y)
    line = _conditional_line(point, v, log_x, log_y)
    df = point.df_x + point.df_y
    log_peak = math.log(2 + abs(line.a) + abs(line.b) + abs(point.a) + abs(point.b))
    if what == _DENSITY:
        log_weight += 2 * line.log_sin + 0.5 * v
        return log_weight + log_angular_density(line.h, line.q, df), log_weight + log_peak
    log_cdf, log_sf = log_tails(line, math.nan, df)
    toward_infinity = (what == _CDF) == (point.sign < 0)
    bound = min(0.0, log_peak + line.log_sin) if toward_infinity else 0.0
    return log_weight + (log_cdf if what == _CDF else log_sf), log_weight + bound


@helper
def _ceiling(left: float, right: float, width: float, step: float) -> float:
    """A bound on the log integrand between two values `width` steps apart.

    It bends by at most about 1 in a step, and by its own size in a unit of v.
    """
    size = max(abs(left), abs(right))
    return max(left, right) + width * width * (2 + 2 * size * step * step) / 8


@helper
def _log_sum(point: _Point, step: float, what: int, cells: Array) -> tuple[float, float]:
    """Return the log of the rule's sum, and how far its even and odd terms differ, as a share.

    Strides that double find where the tails end. The cells between them are then halved, the
    higher first, unless a bound shows that they cannot matter.
    """
    # At r = 0 the density is proportional to E|Y|, which costs the tail one degree of freedom.
    df_y = point.df_y - (what == _DENSITY and point.log_size == -math.inf)
    if df_y <= 0:
        return math.inf, 0.0
    middle = _term(point, 0.0, what)[0]
    even, odd, count = (middle, 1.0), (-math.inf, 0.0), 0
    last_index = np.floor(_SATURATED / step) + 1
    for side in (-1.0, 1.0):
        j, last = 0.0, middle
        while abs(j) < last_index:
            following = side * min(max(2 * abs(j), 2.0), last_index)
            term, bound = _term(point, following * step, what)
            whole = term + _log_remainder(following * step, step, point.df_x, df_y)
            if abs(following) == last_index:  # it stands for all later terms, even and odd
                even, odd = add_scaled(even, whole - _LOG_2), add_scaled(odd, whole - _LOG_2)
            else:
                even = add_scaled(even, whole)
            count = _push(cells, count, j, following, last, term)
            j, last = following, term
            if not bound > even[0] - _NEGLIGIBLE:
                break
    while count:
        count -= 1
        start, end, first, second = (
            cells[count, 0],
            cells[count, 1],
            cells[count, 2],
            cells[count, 3],
        )
        j, best = np.floor(0.5 * start + 0.5 * end), max(even[0], odd[0])
        least = best - _NEGLIGIBLE + 1e-13 * abs(best)  # a vast log has no use for small terms
        if j in (start, end) or _ceiling(first, second, end - start, step) < least:
            continue
        term = _term(point, j * step, what)[0]
        if j % 2:
            odd = add_scaled(odd, term)
        else:
            even = add_scaled(even, term)
        if first > second:
            start, end, first, second = end, start, second, first
        count = _push(cells, _push(cells, count, start, j, first, term), j, end, term, second)
    logs = even[0] + math.log(even[1]), odd[0] + math.log(odd[1])
    return log_add(*logs), abs(math.tanh(0.5 * (logs[0] - logs[1])))


@helper
def _push(cells: Array, count: int, start: float, end: float, first: float, second: float) -> int:
    if abs(end - start) < 2 or math.isnan(first - second) or count == len(cells):
        return count
    cells[count, 0], cells[count, 1], cells[count, 2], cells[count, 3] = start, end, first, second
    return count + 1


@kernel
def log_density_or_odds(r: Array, parameters: Array, density: bool) -> Array:
    """`parameters` has one row, or one for each r: mu_x, mu_y, sigma_x, sigma_y, df_x, df_y."""
    out, cells = np.empty(r.size), np.empty((_MOST_CELLS, 4))
    step = log_total = 0.0
    for i in range(r.size):
        row = i if len(parameters) > 1 else 0
        mu_x, mu_y = parameters[row, 0], parameters[row, 1]
        sigma_x, sigma_y = parameters[row, 2], parameters[row, 3]
        df_x, df_y = parameters[row, 4], parameters[row, 5]
        if row == i:
            step = _step(df_x, df_y)
            log_total = _log_total_weight(step, df_x, df_y)
        unit = sigma_x / sigma_y
        size = abs(r[i]) / unit
        log_size = math.log(size) if 1e-300 < size < 1e300 else math.log(abs(r[i])) - math.log(unit)
        offset = fma(r[i], mu_y, -mu_x) / sigma_x
        sign = math.copysign(1.0, r[i])
        point = _Point(mu_x / sigma_x, mu_y / sigma_y, df_x, df_y, offset, sign, log_size)
        what = _DENSITY if density else _CDF
        if not density and _term(point, 0.0, what)[0] > -math.log(2):
            what = _SF
        value, imbalance = _log_sum(point, step, what, cells)
        finer = step
        for _ in range(_MOST_HALVINGS):
            if not imbalance > _IMBALANCE + 1e-13 * abs(value):
                break
            finer /= 2
            value, imbalance = _log_sum(point, finer, what, cells)
        value += math.log(finer / step) - log_total
        if density:
            out[i] = value - math.log(unit)
        else:
            out[i] = (value - log_complement(value)) * (1 if what == _CDF else -1)
    return out

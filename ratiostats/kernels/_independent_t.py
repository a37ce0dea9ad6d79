"""The ratio of two independent t's, as a continuous mixture of bivariate t ratios.

Write the t's as Z1/sqrt(C1/df_x) and Z2/sqrt(C2/df_y), with C1 and C2 chi-square. Given
v = log((C1/df_x) / (C2/df_y)), the pair is bivariate t with df_x + df_y degrees of freedom. The
integrand over v is positive and analytic, so the trapezoid rule converges geometrically and the
tails keep their relative accuracy.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from ._elementary import add_scaled, fma, log_complement
from ._elliptical import Line, line_through, log_angular_density, log_tails
from ._jit import helper, kernel

_DENSITY, _CDF, _SF = 0, 1, 2
_NEGLIGIBLE = 32.0  # in the log
_SATURATED = 3000.0  # beyond this |v| the conditional law no longer changes in floating point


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
def _log_sum(point: _Point, step: float, what: int) -> float:
    """Sum the integrand outward from v = 0, leaping over stretches that cannot matter."""
    middle = _term(point, 0.0, what)[0]
    total = (middle, 1.0)
    # At r = 0 the density is proportional to E|Y|, which costs the tail one degree of freedom.
    df_y = point.df_y - (what == _DENSITY and point.log_size == -math.inf)
    if df_y <= 0:
        return math.inf
    for direction in (-step, step):
        j, leap, last = 0.0, 1.0, middle
        while abs(j * direction) <= _SATURATED:
            j += leap
            term, bound = _term(point, j * direction, what)
            remainder = _log_remainder(j * direction, step, point.df_x, df_y)
            total = add_scaled(total, term + remainder)
            if not bound > total[0] - _NEGLIGIBLE:
                break
            # The log integrand bends by at most about 1 in a step.
            rise, depth = (term - last) / leap, total[0] - term - 2 * _NEGLIGIBLE
            if rise > _NEGLIGIBLE and depth < 0:
                leap = max(1.0, np.floor(min(rise / 4 - 8, j)))
            elif depth > 0:
                leap = max(1.0, np.floor(min(math.sqrt(depth / 2), depth / (2 * abs(rise)))))
            else:
                leap = 1.0
            last = term
    return total[0] + math.log(total[1])


@kernel
def log_density_or_odds(r: Array, parameters: Array, density: bool) -> Array:
    """`parameters` has one row, or one for each r: mu_x, mu_y, sigma_x, sigma_y, df_x, df_y."""
    out = np.empty(r.size)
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
        value = _log_sum(point, step, what) - log_total
        if density:
            out[i] = value - math.log(unit)
        else:
            out[i] = (value - log_complement(value)) * (1 if what == _CDF else -1)
    return out

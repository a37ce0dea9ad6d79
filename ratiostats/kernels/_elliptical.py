"""The ratio of a bivariate normal or t pair, and mixtures of normal ratios.

Whitened, the pair is spherical about a point (a, b), with radial survival function
S(p) = exp(-p²/2) or (1 + p²/df)^(-df/2). The value r is a line through the origin, which passes
that point at distance h, a length q along. The probability that the random line lies beyond
this one, up to a right angle from the point's direction, is

    Q(h, q) = (1/pi) ∫ S(h sqrt(1 + u²)) du / (1 + u²),  u from 0 to q/h,

which for the normal is twice Owen's T(h, q/h). Each tail is a sum or difference of Q at r and at
r = infinity. Where that cancels, the arc between them is short and the density is integrated.

A `df` of None means the normal, and compiles without the code for the t.
benchmarks/accuracy.py measures the worst errors.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ._elementary import (
    SQRT_2PI,
    SQRT_HALF,
    accumulate,
    add_scaled,
    exp_weight,
    fma,
    gauss_legendre,
    hypot,
    log1p,
    log_add,
    log_complement,
)
from ._jit import helper, inline, kernel

_NODES, _WEIGHTS = gauss_legendre(24)
# Row n holds the rule with n nodes, padded.
_ARC_RULES = np.array(
    [np.pad(gauss_legendre(max(n, 1)), [(0, 0), (0, 10 - max(n, 1))]) for n in range(11)]
)
# Half of a symmetric rule integrates an even function on [0, 1].
_EVEN_NODES, _EVEN_WEIGHTS = (half[24:].copy() for half in gauss_legendre(48, -1.0))
_FEW_NODES, _FEW_WEIGHTS = (half[12:].copy() for half in gauss_legendre(24, -1.0))
_NEGLIGIBLE = 8.7  # deviations, beyond which a normal density is below rounding
_TINY = 1e-9  # a mean this near the origin gives the same law as zero, and still has a direction


class Line(NamedTuple):
    """A line through the origin with direction (cos, sin), seen from the whitened mean (a, b)."""

    a: float
    b: float
    h: float
    q: float
    cos: float
    sin: float
    log_sin: float


@inline
def line_through(a: float, b: float, cos: float, sin: float, log_sin: float, h: float) -> Line:
    """Build a line. `h` is b cos - a sin computed without cancellation, or not finite."""
    if abs(a) + abs(b) < _TINY:
        a, b = 0.0, _TINY
    if abs(a) + abs(b) < 1.0 or not math.isfinite(h):
        h = b * cos - a * sin
    return Line(a, b, h, a * cos + b * sin, cos, sin, log_sin)


@helper
def _whiten(parameters: Array, row: int, r: float) -> tuple[Line, float]:
    """Return the line of slope r, and the `rise` for which d angle / dr is sin² / rise."""
    mu_x, mu_y = parameters[row, 0], parameters[row, 1]
    sigma_x, sigma_y, rho = parameters[row, 2], parameters[row, 3], parameters[row, 4]
    root = math.sqrt((1 - rho) * (1 + rho))
    b = mu_y / sigma_y
    a = fma(-rho, b, mu_x / sigma_x) / root
    unit = sigma_x / sigma_y
    run, rise = fma(-rho, unit, r), root * unit
    length = hypot(run, rise)
    sin = rise / length
    log_sin = math.log(sin) if sin > 1e-300 else math.log(rise) - math.log(length)
    h = fma(r, mu_y, -mu_x) / length / sigma_y
    return line_through(a, b, run / length, sin, log_sin, h), rise


@inline
def _owen_sum(nodes: Array, weights: Array, near: float, slope: float) -> float:
    total = 0.0
    for i in range(nodes.size):
        square = nodes[i] * nodes[i]
        term = weights[i] * exp_weight(-0.5 * near * near * square) / (1 + slope * slope * square)
        total = accumulate(total, term)
    return total * slope / math.pi


@helper
def _owen(h: float, q: float) -> tuple[float, float]:
    """The normal's Q(h, q) as (exponent, factor), where h and q are non-negative, not both 0."""
    q = min(q, _NEGLIGIBLE)
    near, far = min(h, q), max(h, q)
    if near < 4.2:
        total = _owen_sum(_FEW_NODES, _FEW_WEIGHTS, near, near / far)
    else:
        total = _owen_sum(_EVEN_NODES, _EVEN_WEIGHTS, near, near / far)
    if q <= h:
        return -0.5 * h * h, total
    # Owen's reflection: Q(h, q) + Q(q, h) = Φ(h)Φ(-q) + Φ(q)Φ(-h).
    beyond_h, beyond_q = 0.5 * math.erfc(h * SQRT_HALF), 0.5 * math.erfc(q * SQRT_HALF)
    return 0.0, beyond_h + beyond_q * (1 - 2 * beyond_h) - total * math.exp(-0.5 * q * q)


@helper
def owen_scaled(h: float, q: float) -> float:
    """exp(h²/2) Q(h, q) for the normal."""
    exponent, factor = _owen(h, q)
    return factor if exponent else factor * math.exp(0.5 * h * h)


@inline
def _t_panel(
    nodes: Array, weights: Array, start: float, end: float, kappa: float, df: float
) -> float:
    total = 0.0
    for i in range(nodes.size):
        square = (start + (end - start) * nodes[i]) ** 2
        term = weights[i] * exp_weight(-0.5 * df * log1p(kappa * square)) / (1 + square)
        total = accumulate(total, term)
    return total * (end - start)


@helper
def _t_integral(upper: float, kappa: float, df: float) -> float:
    """∫ (1 + kappa u²)^(-df/2) du / (1 + u²) from 0 to `upper`, on panels that grow fivefold."""
    end = min(2.0, 6.0 / math.sqrt(kappa * df))
    if upper < 0.35 * end:
        return _t_panel(_FEW_NODES, _FEW_WEIGHTS, 0.0, upper, kappa, df)
    total = _t_panel(_EVEN_NODES, _EVEN_WEIGHTS, 0.0, min(end, upper), kappa, df)
    while end < upper and 0.5 * df * math.log1p(kappa * end * end) < 38 and end < 1e17 / total:
        total += _t_panel(_NODES, _WEIGHTS, end, min(5 * end, upper), kappa, df)
        end *= 5
    return total


@helper
def _log_t_survival(p: float, df: float) -> float:
    ratio = p / math.sqrt(df)
    return -0.5 * df * math.log1p(ratio * ratio) if ratio < 1e100 else -df * math.log(ratio)


@helper
def log_beyond(h: float, q: float, df: Any) -> float:
    """log Q(|h|, |q|)."""
    h, q = abs(h), abs(q)
    if df is None:
        exponent, factor = _owen(h, q)
        return exponent + math.log(factor)
    integral = _t_integral(q / h, h * h / (df + h * h), df)
    return math.log(integral / math.pi) + _log_t_survival(h, df)


@helper
def _angular_density(h: float, q: float, df: Any) -> tuple[float, float]:
    """The density of the line's angle as (exponent, factor): Marsaglia's and Press's."""
    h, q = abs(h), abs(q)
    if df is None:
        along = math.exp(-0.5 * q * q) / math.pi + q * math.erf(q * SQRT_HALF) / SQRT_2PI
        return -0.5 * h * h, along
    u = q / math.sqrt(df + h * h)
    along = math.exp(-0.5 * df * math.log1p(u * u)) + df * u * _t_integral(u, 1.0, df)
    return _log_t_survival(h, df), along / math.pi


@helper
def log_angular_density(h: float, q: float, df: Any) -> float:
    """The log density of the line's angle."""
    exponent, factor = _angular_density(h, q, df)
    return exponent + math.log(factor)


@helper
def _variation(line: Line, df: Any) -> float:
    """Roughly, the arc from a line to r = infinity, over the scale on which the density varies."""
    a, b = abs(line.a), abs(line.b)
    extent = line.sin / abs(line.cos)
    if df is None:
        return extent * (1 + a + b + a * b)
    return extent * (1 + (a + b + a * b * min(1.0, (2 + df) / (df + b * b))) / min(1.0, df**0.5))


@helper
def _log_short_arc(line: Line, df: Any) -> float:
    """The log mass between a line and r = infinity, integrated over w = sin / |cos|."""
    a, b = line.a if line.cos > 0 else -line.a, line.b
    extent = line.sin / abs(line.cos)
    size = 1 + int(min(9.0, 19 / math.log(max(4 / _variation(line, df), 2.0))))
    start, total, reference = 0.0, 0.0, math.nan
    while start < 1:
        step = 1 - start
        if df is not None:  # the density has singularities at h = ±i sqrt(df)
            h = b - a * extent * start
            reach = 0.4 * math.sqrt(df + h * h) / (extent * (abs(a) + abs(b)))
            step = min(step, max(reach, 1e-15 * start))
        for i in range(size):
            w = extent * (start + step * _ARC_RULES[size, 0, i])
            cos = 1 / math.sqrt(1 + w * w)
            exponent, factor = _angular_density((b - a * w) * cos, (a + b * w) * cos, df)
            reference = exponent if math.isnan(reference) else reference
            weight = step * _ARC_RULES[size, 1, i] * cos * cos
            total += weight * factor * math.exp(min(exponent - reference, 600.0))
        start += step
    return reference + math.log(total / abs(line.cos)) + line.log_sin


@helper
def log_tails(line: Line, at_infinity: float, df: Any) -> tuple[float, float]:
    """Return log cdf and log sf.

    `at_infinity` is ``log_beyond(line.b, line.a, df)``, or nan to have it computed if needed.
    """
    lower = line.cos < 0  # whether the short way to infinity is the lower tail
    short = _variation(line, df) < 0.02
    tail = -math.inf
    if not short:
        here = log_beyond(line.h, line.q, df)
        if math.isnan(at_infinity):
            at_infinity = log_beyond(line.b, line.a, df)
        past_mode = (line.h >= 0) == (line.q >= 0)
        if past_mode == ((line.a >= 0) == (line.b >= 0)):
            gap = abs(here - at_infinity)
            # At small df Q falls so slowly that a close pair of values need not be a short arc.
            close = 0.3 if df is None else max(0.01, 0.3 * min(1.0, df))
            short = gap < close and line.sin < abs(line.cos)
            if gap > 0:
                tail = max(here, at_infinity) + log_complement(-gap)
        else:
            tail = log_add(here, at_infinity)
            short = tail > -0.13 and line.sin < abs(line.cos)
            lower = lower if short else not past_mode
    if short:
        tail = _log_short_arc(line, df)
    other = log_complement(tail)
    return (tail, other) if lower else (other, tail)


@helper
def _log_jacobian(line: Line, rise: float) -> float:
    return 2 * line.log_sin - math.log(rise)


@helper
def _df_of(df: Any, row: int) -> Any:
    if df is None:
        return None
    return df[row]


@helper
def _fill(r: Array, parameters: Array, df: Any, density: bool, out: Array) -> None:
    at_infinity = math.nan
    for i in range(r.size):
        row = i if len(parameters) > 1 else 0
        line, rise = _whiten(parameters, row, r[i])
        if density:
            out[i] = log_angular_density(line.h, line.q, _df_of(df, row))
            out[i] += _log_jacobian(line, rise)
            continue
        if i == 0 and len(parameters) == 1:
            at_infinity = log_beyond(line.b, line.a, _df_of(df, row))
        log_cdf, log_sf = log_tails(line, at_infinity, _df_of(df, row))
        out[i] = log_cdf - log_sf


@kernel
def normal(r: Array, parameters: Array, density: bool) -> Array:
    """The log density, or else the log odds.

    `parameters` has one row, or one for each r: mu_x, mu_y, sigma_x, sigma_y, rho.
    """
    out = np.empty(r.size)
    _fill(r, parameters, None, density, out)
    return out


@kernel
def student(r: Array, parameters: Array, df: Array, density: bool) -> Array:
    """As `normal`, with finite degrees of freedom for each row of `parameters`."""
    out = np.empty(r.size)
    _fill(r, parameters, df, density, out)
    return out


@kernel
def mixture_log_density(r: Array, parameters: Array, log_weights: Array) -> Array:
    """`parameters` has one row for each normal component."""
    out = np.empty(r.size)
    for i in range(r.size):
        total = (-math.inf, 0.0)
        for row in range(len(parameters)):
            line, rise = _whiten(parameters, row, r[i])
            term = log_angular_density(line.h, line.q, None) + _log_jacobian(line, rise)
            total = add_scaled(total, term + log_weights[row])
        out[i] = total[0] + math.log(total[1])
    return out


@kernel
def mixture_log_odds(r: Array, parameters: Array, log_weights: Array) -> Array:
    """log(cdf / sf), with arguments as for `mixture_log_density`."""
    out = np.empty(r.size)
    at_infinity = np.empty(len(parameters))
    for i in range(r.size):
        cdf = sf = (-math.inf, 0.0)
        for row in range(len(parameters)):
            line, _ = _whiten(parameters, row, r[i])
            if i == 0:
                at_infinity[row] = log_beyond(line.b, line.a, None)
            log_cdf, log_sf = log_tails(line, at_infinity[row], None)
            cdf = add_scaled(cdf, log_cdf + log_weights[row])
            sf = add_scaled(sf, log_sf + log_weights[row])
        out[i] = cdf[0] - sf[0] + math.log(cdf[1] / sf[1])
    return out

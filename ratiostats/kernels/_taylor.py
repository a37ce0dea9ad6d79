"""Arithmetic on truncated Taylor series, and a machine that runs a recorded function on them.

A series is a row of coefficients, the constant first. `products` lists each (i, j, k) for which
monomial i times monomial j is monomial k, so one routine serves any number of variables.

Each register also has a log scale, so that a plain ``log(sum(exp(...)))`` cannot overflow.
"""

import math

import numpy as np

from .._types import Array, Integers
from ._jit import helper, inline, kernel

# The order matters: the codes from SCALE to MAXIMUM are linear in their operands but for MULTIPLY,
# and the two powers come last. POSITIVE_POWER is nan unless its base is positive.
INPUT, CONSTANT, SCALE, ADD, MULTIPLY, MAXIMUM = range(6)
EXP, EXPM1, LOG, LOG1P, SINE, POWER, POSITIVE_POWER = range(6, 13)

# Smaller exponents get no scale, which spares ordinary sums an exp for each term. The product of
# 23 such factors still fits in a float.
LARGEST_UNSCALED_EXPONENT = 30.0


@helper
def _multiply(series: Array, left: int, right: int, out: int, products: Integers) -> None:
    for c in range(series.shape[1]):
        series[out, c] = 0.0
    for p in range(len(products)):
        i, j, k = products[p, 0], products[p, 1], products[p, 2]
        series[out, k] += series[left, i] * series[right, j]


@helper
def compose(series: Array, x: int, out: int, factor: float, f: Array, products: Integers) -> None:
    """Set row `out` to the sum of f[k] d**k, where d is `factor` times row `x` less its constant.

    This is Horner's rule. The last two rows of `series` are scratch.
    """
    delta, partial = len(series) - 1, len(series) - 2
    for c in range(1, series.shape[1]):
        series[delta, c] = factor * series[x, c]
        series[out, c] = f[-1] * series[delta, c]
    series[delta, 0] = 0.0
    for k in range(f.size - 2, 0, -1):
        for c in range(1, series.shape[1]):
            series[partial, c] = series[out, c]
        series[partial, 0] = f[k]
        _multiply(series, partial, delta, out, products)
    series[out, 0] = f[0]


@helper
def log_series(f: Array, value: float) -> None:
    """Fill `f` with the series of `value` + log(1 + d)."""
    f[0] = value
    for k in range(1, f.size):
        f[k] = (1.0 if k % 2 else -1.0) / k


@inline
def _sine_series(f: Array, x: float, is_cosine: bool) -> None:
    value, slope = (math.cos(x), -math.sin(x)) if is_cosine else (math.sin(x), math.cos(x))
    inverse_factorial = 1.0
    for k in range(f.size):
        f[k] = value * inverse_factorial
        value, slope = slope, -value
        inverse_factorial /= k + 1


@inline
def _exp_series(f: Array, x: float, less_one: bool) -> float:
    """Fill `f` with the series of exp or expm1 at x, over e**scale. Return that scale."""
    size = x if less_one else abs(x)  # far below 0, expm1 is -1 and cannot underflow
    scale = x if size > LARGEST_UNSCALED_EXPONENT else 0.0
    f[0] = math.exp(x - scale)
    for k in range(1, f.size):
        f[k] = f[k - 1] / k
    if less_one:
        f[0] = -math.expm1(-x) if scale else math.expm1(x)
    return scale


@helper
def _unary(code: int, x: float, scale: float, constant: float, f: Array) -> tuple[float, float]:
    """Fill `f` with a function's series at x e**scale. Return d's factor and the result's scale.

    Logs and powers are series in the relative change of x, so they never form e**scale.
    """
    if code == LOG1P and scale > 0:
        code, x = LOG, x + math.exp(-scale)
    if code == LOG:
        log_series(f, math.log(x) + scale if x > 0 else math.nan)
        return 1 / x, 0.0
    if code >= POWER:
        f[0] = x**constant if x > 0 or code == POWER else math.nan
        for k in range(1, f.size):
            f[k] = f[k - 1] * (constant - k + 1) / k
        return 1 / x, scale * constant
    factor = math.exp(scale) if scale else 1.0
    x *= factor
    if code == LOG1P:
        log_series(f, math.log1p(x) if x > -1 else math.nan)
        return factor / (1 + x), 0.0
    if code == SINE:
        _sine_series(f, x, constant != 0)
        return factor, 0.0
    return factor, _exp_series(f, x, code == EXPM1)


@inline
def _combine(series: Array, scales: Array, code: int, a: int, b: int, out: int, by: float) -> None:
    """Set row `out` to row `a` scaled `by` a number, or to the sum or greater of `a` and `b`."""
    scales[out] = max(scales[a], scales[b])
    left = math.exp(scales[a] - scales[out]) if scales[a] < scales[out] else 1.0
    right = math.exp(scales[b] - scales[out]) if scales[b] < scales[out] else 1.0
    if code == SCALE:
        left, right = by, 0.0
    elif code == MAXIMUM:
        a_is_greater = left * series[a, 0] >= right * series[b, 0]
        left, right = (left, 0.0) if a_is_greater else (0.0, right)
    for c in range(series.shape[1]):
        series[out, c] = left * series[a, c] + right * series[b, c]


@kernel
def run_tape(
    codes: Integers,
    constants: Array,
    points: Array,
    directions: Array,
    linear: Integers,
    products: Integers,
    degree: int,
    sharpness: Array,
) -> Array:
    """Return the series of a recorded function about each point, along that point's directions.

    Row i of `codes` is the operation that fills register i, and its operands. `linear[d]` is the
    monomial of the first power of direction d. `sharpness` is raised to the largest relative slope
    of the argument of any log or power: the reciprocal of the distance to its zero.
    """
    size = products[-1, 2] + 1
    out = np.empty((len(points), size))
    series, scales = np.zeros((len(codes) + 2, size)), np.zeros(len(codes))
    f = np.empty(degree + 1)
    for p in range(len(points)):
        for i in range(len(codes)):
            code, a, b = codes[i, 0], codes[i, 1], codes[i, 2]
            if code == INPUT:
                series[i, 0] = points[p, a]
                for d in range(linear.size):
                    series[i, linear[d]] = directions[p, d, a]
            elif code == CONSTANT:
                series[i, 0] = constants[i]
            elif code == MULTIPLY:
                _multiply(series, a, b, i, products)
                scales[i] = scales[a] + scales[b]
            elif code <= MAXIMUM:
                _combine(series, scales, code, a, b, i, constants[i])
            else:
                factor, scales[i] = _unary(code, series[a, 0], scales[a], constants[i], f)
                compose(series, a, i, factor, f, products)
                if code == LOG or code >= POWER:
                    for d in range(linear.size):
                        sharpness[p] = max(sharpness[p], abs(series[a, linear[d]] * factor))
        factor = math.exp(scales[-1]) if scales[-1] else 1.0
        for c in range(size):
            out[p, c] = series[len(codes) - 1, c] * factor
    return out


@kernel
def log_of_composition(outer: Array, inner: Array, products: Integers) -> Array:
    """Return the series of log(g(inner) / g(its constant)), row by row.

    `outer` holds g's Taylor coefficients there, scaled so that the first is 1.
    """
    out = np.empty_like(inner)
    series, f = np.empty((4, inner.shape[1])), np.empty(outer.shape[1])
    log_series(f, 0.0)
    for p in range(len(inner)):
        for c in range(inner.shape[1]):
            series[0, c] = inner[p, c]
        compose(series, 0, 1, 1.0, outer[p], products)
        compose(series, 1, 0, 1.0, f, products)
        for c in range(inner.shape[1]):
            out[p, c] = series[0, c]
    return out

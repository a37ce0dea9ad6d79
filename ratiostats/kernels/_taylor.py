"""Arithmetic on truncated Taylor series, and a machine that runs a recorded function on them.

A series is a row of coefficients, the constant first. `products` lists each (i, j, k) for which
monomial i times monomial j is monomial k, so one routine serves any number of variables.

Each register also has a log scale, so that a plain ``log(sum(exp(...)))`` cannot overflow.
"""

import math

import numpy as np

from .._types import Array, Integers
from ._jit import helper, kernel

INPUT, CONSTANT, SCALE, ADD, MULTIPLY, MAXIMUM = range(6)
EXP, EXPM1, LOG, LOG1P, SINE, POWER, POSITIVE_POWER = range(6, 13)

_PLAIN = 30.0  # exponents up to this size need no scale


@helper
def _multiply(series: Array, left: int, right: int, out: int, products: Integers) -> None:
    for c in range(series.shape[1]):
        series[out, c] = 0.0
    for p in range(len(products)):
        series[out, products[p, 2]] += series[left, products[p, 0]] * series[right, products[p, 1]]


@helper
def compose(series: Array, x: int, out: int, factor: float, f: Array, products: Integers) -> None:
    """Set row `out` to the sum of f[k] d**k, where d is `factor` times row `x` less its constant.

    The last two rows of `series` are scratch.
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


@helper
def _unary(code: int, x: float, scale: float, constant: float, f: Array) -> tuple[float, float]:
    """Fill `f` with a function's series at x e**scale. Return d's factor and the result's scale."""
    if code == LOG or (code == LOG1P and scale > 0):
        x += math.exp(-scale) if code == LOG1P else 0.0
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
    if code == SINE:  # `constant` counts quarter turns
        sine, cosine, inverse_factorial = math.sin(x), math.cos(x), 1.0
        for k in range(-int(constant), f.size):
            inverse_factorial /= max(k, 1)
            f[max(k, 0)] = sine * inverse_factorial
            sine, cosine = cosine, -sine
        return factor, 0.0
    scale = x if x > _PLAIN or (x < -_PLAIN and code == EXP) else 0.0
    f[0] = math.exp(x - scale)
    for k in range(1, f.size):
        f[k] = f[k - 1] / k
    if code == EXPM1:
        f[0] = -math.expm1(-x) if scale else math.expm1(x)
    return factor, scale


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
            elif code <= MAXIMUM:  # a combination of two registers
                scales[i] = max(scales[a], scales[b])
                left = math.exp(scales[a] - scales[i]) if scales[a] < scales[i] else 1.0
                right = math.exp(scales[b] - scales[i]) if scales[b] < scales[i] else 1.0
                if code == SCALE:
                    left, right = constants[i], 0.0
                elif code == MAXIMUM:
                    first = left * series[a, 0] >= right * series[b, 0]
                    left, right = (left, 0.0) if first else (0.0, right)
                for c in range(size):
                    series[i, c] = left * series[a, c] + right * series[b, c]
            else:
                factor, scales[i] = _unary(code, series[a, 0], scales[a], constants[i], f)
                compose(series, a, i, factor, f, products)
                for d in range(linear.size if code == LOG or code >= POWER else 0):
                    sharpness[p] = max(sharpness[p], abs(series[a, linear[d]] * factor))
        for c in range(size):
            out[p, c] = series[len(codes) - 1, c] * math.exp(scales[-1])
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

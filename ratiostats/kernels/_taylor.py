"""Arithmetic on truncated Taylor series, and a machine that runs a recorded function on them.

``series[i, c, p]`` is coefficient c of register i at point p, with the constant first. The points
run innermost, so each step is a loop that vectorises. `products` lists each (i, j, k) for which
monomial i times monomial j is monomial k, so one routine serves any number of variables.

Each register also has a log scale, so that a plain ``log(sum(exp(...)))`` cannot overflow.
"""

import math

import numpy as np

from .._types import Array, Integers
from ._elementary import fma
from ._jit import helper, inline, kernel

# The order matters: the codes from SCALE to MAXIMUM are linear in their operands but for MULTIPLY,
# and the two powers come last. POSITIVE_POWER is nan unless its base is positive.
INPUT, CONSTANT, SCALE, ADD, MULTIPLY, MAXIMUM = range(6)
EXP, EXPM1, LOG, LOG1P, SINE, POWER, POSITIVE_POWER = range(6, 13)

# Smaller exponents get no scale, which spares ordinary sums an exp for each term. The product of
# 23 such factors still fits in a float.
LARGEST_UNSCALED_EXPONENT = 30.0
_MOST_POINTS, _MOST_COEFFICIENTS = 64, 2**15  # in a batch, whose 256 kB then stay in the cache


@helper
def _multiply(series: Array, left: int, right: int, out: int, products: Integers) -> None:
    for c in range(series.shape[1]):
        for p in range(series.shape[2]):
            series[out, c, p] = 0.0
    for row in range(len(products)):
        i, j, k = products[row, 0], products[row, 1], products[row, 2]
        first, second, total = series[left, i], series[right, j], series[out, k]
        for p in range(total.size):
            total[p] += first[p] * second[p]


@helper
def copy(source: Array, target: Array) -> None:
    """As ``target[:] = source``, which takes numba far longer to compile."""
    for p in range(source.size):
        target[p] = source[p]


@helper
def _times(first: Array, second: Array, out: Array) -> None:
    for p in range(out.size):
        out[p] = first[p] * second[p]


@helper
def compose(series: Array, x: int, out: int, factors: Array, f: Array, products: Integers) -> None:
    """Set register `out` to the sum of f[k] d**k, where d is `factors` times `x` less its constant.

    This is Horner's rule. The last two registers are scratch, and the very last starts with zeros.
    """
    delta, partial = len(series) - 1, len(series) - 2
    for c in range(1, series.shape[1]):
        _times(factors, series[x, c], series[delta, c])
        _times(f[-1], series[delta, c], series[out, c])
    for k in range(len(f) - 2, 0, -1):
        for c in range(series.shape[1]):
            copy(series[out, c] if c else f[k], series[partial, c])
        _multiply(series, partial, delta, out, products)
    copy(f[0], series[out, 0])


@inline
def log_term(k: int) -> float:
    """The coefficient of d**k in log(1 + d)."""
    return (1.0 if k % 2 else -1.0) / k if k else 0.0


@helper
def _log_series(f: Array, value: float) -> None:
    """Fill `f` with the series of `value` + log(1 + d)."""
    f[0] = value
    for k in range(1, f.size):
        f[k] = log_term(k)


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
        _log_series(f, math.log(x) + scale if x > 0 else math.nan)
        return 1 / x, 0.0
    if code >= POWER:
        f[0] = x**constant if x > 0 or code == POWER else math.nan
        for k in range(1, f.size):
            f[k] = f[k - 1] * (constant - k + 1) / k
        return 1 / x, scale * constant
    factor = math.exp(scale) if scale else 1.0
    x *= factor
    if code == LOG1P:
        _log_series(f, math.log1p(x) if x > -1 else math.nan)
        return factor / (1 + x), 0.0
    if code == SINE:
        _sine_series(f, x, constant != 0)
        return factor, 0.0
    return factor, _exp_series(f, x, code == EXPM1)


@helper
def _weigh(scales: Array, a: int, b: int, out: int, left: Array, right: Array) -> None:
    """Give `out` the greater scale of two registers, and fill the factors that bring each to it."""
    for p in range(left.size):
        scales[out, p] = top = max(scales[a, p], scales[b, p])
        left[p] = math.exp(scales[a, p] - top) if scales[a, p] < top else 1.0
        right[p] = math.exp(scales[b, p] - top) if scales[b, p] < top else 1.0


@helper
def _combine(series: Array, code: int, a: int, b: int, out: int, left: Array, right: Array) -> None:
    """Set register `out` to the sum, or the greater, of two registers times their factors."""
    for p in range(left.size if code == MAXIMUM else 0):
        a_is_greater = left[p] * series[a, 0, p] >= right[p] * series[b, 0, p]
        left[p], right[p] = (left[p], 0.0) if a_is_greater else (0.0, right[p])
    for c in range(series.shape[1]):
        first, second, total = series[a, c], series[b, c], series[out, c]
        for p in range(total.size):  # the explicit fma rounds alike in vector and scalar code
            total[p] = fma(left[p], first[p], right[p] * second[p])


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
    size, count = products[-1, 2] + 1, len(codes)
    width = max(1, min(len(points), _MOST_POINTS, _MOST_COEFFICIENTS // (count * size)))
    out, series = np.empty((len(points), size)), np.zeros((count + 2, size, width))
    scales, work = np.zeros((count, width)), np.empty((degree + 3, width))
    # Each point's factors for the two operands, and the series of a unary function there.
    left, right, f, own_f = work[0], work[1], work[2:], np.empty(degree + 1)
    for batch in range(0, len(points), width):
        start = min(batch, len(points) - width)  # the last batch overlaps, so that it is full
        for i in range(count):
            code, a, b, constant = codes[i, 0], codes[i, 1], codes[i, 2], constants[i]
            if code == INPUT:
                for p in range(width):
                    series[i, 0, p] = points[start + p, a]
                    for d in range(linear.size):
                        series[i, linear[d], p] = directions[start + p, d, a]
            elif code == CONSTANT:
                for p in range(width):
                    series[i, 0, p] = constant
            elif code == SCALE:
                copy(scales[a], scales[i])
                for c in range(size):
                    for p in range(width):
                        series[i, c, p] = constant * series[a, c, p]
            elif code == MULTIPLY:
                _multiply(series, a, b, i, products)
                for p in range(width):
                    scales[i, p] = scales[a, p] + scales[b, p]
            elif code <= MAXIMUM:
                _weigh(scales, a, b, i, left, right)
                _combine(series, code, a, b, i, left, right)
            else:
                for p in range(width):
                    x, scale = series[a, 0, p], scales[a, p]
                    left[p], scales[i, p] = _unary(code, x, scale, constant, own_f)
                    for k in range(degree + 1):
                        f[k, p] = own_f[k]
                    for d in range(linear.size if code == LOG or code >= POWER else 0):
                        slope = abs(series[a, linear[d], p] * left[p])
                        sharpness[start + p] = max(sharpness[start + p], slope)
                compose(series, a, i, left, f, products)
        for p in range(width):
            factor = math.exp(scales[-1, p]) if scales[-1, p] else 1.0
            for c in range(size):
                out[start + p, c] = series[count - 1, c, p] * factor
    return out


@kernel
def log_of_composition(outer: Array, inner: Array, products: Integers) -> Array:
    """Return the series of log(g(inner) / g(its constant)), row by row.

    `outer` holds g's Taylor coefficients there, scaled so that the first is 1.
    """
    count, size = inner.shape
    out, series, ones = np.empty((count, size)), np.zeros((4, size, count)), np.ones(count)
    of_g, of_log = np.empty((outer.shape[1], count)), np.empty((outer.shape[1], count))
    for p in range(count):
        for k in range(len(of_g)):
            of_g[k, p], of_log[k, p] = outer[p, k], log_term(k)
        for c in range(size):
            series[0, c, p] = inner[p, c]
    compose(series, 0, 1, ones, of_g, products)
    compose(series, 1, 0, ones, of_log, products)
    for p in range(count):
        for c in range(size):
            out[p, c] = series[0, c, p]
    return out

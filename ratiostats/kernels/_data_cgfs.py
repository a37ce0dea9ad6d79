"""Taylor series of the cgfs that are sums over data, in loops that vectorise.

`exponents[c]` is monomial c's powers of the first direction and, if there is one, of the second.
"""

import math

import numpy as np

from .._types import Array, Complexes, Integers
from ._complex import polar
from ._elementary import accumulate, exp_weight, from_bits, log1p, to_bits
from ._jit import helper, inline, kernel
from ._taylor import compose, copy, log_term

_MAGNITUDE = 2**63 - 1  # all of a float's bits but the sign
_BATCH = 512  # rows that stay in the nearest cache


@inline
def _flip(bits: int) -> int:
    """Turn a float's bits into an integer in the same order, or back. Integer maxima vectorise."""
    return bits ^ ((bits >> 63) & _MAGNITUDE)


@helper
def _times_projection(terms: Array, x: Array, y: Array, u: float, v: float, mean: float) -> float:
    """Multiply each term by u x + v y - mean, and return their sum."""
    total = 0.0
    for i in range(terms.size):
        terms[i] *= u * x[i] + v * y[i] - mean
        total = accumulate(total, terms[i])
    return total


@inline
def _project_into(out: Array, x: Array, y: Array, s: float, t: float) -> float:
    """Fill `out` with s x + t y, and return the largest."""
    top = -_MAGNITUDE
    for i in range(x.size):
        out[i] = s * x[i] + t * y[i]
        top = max(top, _flip(to_bits(out[i])))
    return from_bits(_flip(top))


@kernel
def empirical(
    x: Array,
    y: Array,
    counts: Array,
    points: Array,
    directions: Array,
    exponents: Integers,
    products: Integers,
) -> Array:
    """The series of log mean exp(s x + t y), as the log of the tilted central moments' series.

    Row i stands for `counts[i]` observations. At each point the rows are weighted by
    exp(s x + t y). Their central moments along the directions, over factorials, are the series of
    the mgf about its mean. Its log is the cgf's series but for the linear terms, the means.
    """
    observations = counts.sum()
    size, last = len(exponents), directions.shape[1] - 1
    out, series = np.empty((len(points), size)), np.zeros((4, size, len(points)))
    weights, terms = np.empty(x.size), np.empty(x.size)
    degree = exponents[:, 0].max()
    log_terms, means = np.empty((degree + 1, len(points))), np.empty((2, len(points)))
    for p in range(len(points)):
        u, v = directions[p, 0, 0], directions[p, 0, 1]
        u2, v2 = directions[p, last, 0], directions[p, last, 1]
        largest = _project_into(weights, x, y, points[p, 0], points[p, 1])
        is_tilted = points[p, 0] != 0 or points[p, 1] != 0  # most searches start at the origin
        total = mean = mean2 = 0.0
        for i in range(x.size):
            weight = counts[i] * exp_weight(weights[i] - largest) if is_tilted else counts[i]
            weights[i] = weight
            total = accumulate(total, weight)
            mean = accumulate(mean, weight * (u * x[i] + v * y[i]))
            mean2 = accumulate(mean2, weight * (u2 * x[i] + v2 * y[i]))
        mean, mean2 = mean / total, mean2 / total

        if last == 0 and size == 4:  # the cubic that the line search asks for gets one pass
            second = third = 0.0
            for i in range(x.size):
                deviation = u * x[i] + v * y[i] - mean
                term = weights[i] * deviation * deviation
                second, third = accumulate(second, term), accumulate(third, term * deviation)
            series[0, 2, p], series[0, 3, p] = second / total / 2, third / total / 6
        elif degree > 1:  # a linear series needs only the means
            # Each monomial is the last times one more projection. The first direction's power
            # runs fastest, in `terms`, and `weights` gathers the second's.
            factorials = factorial2 = 1.0
            for c in range(1, size):
                power, power2 = exponents[c, 0], exponents[c, last] * last
                if power == 0:
                    moment = _times_projection(weights, x, y, u2, v2, mean2)
                    factorial2 *= power2
                    factorials = factorial2
                else:
                    if power == 1:
                        copy(weights, terms)
                    moment = _times_projection(terms, x, y, u, v, mean)
                    factorials *= power
                series[0, c, p] = moment / total / factorials if power + power2 > 1 else 0.0

        means[0, p], means[1, p] = mean, mean2
        for k in range(degree + 1):
            log_terms[k, p] = log_term(k) if k else largest + math.log(total / observations)

    compose(series, 0, 1, np.ones(len(points)), log_terms, products)
    for c in range(size):
        power, power2 = exponents[c, 0], exponents[c, last] * last
        for p in range(len(points)):
            out[p, c] = series[1, c, p] if power + power2 != 1 else means[power2, p]
    return out


@helper
def _log_cosh_derivatives(order: int, tanh: Array, sech2: Array, out: Array) -> None:
    # Each is [tanh, if the order is odd] times a cubic in sech².
    c0, c1, c2, c3 = _LOG_COSH[order - 1]
    for i in range(out.size):
        cubic = c0 + sech2[i] * (c1 + sech2[i] * (c2 + sech2[i] * c3))
        out[i] = cubic * tanh[i] if order % 2 else cubic


_LOG_COSH = (
    (1.0, 0.0, 0.0, 0.0),
    (0.0, 1.0, 0.0, 0.0),
    (0.0, -2.0, 0.0, 0.0),
    (0.0, 4.0, -6.0, 0.0),
    (0.0, -8.0, 24.0, 0.0),
    (0.0, 16.0, -120.0, 120.0),
)


@kernel
def rademacher(x: Array, y: Array, points: Array, directions: Array, exponents: Integers) -> Array:
    """The series of the sum of log cosh(s x + t y), up to degree 6."""
    size, last = len(exponents), directions.shape[1] - 1
    out = np.empty((len(points), size))
    tanh, sech2, terms = np.empty(x.size), np.empty(x.size), np.empty(x.size)
    for p in range(len(points)):
        s, t = points[p, 0], points[p, 1]
        total = 0.0
        for i in range(x.size):
            z = s * x[i] + t * y[i]
            small = exp_weight(-2 * abs(z))
            tanh[i] = math.copysign((1 - small) / (1 + small), z)
            sech2[i] = 4 * small / (1 + small) ** 2
            total = accumulate(total, abs(z) + log1p(0.5 * (small - 1)))
        out[p, 0] = total
        for c in range(1, size):
            _log_cosh_derivatives(exponents[c, 0] + exponents[c, last] * last, tanh, sech2, terms)
            divisor = 1.0
            for d in range(last + 1):
                for k in range(exponents[c, d]):
                    u, v = directions[p, d, 0], directions[p, d, 1]
                    total = _times_projection(terms, x, y, u, v, 0.0)
                    divisor *= k + 1
            out[p, c] = total / divisor
    return out


@helper
def _next_waves(even: Array, odd: Array, factors: Array) -> tuple[float, float]:
    """Return the sums of two waves, and put the next two in their place."""
    of_even = of_odd = 0.0
    for i in range(factors.size):
        of_even, of_odd = accumulate(of_even, even[i]), accumulate(of_odd, odd[i])
        even[i] = factors[i] * odd[i] - even[i]
        odd[i] = factors[i] * even[i] - odd[i]
    return of_even, of_odd


@helper
def _times_all(product: float, values: Array) -> float:
    """Multiply by values of size 1 or less, until the product is as good as 0."""
    for value in values:
        if abs(product) < 1e-30:
            break
        product *= value
    return product


@kernel
def waves(x: Array, y: Array, counts: Array, steps: Array, size: int, product: bool) -> Complexes:
    """The sum of counts exp((2k + 1) i (s x + t y)), for each step (s, t) and each k below `size`.

    With `product` it is the product of their real parts instead. They come two at a time, so `size`
    is even, from Chebyshev's recurrence, which loses k² roundings.
    """
    out = np.full((len(steps), size), 1 + 0j if product else 0j)
    work = np.empty((5, _BATCH))
    for start in range(0, x.size, _BATCH):
        xs, ys, weights = x[start:], y[start:], counts[start:]
        length = min(_BATCH, xs.size)
        cos, next_cos, sin, next_sin = work[0], work[1], work[2], work[3]
        factors = work[4, :length]
        for line in range(len(steps)):
            s, t, row = steps[line, 0], steps[line, 1], out[line]
            for i in range(length):
                turn = polar(0.0, s * xs[i] + t * ys[i])
                factors[i] = 2 - 4 * turn.imag * turn.imag
                cos[i], sin[i] = weights[i] * turn.real, weights[i] * turn.imag
                next_cos[i], next_sin[i] = (factors[i] - 1) * cos[i], (factors[i] + 1) * sin[i]
            for k in range(0, size, 2):
                if product:
                    row[k] = _times_all(row[k].real, cos[:length])
                    row[k + 1] = _times_all(row[k + 1].real, next_cos[:length])
                real = _next_waves(cos, next_cos, factors)
                if not product:
                    imag = _next_waves(sin, next_sin, factors)
                    row[k] += complex(real[0], imag[0])
                    row[k + 1] += complex(real[1], imag[1])
    return out

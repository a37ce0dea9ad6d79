"""The integrand of `_quadratic_form`, in its symbols, at all of a panel's nodes at once.

It is exp(K(s) - K(c)), times g(s) or over 1 + z. Divisions and roots would take most of the time,
so a tail needs none for each variable: the factors are multiplied, and one root is taken.
"""

import math
from functools import partial

import numpy as np

from .._types import Array
from ._complex_lanes import ONE, ZERO, Complex, complex_sum, only_if
from ._elementary import hypot
from ._jit import helper
from ._lanes import folded, read, sqrt, steps, summed, where, write
from ._tracing import WIDTH, Lanes, traced

# The rows of `terms`, which has a column for each variable after the tilt by c: its variance w(c);
# x = 2cλw, so that w(s) / w(c) is 1 / (1 - zx); its mean d, in standard deviations; and b = 2cl√w.
# The last row is the modulus of w(s) / w(c) at the start of the present panel.
VARIANCE, X, D, B, SIZE_OF_W = range(5)


@helper
def rescale(terms: Array, z: complex) -> float:
    """Fill the row SIZE_OF_W for a panel that starts at z, and return the product of its roots."""
    product = 1.0
    for j in range(terms.shape[1]):
        size = 1 / hypot(1 - z.real * terms[X, j], z.imag * terms[X, j])
        terms[SIZE_OF_W, j], product = size, product * math.sqrt(size)
    return product


def _factor(terms: Array, j: Lanes, z: Complex) -> Complex:
    """Return 1 - zx, scaled to a modulus of 1 at the panel's start, and so below 2 within it."""
    size = terms[SIZE_OF_W, j]
    return z * -(terms[X, j] * size) + size


def _ratio(terms: Array, j: Lanes, z: Complex) -> Complex:
    """Return w(s) / w(c)."""
    real, imag = _factor(terms, j, z)
    return Complex(real, -imag) * (terms[SIZE_OF_W, j] / (real * real + imag * imag))


def _root(terms: Array, z: Complex) -> Complex:
    """Return the product of the factors' principal roots, inverted, from one root of their product.

    A factor turns the product by less than half a turn, clockwise if x is positive. Each time that
    takes it over the negative axis, its principal root changes sign. The limit on the curvature
    keeps the product within exp(5 sqrt(count)) of 1, which floats hold for 20,000 variables.
    """

    def times_factor(j: Lanes, real: Lanes, imag: Lanes, sign: Lanes) -> tuple:
        product = Complex(real, imag) * _factor(terms, j, z)
        was_below, is_below = imag < 0, product.imag < 0
        has_crossed = (was_below ^ is_below) & (is_below ^ (terms[X, j] > 0))
        return *product, where(has_crossed, -sign, sign)

    real, imag, sign = folded(terms.shape[1], times_factor, *ONE, np.ones(WIDTH))
    return Complex(real, imag).inverse_root() * sign


def _exponent(terms: Array, drift: Lanes, z: Complex) -> Complex:
    """Return what the means, the linear terms and the constant add to K(s) - K(c)."""

    def term(j: Lanes) -> Complex:
        x, d, b = terms[X, j], terms[D, j], terms[B, j]
        return z * _ratio(terms, j, z) * (z * (0.5 * b * b) + (0.5 * x * d + b) * d)

    return z * drift + complex_sum(terms.shape[1], term)


def _weight_of_variances(terms: Array, diagonal: Array, z: Complex) -> Complex:
    """Return g(s) as it would be if every random variable had the mean 0."""
    count = terms.shape[1]
    random = complex_sum(count, lambda j: _ratio(terms, j, z) * (terms[VARIANCE, j] * diagonal[j]))
    return random + summed(diagonal.shape[0] - count, lambda k: diagonal[count + k])


def _weight_of_means(
    terms: Array, diagonal: Array, cross: Array, z: Complex, means: Array
) -> Complex:
    """Return the rest of g(s)."""

    def square(j: Lanes) -> Complex:
        mean = _ratio(terms, j, z) * sqrt(terms[VARIANCE, j]) * (z * terms[B, j] + terms[D, j])
        mean.write(means, j)
        return mean * mean * diagonal[j]

    def products(j: Lanes) -> Complex:
        row = complex_sum(j, lambda k: Complex.read(means, k) * cross[j, k])
        return row * Complex.read(means, j) * 2.0

    squares = complex_sum(terms.shape[1], square)  # first, since it fills `means`
    return squares + complex_sum(cross.shape[0], products)


@traced
def fill_heights(
    terms: Array,
    drift: float,
    is_shifted: bool,
    diagonal: Array,
    cross: Array,
    means: Array,
    real: Array,
    imag: Array,
) -> None:
    """Replace each node z with the integrand there, over the product from `rescale`.

    `is_shifted` says that there is a mean, a linear term or a constant. `means` is room for a row
    of `Complex` lanes for each variable, and ends with a row of ones.
    """

    def weight(z: Complex) -> Complex:
        of_means = partial(_weight_of_means, terms, diagonal, cross, z, means)
        return _weight_of_variances(terms, diagonal, z) + only_if(is_shifted, of_means, ZERO)

    def height(z: Complex) -> Complex:
        growth = only_if(is_shifted, lambda: _exponent(terms, drift, z).exp(), ONE)
        last = only_if(diagonal.shape[0] > 0, lambda: weight(z), (z + 1).inverse())
        return _root(terms, z) * growth * last

    for first in steps(0, real.shape[0], WIDTH):
        value = height(Complex(read(real, first), read(imag, first)))
        write(real, first, value.real)
        write(imag, first, value.imag)

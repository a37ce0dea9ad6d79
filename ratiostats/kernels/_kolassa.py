"""Broda and Kan's Theorem 5, with Kolassa's I functions for d = 1 and d = 2.

The theorem's sum regroups into one term for each line through the origin:

    cdf(r) = Λ(r) - Λ(infinity), modulo 1,    Λ = P(one side of the line) + 2 Ψ.

The first part is P1 or P2. Ψ is the part of P3 between the line and the outer saddlepoint's
direction, so that P3 is a difference of two. It equals the paper's Appendix A, written in
orthonormal coordinates, where no correlation tends to 1 as r grows. Every term is a mantissa
times exp(n K), which is how the factor exp(+u²/2) and the I functions are scaled together.
"""

import math
from typing import Any

import numpy as np

from .._types import Array
from ._elementary import SQRT_2PI, SQRT_HALF, accumulate, exp_weight, gauss_legendre, log_complement
from ._elliptical import owen_scaled
from ._jit import deferred, helper, kernel

#: Columns of a row from `sides`. The probability is whole + mantissa exp(exponent).
WHOLE, EXPONENT, MANTISSA = range(3)

_NODES, _WEIGHTS = gauss_legendre(24)  # for `_normal_wedge`


@helper
def _mills(u: float) -> float:
    """Φ(-u) / φ(u) for u >= 0, by Laplace's continued fraction where the quotient loses digits."""
    if u < 4:  # the quotient's error is about u² roundings, and the fraction is long below here
        return 0.5 * SQRT_2PI * math.erfc(u * SQRT_HALF) * math.exp(0.5 * u * u)
    denominator = u
    for k in range(int(min(40.0, 4 + 110 / u)), 0, -1):  # enough terms to reach rounding
        denominator = u + k / denominator
    return 1 / denominator


@helper
def _half_plane(u: float, skew: float) -> float:
    """exp(u²/2) {I(0) + skew I(3) / 6} for d = 1: the mantissa of the mass beyond a line."""
    mills, square = _mills(u), u * u
    third = square * (1 - u * mills) - 1
    if u > 100:  # that difference loses u² roundings, and its series errs by 945 / u⁸
        third = (-3 + (15 - 105 / square) / square) / square
    return (mills + skew * third / 6) / SQRT_2PI


@deferred(cost=1e-5)
def sides(position: Array, unit: Array, value: Array, skew: Array, n: float, cuts: Array) -> Array:
    """P1 or P2 from each inner saddlepoint, as a row (whole, exponent, mantissa).

    `cuts` has a row for each sign of the saddlepoint: the exponent below which the formula is
    left, the mantissa there, and the log of the atom at which the tail then reaches 0.
    """
    out = np.empty((position.size, 3))
    for i in range(position.size):
        sign, row = (1.0, 0) if position[i] >= 0 else (-1.0, 1)
        exponent = n * value[i]
        cut, mantissa_at_cut, atom = cuts[row, 0], cuts[row, 1], cuts[row, 2]
        if exponent <= atom:
            mantissa = 0.0
        elif exponent < cut:
            mantissa = mantissa_at_cut * math.expm1(atom - exponent) / math.expm1(atom - cut)
        else:
            u = abs(position[i]) / unit[i] * math.sqrt(n)
            mantissa = _half_plane(u, sign * skew[i] / math.sqrt(n))
        out[i, WHOLE], out[i, EXPONENT], out[i, MANTISSA] = 1 - row, exponent, -sign * mantissa
    return out


@helper
def _normal_wedge(h: float, q: float) -> float:
    """exp((h² + q²)/2) times the bivariate normal probability of a wedge.

    The wedge's tip is at (q, h) from the mean. One edge points straight away from the mean, and
    the other along the first axis. Any orthant probability is a sum or difference of two.
    """
    if q < 1.25:  # this difference cancels as exp(q²/2) grows, which is 2.2 here
        return math.exp(0.5 * q * q) * 0.5 * (_mills(h) / SQRT_2PI - owen_scaled(h, q))
    length = 76 / (q + math.sqrt(q * q + 76))  # where the integrand falls to exp(-38)
    total = 0.0
    for i in range(_NODES.size):
        y = length * _NODES[i]
        term = _WEIGHTS[i] * exp_weight(-y * (q + 0.5 * y)) / (h * h + (q + y) ** 2)
        total = accumulate(total, term)
    return h * length * total / (2 * math.pi)


@helper
def _form(kappa: Array, ax: float, ay: float, bx: float, by: float) -> float:
    """The third cumulant along a, a and b, from those of orders (3,0), (2,1), (1,2), (0,3)."""
    along_x = kappa[0] * ax * ax + 2 * kappa[1] * ax * ay + kappa[2] * ay * ay
    along_y = kappa[1] * ax * ax + 2 * kappa[2] * ax * ay + kappa[3] * ay * ay
    return along_x * bx + along_y * by


@kernel
def wedge(cos: Array, sin: Array, signs: Array, tilt: Array, kappa: Array) -> Array:
    """The mantissa of Ψ for edges -sign (cos, sin), each within a right angle of `tilt`.

    `tilt` is the outer saddlepoint and `kappa` the third cumulants there, both standardised.
    """
    out = np.empty(cos.size)
    cubic = _form(kappa, tilt[0], tilt[1], tilt[0], tilt[1])
    for i in range(cos.size):
        dx, dy = -signs[i] * cos[i], -signs[i] * sin[i]
        px, py = dy, -dx  # the way the edge turns as r grows
        q, h = abs(tilt[0] * dx + tilt[1] * dy), tilt[0] * px + tilt[1] * py
        mills = _mills(q)
        flux = (
            _form(kappa, dx, dy, px, py) * q * (3 * q * mills - 2)
            + _form(kappa, px, py, dx, dy) * h * (3 * q * mills - 1)
            + _form(kappa, px, py, px, py) * (h * h - 1) * mills
        )
        normal = -math.copysign(_normal_wedge(abs(h), q), h)
        out[i] = (1 - cubic / 6) * normal - flux / (12 * math.pi)
    return out


@deferred(cost=1e-5)
def log_odds(here: Array, first: Array, has_turned: Any, wedges: Array, outer: float) -> tuple:
    """Return the log odds of Λ(r) - Λ(infinity), and where its lesser tail is negative.

    `here` and `first` are rows from `sides`, `wedges` the differences of Ψ's mantissa, and `outer`
    its exponent. Where the line's sign `has_turned`, past r*, Λ has started again from 0. A
    negative tail is replaced by its size, and a saddlepoint that was lost gives nan.
    """
    odds, negative = np.full(len(here), math.nan), np.zeros(len(here), np.bool_)
    for i in range(len(here)):
        if math.isnan(here[i, EXPONENT]):
            continue
        whole = here[i, WHOLE] + has_turned[i] - first[WHOLE]
        top = max(here[i, EXPONENT], first[EXPONENT], -1e308)  # finite, if both sides are empty
        total = here[i, MANTISSA] * math.exp(here[i, EXPONENT] - top)
        total -= first[MANTISSA] * math.exp(first[EXPONENT] - top)
        total += 2 * wedges[i] * math.exp(min(outer - top, 0.0))
        cdf = whole + total * math.exp(top)
        upper = cdf > 0.5
        if whole != upper:  # only near the middle, where the tails need no care
            total, top = cdf - upper, 0.0
        log_tail = min(math.log(abs(total)) + top, math.log(0.5))
        odds[i] = (log_tail - log_complement(log_tail)) * (-1 if upper else 1)
        negative[i] = total > 0 if upper else total < 0
    return odds, negative

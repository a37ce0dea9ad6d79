"""Elementary functions for traced code, without branches or calls into the C library.

Each reduces its argument and sums a short polynomial. tests/kernels/fitted_constants.py
regenerates the coefficients. `_elementary` offers some of them to kernels that are not traced.
"""

import math

import numpy as np

from ._lanes import maximum, minimum, reinterpret, where
from ._tracing import Lanes

_EXP = (
    0.5000000000000001, 0.16666666666666669, 0.041666666666624136,
    0.008333333333330063, 0.001388888891720967, 0.00019841269863050506,
    2.4801521302241082e-05, 2.7557268464831627e-06, 2.7620085455018414e-07,
    2.510038319586702e-08,
)  # fmt: skip
_ATANH = (
    0.3333333333333335, 0.19999999999949725, 0.14285714313000714,
    0.11111105565280363, 0.09091444716878758, 0.07665855673336498,
    0.07308288210822193,
)  # fmt: skip
_ATAN = (
    -0.3333333333333333, 0.19999999999995513, -0.1428571428466518,
    0.11111111015146714, -0.0909090457366906, 0.07692183087342026,
    -0.06664509989818045, 0.058581362519061465, -0.05085383488842831,
    0.03922974453661223, -0.019174543572021332,
)  # fmt: skip
_TAIL_NUMERATOR = (
    0.5, 0.6539917869288059, 0.42729138967640906,
    0.1752451259011582, 0.048663045474859626, 0.009309626224627122,
    0.0011967494098915241, 9.477194076861393e-05, 3.5654392620869383e-06,
)  # fmt: skip
_TAIL_DENOMINATOR = (
    1.0, 2.105868134660477, 2.0348224510851414,
    1.1870711224356123, 0.46214047715043916, 0.12496170266119562,
    0.02357335226203541, 0.003008742265452058, 0.00023755804860151473,
    8.937230595585442e-06,
)  # fmt: skip
_PI_HIGH = float(np.float32(math.pi))  # short enough that k * _PI_HIGH is exact
_PI_LOW = (math.pi - _PI_HIGH) + math.sin(math.pi)  # the sine is the rounding of pi
# Taylor's series in x², whose next terms are below 1e-17 up to pi / 2.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(11))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(12))
LN2 = math.log(2)
_LN2_HIGH = float(np.float32(LN2))  # short enough that k * _LN2_HIGH is exact
_LN2_LOW = -1.904654299957768e-09  # log(2) - _LN2_HIGH
_BIAS = 1023  # of a float's exponent, which lies above the 52 bits of its fraction
ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, which lands in the low bits
_ROUNDER_BITS = int(np.float64(ROUNDER).view(np.int64))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LEAST_EXPONENT = -600.0  # leaves room for products before the subnormal numbers, which are slow


def polynomial(coefficients: tuple, x: Lanes) -> Lanes:
    """Estrin's scheme, whose steps overlap where Horner's must wait."""
    if len(coefficients) == 1:
        return coefficients[0]
    pairs = [coefficients[k : k + 2] for k in range(0, len(coefficients), 2)]
    return polynomial(tuple(p[0] + p[1] * x if len(p) == 2 else p[0] for p in pairs), x * x)


def _exp_parts(x: Lanes, lift: Lanes = 0.0) -> tuple[Lanes, Lanes, Lanes]:
    """Return 2**(k + lift), u = x - k log 2 and e**u - 1 - u, where |u| < 0.35."""
    rounder = ROUNDER + _BIAS + lift
    shifted = x * (1 / LN2) + rounder
    k = shifted - rounder
    u = (x - k * _LN2_HIGH) - k * _LN2_LOW
    return reinterpret(reinterpret(shifted) << 52), u, u * u * polynomial(_EXP, u)


def exp(x: Lanes) -> Lanes:
    """e**x to one ulp for x up to 709, but never below e**-600."""
    power, u, excess = _exp_parts(maximum(_LEAST_EXPONENT, x))
    return power + power * (u + excess)


def unbounded_exp(x: Lanes) -> Lanes:
    """As `exp` for any x, through the subnormal numbers to 0, and up to infinity."""
    vanishes = x < -746.0  # e**-746 rounds to 0, and e**710 to infinity
    x = where(vanishes, 0.0, minimum(710.0, x))  # arithmetic that underflows is slow
    # k runs from -1076 to 1024, so 2**k is a normal float only when moved 64 places toward 1.
    power, u, excess = _exp_parts(x, lift=where(x < 0, 64.0, -64.0))
    value = (power + power * (u + excess)) * where(x < 0, 2.0**-64, 2.0**64)
    return where(vanishes, 0.0, value)


def expm1(x: Lanes) -> Lanes:
    """e**x - 1 to three ulps, for x up to 709."""
    power, u, excess = _exp_parts(maximum(_LEAST_EXPONENT, x))
    return (power - 1) + power * (u + excess)


def exp_excess(x: Lanes) -> Lanes:
    """e**x - 1 - x to sixteen ulps, without its cancellation near 0."""
    power, u, excess = _exp_parts(maximum(_LEAST_EXPONENT, x))
    return ((power - 1) + (power * u - x)) + power * excess


def _power_of(bits: Lanes) -> tuple[Lanes, Lanes]:
    """Return k and 2**-k, where k is the exponent in the bits of a float below 2**1023."""
    biased = bits >> 52
    k = reinterpret(biased | _ROUNDER_BITS) - (ROUNDER + _BIAS)
    return k, reinterpret((2 * _BIAS - biased) << 52)


def binary_exponent(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return k and 2**-k, where x / 2**k is in [1, 2), for x from 1e-307 to 1e307."""
    return _power_of(reinterpret(x))


def _nearest_exponent(x: Lanes) -> tuple[Lanes, Lanes]:
    """As `binary_exponent`, where x / 2**k is within a factor sqrt(2) of 1."""
    return _power_of(reinterpret(x) + ((_BIAS << 52) - _SQRT_HALF_BITS))


def _reduced_log(k: Lanes, f: Lanes) -> Lanes:
    """log(2**k (1 + f)), as k log 2 + 2 atanh(f / (2 + f))."""
    s = f / (2 + f)
    square = s * s
    return k * LN2 + (f - s * (f - 2 * square * polynomial(_ATANH, square)))


def log(x: Lanes, power: Lanes = 0.0) -> Lanes:
    """log(x 2**power) to two ulps, for x from 1e-307 to 1e307."""
    k, scale = _nearest_exponent(x)
    return _reduced_log(k + power, x * scale - 1)


def log1p(x: Lanes) -> Lanes:
    """log(1 + x) to two ulps, for x above -1 and up to 1e307."""
    k, scale = _nearest_exponent(1 + x)
    return _reduced_log(k, x * scale + (scale - 1))


def _half_turns(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return (-1)**k and x - k pi, for the nearest k. Past 1e15 the angle is only kept small."""
    shifted = x * (1 / math.pi) + ROUNDER
    k = shifted - ROUNDER
    rest = (x - k * _PI_HIGH) - k * _PI_LOW
    return where((reinterpret(shifted) & 1) > 0, -1.0, 1.0), minimum(2.0, maximum(-2.0, rest))


def sin(x: Lanes) -> Lanes:
    """sin x, to a few roundings of 1."""
    sign, u = _half_turns(x)
    return sign * u * polynomial(_SINE, u * u)


def cos(x: Lanes) -> Lanes:
    """cos x, to a few roundings of 1."""
    sign, u = _half_turns(x)
    return sign * polynomial(_COSINE, u * u)


def atan(x: Lanes) -> Lanes:
    """arctan x to two ulps for x >= 0, about the nearest of 0, pi/4 and pi/2."""
    low, high = x < math.sqrt(2) - 1, x > math.sqrt(2) + 1
    t = where(low, x, where(high, -1.0, x - 1) / where(high, x, x + 1))
    centre = where(low, 0.0, where(high, math.pi / 2, math.pi / 4))
    return centre + (t + t * (t * t) * polynomial(_ATAN, t * t))


def scaled_normal_tail(x: Lanes) -> Lanes:
    """exp(x²/2) Φ(-x) to five ulps for x in [0, 8.7], as a quotient of positive sums."""
    return polynomial(_TAIL_NUMERATOR, x) / polynomial(_TAIL_DENOMINATOR, x)

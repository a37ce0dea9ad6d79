"""Elementary functions that vectorise, which calls into the C library do not."""

import math
import operator
from fractions import Fraction
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from ._jit import helper, inline, intrinsic_for

SQRT_2PI = math.sqrt(2 * math.pi)
SQRT_HALF = math.sqrt(0.5)

LN2 = math.log(2)
LN2_HIGH = float(np.float32(LN2))  # short enough that k * LN2_HIGH is exact
LN2_LOW = -1.904654299957768e-09  # log(2) - LN2_HIGH
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(2, 14))
_ATANH_SERIES = tuple(2 / k for k in range(3, 27, 2))
ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, which lands in the low bits
SQRT_HALF_BITS = int(np.float64(SQRT_HALF).view(np.int64))


def _exact_fma(a: float, b: float, c: float) -> float:
    rounded = np.float64(a) * b + c
    if not abs(rounded) < 1e308:
        return rounded
    return np.float64(Fraction(a) * Fraction(b) + Fraction(c))


@intrinsic_for(_exact_fma)
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once."""
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda context, builder, signature, args: builder.fma(*args)


@intrinsic_for(operator.add)
def accumulate(context: Any, total: Any, term: Any) -> Any:
    """total + term, free to be reordered, so that a sum over a loop vectorises."""
    signature = types.float64(types.float64, types.float64)
    return signature, lambda context, builder, signature, args: builder.fadd(
        *args, flags=("reassoc", "nsz")
    )


@intrinsic_for(lambda x: np.float64(x).view(np.int64))
def to_bits(context: Any, x: Any) -> Any:
    """The int64 with the same bits as a float64."""
    signature = types.int64(types.float64)
    return signature, lambda context, builder, signature, args: builder.bitcast(
        args[0], ir.IntType(64)
    )


@intrinsic_for(lambda bits: np.int64(bits).view(np.float64))
def from_bits(context: Any, bits: Any) -> Any:
    """The float64 with the same bits as an int64."""
    signature = types.float64(types.int64)
    return signature, lambda context, builder, signature, args: builder.bitcast(
        args[0], ir.DoubleType()
    )


@inline
def _twelve_terms(c: Any, x: float) -> float:
    """The sum of c[k] x**k by Estrin's scheme, whose steps overlap where Horner's must wait."""
    square = x * x
    fourth = square * square
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * square
    high = (c[8] + c[9] * x) + (c[10] + c[11] * x) * square
    return low + (middle + high * fourth) * fourth


@inline
def _exp_parts(x: float) -> tuple[float, int]:
    """e**x as a factor near 1, and k in the low bits of an integer, for the factor 2**k."""
    shifted = x * (1 / LN2) + ROUNDER
    k = shifted - ROUNDER
    reduced = (x - k * LN2_HIGH) - k * LN2_LOW
    return 1.0 + (reduced + reduced * reduced * _twelve_terms(_EXP_SERIES, reduced)), to_bits(
        shifted
    )


@inline
def exp(x: float) -> float:
    """e**x to one ulp, as 2**k times a Taylor series on |x - k log 2| < 0.35."""
    vanishes = x < -746.0
    x = 0.0 if vanishes else x  # arithmetic that underflows is slow
    factor, k = _exp_parts(710.0 if x > 710.0 else x)
    half = np.int64(np.uint64(k) >> np.uint64(1))  # two powers reach the subnormal numbers
    value = factor * from_bits((half + 1023) << 52) * from_bits((k - half + 1023) << 52)
    return 0.0 if vanishes else value


@inline
def exp_weight(x: float) -> float:
    """e**x for a term of a sum whose largest is near 1: quicker, but never below e**-600."""
    factor, k = _exp_parts(-600.0 if x < -600.0 else x)
    return factor * from_bits((k + 1023) << 52)


@inline
def log1p(x: float) -> float:
    """log(1 + x) to two ulps for finite x > -1, as k log 2 + 2 atanh(f / (2 + f))."""
    u = 1.0 + x
    k = (to_bits(u) - SQRT_HALF_BITS) >> 52
    f = from_bits(to_bits(u) - (k << 52)) - 1.0
    s = f / (2.0 + f)
    series = _twelve_terms(_ATANH_SERIES, s * s)
    lost = (x - (u - 1.0)) / u
    return float(np.int32(k)) * LN2 + (f - (s * (f - series * (s * s)) - lost))


@inline
def hypot(x: float, y: float) -> float:
    """sqrt(x² + y²) without overflow, to two ulps and several times quicker than C's."""
    large, small = max(abs(x), abs(y)), min(abs(x), abs(y))
    return large * math.sqrt(1 + (small / large) ** 2)


@helper
def log_add(a: float, b: float) -> float:
    """log(e**a + e**b)."""
    if a < b:
        a, b = b, a
    return a if b == -math.inf else a + math.log1p(math.exp(b - a))


@helper
def log_complement(log_p: float) -> float:
    """log(1 - p)."""
    return math.log(-math.expm1(log_p)) if log_p > -LN2 else math.log1p(-math.exp(log_p))


@helper
def add_scaled(total: tuple[float, float], log_term: float) -> tuple[float, float]:
    """Add e**log_term to a sum held as (log scale, multiple), which starts at (-inf, 0)."""
    scale, multiple = total
    if log_term > scale:
        return log_term, multiple * math.exp(scale - log_term) + 1
    if log_term == -math.inf:
        return total
    return scale, multiple + math.exp(log_term - scale)


def gauss_legendre(size: int, low: float = 0.0) -> tuple[Any, Any]:
    """Nodes and weights on [low, 1].

    NumPy's weights are some tens of ulps out, so they are recomputed in extended precision.
    """
    x: Any = np.polynomial.legendre.leggauss(size)[0].astype(np.longdouble)
    for _ in range(2):
        previous, value = np.ones_like(x), x
        for k in range(2, size + 1):
            previous, value = value, ((2 * k - 1) * x * value - (k - 1) * previous) / k
        slope = size * (previous - x * value) / (1 - x * x)
        x = x - value / slope
    nodes = low + (1 - low) * (x + 1) / 2
    return nodes.astype(float), ((1 - low) / ((1 - x * x) * slope**2)).astype(float)

"""The tails, density and mean log of one quadratic form in independent normal variables.

Let W = Σ (λ v² + 2 l v) + constant, where each v is N(δ, 1). With w = 1 / (1 - 2sλ), its cgf is

    K(s) = Σ [½ log w + w (s λ δ² + 2 s l δ + 2 s² l²)] + s constant.

Tilting by exp(sW) gives v the variance w and the mean m = w (δ + 2sl), and so gives a second form,
v'Cv, the mean g(s) = Σ C_jj w_j + m'Cm. Along any path from a real c > 0 up to infinity,

    P(W > 0)             = (1/π) Im ∫ exp K(s) ds / s
    E[v'Cv dirac(W)]     = (1/π) Im ∫ exp K(s) g(s) ds      (Geary's density of a ratio)
    E log|W| + γ + log c = -Re ∫ exp K(s) ds / s - c E W + O(c²).

The first two start where exp K(s) / s is least on the real line, so smallness alone cancels
nothing. The path is a chain of straight Gauss panels, each aimed downhill, which turns what would
oscillate on a vertical line into decay. It is written s = c (1 + z). Each factor w(s) / w(c) stays
in one half-plane, so exp K(s) holds the product of their principal square roots.
"""  # noqa: RUF002

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from ._complex import times
from ._complex_lanes import ONE
from ._elementary import gauss_legendre, hypot, log_complement
from ._form_integrand import SIZE_OF_W, VARIANCE, B, D, X, fill_heights, rescale
from ._jit import allocating, helper, inline, kernel
from ._tracing import WIDTH

_SIZE = 16  # a multiple of `WIDTH`
_NODES, _WEIGHTS = gauss_legendre(_SIZE)
# What one panel can integrate to rounding: a fall in the exponent, and a span of deviations.
_LARGEST_FALL = 10.0
_MOST_DEVIATIONS = 3.5
# The sine of the path's angle from the vertical. At 45 degrees a normal term would cease to decay.
_STEEPEST_LEAN = 0.5
_NEGLIGIBLE_SHARE = 1e-17  # of the integral: a tenth of the rounding of a float
_MOST_PANELS = 900  # each at most doubles z, which so stays within the range of floats
# Floats this large lie 2048 apart, so adding the log of the integral, at most 745, changes nothing.
_LOG_ALL_EXPONENT = 1e19
_NEAR_ZERO_TILT = 1e-8  # c times the size of W, where O(c²) is rounding


class Sums(NamedTuple):
    """Several W, by their λ, δ, l and constant. Each has a row."""

    values: Array
    mean: Array
    linear: Array
    constant: Array


class _Form(NamedTuple):
    """One of those rows."""

    values: Array
    mean: Array
    linear: Array
    constant: float


class _Work(NamedTuple):
    """Room for one form's integral."""

    terms: Array
    #: A row of `Complex` lanes for each variable's mean.
    means: Array
    #: The real and the imaginary parts of a panel's nodes, and then of the integrand there.
    real: Array
    imag: Array


@helper
def _tilt(form: _Form, sign: float, top: float, gap: float, terms: Array) -> tuple:
    """Tilt sign W by c = ½ / (top + gap), where `top` is its largest λ, or 0.

    That form of c keeps w exact beside its pole. Fill `terms`, and return K(c) without its
    Σ ½ log w, which a search does not need, and two derivatives in z of K - log s.
    """
    reach = top + gap
    level = 0.5 * sign * form.constant / reach
    slope, curvature = level - 1, 1.0
    for j in range(form.values.size):
        value, mean, push = sign * form.values[j], form.mean[j], sign * form.linear[j] / reach
        room = (top - value) + gap
        w, x = reach / room, value / room
        d, b = (mean + push) * math.sqrt(w), push * math.sqrt(w)
        terms[VARIANCE, j], terms[X, j], terms[D, j], terms[B, j] = w, x, d, b
        level += 0.5 * x * mean * mean + w * push * (mean + 0.5 * push)
        slope += 0.5 * x * (1 + d * d) + b * d
        curvature += 0.5 * x * x + (x * d + b) * (x * d + b)
    return level, slope, curvature


@helper
def _saddlepoint(form: _Form, terms: Array) -> tuple[float, float, float]:
    """Tilt W to near the least of K(s) - log s. Return the sign that W was given, c and K(c).

    The sign makes the mean negative. The search bisects log(gap) over the range of floats, and
    stops once it is near the least, or when no float is left in its bracket. If the function has
    then fallen all the way, the form never passes zero, and K(c) is given as -inf.
    """
    mean = form.constant
    for j in range(form.values.size):
        mean += form.values[j] + form.mean[j] * (form.values[j] * form.mean[j] + 2 * form.linear[j])
    sign = -1.0 if mean > 0 else 1.0
    top = 0.0
    for value in form.values:
        top = max(top, sign * value)
    low, high, rises = 1e-300, 1e300, False
    while True:
        gap = math.sqrt(low) * math.sqrt(high)
        level, slope, curvature = _tilt(form, sign, top, gap, terms)
        # Any c gives the same integral. Here the integrand is about 5 percent above its least, by
        # the parabola's slope² / (2 curvature), which is too little to cause cancellation.
        if slope * slope < 0.1 * curvature < math.inf:
            break
        if not low < gap < high:
            level = level if rises else -math.inf
            break
        if slope < 0:
            high = gap
        else:  # or nan, as only a large s overflows
            low, rises = gap, rises or slope > 0
    for w in terms[VARIANCE]:
        level += 0.5 * np.log(w)
    return sign, 0.5 / (top + gap), level


@helper
def _next_step(terms: Array, drift: float, z: complex) -> complex:
    """Return the panel from z: downhill, and no longer than the distance to a singularity.

    The slope and curvature of the integrand's log, and the inverse of that distance, `nearness`,
    take the distance to the pole at s = 0 as their unit.
    """
    unit = hypot(1 + z.real, z.imag)
    slope = unit * drift - times(1 / unit, (1 + z).conjugate())
    curvature = nearness = 1.0
    for j in range(terms.shape[1]):
        x, d, b, size = terms[X, j], terms[D, j], terms[B, j], terms[SIZE_OF_W, j]
        turn = complex(size - size * x * z.real, size * x * z.imag)  # w over its size
        central = unit * size * x
        slope += times(0.5 * central, turn)
        curvature += 0.5 * central * central
        nearness = max(nearness, abs(central))
        if d or b:
            w, shifted = times(size, turn), unit * size * (x * d + b)
            slope += unit * w * ((0.5 * x * d + b) * d * w + 0.5 * b * b * z * (1 + w))
            curvature += shifted * size * shifted
    steepness = hypot(slope.real, abs(slope.imag) + 1e-300)  # never 0, as it divides
    length = unit / max(
        nearness, steepness / _LARGEST_FALL, math.sqrt(curvature) / _MOST_DEVIATIONS
    )
    if not z:  # the way down from a saddlepoint on the real line is vertical
        return length * 1j
    lean = max(-_STEEPEST_LEAN, min(-slope.real / steepness, _STEEPEST_LEAN))
    return length * complex(lean, math.sqrt(1 - lean * lean))


@inline
def _rough_size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@helper
def _integral(drift: float, diagonal: Array, cross: Array, work: _Work) -> tuple[complex, float]:
    """Integrate exp(K(s) - K(c)) dz times g(s), or over 1 + z if `diagonal` is empty.

    `drift` is c times the constant. `diagonal` is C's, and `cross` is the rest of C, or empty.
    A last row and column in C belong to a variable that is always 1.

    Panels are added until the rest of the path is negligible. If it never is, the integral
    diverges, as a density does at a logarithmic peak, and the result is infinite. Also return the
    integral of the integrand's size, which sets the rounding.
    """
    terms, means, real, imag = work
    is_shifted = drift != 0
    for j in range(terms.shape[1]):
        is_shifted |= terms[D, j] != 0 or terms[B, j] != 0
    start, total, gross = 0j, 0j, 0.0
    for _ in range(_MOST_PANELS):
        scale = rescale(terms, start)
        step = _next_step(terms, drift, start)
        for i in range(_SIZE):
            node = start + times(_NODES[i], step)
            real[i], imag[i] = node.real, node.imag
        fill_heights(terms, drift, is_shifted, diagonal, cross, means, real, imag)
        mean_height, mean_size = 0j, 0.0
        for i in range(_SIZE):
            term = times(_WEIGHTS[i], complex(real[i], imag[i]))
            mean_height, mean_size = mean_height + term, mean_size + _rough_size(term)
        gross += scale * _rough_size(step) * mean_size
        start, total = start + step, total + times(scale, step) * mean_height
        # Even if the integrand falls only as a power, the rest is about its last height times z.
        rest = _rough_size(complex(real[-1], imag[-1]) * times(scale, start))
        if not rest > _NEGLIGIBLE_SHARE * _rough_size(total):
            return total, gross
    return complex(math.inf, math.inf), gross


@allocating
def _row(sums: Sums, i: int) -> _Form:
    return _Form(sums.values[i], sums.mean[i], sums.linear[i], sums.constant[i])


def _work_for(sums: Sums) -> _Work:
    count = sums.values.shape[1]
    means = np.empty(2 * WIDTH * (count + 1))
    ONE.write(means, count)  # the mean of a last variable that is constant
    return _Work(np.empty((SIZE_OF_W + 1, count)), means, np.empty(_SIZE), np.empty(_SIZE))


@kernel
def _log_inverses(sums: Sums, diagonals: Array, crosses: Array, work: _Work) -> Array:
    """Return each W's log odds, or if it has a C, the log of Geary's density.

    A second row has the factor by which the integral cancelled.
    """
    out = np.ones((2, sums.constant.size))
    for i in range(sums.constant.size):
        sign, c, log_value = _saddlepoint(_row(sums, i), work.terms)
        if log_value > -_LOG_ALL_EXPONENT:
            path, gross = _integral(sign * c * sums.constant[i], diagonals[i], crosses[i], work)
            out[1, i] = gross / abs(path.imag)
            log_value += np.log(max(path.imag / math.pi, 0.0))
            log_value += math.log(c) if diagonals.size else 0.0
        elif not log_value < 0:
            log_value = -math.inf
        out[0, i] = log_value if diagonals.size else sign * (log_complement(log_value) - log_value)
    return out


def log_densities(sums: Sums, diagonals: Array, crosses: Array) -> Array:
    """Return each log E[v'Cv dirac(W)], for a semidefinite C as `_integral` takes it.

    A second row has the factor by which each integral cancelled. It is large only where the mass
    beside W = 0 has almost no weight, as in the trough of a ratio of two normals.
    """
    return _log_inverses(sums, diagonals, crosses, _work_for(sums))


def log_odds(sums: Sums) -> Array:
    """Return each log(P(W < 0) / P(W > 0))."""
    count = sums.constant.size
    return _log_inverses(sums, np.empty((count, 0)), np.empty((count, 0, 0)), _work_for(sums))[0]


@kernel
def _mean_logs(sums: Sums, work: _Work) -> Array:
    out = np.empty(sums.constant.size)
    no_diagonal, no_cross = np.empty(0), np.empty((0, 0))
    for i in range(out.size):
        form = _row(sums, i)
        size, top = abs(form.constant), 0.0  # `size` bounds E|W|
        for j in range(form.values.size):
            square = 1 + form.mean[j] * form.mean[j]  # E v²
            size += abs(form.values[j]) * square + 2 * abs(form.linear[j]) * math.sqrt(square)
            top = max(top, form.values[j])
        c = _NEAR_ZERO_TILT / size
        level = _tilt(form, 1.0, top, 0.5 / c - top, work.terms)[0]
        for x in work.terms[X]:
            level += 0.5 * math.log1p(x)
        path = _integral(c * form.constant, no_diagonal, no_cross, work)[0].real
        out[i] = -math.exp(level) * path - level - math.log(c) - np.euler_gamma  # K(c) is c E W
    return out


def mean_logs(sums: Sums) -> Array:
    """Return each E log|W|."""
    return _mean_logs(sums, _work_for(sums))

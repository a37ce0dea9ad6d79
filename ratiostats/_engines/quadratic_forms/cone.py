"""The cone of values that (X, Y) can take, which gives the support and the moments that exist."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._law.base import Segments
from ..._types import EPS, Array
from ..._warnings import quietly
from .forms import Forms
from .spectra import aligned, congruent, graded_eigh

_MOST_TRIALS = 60  # each halves the arc of directions that are left
_FLATTEST = 100  # the width of a top that is level to the floor, over the floor's root
_SMOOTH = 40  # with this many other variables, the density has 19 derivatives at an eigenvalue
_TIED = 1e-12  # eigenvalues this close, relatively, are one
_ON_AXIS = 1e-8  # a null vector's constant entry below this is rounding


class Cone(NamedTuple):
    """A cone within the half-plane s X + t Y >= 0, in the units of `Forms.a` and `Forms.b`."""

    s: float
    t: float
    #: Points (X, Y) on the two edges.
    edges: Array
    #: The ratios at which the density is not smooth.
    kinks: Array
    #: Moments of X / Y of this order and above do not exist.
    moment_limit: float

    @property
    def segments(self) -> Segments:
        """The support of X / Y. It has a gap, perhaps of one point, if Y takes both signs."""
        low, high = sorted(
            x / y + 0.0 if y else math.copysign(math.inf, x * self.t)
            for x, y in self.edges.tolist()
        )
        return ((-math.inf, low), (high, math.inf)) if self.s else ((low, high),)


@quietly
def cone_of(forms: Forms) -> Cone | None:
    """Return the cone, or None if it is the whole plane: no combination is then semidefinite."""
    if (direction := _semidefinite_direction(forms)) is None:
        return None
    s, t = direction
    # The ratio of these two is a turned X / Y whose denominator is never negative.
    top, bottom = t * forms.a - s * forms.b, s * forms.a + t * forms.b
    if forms.diagonal:
        null = bottom <= forms.floor
        at_null, roots, vanishes = top[null], top[~null] / bottom[~null], null.any()
    else:
        values, turned, basis = aligned(bottom, top, forms.floor)
        null = values <= 0
        at_null, roots = np.diag(turned)[null], _finite_roots(turned, values)
        vanishes = null.any() and abs(basis[-1, null]).max() > _ON_AXIS
        vanishes |= null.any() and forms.random == null.size
    roots = np.sort(roots)

    # Beside a null vector of the denominator the ratio runs off, to both sides if the numerator
    # vanishes there too. It then does so only as the inverse distance, not as its square.
    edges = [
        side * np.array([t, -s]) if (side * at_null >= 0).any() else [s + t * root, t - s * root]
        for side, root in zip((-1, 1), roots[[0, -1]] if roots.size else (0, 0), strict=True)
    ]
    limit = np.count_nonzero(~null) / (2 if at_null.any() else 1) if vanishes else math.inf
    kinks = _rough((s + t * roots) / (t - s * roots), forms)
    cone = Cone(s, t, np.array(edges), kinks, 1.0 if s else float(limit))
    for side in (-1, 1):  # a numerator that only touches zero puts an end exactly there
        if not s and abs(_least(forms, side, 0)[0]) <= forms.floor:
            cone.edges[int(side * t < 0), 0] = 0.0
    return cone


@quietly
def kinks_without_a_cone(forms: Forms) -> Array:
    """Return the ratios at which the density is not smooth, where `cone_of` gives None."""
    if forms.diagonal:
        return _rough(forms.a / forms.b, forms)
    roots = linalg.eigvals(forms.a, forms.b) if len(forms.a) <= _SMOOTH else np.empty(0)
    return _rough(roots[roots.imag == 0].real, forms)


def _rough(roots: Array, forms: Forms) -> Array:
    """Return the distinct r, among those that make A - rB singular, that leave it a low rank."""
    roots = np.sort(roots[abs(roots) * forms.floor < 1])
    starts = np.flatnonzero(np.diff(roots, prepend=-np.inf) > _TIED * abs(roots))
    return roots[starts[forms.mean.size - np.diff(starts, append=roots.size) < _SMOOTH]]


def _least(forms: Forms, s: float, t: float) -> tuple[float, Array]:
    """Return the least eigenvalue of sA + tB, and (X, Y) at its vector."""
    combination = s * forms.a + t * forms.b
    if forms.diagonal:
        j = combination.argmin()
        return combination[j], np.array([forms.a[j], forms.b[j]])
    values, vectors = np.linalg.eigh(combination)
    return values[0], forms.at(vectors[:, 0])


def _semidefinite_direction(forms: Forms) -> tuple[float, float] | None:
    """Find (s, t) that makes sA + tB semidefinite, by Crawford and Moon's bisection.

    Each direction that fails gives a point of the cone. Only the directions within a right angle
    of all such points are left. The axes go first, because they keep zeros exact.
    """
    axes = [(0.0, 1.0), (0.0, -1.0), (1.0, 0.0), (-1.0, 0.0)]
    angles: list[float] = []
    for trial in range(_MOST_TRIALS):
        if trial < len(axes):
            s, t = axes[trial]
        else:
            ordered = np.sort(angles)
            gaps = np.diff(ordered, append=ordered[0] + 2 * math.pi)
            if gaps.max() < math.pi - forms.floor:
                break
            away = ordered[gaps.argmax()] + gaps.max() / 2
            s, t = -math.cos(away), -math.sin(away)
        least, (x, y) = _least(forms, s, t)
        if least >= -forms.floor:
            return (s, t) if trial < len(axes) or least > forms.floor else _polished(forms, s, t)
        angles.append(math.atan2(y, x))
    return None


def _polished(forms: Forms, s: float, t: float) -> tuple[float, float]:
    """Bisect on the least eigenvalue's slope, as its value places a flat top only to √eps."""
    turn = math.sqrt(forms.floor) * _FLATTEST
    while turn > EPS / 2:
        x, y = _least(forms, s, t)[1]
        angle = math.atan2(t, s) + math.copysign(turn, s * y - t * x)
        s, t, turn = math.cos(angle), math.sin(angle), turn / 2
    return s, t


def _finite_roots(top: Array, bottom: Array) -> Array:
    """Return the stationary values of x'(top)x / x'diag(bottom)x, for matrices from `aligned`."""
    null, pivots = bottom <= 0, np.diag(top)
    free = null & (pivots != 0)
    whitened = top[~null] / np.sqrt(bottom[~null, None])
    matrix = whitened[:, ~null] / np.sqrt(bottom[~null])
    matrix -= whitened[:, free] / pivots[free] @ whitened[:, free].T
    if (constraints := whitened[:, null & ~free]).size:
        matrix = congruent(matrix, linalg.qr(constraints)[0][:, constraints.shape[1] :])
    return graded_eigh(matrix)[0] if matrix.size else np.empty(0)

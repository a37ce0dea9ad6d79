"""The law of X / Y: by one contour integral if some combination of X and Y has one sign."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import integrate, special

from ..._law.base import WHOLE_LINE, Doubt, Law
from ..._types import EPS, Array
from ..._warnings import quietly
from ...kernels import _quadratic_form as contour
from ..inversion.cdf import theorem_2
from ..inversion.law import MonotoneLaw
from ..inversion.panels import CORNERS, refine, sample
from .cone import Cone, cone_of, kinks_without_a_cone
from .forms import Forms
from .pencil import Pencil

# Beyond this ratio, or its inverse, the logs are straight in log|r|. Eigenvalues span its square.
_FARTHEST = 1e100
_MOST_CANCELLATION = 1e-3  # the least share of a probability that a difference may leave
_FAR_TOLERANCE = 1e-12
_DECOMPOSITION_NOISE = 30  # ten times was measured in the far tails, at n = 200
_FIT_TOLERANCE = 1e-12  # of E log|X - rY|
_NARROWEST_PANEL = 1e-6  # radians: rounding splits a double eigenvalue by about 1e-8
# The fit changes its variable at r = ±1, which blurs a kink there. This unit moves round ones off.
_OFF_CORNER = math.e / math.pi
_ABSOLUTE_TARGET = 1e-9
_DRAWS_AT_ONCE = 2**16  # normal variables


@quietly
def law_of(forms: Forms) -> Law:
    """Return the law of the ratio of the two forms."""
    forms.check_ratio()
    cone = cone_of(forms)
    return DefiniteLaw(forms, cone) if cone else _indefinite_law(forms)


class DefiniteLaw(Law):
    """The law where P = sX + tY is never negative.

    On the line X = rY, |Y| is P / |sr + t|, which gives Geary's density a weight of one sign. The
    cdf follows from P(X - rY < 0) by Broda and Kan's Lemma 1. Private methods take r in `_unit`s.
    """

    def __init__(self, forms: Forms, cone: Cone) -> None:
        self._unit = unit = float(forms.units[0] / forms.units[1])
        self._s, self._t = cone.s, cone.t
        if (cone.s or cone.t) < 0:  # the ratio is the same
            forms, self._s, self._t = forms._replace(a=-forms.a, b=-forms.b), -cone.s, -cone.t
        self._forms, self._pencil = forms, Pencil(forms)
        self._segments, self._kinks = cone.segments, cone.kinks
        self._centre, self._spread = _bulk(forms)
        #: log(P(Y > 0) / P(Y < 0)).
        self._positive = contour.log_odds(self._pencil.form(_FARTHEST)) if self._s else math.inf

        self.segments = tuple((low * unit, high * unit) for low, high in self._segments)
        self.centre, self.spread = self._centre * unit, self._spread * unit
        inside = np.zeros(self._kinks.size, bool)
        for low, high in self._segments:
            margin = 4 * forms.floor * abs(self._kinks)
            inside |= (self._kinks > low + margin) & (self._kinks < high - margin)
        self.kinks = self._kinks[inside] * unit
        self.doubts = tuple(_bent_stretches(forms, unit))
        self.moment_limit, self.cost = cone.moment_limit, self._pencil.cost
        # A decomposition at each r rounds anew, where one for all r leaves the law smooth.
        rounding = (1 if forms.diagonal else _DECOMPOSITION_NOISE) * (1e-13 + EPS * forms.mean.size)
        self.noise = 1e-11 if self._s else min(rounding, 1e-11)

    def log_density(self, r: Array) -> Array:
        return self._at_each(self._log_density, r) - math.log(self._unit)

    def log_odds(self, r: Array) -> Array:
        return self._at_each(self._log_odds, r)

    @quietly
    def _at_each(self, function: Callable[[float], float], r: Array) -> Array:
        return np.array([_continued(function, point, self._unit) for point in r.tolist()])

    def _log_density(self, r: float) -> float:
        if self._segments[0][1] < r < self._segments[-1][0]:
            return -math.inf
        if not self._s * r + self._t:  # the weight vanishes with its divisor: take the limit
            r += 4 * EPS * abs(r) or 1 / _FARTHEST
        weighted = contour.log_density(*self._pencil.with_weight(r, self._s, self._t))
        return weighted - math.log(abs(self._s * r + self._t))

    def _log_odds(self, r: float) -> float:
        """If Y takes both signs, X < rY says that the ratio lies between r and the gap."""
        if self._segments[0][1] <= r <= self._segments[-1][0]:
            return -self._positive
        odds = contour.log_odds(self._pencil.form(r))
        if not self._s:
            return odds
        side = math.copysign(1, self._s * r + self._t)
        this, other = special.log_expit([side * self._positive, -side * self._positive])
        between, rest = special.log_expit([odds, -odds])
        whole, part = (this, between) if this < other else (rest, other)
        share = -np.expm1(part - whole)
        beyond = whole + math.log(share) if share > _MOST_CANCELLATION else self._far_tail(r, side)
        return side * (np.logaddexp(other, between) - beyond)

    def _far_tail(self, r: float, side: float) -> float:
        """Return the log of the mass beyond r, from the density in the inverse distance."""
        reach = side * max(abs(r - self._centre), self._spread)
        level = self._log_density(r + reach)
        if abs(level) > 1 / EPS:
            return level

        def integrand(u: float) -> float:
            log_density = _continued(self._log_density, r + reach * (1 - u) / u, 1.0)
            return np.exp(log_density - level) / u**2

        distances = (self._kinks - r) / reach
        breaks = 1 / (1 + distances[distances > 0])
        options = {"epsabs": 0, "epsrel": _FAR_TOLERANCE, "limit": 100, "full_output": True}
        mass = integrate.quad(integrand, 0, 1, points=breaks if breaks.size else None, **options)[0]
        return level + np.log(mass * abs(reach))

    @quietly
    def sample(self, size: tuple[int, ...], rng: Any) -> Array:
        forms, out = self._forms, np.empty(math.prod(size))
        rows = 1 + _DRAWS_AT_ONCE // forms.mean.size
        for start in range(0, out.size, rows):
            block = out[start : start + rows]
            x = np.tile(forms.mean, (block.size, 1))
            x[:, : forms.random] += rng.standard_normal((block.size, forms.random))
            block[:] = np.divide(*forms.at(x)) * self._unit
        return out.reshape(size)


def _continued(function: Callable[[float], float], r: float, unit: float) -> float:
    """Return function(r / unit), continued as a straight line in log|r| toward 0 and infinity."""
    distance = (math.log(abs(r)) - math.log(unit)) / math.log(_FARTHEST) if r else 0.0
    if abs(distance) <= 1:
        return function(r / unit)
    last = _FARTHEST ** math.copysign(1, distance)
    far, near = (function(math.copysign(point, r)) for point in (last, math.sqrt(last)))
    beyond = 2 * (abs(distance) - 1)
    if not math.isfinite(far - near):
        return far
    if abs(far) > 1 / EPS:  # a tail that falls exponentially: its log is the power
        return far * np.power(far / near, beyond)
    return far + (far - near) * beyond


def _bent_stretches(forms: Forms, unit: float) -> Iterator[Doubt]:
    """A product of two normals has a log in its density at zero, which `_continued` misses."""
    message = "this far out the law is continued as a power, and gives only an order of magnitude"
    for form, low, high in (
        (forms.a, 0.0, unit / _FARTHEST),
        (forms.b, unit * _FARTHEST, math.inf),
    ):
        values = form if forms.diagonal else np.linalg.eigvalsh(form)
        if (values > forms.floor).sum() == (values < -forms.floor).sum() == 1 < values.size - 1:
            yield from (Doubt(low, high, message), Doubt(-high, -low, message))


def _bulk(forms: Forms) -> tuple[float, float]:
    """Return the r that makes E (X - rY)² least, and the root of that over E Y²."""
    k = forms.random

    def parts(form: Array) -> Array:
        """A vector whose inner products are the second moments of the forms."""
        square = form if forms.diagonal else form[:k, :k]
        slope = form * forms.mean if forms.diagonal else form @ forms.mean
        trace = square.sum() if forms.diagonal else np.trace(square)
        return np.r_[trace + slope @ forms.mean, 2 * slope[:k], math.sqrt(2) * square.ravel()]

    x, y = parts(forms.a), parts(forms.b)
    centre = x @ y / (y @ y)
    return float(centre), float(np.linalg.norm(x - centre * y) / np.linalg.norm(y))


def _indefinite_law(forms: Forms) -> Law:
    """Broda and Kan's Theorem 2: the cdf is the Hilbert transform of E log|X - rY|."""
    forms = forms._replace(b=forms.b * _OFF_CORNER, units=forms.units / [1, _OFF_CORNER])
    pencil = Pencil(forms)

    def potential(r: Array, leeway: Array) -> tuple[Array, Array]:
        r = r.clip(-_FARTHEST, _FARTHEST)
        values = [contour.mean_log(pencil.form(point)) for point in r.tolist()]
        return values - np.log(np.hypot(1, r)), np.zeros(r.size)

    breaks = CORNERS
    for kink in kinks_without_a_cone(forms):
        if abs(np.arctan(breaks) - math.atan(kink)).min() > _NARROWEST_PANEL:
            breaks = np.union1d(breaks, kink)
    fit = refine(potential, sample(potential, breaks[:-1], breaks[1:]), _FIT_TOLERANCE)
    law = MonotoneLaw(theorem_2(fit, np.eye(2)), WHOLE_LINE, forms.units[0] / forms.units[1])
    law.moment_limit = 1.0
    if law.error > _ABSOLUTE_TARGET:
        message = (
            f"no combination of a and b is semidefinite, and the cdf reached an absolute error of "
            f"about {law.error:.0e}, not {_ABSOLUTE_TARGET:g}; if that is too much, simulate"
        )
        law.doubts = (Doubt(-math.inf, math.inf, message),)
    return law

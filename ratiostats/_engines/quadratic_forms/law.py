"""The law of X / Y: by one contour integral if some combination of X and Y has one sign."""

import copy
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import integrate, special

from ..._law.base import WHOLE_LINE, Doubt, End, Law
from ..._types import EPS, Array
from ..._warnings import quietly
from ...kernels._elementary import gauss_legendre
from ..inversion.cdf import theorem_2
from ..inversion.law import MonotoneLaw
from ..inversion.panels import CORNERS, Panels, refine, sample
from .check import Audit
from .cone import FormsCone, cone_of, kinks_without_a_cone
from .forms import Forms
from .pencil import Pencil

# Beyond this ratio, or its inverse, the logs are straight in log|r|. Eigenvalues span its square.
_FARTHEST_RATIO = 1e100
# The least share of a probability that a difference may leave. Losing three digits of the
# contour's thirteen keeps the promised 1e-10.
_LEAST_SHARE = 1e-3
_FAR_TOLERANCE = 1e-12  # relative, in a tail found by quadrature: a hundredth of the promise
# Far beyond every kink the integrand is nearly constant, and these two rules then agree.
_ROUGH_RULE, _FINE_RULE = gauss_legendre(5), gauss_legendre(8)
_DECOMPOSITION_NOISE = 30  # ten times was measured in the far tails, at n = 200
_LOUDEST_LAW_NOISE = 1e-11  # that a table may inherit: a tenth of the promise
_FIT_TOLERANCE = 1e-12  # of E log|X - rY|
_NARROWEST_PANEL = 1e-6  # radians: rounding splits a double eigenvalue by about 1e-8
# The fit changes its variable at r = ±1, which blurs a kink there. This unit moves round ones off.
_OFF_CORNER = math.e / math.pi
_ABSOLUTE_TARGET = 1e-9  # the promised error in the cdf, with no semidefinite combination
_DRAWS_AT_ONCE = 2**16  # normal variables, which fill half a megabyte


@quietly
def law_of(forms: Forms, audit: Audit | None = None) -> Law:
    """Return the law of the ratio of the two forms, held against the draws of any audit."""
    forms.check_ratio()
    cone = cone_of(forms)
    law = DefiniteLaw(forms, cone) if cone else IndefiniteLaw(forms)
    if audit:
        audit.confirm(law)
        audit.warn()
    return law


class DefiniteLaw(Law):
    """The law where P = sX + tY is never negative.

    On the line X = rY, |Y| is P / |sr + t|, which gives Geary's density a weight of one sign. The
    cdf follows from P(X - rY < 0) by Broda and Kan's Lemma 1. Private methods take r in `_unit`s.
    """

    _warns_of_troughs = True

    def __init__(self, forms: Forms, cone: FormsCone) -> None:
        self._unit = unit = float(forms.units[0] / forms.units[1])
        self._s, self._t = cone.s, cone.t
        if (cone.s or cone.t) < 0:  # the ratio is the same
            forms, self._s, self._t = forms._replace(a=-forms.a, b=-forms.b), -cone.s, -cone.t
        self._forms, self._pencil = forms, Pencil(forms)
        self._kinks = cone.kinks
        #: Where Y takes both signs, the ends of the gap. Otherwise they are the wrong way round.
        self._gap = cone.segments[0][1], cone.segments[-1][0]
        self._centre, size_of_rest, size_of_y = forms.bulk()
        self._spread = size_of_rest / size_of_y
        #: log(P(Y > 0) / P(Y < 0)), which is minus the log odds in the gap.
        self._sign_odds = math.inf
        if self._s:
            self._sign_odds = float(self._pencil.log_odds(np.array([_FARTHEST_RATIO]))[0])

        self.segments = tuple((low * unit, high * unit) for low, high in cone.segments)
        lower, upper = (End(cone.proved or math.isfinite(end)) for end in self.support)
        self.ends = lower, upper
        self.centre, self.spread = self._centre * unit, self._spread * unit
        # An end of the support is a root too, and may come back from rounding just inside it.
        margin = 4 * forms.floor * abs(cone.kinks)
        inside = [(cone.kinks > a + margin) & (cone.kinks < b - margin) for a, b in cone.segments]
        self.kinks = cone.kinks[np.any(inside, axis=0)] * unit
        self.doubts = tuple(_doubts(forms, unit))
        self.moment_limit, self.cost = cone.moment_limit, self._pencil.cost
        # A decomposition at each r rounds anew, where one for all r leaves the law smooth.
        rounding = (1 if forms.diagonal else _DECOMPOSITION_NOISE) * (1e-13 + EPS * forms.mean.size)
        # With a gap, the tails come from differences and from quadrature, which are noisier.
        self.noise = _LOUDEST_LAW_NOISE if self._s else min(rounding, _LOUDEST_LAW_NOISE)

    @quietly
    def log_density(self, r: Array) -> Array:
        return _continued(self._log_density, r, self._unit) - math.log(self._unit)

    @quietly
    def log_odds(self, r: Array) -> Array:
        return _continued(self._log_odds, r, self._unit)

    def for_summaries(self) -> "DefiniteLaw":
        quiet = copy.copy(self)
        quiet._warns_of_troughs = False
        return quiet

    def _log_density(self, r: Array) -> Array:
        s, t = self._s, self._t
        weighted = partial(self._pencil.log_densities, s=s, t=t, may_warn=self._warns_of_troughs)
        if not s:
            return weighted(r) - math.log(abs(t))
        # Where the weight vanishes with its divisor, a few floats farther on stand for the limit.
        nudged = r + np.where(r == 0, 1 / _FARTHEST_RATIO, 4 * EPS * abs(r))
        out, outside = np.full(r.size, -np.inf), (r <= self._gap[0]) | (r >= self._gap[1])
        r = np.where(s * r + t == 0, nudged, r)[outside]
        out[outside] = weighted(r) - np.log(abs(s * r + t))
        return out

    def _log_odds(self, r: Array) -> Array:
        if not self._s:
            return self._pencil.log_odds(r)
        out, outside = np.full(r.size, -self._sign_odds), (r < self._gap[0]) | (r > self._gap[1])
        out[outside] = self._log_odds_beside_gap(r[outside])
        return out

    def _log_odds_beside_gap(self, r: Array) -> Array:
        """If Y takes both signs, X < rY says that the ratio lies between r and the gap."""
        # These are log probabilities: of r's side of the gap and of the other, and of lying between
        # r and the gap and of not doing so.
        sides, odds = np.copysign(1, self._s * r + self._t), self._pencil.log_odds(r)
        this, other = special.log_expit([sides * self._sign_odds, -sides * self._sign_odds])
        between, rest = special.log_expit([odds, -odds])
        # The mass beyond r is this - between, and also rest - other. The smaller pair cancels less.
        whole, part = np.where(this < other, [this, between], [rest, other])
        share = -np.expm1(part - whole)
        beyond = whole + np.log(share)
        if (far := ~(share > _LEAST_SHARE)).any():
            beyond[far] = self._far_tails(r[far], sides[far])
        return sides * (np.logaddexp(other, between) - beyond)

    def _far_tails(self, r: Array, sides: Array) -> Array:
        """Return the log of the mass beyond each r, from the density in the inverse distance."""
        reach = sides * np.maximum(abs(r - self._centre), self._spread)
        levels = self._log_density(r + reach)

        def heights(u: Any, rows: Any) -> Array:
            points = r[rows, None] + reach[rows, None] * (1 - u) / u
            logs = _continued(self._log_density, points.ravel(), 1.0).reshape(points.shape)
            return np.exp(logs - levels[rows, None]) / u**2

        rough, masses = (
            (heights(nodes, slice(None)) * weights).sum(axis=1)
            for nodes, weights in (_ROUGH_RULE, _FINE_RULE)
        )
        has_digits = abs(levels) <= 1 / EPS  # differences of larger logs have none to integrate
        distances = (self._kinks - r[:, None]) / reach[:, None]
        is_settled = (abs(rough - masses) < _FAR_TOLERANCE * masses) & (distances <= 0).all(axis=1)
        for i in np.flatnonzero(has_digits & ~is_settled):
            breaks = 1 / (1 + distances[i, distances[i] > 0])
            masses[i] = _adaptive_integral(lambda u, i=i: heights(u, [i]).item(), breaks)
        return levels + np.where(has_digits, np.log(masses * abs(reach)), 0.0)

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


def _adaptive_integral(function: Callable[..., float], breaks: Array) -> float:
    """Integrate from 0 to 1."""
    # `full_output` silences quad's own warning, as the tolerance is near the density's noise.
    options = {"epsabs": 0, "epsrel": _FAR_TOLERANCE, "limit": 100, "full_output": True}
    return integrate.quad(function, 0, 1, points=breaks if breaks.size else None, **options)[0]


def _continued(function: Callable[[Array], Array], r: Array, unit: float) -> Array:
    """Return function(r / unit), continued as a straight line in log|r| toward 0 and infinity."""
    distances = (np.log(abs(r)) - math.log(unit)) / math.log(_FARTHEST_RATIO)
    is_far = (abs(distances) > 1) & (r != 0)
    if not is_far.any():
        return function(r / unit)
    last = _FARTHEST_RATIO ** np.sign(distances)
    out = function(np.where(is_far, np.copysign(last, r), r / unit))
    far, near = out[is_far], function(np.copysign(np.sqrt(last), r)[is_far])
    beyond = 2 * (abs(distances[is_far]) - 1)  # in steps as long as that from `near` to `far`
    falls_exponentially = abs(far) > 1 / EPS  # then the log is itself the power
    line = np.where(falls_exponentially, far * (far / near) ** beyond, far + (far - near) * beyond)
    out[is_far] = np.where(np.isfinite(far - near), line, far)
    return out


def _doubts(forms: Forms, unit: float) -> Iterator[Doubt]:
    """A product of two normals has a log in its density at zero, which `_continued` misses.

    A form is such a product if it has one eigenvalue of each sign. That reaches the ratio only if
    there is a third variable, to keep the other form away from zero.
    """
    message = "this far out the tail is extrapolated, and gives only an order of magnitude"
    for form, low, high in (
        (forms.a, 0.0, unit / _FARTHEST_RATIO),
        (forms.b, unit * _FARTHEST_RATIO, math.inf),
    ):
        values = form if forms.diagonal else np.linalg.eigvalsh(form)
        positive, negative = (values > forms.floor).sum(), (values < -forms.floor).sum()
        if positive == negative == 1 and values.size > 2:
            yield from (Doubt(low, high, message), Doubt(-high, -low, message))


class IndefiniteLaw(MonotoneLaw):
    """Broda and Kan's Theorem 2: the cdf is the Hilbert transform of E log|X - rY|."""

    moment_limit = 1.0  # Y passes through zero where X does not
    cure = "SaddlepointRatio(cgfs.quadratic_forms(a, b, mean, cov)) approximates far tails better"

    def __init__(self, forms: Forms) -> None:
        forms = forms._replace(b=forms.b * _OFF_CORNER, units=forms.units / [1, _OFF_CORNER])
        cdf = theorem_2(_fitted_potential(forms), np.eye(2))
        super().__init__(cdf, WHOLE_LINE, forms.units[0] / forms.units[1])
        if self.error > _ABSOLUTE_TARGET:
            message = (
                "no combination of a and b is semidefinite, and the cdf reached an absolute error "
                f"of about {self.error:.0e}, not {_ABSOLUTE_TARGET:g}; if that is too much, "
                "simulate"
            )
            self.doubts = (Doubt(-math.inf, math.inf, message),)


def _fitted_potential(forms: Forms) -> Panels:
    """Fit E log|X - rY| less a Cauchy law's, on panels that break at the kinks."""
    pencil = Pencil(forms)

    def potential(r: Array, leeway: Array) -> tuple[Array, Array]:
        r = r.clip(-_FARTHEST_RATIO, _FARTHEST_RATIO)
        return pencil.mean_logs(r) - np.log(np.hypot(1, r)), np.zeros(r.size)

    breaks = CORNERS
    for kink in kinks_without_a_cone(forms):
        if abs(np.arctan(breaks) - math.atan(kink)).min() > _NARROWEST_PANEL:
            breaks = np.union1d(breaks, kink)
    return refine(potential, sample(potential, breaks[:-1], breaks[1:]), _FIT_TOLERANCE)

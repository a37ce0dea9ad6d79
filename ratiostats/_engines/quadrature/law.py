"""The law of the ratio of two margins, joined by a Gaussian copula."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from ..._law.base import Doubt, Law
from ..._threads import cached_attribute
from ..._types import Array
from ..._warnings import quietly
from ...kernels._ratio_integral import copula_integrals, independent_integrals
from .components import FAILURES, Component
from .doubts import MOST_KINKS_PROBED, find_doubts
from .margin import Margin, mirrored
from .moments import moment_limits
from .rule import clenshaw_curtis
from .support import kinks_of, landmarks_of, log_remoteness, segments_of

_RULE = clenshaw_curtis(30)  # with the two nodes that it adds, they fill whole vectors
_LOG_OF_ZERO = -1e9  # r = 0 is the limit from above, which any power has reached by here
_LARGEST_TAIL = math.log(0.75)  # the complement of a larger one would lose digits
# At a pole or a cusp, the log density falls faster than a corner's could, this near on both sides.
_BESIDE_SPREADS, _STEEPEST_CORNER = 1e-9, 1e3
_TOLERANCE = 1e-10  # as promised: relative, of a value or, once that underflows, of its log
_LOG_LEAST_FLOAT = -745


class QuadratureLaw(Law):
    """X/Y, with one adaptive integral for each value."""

    noise = 2e-12
    moment_limit: float

    @quietly
    def __init__(self, x: Component, y: Component, rho: float) -> None:
        self.x, self.y, self.rho = Margin("x", x), Margin("y", y), rho
        self._negative_x = mirrored(self.x.tables)
        self.segments = segments_of(self.x, self.y)
        self.kinks, self.corners = kinks_of(self.x, self.y, self.segments)
        self.landmarks = landmarks_of(self.x, self.y, self.segments)
        self.moment_limit, self.divergent_from = moment_limits(self.x, self.y, rho)
        self.reach += log_remoteness(self.x) + log_remoteness(self.y)
        knots = len(self.x.tables.knots) + len(self.y.tables.knots)
        self.cost = knots * (3e-5 if rho else 4e-6)
        self._locate_bulk()
        self._cut_at_poles()

    def _locate_bulk(self) -> None:
        """Take the quartiles of the ratio over a grid of 12 by 12 equally likely pairs."""
        a, b = self._scores(*np.meshgrid(*[special.ndtri(np.arange(1, 24, 2) / 24)] * 2))
        above, below = (special.logit(special.ndtr(score.ravel())) for score in (a, b))
        ratios = np.nan_to_num(self.x.rough_quantiles(above) / self.y.rough_quantiles(below))
        low, self.centre, high = np.sort(ratios)[np.arange(1, 4) * ratios.size // 4].tolist()
        self.spread = max(high / 2 - low / 2, 1e-15 * abs(self.centre), 1e-300)

    def _cut_at_poles(self) -> None:
        """End a segment at each pole or cusp of the density, where integrals expect a power."""
        unbounded = min(self.x.indices[:, 0].min(), self.y.indices[:, 0].min()) < 1
        possible = (unbounded or self.rho != 0) and self.kinks.size <= MOST_KINKS_PROBED
        suspects = self.kinks if possible else self.kinks[self.kinks == 0]
        points = suspects + np.array([[0], [-_BESIDE_SPREADS], [_BESIDE_SPREADS]]) * self.spread
        heights = self.log_density(points.ravel()).reshape(points.shape)
        poles = suspects[heights[0] > heights[1:].max(axis=0) + _STEEPEST_CORNER * _BESIDE_SPREADS]
        edges = np.sort(np.r_[np.ravel(self.segments), poles, poles]).tolist()
        self.segments = tuple(zip(edges[::2], edges[1::2], strict=True))

    def _scores(self, a: Array, independent: Array) -> tuple[Array, Array]:
        return a, self.rho * a + math.sqrt(1 - self.rho**2) * independent

    @quietly
    def _integrals(self, r: Array, sides: Array, log_of_zero: float = _LOG_OF_ZERO) -> Array:
        """The log cdf, pdf or sf, as each side is -1, 0 or 1, and its error."""
        out, size = np.empty((2, r.size)), np.abs(r)
        logs = np.maximum(np.log(size), log_of_zero)
        integrals = copula_integrals if self.rho else independent_integrals
        for sign, x, here in ((1, self.x.tables, r >= 0), (-1, self._negative_x, r < 0)):
            if here.any():
                points = size[here], logs[here], sign * sides[here]
                out[:, here] = integrals(x, self.y.tables, sign * self.rho or None, *points, _RULE)
        return out

    def _lesser_tails(self, r: Array) -> tuple[Array, Array]:
        sides = np.where(r < self.centre, -1.0, 1.0)
        out = self._integrals(r, sides)
        if (wrong := out[0] > _LARGEST_TAIL).any():
            sides[wrong] *= -1
            out[:, wrong] = self._integrals(r[wrong], sides[wrong])
        return sides, out

    def log_density(self, r: Array) -> Array:
        values = self._integrals(r, np.zeros(r.size))[0]
        if (r == 0).any():
            values[r == 0] = self._log_density_at_zero()
        return values

    def _log_density_at_zero(self) -> float:
        """The first value that has settled, since a larger log r rounds more. Else 0 or inf."""
        zero = np.zeros(1)
        # The first r is below every float. A log of 1e9 itself rounds by 1e-7, so has more room.
        for log_r, tolerance in ((-2e3, _TOLERANCE / 10), (_LOG_OF_ZERO, 1e-3)):
            near, nearer = (self._integrals(zero, zero, k * log_r)[0, 0] for k in (1, 2))
            if math.isclose(near, nearer, abs_tol=tolerance, rel_tol=0):
                return near
        return math.copysign(math.inf, nearer - near)

    @quietly
    def log_odds(self, r: Array) -> Array:
        for (_, start), (end, _) in pairwise(self.segments):  # a gap has one value, to the bit
            r = np.where((r > start) & (r <= end), start, r)
        sides, (tails, _) = self._lesser_tails(r)
        return sides * (np.log1p(-np.exp(tails)) - tails)

    def sample(self, size: tuple[int, ...], rng: Any) -> Array | None:
        if not (self.x.has_quantiles and self.y.has_quantiles):
            return None
        try:
            above, below = self._draw_components(size, rng)
        except FAILURES:  # a ppf that gave the quartiles may yet fail in a tail
            return None
        if np.isnan(above).any() or np.isnan(below).any():
            return None
        with np.errstate(all="ignore"):
            return np.divide(above, below)

    def _draw_components(self, size: tuple[int, ...], rng: Any) -> tuple[Array, Array]:
        x, y = self.x.component, self.y.component
        if self.rho:
            a, b = self._scores(*rng.standard_normal((2, math.prod(size))))
            return _at_scores(x, a).reshape(size), _at_scores(y, b).reshape(size)
        return x.draw(size, rng), y.draw(size, rng)

    @cached_attribute
    def doubts(self) -> tuple[Doubt, ...]:  # type: ignore[override]
        return find_doubts(self, self._excess_errors)

    @quietly
    def _excess_errors(self, r: Array) -> Array:
        """The estimated relative error of the worse of the density and the tail, if it is large."""
        density, tail = self._integrals(r, np.zeros(r.size)), self._lesser_tails(r)[1]
        values, errors = np.stack([density, tail], axis=1)
        errors += np.exp(max(self.x.floor, self.y.floor) - tail[0]) + self.x.error + self.y.error
        errors /= np.where(values < _LOG_LEAST_FLOAT, np.minimum(-values, 1e300), 1.0)
        worst = np.fmax(*errors)
        return np.where(worst > _TOLERANCE, worst, 0.0)


def _at_scores(component: Component, scores: Array) -> Array:
    """The quantiles with these normal scores, each from its own tail."""
    out, tails = np.empty(scores.size), special.ndtr(-np.abs(scores))
    for inverse, here in ((component.ppf, scores < 0), (component.isf, scores >= 0)):
        if here.any():
            out[here] = inverse(tails[here])
    return out

"""Broda and Kan's saddlepoint distribution function: Theorem 5, or Lemma 1 for a definite pair.

`kernels._kolassa` has the formulas, and docs/derivations.md regroups the theorem's terms into them.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..._autodiff.series import monomials
from ..._threads import cached_attribute
from ..._types import Array
from ..._warnings import quietly
from ...kernels import _kolassa
from .model import SaddleModel
from .solver import Minima
from .support import balanced_directions

_LOG_UNDERFLOW = -745.0  # of the least float
# Beside an atom the mantissa of a small bootstrap, such as Cushny and Peebles's, starts to grow as
# fast as the exponential falls, and the tail turns up. The formula is left at this share of that.
_STEEPEST_MANTISSA = 0.6
# Above this exponent the mantissa changes that fast by right, and the formula is kept.
_LOG_BULK_TAIL = -5.0
# The formula is also left once the atom is about half of Chernoff's bound. This is the rule that
# ends the formula for Poisson counts.
_LOG_ATOM_MARGIN = 0.7
_FAR_NODES = np.arange(1.0, 6.0)
_THROUGH_FAR_NODES = np.linalg.inv(polynomial.polyvander(_FAR_NODES, _FAR_NODES.size - 1))
# Fractions of the way from an edge back to the middle of the law.
_TOWARD_EDGE = np.r_[np.linspace(1, 0.25, 10), 0.25 * 0.7 ** np.arange(1, 36)]


class CdfPoints(NamedTuple):
    """The formula's cdf at some ratios."""

    r: Array
    odds: Array
    #: Whether the lesser tail came out negative. `odds` is then made from its size.
    negative: Any
    #: The inner saddlepoint's `Minima.unit`, or nan if none was solved for.
    unit: Array

    @property
    def log_tails(self) -> Array:
        """The log of the lesser tail."""
        return -np.logaddexp(0, np.abs(self.odds))

    @property
    def known(self) -> tuple[Array, Array]:
        """The ratios whose odds are not lost, and those odds."""
        found = ~np.isnan(self.odds)
        return self.r[found], self.odds[found]

    def joined(self, other: "CdfPoints") -> "CdfPoints":
        """Both sets of points, sorted and without repeats."""
        _, index = np.unique(np.r_[self.r, other.r], return_index=True)
        return CdfPoints(*(np.concatenate(pair)[index] for pair in zip(self, other, strict=True)))


class _TailCut(NamedTuple):
    """Where the formula is left on the way to an edge, and the log of the atom on that edge."""

    exponent: float
    mantissa: float
    log_atom: float


_NO_CUT = _TailCut(-math.inf, 1.0, -math.inf)


class SaddleTails:
    """The distribution function, as log odds."""

    @quietly
    def __init__(self, model: SaddleModel) -> None:
        self.model = model
        self._cuts = np.array([self._cut(side) for side in range(2)])
        # The line Y = 0, met as r comes up from -infinity.
        normal = np.array([[0.0, model.first_sign * model.solver.frame.gain_y]])
        inner = model.inner_saddlepoints(normal, np.array([model.denominator_has_one_sign]))
        inner.value[np.isnan(inner.value)] = -np.inf  # if it is lost, so are the tails that need it
        self._first = self._sides(inner, self._cuts)[0]
        if model.has_outer:
            self._tilt = model.frame.whitened(model.outer) * math.sqrt(model.n)
            k, root = model.at_outer, math.sqrt(model.n)
            self._kappa = np.array([6 * k[3, 0], 2 * k[2, 1], 2 * k[1, 2], 6 * k[0, 3]]) / root
            self._first_wedge = self._wedge(*np.array([[model.first_sign], [0.0], [-1.0]]))
        #: The log of Chernoff's bound on the chance that the denominator takes its rarer sign.
        self.log_rarer_sign = float(self._first[_kolassa.EXPONENT])
        #: Where scale / |r - shift| is below this, the tails are extrapolated.
        self.far = 0.0
        if not model.denominator_has_one_sign and np.isfinite(inner.value[0]):
            self.far = self._where_far_begins(inner, normal)

    @quietly
    def __call__(self, r: Array) -> Array:
        """Return log(cdf / sf)."""
        return self.evaluate(r).odds

    def evaluate(self, r: Array) -> CdfPoints:
        """Return the cdf, by the formula or, far out, by extrapolating it."""
        frame = self.model.solver.frame
        run = r - frame.shift
        far = np.abs(run) * self.far > frame.scale
        if not np.count_nonzero(far):
            return self._direct(r)
        odds, negative, unit = np.empty(r.size), np.zeros(r.size, bool), np.full(r.size, np.nan)
        if not far.all():
            _, odds[~far], negative[~far], unit[~far] = self._direct(r[~far])
        run, upper = run[far], (run[far] > 0).astype(int)
        log_w = math.log(frame.scale / self.far) - np.log(np.abs(run))
        coefficients, turned = self._far_fit
        smooth = polynomial.polyval(np.exp(log_w), coefficients[:, upper], tensor=False)
        odds[far], negative[far] = smooth - np.sign(run) * log_w, turned[upper]
        return CdfPoints(r, odds, negative, unit)

    def _direct(self, r: Array) -> CdfPoints:
        model = self.model
        lines = model.frame.lines(r, model.outer)
        inner = model.inner_saddlepoints(lines.normals, model.is_empty(r))
        sides = self._sides(inner, self._cuts)
        if not model.has_outer:
            wedges, outer = np.zeros(r.size), -math.inf
        else:
            wedges = self._wedge(lines.cos, lines.sin, lines.signs) - self._first_wedge
            outer = model.n * model.at_outer[0, 0]
        has_turned = lines.signs != model.first_sign
        odds, negative = _kolassa.log_odds(sides, self._first, has_turned, wedges, outer)
        return CdfPoints(r, odds, negative, np.where(inner.status, np.nan, inner.unit))

    @property
    def is_nearly_normal(self) -> bool:
        """Whether n is large, and the outer skewness too slight or remote to turn the cdf round.

        This only thins the first grid of the search for faults, so its bounds trade time for care.
        """
        model = self.model
        if not model.has_outer or model.n < 100:
            return False
        slight = np.abs(self._kappa).max() * (1 + np.hypot(*self._tilt)) < 0.1
        remote = model.n * model.at_outer[0, 0] < self.log_rarer_sign - 50  # far below rounding
        return bool(slight or remote)

    def _wedge(self, cos: Array, sin: Array, signs: Array) -> Array:
        return _kolassa.wedge(cos, sin, signs, self._tilt, self._kappa)

    def _sides(self, inner: Minima, cuts: Array) -> Array:
        position, unit, value, skew, _ = inner
        return _kolassa.sides(position, unit, value, skew, float(self.model.n), cuts)

    def _cut(self, side: int) -> _TailCut:
        """Return where to leave the formula, on the way to an atom.

        Among the last few atoms of a discrete law the formula turns back up. Past the cut, the
        tail is in proportion to the Chernoff bound less the edge's own atom, which falls to 0.
        """
        model, atom = self.model, self.model.edge_masses[side]
        if model.cone is None or atom == -math.inf:
            return _NO_CUT
        if atom < 2 * _LOG_UNDERFLOW:  # so small a tail is not worth the walk below
            return _TailCut(atom + 1, 0.25, atom)
        edge, middle = model.cone.normals[side], balanced_directions(model.solver)[side]
        normals = model.solver.unit_length(edge + _TOWARD_EDGE[:, None] * (middle - edge))
        uncut = np.array([_NO_CUT, _NO_CUT])
        above, exponent, signed = self._sides(model.solver.minimise(normals), uncut).T
        mantissa = np.where(above, -signed, signed)

        # Walk from the middle toward the edge, up to the first step that is not sound.
        steady = np.diff(np.log(mantissa)) < -_STEEPEST_MANTISSA * np.diff(exponent)
        in_bulk = exponent[1:] > _LOG_BULK_TAIL
        clear_of_atom = exponent[1:] > atom + _LOG_ATOM_MARGIN
        sound = (steady | in_bulk) & clear_of_atom & (mantissa[1:] > 0)
        last = int(np.argmin(np.r_[sound, False]))
        if last > 0 and exponent[last - 1] < _LOG_BULK_TAIL:
            last -= 1  # a step sound as a whole may turn up at its end
        # The tail past the cut is divided by the cut's height above the atom.
        return _TailCut(max(float(exponent[last]), atom + 1e-3), float(mantissa[last]), atom)

    def _where_far_begins(self, inner: Minima, normal: Array) -> float:
        """Return the w = scale / |r - shift| below which Λ(r) - Λ(infinity) cancels too much.

        If the tail over w changes on a scale 1 / rate, the difference loses noise / (rate w), and
        the extrapolation errs by (rate w)**5. The two are equal at rate w = noise**(1/6).
        """
        model, frame = self.model, self.model.solver.frame
        points = inner.position[:, None] * normal
        slope = model.solver.series(points, frame.basis[0], monomials(1, 1))[0, 1]
        h = math.sqrt(max(-2 * model.n * inner.value[0], 0))
        q = abs(slope) * inner.unit[0] * math.sqrt(model.n)
        # A rough bound, from the normal wedge with its tip at (q, h) and from the skewness.
        rate = 1 + q * (1 + h) + h + 3 * abs(inner.position[0]) * (1 + abs(inner.skew[0]))
        if model.cone:  # stay well short of the edges
            rate += 5 * max(abs(edge - frame.shift) for edge in model.cone.ratios) / frame.scale
        # The cap keeps the fifth node within a third of that scale.
        return min(model.noise * (1 + h * h), 1e-7) ** (1 / 6) / rate

    @cached_attribute
    def _far_fit(self) -> tuple[Array, Any]:
        """Each tail over w is smooth at w = 0, so its log is extrapolated from five values."""
        frame = self.model.solver.frame
        runs = np.outer([-1, 1], frame.scale / self.far / _FAR_NODES)
        _, odds, negative, _ = self._direct(frame.shift + runs.ravel())
        smooth = odds.reshape(2, -1) + np.outer([-1, 1], np.log(_FAR_NODES))
        coefficients = _THROUGH_FAR_NODES @ (smooth - smooth[:, :1]).T
        coefficients[~np.isfinite(coefficients)] = 0.0  # a tail that is exactly zero, or is lost
        coefficients[0] += smooth[:, 0]
        return coefficients, negative.reshape(2, -1).any(axis=1)

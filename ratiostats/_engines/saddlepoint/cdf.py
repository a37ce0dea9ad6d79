"""Broda and Kan's saddlepoint distribution function: Theorem 5, or Lemma 1 for a definite pair.

`kernels._kolassa` has the formulas, and docs/derivations.md regroups the theorem's terms into them.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from ..._autodiff.series import monomials
from ..._types import Array
from ..._warnings import quietly
from ...kernels import _kolassa
from .model import SaddleModel
from .solver import Minima
from .support import balanced_directions

_UNDERFLOW = -745.0
# Beside an atom the mantissa of a small bootstrap, such as Cushny and Peebles's, starts to grow as
# fast as the exponential falls, and the tail turns up. It is left at this share of that rate,
_STEEPEST_MANTISSA = 0.6
# but only below this exponent, since nearer the centre the mantissa changes that fast by right.
_BULK = -5.0
_LOG_TWO = 0.7  # it is also left once the atom is half of Chernoff's bound
_FAR_NODES = np.arange(1.0, 6.0)
_THROUGH_FAR_NODES = np.linalg.inv(polynomial.polyvander(_FAR_NODES, _FAR_NODES.size - 1))
# Fractions of the way from an edge back to the middle of the law.
_TOWARD_EDGE = np.r_[np.linspace(1, 0.25, 10), 0.25 * 0.7 ** np.arange(1, 36)]


class SaddleTails:
    """The distribution function, as log odds."""

    @quietly
    def __init__(self, model: SaddleModel) -> None:
        self.model = model
        self._cuts = np.full((2, 3), -np.inf)
        if model.cone:
            self._cuts = np.array([(*self._cut(k), model.edge_masses[k]) for k in range(2)])
        # The line Y = 0, met as r comes up from -infinity.
        self._first_sign = 1.0 if model.outer[0] >= 0 else -1.0
        normal = np.array([[0.0, self._first_sign * model.solver.frame.gain_y]])
        reaches = not (model.cone and len(model.segments) == 1)
        inner = model.inner_saddlepoints(normal, np.array([not reaches]))
        inner.value[np.isnan(inner.value)] = -np.inf  # if it is lost, so are the tails that need it
        self._first = self._sides(inner)[0]
        if model.has_outer:
            self._tilt = model.frame.whitened(model.outer) * math.sqrt(model.n)
            k, root = model.at_outer, math.sqrt(model.n)
            self._kappa = np.array([6 * k[3, 0], 2 * k[2, 1], 2 * k[1, 2], 6 * k[0, 3]]) / root
            self._first_wedge = self._wedge(np.array([self._first_sign]), np.zeros(1))
        #: The log of Chernoff's bound on the chance that the denominator takes its rarer sign.
        self.crossing = float(self._first[1])
        #: Where scale / |r - shift| is below this, the tails are extrapolated.
        self.far = 0.0
        if reaches and np.isfinite(inner.value[0]):
            self.far = self._where_far_begins(inner, normal)

    @quietly
    def __call__(self, r: Array) -> Array:
        """Return log(cdf / sf)."""
        return self.evaluate(r)[0]

    def evaluate(self, r: Array) -> tuple[Array, Any, Array]:
        """Return the log odds, where the lesser tail came out negative and was turned round, and
        the inner saddlepoint's `Minima.unit`, which is nan if none was solved for.
        """
        frame = self.model.solver.frame
        run = r - frame.shift
        far = np.abs(run) * self.far > frame.scale
        if not far.any():
            return self._direct(r)
        odds, negative, unit = np.empty(r.size), np.zeros(r.size, bool), np.full(r.size, np.nan)
        if not far.all():
            odds[~far], negative[~far], unit[~far] = self._direct(r[~far])
        run, upper = run[far], (run[far] > 0).astype(int)
        log_w = math.log(frame.scale / self.far) - np.log(np.abs(run))
        coefficients, turned = self._far_fit
        smooth = polynomial.polyval(np.exp(log_w), coefficients[:, upper], tensor=False)
        odds[far], negative[far] = smooth - np.sign(run) * log_w, turned[upper]
        return odds, negative, unit

    def _direct(self, r: Array) -> tuple[Array, Any, Array]:
        model = self.model
        lines, signs = model.frame.lines(r), model.orientation(r)
        inner = model.inner_saddlepoints(signs[:, None] * lines.normal, model.is_empty(r))
        sides = self._sides(inner)
        sides[:, 0] += signs != self._first_sign  # Λ starts again from 0 at r*
        if not model.has_outer:
            wedges, outer = np.zeros(r.size), -math.inf
        else:
            wedges = self._wedge(-signs * lines.cos, -signs * lines.sin) - self._first_wedge
            outer = model.n * model.at_outer[0, 0]
        odds, negative = _kolassa.log_odds(sides, self._first, wedges, outer)
        odds[np.isnan(inner.value)] = np.nan
        return odds, negative, np.where(inner.status, np.nan, inner.unit)

    @property
    def is_nearly_normal(self) -> bool:
        """Whether n is large, and the outer skewness too slight or remote to turn the cdf round."""
        model = self.model
        if not model.has_outer or model.n < 100:
            return False
        slight = np.abs(self._kappa).max() * (1 + np.hypot(*self._tilt)) < 0.1
        return bool(slight or model.n * model.at_outer[0, 0] < self.crossing - 50)

    def _wedge(self, cos: Array, sin: Array) -> Array:
        return _kolassa.wedge(cos, sin, self._tilt, self._kappa)

    def _sides(self, inner: Minima) -> Array:
        position, unit, value, skew, _ = inner
        return _kolassa.sides(position, unit, value, skew, float(self.model.n), self._cuts)

    def _cut(self, side: int) -> tuple[float, float]:
        """Return the exponent and mantissa at which to leave the formula, on the way to an atom.

        Among the last few atoms of a discrete law the formula turns back up. Past the cut, the
        tail is in proportion to the Chernoff bound less the edge's own atom, which falls to 0.
        """
        model, atom = self.model, self.model.edge_masses[side]
        if atom < 2 * _UNDERFLOW or model.cone is None:
            return (-math.inf, 1.0) if atom == -math.inf else (atom + 1, 0.25)
        edge, middle = model.cone.normals[side], balanced_directions(model.solver)[side]
        normals = model.solver.unit_length(edge + _TOWARD_EDGE[:, None] * (middle - edge))
        above, exponent, signed = self._sides(model.solver.minimise(normals)).T
        mantissa = np.where(above, -signed, signed)
        steady = np.diff(np.log(mantissa)) < -_STEEPEST_MANTISSA * np.diff(exponent)
        sound = (
            (steady | (exponent[1:] > _BULK))
            & (exponent[1:] > atom + _LOG_TWO)
            & (mantissa[1:] > 0)
        )
        last = int(np.argmin(np.r_[sound, False]))
        last -= last > 0 and exponent[last - 1] < _BULK
        return max(float(exponent[last]), atom + 1e-3), float(mantissa[last])

    def _where_far_begins(self, inner: Minima, normal: Array) -> float:
        """Return the w = scale / |r - shift| below which Λ(r) - Λ(infinity) cancels too much."""
        model, frame = self.model, self.model.solver.frame
        points = inner.position[:, None] * normal
        slope = model.solver.series(points, frame.basis[0], monomials(1, 1))[0, 1]
        h = math.sqrt(max(-2 * model.n * inner.value[0], 0))
        q = abs(slope) * inner.unit[0] * math.sqrt(model.n)
        rate = 1 + q * (1 + h) + h + 3 * abs(inner.position[0]) * (1 + abs(inner.skew[0]))
        if model.cone:  # stay well short of the edges
            rate += 5 * max(abs(edge - frame.shift) for edge in model.cone.ratios) / frame.scale
        return min(model.noise * (1 + h * h), 1e-7) ** (1 / 6) / rate

    @cached_property
    def _far_fit(self) -> tuple[Array, Any]:
        """Each tail over w is smooth at w = 0, so its log is extrapolated from five values."""
        frame = self.model.solver.frame
        runs = np.outer([-1, 1], frame.scale / self.far / _FAR_NODES)
        odds, negative, _ = self._direct(frame.shift + runs.ravel())
        smooth = odds.reshape(2, -1) + np.outer([-1, 1], np.log(_FAR_NODES))
        coefficients = _THROUGH_FAR_NODES @ (smooth - smooth[:, :1]).T
        coefficients[~np.isfinite(coefficients)] = 0.0  # a tail that is exactly zero, or is lost
        coefficients[0] += smooth[:, 0]
        return coefficients, negative.reshape(2, -1).any(axis=1)

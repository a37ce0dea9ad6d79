"""Broda and Kan's saddlepoint distribution function: Theorem 5, or Lemma 1 for a definite pair.

`kernels._kolassa` has the formulas, and says how the theorem's terms are regrouped.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from .._warnings import quietly
from ..cgfs._cone import balanced_directions
from ..cgfs._saddlepoints import Minima
from ..cgfs._series import monomials
from ..kernels import _kolassa
from ..kernels._jit import Array
from ._saddle_model import SaddleModel

_UNDERFLOW = -745.0
_FAR_NODES = np.arange(1.0, 6.0)
_THROUGH_FAR_NODES = np.linalg.inv(polynomial.polyvander(_FAR_NODES, _FAR_NODES.size - 1))
# Fractions of the way from an edge back to the middle of the law.
_TOWARD_EDGE = np.r_[np.linspace(1, 0.25, 10), 0.25 * 0.7 ** np.arange(1, 36)]


class _Side(NamedTuple):
    """The probability of one side of a line, as whole + mantissa exp(exponent)."""

    whole: Array
    exponent: Array
    mantissa: Array


class SaddleTails:
    """The distribution function, as log odds."""

    @quietly
    def __init__(self, model: SaddleModel) -> None:
        self.model = model
        self._cuts = [self._cut(side) for side in range(2)] if model.cone else []
        # The line Y = 0, met as r comes up from -infinity.
        self._first_sign = 1.0 if model.outer[0] >= 0 else -1.0
        normal = np.array([[0.0, self._first_sign * model.solver.frame.gain_y]])
        reaches = not (model.cone and len(model.segments) == 1)
        inner = model.inner_saddlepoints(normal, np.array([not reaches]))
        self._first = self._side(inner)
        if not model.cone:
            self._tilt = model.frame.whitened(model.outer) * math.sqrt(model.n)
            k, root = model.at_outer, math.sqrt(model.n)
            self._kappa = np.array([6 * k[3, 0], 2 * k[2, 1], 2 * k[1, 2], 6 * k[0, 3]]) / root
            self._first_wedge = self._wedge(np.array([self._first_sign]), np.zeros(1))
        #: The log of Chernoff's bound on the chance that the denominator takes its rarer sign.
        self.crossing = float(self._first.exponent[0])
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
        model, first = self.model, self._first
        lines, signs = model.frame.lines(r), model.orientation(r)
        inner = model.inner_saddlepoints(signs[:, None] * lines.normal, model.in_gap(r))
        side = self._side(inner)
        whole = side.whole - first.whole + (signs != self._first_sign)
        top = np.maximum(np.maximum(side.exponent, first.exponent), -1e308)
        total = side.mantissa * np.exp(side.exponent - top)
        total -= first.mantissa * np.exp(first.exponent - top)
        if not model.cone:
            wedges = self._wedge(-signs * lines.cos, -signs * lines.sin) - self._first_wedge
            total += 2 * wedges * np.exp(np.minimum(model.n * model.at_outer[0, 0] - top, 0))
        # Near the middle the sum may have any whole part, and the tails need no care.
        cdf = whole + total * np.exp(top)
        upper = cdf > 0.5
        exact = whole == upper
        tail = np.where(exact, np.where(upper, -total, total), np.where(upper, 1 - cdf, cdf))
        log_tail = np.minimum(np.log(np.abs(tail)) + np.where(exact, top, 0), math.log(0.5))
        odds = log_tail - np.log1p(-np.exp(log_tail))
        return np.where(upper, -odds, odds), tail < 0, np.where(inner.unbounded, np.nan, inner.unit)

    def _wedge(self, cos: Array, sin: Array) -> Array:
        return _kolassa.wedge(cos, sin, self._tilt, self._kappa)

    def _beyond(self, inner: Minima) -> tuple[Array, Array]:
        """The exponent and mantissa of the probability of the line's less likely side."""
        root = math.sqrt(self.model.n)
        skew = np.where(inner.position >= 0, inner.skew, -inner.skew) / root
        mantissa = _kolassa.half_plane(np.abs(inner.position) / inner.unit * root, skew)
        return self.model.n * inner.value, np.where(inner.value == -np.inf, 0.0, mantissa)

    def _side(self, inner: Minima) -> _Side:
        exponent, mantissa = self._beyond(inner)
        above = inner.position >= 0
        for (cut, at_cut), atom, here in zip(
            self._cuts, self._atoms, (above, ~above), strict=False
        ):
            past = here & (exponent < cut)
            if past.any():
                share = np.expm1(np.minimum(atom - exponent[past], 0)) / math.expm1(atom - cut)
                mantissa[past] = at_cut * share
        return _Side(above.astype(float), exponent, np.where(above, -mantissa, mantissa))

    @property
    def _atoms(self) -> Any:
        return self.model.edge_masses if self.model.cone else ()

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
        exponent, mantissa = self._beyond(model.solver.minimise(normals))
        steady = np.diff(np.log(mantissa)) < -0.6 * np.diff(exponent)
        sound = (steady | (exponent[1:] > -5)) & (exponent[1:] > atom + 0.7) & (mantissa[1:] > 0)
        last = int(np.argmin(np.r_[sound, False]))
        last -= last > 0 and exponent[last - 1] < -5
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
        coefficients[~np.isfinite(coefficients)] = 0.0  # a tail that is exactly zero
        coefficients[0] += smooth[:, 0]
        return coefficients, negative.reshape(2, -1).any(axis=1)

"""Broda and Kan's saddlepoint distribution function: Theorem 5, or Lemma 1 for a definite pair.

`kernels._kolassa` has the formulas, and says how the theorem's terms are regrouped.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..cgfs._cone import balanced_directions
from ..cgfs._saddlepoints import Minima
from ..cgfs._series import monomials
from ..kernels import _kolassa
from ..kernels._jit import Array
from ._chart import Chart
from ._saddle_model import SaddleModel

_UNDERFLOW = -745.0
_SURVEYED = -100.0  # the log of the smallest tail in which the cdf is checked to rise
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

    @np.errstate(all="ignore")
    def __init__(self, model: SaddleModel) -> None:
        self._model = model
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
        self._far = 0.0
        if reaches and np.isfinite(inner.value[0]):
            self._far = self._where_far_begins(inner, normal)

    @np.errstate(all="ignore")
    def __call__(self, r: Array) -> Array:
        """Return log(cdf / sf)."""
        return self._signed(r)[0]

    def _signed(self, r: Array) -> tuple[Array, Any]:
        """Return the log odds, and where the lesser tail came out negative and was turned round."""
        frame = self._model.solver.frame
        run = r - frame.shift
        far = np.abs(run) * self._far > frame.scale
        if not far.any():
            return self._direct(r)
        odds, negative = np.empty(r.size), np.zeros(r.size, bool)
        if not far.all():
            odds[~far], negative[~far] = self._direct(r[~far])
        run, upper = run[far], (run[far] > 0).astype(int)
        log_w = math.log(frame.scale / self._far) - np.log(np.abs(run))
        coefficients, turned = self._far_fit
        smooth = polynomial.polyval(np.exp(log_w), coefficients[:, upper], tensor=False)
        odds[far], negative[far] = smooth - np.sign(run) * log_w, turned[upper]
        return odds, negative

    def _direct(self, r: Array) -> tuple[Array, Any]:
        model, first = self._model, self._first
        lines, signs = model.frame.lines(r), model.orientation(r)
        side = self._side(model.inner_saddlepoints(signs[:, None] * lines.normal, model.in_gap(r)))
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
        return np.where(upper, -odds, odds), tail < 0

    def _wedge(self, cos: Array, sin: Array) -> Array:
        return _kolassa.wedge(cos, sin, self._tilt, self._kappa)

    def _beyond(self, inner: Minima) -> tuple[Array, Array]:
        """The exponent and mantissa of the probability of the line's less likely side."""
        root = math.sqrt(self._model.n)
        skew = np.where(inner.position >= 0, inner.skew, -inner.skew) / root
        mantissa = _kolassa.half_plane(np.abs(inner.position) / inner.unit * root, skew)
        return self._model.n * inner.value, np.where(inner.value == -np.inf, 0.0, mantissa)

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
        return self._model.edge_masses if self._model.cone else ()

    def _cut(self, side: int) -> tuple[float, float]:
        """Return the exponent and mantissa at which to leave the formula, on the way to an atom.

        Among the last few atoms of a discrete law the formula turns back up. Past the cut, the
        tail is in proportion to the Chernoff bound less the edge's own atom, which falls to 0.
        """
        model, atom = self._model, self._model.edge_masses[side]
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
        model, frame = self._model, self._model.solver.frame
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
        frame = self._model.solver.frame
        runs = np.outer([-1, 1], frame.scale / self._far / _FAR_NODES)
        odds, negative = self._direct(frame.shift + runs.ravel())
        smooth = odds.reshape(2, -1) + np.outer([-1, 1], np.log(_FAR_NODES))
        coefficients = _THROUGH_FAR_NODES @ (smooth - smooth[:, :1]).T
        coefficients[0] += smooth[:, 0]
        return coefficients, negative.reshape(2, -1).any(axis=1)

    @np.errstate(all="ignore")
    def survey(self) -> tuple[float, Array, Array]:
        """Return the most by which the cdf is found to fall or leave [0, 1], and its log odds.

        A grid covers the bulk and every direction. It is then refined where the cdf is flattest
        beside its neighbours, since a dip between grid points would show as that.
        """
        model = self._model
        r = self._grid()
        odds, negative = self._signed(r)
        for _ in range(3):
            log_tails = -np.logaddexp(0, np.abs(odds))
            counts = log_tails > _SURVEYED
            rises = np.diff(odds)
            noise = 1e3 * model.noise * (1 + np.abs(odds[1:]))
            falls = (rises < -noise) & (counts[1:] | counts[:-1])
            faults = np.r_[
                np.exp(log_tails[negative & counts]),
                np.abs(np.diff(1 / (1 + np.exp(np.abs(odds)))))[falls],
            ]
            if faults.size:
                return max(float(faults.max()), 1e-300), r, odds
            slopes = rises / np.diff(np.arcsinh((r - model.centre) / model.spread))
            middle, before, after = slopes[1:-1], slopes[:-2], slopes[2:]
            dips = (middle <= np.minimum(before, after)) & (
                middle < 0.7 * np.maximum(before, after)
            )
            dips = 1 + np.flatnonzero(dips & counts[1:-2] & (rises > noise)[1:-1])
            if not dips.size:
                break
            fine = np.linspace(r[dips - 1], r[dips + 2], 14)[1:-1].ravel()
            r, index = np.unique(np.r_[r, fine], return_index=True)
            odds, negative = (
                np.r_[old, new][index]
                for old, new in zip((odds, negative), self._signed(fine), strict=True)
            )
        return 0.0, r, odds

    def _grid(self) -> Array:
        model, frame = self._model, self._model.solver.frame
        slopes = np.tan(np.pi * (np.arange(32) - 15.5) / 32)
        parts = [model.centre + model.spread * np.sinh(np.linspace(-3.4, 3.5, 27))]
        # Elsewhere the cdf is flat to rounding, unless the law is wide or has a far tail.
        reach = math.hypot(*model.solver.signal) * math.sqrt(model.n)
        if reach < 20 or (self._far and self._first.exponent[0] > _SURVEYED):
            parts += [frame.shift + frame.scale * slopes]
            if self._far:
                steps = np.geomspace(10, 2 / self._far, 6)
                parts += [frame.shift + frame.scale * np.r_[-steps, steps]]
            if model.cone:
                charts = [Chart(*segment, model.centre, model.spread) for segment in model.segments]
                parts += [chart.r(np.linspace(-9, 9, 13)) for chart in charts]
            else:
                parts += [model.frame.shift + model.frame.scale * slopes[1::2]]
        r = np.unique(np.concatenate(parts))
        return r[(r > model.segments[0][0]) & (r < model.segments[-1][1])]

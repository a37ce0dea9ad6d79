"""Broda and Kan's saddlepoint density: Theorem 3, and the working paper's Appendix A.

Everything is in the angle of the line X = rY, as docs/derivations.md sets out. A definite pair has
only Daniels's term.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from ..._autodiff.series import monomials
from ..._numerics.interpolation import chebyshev_points, rowwise, to_series
from ..._threads import cached_attribute
from ..._types import Array
from ..._warnings import quietly, warn_accuracy
from ...kernels import _lines
from ...kernels._elementary import SQRT_2PI, SQRT_HALF
from .model import NOTABLE_ATOM, SaddleModel
from .solver import ORIGIN, Lines, Minima

# Near û = 0 the terms cancel, and are interpolated from these values of û, over a half-width.
# They are Chebyshev points in û², outside a radius within which order 3 loses its digits.
_EXCLUDED_RADIUS = 0.35
_RING = np.sqrt(_EXCLUDED_RADIUS**2 + (1 - _EXCLUDED_RADIUS**2) * (chebyshev_points(7) + 1) / 2)
_NODES = np.r_[-_RING, _RING]
_INNER_NODES = np.abs(_NODES) < 1
_THROUGH_ALL, _THROUGH_INNER = to_series(_NODES).T, to_series(_NODES[_INNER_NODES]).T
_MOST_HALVINGS = 4  # of an interpolant that fails its check; each costs 14 more searches a point
_ANGLES = np.pi * np.arange(8) / 8
# The terms of each degree, in eight directions.
_ROUND = {
    k: np.array([np.cos(_ANGLES) ** (k - j) * np.sin(_ANGLES) ** j for j in range(k + 1)])
    for k in (3, 4)
}
_FIRST_ORDER_RADIUS = 0.15  # order 1 has only the pole 1 / ŵ, and so cancels least


class SaddleDensity:
    """The density to a given order."""

    def __init__(self, model: SaddleModel, order: int) -> None:
        self._model, self._order = model, order

    @quietly
    def __call__(self, r: Array) -> Array:
        """Return the log density."""
        model, n = self._model, self._model.n
        if len(model.segments) > 1 and model.segments[0][1] == model.segments[1][0]:
            # A gap of one point: the density there is its limit from the right, taken well clear
            # of the 4 resolutions that count as empty.
            beside = max(abs(model.segments[0][1]), model.frame.scale) * model.solver.resolution
            r = np.where(model.is_empty(r), r + 100 * beside, r)
        lines = model.frame.lines(r, model.outer)
        along = model.frame.directions(lines.cos, lines.sin)
        inner = model.inner_saddlepoints(lines.normals, model.is_empty(r))
        g = self._amplitudes(inner, ORIGIN, lines.normals, along)
        exponent = n * inner.value
        if not model.has_outer:
            bracket = np.sign(g[0]) * self._in_powers_of_n(g)
            # Daniels's density has a pole at an atom on an edge. A faint one fades out instead.
            atom = model.edge_masses[(inner.position < 0).astype(int)]
            bracket *= np.where(atom < math.log(NOTABLE_ATOM), np.clip(exponent - atom, 0, 1), 1)
        else:
            w_hat, a_sum = self._pole_terms(lines, inner, g * inner.unit)
            # This is (17) and, with all the terms, the working paper's (37).
            root_n_w = math.sqrt(n) * w_hat
            weight = 2 * np.exp(-root_n_w * root_n_w / 2) / (SQRT_2PI * math.sqrt(n))
            bracket = weight * a_sum / inner.unit
            bracket -= special.erf(root_n_w * SQRT_HALF) * self._in_powers_of_n(g)
        if self._order > 1 and ((bracket < 0) & (exponent > -np.inf)).any():
            warn_accuracy(
                f"the density of order {self._order} turns negative, and is set to 0 there: n is "
                "too small for the higher terms; use order=1, or .exact()"
            )
        log_jacobian = math.log(model.frame.scale) - 2 * np.log(lines.length)
        out = exponent + np.log(bracket.clip(0) * math.sqrt(n) / SQRT_2PI) + np.log(inner.unit)
        return np.where(exponent == -np.inf, -np.inf, out + log_jacobian)

    def _in_powers_of_n(self, terms: Any) -> Any:
        return sum((term / self._model.n**j for j, term in enumerate(terms) if j), terms[0])

    def _amplitudes(self, inner: Minima, bases: Array, normals: Array, along: Array) -> Array:
        """The working paper's g_j of (35), over `inner.unit`: Laplace's series along each line."""
        position, unit, value, *_ = inner
        points, directions = _lines.at_minima(position, unit, value, bases, normals, along)
        terms = monomials(2, 2 * self._order if self._order > 1 else 1, 1)
        series = self._model.solver.cgf.expansion.series(points, directions, terms)

        def derivative(k: int, across: int) -> Array:
            return series[:, terms.column[k, across]] * math.factorial(k)

        g = [j0 := derivative(0, 1)]
        if self._order > 1:
            h3, h4, j1, j2 = derivative(3, 0), derivative(4, 0), derivative(1, 1), derivative(2, 1)
            g.append(j0 * (h4 / 8 - 5 * h3**2 / 24) + (h3 * j1 - j2) / 2)
        if self._order > 2:
            h5, h6, j3, j4 = derivative(5, 0), derivative(6, 0), derivative(3, 1), derivative(4, 1)
            even = (7 * h3 * h5 - h6) / 48 + 35 * h4 * (h4 - 6 * h3**2) / 384 + 385 * h3**4 / 1152
            odd = 35 * h3 * (h4 - h3**2) / 48 - h5 / 8
            g.append(
                j0 * even + j1 * odd + j2 * (35 * h3**2 - 15 * h4) / 48 - 5 * j3 * h3 / 12 + j4 / 8
            )
        return np.array(g)

    def _pole_terms(self, lines: Lines, inner: Minima, g: Array) -> tuple[Array, Array]:
        """Return ŵ, and the sum of A_j / n^j.

        Points near û = 0 are interpolated. One is done when its interpolant passes its own check.
        If not, it is tried again at half the width, unless it is then far enough from 0 to keep its
        direct value. When the halvings run out, the last interpolant stands.
        """
        outer = self._model.frame.whitened(self._model.outer)
        u_hat = outer[0] * lines.cos + outer[1] * lines.sin
        w_hat, a_sum = self._direct(u_hat, inner.value, g, lines.cos, lines.sin)
        width, radius = self._interpolation_width, _EXCLUDED_RADIUS
        if self._order == 1:
            width, radius = width / 2, _FIRST_ORDER_RADIUS
        near = np.flatnonzero(np.abs(u_hat) < width * radius)
        for _ in range(_MOST_HALVINGS):
            if not near.size:
                break
            cos, sin = lines.cos[near], lines.sin[near]
            smooth_w, smooth_a, sound = self._interpolate_across_pole(u_hat[near], cos, sin, width)
            width /= 2
            again = ~sound & (np.abs(u_hat[near]) < _EXCLUDED_RADIUS * width)
            use = sound | again
            w_hat[near[use]], a_sum[near[use]] = smooth_w[use], smooth_a[use]
            near = near[again]
        return w_hat, a_sum

    def _direct(self, u_hat: Array, value: Array, g: Array, cos: Array, sin: Array) -> tuple:
        """A_0, (42) and (48), in coordinates where the outer Hessian is the identity."""
        w_hat = np.sign(u_hat) * np.sqrt(2 * np.maximum(value - self._model.at_outer[0, 0], 0))
        terms = [-g[0] / w_hat]
        if self._order > 1:
            terms.append(1 / u_hat**2 + g[0] / w_hat**3 - g[1] / w_hat)
        if self._order > 2:
            k = self._turned(cos, sin)
            theta3, theta4 = k[0, 3] / 6, (k[0, 4] - 3 * k[1, 2] ** 2) / 24
            slope, bend = k[2, 1], k[2, 2] - k[3, 0] * k[1, 2]  # of the inner second derivative
            square = 3 * theta4 - 7.5 * theta3**2 + k[4, 0] / 8 - 5 * k[3, 0] ** 2 / 24
            square += bend / 4 - 1.5 * theta3 * slope - 3 * slope**2 / 8
            poles = square / u_hat**2 - (slope + 6 * theta3) / u_hat**3 - 3 / u_hat**4
            terms.append(poles - g[2] / w_hat + g[1] / w_hat**3 - 3 * g[0] / w_hat**5)
        return w_hat, self._in_powers_of_n(terms)

    def _turned(self, cos: Array, sin: Array) -> dict[tuple[int, int], Array]:
        """The outer third and fourth derivatives, i times along the normal and j along the line."""
        derivatives = {}
        for order in (3, 4):
            # Each step along a direction (x, y) takes the derivatives of one order lower.
            rows: Any = [
                self._model.at_outer[order - j, j] * math.factorial(order - j) * math.factorial(j)
                for j in range(order + 1)
            ]
            for j in range(order + 1):
                value = np.reshape(rows, (-1, 1))
                for x, y in [(sin, -cos)] * (order - j) + [(cos, sin)] * j:
                    value = value[:-1] * x + value[1:] * y
                derivatives[order - j, j] = value[0]
        return derivatives

    @cached_attribute
    def _interpolation_width(self) -> float:
        """A fraction of the distance to the nearest singularity that the outer series suggests.

        For shifted gammas, a third of this fraction moves order 3 by 1e-8, and three times it by
        1e-4. The clip keeps the width between 3e-5 and one standard deviation.
        """
        third, fourth = (
            np.abs([self._model.at_outer[k - j, j] for j in range(k + 1)] @ _ROUND[k]).max()
            for k in (3, 4)
        )
        sharpness = max(3 * third, math.sqrt(4 * fourth))
        return 0.3 / min(max(float(sharpness), 0.3), 1e4)

    def _interpolate_across_pole(self, u_hat: Array, cos: Array, sin: Array, width: float) -> tuple:
        """Interpolate across û = 0, where the terms cancel, in the position of the pole.

        Moving the line off the origin moves the pole and nothing else, and the sum is analytic in
        it. Unlike moving r, that also works when the means are zero and û is 0 for every r.
        """
        model = self._model
        cos, sin = np.repeat(cos, _NODES.size), np.repeat(sin, _NODES.size)
        nodes = np.tile(width * _NODES, u_hat.size)
        normals, along = model.frame.directions(sin, -cos), model.frame.directions(cos, sin)
        base = model.outer - nodes[:, None] * along
        inner = model.solver.minimise(normals, base, horizon=100.0)  # the minima are near `base`
        g = self._amplitudes(inner, base, normals, along) * inner.unit
        w_hat, a_sum = self._direct(nodes, inner.value, g, cos, sin)
        known = np.stack([w_hat / nodes, a_sum]).reshape(2, u_hat.size, _NODES.size)
        powers = chebyshev.chebvander(u_hat / width, _NODES.size - 1)
        ratio, a_sum = (known * rowwise(powers, _THROUGH_ALL)).sum(axis=2)
        # The check leaves out the two end nodes. Each order magnifies the noise about 100 times.
        fewer = rowwise(powers[:, :-2], _THROUGH_INNER)
        check = (known[1][:, _INNER_NODES] * fewer).sum(axis=1)
        tolerance = max(1e-8, 100 ** (self._order + 0.5) * model.solver.cgf.expansion.noise)
        return ratio * u_hat, a_sum, np.abs(check - a_sum) < tolerance * (1 + np.abs(check))

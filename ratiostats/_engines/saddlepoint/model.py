"""What the saddlepoint density and distribution function share: everything that is solved once."""

import math
from typing import Any

import numpy as np

from ..._autodiff.cgf import Cgf
from ..._autodiff.series import monomials
from ..._law.base import WHOLE_LINE
from ..._law.coordinate import bulk
from ..._types import Array
from ..._warnings import warn_accuracy
from ...kernels._line_search import ENDLESS, FOUND
from .solver import NOT_STEEP, Minima, Solver
from .support import Cone, cone_around, cone_of_vertices


class SaddleModel:
    """The means of n draws from a cgf, with their outer saddlepoint or else their cone."""

    def __init__(self, cgf: Cgf, n: float) -> None:
        self.n = n
        self.solver = solver = Solver(cgf)
        self.cone: Cone | None = None
        if not cgf.convex:
            solver.check_convex()
        if cgf.vertices is not None:
            self.cone = cone_of_vertices(solver, cgf.vertices)
        if self.cone is None:
            #: The outer saddlepoint and the frame that whitens the cgf's Hessian there. For a
            #: definite pair, a direction toward where it would be, and the frame at the origin.
            self.outer, frame = solver.outer_saddlepoint()
            if frame is None:
                self.cone = cone_around(solver, self.outer)
            elif np.abs(frame.whitened(self.outer)).sum() < 1e-100:
                self.outer = 1e-100 * frame.basis[0]  # zero means: the limit from any direction
        self.frame = solver.frame if self.cone or frame is None else frame
        self.segments = WHOLE_LINE
        if self.cone:
            self.outer, self.segments = self.cone.outward, self.cone.segments(solver.mean)
            #: The log probability that the means lie exactly on each edge.
            self.edge_masses = self._edge_masses(self.cone)
            unseen = np.exp(n * self.cone.unseen[n * self.cone.unseen > self.edge_masses + 0.1])
            if (unseen > 1e-7).any():
                warn_accuracy(
                    "the cgf overflows or loses its digits far from 0, so a far tail, of roughly "
                    f"{unseen.max():.0e}, is given as 0; write the cgf in a more stable form"
                )
        else:
            #: The cgf's Taylor coefficients at the outer saddlepoint, in `frame`, by their powers.
            terms = monomials(2, 4)
            series = solver.series(self.outer[None], self.frame.basis, terms)[0]
            self.at_outer = {power: float(series[c]) for power, c in terms.column.items()}

        a, b = solver.signal * math.sqrt(n)
        centre, spread = bulk(float(a), float(b), 1.0, 1.0, 0.0)
        self.centre = solver.frame.shift + solver.frame.scale * centre
        self.spread = solver.frame.scale * spread
        if not self.segments[0][0] < self.centre < self.segments[-1][1]:
            self.centre = float(solver.mean[0] / solver.mean[1])
        #: The rounding error of n K, and so the relative error of what is computed from it.
        self.noise = cgf.expansion.noise + 2e-16 * n

    def _edge_masses(self, cone: Cone) -> Array:
        """Far along an edge's normal, the cgf levels off at the log of any atom on the edge.

        The margin keeps rounding from putting the cgf's least values above that level.
        """
        distance = max(self.solver.resolution**-0.7 / math.hypot(1, *self.solver.signal), 100)
        points = np.concatenate([cone.normals * distance, cone.normals * distance / 16])
        far, near = self.solver.cgf.expansion.values(points).reshape(2, 2)
        with np.errstate(invalid="ignore"):
            return np.where(
                (np.abs(far - near) < 0.02) & (self.n * far < -0.01), self.n * far + 1e-3, -np.inf
            )

    def orientation(self, r: Array) -> Array:
        """The sign that makes X - rY fall as r grows, where the mass is: -sgn(t + rs)."""
        with np.errstate(over="ignore"):
            return np.where(self.outer[1] + r * self.outer[0] >= 0, -1.0, 1.0)

    def is_empty(self, r: Array) -> Any:
        """Whether each r lies in a gap of the support, or too near an edge to be told from it."""
        empty = (r >= self.segments[0][1]) & (r <= self.segments[-1][0])
        for edge in filter(math.isfinite, self.cone.ratios if self.cone else ()):
            empty |= np.abs(r - edge) <= 4 * self.solver.resolution * abs(edge)
        return empty

    def inner_saddlepoints(self, normals: Array, empty: Any) -> Minima:
        """Solve Broda and Kan's (16) along each normal.

        The value is -inf where one side of the line is `empty`, or is found to be.
        """
        if empty.any():
            parts = np.ones((5, len(normals)))
            parts[0], parts[4] = -np.sign(normals @ self.solver.mean), ENDLESS
            parts[:, ~empty] = self.solver.minimise(normals[~empty])
            minima = Minima(*parts)
        else:
            minima = self.solver.minimise(normals)
        if minima.status.any():
            failed = (minima.status != FOUND) & ~minima.unbounded
            if failed.any():
                raise ValueError(NOT_STEEP)
            beyond_floats = (np.abs(minima.position) > 1e306) & (self.n * minima.value > -700)
            if beyond_floats.any() and np.isinf(self.segments).all():
                warn_accuracy(
                    "the saddlepoint is beyond the largest float, so a far tail is given as 0"
                )
            minima.value[minima.unbounded] = -np.inf
        return minima

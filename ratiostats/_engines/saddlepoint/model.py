"""What the saddlepoint density and distribution function share: everything that is solved once."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._autodiff.cgf import Cgf
from ..._autodiff.series import monomials
from ..._law.base import WHOLE_LINE
from ..._law.coordinate import bulk
from ..._types import Array
from ..._warnings import quietly
from ...kernels._line_search import ENDLESS, FOUND, LOST, POSITION, STATUS
from .solver import NOT_STEEP, Minima, Outer, Solver
from .support import SupportCone, balanced_directions, cone_around, cone_of_vertices

NOTABLE_ATOM = 1e-3  # a smaller one is far below the approximation's own error
_DEVIATIONS_TO_EDGE = 1e6  # this far out, a search fails because r is an edge to rounding
_LOG_TRUST_MARGIN = 2.0  # a tail is trusted if it is this far, 7 times, above the term left out


class EdgeAtom(NamedTuple):
    """The chance that the means lie on an edge of the cone, and not at the origin."""

    ratio: float
    is_lower: bool
    mass: float


class SaddleModel:
    """The means of n draws from a cgf, with their outer saddlepoint or else their cone."""

    def __init__(self, cgf: Cgf, n: float) -> None:
        self.n = n
        self.solver = solver = Solver(cgf)
        self.cone: SupportCone | None = None
        if not cgf.convex:
            solver.check_convex()
        if cgf.vertices is not None:
            self.cone = cone_of_vertices(solver, cgf.vertices)
        outer = Outer(self.cone.outward) if self.cone else solver.outer_saddlepoint()
        #: The outer saddlepoint and the frame that whitens the cgf's Hessian there. If there is
        #: none, a direction toward where it would be, and the frame at the origin.
        self.outer, self.frame = outer.point, outer.frame or solver.frame
        self.has_outer = outer.frame is not None
        #: If that saddlepoint was lost, the log of a bound on the term that is then left out.
        self.left_out = -math.inf if outer.lost_at is None else n * outer.lost_at
        self.segments = WHOLE_LINE
        #: The log probability that the means lie exactly on each edge, and at the origin.
        self.edge_masses, self.origin_mass = np.full(2, -np.inf), -math.inf
        if self.has_outer:
            if np.abs(self.frame.whitened(self.outer)).sum() < 1e-100:
                self.outer = 1e-100 * self.frame.basis[0]  # zero means: the limit from any side
            #: The cgf's Taylor coefficients at the outer saddlepoint, in `frame`, by their powers.
            terms = monomials(2, 4)
            series = solver.series(self.outer[None], self.frame.basis, terms)[0]
            self.at_outer = {power: float(series[c]) for power, c in terms.column.items()}
        elif outer.lost_at is None:
            self.cone = self.cone or cone_around(solver, self.outer)
            self.segments = self.cone.segments(solver.mean)
            self._find_atoms(self.cone)
        self.denominator_has_one_sign = self.cone is not None and len(self.segments) == 1
        #: The sign of the line at r = -infinity, as in `Lines`.
        self.first_sign = 1.0 if self.outer[0] >= 0 else -1.0

        a, b = solver.signal * math.sqrt(n)
        centre, spread = bulk(float(a), float(b), 1.0, 1.0, 0.0)
        self.centre = solver.frame.shift + solver.frame.scale * centre
        self.spread = solver.frame.scale * spread
        if not self.segments[0][0] < self.centre < self.segments[-1][1]:
            self.centre = float(solver.mean[0] / solver.mean[1])
        #: The rounding error of n K, and so the relative error of what is computed from it.
        self.noise = cgf.expansion.noise + 2e-16 * n

    @quietly
    def _find_atoms(self, cone: SupportCone) -> None:
        """Far along an edge's normal, the cgf levels off at the log of any atom on the edge."""
        solver = self.solver
        # Far enough to level off, yet not so far that the normal's own error turns the cgf up.
        # Powers from -0.5 to -0.9 gave the same tails to 1e-7 on counts and small bootstraps.
        distance = max(solver.resolution**-0.7 / math.hypot(1, *solver.signal), 100)
        middle = solver.frame.whitened(cone.normals.sum(axis=0))
        # The normals are one, to a hundred times the resolution of a fitted cgf.
        is_half_plane = math.hypot(*solver.frame.whitened(np.diff(cone.normals, axis=0)[0])) < 1e-6
        inward = (
            cone.normals[0] if is_half_plane else middle / np.hypot(*middle) @ solver.frame.basis
        )
        rays = np.vstack([cone.normals, inward]) * distance
        far, near = solver.cgf.expansion.far_values(np.r_[rays, rays / 16]).reshape(2, 3)
        # With no atom the cgf falls by log 16 for each power of the density at the edge. Bounds
        # from 0.002 to 0.2 found the same atoms. An edge that holds 99% is not taken for one.
        is_atom = (np.abs(far - near) < 0.02) & (self.n * far < -0.01)
        masses = np.where(is_atom, self.n * far, -np.inf)
        self.origin_mass = -math.inf if is_half_plane else float(masses[2])
        # The margin keeps rounding from putting the cgf's least values above that level.
        self.edge_masses = masses[:2] + 1e-3
        self._atoms = np.exp(masses[:2]) - math.exp(self.origin_mass)
        if is_half_plane and masses[0] > -np.inf:
            self._share_between_halves(rays[0] / 16, masses[0])

    def _share_between_halves(self, base: Array, log_mass: float) -> None:
        """Both edges are one line. The rarer half holds what a tilt along that line leaves."""
        along = balanced_directions(self.solver)[:1]
        # Beyond the horizon it holds nothing.
        found = self.solver.minimise(along, base[None], horizon=100.0)
        rarer = int(found.position[0] < 0)
        depth = np.nan_to_num(min(self.n * found.value[0] - log_mass, 0.0))
        if found.unbounded[0]:
            depth = -math.inf
        share = special.ndtr(-math.sqrt(-2 * depth))
        self.edge_masses[rarer] += depth
        self._atoms *= np.where(np.arange(2) == rarer, share, 1 - share)

    def atoms(self) -> list[EdgeAtom]:
        """Return the atom on each edge, if there are edges."""
        if self.cone is None:
            return []
        # The first edge is the clockwise one, and turning anticlockwise lowers the ratio.
        masses = self._atoms.clip(0).tolist()
        return [EdgeAtom(self.cone.ratios[k], k == 1, masses[k]) for k in range(2)]

    @quietly
    def inverse_moments(self) -> float:
        """Return an order below which E|Y|**-k is finite, from how E exp(-u|Y|) falls, or 0."""
        solver = self.solver
        axis = np.array([[0.0, -math.copysign(solver.frame.gain_y, solver.mean[1])]])
        if not (self.denominator_has_one_sign and solver.falls_for_ever(axis)[0]):
            return 0.0
        # It falls as u**-k. That power is read over a far decade, less 2% to err on the safe side.
        near, far = solver.cgf.expansion.far_values(axis * [[1e7], [1e8]])
        return float(np.nan_to_num(0.98 * self.n * (near - far) / math.log(10)))

    def turning_points(self) -> Array:
        """Return where the inner saddlepoint, or the outer one's side of the line, changes sign."""
        (x, y), (s, t) = self.solver.mean.tolist(), self.outer.tolist()
        points = {top / bottom for top, bottom in ((x, y), (-t, s)) if bottom}
        return self.between_ends(np.array(sorted(points)))

    def between_ends(self, r: Array) -> Array:
        """Return those ratios that lie strictly between the ends of the support."""
        return r[(r > self.segments[0][0]) & (r < self.segments[-1][1])]

    def is_empty(self, r: Array) -> Any:
        """Whether each r lies in a gap of the support, or too near an edge to be told from it."""
        if self.cone is None:
            return np.zeros(r.size, bool)
        empty = (r >= self.segments[0][1]) & (r <= self.segments[-1][0])
        for edge, blur in zip(self.cone.ratios, self.cone.blurs, strict=True):
            if math.isfinite(edge):  # within a few roundings, a search can flip to the other side
                empty |= np.abs(r - edge) <= 4 * self.solver.resolution * abs(edge) + blur
        return empty

    def inner_saddlepoints(self, normals: Array, empty: Any) -> Minima:
        """Solve Broda and Kan's (16) along each normal.

        The value is -inf where one side of the line is `empty`, or is found to be, and nan where
        the cgf cannot be followed to the saddlepoint.
        """
        if np.count_nonzero(empty):
            parts = np.ones((len(Minima._fields), len(normals)))
            parts[POSITION], parts[STATUS] = -np.sign(normals @ self.solver.mean), ENDLESS
            parts[:, ~empty] = self.solver.minimise(normals[~empty])
            minima = Minima(*parts)
        else:
            minima = self.solver.minimise(normals)
        if np.count_nonzero(minima.status) or self.left_out > -math.inf:
            self._mark_lost_or_empty(minima)
        return minima

    def _mark_lost_or_empty(self, minima: Minima) -> None:
        """Decide, in place, what each search that found no minimum has shown."""
        lost = (minima.status != FOUND) & ~minima.unbounded
        if lost.any() and not self.solver.cgf.steep:
            raise ValueError(NOT_STEEP)
        if self.cone and self.solver.cgf.expansion.exact:
            minima.status[lost & (np.abs(minima.position) > _DEVIATIONS_TO_EDGE)] = ENDLESS
        elif not self.cone:  # nothing shows that a side is empty, so a search has only run out
            lost |= minima.unbounded
            # The bulk, above an exponent of -1, is kept whatever was left out.
            lost |= self.n * minima.value < min(self.left_out + _LOG_TRUST_MARGIN, -1.0)
            minima.status[lost] = LOST
        minima.value[lost] = np.nan
        minima.value[minima.unbounded] = -np.inf

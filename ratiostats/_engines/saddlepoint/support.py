"""The support of a definite pair: a cone from the origin that fits in a half-plane."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.search import narrowed, simple_fraction
from ..._types import Array
from .solver import Solver

_EDGE_RESOLUTIONS = 4.0  # how far rounding may move an edge that is found by search
_ROUNDING = 1e-15  # relative, in a vertex or its angle


class SupportCone(NamedTuple):
    """The cone, by the two directions (s, t) whose sX + tY is zero on an edge, negative inside."""

    normals: Array
    #: The ratio along each edge.
    ratios: tuple[float, float]
    #: A direction (s, t) whose sX + tY is never positive.
    outward: Array
    #: How far in from each ratio the true edge may be, for rounding.
    blurs: tuple[float, ...] = (0.0, 0.0)

    def segments(self, mean: Array) -> tuple[tuple[float, float], ...]:
        """The ratio's support. It has a gap if the cone holds the line Y = 0."""
        low, high = sorted(self.ratios)
        if math.isinf(low):
            return ((-math.inf, math.inf),)
        with np.errstate(all="ignore"):
            inside = mean[0] / mean[1]
        if math.isinf(high):
            return ((low, math.inf),) if inside > low else ((-math.inf, low),)
        return ((low, high),) if low < inside < high else ((-math.inf, low), (high, math.inf))


def _ratio(x: float, y: float) -> float:
    return float(x) / float(y) + 0.0 if y else math.inf


def cone_of_vertices(solver: Solver, vertices: Array) -> SupportCone | None:
    """Return the cone that holds these points, or None if they surround the origin."""
    steps = solver.cgf.steps
    scaled, (x, y) = vertices * steps, solver.mean * steps
    if x == y == 0:
        return None
    # Each vertex's angle from the mean, which is inside the cone.
    angles = np.arctan2(scaled[:, 1] * x - scaled[:, 0] * y, scaled[:, 0] * x + scaled[:, 1] * y)
    is_origin = np.maximum(*np.abs(scaled.T)) < _ROUNDING
    angles[is_origin] = 0.0  # it is in every cone
    first, last = angles.argmin(), angles.argmax()
    if angles[last] - angles[first] > math.pi + _ROUNDING:
        return None
    turned = scaled[[first, last], ::-1] * [[1, -1], [-1, 1]]
    normals = solver.unit_length(turned / np.abs(turned).max(axis=1, keepdims=True) * steps)
    ratios = _ratio(*vertices[first]), _ratio(*vertices[last])
    if (np.abs(scaled[[first, last], 1]) < _ROUNDING * np.abs(scaled[[first, last], 0])).all():
        ratios = math.inf, math.inf  # both edges are the line Y = 0, to rounding
    return SupportCone(normals, ratios, normals[0])


def cone_around(solver: Solver, outward: Array) -> SupportCone:
    """Turn a direction in which the cgf falls for ever, each way, until that cannot be shown.

    The cone is then the true one, or a wider one if the cgf is lost.
    """
    start = np.array([outward, outward])
    outside = balanced_directions(solver)  # the cgf cannot fall for ever along these
    for axis in solver.falling_axes():  # an edge on an axis is then found exactly
        for edge, toward in zip(start, outside, strict=True):
            if solver.frame.whitened(toward) @ solver.frame.whitened(axis - edge) > 0:
                edge[:] = axis

    normals, has_turned = _turned_to_edges(solver, start, outside)
    if solver.cgf.expansion.may_hide_poles and _levels_off(solver, normals.mean(axis=0)):
        normals = start  # beside an atom at the origin, a pole can be too faint for values to show

    first, first_blur = _edge(solver, normals[0], outside[0])
    second, second_blur = _edge(solver, normals[1], outside[1])
    if not has_turned and (start[0] == start[1]).all():  # one line, with no width to be safe by
        second = first
    return SupportCone(normals, (first, second), outward, (first_blur, second_blur))


def _turned_to_edges(solver: Solver, start: Array, outside: Array) -> tuple[Array, bool]:
    """Return the last direction on each side that falls for ever, and whether either could turn.

    The way from `start` to `outside` is cut into parts until they are as fine as the resolution.
    """
    parts = 16 if solver.cgf.expansion.cost < 3e-6 else 2  # cheap points save calls; dear, points
    rounds = math.ceil(math.log(1 / solver.resolution, parts))

    def turned(fractions: Array, sides: Any) -> Array:
        chords = start[sides, None] + fractions[..., None] * (outside - start)[sides, None]
        return solver.unit_length(chords.reshape(-1, 2))

    nudged = turned(np.full((2, 1), solver.resolution), slice(None))
    sides = np.flatnonzero(solver.falls_for_ever(nudged, beside_axis=not start.all()))
    fractions, _ = narrowed(
        lambda fractions: solver.falls_for_ever(turned(fractions, sides)),
        np.full(sides.size, solver.resolution),
        np.ones(sides.size),
        rounds,
        parts,
    )
    # Rounding can feign a small turn away from Y = 0, which would cut off an infinite tail. A
    # logistic over a uniform would end at 1e7.
    from_infinity = start[sides, 0] == 0
    fractions[from_infinity & (fractions < 100 * _EDGE_RESOLUTIONS * solver.resolution)] = 0.0
    normals = start.copy()
    normals[sides] = turned(fractions[:, None], sides)
    return normals, bool(sides.size)


def _edge(solver: Solver, normal: Array, toward: Array) -> tuple[float, float]:
    """Return an edge's ratio, on the safe side, and how far in from it the true edge may be."""
    if not normal.all():  # an axis is exact
        return _ratio(-normal[1], normal[0]), 0.0
    turn = _EDGE_RESOLUTIONS * solver.resolution
    wider, narrower = (_ratio(-t, s) for s, t in normal + np.outer([-turn, turn], toward))
    ratio = _simplest(wider, narrower)
    blur = float(np.nan_to_num(abs(wider - narrower), posinf=0))
    # An edge can also stop just short of Y = 0 from the far side, as for a triangular over a
    # Poisson. The support is then safely too wide, but the blur would cover the law's bulk.
    return ratio, min(blur, abs(ratio - _ratio(*solver.mean)) / 2)


def _levels_off(solver: Solver, direction: Array) -> bool:
    """Whether the mgf falls by under 0.1% over the last two decades before the horizon."""
    near, far = solver.cgf.expansion.far_values(np.outer([0.01, 1], solver.horizon * direction))
    return bool(near < far + 1e-3)


def _simplest(wider: float, narrower: float) -> float:
    """Return a fraction with small terms between two ratios, if there is one, or else the first."""
    simple = simple_fraction(wider, narrower) if math.isfinite(wider + narrower) else None
    return wider if simple is None else float(simple)


def balanced_directions(solver: Solver) -> Array:
    """The two directions (s, t) whose sX + tY has mean zero, in the order of a cone's normals."""
    x, y = solver.signal / np.hypot(*solver.signal)
    return np.array([[y, -x], [-y, x]]) @ solver.frame.basis

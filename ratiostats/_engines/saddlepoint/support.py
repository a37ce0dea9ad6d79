"""The support of a definite pair: a cone from the origin that fits in a half-plane."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._law.search import narrowed
from ..._types import Array
from .solver import Solver


class Cone(NamedTuple):
    """The cone, by the two directions (s, t) whose sX + tY is zero on an edge, negative inside."""

    normals: Array
    #: The ratio along each edge.
    ratios: tuple[float, float]
    #: A direction (s, t) whose sX + tY is never positive.
    outward: Array
    #: At each edge, the log of a bound on one draw's probability where the cgf cannot be followed.
    unseen: Array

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


def cone_of_vertices(solver: Solver, vertices: Array) -> Cone | None:
    """Return the cone that holds these points, or None if they surround the origin."""
    steps = solver.cgf.steps
    scaled, (x, y) = vertices * steps, solver.mean * steps
    if x == y == 0:
        return None
    angles = np.arctan2(scaled[:, 1] * x - scaled[:, 0] * y, scaled[:, 0] * x + scaled[:, 1] * y)
    angles[np.abs(scaled).max(axis=1) < 1e-15] = 0.0  # the origin, to rounding, is in every cone
    first, last = angles.argmin(), angles.argmax()
    if angles[last] - angles[first] > math.pi + 1e-15:
        return None
    turned = scaled[[first, last], ::-1] * [[1, -1], [-1, 1]]
    normals = solver.unit_length(turned / np.abs(turned).max(axis=1, keepdims=True) * steps)
    return Cone(
        normals,
        (_ratio(*vertices[first]), _ratio(*vertices[last])),
        normals[0],
        np.full(2, -np.inf),
    )


def cone_around(solver: Solver, outward: Array) -> Cone:
    """Turn a direction in which the cgf falls for ever, each way, until it no longer does."""
    inside = np.array([outward, outward])
    outside = balanced_directions(solver)
    for axis in solver.falling_axes():  # an edge on an axis is then found exactly
        for edge, toward in zip(inside, outside, strict=True):
            if solver.frame.whitened(toward) @ solver.frame.whitened(axis - edge) > 0:
                edge[:] = axis

    start = inside.copy()
    parts = 16 if solver.cgf.expansion.cost < 3e-6 else 2
    rounds = math.ceil(math.log(1 / solver.resolution, parts))

    def turned(fractions: Array, sides: Any) -> Array:
        chords = start[sides, None] + fractions[..., None] * (outside - start)[sides, None]
        return solver.unit_length(chords.reshape(-1, 2))

    nudged = turned(np.full((2, 1), solver.resolution), slice(None))
    sides = np.flatnonzero(solver.falls_for_ever(nudged, thorough=not start.all()))
    fractions, _ = narrowed(
        lambda fractions: solver.falls_for_ever(turned(fractions, sides)),
        np.full(sides.size, solver.resolution),
        np.ones(sides.size),
        rounds,
        parts,
    )
    inside[sides] = turned(fractions[:, None], sides)

    # An edge is real if the cgf goes on to the horizon there, or falls much faster well beyond it.
    # Otherwise the cgf only levelled off or lost its digits, and the wider support is the safe one.
    at_edge = solver.minimise(inside, horizon=solver.horizon)
    beyond = solver.minimise(solver.unit_length(0.7 * inside + 0.3 * start), horizon=solver.horizon)
    reached = np.maximum(at_edge.position, beyond.position) >= solver.horizon
    real = reached | (beyond.value < 1.5 * at_edge.value - 20)
    on_axis = ~start.all(axis=1)
    inside[on_axis & ~real] = start[on_axis & ~real]
    unseen = np.where(real, -np.inf, at_edge.value)
    first, last = (_ratio(-t, s) for s, t in inside)
    return Cone(inside, (first, last), outward, unseen)


def balanced_directions(solver: Solver) -> Array:
    """The two directions (s, t) whose sX + tY has mean zero, in the order of `Cone.normals`."""
    x, y = solver.signal / np.hypot(*solver.signal)
    return np.array([[y, -x], [-y, x]]) @ solver.frame.basis

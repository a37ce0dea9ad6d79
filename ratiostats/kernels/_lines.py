"""The lines X = rY, as the saddlepoint formulas see them in a frame that whitens (X, Y)."""

import math

import numpy as np

from .._types import Array
from ._elementary import hypot
from ._jit import deferred


@deferred(cost=5e-6)
def lines(r: Array, gain_x: float, shift: float, gain_y: float, outer: Array) -> tuple:
    """Return rows of the first four fields of `Lines`, and its normals, in a `Frame`."""
    rows, normals, scale = np.empty((4, r.size)), np.empty((r.size, 2)), gain_y / gain_x
    cos, sin, length, signs = rows[0], rows[1], rows[2], rows[3]
    for i in range(r.size):
        length[i] = hypot(r[i] - shift, scale)
        cos[i], sin[i] = (r[i] - shift) / length[i], scale / length[i]
        signs[i] = -1.0 if outer[1] + r[i] * outer[0] >= 0 else 1.0
        normals[i, 0] = signs[i] * sin[i] * gain_x
        normals[i, 1] = signs[i] * (r[i] / length[i]) * -gain_y
    return rows, normals


@deferred(cost=5e-6)
def at_minima(
    position: Array, unit: Array, value: Array, bases: Array, normals: Array, along: Array
) -> tuple:
    """Return the minimum on each normal, and there two directions: a unit of it, and `along`.

    `bases` has a row for each normal, or one for all. Where no minimum was found, the base serves.
    """
    points, directions = np.empty((position.size, 2)), np.empty((position.size, 2, 2))
    for i in range(position.size):
        distance, step = (position[i], unit[i]) if math.isfinite(value[i]) else (0.0, 1.0)
        for axis in range(2):
            points[i, axis] = bases[min(i, len(bases) - 1), axis] + distance * normals[i, axis]
            directions[i, 0, axis], directions[i, 1, axis] = step * normals[i, axis], along[i, axis]
    return points, directions

"""A few weighted points with nearly the likelihood of many, on which a search is quick."""

import math
from typing import Any

import numpy as np
from scipy import special

from .._types import Array
from .compat import Observations


def deepest_trough(points: Array) -> int:
    """The index that follows the gap which is widest beside the tails on both sides of it."""
    below = np.arange(1, points.size)
    return int(np.argmax(np.diff(points) * np.minimum(below, below[::-1]) ** 2.5)) + 1


def _condensed(points: Array, runs: int) -> tuple[Array, Array]:
    """Return about two weighted points for each of this many runs of the sorted ones.

    Each run of neighbours, shorter in the tails, becomes the two points that match its first three
    moments. Runs are also short on both sides of the deepest trough, and none straddles it.
    """
    if points.size <= 2 * runs + 70:
        return points, np.ones(points.size)
    reach, gap = math.log(points.size), deepest_trough(points)
    cuts = (
        points.size * special.expit(np.sinh(np.linspace(-1, 1, runs) * np.arcsinh(reach)))
    ).round()
    gaps = (gap + np.outer([-1, 1], [0, 2, 6, 18, 54]).ravel()).clip(0, points.size)
    nodes, weights = [], []
    for run in filter(len, np.split(points, np.unique(np.r_[cuts, gaps]).astype(int))):
        width = np.ptp(run) or 1.0
        deviations = (run - run.mean()) / width
        sd = deviations.std()
        half_skew = np.mean(deviations**3) / sd**3 / 2 if sd else 0.0
        z = half_skew + np.array([-1, 1]) * math.hypot(1, half_skew)
        nodes.append(run.mean() + width * sd * z)
        weights.append(run.size * np.abs(z[::-1]) / (z[1] - z[0]))
    return np.concatenate(nodes), np.concatenate(weights)


def condensed(observed: Observations, runs: int) -> tuple[Observations, Array]:
    """Condense each kind of observation apart, so that a censored one stays censored."""
    *parts, between = observed
    kinds: list[Any] = [_condensed(np.sort(part), runs) for part in parts]
    kinds.append(np.unique(between, axis=0, return_counts=True))
    nodes, weights = zip(*kinds, strict=True)
    return Observations(*nodes), np.concatenate(weights)

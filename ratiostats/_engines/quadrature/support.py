"""Where a ratio has mass, kinks and narrow peaks, from where its margins do."""

import math

import numpy as np

from ..._law.base import Segments
from ..._types import Array
from .margin import Margin

_MOST_POINTS = 1000  # more would make each integral of the ratio's density take minutes


def segments_of(x: Margin, y: Margin) -> Segments:
    """Return the union of the quotients of the margins' intervals."""
    divisors = [(max(low, 0.0) + 0.0, high) for low, high in y.segments() if high > 0]
    divisors += [(low, -abs(min(high, 0.0))) for low, high in y.segments() if low < 0]
    # A corner of 0/0 or inf/inf lies between the other three.
    corners = np.array(x.segments())[:, None, :, None] / np.array(divisors)[:, None, :]
    corners = corners.reshape(-1, 4) + 0.0
    merged: list[list[float]] = []
    for low, high in sorted(np.c_[np.nanmin(corners, 1), np.nanmax(corners, 1)].tolist()):
        if merged and low <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    segments = tuple((low, high) for low, high in merged if math.nextafter(low, high) < high)
    if not segments:
        raise ValueError("the ratio is too narrow, small or large for floating point: rescale it")
    return segments


def kinks_of(x: Margin, y: Margin, segments: Segments) -> tuple[Array, int]:
    """Return 0 and the quotients of the margins' corners, and about how many are not 0.

    Of too many, only the quotients of the supports' edges are listed.
    """
    above, below = x.corners[x.corners != 0], y.corners[y.corners != 0]
    count = above.size * below.size
    if count > _MOST_POINTS:
        above, below = np.ravel(x.segments()), np.ravel(y.segments())
    kinks = _inside(np.r_[0.0, np.divide.outer(above, below).ravel()], segments)
    return kinks, count if count > _MOST_POINTS else int(np.count_nonzero(kinks))


def landmarks_of(x: Margin, y: Margin, segments: Segments) -> Array:
    """Return points around the quotient of each pair of peaks, if there are several."""
    (m, s), (n, t) = (
        (part.shape.peaks * part.scale + [part.loc, 0]).T for part in (x.component, y.component)
    )
    if not 1 < m.size * n.size <= _MOST_POINTS:
        return np.empty(0)
    centres = m[:, None] / n
    # Snapping to a grid of each peak's own width lets overlapping peaks share landmarks.
    grid = 2.0 ** np.ceil(np.log2(2 * np.hypot(s[:, None], centres * t) / np.abs(n)))
    # Five steps of two widths or more reach past where a normal peak is felt.
    points = (np.round(centres / grid)[..., None] + np.arange(-5, 6)) * grid[..., None]
    return _inside(points.ravel(), segments)


def log_remoteness(margin: Margin) -> float:
    """Return the log of the greatest factor between the size of a knot and that of the bulk.

    The ratio's tail can change its power that much farther out, as where a denominator stops just
    short of 0.
    """
    knots = np.abs(margin.tables.knots[:, 0])
    knots = knots[(knots > 0) & (knots < np.inf)]
    bulk = np.abs(margin.rough_quantiles(np.array([-1.0, 1.0]))).max()
    return float(np.abs(np.log(knots) - np.log(bulk)).max(initial=0.0))


def _inside(points: Array, segments: Segments) -> Array:
    points = np.unique(points + 0.0)
    edges = np.ravel(segments)
    return points[(np.searchsorted(edges, points) % 2 == 1) & ~np.isin(points, edges)]

"""The search for places where the saddlepoint cdf falls or leaves [0, 1]."""

import math

import numpy as np

from ..._law.coordinate import Chart
from ..._types import Array
from ..._warnings import quietly
from .cdf import SaddleTails

_SURVEYED = -100.0  # the log of the smallest tail in which the cdf is checked to rise
_DIP = 0.7  # of a neighbour's slope: a cell this much flatter may hide a fall
_LEAP = 0.7  # in the log of the tilted deviation: about a doubling from one point to the next
_RARE = -25.0  # the log of a tail beyond which such leaps are routine, as beside an edge
_ROUNDS = 5
_MOST_POINTS = 2000


@quietly
def survey(tails: SaddleTails) -> tuple[float, Array, Array]:
    """Return the largest fault found, or 0, with the points tried and their log odds.

    A grid covers the bulk and every direction. It is refined where a dip could hide between
    points: where the cdf is flattest beside its neighbours, and where the tilted law changes fast.
    """
    model = tails.model
    r = _grid(tails)
    if tails.is_nearly_normal:
        r = r[:: 1 + r.size // 40]
    odds, negative, unit = tails.evaluate(r)
    for _ in range(_ROUNDS):
        log_tails = -np.logaddexp(0, np.abs(odds))
        counts, rises = log_tails > _SURVEYED, np.diff(odds)
        noise = 1e3 * model.noise * (1 + np.abs(odds[1:]).clip(max=1e3))
        falls = (rises < -noise) & (counts[1:] | counts[:-1])
        drops = -np.diff(np.where(odds > 0, -1, 1) * np.exp(log_tails)) % 1
        faults = np.r_[np.exp(log_tails[negative & counts]), drops[falls]]
        if faults.size:
            return max(float(faults.max()), 1e-300), r, odds

        slopes = rises / np.diff(np.arcsinh((r - model.centre) / model.spread))
        middle, before, after = slopes[1:-1], slopes[:-2], slopes[2:]
        dips = (middle <= np.minimum(before, after)) & (middle < _DIP * np.maximum(before, after))
        doubtful = np.convolve(dips & (rises > noise)[1:-1], np.ones(3)) > 0
        doubtful |= (np.abs(np.diff(np.log(unit))) > _LEAP) & (log_tails[1:] > _RARE)
        cells = np.flatnonzero(doubtful & counts[1:])
        if not cells.size or r.size > _MOST_POINTS:
            break
        fine = np.linspace(r[cells], r[cells + 1], 5)[1:-1].ravel()
        r, index = np.unique(np.r_[r, fine], return_index=True)
        pairs = zip((odds, negative, unit), tails.evaluate(fine), strict=True)
        odds, negative, unit = (np.concatenate(pair)[index] for pair in pairs)
    return 0.0, r, odds


def _grid(tails: SaddleTails) -> Array:
    model, frame = tails.model, tails.model.solver.frame
    slopes = np.tan(np.pi * (np.arange(32) - 15.5) / 32)
    parts = [model.centre + model.spread * np.sinh(np.linspace(-3.4, 3.5, 27))]
    # Elsewhere the cdf is flat to rounding, unless the law is wide or has a far tail.
    if math.hypot(*model.solver.signal) * math.sqrt(model.n) < 20 or tails.crossing > _SURVEYED:
        parts += [frame.shift + frame.scale * slopes]
        if tails.far:
            steps = np.geomspace(10, 2 / tails.far, 6)
            parts += [frame.shift + frame.scale * np.r_[-steps, steps]]
        if model.cone:
            charts = [Chart(*segment, model.centre, model.spread) for segment in model.segments]
            parts += [chart.r(np.linspace(-9, 9, 13)) for chart in charts]
        else:
            parts += [model.frame.shift + model.frame.scale * slopes[1::2]]
    r = np.unique(np.concatenate(parts))
    inside = r[(r > model.segments[0][0]) & (r < model.segments[-1][1])]
    if inside.size < 4:
        raise ValueError("the law is narrower than the spacing of floats: it is a single point")
    return inside

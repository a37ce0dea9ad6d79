"""The search for places where the saddlepoint cdf falls or leaves [0, 1]."""

import math

import numpy as np
from scipy import special

from ..._law.base import Law
from ..._law.coordinate import Chart
from ..._types import Array
from ..._warnings import quietly
from .cdf import SaddleTails
from .model import SaddleModel

_SURVEYED = -100.0  # the log of the smallest tail in which the cdf is checked to rise
_DIP = 0.7  # of a neighbour's slope: a cell this much flatter may hide a fall
_LEAP = 0.7  # in the log of the tilted deviation: about a doubling from one point to the next
_RARE = -25.0  # the log of a tail beyond which such leaps are routine, as beside an edge
_WIDEST_RISE = 0.2  # of the cdf from one point to the next
_BULK = np.sinh(np.linspace(-3.4, 3.5, 27))  # widths
_FAN = np.tan(np.pi * (np.arange(32) - 15.5) / 32)  # slopes, evenly spaced in angle
_ROUNDS = 5
_MOST_POINTS = 2000


@quietly
def survey(
    tails: SaddleTails, law: Law, first: tuple, thorough: bool
) -> tuple[float, Array, Array]:
    """Return the largest fault found, or 0, with the points tried and their log odds.

    `first` holds `first_grid` and what `tails` gives there. It is refined where a dip could hide
    between points: where the cdf is flattest beside its neighbours or rises far, and where the
    tilted law changes fast. `law` supplies the odds that the formula has lost.
    """
    model = tails.model
    r, odds, negative, unit = first
    extended = model.cone is None or _is_wide(tails)
    widest, leap = (_WIDEST_RISE / 20, _LEAP / 8) if thorough else (_WIDEST_RISE, _LEAP)
    for _ in range(2 * _ROUNDS if thorough else _ROUNDS):
        patched = np.isnan(odds)
        for low, high, _ in law.doubts:
            patched |= (r > low) & (r < high)
        if patched.any():
            odds, negative = odds.copy(), negative & ~patched
            odds[patched] = law.log_odds(r[patched])
        odds = law._beyond_atoms(odds)
        log_tails = -np.logaddexp(0, np.abs(odds))
        counts, rises = log_tails > _SURVEYED, np.diff(odds)
        noise = 1e3 * model.noise * (1 + np.abs(odds[1:]).clip(max=1e3))
        falls = (rises < -noise) & (counts[1:] | counts[:-1])
        steps = np.diff(np.where(odds > 0, -1, 1) * np.exp(log_tails))
        faults = np.r_[np.exp(log_tails[negative & counts]), -steps[falls] % 1]
        if faults.size:
            return max(float(faults.max()), 1e-300), r, odds

        slopes = rises / np.diff(np.arcsinh((r - model.centre) / model.spread))
        middle, before, after = slopes[1:-1], slopes[:-2], slopes[2:]
        dips = (middle <= np.minimum(before, after)) & (middle < _DIP * np.maximum(before, after))
        doubtful = np.convolve(dips & (rises > noise)[1:-1], np.ones(3)) > 0
        doubtful |= (np.abs(np.diff(np.log(unit))) > leap) & (log_tails[1:] > _RARE)
        doubtful |= np.diff(special.expit(odds)) > widest
        cells = np.flatnonzero(doubtful & (counts[1:] | counts[:-1]))
        fine = np.linspace(r[cells], r[cells + 1], 5)[1:-1].ravel()
        if log_tails[[0, -1]].max() > _RARE and not extended:  # a skewed law outruns the grid
            fine, extended = np.r_[fine, _toward_edges(model)], True
        if not fine.size or r.size > _MOST_POINTS:
            break
        r, index = np.unique(np.r_[r, fine], return_index=True)
        pairs = zip((odds, negative, unit), tails.evaluate(fine), strict=True)
        odds, negative, unit = (np.concatenate(pair)[index] for pair in pairs)
    return 0.0, r[~np.isnan(odds)], odds[~np.isnan(odds)]


def _is_wide(tails: SaddleTails) -> bool:
    """Whether the law spans many directions. If not, its cdf is flat to rounding in the rest."""
    model = tails.model
    return math.hypot(*model.solver.signal) * math.sqrt(model.n) < 20 or tails.crossing > _SURVEYED


def _toward_edges(model: SaddleModel) -> Array:
    charts = [Chart(*segment, model.centre, model.spread) for segment in model.segments]
    r = np.concatenate([chart.r(np.linspace(-9, 9, 13)) for chart in charts])
    return r[(r > model.segments[0][0]) & (r < model.segments[-1][1])]


def first_grid(tails: SaddleTails) -> Array:
    """Return points that cover the bulk and every direction."""
    model, frame = tails.model, tails.model.solver.frame
    parts = [model.centre + model.spread * _BULK]
    if _is_wide(tails):
        parts += [frame.shift + frame.scale * _FAN]
        if tails.far:
            steps = 10 * (0.2 / tails.far) ** (np.arange(6) / 5)
            parts += [frame.shift + frame.scale * np.r_[-steps, steps]]
        if model.cone:
            parts += [_toward_edges(model)]
        elif model.has_outer:
            parts += [model.frame.shift + model.frame.scale * _FAN[1::2]]
    r = np.unique(np.concatenate(parts))
    inside = r[(r > model.segments[0][0]) & (r < model.segments[-1][1])]
    if inside.size < 4:
        raise ValueError("the law is narrower than the spacing of floats: it is a single point")
    return inside[:: 1 + inside.size // 40] if tails.is_nearly_normal else inside

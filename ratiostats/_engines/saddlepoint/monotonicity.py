"""The search for places where the saddlepoint cdf falls or leaves [0, 1].

The cdf is computed on a grid. A cell is the stretch between two neighbours, and those that could
hide a fall are split, round after round. `search_for_faults` says when that stops.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._law.base import Law
from ..._law.coordinate import Chart
from ..._types import Array
from ..._warnings import quietly
from .cdf import CdfPoints, SaddleTails
from .model import SaddleModel

# The smallest tail that is checked, 4e-44. Going deeper slows every bootstrap's first interval.
_LOG_LEAST_CHECKED_TAIL = -100.0
# Beyond this tail, as beside an edge, the tilted law changes fast without any fault.
_LOG_RARE_TAIL = -25.0
_DIP_SHARE = 0.7  # of a neighbour's slope: nearer to 1 would split more cells, and miss less
_MOST_POINTS = 2000  # bounds the work, since each round can quadruple the grid
_QUARTERS = np.array([[0.25], [0.5], [0.75]])
_BULK_WIDTHS = np.sinh(np.linspace(-3.4, 3.5, 27))  # a quarter of a width apart at the centre
_FAN_SLOPES = np.tan(np.pi * (np.arange(32) - 15.5) / 32)  # evenly spaced in angle


class SearchEffort(NamedTuple):
    """How hard a search looks. Each field trades time for the narrowest fall that is found."""

    rounds: int
    #: A cell is split if the cdf rises by more than this across it,
    widest_rise: float
    #: or if the log of the tilted law's standard deviation changes by more than this.
    largest_log_leap: float


#: Every law gets this: a cell may hold a fifth of the mass, and the deviation may double in it.
QUICK = SearchEffort(rounds=5, widest_rise=0.2, largest_log_leap=0.7)
#: Two outliers among twenty rows can make a fall of 0.003 that only this finds.
THOROUGH = SearchEffort(rounds=10, widest_rise=0.01, largest_log_leap=0.7 / 8)


@quietly
def search_for_faults(
    tails: SaddleTails, law: Law, points: CdfPoints, effort: SearchEffort
) -> tuple[float, CdfPoints]:
    """Return the size of a fall or a negative tail, or 0 if none is found, and the points tried.

    It starts from `points`, and `law` supplies the odds that `tails` has lost. Each round checks
    the points, and then adds more. The search stops at the first of these:

    1. The points show a fault. One is enough, since the whole cdf is then replaced.
    2. There is nothing to add: no cell is suspect, and a narrow law with edges has either
       reached its rare tails or been extended to those edges.
    3. The budget is spent: the grid has over `_MOST_POINTS`, or the rounds have run out. In the
       second case, the points added last are not checked.

    So a fault is certain, but 0 is no proof that there is none.
    """
    model = tails.model
    may_extend = model.cone is not None and not _is_wide(tails)  # `first_grid` left out the edges
    for _ in range(effort.rounds):
        points = _as_in_law(points, law)
        if fault := _largest_fault(points, model):
            return fault, points

        cells = np.flatnonzero(_suspect_cells(points, model, effort))
        low, high = points.r[cells], points.r[cells + 1]
        added = (low + _QUARTERS * (high - low)).ravel()
        if may_extend and points.log_tails[[0, -1]].max() > _LOG_RARE_TAIL:
            added = np.r_[added, _toward_edges(model)]  # a skewed law has outrun the grid
            may_extend = False
        if not added.size or points.r.size > _MOST_POINTS:
            break
        points = points.joined(tails.evaluate(added))
    return 0.0, points


def _as_in_law(points: CdfPoints, law: Law) -> CdfPoints:
    """Return the points as a user would get them, with the law's patches and atoms."""
    odds, patched = points.odds.copy(), np.isnan(points.odds)
    for doubt in law.doubts:
        patched |= (points.r > doubt.low) & (points.r < doubt.high)
    if patched.any():
        odds[patched] = law.log_odds(points.r[patched])
    return points._replace(odds=law._beyond_atoms(odds), negative=points.negative & ~patched)


def _largest_fault(points: CdfPoints, model: SaddleModel) -> float:
    """Return the largest negative tail or fall between neighbours, as a probability, or 0."""
    log_tails = points.log_tails
    negative = points.negative & (log_tails > _LOG_LEAST_CHECKED_TAIL)
    falls = (np.diff(points.odds) < -_rounding(points, model)) & _checked_cells(log_tails)
    if not (negative.any() or falls.any()):
        return 0.0
    # Modulo 1 the cdf is minus the upper tail, and in that form a fall in either tail is precise.
    tails = np.exp(log_tails)
    drops = -np.diff(np.where(points.odds > 0, -tails, tails)) % 1
    return max(float(np.r_[tails[negative], drops[falls]].max()), 1e-300)  # never taken for none


def _suspect_cells(points: CdfPoints, model: SaddleModel, effort: SearchEffort) -> Any:
    """Whether each cell could hide a fall, for any of three reasons."""
    log_tails, rises = points.log_tails, np.diff(points.odds)

    # The slope has a local minimum, whose bottom may be in that cell or in either neighbour.
    slopes = rises / np.diff(np.arcsinh((points.r - model.centre) / model.spread))
    before, middle, after = slopes[:-2], slopes[1:-1], slopes[2:]
    dips = (middle <= np.minimum(before, after)) & (middle < _DIP_SHARE * np.maximum(before, after))
    dips &= (rises > _rounding(points, model))[1:-1]
    beside_dip = np.convolve(dips, np.ones(3)) > 0

    # The tilted law changes fast, as when its weight passes from one cluster to another.
    leaps = np.abs(np.diff(np.log(points.unit))) > effort.largest_log_leap
    leaps &= np.fmax(log_tails[1:], log_tails[:-1]) > _LOG_RARE_TAIL

    # The cell holds so much mass that a fall could be outweighed within it.
    heavy = np.diff(special.expit(points.odds)) > effort.widest_rise
    return (beside_dip | leaps | heavy) & _checked_cells(log_tails)


def _checked_cells(log_tails: Array) -> Any:
    return np.fmax(log_tails[1:], log_tails[:-1]) > _LOG_LEAST_CHECKED_TAIL


def _rounding(points: CdfPoints, model: SaddleModel) -> Array:
    """The change in the log odds across each cell that could be rounding, with a wide margin.

    With none allowed, a sound law with zero means is rejected. The clip keeps it finite.
    """
    return 1e3 * model.noise * (1 + np.abs(points.odds[1:]).clip(max=1e3))


def _is_wide(tails: SaddleTails) -> bool:
    """Whether the law spans many directions. If not, its cdf is flat to rounding in the rest."""
    # For a normal pair 20 standard errors out, the log of the mass that is left is -200: twice the
    # depth that is checked, which allows for pairs with heavier tails.
    standard_errors = math.hypot(*tails.model.solver.signal) * math.sqrt(tails.model.n)
    return standard_errors < 20 or tails.log_rarer_sign > _LOG_LEAST_CHECKED_TAIL


def _toward_edges(model: SaddleModel) -> Array:
    """Points that close in on each end of each segment, to about exp(-9) of its scale."""
    charts = []
    for segment in model.segments:
        distances = [abs(end - model.centre) for end in segment if math.isfinite(end)]
        charts.append(Chart(*segment, model.centre, max([model.spread, *distances])))
    return model.between_ends(np.concatenate([chart.r(np.linspace(-9, 9, 13)) for chart in charts]))


def first_grid(tails: SaddleTails) -> Array:
    """Return points that cover the bulk and, if the law is wide, every direction."""
    model, frame = tails.model, tails.model.solver.frame
    parts = [model.centre + model.spread * _BULK_WIDTHS]
    if _is_wide(tails):
        parts += [frame.shift + frame.scale * _FAN_SLOPES]
        if tails.far:  # from within the fan to twice as far as where extrapolation begins
            slopes = 10 * (0.2 / tails.far) ** (np.arange(6) / 5)
            parts += [frame.shift + frame.scale * side * slopes for side in (-1, 1)]
        if model.cone:
            parts += [_toward_edges(model)]
        elif model.has_outer:  # the fan as it looks from the outer saddlepoint
            parts += [model.frame.shift + model.frame.scale * _FAN_SLOPES[1::2]]
    # On so few points a set is quicker than `np.unique`, and every law is built through here.
    r = model.between_ends(np.array(sorted(set(np.concatenate(parts).tolist()))))
    if r.size < 4:  # the fewest that give a cell two neighbours
        raise ValueError("the law is narrower than the spacing of floats: it is a single point")
    return r[:: 1 + r.size // 40] if tails.is_nearly_normal else r  # thinned to save time

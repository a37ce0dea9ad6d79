"""A law's quantiles, by a search on its log odds."""

from collections.abc import Callable

import numpy as np

from .._types import Array
from ..kernels import _quantile
from ..kernels._pointwise import all_between
from . import direct
from .base import Law
from .direct import BLOCK

LogOdds = Callable[[Array], Array]

SOLVER_STEPS = 8  # about how many evaluations a quantile takes


def quantiles(law: Law, targets: Array, log_odds: LogOdds | None = None) -> Array:
    """Return the points with these log odds. `log_odds` may stand in for the law's."""
    if targets.size and all_between(targets, -np.inf, np.inf):
        out = np.empty(targets.size)
        for start in range(0, targets.size, BLOCK):
            block = slice(start, start + BLOCK)
            out[block] = _invert(law.take(block), targets[block], log_odds)
        return out
    low, high = law.support
    out = np.where(np.isnan(targets), np.nan, np.where(targets > 0, high, low))
    inside = np.isfinite(targets)
    if inside.any():
        out[inside] = quantiles(law.take(inside), targets[inside], log_odds)
    return out


def _invert(law: Law, targets: Array, log_odds: LogOdds | None) -> Array:
    low, high = map(float, law.support)
    centre, spread = np.array(law.centre, float, ndmin=1), np.array(law.spread, float, ndmin=1)
    points, state = _quantile.start(targets, centre, spread, low, high)
    if law.known:
        _quantile.guide(points, state, *law.known)
    out, active = np.empty(targets.size), np.arange(targets.size)
    remaining = targets.size
    while remaining:
        r = points[:remaining]
        values = log_odds(r) if log_odds else direct.log_odds(law.take(active[:remaining]), r)
        remaining = _quantile.advance(points, values, active, state, (low, high, law.noise), out)
    return out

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


def quantiles(law: Law, tails: Array, log_odds: LogOdds | None = None) -> Array:
    """Return the quantiles of folded probabilities. `log_odds` may stand in for the law's."""
    if tails.size and all_between(np.abs(tails), 0.0, 1.0):
        out = np.empty(tails.size)
        for start in range(0, tails.size, BLOCK):
            block = slice(start, start + BLOCK)
            out[block] = _invert(law.take(block), tails[block], log_odds)
        return out
    low, high = law.support
    out = np.where(np.isnan(tails), np.nan, np.where(np.signbit(tails), high, low))
    inside = (np.abs(tails) > 0) & (np.abs(tails) < 1)
    if inside.any():
        out[inside] = quantiles(law.take(inside), tails[inside], log_odds)
    return out


def _invert(law: Law, tails: Array, log_odds: LogOdds | None) -> Array:
    low, high = map(float, law.support)
    centre, spread = np.array(law.centre, float, ndmin=1), np.array(law.spread, float, ndmin=1)
    points, state = _quantile.start(tails, centre, spread, low, high)
    if law.known:
        _quantile.guide(points, state, *law.known)
    out, active = np.empty(tails.size), np.arange(tails.size)
    remaining = tails.size
    while remaining:
        r = points[:remaining]
        values = log_odds(r) if log_odds else direct.log_odds(law.take(active[:remaining]), r)
        remaining = _quantile.advance(points, values, active, state, (low, high, law.noise), out)
    return out

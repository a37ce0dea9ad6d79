"""A law's quantiles, by a search on its log odds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..kernels import _quantile
from ..kernels._pointwise import all_between
from .base import Law
from .direct import BLOCK, log_odds

SOLVER_STEPS = 8  # about how many evaluations a quantile takes


class Guide(NamedTuple):
    """A quick stand-in for a law's log odds, and its values on a sorted grid."""

    log_odds: Callable[[Array], Array]
    known: tuple[Array, Array]


def quantiles(law: Law, tails: Array, guide: Guide | None = None) -> Array:
    """Return the quantiles of folded probabilities. A guide makes many of them cheaper."""
    if tails.size and all_between(np.abs(tails), 0.0, 1.0):
        out = np.empty(tails.size)
        for start in range(0, tails.size, BLOCK):
            block = slice(start, start + BLOCK)
            out[block] = _invert(law.take(block), tails[block], guide)
        return out
    low, high = law.support
    out = np.where(np.isnan(tails), np.nan, np.where(np.signbit(tails), high, low))
    inside = (np.abs(tails) > 0) & (np.abs(tails) < 1)
    if inside.any():
        out[inside] = quantiles(law.take(inside), tails[inside], guide)
    return out


def _invert(law: Law, tails: Array, guide: Guide | None) -> Array:
    low, high = map(float, law.support)
    centre, spread = np.array(law.centre, float, ndmin=1), np.array(law.spread, float, ndmin=1)
    points, state = _quantile.start(tails, centre, spread, low, high)
    if known := (guide.known if guide else law.known):
        _quantile.guide(points, state, *known)
    out, active = np.empty(tails.size), np.arange(tails.size)
    remaining = tails.size
    while remaining:
        r = points[:remaining]
        values = guide.log_odds(r) if guide else log_odds(law.take(active[:remaining]), r)
        remaining = _quantile.advance(points, values, active, state, (low, high, law.noise), out)
    return out

"""A law's quantiles, by a search on its log odds."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._types import Array
from .._warnings import gathered_warnings, warn_accuracy
from ..kernels import _quantile
from ..kernels._pointwise import all_between
from . import direct
from .base import Law

SOLVER_STEPS = 8  # about how many evaluations a quantile takes
_LARGEST_MISS_IN_NOISE = 10  # a search ends within the noise, and a table adds as much
# In widths from the centre, out to 90,000. The steps in its asinh grow from 0.02 to 0.12, since
# tails are smoother than the bulk. It costs as many values as 64 unguided quantiles.
_LADDER = np.sinh(2 * np.sinh(np.linspace(-2.5, 2.5, 512)))


class Guide(NamedTuple):
    """What makes many quantiles cheaper. Either may be left to the law."""

    #: A quick stand-in for the log odds.
    log_odds: Callable[[Array], Array] | None = None
    #: Sorted points and their log odds, from which searches start.
    known: tuple[Array, Array] | None = None


def ladder_of(law: Law) -> Guide:
    """Return a close grid of starts, from which most searches take one or two steps."""
    with np.errstate(over="ignore"):
        grid = law.centre + law.spread * _LADDER
    return Guide(known=(grid, direct.log_odds(law, grid)))


def quantiles(law: Law, targets: Array, guide: Guide = Guide()) -> Array:  # noqa: B008
    """Return the points with these log odds."""
    if 0 < targets.size <= direct.BLOCK and all_between(targets, -np.inf, np.inf):
        return _invert(law, targets, guide)
    low, high = law.support
    out = np.where(np.isnan(targets), np.nan, np.where(targets > 0, high, low))
    inside = np.flatnonzero(np.isfinite(targets))
    for start in range(0, inside.size, direct.BLOCK):
        block = inside[start : start + direct.BLOCK]
        out[block] = _invert(law.take(block), targets[block], guide)
    return out


def _invert(law: Law, targets: Array, guide: Guide) -> Array:
    """Find finite targets. A warning met on the way counts only if it bears on the answers."""
    with gathered_warnings() as on_the_way:
        out = _search(law, targets, guide)
    if on_the_way:
        misses = ~(abs(direct.log_odds(law, out) - targets) <= _LARGEST_MISS_IN_NOISE * law.noise)
        if misses.any():  # a wrong value may have led the search astray
            warn_accuracy(on_the_way[-1])
    for (_, start), (end, _) in pairwise(law.segments):  # a gap has the cdf of its first point
        out[(out > start) & (out < end)] = start
    return out


def _search(law: Law, targets: Array, guide: Guide) -> Array:
    """Search for finite targets until none remains. `kernels._quantile` says when each ends."""
    low, high = map(float, law.support)
    centre, spread = np.array(law.centre, float, ndmin=1), np.array(law.spread, float, ndmin=1)
    points, state = _quantile.start(targets, centre, spread, low, high)
    if known := guide.known or law.known:
        _quantile.guide(points, state, *known)
    out, active = np.empty(targets.size), np.arange(targets.size)
    remaining, limits = targets.size, (low, high, float(law.noise))
    while remaining:
        r, part = points[:remaining], law.take(active[:remaining]) if law.batched else law
        values = guide.log_odds(r) if guide.log_odds else direct.log_odds(part, r)
        remaining = _quantile.advance(points, values, active, state, limits, out)
    return out

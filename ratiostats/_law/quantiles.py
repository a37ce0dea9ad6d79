"""A law's log density, log odds and quantiles at any floats, inside its support or not."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._threads import in_blocks
from ..kernels import _quantile
from ..kernels._jit import Array
from ..kernels._pointwise import all_between
from .base import Law

SOLVER_STEPS = 8  # about how many evaluations a quantile takes
_BLOCK = 2**11  # points: keeps a law's temporaries in the cache, and small beside the output


class Guide(NamedTuple):
    """A quick stand-in for a law's log odds, and its values on a sorted grid."""

    log_odds: Callable[[Array], Array]
    known: tuple[Array, Array]


def log_density(law: Law, r: Array) -> Array:
    """Return log pdf(r)."""
    return _extended(law, "log_density", r, -np.inf)


def log_odds(law: Law, r: Array) -> Array:
    """Return log(cdf(r) / sf(r))."""
    return _extended(law, "log_odds", r, np.inf)


def _extended(law: Law, method: str, r: Array, above: float) -> Array:
    low, high = law.support
    if r.size and all_between(r, low, high):
        return _in_blocks(law, r, law.cost, lambda part, x: getattr(part, method)(x))
    out = np.where(r <= low, -np.inf, np.where(r >= high, above, np.nan))
    inside = (r > low) & (r < high)
    if inside.any():
        out[inside] = _extended(law.take(inside), method, r[inside], above)
    return out


def _in_blocks(law: Law, x: Array, cost: float, function: Callable[[Law, Array], Array]) -> Array:
    if x.size == 1 or (x.size <= _BLOCK and x.size * cost < 4e-3):
        return function(law, x)
    out = np.empty(x.size)

    def work(block: slice) -> None:
        out[block] = function(law.take(block), x[block])

    in_blocks(work, x.size, cost, largest=_BLOCK, parallel=law.parallel)
    return out


def quantiles(law: Law, tails: Array, guide: Guide | None = None) -> Array:
    """Return the quantiles of folded probabilities. A guide makes many of them cheaper."""
    if tails.size and all_between(np.abs(tails), 0.0, 1.0):
        out = np.empty(tails.size)
        for start in range(0, tails.size, _BLOCK):
            block = slice(start, start + _BLOCK)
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

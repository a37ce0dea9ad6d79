"""A law's log density and log odds at any floats, inside its support or not, with no table."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .._threads import in_blocks
from .._types import Array
from ..kernels._pointwise import all_between
from .base import Law

BLOCK = 2**11  # points: keeps a law's temporaries in the cache, and small beside the output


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
    if method == "log_odds" and law.ends[0].atom and low > -np.inf:
        out[r == low] = special.logit(law.ends[0].atom)
    inside = (r > low) & (r < high)
    if inside.any():
        out[inside] = _extended(law.take(inside), method, r[inside], above)
    return out


def _in_blocks(law: Law, x: Array, cost: float, function: Callable[[Law, Array], Array]) -> Array:
    if x.size == 1 or (x.size <= BLOCK and x.size * cost < 4e-3):
        return function(law, x)
    out = np.empty(x.size)

    def work(block: slice) -> None:
        out[block] = function(law.take(block), x[block])

    in_blocks(work, x.size, cost, largest=BLOCK, parallel=law.parallel)
    return out

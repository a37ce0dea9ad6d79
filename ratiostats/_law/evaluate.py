"""The eight distribution functions over arrays of any size, shape and dtype.

Large arrays go through a table, a block at a time, so that no temporary rivals the output.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._threads import in_blocks
from .._types import Array
from .._warnings import warn_accuracy
from ..kernels import _pointwise
from . import direct
from .base import Law
from .quantiles import SOLVER_STEPS, Guide, quantiles
from .table import Table

QUANTILE_METHODS = ("ppf", "isf")
METHODS = ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", *QUANTILE_METHODS)
_DENSITY_METHODS = ("pdf", "logpdf")
_UPPER_METHODS = ("sf", "logsf", "isf")
_WORTH_A_TABLE = 1e-3  # seconds of direct evaluation
_FEWEST_FOR_A_TABLE = 1000
_LOOK_UP_COST = 1e-8  # seconds a point
_MOST_DEFERRED = 1024  # points missed by the table in one block


def blocks_of(array: Any, shape: tuple[int, ...]) -> Callable[[slice], Array]:
    """Return a reader of float64 stretches of a broadcast array, that never copies all of it."""
    array = np.asarray(array)
    if array.shape != shape:
        array = np.broadcast_to(array, shape)
    flat = array.reshape(-1) if array.ndim <= 1 or array.flags.c_contiguous else array.flat
    return lambda block: np.require(flat[block], float, ["C", "W", "A"])


def evaluate(law: Law, method: str, x: Array, loc: float = 0.0, scale: float = 1.0) -> Array:
    """Apply the method of that name to a real array, and return a new one of the same shape."""
    values = _values(law, method, x, loc, scale)
    if law.doubts:
        warn_of_doubts(law, values if method in QUANTILE_METHODS else x, loc, scale)
    return values


def warn_of_doubts(law: Law, x: Array, loc: float, scale: float) -> None:
    """Warn if any of the points that a user asked about, or was given, is in doubt."""
    for low, high, message in law.doubts:
        if np.any((x > low * scale + loc) & (x < high * scale + loc)):
            warn_accuracy(message)
            return


def _values(law: Law, method: str, x: Array, loc: float, scale: float) -> Array:
    if x.ndim == 0 and method not in QUANTILE_METHODS:  # the commonest call, at its least cost
        r, (low, high) = (float(x) - loc) / scale, law.support
        if low < r < high:
            values = (law.log_density if method in _DENSITY_METHODS else law.log_odds)(
                np.array([r])
            )
            _finish(method, values, loc, scale)
            return values[0]
    function = _exact_function(law, method)
    cost = law.cost * (SOLVER_STEPS if method in QUANTILE_METHODS else 1)
    if law.batched or x.size < _FEWEST_FOR_A_TABLE or x.size * cost < _WORTH_A_TABLE:
        values = function(_argument(method, np.array(x, float, order="C").reshape(-1), loc, scale))
        _finish(method, values, loc, scale)
        return values.reshape(x.shape)

    read = blocks_of(x, x.shape)
    # Steps of the golden ratio sample evenly, and cannot fall in with a period in the data.
    count = min(x.size, 1024 + x.size // 256, 2**14)
    positions = (np.arange(count) * (int(x.size * (math.sqrt(5) - 1) / 2) | 1)) % x.size
    sample = _argument(method, np.asarray(x.flat[positions], float), loc, scale)
    if method in QUANTILE_METHODS:
        function = partial(function, guide=_guide(law, sample, x.size))
    table = Table(function, law, sample, x.size, quantiles=method in QUANTILE_METHODS)
    out = np.empty(x.size)
    deferred: list[tuple[Any, Array]] = []

    def work(block: slice) -> None:
        argument, values = _argument(method, read(block), loc, scale), out[block]
        if (missed := table.look_up(argument, values)).size:
            if law.parallel and missed.size > _MOST_DEFERRED:
                values[missed] = function(argument[missed])
            else:  # one call for all the stragglers costs less than one a block
                deferred.append((missed + block.start, argument[missed]))
        _finish(method, values, loc, scale)

    in_blocks(work, x.size, _LOOK_UP_COST, largest=min(2**15, max(2**12, x.size // 32)))
    if deferred:
        deferred.sort(key=lambda part: part[0][0])
        missed, argument = map(np.concatenate, zip(*deferred, strict=True))
        values = function(argument)
        _finish(method, values, loc, scale)
        out[missed] = values
    return out.reshape(x.shape)


def _exact_function(law: Law, method: str) -> Callable[..., Array]:
    if method in QUANTILE_METHODS:
        return partial(quantiles, law)
    return partial(direct.log_density if method in _DENSITY_METHODS else direct.log_odds, law)


def _guide(law: Law, tails: Array, size: int) -> Guide | None:
    """Tabulate the log odds where the quantiles will fall, so that solving for them is cheap."""
    tails = tails[np.abs(tails) > 0]
    if not tails.size:
        return None
    targets = special.logit(np.abs(tails)) * np.sign(tails)
    # The whole array reaches farther into the tails than its sample does.
    margin = max(0.0, math.log(size / tails.size) - 2)
    rungs = np.linspace(max(targets.min() - margin, -700), min(targets.max() + margin, 700), 16)
    anchors = quantiles(law, np.copysign(special.expit(-np.abs(rungs)), -rungs))
    with np.errstate(all="ignore"):
        y = np.arcsinh((anchors - law.centre) / law.spread)
        y = np.interp(np.r_[np.linspace(rungs[0], rungs[-1], 512), targets[:1024]], rungs, y)
        grid = np.unique(law.centre + law.spread * np.sinh(y[np.abs(y) < 700]))
    table = Table(partial(direct.log_odds, law), law, grid, min(4 * size, 20 * grid.size))
    odds = np.empty(grid.size)
    table.look_up(grid, odds)
    known = np.isfinite(odds)
    return Guide(table, (grid[known], odds[known]))


def _argument(method: str, x: Array, loc: float, scale: float) -> Array:
    """Return what the law's function takes: standardised points, or folded probabilities."""
    if method in QUANTILE_METHODS:
        tails = np.empty(x.size)
        _pointwise.fold(x, -1.0 if method in _UPPER_METHODS else 1.0, tails)
        return tails
    if loc == 0 and scale == 1:
        return x
    with np.errstate(all="ignore"):
        return (x - loc) / scale


def _finish(method: str, values: Array, loc: float, scale: float) -> None:
    """Turn the law's values into the method's, in place."""
    sign = -1.0 if method in _UPPER_METHODS else 1.0
    if method in ("cdf", "sf"):
        _pointwise.logistic(values, sign)
    elif method == "pdf":
        _pointwise.exponentiate(values, -math.log(scale))
    elif method == "logpdf":
        values -= math.log(scale)
    elif method in ("logcdf", "logsf"):
        special.log_expit(sign * values, out=values)
    elif loc != 0 or scale != 1:
        with np.errstate(all="ignore"):
            values *= scale
            values += loc

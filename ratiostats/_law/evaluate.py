"""The eight distribution functions over arrays of any size, shape and dtype.

A call goes through a table or straight to the law. That depends on the law and the call's size
alone, so the same call always gives the same bits.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._threads import in_blocks
from .._types import Array
from .._warnings import gathered_warnings, warn_accuracy
from ..kernels import _pointwise
from ..kernels._tree import LOG_DENSITY, LOG_ODDS, QUANTILES
from . import direct
from .base import Law
from .quantiles import SOLVER_STEPS, Guide, ladder_of, quantiles
from .table import Table

QUANTILE_METHODS = ("ppf", "isf")
METHODS = ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", *QUANTILE_METHODS)
_KINDS = dict(zip(METHODS, [LOG_DENSITY] * 2 + [LOG_ODDS] * 4 + [QUANTILES] * 2, strict=True))
_EXACT: dict[int, Callable[[Law, Array], Array]] = {
    LOG_DENSITY: direct.log_density,
    LOG_ODDS: direct.log_odds,
    QUANTILES: quantiles,
}
_SIGNS = {method: -1.0 if method in ("sf", "logsf", "isf") else 1.0 for method in METHODS}

# These trade speed alone: either route gives the law's accuracy.
_QUICK_CALL_SECONDS = 6e-6  # a call this short gains nothing from a table
_DEAR_TABLE_SECONDS = 2.0  # its pieces would then keep a user with one question waiting
# A plot needs nearly every corner's piece, at ten times the cost of its own points. That is allowed
# only where nobody would notice the wait.
_DEAR_CORNERS_SECONDS = 0.1
_CHEAP_POINT_SECONDS = 2e-7  # quantiles are then solved for on the law itself, not on its table
_POINTS_IN_A_TABLE = 1000  # about how many values of the law a whole table takes
_POINTS_FOR_A_CORNER = 40  # and how many more: a piece, and about one fit that fails
_POINTS_TO_FIND_A_CORNER = 400  # one that the law does not list: about ten halvings, of two fits
_SHARE_OF_THE_BULK = 0.3  # of those values: the central pieces, which later calls use again
_FILLING_SECONDS = 2e-4  # to fill a table, beside those values
_LOOK_UP_SECONDS = 6e-9  # a point
_FEW_KINKS = 8  # each costs a value of the law before the first quantile
_LARGE_CALL_POINTS = 2**15  # 256 kB of floats. A larger call goes in blocks, of at most this many
_MOST_DEFERRED_POINTS = 1024  # missed by the table in one block


def _fewest_for_a_table(law: Law, kept: bool) -> dict[int, float]:
    """Return, for each kind of function, the fewest points that a call takes through its table."""
    density_cost = law.density_cost or law.cost
    unlisted = max(law.corners - law.kinks.size, 0)
    for_corners = _POINTS_FOR_A_CORNER * law.corners + _POINTS_TO_FIND_A_CORNER * unlisted
    points: float = _POINTS_IN_A_TABLE + for_corners
    is_dear = points * law.cost > _DEAR_TABLE_SECONDS
    has_dear_corners = for_corners * law.cost > _DEAR_CORNERS_SECONDS
    if kept and not (is_dear or has_dear_corners):  # later calls will repay it
        spare = _QUICK_CALL_SECONDS - law.overhead
        return {LOG_DENSITY: spare / density_cost, LOG_ODDS: spare / law.cost, QUANTILES: 0}
    if law.batched:  # each point has a law of its own
        return dict.fromkeys(_EXACT, math.inf)
    points *= _SHARE_OF_THE_BULK if kept else 1
    density, odds = points + _FILLING_SECONDS / density_cost, points + _FILLING_SECONDS / law.cost
    return {LOG_DENSITY: density, LOG_ODDS: odds, QUANTILES: odds / SOLVER_STEPS}


class Evaluator:
    """A law's distribution functions, with the tables that they fill.

    If it is not `kept` for other calls, a table must repay its cost in one.
    """

    def __init__(self, law: Law, *, kept: bool = True) -> None:
        self.law, self._fewest = law, _fewest_for_a_table(law, kept)
        self._tables: dict[int, Table] = {}

    def __call__(self, method: str, x: Array, loc: float = 0.0, scale: float = 1.0) -> Any:
        """Apply the method of that name to a real array, and return a new one of the same shape."""
        kind = _KINDS[method]
        tabulated = x.size >= self._fewest[kind]
        if tabulated and x.size > _LARGE_CALL_POINTS:
            values = _in_blocks(self._table(kind), self.law.parallel, method, x, loc, scale)
        else:
            flat = x.reshape(-1)
            if flat.dtype != float or not flat.flags.carray:
                flat = np.array(flat, float)
            if tabulated:
                function: Callable[[Array], Array] = self._table(kind)
            else:
                function = partial(_EXACT[kind], self.law.for_method(method))
            values = function(_argument(method, flat, loc, scale))
            _finish(method, values, loc, scale)
        if self.law.doubts_of(method):
            warn_of_doubts(self.law, values if kind == QUANTILES else x, loc, scale, method)
        return values.reshape(x.shape)

    def _table(self, kind: int) -> Table:
        if kind not in self._tables:
            table = self._quantile_table() if kind == QUANTILES else self._direct_table(kind)
            self._tables[kind] = table
        return self._tables[kind]

    def _direct_table(self, kind: int) -> Table:
        law = self.law
        breaks = sorted({*law.kinks.tolist(), *(end for ends in law.segments for end in ends)})
        return Table(partial(_EXACT[kind], law), kind, law, np.array(breaks, float))

    def _quantile_table(self) -> Table:
        law, breaks = self.law, np.empty(0)
        if 0 < law.kinks.size <= _FEW_KINKS:
            with gathered_warnings():
                breaks = np.sort(direct.log_odds(law, law.kinks.copy()))
        is_cheap = law.cost + law.overhead / _POINTS_IN_A_TABLE <= _CHEAP_POINT_SECONDS
        guide = ladder_of(law) if is_cheap else Guide(log_odds=self._table(LOG_ODDS))
        probes = guide.known[1] if guide.known else None  # a ladder's odds crowd in any trough
        return Table(partial(quantiles, law, guide=guide), QUANTILES, law, breaks, probes)


def warn_of_doubts(law: Law, x: Array, loc: float, scale: float, method: str = "pdf") -> None:
    """Warn if any of the points that a user asked about, or was given, is in doubt."""
    least, most = _extremes(x)
    for low, high, message in law.doubts_of(method):
        low, high = low * scale + loc, high * scale + loc
        if least < high and most > low and ((x > np.float64(low)) & (x < np.float64(high))).any():
            warn_accuracy(message)
            return


def _extremes(x: Array) -> tuple[float, float]:
    """Return the least and the greatest value, which clear most calls of all doubts at once."""
    if x.size <= 1:
        return (x.item(), x.item()) if x.size else (math.nan, math.nan)
    return float(np.fmin.reduce(x, axis=None)), float(np.fmax.reduce(x, axis=None))


def blocks_of(array: Any, shape: tuple[int, ...]) -> Callable[[slice], Array]:
    """Return a reader of float64 stretches of a broadcast array, that never copies all of it."""
    array = np.asarray(array)
    if array.shape != shape:
        array = np.broadcast_to(array, shape)
    flat = array.reshape(-1) if array.ndim <= 1 or array.flags.c_contiguous else array.flat
    return lambda block: np.require(flat[block], float, ["C", "W", "A"])


def _in_blocks(
    table: Table, parallel: bool, method: str, x: Array, loc: float, scale: float
) -> Array:
    """Go through a large array a block at a time, so that no temporary rivals the output."""
    read, out = blocks_of(x, x.shape), np.empty(x.size)
    # A sample fills most of the table first. Golden steps cannot fall in with a period.
    golden_step = int(x.size * (math.sqrt(5) - 1) / 2) | 1
    positions = np.arange(1024) * golden_step % x.size
    table(_argument(method, np.asarray(x.flat[positions], float), loc, scale))
    deferred: list[tuple[Any, Array]] = []

    def work(block: slice) -> None:
        argument, values = _argument(method, read(block), loc, scale), out[block]
        if table.look_up(argument, values):
            missed = np.flatnonzero(np.isnan(values))
            if parallel and missed.size > _MOST_DEFERRED_POINTS:
                values[missed] = table(argument[missed])
            else:  # one call for all the stragglers costs less than one a block
                deferred.append((missed + block.start, argument[missed]))
        _finish(method, values, loc, scale)

    # Small beside the output, since each thread holds a block's temporaries, but worth a call.
    length = min(_LARGE_CALL_POINTS, max(2**12, x.size // 32))
    in_blocks(work, x.size, _LOOK_UP_SECONDS, largest=length)
    if deferred:
        missed, argument = map(np.concatenate, zip(*deferred, strict=True))
        values = table(argument)
        _finish(method, values, loc, scale)
        out[missed] = values
    return out


def _argument(method: str, x: Array, loc: float, scale: float) -> Array:
    """Return what the law's function takes: standardised points, or log odds."""
    if method in QUANTILE_METHODS:
        return _pointwise.logit(x, _SIGNS[method])
    return x if loc == 0 and scale == 1 else _pointwise.standardised(x, loc, scale)


def _finish(method: str, values: Array, loc: float, scale: float) -> None:
    """Turn the law's values into the method's, in place."""
    if method == "pdf":
        _pointwise.exponentiate(values, -math.log(scale))
    elif method in ("cdf", "sf"):
        _pointwise.logistic(values, _SIGNS[method])
    elif method == "logpdf":
        values -= math.log(scale)
    elif method in ("logcdf", "logsf"):
        special.log_expit(_SIGNS[method] * values, out=values)
    elif loc != 0 or scale != 1:
        _pointwise.rescale(values, loc, scale)

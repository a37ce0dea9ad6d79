"""A table that stands in for a costly function, and fills as it is used.

The law alone fixes its pieces, and a piece is kept only if it is as accurate as the function, which
serves every other point. So what was asked before can change the speed, but no bit of an answer.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._numerics.pieces import BASIS
from .._types import Array, Integers
from .._warnings import gathered_warnings
from ..kernels import _piecewise, _tree
from ..kernels._tree import QUANTILES
from .base import Law

_UNROUND = 0.8731  # keeps an edge of the support off those of the cells, which are rounded
# Roots one unit of log odds wide, as far as 2%. The narrowest node holds one random probability in
# 400,000, and closing in farther on a singular median took over 30 rounds of searches.
_FOR_QUANTILES = _tree.Ruler(centre=0.0, unit=4.0, cells_in_a_root=16, least_width=1e-5)
_FIRST_POINTS = 512  # start a bare table, so that its first rounds do not carry all of a call's
# A thousand such points cost about as much as a round of fits, so spare pieces are nearly free.
# The t law's cost over twice that, and looking ahead slowed its first call by a fifth.
_FREE_POINT_SECONDS = 5e-8
_REACH_AHEAD = 1.5  # in doublings: 1000 Cauchy draws reach 1000 widths, and 30,000 reach 1000**1.5
_STEPS_AHEAD = np.linspace(-_REACH_AHEAD, _REACH_AHEAD, 256)
_MOST_NODES = 4096  # 0.8 MB. A table that outgrows it starts again.
_CACHE_LINE_BYTES = 64


class _Tree(NamedTuple):
    """See `kernels._tree`. Once other threads can see one, it is never written to."""

    cells: Integers
    pieces: Array
    nodes: Array
    used: int

    def with_room(self, size: int) -> "_Tree":
        """Return a copy with this many rows, whose pieces each start on a cache line."""
        width = _piecewise.TERMS + 2
        buffer = np.full(size * width + _CACHE_LINE_BYTES // 8, np.nan)
        start = -buffer.__array_interface__["data"][0] % _CACHE_LINE_BYTES // 8
        pieces = buffer[start : start + size * width].reshape(size, width)
        nodes = np.empty((size, _tree.COLUMNS))
        pieces[: self.used], nodes[: self.used] = self.pieces[: self.used], self.nodes[: self.used]
        return _Tree(self.cells.copy(), pieces, nodes, self.used)


def _bare_tree(doublings: int) -> _Tree:
    """Return a tree with no pieces, that reaches this many doublings from its centre."""
    half = doublings * _tree.CELLS + 1
    cells, nodes = np.full(2 * half, _tree.NO_ROOT, np.uint32), np.full((2, _tree.COLUMNS), np.nan)
    cells[[0, -1]] = _tree.BEYOND
    nodes[[_tree.NO_ROOT, _tree.BEYOND], _tree.STATE] = _tree.UNFITTED, _tree.DIRECT
    return _Tree(cells, np.full((2, _piecewise.TERMS + 2), np.nan), nodes, 2)


# Points beyond 1e12 widths, and tails below 1e-26, are too seldom asked for to repay a piece.
_BARE_FOR_RATIOS, _BARE_FOR_QUANTILES = _bare_tree(40), _bare_tree(4)


def _ruler_of(law: Law) -> _tree.Ruler:
    """Return doublings from the law's centre. The first is about as wide as its bulk."""
    centre = float(law.centre)
    # A cell must span many floats, here 70,000 or more, and 40 doublings must stay in their range.
    unit = max(_UNROUND * float(law.spread), 1e-9 * abs(centre), 1e-290)
    return _tree.Ruler(centre, min(unit, 1e270), cells_in_a_root=_tree.CELLS // 2)


class Table:
    """A piecewise polynomial for `function`, whose value at a point must depend on no other.

    `kind` says which of `law`'s functions that is: `LOG_DENSITY`, `LOG_ODDS` or `QUANTILES`, from
    `kernels._tree`. It is smooth except at the sorted `breaks`. Any `probes` are points that crowd
    where it bends, so that they call for all the pieces that a great many points would.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        kind: int,
        law: Law,
        breaks: Array,
        probes: Array | None = None,
    ) -> None:
        self._function, self._kind, self._noise = function, kind, float(law.noise)
        if kind == QUANTILES:
            self._bare, self._ruler = _BARE_FOR_QUANTILES, _FOR_QUANTILES
            self._marks = _tree.Marks(breaks, np.empty(0), -np.inf, np.inf)
        else:
            self._bare, self._ruler, landmarks = _BARE_FOR_RATIOS, _ruler_of(law), law.landmarks
            if law.corners:  # a fit across several of them is as idle as one across a peak
                landmarks = np.union1d(landmarks, law.kinks)
            self._marks = _tree.Marks(breaks, np.array(landmarks, float), *map(float, law.support))
        self._tree, self._probes = self._bare, probes
        self._looks_ahead = kind != QUANTILES and law.cost <= _FREE_POINT_SECONDS

    def __call__(self, x: Array) -> Array:
        """Return the function's values: from old pieces, then new ones, then the function."""
        out = np.empty(x.size)
        if self._tree is self._bare:
            self._start(x)
        if lacking := self.look_up(x, out):
            missed = np.flatnonzero(np.isnan(out))
            if lacking == _tree.LACKS_PIECES:
                rest, found = x[missed], np.empty(missed.size)
                self.look_up(rest, found, self._grown(rest))
                out[missed], missed = found, missed[np.isnan(found)]
            if missed.size:
                out[missed] = self._function(x[missed])
        return out

    def look_up(self, x: Array, out: Array, tree: _Tree | None = None) -> int:
        """Fill `out` from the pieces there are, with nan elsewhere. Return 0 if that was all."""
        tree, ruler = tree or self._tree, self._ruler
        return _tree.look_up(x, ruler.centre, ruler.unit, tree.cells, tree.pieces, tree.nodes, out)

    def _start(self, x: Array) -> None:
        """Grow a bare table on what later calls may bring, or on these points or a sample."""
        is_large = x.size > 4 * _FIRST_POINTS
        if self._looks_ahead and x.size >= _STEPS_AHEAD.size:
            centre, unit = self._ruler.centre, self._ruler.unit
            with np.errstate(all="ignore"):
                reach = np.arcsinh(np.fmax.reduce(np.abs(x - centre)) / unit)
                self._grown(centre + unit * np.sinh(reach * _STEPS_AHEAD))
        elif self._probes is not None and is_large:
            self._grown(self._probes.clip(np.fmin.reduce(x), np.fmax.reduce(x)))
        else:
            self._grown(x[:: x.size // _FIRST_POINTS] if is_large else x)

    def _grown(self, x: Array) -> _Tree:
        """Return a tree that has every piece for these points, and keep it.

        Each round fits the nodes that the waiting points lie in, with one call of the function.
        It stops when each point has a piece or is left to the function, as `kernels._tree` tells.
        The tree is a copy, so threads need no lock. At worst two of them fit the same piece.
        """
        spare = min(4 * x.size + 32, 128)  # a guess at the new nodes: too few costs another copy
        tree, waiting = self._tree.with_room(self._tree.used + spare), x.copy()
        while waiting.size:
            if tree.used + 2 > len(tree.nodes):  # no room to halve a node
                tree = tree.with_room(2 * tree.used)
            wanted, used, count = _tree.want(
                waiting, self._ruler, tree.cells, tree.nodes, tree.used, self._marks
            )
            tree, waiting = _Tree(tree.cells, tree.pieces, tree.nodes, used), waiting[:count]
            if wanted.size:
                self._fit(tree, wanted)
        self._tree = tree if tree.used <= _MOST_NODES else self._bare
        return tree

    def _fit(self, tree: _Tree, wanted: Integers) -> None:
        """Fit a polynomial on each wanted node, and settle what becomes of it."""
        points, *_ = BASIS
        low, high, samples = _tree.samples_of(wanted, tree.nodes, points)
        values = self._quiet_values(samples)
        fits = _piecewise.fit(samples, values, low, high, BASIS)
        _tree.settle(wanted, values, fits, points, tree.pieces, tree.nodes, self._noise, self._kind)

    def _quiet_values(self, samples: Array) -> Array:
        """Give nan for a row that warns or is refused: only a user's own points may do that."""
        with suppress(ValueError), gathered_warnings() as messages:
            values = self._function(samples.reshape(-1))
            if not messages:
                return values.reshape(samples.shape)
        if len(samples) == 1:
            return np.full(samples.shape, np.nan)
        return np.concatenate([self._quiet_values(half) for half in np.array_split(samples, 2)])

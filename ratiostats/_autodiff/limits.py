"""The limit of a formula's 0/0, of any order, in a cgf or a characteristic function.

A formula such as 2 (1 - cos s) / s² has no value at s = 0, and few digits beside it. In that gap
it is replaced by the polynomial through its values at moderate arguments on both sides. How far
out those lie is found by trial at the origin, where the limit is known.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._numerics.interpolation import chebyshev_points, rowwise, to_series
from .._numerics.search import largest_small_scale
from .._types import EPS, Array
from .._warnings import quietly
from .calls import ORDINARY_POINT

#: Takes rows that begin (s, t), and returns a value or a row of values for each.
OnRows = Callable[[Any], Any]
#: Takes s and t, and returns nan where the formula fails.
AtPoint = Callable[[float, float], Any]

# In radii. The gap ends at the innermost pair, beyond which the formula is as good as the nodes.
_NODES = chebyshev_points(16, ends=False)
_GAP_IN_RADII = _NODES[_NODES.size // 2]
_TO_SERIES = to_series(_NODES)
_BARYCENTRIC = 1 / (np.subtract.outer(_NODES, _NODES) + np.eye(_NODES.size)).prod(axis=1)

# A formula may lose seven digits everywhere without being taken to cancel at 0.
_LARGEST_ROUNDING = 1e-9
# Ever nearer to 0, in shares of a moderate argument. The last is below the root of rounding by so
# much that a cf without a mean, which nears 1 as a small power, has arrived.
_SHARES_TOWARD_ZERO = 2.0 ** -np.r_[7:57:7, 100]
# The search for radii tries every fourth power of two. A 0/0 of the fifth order is fitted to this
# error over more than that many, so it is not stepped over.
_OCTAVES_A_STRIDE, _ROUGH_ERROR = 4, 1e-3
# These reach units of 1e180 and of 1e19. The first tries 90,000 pairs if nothing is found.
_MOST_STRIDES, _FEW_STRIDES = 150, 16
# Only bounds the work. Each round can move a radius by two strides.
_MOST_ROUNDS = 12
# Away from the origin a pole may come near the nodes, which then retreat fourfold this often.
_MOST_RETREATS = 5
# A fit is put down to a pole if its error is this many times that at the origin. The margin is
# wide because the radii were chosen where the rounding happened to be least.
_ERROR_MARGIN = 1e3


class Gaps(NamedTuple):
    """Where a formula is replaced by a polynomial."""

    #: For s and for t, how far from 0 the nodes lie. It is 0 for an argument that needs none.
    radii: tuple[float, ...] = (0.0, 0.0)
    #: The absolute error that is left at the origin.
    error: float = 0.0

    def hold(self, points: Any) -> Any:
        """Whether the s and the t of each row lie in their gaps."""
        return np.abs(points[:, :2]) < _GAP_IN_RADII * np.array(self.radii)

    def beside(self, points: Array) -> Array:
        """Return the points, with each argument that lies in a gap moved to its edge."""
        return np.where(self.hold(points), _GAP_IN_RADII * np.array(self.radii), points)

    def clear(self, steps: Array) -> Array:
        """Return steps that are long enough for the formula itself to keep its digits."""
        return np.maximum(steps, self.radii)

    def filled(self, formula: OnRows, points: Any) -> Any:
        """Return the formula's values at real or complex rows (s, t), with the gaps filled."""
        if not any(self.radii) or not (held := self.hold(points)).any():
            return formula(points)
        in_s, in_t = held.T
        parts = (
            (~in_s & ~in_t, formula),
            (in_s & ~in_t, partial(self.across, formula, axis=0)),
            (~in_s & in_t, partial(self.across, formula, axis=1)),
            (in_s & in_t, partial(self._around_origin, formula)),
        )
        found = [(rows, method(points[rows])) for rows, method in parts if rows.any()]
        out = np.empty(len(points), np.result_type(*(values for _, values in found)))
        for rows, values in found:
            out[rows] = values
        return out

    def filled_at(self, at: AtPoint) -> AtPoint:
        """Return a function of one point with its gaps filled."""
        if not any(self.radii):
            return at
        return lambda s, t: self.filled(partial(_one_by_one, at), np.array([[s, t]]))[0].item()

    def across(self, formula: OnRows, points: Any, axis: int, retreats: int = 0) -> Any:
        """Interpolate across one argument's gap. It gives nan where no polynomial fits."""
        radius = self.radii[axis] / 4**retreats
        around = np.repeat(points, _NODES.size, axis=0)
        around[:, axis] = np.tile(radius * _NODES, len(points))
        values = formula(around)
        values = values.reshape(len(points), _NODES.size, *values.shape[1:])
        out = np.einsum("ij,ij...->i...", _weights(points[:, axis] / radius), values)

        leading = values.reshape(len(points), _NODES.size, -1)[..., 0]
        # Each retreat magnifies the rounding of a second-order 0/0 sixteenfold.
        allowed = _ERROR_MARGIN * max(self.error, EPS) * 16**retreats
        fits = _tail(leading) <= allowed * (1 + np.abs(leading).max(axis=1))
        misfits = ~fits & np.isfinite(leading).any(axis=1)
        if not misfits.any():
            return out
        still_held = np.abs(points[:, axis]) < _GAP_IN_RADII * radius / 4
        if (freed := misfits & ~still_held).any():
            out[freed] = formula(points[freed])
        if (held := misfits & still_held).any():
            may_retreat = retreats < _MOST_RETREATS
            out[held] = (
                self.across(formula, points[held], axis, retreats + 1) if may_retreat else np.nan
            )
        return out

    def _around_origin(self, formula: OnRows, points: Any) -> Any:
        """Interpolate across both gaps, from one grid that all the points share."""
        grid = np.array(list(itertools.product(_NODES, repeat=2))) * self.radii
        values = formula(grid).reshape(_NODES.size, _NODES.size)
        for_s, for_t = map(_weights, (points / self.radii).T)
        return (rowwise(for_s, values) * for_t).sum(axis=1)


NO_GAPS = Gaps()


@quietly
def gaps_of(at: AtPoint, limit: float) -> Gaps:
    """Return the gaps of a formula whose value at the origin should be `limit`.

    There are none if the formula needs none, or if it has no such limit.
    """
    origin, strides = at(0.0, 0.0), _MOST_STRIDES
    if np.isfinite(origin):
        if not abs(origin - limit) < _LARGEST_ROUNDING:
            return NO_GAPS
        axes = [partial(_bend, at, limit, ray) for ray in np.diag(ORDINARY_POINT).tolist()]
        scales = list(map(_moderate_scale, axes))
        if all(map(_settles, axes, scales)):
            return NO_GAPS
        if not all(scales):  # more likely a heavy tail than a 0/0, so do not look for long
            strides = _FEW_STRIDES

    error = cache(partial(_error_at_origin, at, limit))
    trials = (radii for radii in _coarse_radii(strides) if _bend(at, limit, radii, 0.25) < 1)
    radii = next((radii for radii in trials if error(radii) < _ROUGH_ERROR), None)
    if radii is None:
        return NO_GAPS
    for axis in range(2):
        radii = _widened(error, radii, axis)
    radii = _descended(error, radii)
    for axis in range(2):
        radii = _closed(error, radii, axis)
    radii = _descended(error, radii)
    return Gaps(radii, error(radii))


def _bend(at: AtPoint, limit: float, ray: Sequence[float], k: float) -> float:
    """Return the size of the second difference about the origin, over k times a ray."""
    s, t = ray
    # Python's own abs raises for a complex number that is huge, and at times for a nan.
    return np.abs(at(k * s, k * t) + at(-k * s, -k * t) - 2 * limit)


def _moderate_scale(bend: Callable[[float], float]) -> float:
    """Return a k at which the bend nears 0.1: for a variance, a third of a deviation out."""
    return largest_small_scale(lambda k: bend(k) < 0.1)


def _settles(bend: Callable[[float], float], scale: float) -> bool:
    """Whether the bend keeps shrinking on the way to 0. That of a formula that cancels grows."""
    if scale in (0, math.inf):
        return scale > 0
    bends = [bend(k) for k in (scale, *(scale * _SHARES_TOWARD_ZERO).tolist())]
    return all(near <= far + _LARGEST_ROUNDING for far, near in itertools.pairwise(bends))


def _coarse_radii(strides: int) -> Iterator[tuple[float, ...]]:
    """Yield pairs of radii in ever larger squares around 1, so ordinary units come first."""
    s, t = ORDINARY_POINT.tolist()
    for size in range(strides + 1):
        for i in range(-size, size + 1):
            for j in range(-size, size + 1) if abs(i) == size else (-size, size):
                yield math.ldexp(s, _OCTAVES_A_STRIDE * i), math.ldexp(t, _OCTAVES_A_STRIDE * j)


def _error_at_origin(at: AtPoint, limit: float, radii: tuple[float, ...]) -> float:
    """Return the error of the polynomial along the diagonal: its tail, and its miss of the limit.

    The tail alone would pass a formula that has cancelled to a constant.
    """
    values = _one_by_one(at, np.outer(_NODES, radii))[None] - limit
    error = _tail(values)[0] + abs(values[0] @ _weights(np.zeros(1))[0])
    return float(error) if error < math.inf else math.inf


def _widened(
    error: Callable[[Any], float], radii: tuple[float, ...], axis: int
) -> tuple[float, ...]:
    """Widen a radius while it fits roughly: (exp(i s) - 1) / s is sound again below 1e-16."""
    while error(wider := _scaled(radii, 2.0**_OCTAVES_A_STRIDE, axis)) < _ROUGH_ERROR:
        if wider[axis] == math.inf:  # the formula ignores this argument
            break
        radii = wider
    return radii


def _descended(error: Callable[[Any], float], radii: tuple[float, ...]) -> tuple[float, ...]:
    """Give each radius in turn its least error, since either's can hide the other's.

    Both also move together, which gets them out of a dip where their roundings happen to cancel.
    """
    octaves = sorted(range(-_OCTAVES_A_STRIDE, _OCTAVES_A_STRIDE + 1), key=abs)
    for _ in range(_MOST_ROUNDS):
        before = radii
        for axes in ((0,), (1,), (0, 1)):
            radii = min((_scaled(radii, 2.0**octave, *axes) for octave in octaves), key=error)
        if radii == before:
            break
    return radii


def _closed(
    error: Callable[[Any], float], radii: tuple[float, ...], axis: int
) -> tuple[float, ...]:
    """Shrink the gap of an argument that does not cancel: to nothing, or if 0 fails, to a speck."""
    allowed = 4 * error(radii) + 64 * EPS  # the other argument's error, and the nodes' rounding
    shares = _SHARES_TOWARD_ZERO.tolist()
    if any(error(_scaled(radii, share, axis)) > allowed for share in shares):
        return radii
    without = _scaled(radii, 0.0, axis)
    return without if error(without) <= allowed else _scaled(radii, shares[-1], axis)


def _scaled(radii: tuple[float, ...], factor: float, *axes: int) -> tuple[float, ...]:
    return tuple(radius * factor if i in axes else radius for i, radius in enumerate(radii))


def _one_by_one(at: AtPoint, points: Array) -> Any:
    return np.array([at(s, t) for s, t in points.tolist()])


def _weights(x: Any) -> Any:
    """Return the weight of each node at points in the gap, by the barycentric formula."""
    terms = _BARYCENTRIC / np.subtract.outer(x, _NODES)
    return terms / terms.sum(axis=1, keepdims=True)


def _tail(values: Any) -> Array:
    """Return the size of the last four Chebyshev coefficients. Symmetry can make two vanish."""
    return np.abs(np.einsum("ij,jk->ik", values, _TO_SERIES[:, -4:])).sum(axis=1)

"""A cgf's saddlepoints: its minimum along lines, and its minimum over the plane."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._autodiff.cgf import Cgf
from ..._autodiff.series import Monomials, monomials
from ..._types import Array
from ..._warnings import quietly
from ...kernels import _line_search as search
from ...kernels import _lines
from ...kernels._line_search import LineSearchLimits

_CUBIC, _QUADRATIC = monomials(1, 3), monomials(2, 2)
_BELOW = np.array([0.0, -1.0])  # the direction that gives every line the sign 1
#: The origin, as the base of every line.
ORIGIN = np.zeros((1, 2))
_NO_SLOPE = np.zeros(1)
_NEAR_DEVIATIONS = 30.0  # within this, exact derivatives are not yet spoiled by rounding
_RUNGS_A_DECADE = 12  # close enough that a pole between two of them bends their chord
# These two only bound the work. Gammas, t's and small bootstraps need 12 steps at most.
_MOST_NEWTON_STEPS, _MOST_WALLS = 60, 3
NOT_CONVEX = "the cgf is not convex, so it is not the log of an mgf: check its signs"
NOT_STEEP = (
    "the cgf's domain ends while it is still falling, so a saddlepoint does not exist; "
    "use an exact law: InversionRatio, or RatioOfIndependentT for two t's"
)


class Frame(NamedTuple):
    """Coordinates that whiten (X, Y): they are gain_x (X - shift Y) and gain_y Y."""

    gain_x: float
    shift: float
    gain_y: float

    @property
    def scale(self) -> float:
        """The change in r that turns the line from r = shift by 45 degrees."""
        return self.gain_y / self.gain_x

    @property
    def basis(self) -> Array:
        """The two coordinates as directions (s, t), in rows."""
        return np.array([[self.gain_x, -self.shift * self.gain_x], [0.0, self.gain_y]])

    def direction(self, first: Any, second: Any) -> tuple:
        """The s and the t of the direction with these coefficients of `basis`."""
        s = first * self.gain_x
        return s, second * self.gain_y - self.shift * s

    def directions(self, first: Array, second: Array) -> Array:
        """Many such directions, in rows."""
        out = np.empty((first.size, 2))
        out[:, 0], out[:, 1] = self.direction(first, second)
        return out

    def whitened(self, point: Array) -> Array:
        """The coefficients of `basis` that give a point (s, t)."""
        return np.array([point[0] / self.gain_x, (point[1] + self.shift * point[0]) / self.gain_y])

    def refined(self, xx: float, xy: float, yy: float) -> "Frame":
        """The frame that whitens a covariance given in this one."""
        rest = max(xx - xy * xy / yy, 1e-15 * xx)  # positive, despite rounding
        shift = self.shift + xy / yy * self.scale
        return Frame(self.gain_x / math.sqrt(rest), shift, self.gain_y / math.sqrt(yy))

    def lines(self, r: Array, outer: Array = _BELOW) -> "Lines":
        """The lines of slope r, oriented by a direction (s, t) in which the cgf falls."""
        rows, normals = _lines.lines(r, *self, outer)
        return Lines(rows[0], rows[1], rows[2], rows[3], normals)


class Lines(NamedTuple):
    """Lines through the origin of the (X, Y) plane, with whitened directions (cos, sin)."""

    cos: Array
    sin: Array
    length: Array  # d angle / dr is scale / length²
    signs: Array  # -sgn(t + rs), which makes X - rY fall as r grows, where the mass is
    normals: Array  # the direction (s, t) of X - rY times that sign, of unit length in the frame


class Minima(NamedTuple):
    """Where the cgf is least along each line, with its shape there."""

    position: Array
    unit: Array  # the distance over which the second derivative is 1
    value: Array
    skew: Array  # the third derivative, over that distance
    status: Array

    @property
    def unbounded(self) -> Any:
        """Whether the cgf falls as far as it can be followed."""
        return self.status == search.ENDLESS


class Outer(NamedTuple):
    """The end of the search for the cgf's least value."""

    #: The outer saddlepoint, or if there is no `frame`, a direction in which the cgf falls.
    point: Array
    #: The frame that whitens the Hessian at the saddlepoint.
    frame: Frame | None = None
    #: The cgf's value where it could be followed no farther. Otherwise a direction is for ever.
    lost_at: float | None = None


class Solver:
    """A cgf with its mean and covariance, which set the scale of every search."""

    def __init__(self, cgf: Cgf) -> None:
        self.cgf = cgf
        frame = Frame(float(cgf.steps[0]), 0.0, float(cgf.steps[1]))
        if not 1e-290 < frame.scale < 1e290:
            raise ValueError("the units of X and Y differ by more than floating point can hold")
        slope, hessian = self._quadratic(np.zeros(2), frame)
        #: E X and E Y.
        self.mean = slope / cgf.steps
        hessian = _positive_definite(hessian, np.array(slope), cgf.vertices is not None)
        self.frame = frame.refined(*hessian)
        #: The mean in `frame`.
        self.signal = self.frame.basis @ self.mean
        # The cgf's linear terms are this large at a distance of 1, before they cancel. They set its
        # rounding, which is taken as 50 units in the last place, and more for a correlated pair.
        reach = 1 + float(np.abs(self.frame.basis) @ np.abs(self.mean) @ np.ones(2))
        self._blur = 1e-14 * reach / math.sqrt(1 - hessian[1] ** 2 / hessian[0] / hessian[2])
        #: How finely the directions in which the cgf falls for ever can be told from the rest.
        self.resolution = 1e-14 if cgf.expansion.exact else 1e-8
        #: By this many deviations, a direction that is off by the resolution has turned the cgf up.
        self.horizon = 100 * reach / self.resolution

    def series(self, points: Array, directions: Any, terms: Monomials) -> Array:
        """The cgf's Taylor coefficients, for directions that broadcast against the points."""
        each = np.empty((len(points), len(terms.linear), 2))
        each[:] = directions
        return self.cgf.expansion.series(np.ascontiguousarray(points), each, terms)

    def _quadratic(self, point: Array, frame: Frame) -> tuple[tuple, tuple]:
        """Return the slope and the Hessian, in the frame."""
        series = self.cgf.expansion.series(point[None], frame.basis[None], _QUADRATIC)
        _, x, xx, y, xy, yy = series[0].tolist()
        return (x, y), (2 * xx, xy, 2 * yy)

    def minimise(
        self,
        directions: Array,
        bases: Array = ORIGIN,
        *,
        slopes: Array = _NO_SLOPE,
        horizon: float = 1e307,
    ) -> Minima:
        """Find where the cgf's derivative is the slope, along lines from points of its domain.

        One base, or one slope, may serve all the lines.
        """
        state, active, points, trials = search.start(directions, bases, slopes)
        count, limits, expansion = len(directions), self._limits(horizon), self.cgf.expansion
        while count:
            series = expansion.series(points[:count], trials[:count], _CUBIC)
            count = search.advance(series, state, active, points, trials, limits)
        return Minima(*search.results(state, self.cgf.convex))

    def _limits(self, horizon: float) -> LineSearchLimits:
        noise = 1e3 * self.cgf.expansion.noise  # a wide margin: a false wall would lose a tail
        # Exact series fail past a pole, and follow a cgf until its fall is below rounding.
        limits = LineSearchLimits(horizon, wary=0.0, blur=self._blur, noise=noise, level=1e-18)
        # Fits see only values, which a determinant has again past its pole, and are noisier.
        return limits if self.cgf.expansion.exact else limits._replace(wary=1e9, level=1e-11)

    def falls_for_ever(self, directions: Array, *, beside_axis: bool = False) -> Any:
        """Whether sX + tY is shown never to be positive, for each direction (s, t) of unit length.

        The cgf must not rise all the way to the horizon. Beside an axis s and t do not cancel, so
        the search can look much farther, and must: a parabolic edge, as of a normal over its own
        square, turns the cgf up only at the square of the usual distance.
        """
        horizon = min(self.horizon, 1e100) ** 2.5 if beside_axis else self.horizon
        minima = self.minimise(directions, horizon=horizon)
        endless = minima.position >= horizon
        # Rounding spoils derivatives long before values, so values decide the rest, as for counts.
        # A search that failed before it got under way has shown nothing.
        for i in minima.status.nonzero()[0]:  # each search that found no minimum
            if 0.1 < minima.position[i] < horizon:
                endless[i] = self._values_fall(directions[i], minima.position[i], horizon)
        return endless

    @quietly
    def _values_fall(self, direction: Array, start: float, horizon: float) -> bool:
        """Whether the cgf is convex and falls, to rounding, from `start` to the horizon."""
        k = np.geomspace(start, horizon, 3 + int(_RUNGS_A_DECADE * math.log10(horizon / start)))
        rises = np.diff(self.cgf.expansion.far_values(np.outer(k, direction)))
        rounding = 1e-9 + self._blur * k[1:]
        bends = rises[1:] - rises[:-1] * (k[1] / k[0])  # second differences: about four roundings
        return bool((rises < rounding).all() and (bends > -4 * rounding[1:]).all())

    def falling_axes(self) -> Array:
        """The directions along an axis in which the cgf falls for ever: X or Y has one sign."""
        axes = self.unit_length(np.diag(np.where(self.mean > 0, -1.0, 1.0) * self.cgf.steps))
        return axes[self.falls_for_ever(axes)]

    def unit_length(self, directions: Array) -> Array:
        """Rescale directions (s, t) to length 1 in `frame`."""
        return directions / self._length(directions)[..., None]

    def _length(self, directions: Array) -> Any:
        return np.hypot(*self.frame.whitened(directions.T))

    def check_convex(self) -> None:
        """Walk three deviations out along eight rays, and raise if the cgf bends the wrong way."""
        angles = np.pi / 4 * np.arange(8) + 0.1  # off the axes, where a formula may be 0/0
        rays = self.frame.directions(np.cos(angles), np.sin(angles))
        # A half normal's ndtr underflows at 23 deviations, and fitted derivatives see a bend there.
        horizon = _NEAR_DEVIATIONS if self.cgf.expansion.exact else _NEAR_DEVIATIONS / 2
        minima = self.minimise(rays, slopes=rays @ self.mean + 3, horizon=horizon)
        if (minima.status == search.NOT_CONVEX).any():
            raise ValueError(NOT_CONVEX)

    def outer_saddlepoint(self) -> Outer:
        """Solve K'(s, t) = 0, Broda and Kan's (15), by Newton's method with exact line searches.

        It ends in one of three ways:

        - Found. The slope is rounding, or has been small for two steps.
        - There is none, as the cgf falls for ever: along an axis, a step, or the way to the point
          reached. That is not tested for data, whose vertices have shown that there is one.
        - Lost. The Hessian or the value is unsound, or the steps or the walls allowed are used up.
        """
        may_be_definite = self.cgf.vertices is None
        if may_be_definite and len(axes := self.falling_axes()):
            return Outer(axes[0])
        # Each step squares the slope, so two below this leave less than the derivatives' noise.
        small = 1e-6 if self.cgf.expansion.exact else 1e-4
        point, value, frame = np.zeros(2), 0.0, self.frame
        last_size, walls = math.inf, 0
        for _ in range(_MOST_NEWTON_STEPS):
            if (newton := self._newton_step(point, frame)) is None:
                break
            step, size, frame = newton
            if size < 1e-15 or max(size, last_size) < small:
                # At an atom on an edge the cgf only levels off, as exp(-x). Then each step stays
                # long, and shrinks the size by just exp(-1/2).
                levels_off = size > 0.3 * last_size and self._length(step) > 0.01
                if may_be_definite and levels_off:
                    return Outer(self.unit_length(step))
                return Outer(point + step, frame)
            last_size = size
            if size < 1e-3:  # so short a step needs no line search, which would only cost time
                point = point + step
                continue

            found = self.minimise(step[None] / size, point[None], horizon=self.horizon)
            if may_be_definite and found.unbounded[0]:
                return Outer(self.unit_length(step))
            if math.isnan(found.value[0]):
                break
            point, value = point + found.position[0] * step / size, float(found.value[0])
            if may_be_definite and self._leads_away(point, size):
                return Outer(self.unit_length(point))
            walls += found.status[0] in (search.LOST, search.NOT_CONVEX)
            if walls > _MOST_WALLS:
                break
        return self._lost_outer(point, value, walls)

    def _newton_step(self, point: Array, frame: Frame) -> tuple[Array, float, Frame] | None:
        """Return the step, and its length in the frame that whitens the Hessian, with that frame.

        There is none if the Hessian is indefinite by more than `Frame.refined` should forgive.
        """
        slope, (xx, xy, yy) = self._quadratic(point, frame)
        if not (xx > 0 and yy > 0 and xy * xy < xx * yy * 1.001):
            return None
        better = frame.refined(xx, xy, yy)
        first = (slope[0] - xy / yy * slope[1]) * (better.gain_x / frame.gain_x)
        second = slope[1] / math.sqrt(yy)
        return np.array(better.direction(-first, -second)), math.hypot(first, second), better

    def _leads_away(self, point: Array, size: float) -> bool:
        """Whether the cgf falls for ever on the way to a point, reached by a step of this size."""
        # Far out and off the axes, s and t cancel, and the search can only be called off.
        if np.abs(point / self.cgf.steps).min() > self.horizon**0.6 * (1 + np.hypot(*self.signal)):
            return True
        # The test costs a search, so it is skipped once short steps show convergence.
        return bool(size > 0.1 and self.falls_for_ever(self.unit_length(point)[None])[0])

    def _lost_outer(self, point: Array, value: float, walls: int) -> Outer:
        """Return how far the search got, or raise if it was stopped by the domain's own end."""
        is_near = self._length(point) < _NEAR_DEVIATIONS
        is_real = self.cgf.expansion.exact and not self.cgf.convex and is_near
        if not self.cgf.steep or (walls and is_real):
            raise ValueError(NOT_STEEP)
        toward = point if point.any() else -self.signal @ self.frame.basis
        return Outer(self.unit_length(toward), lost_at=value)


def _positive_definite(hessian: tuple, mean: Array, is_data: bool) -> tuple:
    """Check the covariance. Data may lie on a line, and then borrow a width from their mean.

    1 - rho² has an error of a few 1e-16, so it must be some hundreds of those to count as positive,
    and far more below 0 before the cgf is blamed.
    """
    xx, xy, yy = hessian
    if not (min(xx, yy) >= 0 and xy * xy <= xx * yy * (1 + 1e-9)):
        raise ValueError(NOT_CONVEX)
    if xy * xy < xx * yy * (1 - 1e-13):
        return hessian
    if is_data and mean.any():
        x, y = mean * math.sqrt((xx + yy) / (mean @ mean))
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        if xy * xy < xx * yy * (1 - 1e-14):
            return xx, xy, yy
    raise ValueError(
        "the covariance of X and Y is not positive definite: they lie on one line, so the cgf is "
        "not strictly convex and the ratio has no saddlepoint law"
    )

"""A cgf's saddlepoints: its minimum along lines, and its minimum over the plane."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._autodiff.cgf import Cgf
from ..._autodiff.series import Monomials, monomials
from ..._types import Array
from ..._warnings import quietly
from ...kernels import _line_search as search

_CUBIC, _QUADRATIC = monomials(1, 3), monomials(2, 2)
_NEAR = 30.0  # deviations
_RUNGS = 12  # in a decade: close enough that a pole between two of them bends their chord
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

    def directions(self, first: Array, second: Array) -> Array:
        """The directions (s, t) with these coefficients of `basis`, in rows."""
        out = np.empty((first.size, 2))
        out[:, 0] = first * self.gain_x
        out[:, 1] = second * self.gain_y - self.shift * out[:, 0]
        return out

    def whitened(self, point: Array) -> Array:
        """The coefficients of `basis` that give a point (s, t)."""
        return np.array([point[0] / self.gain_x, (point[1] + self.shift * point[0]) / self.gain_y])

    def refined(self, xx: float, xy: float, yy: float) -> "Frame":
        """The frame that whitens a covariance given in this one."""
        rest = max(xx - xy * xy / yy, 1e-15 * xx)
        shift = self.shift + xy / yy * self.scale
        return Frame(self.gain_x / math.sqrt(rest), shift, self.gain_y / math.sqrt(yy))

    def lines(self, r: Array) -> "Lines":
        """The lines of slope r."""
        run = r - self.shift
        length = np.hypot(run, self.scale)
        cos, sin = run / length, self.scale / length
        normal = np.empty((r.size, 2))
        normal[:, 0], normal[:, 1] = sin * self.gain_x, r / length * -self.gain_y
        return Lines(cos, sin, length, normal)


class Lines(NamedTuple):
    """Lines through the origin of the (X, Y) plane, with whitened directions (cos, sin)."""

    cos: Array
    sin: Array
    length: Array  # d angle / dr is scale / length²
    normal: Array  # the direction (s, t) of X - rY, of unit length in the frame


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
        hessian = _positive_definite(hessian, slope, cgf.vertices is not None)
        self.frame = frame.refined(*hessian)
        #: The mean in `frame`.
        self.signal = self.frame.basis @ self.mean
        reach = 1 + float(np.abs(self.frame.basis) @ np.abs(self.mean) @ np.ones(2))
        self._blur = 1e-14 * reach / math.sqrt(1 - hessian[1] ** 2 / hessian[0] / hessian[2])
        #: How finely the directions in which the cgf falls for ever can be told from the rest.
        self.resolution = 1e-14 if cgf.expansion.exact else 1e-8
        self.horizon = 100 * reach / self.resolution

    def series(self, points: Array, directions: Any, terms: Monomials) -> Array:
        """The cgf's Taylor coefficients, for directions that broadcast against the points."""
        each = np.empty((len(points), len(terms.linear), 2))
        each[:] = directions
        return self.cgf.expansion.series(np.ascontiguousarray(points), each, terms)

    def _quadratic(self, point: Array, frame: Frame) -> tuple[Array, tuple]:
        _, x, xx, y, xy, yy = self.series(point[None], frame.basis, _QUADRATIC)[0].tolist()
        return np.array([x, y]), (2 * xx, xy, 2 * yy)

    def minimise(
        self, directions: Array, base: Any = 0.0, *, slope: Any = 0.0, horizon: float = 1e307
    ) -> Minima:
        """Find where the cgf's derivative is `slope` along each line from a point of its domain."""
        count = len(directions)
        lines = np.empty((count, 5))
        lines[:, :2], lines[:, 2:4], lines[:, 4] = base, directions, slope
        points, trials = lines[:, :2].copy(), lines[:, None, 2:4].copy()
        state, active = search.start(count), np.arange(count)
        wary, level = (0.0, 1e-18) if self.cgf.expansion.exact else (1e9, 1e-11)
        limits = search.Limits(horizon, wary, self._blur, 1e3 * self.cgf.expansion.noise, level)
        while count:
            series = self.cgf.expansion.series(points[:count], trials[:count], _CUBIC)
            count = search.advance(series, lines, state, active, points, trials, limits)
        minima = Minima(*state[:, :5].T.copy())
        if minima.status.any():
            # Convexity ends where the curvature fades. Where it soars, the fault is rounding.
            rounding = (minima.status == search.NOT_CONVEX) & ((minima.unit < 1) | self.cgf.convex)
            minima.status[rounding] = search.LOST
        return minima

    def falls_for_ever(self, directions: Array, *, thorough: bool = False) -> Any:
        """Whether sX + tY is shown never to be positive, for each direction (s, t) of unit length.

        The cgf must not rise all the way to the horizon. Beside an axis, where s and t
        do not cancel, a `thorough` search can look much farther.
        """
        horizon = min(self.horizon, 1e100) ** 2.5 if thorough else self.horizon
        minima = self.minimise(directions, horizon=horizon)
        endless = minima.position >= horizon
        # Derivatives lose their digits long before values do, so values decide the rest.
        for i in np.flatnonzero(
            ~endless & (minima.status != search.FOUND) & (minima.position > 0.1)
        ):
            endless[i] = self._values_fall(directions[i], minima.position[i], horizon)
        return endless

    @quietly
    def _values_fall(self, direction: Array, start: float, horizon: float) -> bool:
        """Whether the cgf is convex and falls, to rounding, from `start` to the horizon."""
        k = np.geomspace(start, horizon, 3 + int(_RUNGS * math.log10(horizon / start)))
        rises = np.diff(self.cgf.expansion.far_values(np.outer(k, direction)))
        rounding = 1e-9 + self._blur * k[1:]
        bends = rises[1:] - rises[:-1] * (k[1] / k[0])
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
        angles = np.pi / 4 * np.arange(8) + 0.1
        rays = self.frame.directions(np.cos(angles), np.sin(angles))
        minima = self.minimise(rays, slope=rays @ self.mean + 3, horizon=30.0)
        if (minima.status == search.NOT_CONVEX).any():
            raise ValueError(NOT_CONVEX)

    def outer_saddlepoint(self) -> Outer:
        """Solve K'(s, t) = 0, Broda and Kan's (15), by Newton's method with exact line searches."""
        may_be_definite = self.cgf.vertices is None
        if may_be_definite:
            for axis in self.falling_axes():
                return Outer(axis)
        point, frame, last, walls, value = np.zeros(2), self.frame, math.inf, 0, 0.0
        for _ in range(60):
            slope, (xx, xy, yy) = self._quadratic(point, frame)
            if not (xx > 0 and yy > 0 and xy * xy < xx * yy * 1.001):
                break
            better = frame.refined(xx, xy, yy)
            rest = slope[0] - xy / yy * slope[1]
            slope = np.array([rest * (better.gain_x / frame.gain_x), slope[1] / math.sqrt(yy)])
            frame, size = better, math.hypot(*slope)
            step = -slope @ frame.basis
            if size < 1e-15 or max(size, last) < (1e-6 if self.cgf.expansion.exact else 1e-4):
                # Newton's steps stay long where the cgf only levels off, at an atom on an edge.
                if may_be_definite and size > 0.3 * last and self._length(step) > 0.01:
                    return Outer(self.unit_length(step))
                return Outer(point + step, frame)
            last = size
            if size < 1e-3:
                point = point + step
                continue
            found = self.minimise(step[None] / size, point, horizon=self.horizon)
            if found.unbounded[0] and may_be_definite:
                return Outer(self.unit_length(step))
            if math.isnan(found.value[0]):
                break
            point, value = point + found.position[0] * step / size, float(found.value[0])
            if may_be_definite:
                direction = self.unit_length(point)
                # Far out and off the axes, s and t cancel, and the search can only be called off.
                distance = np.abs(point / self.cgf.steps).min()
                escaped = distance > self.horizon**0.6 * (1 + np.hypot(*self.signal))
                if escaped or (size > 0.1 and self.falls_for_ever(direction[None])[0]):
                    return Outer(direction)
            walls += found.status[0] in (search.LOST, search.NOT_CONVEX)
            if walls > 3:
                break
        # Exact derivatives lose no digits this near, so there a wall is the domain's own.
        is_real = self.cgf.expansion.exact and not self.cgf.convex and self._length(point) < _NEAR
        if not self.cgf.steep or (walls and is_real):
            raise ValueError(NOT_STEEP)
        toward = point if point.any() else -self.signal @ self.frame.basis
        return Outer(self.unit_length(toward), lost_at=value)


def _positive_definite(hessian: tuple, mean: Array, is_data: bool) -> tuple:
    """Check the covariance. Data may lie on a line, and then borrow a width from their mean."""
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

"""The log of a density over one interval, as adaptive polynomial pieces in a chart's coordinate.

Narrow peaks and heavy tails are both smooth there, which is what scipy's `quad` over r cannot see.
"""

from typing import Any

import numpy as np

from .._numerics.adaptive import Fits, Limits, Spans, Target, fit_adaptively, is_accurate
from .._types import EPS, Array, Integers
from .._warnings import gathered_warnings, quietly
from ..kernels import _piecewise
from . import direct
from .base import Doubt, Law
from .coordinate import FAR, Chart

_MOST_PIECES = 1500  # and four for each landmark; smooth laws end with 20 to 120
_NARROWEST_SPAN = 1e-9  # in y: a jump this well placed moves a hundredth of what is warned of
_NARROWEST_FAINT_SPAN = 0.4  # in y: it trades time against the logs of rough, far tails
_SKETCH_SPAN = _NARROWEST_FAINT_SPAN / 2
_LOG_UNDERFLOW = -750.0  # the least float is exp(-745)
_UNDERFLOWED_LOG_TOLERANCE = 1e-7  # relative, in the log, which is all that can be asked for there
_WILD_ERROR = 1e-2  # in the log: a polynomial that is so far off may swing between its samples
# The first cuts, in y. They widen outward, where a power tail is ever straighter.
_LADDER = np.array([0, 1, 2, 3.5, 5, 8, 12, 20, 36])


class Stretch:
    """The log integrand, log(pdf dr/dy), over one interval of the support.

    Beyond the chart's limits it continues as straight lines, falling at the rates `decay`. Any
    `marks` are ratios at which there is known to be mass. The fit is cut there, and goes past them.
    """

    def __init__(self, law: Law, low: float, high: float, marks: Array = Law.landmarks) -> None:
        self._law, self._marks = law, marks
        self.chart = _chart_past(law, low, high, marks)
        with gathered_warnings() as messages:
            fits = self._fit()
        #: Where the law warned. That is passed on only with an answer that depends on it.
        self.doubts = self._doubts(fits, messages) if messages else []
        rough = self._straighten(fits)
        # The fit gives up on a faint span that holds a jump, or is rough, while it is still wide.
        self._sketches = fits.take(
            rough & ~(fits.error < _WILD_ERROR) & (fits.width > _SKETCH_SPAN)
        )
        #: The logs of about how much mass is in error: in all, and in what is too narrow to fit.
        self.log_error = _log_stake(fits.take(rough))
        self.log_unresolved = _log_stake(fits.take(rough & (fits.width < _NARROWEST_SPAN)))
        #: `errors` bounds the error of each piece.
        self.pieces, self.errors = fits.pieces, np.nan_to_num(fits.error)
        self.edges = np.r_[fits.low, self.chart.limits[1]]

        ends = self.edges[[0, -1]]
        span = min(4.0, np.ptp(self.chart.limits) / 4)  # wide against noise, yet far from the bulk
        heights = self(ends)
        with np.errstate(invalid="ignore"):
            decay = (self(ends + np.array([span, -span])) - heights) / span
        self.decay = np.where(decay > 0, decay, np.inf)
        self._continue_straight(heights)

    def _first_spans(self) -> Spans:
        """Cut at the kinks, and so often among the landmarks that no peak can hide in a span."""
        law, limits = self._law, self.chart.limits
        marks = self.chart.y(np.r_[self._marks, law.kinks, law.landmarks[::2]])
        # The chart bends at each knee. Cutting there at once saves most laws a second round.
        knees = np.add(self.chart.knees, np.outer(_LADDER[:4], [-1, 1])).ravel()
        # Rounding merges the cuts that differ by rounding alone.
        edges = np.unique(np.r_[limits, -_LADDER, _LADDER, knees, marks].clip(*limits).round(12))
        return Spans(np.zeros(edges.size - 1, int), edges[:-1], edges[1:])

    def _log_integrand(self, branch: Integers, y: Array) -> Array:
        r = self.chart.r(y.ravel())
        values = direct.log_density(self._law, r)
        if (at_pole := values == np.inf).any():  # a span that ended on it would be lost
            values[at_pole] = direct.log_density(self._law, np.nextafter(r[at_pole], np.inf))
        values = values.reshape(y.shape) + self.chart.log_rate(y)
        return np.where(values < np.inf, values, -np.inf)

    def _limits(self, fits: Fits, peak: float) -> Limits:
        """Ask for the accuracy that the law has, and for less where no integral could tell."""
        noise, middle = self._law.noise, fits.low / 2 + fits.high / 2
        # Rounding r, and y itself, moves y by this many EPS.
        blur = np.abs(self.chart.r(middle)) / np.exp(self.chart.log_rate(middle)) + np.abs(middle)
        size = 1 + fits.least_size
        rounding = 1e-13 * size + 8 * EPS * blur * (1 + fits.least_slope)
        # A piece that still converges can do far better than the noise that the law owns up to.
        tolerance = rounding + np.where(fits.is_noise, 10, 0.01) * noise * size
        underflows = fits.log_height - peak < _LOG_UNDERFLOW
        tolerance[underflows] += _UNDERFLOWED_LOG_TOLERANCE * size[underflows]

        harmless = _stakes(fits, peak) < noise
        # Where a law of short reach gives out, its values jump about as well as turning to nan.
        wild = (fits.error > _WILD_ERROR) & (self._law.reach < FAR)
        failed = (np.isnan(fits.error) | wild) & harmless
        # A wide span may look like noise only because its detail is not yet resolved.
        may_be_noise = harmless & (fits.width < _NARROWEST_FAINT_SPAN)
        return Limits(
            tolerance,
            loudest_noise=np.where(may_be_noise, _WILD_ERROR, 0.0),
            narrowest=np.where(underflows | failed, _NARROWEST_FAINT_SPAN, _NARROWEST_SPAN),
        )

    def _fit(self) -> Fits:
        law = self._law
        most = _MOST_PIECES + 4 * law.landmarks.size
        target = Target(self._log_integrand, lambda y, logs: logs, self._limits, law.cost, most)
        return fit_adaptively(target, self._first_spans())

    @quietly
    def _straighten(self, fits: Fits) -> Any:
        """Replace each wild piece by its chord, and return whether each piece is rough."""
        rough = ~is_accurate(fits, self._limits(fits, fits.log_height.max()))
        usable = fits.error < _WILD_ERROR + _UNDERFLOWED_LOG_TOLERANCE * np.abs(fits.log_height)
        wild = fits.take(rough & ~usable)
        fits.pieces[rough & ~usable] = _chords(wild.low, wild.high, *wild.values[:, [0, -1]].T)
        return rough

    def _doubts(self, fits: Fits, messages: list[str]) -> list[Doubt]:
        """Lay the law's warnings on each run of pieces that it gave as 0, or else on them all.

        A run takes in a span on either side, whose mass stands for what was lost.
        """
        lost = np.isinf(fits.values).any(axis=1)
        lost |= not lost.any()
        starts, stops = np.flatnonzero(np.diff(np.r_[False, lost, False])).reshape(-1, 2).T
        lows = np.where(starts > 0, fits.low[starts] - _NARROWEST_FAINT_SPAN, -np.inf)
        highs = np.where(stops < lost.size, fits.high[stops - 1] + _NARROWEST_FAINT_SPAN, np.inf)
        return [
            Doubt(low, high, message)
            for message in dict.fromkeys(messages)
            for low, high in self.chart.r(np.c_[lows, highs]).tolist()
        ]

    def reaching(self, r: float) -> "Stretch":
        """The same interval, fitted out to this ratio and past it."""
        return Stretch(self._law, self.chart.low, self.chart.high, np.r_[self._marks, r])

    def is_sketched(self, y: Array) -> Any:
        """Whether each y is in a piece that was too faint to be worth getting right."""
        return ((y[:, None] >= self._sketches.low) & (y[:, None] <= self._sketches.high)).any(
            axis=1
        )

    def checkpoints(self) -> Array:
        """Ratios that part the bulk at about its quartiles, and each tail ever more widely."""
        chart = self.chart
        return chart.r(np.r_[-_LADDER, _LADDER, chart.knees, chart.limits].clip(*chart.limits))

    def _continue_straight(self, heights: Array) -> None:
        """Add ever wider straight pieces at each end, until even a decay of 1e-5 is spent."""
        distances = np.r_[0, 4.0 ** np.arange(1, 13)]
        with np.errstate(all="ignore"):
            left, right = heights[:, None] - self.decay[:, None] * distances
        before, after = self.edges[0] - distances[::-1], self.edges[-1] + distances
        self.pieces = np.concatenate(
            [
                _chords(before[:-1], before[1:], left[:0:-1], left[-2::-1]),
                self.pieces,
                _chords(after[:-1], after[1:], right[:-1], right[1:]),
            ]
        )
        self.edges = np.r_[before[:-1], self.edges, after[1:]]
        self.errors = np.pad(self.errors, distances.size - 1)

    def piece_of(self, y: Array) -> Integers:
        """The index of the piece that holds each y."""
        return (np.searchsorted(self.edges, y, "right") - 1).clip(0, len(self.pieces) - 1)

    def __call__(self, y: Array) -> Array:
        """The log integrand at y."""
        return _piecewise.evaluate(self.pieces, self.piece_of(y), y)

    def log_masses(self) -> Array:
        """The log integral over each piece."""
        index = np.arange(len(self.pieces))
        return _piecewise.log_integrals(self.pieces, index, self.edges[:-1], self.edges[1:])


def _chart_past(law: Law, low: float, high: float, marks: Array) -> Chart:
    """Return a chart that reaches as far past the marks as it otherwise would past the bulk."""
    chart = Chart(low, high, law.centre, law.spread, law.reach)
    if not marks.size or law.reach < FAR:  # such a law cannot be followed any farther
        return chart
    y = chart.y(marks)
    farthest = np.abs(y[np.isfinite(y)]).max(initial=0.0)
    return Chart(low, high, law.centre, law.spread, law.reach + farthest)


@quietly
def _log_stake(fits: Fits) -> float:
    """The log of about how much mass these pieces' errors could move."""
    logs = fits.log_height + np.log(fits.width * np.fmin(fits.error, 1))
    return float(np.logaddexp.reduce(logs, initial=-np.inf))


def _stakes(fits: Fits, peak: float) -> Array:
    """About the share of the mass that each piece's error could move."""
    return np.exp(fits.log_height - peak) * fits.width * np.fmin(fits.error, 1)


def _chords(low: Array, high: Array, left: Array, right: Array) -> Array:
    """Straight pieces through the given end values, or pieces of no mass if one is not finite."""
    pieces = np.zeros((low.size, _piecewise.TERMS + 2))
    finite = np.isfinite(left) & np.isfinite(right)
    pieces[:, 0], pieces[:, 1], pieces[:, 2] = low / 2 + high / 2, 2 / (high - low), -np.inf
    pieces[finite, 2] = left[finite] / 2 + right[finite] / 2
    pieces[finite, 3] = right[finite] / 2 - left[finite] / 2
    return pieces

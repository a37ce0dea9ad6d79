"""A component's log density, fitted along the flanks between its knots.

The knots are its edges, its peaks and any kinks that the fit runs into. From each knot a flank runs
halfway to the next, in the log distance t, where a power law at a knot or at infinity is straight.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from ..._numerics.adaptive import Fits, Spans
from ..._numerics.pieces import SAMPLES, TO_SLOPES, fit_pieces
from ..._numerics.search import simplest_fraction
from ..._types import EPS, Array, Integers
from ...kernels._ratio_integral import FARTHEST
from .components import Shape
from .ends import NOTHING, Continuation, continuation
from .flanks import fit_flanks

# The first cuts, in t. They widen outward, where a log density is ever straighter.
_RUNGS = np.r_[1, 2, 3, 4.5, 6, 9, 14, 24, 40, 80, 200, 700, 4e3, 10.0 ** np.arange(4.5, 10)]
_FIRST_CUTS = np.r_[-_RUNGS[::-1], 0, _RUNGS]
_KINK_WIDTH = 1e-8  # in t: only a jump, a corner or a pole drives the fit to so narrow a span
_KINK_GAP = 100 * _KINK_WIDTH  # in t: first cuts lie farther apart, so that none passes for a kink
_FLOATS_APART = 2**12  # between two knots, for their flanks; 2**6 to 2**16 work as well
# A knot is no corner if one polynomial spans this many units on each side of it, to about the
# ratio's own noise. Corners only guide fits, so a wrong call either way costs only time.
_SMOOTH_REACH, _SMOOTH_ERROR = 1 / 16, 1e-12


def fit_density(shape: Shape) -> "Density":
    """Fit the density, and fit it again if that shows kinks that the component did not name."""
    knots = shape.edges[np.isfinite(shape.edges)]
    for centre, width in shape.peaks[np.argsort(shape.peaks[:, 1])]:
        # Narrow peaks come first. One with a knot in its middle needs no other. A simple number
        # beside the centre, such as 0, is likely to be where any kink of the peak really is.
        if math.isfinite(centre) and (np.abs(knots - centre) > width / 8).all():
            knots = np.r_[knots, _simplest(centre - 1e-9 * width, centre + 1e-9 * width)]
    density = Density(shape, knots if knots.size else np.zeros(1))
    for kink in density.kinks():
        if (np.abs(knots - kink) > _FLOATS_APART * np.spacing(abs(kink))).all():
            knots = np.r_[knots, kink]
    found_kinks = knots.size > np.isfinite(density.knots).sum()
    return Density(shape, knots) if found_kinks else density


def _simplest(low: float, high: float) -> float:
    return float(simplest_fraction(Fraction(low), Fraction(high)))


class Density:
    """The log density of Z/unit along each flank, where the unit is a power of two."""

    def __init__(self, shape: Shape, knots: Array) -> None:
        self._shape = shape
        self.unit = 2.0 ** round(math.log2(shape.peaks[:, 1].min()))
        self.knots = np.r_[-np.inf, np.sort(knots), np.inf]
        self.anchors = np.repeat(self.knots, 2)[1:-1]
        self.directions = np.resize([1.0, -1.0], self.anchors.size)
        self._halves = np.repeat(np.diff(self.knots) / 2, 2)
        inside = (self.knots[:-1] >= shape.edges[0]) & (self.knots[1:] <= shape.edges[-1])
        live = np.repeat(inside, 2) & np.isfinite(self.anchors)
        pairs = [self._ends(flank) if on else (NOTHING, NOTHING) for flank, on in enumerate(live)]
        ends = {
            name: np.array([[getattr(end, name) for end in pair] for pair in pairs])
            for name in Continuation._fields
        }
        #: These have a row for each flank, of its inner and its outer end.
        self.rates, self.end_errors = ends["rate"], ends["error"]
        self._powers, self._series = ends["power"], ends["series"]
        self._starts = ends["start"] - math.log(self.unit)

        cuts = [self._cuts(flank) if on else [-FARTHEST, FARTHEST] for flank, on in enumerate(live)]
        spans = Spans(
            np.repeat(np.arange(live.size), [len(row) - 1 for row in cuts]),
            np.concatenate([row[:-1] for row in cuts]),
            np.concatenate([row[1:] for row in cuts]),
        )
        self.fits = fit_flanks(self._values, np.add, spans, self._narrowest, shape.cost)
        self.errors = self._errors(self.fits)

    def _errors(self, fits: Fits) -> Array:
        """Each piece's error: that of its fit, and that of the values which it was fitted to."""
        flank = fits.branch
        beyond, side = self._beyond(flank, (fits.low + fits.high) / 2)
        added = np.where(beyond, self.end_errors[flank, side], 0.0)
        low, high = np.sort([self.position(flank, t) for t in (fits.low, fits.high)], axis=0)
        for doubt in self._shape.doubts:
            starts_inside = (low >= doubt.low) & (low < doubt.high)
            ends_inside = (high > doubt.low) & (high <= doubt.high)
            added[starts_inside | ends_inside] = np.inf
        # Where the density is lost, not even the size of its log is known.
        errors = fits.error + np.minimum(added, 1 + fits.least_size)
        return np.where(np.isinf(fits.least_size), 0.0, errors)

    def position(self, flank: Integers, t: Array) -> Array:
        """The point at log distance t along each flank."""
        return self.anchors[flank] + self.directions[flank] * self.unit * np.exp(t)

    def kinks(self) -> list[float]:
        """The points that the fit closed in on."""
        narrow = self.fits.take(self.fits.width < _KINK_WIDTH)
        apart = (np.diff(narrow.branch) != 0) | (np.diff(narrow.low) > _KINK_GAP)
        groups = np.split(np.arange(narrow.low.size), np.flatnonzero(apart) + 1)
        found = []
        for group in map(narrow.take, groups if narrow.low.size else ()):
            # Widths differ by factors of two or more, but for rounding.
            last = group.take(group.width < 1.5 * group.width.min())
            blur = self._narrowest(last).max()
            bounds = np.array([last.low.min() - blur, last.high.max() + blur])
            found.append(_simplest(*np.sort(self.position(last.branch[0], bounds))))
        return found

    def are_corners(self) -> NDArray[np.bool_]:
        """Whether the density is rough at each finite knot. Most that only mark a peak are not."""
        knots = self.knots[1:-1]
        is_corner = np.isin(knots, self._shape.edges)
        if not is_corner.all():
            inner, reach = knots[~is_corner], self.unit * _SMOOTH_REACH
            fits = fit_pieces(self._shape.finite_log_density, inner - reach, inner + reach)
            is_corner[~is_corner] = ~(fits.error < _SMOOTH_ERROR)
        return is_corner

    def _ends(self, flank: int) -> tuple[Continuation, Continuation]:
        anchor, direction, half = self.anchors[flank], self.directions[flank], self._halves[flank]

        def along(distance: Array) -> Array:
            return self._shape.finite_log_density(anchor + direction * distance)

        ulp = float(np.spacing(abs(anchor)))
        # Start a unit away, or far enough for a dozen octaves of values that the floats resolve.
        home = math.floor(math.log2(min(half, max(self.unit, _FLOATS_APART**2 * ulp))))
        if half < math.inf:
            return continuation(along, home, -1, ulp), NOTHING._replace(start=math.inf)
        return continuation(along, home, -1, ulp), continuation(along, home, 1, ulp)

    def _cuts(self, flank: int) -> Array:
        last = min(np.log(self._halves[flank] / self.unit), FARTHEST)
        cuts = np.concatenate(
            [min(last, 0.0) + _FIRST_CUTS, self._starts[flank], [-FARTHEST, last]]
        )
        cuts = np.unique(cuts[cuts <= last])
        return cuts[np.diff(cuts, prepend=-np.inf) > _KINK_GAP]

    def _beyond(self, flank: Integers, t: Array) -> tuple[NDArray[np.bool_], Integers]:
        """Whether each t lies beyond an end of its flank, and which end that is."""
        outer = t > self._starts[flank, 1]
        return outer | (t < self._starts[flank, 0]), outer.astype(int)

    def _values(self, flank: Integers, t: Array) -> Array:
        beyond, side = self._beyond(flank, t[:, SAMPLES // 2])
        end = flank[beyond], side[beyond]
        run = t[beyond] - self._starts[end][:, None]
        terms = self._series[end].T[..., None]
        series = polynomial.polyval(np.exp(-np.abs(run)), terms, tensor=False)
        values = np.empty(t.shape)
        values[beyond] = self._powers[end][:, None] * run + series
        if not beyond.all():
            values[~beyond] = self._sampled(flank[~beyond, None], t[~beyond])
        return values + math.log(self.unit)

    def _sampled(self, flank: Integers, t: Array) -> Array:
        """The log density at rows of Chebyshev points, moved back from the floats they round to."""
        z = self.position(flank, t)
        values = corrected = self._shape.finite_log_density(z.ravel()).reshape(z.shape)
        moved = np.log(np.abs(z - self.anchors[flank]) / (self.unit * np.exp(t)))
        moved /= (t[:, -1:] - t[:, :1]) / 2
        for _ in range(3):
            corrected = values - moved * np.einsum("ij,jk->ik", corrected, TO_SLOPES)
        # By Markov's inequality a slope is at most SAMPLES² sizes, so each pass gains a digit.
        converges = np.abs(moved).max(axis=1) * SAMPLES**2 < 0.1
        usable = converges & np.isfinite(corrected).all(axis=1)
        return np.where(usable[:, None], corrected, values)

    def _narrowest(self, fits: Fits) -> Array:
        """The width in t of a few floats. The cap holds where the distance itself underflows."""
        knot = np.abs(self.anchors[fits.branch]) / (self.unit * np.exp(fits.low))
        return np.fmin(4 * EPS * (1 + np.abs(fits.low) + knot), 1e-3)

"""A component as the kernel reads it: its density, and tails that are that density's integrals.

The component's own cdf only checks the mass, since many are 1 - sf and lose a tail.
"""

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np
from scipy import special

from ..._law.base import Segments
from ..._numerics.adaptive import Spans
from ..._types import EPS, Array, Integers
from ...kernels import _piecewise
from ...kernels._ratio_integral import FARTHEST, Pieces, Tables
from .components import EDGE_ROUNDING, FAILURES, Component, Shape
from .density import Density, fit_density
from .flanks import as_pieces, fit_flanks, is_broken
from .peaks import guesses_at_peaks

_LARGEST_MASS_ERROR = 1e-3  # rescaling should not hide a larger one
_ROUNDED_MASS_ERROR = 1e-11  # a tenth of the ratio's tolerance, so not worth a check of the cdf
_LOG_UNFELT_RATIO = 40.0  # a mass this much smaller than another is lost in their sum
_LOG_DWARFED_RATIO = 25.0  # and one this much smaller is about a tenth of that tolerance
_UNIT_RANGE = (1e-305, 1e305)  # leaves a thousand units' room within the normal floats
# `Density.kinks` places an edge that the law does not declare among three spans of a few floats.
_FOUND_EDGE_ROUNDING = 64 * EPS


class Margin:
    """The tables of one component, and what they show of its support and its tails."""

    def __init__(self, name: str, component: Component) -> None:
        shape, density, integral = _fit_all_mass(name, component.shape)
        #: Whether the component's own quantiles led to its mass, and so may be used for draws.
        self.has_quantiles = shape.peaks is component.shape.peaks
        self.component, self.density = component._replace(shape=shape), density
        fits, unit = density.fits, abs(component.scale) * density.unit
        if not _UNIT_RANGE[0] < unit < _UNIT_RANGE[1]:
            raise ValueError(
                f"{name} is too small or too large for floating point: change its units"
            )
        fits.pieces[:, 2] -= integral.log_mass
        #: The log of the mass at which the density gave out, as by underflow.
        self.floor = fits.log_height[is_broken(fits)].max(initial=-np.inf)

        knots = np.array([_shifted(knot, component) for knot in density.knots])
        occupied = np.bincount(fits.branch // 2, integral.log_masses > -np.inf).clip(max=1)
        pieces = as_pieces(fits, density.errors), integral.log_odds()
        tables = Tables(knots, occupied, math.log(unit), 1.0, *pieces)
        #: The knot that each flank starts from, and the mass's rate of decay at its two ends.
        self.anchors = np.repeat(knots, 2, axis=0)[1:-1]
        self.indices = density.rates
        #: The knots at which the density is not smooth.
        self.corners = knots[1:-1, 0][density.are_corners()]
        if component.scale < 0:
            tables = mirrored(tables._replace(knots=-knots))
        self.tables = tables

        z, odds = integral.grid()
        self._grid = np.sort(tables.sign * odds), np.sort(component.loc + component.scale * z)
        #: An error that every answer shares.
        self.error = _shared_error(shape, abs(integral.log_mass), z, odds)

    def rough_quantiles(self, odds: Array) -> Array:
        """Return points that have about these log odds."""
        return np.interp(odds, *self._grid)

    def segments(self) -> Segments:
        """Return the intervals that hold mass."""
        change = np.diff(np.r_[0, self.tables.occupied, 0])
        knots = self.tables.knots[:, 0]
        return tuple(zip(knots[change > 0].tolist(), knots[change < 0].tolist(), strict=True))


def _fit_all_mass(name: str, shape: Shape) -> tuple[Shape, Density, "_Integral"]:
    """Fit the density about one guess at its peaks after another, until no mass is missing."""
    log_mass = -math.inf
    for peaks in guesses_at_peaks(shape):
        located = shape._replace(peaks=peaks)
        density = fit_density(located)
        integral = _Integral(density)
        if abs(integral.log_mass) < _LARGEST_MASS_ERROR:
            return located, density, integral
        log_mass = max(log_mass, integral.log_mass)
        if log_mass > 0 or shape.is_differenced:  # no better guess can cure these
            break
    if shape.is_differenced:
        raise ValueError(
            f"{name} has no density of its own, and scipy's difference of its cdf is too rough to "
            "integrate: give its class a _pdf or a _logpdf"
        )
    raise ValueError(
        f"the density of {name} integrates to {np.exp(log_mass):.6g} over its support, not to 1: "
        "normalise it, or truncate it if it is periodic. If a peak is very narrow or distant, "
        "write the law about 0 and pass loc and scale, or give each peak as part of a stats.Mixture"
    )


def _shared_error(shape: Shape, missing: float, z: Array, odds: Array) -> float:
    """The mass that may be misplaced, from that which is missing and the log odds at some z."""
    misfit = math.nan
    bulk = np.abs(odds) < 5  # tails of 0.7% or more, which even 1 - sf gives well
    if (missing > _ROUNDED_MASS_ERROR or shape.is_differenced) and shape.cdf:
        with suppress(*FAILURES):
            misfit = 2 * np.abs(shape.cdf(z[bulk]) - special.expit(odds[bulk])).max()
    # A difference keeps the mass but blurs it. For any other density, a cdf that agrees in the
    # bulk shows that no mass is missing, and that only a constant was rounded.
    return (np.fmax if shape.is_differenced else np.fmin)(missing, misfit) + shape.error


def mirrored(tables: Tables) -> Tables:
    """Return the tables of the variable's negative."""
    knots, occupied = np.ascontiguousarray(-tables.knots[::-1]), tables.occupied[::-1].copy()
    return tables._replace(knots=knots, occupied=occupied, sign=-tables.sign)


def _shifted(knot: float, component: Component) -> tuple[float, float]:
    """loc + scale knot as a sum of two floats. What only rounding keeps from 0 is meant as 0."""
    rounded, shape = component.loc + component.scale * knot, component.shape
    if math.isinf(rounded):
        return rounded, 0.0
    rounding = EDGE_ROUNDING if knot in shape.edges else _FOUND_EDGE_ROUNDING
    if abs(rounded) <= rounding * abs(component.loc) or knot in shape.zeros:
        return 0.0, 0.0
    exact = Fraction(component.loc) + Fraction(component.scale) * Fraction(knot)
    return float(exact), float(exact - Fraction(float(exact)))


class _Integral:
    """The mass below and above any point of a fitted density."""

    def __init__(self, density: Density) -> None:
        flank, bounds = density.fits.branch, np.array([density.fits.low, density.fits.high])
        # The last pieces run on, or the odds would plunge where the tables stop.
        low, high = np.where(np.abs(bounds) == FARTHEST, 2.0, 1.0) * bounds
        self._density, self._spans = density, Spans(flank, low, high)
        self._rows = rows = density.fits.pieces.copy()
        rows[:, 2] += rows[:, 0]  # the factor exp(t), from the change of variable
        rows[:, 3] += 1 / rows[:, 1]
        self.log_masses = _piecewise.log_integrals(rows, np.arange(flank.size), low, high)
        self.log_mass = float(np.logaddexp.reduce(self.log_masses))
        self._order = np.lexsort((density.directions[flank] * low, flank))
        self._sums = self._on_each_side(self.log_masses)

    def _on_each_side(self, logs: Array) -> Array:
        """The log sums over the pieces that lie below each piece, and above it."""
        sums = np.full((2, logs.size), -np.inf)
        for row, order in zip(sums, (self._order, self._order[::-1]), strict=True):
            row[order[1:]] = np.logaddexp.accumulate(logs[order[:-1]])
        return sums

    def _piece_of(self, flank: Integers, t: Array) -> Integers:
        """Complex numbers sort by their real part first, so this searches by flank, then by t."""
        return np.searchsorted(self._spans.branch + 1j * self._spans.low, flank + 1j * t) - 1

    def at(self, flank: Integers, t: Array) -> Array:
        """The log odds at increasing rows of t, each row within one piece."""
        k = self._piece_of(flank, t[:, t.shape[1] // 2])
        down = (flank % 2 == 1)[:, None]
        behind, ahead = np.where(down.T, self._sums[::-1, k], self._sums[:, k])
        low, high = self._spans.low[k, None], self._spans.high[k, None]
        cuts = np.hstack([low, t.clip(low, high), high])
        count = t.shape[1] + 1
        felt = self.log_masses[k] > np.minimum(behind, ahead) - _LOG_UNFELT_RATIO
        index, steps = np.repeat(k[felt], count), np.full((k.size, count), -np.inf)
        bounds = cuts[felt, :-1].ravel(), cuts[felt, 1:].ravel()
        steps[felt] = _piecewise.log_integrals(self._rows, index, *bounds).reshape(-1, count)
        inner = np.logaddexp.accumulate(np.c_[behind, steps[:, :-1]], axis=1)[:, 1:]
        outer = np.logaddexp.accumulate(np.c_[ahead, steps[:, :0:-1]], axis=1)[:, :0:-1]
        return np.where(down, outer - inner, inner - outer)

    def grid(self) -> tuple[Array, Array]:
        """The lower end of each piece, and the log odds there, where both are finite."""
        flank, low, high = self._spans
        z = self._density.position(flank, np.where(flank % 2, high, low))
        odds = self._sums[0] - np.logaddexp(self._sums[1], self.log_masses)
        known = np.isfinite(z) & np.isfinite(odds)
        return z[known], odds[known]

    def log_odds(self) -> Pieces:
        """Fit the log odds. They inherit the density's mean error over the lesser tail."""
        spans = Spans(self._density.fits.branch, self._density.fits.low, self._density.fits.high)
        # The odds are continuous, so there is no jump to be placed to within a few floats.
        fits = fit_flanks(self.at, lambda t, odds: -np.abs(odds), spans, lambda _: np.array(1e-9))
        stakes = np.log(self._density.errors) + self.log_masses
        beside, through = self._on_each_side(stakes), np.logaddexp(self._sums, self.log_masses)
        # Where a piece dwarfs all that lies beyond it, its far end does not speak for it.
        at_far_end = beside - np.maximum(self._sums, through - _LOG_DWARFED_RATIO)
        worst = np.fmax(at_far_end, np.logaddexp(beside, stakes) - through)
        inherited = np.nan_to_num(np.exp(worst)).sum(axis=0)
        piece = self._piece_of(fits.branch, (fits.low + fits.high) / 2)
        return as_pieces(fits, fits.error + inherited[piece])

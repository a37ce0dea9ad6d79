"""Polynomial pieces for a function, split until they are accurate or splitting cannot help.

Each round fits every open span, with one call to the function. A span is then closed if

1. it is accurate: its error is within the tolerance, and its exponential can be integrated;
2. it is at the noise floor: its series has stopped falling, its error is small enough to be noise,
   and the last split gained little. Where kinks are sought, its siblings must say the same;
3. it is narrower than is worth splitting; or
4. the budget is short, and other spans put more mass at stake.

The others are split for the next round. The caller sets the `Limits` of the first three rules, and
decides what to do with a piece that was closed without being accurate.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Integers
from .._warnings import quietly
from ..kernels._piecewise import LARGEST_SWING
from .pieces import SAMPLES, fit_values, sample_points

# Halving a span divides a smooth function's error by about 2**14 and a corner's by about 2, and
# leaves noise as it is. Where siblings vote, they tell a corner from noise, so more can be asked.
_LEAST_GAIN_PER_SPLIT, _LEAST_GAIN_WITH_VOTE = 1.5, 4.0
# A few narrow spans hold kinks or jumps. Cutting them in eight takes a third of the rounds.
# It may overdraw the budget, by one such round. Beyond t = ±1 the width is a share of t.
_CORNERED_WIDTH, _FEW_SPANS = 0.2, 16
# These trade the wait for a rough, slow function against its accuracy. The seconds are reckoned
# from the declared cost, never from the clock.
_PATIENCE_SECONDS, _LEAST_BUDGET_PIECES = 3.0, 300


class Spans(NamedTuple):
    """Intervals of t. A function may have several branches, each with a t of its own."""

    branch: Integers
    low: Array
    high: Array


class Fits(NamedTuple):
    """A row for each span: the fields of `Spans`, those of `FittedPieces`, and three more."""

    branch: Integers
    low: Array
    high: Array
    pieces: Array
    values: Array
    error: Array
    is_noise: Any
    least_slope: Array
    least_size: Array  # of the finite values, or inf if there are none
    log_height: Array  # the greatest log mass per unit of t
    is_tame: Any  # the mass can be integrated: if its log swings far, it is monotone

    @property
    def width(self) -> Array:
        """The width of each span."""
        return self.high - self.low

    def take(self, index: Any) -> "Fits":
        """Return these rows."""
        return Fits._make(column[index] for column in self)


class Limits(NamedTuple):
    """For each span, where splitting stops."""

    tolerance: Array  # the error of an accurate piece
    loudest_noise: Array  # a larger error is not taken for noise, even if a split left it as it was
    narrowest: Array


class Target(NamedTuple):
    """A function to fit, and how well."""

    #: Takes each span's branch, and a row of t for each.
    function: Callable[[Integers, Array], Array]
    #: Takes t and the values there, and returns the log of the mass per unit of t.
    log_height: Callable[[Array, Array], Array]
    #: Takes a round's fits, and the greatest log height so far.
    limits: Callable[[Fits, float], Limits]
    cost: float  # rough seconds a point
    most_pieces: int  # to be fitted after the first round, but for one overdraft
    #: A kink stalls a fit as noise does. This tells the two apart, and closes in on each kink.
    seeks_kinks: bool = False


@quietly
def fit_adaptively(target: Target, spans: Spans) -> Fits:
    """Return pieces that cover the spans, sorted by branch and then by t."""
    affordable = max(int(_PATIENCE_SECONDS / SAMPLES / target.cost), _LEAST_BUDGET_PIECES)
    budget = min(target.most_pieces, affordable)
    parts, parent_errors = 1, np.full(spans.low.size, np.inf)
    peak, closed = -np.inf, []
    while spans.low.size:
        fits = _fit(target, spans)
        peak = max(peak, fits.log_height.max())
        limits = target.limits(fits, peak)

        stop = is_accurate(fits, limits)
        stop |= _at_noise_floor(fits, limits, parent_errors, parts, target.seeks_kinks)
        stop |= fits.width < limits.narrowest
        stop[_beyond_budget(fits, limits, stop, budget)] = True

        closed.append(fits.take(stop))
        parents = fits.take(~stop)
        parts = 8 if target.seeks_kinks and _are_cornered(parents) else 2
        spans, parent_errors = _split(parents, parts), np.tile(parents.error, parts)
        budget -= spans.low.size
    fits = Fits._make(map(np.concatenate, zip(*closed, strict=True)))
    return fits.take(np.lexsort((fits.low, fits.branch)))


def is_accurate(fits: Fits, limits: Limits) -> Any:
    """Whether each piece is within its tolerance, and can be integrated."""
    return (fits.error <= limits.tolerance) & fits.is_tame


def _at_noise_floor(
    fits: Fits, limits: Limits, parent_errors: Array, parts: int, siblings_vote: bool
) -> Any:
    least_gain = _LEAST_GAIN_WITH_VOTE if siblings_vote else _LEAST_GAIN_PER_SPLIT
    stalled = fits.is_noise & (fits.error > parent_errors / least_gain)
    noisy = stalled & fits.is_tame & (fits.error < limits.loudest_noise)
    if not siblings_vote:
        return noisy
    # Noise stays in every part of a split span. A kink stays in one, or in the two beside a cut.
    # Halves can give no more than two votes, so there only `loudest_noise` guards against that.
    needed = 2 if parts == 2 else 3
    noisy_siblings = noisy.reshape(parts, -1).sum(axis=0)
    return noisy & np.tile(noisy_siblings >= needed, parts)


def _are_cornered(fits: Fits) -> Any:
    is_narrow = fits.width < _CORNERED_WIDTH * np.maximum(1, np.abs(fits.low))
    return fits.low.size < _FEW_SPANS and is_narrow.all()


def _beyond_budget(fits: Fits, limits: Limits, stop: Any, budget: int) -> Integers:
    """The spans that are left once half the budget is spent where most mass is at stake."""
    # The tolerance keeps a stake for a span that is open only because it is not tame.
    relative_error = np.fmin(fits.error + limits.tolerance, 1)
    log_stakes = np.where(stop, -np.inf, fits.log_height + np.log(fits.width * relative_error))
    splits = max(budget, 0) // 4  # at two pieces each
    return np.argsort(-log_stakes)[splits:]


def _split(parents: Fits, parts: int) -> Spans:
    """Return the first part of every span, then the second part of every span, and so on."""
    cuts = np.linspace(parents.low, parents.high, parts + 1)
    return Spans(np.tile(parents.branch, parts), cuts[:-1].ravel(), cuts[1:].ravel())


def _fit(target: Target, spans: Spans) -> Fits:
    t = sample_points(spans.low, spans.high)
    values = target.function(spans.branch, t)
    finite, heights = np.isfinite(values), target.log_height(t, values)
    least_size = np.where(finite, np.abs(values), np.inf).min(axis=1)
    log_height = np.where(finite, heights, -np.inf).max(axis=1)
    steps = np.diff(heights)
    monotone = (steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)
    is_tame = monotone | (np.ptp(heights, axis=1) <= LARGEST_SWING) | ~finite.any(axis=1)
    fit = fit_values(t, values, spans.low, spans.high)
    return Fits._make((*spans, *fit, least_size, log_height, is_tame))

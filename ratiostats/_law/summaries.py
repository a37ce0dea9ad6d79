"""Entropy, moments and expectations, from a density's integral, rescaled to mass 1."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate

from .._numerics.pieces import subdivided
from .._types import Array
from .._warnings import quietly, warn_accuracy
from ..kernels._elementary import gauss_legendre
from .base import Law
from .integral import DensityIntegral
from .stretch import Stretch

_NODES, _WEIGHTS = gauss_legendre(24)
_SLOWEST_DECAY = 0.04  # in y: an integrand that falls slower is not spent by the largest float
_LEAST_DECAY = 1e-4  # in y: a smaller one, as measured, may be only the rounding of none
_LOG_RANGE = 700  # floats reach exp(±708), in r and in a panel's weight
_WARNED_ERROR, _USELESS_ERROR = 1e-7, 1e-2  # relative, of an expectation: the second gives nan


class _Panel(NamedTuple):
    """An interval of y, and the greater of the log integrand's values at its ends."""

    stretch: Stretch
    low: float
    high: float
    top: float


def rules(
    integral: DensityIntegral, cuts: Array = Law.kinks
) -> Iterator[tuple[Stretch, Array, Array, Array]]:
    """Yield each stretch with nodes y, log weights and the log density there.

    `cuts` are ratios between which a function to be integrated is smooth.
    """
    for stretch in integral.stretches:
        edges = subdivided(stretch.edges, 16)  # a power of r can move the mass into a wide piece
        edges = np.union1d(edges, stretch.chart.y(cuts).clip(edges[0], edges[-1]))
        widths = np.diff(edges)[:, None]
        y = (edges[:-1, None] + widths * _NODES).ravel()
        values = stretch(y) - integral.log_mass
        keep = (values > -np.inf) & np.repeat(widths > 0, _NODES.size)
        y, values = y[keep], values[keep]
        log_weights = values + np.log((widths * _WEIGHTS).ravel()[keep])
        yield stretch, y, log_weights, values - stretch.chart.log_rate(y)


def entropy(integral: DensityIntegral) -> float:
    """Return the differential entropy."""
    integral.check_mass()
    return -math.fsum(np.exp(weights) @ log_pdf for _, _, weights, log_pdf in rules(integral))


def has_moment(law: Law, integral: Callable[[], DensityIntegral], order: int) -> bool:
    """Whether a moment is known to be finite. It warns if that cannot be decided."""
    infinite = [end for end, at in zip(law.ends, law.support, strict=True) if math.isinf(at)]
    if any(end.atom for end in infinite):
        return False
    unseen, limit = not all(end.proved for end in infinite), law.moment_limit
    if limit is None:
        limit = 0.0 if unseen else _limit_by_decay(integral())
    if unseen and limit <= order < law.divergent_from:
        warn_accuracy(
            f"the moment of order {order} is given as nan, but it may exist: the law cannot be "
            "followed far enough into a tail to tell. Use quantiles, or expect with lb and ub"
        )
    return order < limit


def _limit_by_decay(integral: DensityIntegral) -> float:
    """Return the order from which moments diverge, judged by how fast the tails fall."""
    first, last = integral.stretches[0], integral.stretches[-1]
    ends = [(first.chart.low, first.decay[0]), (last.chart.high, last.decay[1])]
    # The margin keeps a borderline tail, measured with rounding, on the side of divergence. It
    # is wider for a law that is not followed far, whose tail is not yet a pure power.
    margin = max(_LEAST_DECAY, 1e3 * math.exp(-integral.law.reach))
    return min((decay - margin for end, decay in ends if math.isinf(end)), default=math.inf)


@quietly
def moment(integral: DensityIntegral, order: int, about: float, unit: float) -> float:
    """Return E ((R - about) / unit)**order, which must exist."""
    total = sum(share * ((end - about) / unit) ** order for end, share in integral.atoms)
    ratios, log_terms = [], []
    for stretch, y, log_weights, _ in rules(integral):
        ratios.append(stretch.chart.r(y))
        offset = ratios[-1] - about
        log_size = np.where(np.isinf(offset), stretch.chart.log_rate(y), np.log(np.abs(offset)))
        log_terms.append(log_weights + order * (log_size - math.log(unit)))
        total += np.sign(offset) ** order @ np.exp(log_terms[-1])
    integral.check(np.concatenate(ratios), np.concatenate(log_terms))
    return total


def expectation(
    integral: DensityIntegral,
    function: Callable[[Any], Any],
    low: float,
    high: float,
    conditional: bool,
    options: dict[str, Any],
) -> float:
    """Return the integral of function(r) pdf(r) between the limits, or nan if it diverges.

    `options` go to `scipy.integrate.quad`, which handles each piece.
    """

    def value_at(r: Any) -> Any:
        try:
            return _one_number(function(np.float64(r)), options.get("complex_func", False))
        except OverflowError:
            return math.inf

    with np.errstate(all="ignore"):
        if any(diverges(integral.law, part, value_at, low, high) for part in integral.stretches):
            return math.nan
        options = {"epsabs": 0, "epsrel": 1e-11, "limit": 100} | options
        points = options.pop("points", ())
        panels = [p for part in integral.stretches for p in _panels(part, low, high, points)]
        peak = max((panel.top for panel in panels), default=-math.inf)
        if peak == -math.inf:
            integral.check_mass()
            return math.nan if conditional else 0.0
        panels = [panel for panel in panels if panel.top > peak - _LOG_RANGE]
        atoms = [(end, share) for end, share in integral.atoms if low <= end <= high]
        unit = np.exp(peak - integral.log_mass)

        def on_atoms(function: Callable[[Any], Any]) -> Any:
            return sum(share / unit * function(end) for end, share in atoms)

        terms = _quad(panels, value_at, peak, options)
        middles = [panel.stretch.chart.r(panel.low / 2 + panel.high / 2) for panel in panels]
        integral.check(np.array(middles), np.log(np.abs(terms)))
        total = terms.sum() + on_atoms(value_at)
        if not conditional:
            return total * unit
        masses = _quad(panels, lambda r: 1.0, peak, options | {"complex_func": False})
        past_floats = sum(_mass_past_panels(part, low, high, peak) for part in integral.stretches)
        return total / (masses.sum() + past_floats + on_atoms(lambda r: 1.0))


def _one_number(value: Any, may_be_complex: bool) -> Any:
    """Return a value of the user's function, or refuse one that `quad` would misread."""
    if isinstance(value, float):
        return value
    if np.size(value) != 1:
        raise ValueError(
            f"func must return one number, not an array of shape {np.shape(value)}: "
            "call expect once for each entry"
        )
    number = np.ravel(value)[0]
    if may_be_complex or not np.iscomplexobj(number):
        return number
    if abs(number.imag) > 0:
        raise ValueError("func returns complex numbers: pass complex_func=True to expect")
    return number.real


def _panels(stretch: Stretch, low: float, high: float, points: Any) -> list[_Panel]:
    """The pieces between the limits, cut at the points and at 0, where many functions break."""
    breaks = stretch.chart.y(np.array([low, high, 0.0, *points]))
    edges = np.unique(np.r_[stretch.edges, breaks].clip(*breaks[:2].clip(-_LOG_RANGE, _LOG_RANGE)))
    heights = stretch(edges)
    tops = np.maximum(heights[:-1], heights[1:])
    return [_Panel(stretch, *row) for row in zip(edges[:-1], edges[1:], tops, strict=True)]


def _mass_past_panels(stretch: Stretch, low: float, high: float, peak: float) -> float:
    """Return the mass between the limits that lies beyond every panel, in units of exp(peak)."""
    last = np.array([-_LOG_RANGE, _LOG_RANGE], float)
    chart = stretch.chart
    is_included = np.array([low <= chart.low < high, low < chart.high <= high])
    return float((np.exp(stretch(last) - peak) / stretch.decay)[is_included].sum())


def diverges(
    law: Law, stretch: Stretch, function: Callable[[Any], Any], low: float, high: float
) -> bool:
    """Whether the integrand fails to die away toward an end that the limits include."""
    chart = stretch.chart
    for side, included in enumerate([low <= chart.low < high, low < chart.high <= high]):
        if not included or stretch.decay[side] > 1e3:  # no power below that can diverge
            continue
        # Three points at each of two distances, in case the function is 0 at one of them.
        knee = chart.knees[side]
        y = knee + (chart.limits[side] - knee) * np.array([0.64, 0.65, 0.66, 0.98, 0.99, 1.0])
        sizes = np.log(np.abs([function(r) for r in chart.r(y)])) + stretch(y)
        near, far = sizes.reshape(2, 3).max(axis=1)
        decay = (near - far) / abs(y[3] - y[0])
        if far == -math.inf or decay > _SLOWEST_DECAY:
            continue
        if decay > _LEAST_DECAY:
            warn_accuracy(
                "the expectation is nan: its integrand dies away too slowly in a tail to tell "
                "whether it converges; give finite limits with lb and ub"
            )
        elif _is_unproved_tail(law, side, (chart.low, chart.high)[side]):
            warn_accuracy(
                "the expectation is given as nan, but it may exist: the law cannot be followed far "
                "enough into a tail to tell. Give finite limits with lb and ub"
            )
        return True
    return False


def _is_unproved_tail(law: Law, side: int, end: float) -> bool:
    """Whether this end is infinite only for all that is known, with no moment shown to diverge."""
    return math.isinf(end) and not law.ends[side].proved and law.divergent_from == math.inf


def _quad(panels: list[_Panel], function: Callable[[Any], Any], peak: float, options: dict) -> Any:
    """Return the integral over each panel, in units of exp(peak), or nans if they are useless."""
    tallest = 0.0

    def integrand(y: float, stretch: Stretch) -> Any:
        nonlocal tallest
        weight = math.exp(stretch(np.array([y]))[0] - peak)
        value = weight * function(stretch.chart.r(y)) if weight else 0.0
        inside = stretch.chart.limits[0] < y < stretch.chart.limits[1] and weight > 1e-280
        if not (inside or np.isfinite(value)):  # far out, an overflow of what is known to die away
            return 0.0
        tallest = max(tallest, abs(value))
        return value

    def integral(panel: _Panel, **changes: Any) -> tuple:
        stretch, low, high, _ = panel
        settings = options | changes
        return integrate.quad(integrand, low, high, (stretch,), full_output=True, **settings)

    # A first pass sets the absolute tolerance, and shows how tall the integrand ordinarily is.
    firsts = [integral(panel, limit=1)[:2] for panel in panels]
    rough, ordinary = sum(abs(value) for value, _ in firsts), tallest
    epsabs = max(options["epsabs"], options["epsrel"] * rough / 100)
    results = [
        first if abs(first[1]) <= epsabs else integral(panel, epsabs=epsabs)
        for panel, first in zip(panels, firsts, strict=True)
    ]
    size = sum(abs(result[0]) for result in results)
    error = sum(abs(result[1]) for result in results)
    failed = any(len(result) > 3 for result in results)  # quad then adds a message
    # Refining finds ever taller values at a pole, but not in an oscillation.
    has_pole = failed and tallest > 100 * ordinary > 0
    allowed = max(_WARNED_ERROR, options["epsrel"]) * size + options["epsabs"] * len(results)
    if has_pole or error > allowed:
        warn_accuracy(
            "the expectation did not converge, so func may be singular or oscillate; "
            "name the awkward points with `points`, or give limits with lb and ub"
        )
    useless = has_pole or error > _USELESS_ERROR * size
    return np.array([math.nan if useless else result[0] for result in results])

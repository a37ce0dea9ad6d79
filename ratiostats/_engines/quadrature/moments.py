"""Which moments of X/Y exist, and their values."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._law import summaries
from ..._law.integral import DensityIntegral
from ..._types import Array
from ..._warnings import quietly, warn_accuracy
from ...kernels import _piecewise
from ...kernels._elementary import gauss_legendre
from .margin import Margin

_PARTS = 16  # of each piece: a power of the variable can move the mass into a wide one
_NODES, _WEIGHTS = gauss_legendre(24)
_BORDERLINE = 1e-6  # relative: a moment this near to diverging is lost in the error of the limit
_INDEX_ROUNDING = 1e-9  # relative: keeps a limit that is a whole number on the side of divergence
_LOST_INDEX_ERROR = 0.05  # a factor 1/log² adds 0.004 to an index read at 2**750, and 0.05 at 2**58
_TOLERANCE = 1e-8  # relative: a moment that may be farther off warns


@quietly
def moment_limits(x: Margin, y: Margin, rho: float) -> tuple[float, float]:
    """Return the order below which moments exist, and that from which they surely diverge.

    At a normal score a, a tail of index i has log|X| = ±a²/2i. So along a direction of the two
    scores, log|X/Y| is a multiple of the log probability, and the greatest multiple decides.

    At the limit itself slower factors decide. They can save the moment only in a direction where
    the copula takes X to 0 or Y to infinity, or if a tail is not shown to be a pure power.
    """
    # A power of one part alone is greatest where its own score is, so those angles are included.
    # Independent scores need no others.
    angle = np.linspace(0, 2 * np.pi, 2**14 if rho else 4, endpoint=False)
    angle = np.r_[angle, math.acos(rho), math.acos(rho) + np.pi]
    a = np.cos(angle)
    b = rho * a + math.sqrt(1 - rho * rho) * np.sin(angle)
    growth = np.where(a < 0, *_growths(x)) * a * a - np.where(b < 0, *_growths(y)) * b * b
    damped = (np.where(a < 0, *_ends(x)) == 0) | np.isinf(np.where(b < 0, *_ends(y)))
    undamped = growth[~damped] if rho else growth
    limit, sure = (1 / abs(part.max(initial=0.0)) for part in (growth, undamped))
    # A zero inside Y's support has a finite score, so the copula leaves its power alone.
    low, high = _ends(y)
    if low < 0 < high:
        limit, sure = min(limit, _index_at_zero(y)), min(sure, _index_at_zero(y))
    divergent_from = min(sure * (1 - _INDEX_ROUNDING), limit * (1 + _BORDERLINE))
    if _has_guessed_index(x, limit) or _has_guessed_index(y, limit):
        return limit - _LOST_INDEX_ERROR, limit + _LOST_INDEX_ERROR
    return limit * (1 - _BORDERLINE), divergent_from


def _ends(margin: Margin) -> tuple[float, float]:
    segments = margin.segments()
    return segments[0][0], segments[-1][1]


def _has_guessed_index(margin: Margin, index: float) -> bool:
    """Whether a tail has this index only by the look of its last values."""
    lost = margin.indices[np.isinf(margin.density.end_errors)]
    return math.isfinite(index) and bool(np.isclose(lost, index).any())


def _index_at_zero(margin: Margin) -> float:
    if (at_zero := margin.anchors[:, 0] == 0).any():
        return margin.indices[at_zero, 0].min()
    return 1.0 if any(low < 0 < high for low, high in margin.segments()) else math.inf


def _growths(margin: Margin) -> Array:
    """For the lower and upper end: 1/index at infinity, -1/index at 0, and else 0."""
    outer = margin.indices[[1, -2], 1][:: int(margin.tables.sign)]
    growths = np.zeros(2)
    for side, end in enumerate(_ends(margin)):
        if math.isinf(end):
            growths[side] = 1 / outer[side]
        elif end == 0:
            growths[side] = -1 / np.float64(_index_at_zero(margin))
    return growths


@quietly
def independent_moment(x: Margin, y: Margin, order: int, about: float, unit: float) -> float:
    """Return E ((X/Y - about) / unit)**order, which must exist.

    With m in the bulk of X, X/Y - about = ((X - m) + (m - about Y))/Y. Its binomial terms factor,
    and do not cancel as raw moments would for a narrow law.
    """
    m = float(x.rough_quantiles(np.zeros(1))[0]) if about else 0.0
    of_x, of_y = _Nodes(x), _Nodes(y)
    centred, rest, divisor = of_x.linear(-m, 1), of_y.linear(m, -about), of_y.linear(0, unit)
    total = size = error = 0.0
    for j in range(order + 1) if about else [order]:
        first = of_x.mean((centred, j))
        second = of_y.mean((rest, order - j), (divisor, -order))
        scale = math.comb(order, j) * np.exp(first.log_size + second.log_size)
        total += scale * first.value * second.value
        size, error = size + scale, error + scale * (first.error + second.error)
    if error > _TOLERANCE * size:
        warn_accuracy(
            f"the moment of order {order} may be off by {error / size:.0e} of its size, since it "
            "rests on values that a component's logpdf does not give accurately"
        )
    return total


@quietly
def dependent_moment(integral: DensityIntegral, order: int, about: float, unit: float) -> float:
    """Return the same from the ratio's own density, whose far tails that integral extrapolates."""
    value, beyond = summaries.moment(integral, order, about, unit), 0.0
    for side in (0, -1):
        stretch = integral.stretches[side]
        y = np.array([stretch.chart.limits[side]])
        if math.isinf(integral.law.support[side]):
            log_term = stretch(y) + order * np.log(np.abs(stretch.chart.r(y) - about) / unit)
            beyond += np.exp(log_term[0]) / max(stretch.decay[side] - order, _BORDERLINE)
    size = max(abs(value), np.power(integral.law.spread / unit, order))
    if beyond > _TOLERANCE * size or math.isinf(value):
        warn_accuracy(
            f"the moment of order {order} rests on ratios so large that their density was "
            "extrapolated; summarise so heavy a tail by its quantiles"
        )
    return value


class _Mean(NamedTuple):
    """The log of a variable's mean size, and its mean and the error of that, in that unit."""

    log_size: float
    value: float
    error: float


class _Nodes:
    """Gauss's rule on a margin's pieces, in logs."""

    def __init__(self, margin: Margin) -> None:
        density = margin.density
        flank, low, high = density.fits.branch, density.fits.low, density.fits.high
        nodes = ((np.arange(_PARTS)[:, None] + _NODES) / _PARTS).ravel()
        piece = np.flatnonzero(np.isfinite(density.fits.pieces[:, 2]))
        widths = (high - low)[piece, None]
        t, piece = (low[piece, None] + widths * nodes).ravel(), np.repeat(piece, nodes.size)
        self._log_weights = np.log(widths * np.tile(_WEIGHTS, _PARTS) / _PARTS).ravel() + t
        self._log_weights += _piecewise.evaluate(density.fits.pieces, piece, t)
        self._knots = margin.anchors[flank[piece]].T
        self._errors = density.errors[piece] + margin.error
        self._signs = margin.tables.sign * density.directions[flank[piece]]
        self._log_distances = t + margin.tables.log_unit

    def linear(self, a: float, b: float) -> tuple[Array, Array]:
        """The log size and the sign of a + b X at the nodes."""
        start = (a + b * self._knots[0]) + b * self._knots[1]
        log_start, log_step = np.log(np.abs(start)), np.log(abs(b)) + self._log_distances
        top = np.maximum(log_start, log_step)
        value = np.sign(start) * np.exp(log_start - top)
        value += np.sign(b) * self._signs * np.exp(log_step - top)
        return top + np.log(np.abs(value)), np.sign(value)

    def mean(self, *factors: tuple[tuple[Array, Array], int]) -> _Mean:
        """The mean of a product of powers of what `linear` returns."""
        logs, signs = self._log_weights, np.ones(self._log_weights.size)
        for (log_size, sign), power in factors:
            if power:
                logs, signs = logs + power * log_size, signs * sign if power % 2 else signs
        log_size = special.logsumexp(logs)
        shares = np.exp(logs - log_size)
        return _Mean(log_size, shares @ signs, shares @ self._errors)

"""How far a smooth law is from the exact one, measured by a coarse inversion of the cgf.

Along a few lines the characteristic function of W = X - rY is summed by Davies's midpoint rule.
That gives the exact cdf there, to about 0.005. Lattices, outliers and separated modes make the
error swing between those lines. They also make the function come back up after it has fallen, and
what that rise adds is the height of the swings.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._law.base import Law
from ..._law.quantiles import quantiles
from ..._types import Array
from ..._warnings import quietly
from ...kernels import _spectrum
from ...kernels._spectrum import FARTHEST_DEVIATIONS, LARGEST_CF, ORDERS, STEP
from .model import SaddleModel
from .solver import Solver

#: The largest measured error that passes. The measure is rough, and users are promised 0.05.
LARGEST_ERROR = 0.027

_FREQUENCIES = STEP * ORDERS
_SAWTOOTH = 1.4  # a lattice's error peaks up to pi / 2 times as high as its first harmonic
_LONG_STEP = 14 * math.e  # in no simple ratio to a lattice's period
_LEVELS = special.logit([0.06, 0.18, 0.33, 0.5, 0.67, 0.82, 0.94])  # where the cdf is compared
_ANGLES = np.pi * np.arange(16) / 16
_CIRCLE = np.sin(_ANGLES), -np.cos(_ANGLES)
_TO_HARMONICS = np.fft.rfft(np.eye(_ANGLES.size), axis=0)[1:-1] / _ANGLES.size
# Where n K at the outer saddlepoint is below this, half-planes give the cdf to within 0.003.
_LOG_MASS_NEAR_ORIGIN = -4.0


class Misfit(NamedTuple):
    """The largest error of the cdf, roughly."""

    error: float
    #: Whether the exact law has atoms, which no inversion resolves.
    discrete: bool
    #: The part of the error that swings between the lines, as for a lattice or separated modes.
    swings: float


class _Spectra(NamedTuple):
    """For each line: the columns of `kernels._spectrum`, and the sizes of the cf."""

    below_zero: Array
    unknown: Array
    potential: Array
    swings: Array
    returns: Array
    sizes: Array
    means: Array


def _axes(solver: Solver) -> Array:
    """The directions of X and of Y, in standard deviations."""
    return solver.unit_length(np.diag(solver.cgf.steps))


def _spectra(solver: Solver, n: float, *groups: Array) -> tuple[_Spectra, _Spectra]:
    """Return the spectra of the two axes, and those along all these groups of normals."""
    normals = np.concatenate([_axes(solver), *groups])
    logs = solver.cgf.expansion.on_imaginary_axes(normals / math.sqrt(n), _FREQUENCIES)
    means = math.sqrt(n) * (normals @ solver.mean)
    if not float(n).is_integer():  # a principal log may have jumped
        drift = np.outer(means, _FREQUENCIES) / n
        logs = logs.real + 1j * (np.unwrap(logs.imag - drift) + drift)
    columns, sizes = _spectrum.summaries(np.ascontiguousarray(logs, complex), float(n), means)
    of_axes, others = (
        _Spectra._make((*columns[rows].T, sizes[rows], means[rows]))
        for rows in (slice(2), slice(2, None))
    )
    return of_axes, others


@quietly
def measure(model: SaddleModel, law: Law) -> Misfit:
    """Return the error of a law that approximates the model's."""
    n, frame = model.n, model.solver.frame
    r, odds = law.known or _some_quantiles(law)
    median = r[np.abs(odds).argmin()]
    outer = n * model.at_outer[0, 0] if model.has_outer else model.left_out
    if outer > _LOG_MASS_NEAR_ORIGIN:
        axes, spectra = _with_simple_ratios(model, frame.directions(*_CIRCLE), median)
        exact = _cdf_by_all_angles(spectra, np.arctan2(frame.scale, r - frame.shift))
        unknown = spectra.unknown.max()
    else:
        chosen = sorted(set(np.abs(odds[:, None] - _LEVELS).argmin(axis=0).tolist()))
        r, odds = r[chosen], odds[chosen]
        axes, spectra = _with_simple_ratios(model, frame.lines(r).normals, median)
        exact = _cdf_by_half_planes(model, r, spectra.below_zero[: r.size], axes.below_zero[1])
        unknown = spectra.unknown[: r.size]
    gaps = np.abs(exact - special.expit(odds))
    gap = float((np.minimum(gaps, 1 - gaps) - unknown).max())  # the exact cdf is known modulo 1

    # A density's cf dies away. One that climbs back by a fifth at high frequencies has atoms.
    # That decides only which advice is given.
    near_axes = np.abs(axes.means) < FARTHEST_DEVIATIONS
    discrete = bool(max(*spectra.returns, *axes.returns[near_axes]) > 0.2)
    swings = _SAWTOOTH * float(max(*spectra.swings, *axes.swings))
    return Misfit(min(max(gap, swings), 0.5), discrete, swings)


@quietly
def atoms_at_zero(model: SaddleModel) -> Array:
    """Return the chances that the means of X and of Y are 0: each cf's mean over a long stretch."""
    solver, orders = model.solver, np.arange(512) + 0.5
    axes = _axes(solver) / math.sqrt(model.n)
    logs = solver.cgf.expansion.on_imaginary_axes(axes, _LONG_STEP * orders)
    values = np.exp(model.n * logs.real) * np.cos(model.n * logs.imag)
    # A smooth window over each half averages out the waves of the atoms that are not at 0.
    window = np.sin(2 * np.pi * orders[:256] / orders.size) ** 2
    near, far = (np.where(np.abs(values) < LARGEST_CF, values, 0).reshape(2, 2, -1) @ window).T
    # A cf that still falls from the first half to the second has only a sharp peak.
    return np.where(far > 0.99 * near, far / window.sum(), 0.0)


def _some_quantiles(law: Law) -> tuple[Array, Array]:
    r = quantiles(law, _LEVELS)
    r = r.clip(*np.nextafter(law.support, law.centre)).clip(-1e300, 1e300)
    return r, law.log_odds(r)


def _with_simple_ratios(
    model: SaddleModel, normals: Array, median: float
) -> tuple[_Spectra, _Spectra]:
    """Return `_spectra`, with lines added where a pair on a lattice has its largest atoms."""
    solver = model.solver

    def spectra_for(unit: float) -> tuple[_Spectra, _Spectra]:
        # In steps of the lattice: one, and the whole number and the half nearest the median.
        steps = {math.copysign(1, median), *(np.rint(k * median / unit) / k for k in (1, 2))}
        ratios = [unit * step for step in sorted(steps) if 0 < abs(unit * step) < math.inf]
        return _spectra(solver, model.n, normals, solver.frame.lines(np.array(ratios)).normals)

    axes, others = spectra_for(1.0)  # which serves unless the axes show a lattice
    unit = _lattice_unit(solver, axes.sizes)
    return (axes, others) if unit == 1 else spectra_for(unit)


def _lattice_unit(solver: Solver, sizes: Array) -> Any:
    """Return X's step over Y's, from the sizes of their cfs, or 1 if either is on no lattice."""
    # Above 0.9, a peak is taken for a return to 1 that falls between two frequencies.
    peaks = (sizes[:, 1:-1] > np.maximum(sizes[:, :-2], 0.9)) & (sizes[:, 1:-1] >= sizes[:, 2:])
    if not peaks.any(axis=1).all():
        return 1.0
    at = peaks.argmax(axis=1)  # each cf is back at 1 at 2 pi over the lattice's step
    left, middle, right = (np.log(sizes[[0, 1], at + k]) for k in range(3))
    vertex = (right - left) / (4 * middle - 2 * (left + right))  # of the parabola through them
    frequencies = (ORDERS[at + 1] + vertex) * _axes(solver).diagonal()
    return frequencies[1] / frequencies[0]


def _cdf_by_half_planes(model: SaddleModel, r: Array, below: Array, negative: float) -> Array:
    """Lemma 1, from P(X - rY < 0) and P(Y < 0), where one half-plane holds next to nothing."""
    if model.denominator_has_one_sign:
        return below if model.solver.mean[1] > 0 else 1 - below
    first = negative if model.first_sign > 0 else 1 - negative
    signs = model.frame.lines(r, model.outer).signs
    sides = np.where(signs > 0, below, 1 - below)
    return sides + (signs != model.first_sign) - first


def _cdf_by_all_angles(spectra: _Spectra, angles: Array) -> Array:
    """Theorem 2 at whitened angles. E log|W| has the angle's Fourier coefficients, over -2m."""
    harmonics = _TO_HARMONICS @ spectra.potential[: _ANGLES.size]
    waves = np.exp(2j * angles)[:, None] ** np.arange(1, harmonics.size + 1) - 1
    return 1 - angles / np.pi + 2 / np.pi * (waves @ harmonics).imag

"""The cdf of a ratio from its characteristic function: Broda and Kan's Theorems 1 and 2.

Both come from the ray integrals J(r), fitted once around the circle of slopes. The imaginary part
gives P(X - r Y < 0), which is all that Theorem 1 needs. The real part is -E log|R - r| but for
known terms, and the outer integral of Theorem 2 is its Hilbert transform.
docs/derivations.md has the steps.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from .cf import CharacteristicFunction
from .panels import CORNERS, Hilbert, Panels, points_in, refine, sample
from .ray_integrals import RayIntegrals
from .support import Arc, empty_arc

_TOLERANCE = 1e-11
_FAINT = 3e-11  # a probability that counts as zero
_TOO_ROUGH = 2e-6  # an error that hides the ends of the support


class Inverse(NamedTuple):
    """A fitted cdf, which its errors may have made to dip or to leave [0, 1]."""

    cdf: Panels
    #: The slopes known to be impossible.
    empty: Arc | None


def invert(cf: CharacteristicFunction) -> Inverse:
    """Return the cdf of the ratio of sums of `cf.n` draws, in the units of `cf`."""
    integrals = RayIntegrals(cf)

    def affordable() -> bool:
        return integrals.budget > 0

    breaks = np.union1d(CORNERS, integrals.slopes(4))
    j = refine(
        integrals, sample(integrals, breaks[:-1], breaks[1:]), _TOLERANCE, np.imag, affordable
    )
    for sign in (1, -1):
        h = j._replace(values=0.5 - sign * j.values.imag / np.pi, errors=j.errors / np.pi)
        floor = max(2 * h.total_errors().max(), _FAINT)
        if h.values.min() < min(floor, _TOO_ROUGH):
            return _theorem_1(h, empty_arc(h, sign, floor, cf) if floor < _TOO_ROUGH else None)
    j = refine(integrals, j, _TOLERANCE, np.real, affordable)
    return Inverse(theorem_2(j._replace(values=-j.values.real), integrals.basis), None)


def _theorem_1(h: Panels, empty: Arc | None) -> Inverse:
    """Return the cdf from h(r) = P(X - r Y < 0), or its complement, which is zero at beta."""
    h = h._replace(errors=h.total_errors())
    if empty is None or empty.start == empty.end:
        lowest = np.argmin(abs(h.values) + h.rounding()[:, None])
        beta = float(points_in(h.low, h.high).flat[lowest])
        slip = 2 * abs(h.values.flat[lowest])  # by which Lemma 1 may be off
        h = h.split([beta])
    else:
        beta, slip, h = min(empty), 0.0, h.split(empty)
        if h(np.array([beta]))[0] > 0.5:  # h turns into its complement on passing infinity
            h = h._replace(values=1 - h.values)
        points = points_in(h.low, h.high)
        possible = [(points > low) & (points < high) for low, high in empty.complement()]
        impossible = ~np.any(possible, axis=0) & np.isfinite(points)
        h.values[impossible] = np.rint(h.values[impossible])
    values = h.values[0, 0] + np.where(h.low[:, None] >= beta, h.values, -h.values)
    return Inverse(h._replace(values=values, errors=h.errors + h.errors[0] + slip), empty)


def theorem_2(potential: Panels, basis: Array) -> Panels:
    """Return the cdf from E log|X - r Y|, less the log of the whitened length of (1, -r)."""
    # That length is the potential of a Cauchy law, whose cdf is added back.
    first, second = np.linalg.inv(basis).T
    centre = first @ second / (second @ second)
    width = abs(first[0] * second[1] - first[1] * second[0]) / (second @ second)
    transform = Hilbert(potential)
    at_infinity = transform(np.array([np.inf]))
    errors = potential.total_errors() / np.pi

    def cdf(r: Array, leeway: Array) -> tuple[Array, Array]:
        cauchy = np.arctan2(width, centre - r) / np.pi
        return cauchy + (transform(r) - at_infinity) / np.pi**2, errors[potential.locate(r)]

    fit = refine(cdf, sample(cdf, potential.low, potential.high), _TOLERANCE / np.pi)
    return fit._replace(errors=fit.total_errors() + errors[0])

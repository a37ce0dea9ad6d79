"""Taylor series of a function that can only be called, from local Chebyshev fits."""

import itertools
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .._law.interpolation import chebyshev_points, to_powers, to_series
from .._types import EPS, Array
from .._warnings import quietly
from .series import Expandable, Monomials, monomials

# An even count leaves out the centre, where users' formulas often have a removable singularity.
_NODES = chebyshev_points(16, ends=False)
_TO_CHEBYSHEV, _TO_POWERS = to_series(_NODES), to_powers(_NODES.size)
_FIRST_RADIUS = 0.35


def guarded(function: Callable[..., Any]) -> Callable[..., float]:
    """Return the function as a float, which is nan wherever it fails or is not real."""

    def call(*point: float) -> float:
        try:
            value = function(*point)
            if not isinstance(value, float):
                value = np.asarray(value).item()
                value = value.real if value.imag == 0 else math.nan
        except Exception:  # raising anything at all is a way to say "outside the domain"
            return math.nan
        return float(value)

    return call


class ByChebyshevFits(Expandable):
    """A function of p floats. It works best along directions whose curvature is near 1."""

    cost = 2e-4
    noise = 1e-11
    exact = False

    def __init__(self, function: Callable[..., Any], negligible: Any = 0.0) -> None:
        """Arguments below `negligible` become 0, since (exp(s) - 1) / s has no digits there."""
        self._call, self._negligible = guarded(function), negligible

    @quietly
    def values(self, points: Array) -> Array:
        points = np.where(np.abs(points) < self._negligible, 0.0, points)
        return np.array([self._call(*point) for point in points.tolist()])

    @quietly
    def series(self, points: Array, directions: Array, terms: Monomials) -> Array:
        mixes, unmix = _polarisation(directions.shape[1], terms.degree)
        lines = np.einsum("ld,mdp->mlp", mixes, directions)
        along = np.full((len(points), len(mixes), terms.degree + 1), np.nan)
        for i in np.flatnonzero(np.isfinite(self.values(points))):
            along[i] = [self._along(points[i], line)[: terms.degree + 1] for line in lines[i]]
        full = monomials(directions.shape[1], terms.degree)
        degrees = full.exponents.sum(axis=1)
        out = np.einsum("cl,mlc->mc", unmix, along[:, :, degrees])
        return np.ascontiguousarray(out[:, [full.column[power] for power in terms.column]])

    def _along(self, point: Array, line: Array) -> Array:
        """Fit on the widest interval where the series converges down to the function's noise."""
        radius, may_widen = _FIRST_RADIUS, 3
        best, best_radius, best_tail = np.full(_NODES.size, np.nan), radius, math.inf
        for _ in range(40):
            values = self.values(point + np.outer(radius * _NODES, line))
            fit = (values - values[0]) @ _TO_CHEBYSHEV
            fit[0] += values[0]
            tail, curvature = np.abs(fit[-2:]).sum(), np.abs(fit[2:5]).sum()
            floor = 8 * EPS * (1 + np.abs(values).max())
            if not np.isfinite(tail):
                radius, may_widen = radius / 8, 0
                if np.isfinite(best_tail):
                    break
                continue
            if best_tail < 1e-5 * abs(best[2]) and tail > best_tail / 10:
                break  # a narrower fit is no better, so what is left is noise
            best, best_radius, best_tail = fit, radius, tail
            if tail > max(floor, 1e-12 * curvature):
                radius, may_widen = radius / 3, 0
            elif curvature < 1e9 * floor and may_widen:
                radius, may_widen, best_tail = radius * 10, may_widen - 1, math.inf
            else:
                break
        if np.abs(best[2:]).max() < floor:
            best[2:] = 0
        return best @ _TO_POWERS / best_radius ** np.arange(_NODES.size)


@cache
def _polarisation(variables: int, degree: int) -> tuple[Array, Array]:
    """Return unit vectors, and the matrix that finds mixed terms from the series along them."""
    if variables == 2:
        angles = np.pi * np.arange(degree + 1) / (degree + 1)
        mixes = np.column_stack([np.cos(angles), np.sin(angles)]).round(15)
    else:
        chosen = itertools.combinations_with_replacement(np.eye(variables), degree)
        mixes = np.array([sum(choice) / np.linalg.norm(sum(choice)) for choice in chosen])
    exponents = monomials(variables, degree).exponents
    powers = (mixes[:, None] ** exponents).prod(axis=2)
    unmix = np.empty(powers.shape[::-1])
    for order in range(degree + 1):
        same = exponents.sum(axis=1) == order
        unmix[same] = np.linalg.pinv(powers[:, same])
    return mixes, unmix

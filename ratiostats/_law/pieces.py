"""Polynomial pieces fitted to a function's values at Chebyshev points, with their errors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._types import Array
from ..kernels._piecewise import TERMS
from .interpolation import chebyshev_points, to_powers, to_series

#: Four more points than terms: the coefficients that are dropped measure the error.
SAMPLES = TERMS + 4

# The points include the ends, so a step or an edge of the support cannot hide beside them.
_POINTS = chebyshev_points(SAMPLES)
_TO_CHEBYSHEV, _TO_POWERS = to_series(_POINTS), to_powers(TERMS)


class FittedPieces(NamedTuple):
    """One row for each piece."""

    pieces: Array  # as `kernels._piecewise` reads them
    values: Array  # the function at the sample points, in order
    error: Array  # nan where the values are neither all finite nor all equal
    is_noise: NDArray[np.bool_]  # the coefficients have stopped falling, so splitting cannot help
    least_slope: Array


def fit_pieces(function: Callable[[Array], Array], low: Array, high: Array) -> FittedPieces:
    """Fit one piece on each interval, with a single call to `function`."""
    middle, half = low / 2 + high / 2, high / 2 - low / 2
    x = middle[:, None] + half[:, None] * _POINTS
    values = function(x.ravel()).reshape(x.shape)
    with np.errstate(all="ignore"):
        level = values[:, SAMPLES // 2, None]
        relative = np.where(values == level, 0.0, values - level)
        series = np.einsum("ij,jk->ik", relative, _TO_CHEBYSHEV)
        powers = np.einsum("ij,jk->ik", series[:, :TERMS], _TO_POWERS)
        powers[:, :1] += level
        error = np.abs(series[:, TERMS:]).sum(axis=1)
        error[np.isinf(error)] = np.nan
        is_noise = np.abs(series[:, TERMS - 4 : TERMS]).sum(axis=1) < 20 * error
        least_slope = np.abs(np.diff(relative) / np.diff(_POINTS)).min(axis=1) / half
        return FittedPieces(
            np.column_stack([middle, 1 / half, powers]), values, error, is_noise, least_slope
        )


def hides_a_peak(landmarks: Array, low: Array, high: Array) -> NDArray[np.bool_]:
    """Whether an interval spans so many landmarks that its samples could miss a narrow peak."""
    return np.searchsorted(landmarks, high) - np.searchsorted(landmarks, low) > 2

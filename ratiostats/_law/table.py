"""Tables that stand in for a costly function where an array has many points.

A table is built for one call, from a sample of that call's points. It covers a stretch only if
enough points lie there to repay the fit, and only if the fit is as accurate as the function. The
function itself serves every other point, so a table can change the speed but not the answer.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import EPS, Array, Integers
from ..kernels import _piecewise
from .base import Law
from .pieces import SAMPLES, FittedPieces, fit_pieces, hides_a_peak

_CELLS = 2**_piecewise.CELL_BITS
_MOST_DOUBLINGS = 60
_WORTH_A_PIECE = 3 * SAMPLES  # points


class Table:
    """A piecewise polynomial for `function`, where `size` points lie as `sample` does.

    With `quantiles`, the function is `law`'s quantile function of folded probabilities.
    Otherwise it is its log density or its log odds.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        law: Law,
        sample: Array,
        size: int,
        *,
        quantiles: bool = False,
    ) -> None:
        self._function = function
        finite = np.sort(sample[np.abs(sample) < 1e300])
        self._centre, self._unit, doublings = _layout(finite, quantiles)
        self._cells = np.zeros(2 * doublings * _CELLS + 2, np.uint16)
        fewest = _WORTH_A_PIECE * sample.size / size
        pieces = [np.full((1, _piecewise.TERMS + 2), np.nan)]
        count = 1

        width = _CELLS // 2  # a whole doubling is too wide even for a power-law tail
        first = np.arange(-2 * doublings, 2 * doublings) * width
        while first.size and width and count + first.size < 2**16:
            low, high = self._position(first), self._position(first + width)
            points = np.searchsorted(finite, high, "right") - np.searchsorted(finite, low)
            wanted = (points >= fewest) & (low < high)
            first, low, high = first[wanted], low[wanted], high[wanted]
            tried = np.arange(first.size)
            if law.landmarks.size and not quantiles:
                tried = tried[~hides_a_peak(law.landmarks, low, high)]
            if tried.size:
                fit = fit_pieces(function, low[tried], high[tried])
                good = _is_accurate(fit, low[tried], high[tried], law.noise, quantiles)
                for start in (first[tried[good]] + self._cells.size // 2).tolist():
                    self._cells[start : start + width] = count
                    count += 1
                pieces.append(fit.pieces[good])
                first = np.delete(first, tried[good])
            width //= 2
            first = np.concatenate([first, first + width])
        self._pieces = _aligned(np.concatenate(pieces))

    def _position(self, cell: Integers) -> Array:
        """The lower edge of a cell, numbered from the centre."""
        doubling, step = np.divmod(np.abs(cell), _CELLS)
        return self._centre + np.sign(cell) * self._unit * ((1 + step / _CELLS) * 2.0**doubling - 1)

    def look_up(self, x: Array, out: Array) -> Integers:
        """Fill `out`, and return the positions that the table does not cover, which get nan."""
        return _piecewise.look_up(x, self._centre, 1 / self._unit, self._cells, self._pieces, out)

    def __call__(self, x: Array) -> Array:
        """Return the function's values, from the table where it has them."""
        out = np.empty(x.size)
        if (missed := self.look_up(x, out)).size:
            out[missed] = self._function(x[missed])
        return out


def _aligned(pieces: Array) -> Array:
    """Copy rows so that each starts on a cache line."""
    buffer = np.empty(pieces.size + 8)
    start = -buffer.ctypes.data % 64 // 8
    buffer[start : start + pieces.size] = pieces.ravel()
    return buffer[start : start + pieces.size].reshape(pieces.shape)


def _layout(sample: Array, quantiles: bool) -> tuple[float, float, int]:
    """Choose the centre, the innermost width and the doublings that cover a sorted sample."""
    if not sample.size:
        return 0.0, 1.0, 0
    if quantiles:  # the function is singular at zero, which the doublings then close in on
        centre = 0.0
        unit = 2.0 ** max(np.frexp(np.abs(sample).min() + 1e-300)[1], -_MOST_DOUBLINGS) / 4
    else:
        lower, centre, upper = sample[np.array([1, 2, 3]) * sample.size // 4].tolist()
        unit = max((upper - lower) / 2, 1e-9 * abs(centre), 1e-290)
    reach = min(max(sample[-1] - centre, centre - sample[0]), unit * 2.0**_MOST_DOUBLINGS)
    return centre, float(unit), int(np.log2(1 + reach / unit)) + 1


def _is_accurate(fit: FittedPieces, low: Array, high: Array, noise: float, quantiles: bool) -> Any:
    """Accept errors at the level of rounding, or of the function's noise once that is reached."""
    with np.errstate(all="ignore"):
        size = np.abs(fit.values).min(axis=1)
        nearest = np.minimum(np.abs(low), np.abs(high))
        if quantiles:  # an error in the log odds moves the quantile by this much
            sensitivity = nearest * fit.least_slope
            rounding = 2 * EPS * size + sensitivity * EPS * (16 - 2 * np.log(nearest))
        else:
            sensitivity = 1 + size / 200
            rounding = EPS * (16 + 2 * size + 2 * nearest * fit.least_slope)
        # On a flat stretch even a small error would make the cdf fall.
        steep = quantiles | (fit.error < 1e-9 * fit.least_slope * (high - low))
        allowance = np.where(fit.is_noise, 1.0, 0.05 * steep)
        constant = fit.error == 0  # as outside the support, where the sizes above are infinite
        return constant | (fit.error <= rounding + allowance * noise * sensitivity)

"""What the characteristic function of a standardised sum W shows about its law, roughly.

It is given on a grid of frequencies, and summed by Davies's midpoint rule.
"""

import math

import numpy as np

from .._types import Array, Complexes
from ._elementary import SQRT_HALF
from ._jit import deferred, helper

# Frequencies, for a standard deviation of 1. They resolve a tenth of it, and repeat every 12.6.
STEP = 0.5
ORDERS = np.arange(80) + 0.5
_TAPER = np.minimum(1, 4 * (1 - ORDERS / ORDERS.size))  # over the last quarter, against ringing
_WEIGHTS = _TAPER / ORDERS
# Swings slower than about one to a deviation show at the lines themselves.
_QUICK = np.clip((STEP * ORDERS - 4) / 2, 0, 1)[:, None]
# Those that are left are summed at 17 points within half a deviation of each line.
_TURNS = np.exp(-1j * STEP * np.outer(ORDERS, np.linspace(-0.5, 0.5, 17)))
_SHIFTS = _WEIGHTS[:, None] * _QUICK * _TURNS / np.pi
#: A line that far from the mean cuts off nothing that counts.
FARTHEST_DEVIATIONS = 5.0
#: No cf is above 1, so a value beyond this is the formula failing.
LARGEST_CF = 1.01
_LOG_UNFELT_CF = -30.0  # far below the 0.005 to which the rule is right

#: The columns of a summary:
#:
#: - P(W < 0), by Gil-Pelaez's formula, or as for a normal where none of the cf is known;
#: - the error in that from where the cf is unknown;
#: - E log|W|, less a constant;
#: - the most that the cf adds to a probability near 0, by rising above its least so far; and
#: - the most that it rises so, in the upper half of the frequencies.
BELOW_ZERO, UNKNOWN, POTENTIAL, SWINGS, RETURN = range(5)


@helper
def _summarise(logs: Complexes, n: float, sizes: Array, swings: Array, out: Array) -> int:
    """Add up one cf, as far as it is known, and return how many of its values that is."""
    least = math.inf
    for k in range(logs.size):
        log_size, angle = n * logs[k].real, n * logs[k].imag
        if log_size < _LOG_UNFELT_CF:
            least = 0.0
            continue
        size = math.exp(log_size)
        if not (size < LARGEST_CF and math.isfinite(angle)):
            return k
        real, imag = size * math.cos(angle), size * math.sin(angle)
        out[BELOW_ZERO] -= _WEIGHTS[k] * imag / math.pi
        out[POTENTIAL] -= _WEIGHTS[k] * real
        sizes[k], least = size, min(least, size)
        if size > least:
            for j in range(swings.size):
                shifted = real * _SHIFTS[k, j].imag + imag * _SHIFTS[k, j].real
                swings[j] += (1 - least / size) * shifted
            if 2 * k >= logs.size:
                out[RETURN] = max(out[RETURN], size - least)
    return logs.size


@deferred(cost=3e-4)
def summaries(logs: Complexes, n: float, means: Array) -> tuple:
    """Return a summary for each row of the log cf of one of n draws, and the sum's cf's sizes."""
    out, sizes = np.zeros((len(logs), RETURN + 1)), np.zeros(logs.shape)
    swings = np.empty(_SHIFTS.shape[1])
    for i in range(len(logs)):
        row, mean = out[i], means[i]
        swings[:] = 0.0
        known = _summarise(logs[i], n, sizes[i], swings, row)
        row[BELOW_ZERO] = min(max(0.5 + row[BELOW_ZERO], 0.0), 1.0)
        # The rule gives log|tan(STEP W / 4)|, whose next term is taken out.
        row[POTENTIAL] -= (STEP * mean) * (STEP * mean) / 48
        if not known:
            row[BELOW_ZERO], row[UNKNOWN] = 0.5 * math.erfc(mean * SQRT_HALF), 1.0
        elif known < ORDERS.size:  # a cf that is cut short may hide half its last size
            row[UNKNOWN] = sizes[i, known - 1] / 2
        if abs(mean) < FARTHEST_DEVIATIONS:
            for swing in swings:
                row[SWINGS] = max(row[SWINGS], abs(swing))
        else:
            row[BELOW_ZERO] = mean < 0
    return out, sizes

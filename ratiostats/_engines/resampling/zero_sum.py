"""The chance that a resample sums to exactly 0, which a smooth law spreads over small sums.

It is the mean of the sum's characteristic function over all frequencies. On a lattice one period
gives that exactly. Other data can cancel too, and for them it is estimated.
"""

import math

import numpy as np

from ..._numerics.scaling import unit_of
from ..._types import Array, Integers

#: A smaller chance is given as 0. Leaving it out moves no probability by more than this.
LEAST_CHANCE = 1e-3
# No value is more than one of the sum's deviations from the mean. So by Bennett's inequality, less
# than 1e-5 of the mass lies this many deviations out on either side.
_REACH_DEVIATIONS = 8
# On a finer lattice, a nearly normal sum has no atom of `LEAST_CHANCE`.
_FINEST_STEP_DEVIATIONS = LEAST_CHANCE * math.sqrt(2 * math.pi)
_RELATIVE_ROUNDING = 2e-7  # of a value, which may have been stored in single precision
_MOST_VALUES_OFF_A_LATTICE = 32  # more can cancel only in many ways at once, each of them unlikely
# Scattered without a common period, for values of size 1, and too low to resolve their rounding.
_FREQUENCIES = 1e4 * np.sqrt(np.arange(2.0, 1026))
_PILOT_FREQUENCIES = 64  # enough to show whether the sum has any large atom
_STANDARD_ERRORS = 4  # by which an estimate must pass 0: chance does so 3 times in 100,000


def chance_of_zero_sum(y: Array) -> float:
    """Return the chance that draws from y, as many as it has, sum to 0 with a choice of signs.

    Data of one sign give 0: their atom lies on an edge, where the saddlepoint law finds it.
    """
    if not y.min() < 0 < y.max():
        return 0.0
    y = y / unit_of(y)
    total = y.sum()
    deviation = math.sqrt(np.square(y - total / y.size).sum())
    if abs(total) > _REACH_DEVIATIONS * deviation:
        return 0.0
    values, counts = np.unique(y, return_counts=True)
    if step := _lattice_step(values, _FINEST_STEP_DEVIATIONS * deviation):
        chance = _on_a_lattice(values, counts, step, deviation)
    else:
        chance = _off_a_lattice(values, counts)
    return chance if chance > LEAST_CHANCE else 0.0


def _lattice_step(values: Array, finest: float) -> float:
    """The longest step that leads from each sorted value to the next, or 0 if none is as long."""
    rounding, offsets = _RELATIVE_ROUNDING * np.abs(values).max(), values - values[0]
    gaps = np.diff(values)
    least_gap = gaps[gaps > rounding].min()
    divisors = np.arange(1, least_gap // finest + 1)
    steps = offsets[-1] / np.round(offsets[-1] / least_gap * divisors)[:, None]
    fits = (np.abs(offsets - steps * np.round(offsets / steps)) <= rounding).all(axis=1)
    return steps[fits].max(initial=0.0)


def _on_a_lattice(values: Array, counts: Integers, step: float, deviation: float) -> float:
    """Convolve on a circle, so long that what wraps around to 0 is out of reach."""
    n = int(counts.sum())
    climb = -n * values[0] / step  # the steps from the least sum up to 0
    if abs(climb - round(climb)) * step > n * _RELATIVE_ROUNDING * np.abs(values).max():
        return 0.0
    size = 2 ** math.ceil(math.log2(2 * _REACH_DEVIATIONS * deviation / step))
    places = np.round((values - values[0]) / step).astype(int)
    one_draw = np.fft.rfft(np.bincount(places, counts / n, size))
    return float(np.fft.irfft(one_draw**n)[round(climb) % size])


def _off_a_lattice(values: Array, counts: Integers) -> float:
    """Average the characteristic function over scattered frequencies."""
    if values.size > _MOST_VALUES_OFF_A_LATTICE:
        return 0.0
    n = int(counts.sum())
    for frequencies in (_FREQUENCIES[:_PILOT_FREQUENCIES], _FREQUENCIES):
        cf = (np.exp(1j * np.outer(frequencies, values)) @ (counts / n)) ** n
        if np.abs(cf).max() < LEAST_CHANCE:
            return 0.0
    chance, error = cf.real.mean(), cf.real.std() / math.sqrt(cf.size)
    return float(chance) if chance > _STANDARD_ERRORS * error else 0.0

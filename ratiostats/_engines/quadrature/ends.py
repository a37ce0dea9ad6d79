"""A log density continued toward a knot or toward infinity, past where floats can follow it.

With t the log distance from a knot, most log densities end as a + pt plus a power series in the
distance, or in its reciprocal. That form is fitted to values at powers of two, where formulas
round least, and is believed only if it matches all of them. Any other end is followed as far as
its values last, and is marked as lost from there.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Array

_TERMS = 5  # of the power series
_LOG_2 = math.log(2)
_OCTAVES = (64, 256, 2000)  # walked in stages, since absurd arguments upset some laws
_STARTS = (8, 16, 24, 32, 48, 96, 160, 320, 640, 900)  # octaves from which a power is tried
_FEWEST = 10  # values to fit six numbers to
_CLOSEST = 256  # floats from a knot, which may itself be some floats off
_DEEPEST = -1e15  # a log density whose rounding is as large as 1
_SUBNORMAL = (-750.0, -690.0)  # the log of a density that is about to underflow
_CURVED = 1e-2  # a second difference of the last values that rules out a power at once
_EXACT = 2e-13  # a misfit that is only rounding


class End(NamedTuple):
    """Beyond t = start, the log density is power (t - start) + series(exp(-|t - start|))."""

    start: float
    power: float
    series: Array
    error: float  # infinite if the end is lost
    rate: float  # the mass beyond t falls as exp(-rate |t|): infinite if faster than any power


NOTHING = End(0.0, 0.0, np.r_[-np.inf, np.zeros(_TERMS - 1)], 0.0, math.inf)


def end_of(log_density: Callable[[Array], Array], first: int, step: int, ulp: float) -> End:
    """Follow a log density from the distance 2**first, inward if `step` is -1, and outward if 1.

    `ulp` is the spacing of the floats at the knot.
    """
    last = 1000 if step > 0 else math.ceil(math.log2(max(_CLOSEST * ulp, 2.0**-1000)))
    octaves: Array = first + step * np.arange(max(1.0, step * (last - first) + 1))
    values = np.empty(0)
    for count in _OCTAVES:
        values = np.r_[values, log_density(2.0 ** octaves[values.size : count])]
        begin, stop = _usable(values)
        t, finished = octaves[begin:stop] * _LOG_2, stop < values.size or stop == octaves.size
        # A knot other than 0 may hide the law's own scale, as a log-uniform's lower edge does.
        if finished or step > 0 or ulp < 2.0**-1000:
            if end := _power_law(t, values[begin:stop], step, ulp):
                return end
            if finished:
                break
    if not t.size:
        return NOTHING._replace(start=octaves[-1] * _LOG_2 if step < 0 else (first + 10) * _LOG_2)
    values = values[begin:stop]
    index = _index(t, values)
    if stop < octaves.size:  # the values ran out within an octave: find where
        finer = t[-1] + step * _LOG_2 * np.arange(1, 33) / 32
        more = log_density(np.exp(finer))
        kept = _usable(np.r_[values, more])[1]
        t, values = np.r_[t, finer][:kept], np.r_[values, more][:kept]
        if stop < 10 and values[-1] > -200 and more[-1] == -np.inf:  # an edge, not an underflow
            return NOTHING._replace(start=finer[-1])
    decay = (values[-2] + t[-2] - values[-1] - t[-1]) / abs(t[-1] - t[-2]) if t.size > 1 else 1.0
    decay = max(decay, index if 0 < index < math.inf else 1e-3)
    series = np.r_[values[-1], np.zeros(_TERMS - 1)]
    return End(t[-1], -1 - step * decay, series, math.inf, index)


def _usable(values: Array) -> tuple[int, int]:
    """The first run of finite values, less any that have lost digits to underflow."""
    usable = (values > _DEEPEST) & (values < np.inf)
    if not usable.any():
        return values.size, values.size
    begin = int(usable.argmax())
    stop = begin + int(np.r_[usable[begin:], False].argmin())
    while begin + 1 < stop < values.size and _SUBNORMAL[0] < values[stop - 1] < _SUBNORMAL[1]:
        stop -= 1
    return begin, stop


def _power_law(t: Array, values: Array, step: int, ulp: float) -> End | None:
    """The first fit that is exact, or else the best that rounding at the knot could explain."""
    if t.size < _FEWEST:
        return None
    if abs(values[-3:] @ [1, -2, 1]) > _CURVED + 100 * ulp * math.exp(-t[-1]):
        return None
    ends = []
    for k in [*(k for k in _STARTS if k < t.size - _FEWEST), t.size - _FEWEST]:
        run, heights = t[k:] - t[k], values[k:]
        slope = abs((heights[-1] - heights[0]) / run[-1])
        noise = _EXACT + 4e-15 * (np.abs(heights) + slope * np.abs(t[k:]))
        allowed = noise + 8 * ulp * np.exp(-t[k:]) * (1 + slope)
        basis = np.column_stack([np.exp(np.outer(-np.abs(run), np.arange(_TERMS))), run])
        weighted, rise = basis / allowed[:, None], heights - heights[0]
        fit = np.linalg.lstsq(weighted, rise / allowed, rcond=None)[0]
        power = fit[-1]
        if not (np.abs(basis @ fit - rise) <= allowed).all() or step * (power + 1) >= 0:
            continue
        if abs(power - round(power, 3)) < 20 * allowed[0]:  # most powers are round, many are 0
            rest = (rise - round(power, 3) * run) / allowed
            rounded = np.linalg.lstsq(weighted[:, :-1], rest, rcond=None)[0]
            if (np.abs(weighted[:, :-1] @ rounded - rest) <= 1).all():
                fit = np.r_[rounded, round(power, 3)]
        misfit = np.abs(basis @ fit - rise)[:_FEWEST]
        fit[0] += heights[0]
        # A series that is only nearly right misleads by more, the farther it is carried.
        error = 0.0 if (misfit <= noise[:_FEWEST]).all() else 100 * misfit.max()
        ends.append(End(t[k], fit[-1], fit[:-1], error, abs(fit[-1] + 1)))
        if error == 0:
            break
    return min(ends, key=lambda end: end.error, default=None)


def _index(t: Array, values: Array) -> float:
    """Read the decay before the last values, which may be noise. A power's does not steepen."""
    decay = -np.diff(values + t) / _LOG_2
    if decay.size < _FEWEST:
        return math.inf
    early, late = decay[3 * decay.size // 8], decay[3 * decay.size // 4]
    return math.inf if late > 1.5 * early else max(0.0, round(late, 2))

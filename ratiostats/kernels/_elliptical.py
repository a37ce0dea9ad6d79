"""The ratio of a bivariate normal or t pair, and mixtures of normal ratios, over arrays.

`_spherical` derives the formulas. Here the pair is whitened and the points are taken `WIDTH` at a
time. The few whose arcs are short are left as nan and gathered for a second pass, so that they do
not hold up their neighbours. A point's value depends, to the bit, only on it and its parameters.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ._jit import kernel
from ._lane_functions import binary_exponent, exp, log
from ._lanes import (
    either,
    fma,
    folded,
    index_buffer,
    maximum,
    minimum,
    places,
    read,
    sqrt,
    steps,
    summed,
    where,
    write,
)
from ._spherical import (
    Line,
    Scaled,
    angular_density,
    beyond,
    directed,
    line_through,
    tail_by_arc,
    tail_by_difference,
)
from ._tracing import WIDTH, Lanes, traced

_GATHERED_POINTS = 512  # points searched at once for short arcs, whose indices fit on the stack
_MOST_TERMS = 2**18  # of a mixture, held at once: 2 MB
_POINTS_WORTH_A_CALL = 64  # they repay a call from Python for each component


class _Pair(NamedTuple):
    """Parameters and their whitened mean. The line of r has the direction (r - rho unit, rise)."""

    mu_x: Lanes
    mu_y: Lanes
    sigma_y: Lanes
    rho: Lanes
    unit: Lanes
    rise: Lanes
    a: Lanes
    b: Lanes
    df: Lanes


def _whiten(parameters: Array, df: Any, points: Lanes) -> _Pair:
    """The pair at each of these indices of points, which may all share one row."""
    rows = minimum(points, parameters.shape[0] - 1)
    mu_x, mu_y, sigma_x, sigma_y, rho = (parameters[rows, column] for column in range(5))
    root = sqrt((1 - rho) * (1 + rho))
    b, unit = mu_y / sigma_y, sigma_x / sigma_y
    a, b = directed(fma(-rho, b, mu_x / sigma_x) / root, b)
    return _Pair(
        mu_x, mu_y, sigma_y, rho, unit, root * unit, a, b, None if df is None else df[rows]
    )


def _line_of(pair: _Pair, r: Lanes) -> tuple[Line, Lanes, Lanes]:
    """Return the line of slope r, and d angle / dr as a factor and a power of two."""
    run = fma(-pair.rho, pair.unit, r)
    # An exact scaling keeps the squares in range. 1e307 is as far as `binary_exponent` goes.
    power, scale = binary_exponent(minimum(maximum(abs(run), pair.rise), 1e307))
    x, y = run * scale, pair.rise * scale
    length = sqrt(x * x + y * y)
    inverse = 1 / length
    h = fma(r, pair.mu_y, -pair.mu_x) * scale / length / pair.sigma_y
    rise_power, rise_scale = binary_exponent(pair.rise)
    sin_factor = pair.rise * rise_scale * inverse  # sin itself may underflow
    log_sin = log(sin_factor, rise_power - power)
    line = line_through(pair.a, pair.b, x * inverse, y * inverse, log_sin, h)
    return line, sin_factor * inverse, rise_power - 2 * power


def _stretches(parameters: Array, size: Lanes) -> Iterator[tuple[Lanes, Iterator[Lanes]]]:
    """Yield the start of each stretch that is whitened once, and those of its groups of lanes."""
    length = where(parameters.shape[0] > 1, WIDTH, size)
    for first in steps(0, size, length):
        yield first, steps(first, first + length, WIDTH)


@traced
def _fill_densities(r: Array, parameters: Array, df: Any, out: Array) -> None:
    for first, starts in _stretches(parameters, r.shape[0]):
        pair = _whiten(parameters, df, places(first, r.shape[0]))
        for start in starts:
            line, jacobian, power = _line_of(pair, read(r, start))
            exponent, factor = angular_density(line.h, line.q, pair.df)
            write(out, start, exponent + log(factor * jacobian, power))


def _fill_wide_arcs(r: Array, parameters: Array, df: Any, out: Array) -> None:
    """Write the log odds by differences of Q, and nan where the arc is too short for that."""
    size = r.shape[0]
    for first, starts in _stretches(parameters, size):
        pair = _whiten(parameters, df, places(first, size))
        at_infinity = beyond(pair.b, pair.a, pair.df)
        for start in starts:
            line, *_ = _line_of(pair, read(r, start))
            tail, short = tail_by_difference(line, at_infinity, pair.df)
            write(out, start, where(short, math.nan, tail.log_odds()))


def _fill_short_arcs(r: Array, parameters: Array, df: Any, out: Array) -> None:
    """Replace each nan with the log odds by quadrature."""
    size, left = r.shape[0], index_buffer(out, _GATHERED_POINTS)
    for low in steps(0, size, _GATHERED_POINTS):
        count = _list_nans(out, low, minimum(size - low, _GATHERED_POINTS), left)
        for first, starts in _stretches(parameters, count):
            pair = _whiten(parameters, df, left[places(first, count)])
            for start in starts:
                points = left[places(start, count)]
                line, *_ = _line_of(pair, r[points])
                out[points] = tail_by_arc(line, pair.df, wanted=points >= 0).log_odds()  # all


@traced
def _fill_odds(r: Array, parameters: Array, df: Any, out: Array) -> None:
    _fill_wide_arcs(r, parameters, df, out)
    _fill_short_arcs(r, parameters, df, out)


def _list_nans(values: Array, start: Lanes, length: Lanes, indices: Array) -> Lanes:
    """Write the indices of the nans in a stretch of values, and return their count."""

    def note(i: Lanes, count: Lanes) -> tuple[Lanes]:
        indices[count] = start + i
        return (count + where(values[start + i] <= math.inf, 0, 1),)  # only nan fails

    return folded(length, note, 0)[0]


@kernel
def _normal_densities(r: Array, parameters: Array, out: Array) -> None:
    _fill_densities(r, parameters, None, out)


@kernel
def _normal_odds(r: Array, parameters: Array, out: Array) -> None:
    _fill_odds(r, parameters, None, out)


@kernel
def _student_densities(r: Array, parameters: Array, df: Array, out: Array) -> None:
    _fill_densities(r, parameters, df, out)


@kernel
def _student_odds(r: Array, parameters: Array, df: Array, out: Array) -> None:
    _fill_odds(r, parameters, df, out)


def normal(r: Array, parameters: Array, density: bool) -> Array:
    """The log density, or else the log odds. Each is compiled only when it is first needed.

    `parameters` has one row, or one for each r: mu_x, mu_y, sigma_x, sigma_y, rho.
    """
    out = np.empty(r.size)
    (_normal_densities if density else _normal_odds)(r, parameters, out)
    return out


def student(r: Array, parameters: Array, df: Array, density: bool) -> Array:
    """As `normal`, with finite degrees of freedom for each row of `parameters`."""
    out = np.empty(r.size)
    (_student_densities if density else _student_odds)(r, parameters, df, out)
    return out


def _log_mixed(
    values: Array, log_weights: Array, start: Lanes, term: Callable[[Lanes], Scaled]
) -> Lanes:
    """The log of the weighted sum of `term` down some columns. Its factors must be near 1."""
    points = places(start, values.shape[1])

    def weighted(row: Lanes) -> Scaled:
        exponent, factor = term(values[row, points])
        return exponent + log_weights[row], factor

    def scaled(row: Lanes) -> Lanes:
        exponent, factor = weighted(row)
        return factor * exp(exponent - top)

    count = values.shape[0] + np.zeros(WIDTH, int)
    # The search starts from a finite value, so that terms of -inf leave no inf - inf.
    (top,) = folded(count, lambda row, top: (maximum(weighted(row)[0], top),), -1e308)
    return top + log(summed(count, scaled))


def _cdf_of(log_odds: Lanes) -> Scaled:
    """The cdf, with a factor between 1/2 and 1."""
    return minimum(0.0, log_odds), 1 / (1 + exp(-abs(log_odds)))


@traced
def _fill_mixed(values: Array, log_weights: Array, density: bool, out: Array) -> None:
    def fill_densities() -> None:
        for start in steps(0, out.shape[0], WIDTH):
            write(out, start, _log_mixed(values, log_weights, start, lambda value: (value, 1.0)))

    def fill_odds() -> None:
        for start in steps(0, out.shape[0], WIDTH):
            log_cdf = _log_mixed(values, log_weights, start, _cdf_of)
            log_sf = _log_mixed(values, log_weights, start, lambda odds: _cdf_of(-odds))
            write(out, start, log_cdf - log_sf)

    either(density, fill_densities, fill_odds)


@kernel
def _mix(values: Array, log_weights: Array, density: bool, out: Array) -> None:
    """Combine log densities or log odds, given with a row for each component."""
    _fill_mixed(values, log_weights, density, out)


def _mixture(r: Array, parameters: Array, log_weights: Array, density: bool) -> Array:
    """The lanes run across points or across components, which gives the same bits."""
    count, size = len(parameters), r.size
    if size > 1 and count * size > _MOST_TERMS:
        halves = r[: size // 2], r[size // 2 :]
        return np.concatenate([_mixture(x, parameters, log_weights, density) for x in halves])
    if size < _POINTS_WORTH_A_CALL:
        rows = parameters if size == 1 else parameters.repeat(size, 0)
        values = normal(r[None].repeat(count, 0).ravel(), rows, density).reshape(count, size)
    else:
        values = np.array([normal(r, row, density) for row in parameters[:, None]])
    out = np.empty(size)
    _mix(values, log_weights, density, out)
    return out


def mixture_log_density(r: Array, parameters: Array, log_weights: Array) -> Array:
    """`parameters` has one row for each normal component."""
    return _mixture(r, parameters, log_weights, density=True)


def mixture_log_odds(r: Array, parameters: Array, log_weights: Array) -> Array:
    """log(cdf / sf), with arguments as for `mixture_log_density`."""
    return _mixture(r, parameters, log_weights, density=False)


@traced
def owen_scaled(h: float, q: float) -> float:
    """exp(h²/2) Q(h, q) for the normal, at one point."""
    exponent, factor = beyond(h, q, None)
    # The exponent is -h²/2, or 0 where Owen's reflection was used.
    return where(exponent < 0, factor, factor * exp(0.5 * h * h))

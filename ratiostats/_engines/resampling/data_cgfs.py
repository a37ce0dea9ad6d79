"""The cgfs that are sums over data, with their derivatives and the corners of their supports."""

from typing import Any, NamedTuple

import numpy as np

from ..._autodiff.cgf import Cgf
from ..._autodiff.series import Expandable, Monomials
from ..._autodiff.tape import complex_log
from ..._numerics.scaling import unit_of
from ..._types import Array, Complexes
from ..._warnings import quietly
from ...kernels import _data_cgfs


class _Sample(NamedTuple):
    """Distinct rows, each divided by the number of `draws`, and how often each was observed."""

    x: Array
    y: Array
    counts: Array
    draws: int


def _sample(x: Array, y: Array, draws: int) -> _Sample:
    """Collapse ties into counts. A long sum of equal terms is slow, and rounds all one way."""
    counts: Any = np.ones(x.size)
    most = x.size // 2  # with more distinct values, collapsing them would save little
    if (of_x := np.unique(x)).size <= most and (of_y := np.unique(y)).size <= most:
        labels = np.searchsorted(of_x, x) * of_y.size + np.searchsorted(of_y, y)
        labels, counts = np.unique(labels, return_counts=True)
        x, y = of_x[labels // of_y.size], of_y[labels % of_y.size]
    return _Sample(x / draws, y / draws, counts.astype(float), draws)


class _Empirical(Expandable):
    """The sum over samples of m log mean exp((s x + t y) / m): means of m draws."""

    def __init__(self, *samples: _Sample) -> None:
        self._samples = samples
        self.cost = 1e-7 + 4e-9 * sum(sample.x.size for sample in samples)
        self.noise *= sum(sample.draws for sample in samples)

    def series(self, points: Array, directions: Array, terms: Monomials) -> Array:
        out: Any = 0.0
        for x, y, counts, draws in self._samples:
            part = _data_cgfs.empirical(
                x, y, counts, points, directions, terms.exponents, terms.products
            )
            out = part if len(self._samples) == draws == 1 else out + draws * part
        return out

    def on_imaginary_axes(self, directions: Array, y: Array) -> Complexes:
        out: Any = 0.0
        for first, second, counts, draws in self._samples:
            sums = _data_cgfs.waves(first, second, counts, y[0] * directions, y.size, False)
            out = out + draws * complex_log(sums / counts.sum())
        return out


class _Rademacher(Expandable):
    """The sum over rows of log cosh(s a + t b), plus the means' linear term."""

    def __init__(self, a: Array, b: Array, mean: Array) -> None:
        self._a, self._b, self._mean = a, b, mean
        self.cost = 1e-7 + 1e-8 * a.size
        self.noise *= a.size**0.5

    @quietly
    def series(self, points: Array, directions: Array, terms: Monomials) -> Array:
        out = _data_cgfs.rademacher(self._a, self._b, points, directions, terms.exponents)
        out[:, 0] += (points * self._mean).sum(axis=-1)
        out[:, terms.linear] += (directions * self._mean).sum(axis=-1)
        return out

    def on_imaginary_axes(self, directions: Array, y: Array) -> Complexes:
        ones = np.ones(self._a.size)
        products = _data_cgfs.waves(self._a, self._b, ones, y[0] * directions, y.size, True).real
        return complex_log(products) + 1j * np.outer(directions @ self._mean, y)


def _steps(x: Array, y: Array) -> Array:
    return 1 / np.array([unit_of(x), unit_of(y)])


def paired_cgf(x: Array, y: Array) -> Cgf:
    """The cgf of one resampled pair."""
    sample = _sample(x, y, 1)
    return Cgf(_Empirical(sample), _steps(x, y), np.column_stack([sample.x, sample.y]))


def unpaired_cgf(x: Array, y: Array) -> Cgf:
    """The cgf of the means of two samples that are resampled apart."""
    expansion = _Empirical(
        _sample(x, np.zeros(x.size), x.size), _sample(np.zeros(y.size), y, y.size)
    )
    corners = [(i, j) for i in (x.min(), x.max()) for j in (y.min(), y.max())]
    return Cgf(expansion, _steps(x, y), np.array(corners))


def rademacher_cgf(a: Array, b: Array, mean: Array) -> Cgf:
    """The cgf of two sums over the same random signs."""
    steps = _steps(np.r_[a, mean[0]], np.r_[b, mean[1]])
    # The hull's corners are met by flipping the signs one by one, in the order of their angles.
    upward = np.column_stack([a, b]) * np.where((b < 0) | ((b == 0) & (a < 0)), -1, 1)[:, None]
    angles = np.arctan2(np.abs(upward[:, 1]) * steps[1], upward[:, 0] * steps[0])
    upward = upward[np.argsort(angles)]
    half = 2 * np.cumsum(upward, axis=0) - upward.sum(axis=0)
    return Cgf(_Rademacher(a, b, mean), steps, mean + np.concatenate([half, -half]))

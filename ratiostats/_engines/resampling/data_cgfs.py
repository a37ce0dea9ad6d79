"""The cgfs that are sums over data, with their derivatives and the corners of their supports."""

from typing import Any

import numpy as np

from ..._autodiff.cgf import Cgf
from ..._autodiff.series import Expandable, Monomials
from ..._input import unit_of
from ..._types import Array
from ..._warnings import quietly
from ...kernels import _data_cgfs


class _Empirical(Expandable):
    """The sum over blocks (x, y, m) of m log mean exp((s x + t y) / m): means of m draws."""

    def __init__(self, *blocks: tuple[Array, Array, int]) -> None:
        self._blocks = [(x / draws, y / draws, draws) for x, y, draws in blocks]
        self.cost = 1e-7 + 4e-9 * sum(x.size for x, _, _ in blocks)
        self.noise *= sum(draws for _, _, draws in blocks)

    def series(self, points: Array, directions: Array, terms: Monomials) -> Array:
        out: Any = 0.0
        for x, y, draws in self._blocks:
            part = _data_cgfs.empirical(x, y, points, directions, terms.exponents, terms.products)
            out = part if len(self._blocks) == draws == 1 else out + draws * part
        return out


class _Rademacher(Expandable):
    def __init__(self, a: Array, b: Array, mean: Array) -> None:
        self._a, self._b, self._mean = a, b, mean
        self.cost = 1e-7 + 1e-8 * a.size
        self.noise *= a.size**0.5

    @quietly
    def series(self, points: Array, directions: Array, terms: Monomials) -> Array:
        out = _data_cgfs.rademacher(self._a, self._b, points, directions, terms.exponents)
        out[:, 0] += points @ self._mean
        out[:, terms.linear] += directions @ self._mean
        return out


def _steps(x: Array, y: Array) -> Array:
    return 1 / np.array([unit_of(x), unit_of(y)])


def paired_cgf(x: Array, y: Array) -> Cgf:
    """The cgf of one resampled pair."""
    return Cgf(_Empirical((x, y, 1)), _steps(x, y), np.column_stack([x, y]))


def unpaired_cgf(x: Array, y: Array) -> Cgf:
    """The cgf of the means of two samples that are resampled apart."""
    expansion = _Empirical((x, np.zeros(x.size), x.size), (np.zeros(y.size), y, y.size))
    corners = [(i, j) for i in (x.min(), x.max()) for j in (y.min(), y.max())]
    return Cgf(expansion, _steps(x, y), np.array(corners))


def rademacher_cgf(a: Array, b: Array, mean: Array) -> Cgf:
    """The cgf of two sums over the same random signs."""
    steps = _steps(np.r_[a, mean[0]], np.r_[b, mean[1]])
    # The hull's corners are met by flipping the signs one by one, in the order of their angles.
    upward = np.column_stack([a, b]) * np.where((b < 0) | ((b == 0) & (a < 0)), -1, 1)[:, None]
    upward = upward[
        np.argsort(np.arctan2(np.abs(upward[:, 1]) * steps[1], upward[:, 0] * steps[0]))
    ]
    half = 2 * np.cumsum(upward, axis=0) - upward.sum(axis=0)
    return Cgf(_Rademacher(a, b, mean), steps, mean + np.concatenate([half, -half]))

"""The one thing the saddlepoint methods ask of a function: its Taylor series about given points."""

import itertools
from abc import ABC, abstractmethod
from functools import cache
from typing import NamedTuple

import numpy as np

from .._types import Array, Complexes, Integers


class Monomials(NamedTuple):
    """The terms that a truncated series keeps. The first variable's power changes fastest."""

    degree: int
    exponents: Integers  # one row for each term
    column: dict[tuple[int, ...], int]  # where the term with these exponents is
    linear: Integers  # the column of each variable's first power
    products: Integers  # rows (i, j, k), sorted by k, where term i times term j is term k


@cache
def monomials(variables: int, degree: int, last: int | None = None) -> Monomials:
    """All terms up to a total degree of at least 1, and up to `last` in the last variable."""
    chosen = itertools.combinations_with_replacement(range(variables + 1), degree)
    powers = [tuple(choice.count(v) for v in range(variables)) for choice in chosen]
    kept = sorted((p for p in powers if last is None or p[-1] <= last), key=lambda p: p[::-1])
    column = {power: c for c, power in enumerate(kept)}
    products = [
        (column[part], column[tuple(p - q for p, q in zip(power, part, strict=True))], c)
        for power, c in column.items()
        for part in itertools.product(*(range(p + 1) for p in power))
    ]
    linear = [column[tuple(row)] for row in np.eye(variables, dtype=int).tolist()]
    return Monomials(degree, np.array(kept), column, np.array(linear), np.array(products))


class Expandable(ABC):
    """A smooth function of p numbers."""

    #: Rough seconds for one short series.
    cost: float = 1e-6
    #: The rough absolute error of the low coefficients, along directions of curvature near 1.
    noise: float = 2e-16
    #: False if the coefficients are fitted, by calling the user's code anew each time.
    exact: bool = True
    #: True if the formula may be finite again past a pole, as 1 / (1 - s)**2 is.
    may_hide_poles: bool = False

    @abstractmethod
    def series(self, points: Array, directions: Array, terms: Monomials) -> Array:
        """Return the Taylor coefficients in e of f(points[i] + sum_d e[d] directions[i, d]).

        `points` has shape (m, p) and `directions` (m, variables, p), both contiguous. The result
        has a row for each point, which is not finite outside the function's domain.
        """

    def on_imaginary_axes(self, directions: Array, y: Array) -> Complexes:
        """Return the function at i y[k] directions[j], or nan where that cannot be had.

        The y are evenly spaced, at odd multiples of the first.
        """
        raise NotImplementedError

    def far_values(self, points: Array) -> Array:
        """Return the function at points so far out that its formula may overflow."""
        return self.values(points)

    def values(self, points: Array) -> Array:
        """Return the function at each point."""
        return self.series(points, np.zeros_like(points)[:, None], monomials(1, 1))[:, 0]

"""X - rY as a sum of independent terms, and its contour integrals, for many r at once."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._types import Array
from ..._warnings import warn_accuracy
from ...kernels import _quadratic_form as contour
from ...kernels._quadratic_form import Sums
from .forms import Forms
from .spectra import SMALL_SHARE, aligned, are_small, congruent, refine_small

_DIGITS_A_PASS = 10  # that `refine_small` is sure to gain
_ENTRIES_AT_ONCE = 2**16  # of matrices for several r, which fill half a megabyte
# In the troughs of 300 normal ratios, a density erred by at most 4e-14 times its cancellation.
# It is promised to 1e-10.
_MOST_CANCELLATION = 2.5e3
_IN_A_TROUGH = (
    "in this trough the density is accurate only to about 1e-14 of its height elsewhere, and not "
    "relatively; if the two forms share a linear factor, cancel it and use RatioOfNormals"
)
_OUT_OF_REACH_DEVIATIONS = 50.0  # a normal tail underflows beyond 39


class Pencil:
    """The forms X - rY.

    Far from r = 1 the answer hangs on the null space of the larger term. So the matrices are held
    twice, in the eigenvectors of each, where that null space is exact.
    """

    def __init__(self, forms: Forms) -> None:
        self._small = self._large = forms
        if not forms.diagonal:
            self._small = _in_basis_of_a(forms)
            swapped = _in_basis_of_a(forms._replace(a=forms.b, b=forms.a))
            self._large = swapped._replace(a=swapped.b, b=swapped.a)
        self._central = not forms.mean.any()
        size = forms.mean.size
        #: Rough seconds for one form and its integral.
        self.cost = 8e-6 + 1.5e-7 * size
        if not forms.diagonal:
            self.cost += 1e-5 + 1e-7 * size**2 + 1e-10 * size**3

    def log_odds(self, r: Array) -> Array:
        """Return log(P(X < rY) / P(X > rY))."""
        return self._by_size(r, lambda forms, r: contour.log_odds(self._sums(forms, r)))

    def mean_logs(self, r: Array) -> Array:
        """Return E log|X - rY|."""
        return self._by_size(r, lambda forms, r: contour.mean_logs(self._sums(forms, r)))

    def log_densities(self, r: Array, s: float, t: float, *, may_warn: bool = True) -> Array:
        """Return log E[(sX + tY) dirac(X - rY)], with a warning if that loses its digits."""

        def weighted(forms: Forms, r: Array) -> Array:
            sums, bases = _diagonalised(forms, r)
            weight, crosses = s * forms.a + t * forms.b, np.empty((r.size, 0, 0))
            if bases is None:
                diagonals = np.tile(weight, (r.size, 1))
            elif self._central:  # the diagonal is all that counts
                diagonals = (weight @ bases * bases).sum(axis=1)
            else:
                crosses = congruent(weight, bases)
                diagonals = crosses.diagonal(axis1=1, axis2=2).copy()
            logs, cancellations = contour.log_densities(sums, diagonals, crosses)
            if may_warn and (cancellations > _MOST_CANCELLATION).any():
                warn_accuracy(_IN_A_TROUGH)
            return logs

        return self._by_size(r, weighted)

    def _by_size(self, r: Array, function: Callable[[Forms, Array], Array]) -> Array:
        """Apply a function to the small r and to the large, each with the matrices that suit it."""
        length = 1 + _ENTRIES_AT_ONCE // self._small.a.size
        if self._small is self._large and r.size <= length:
            return function(self._small, r)
        out = np.empty(r.size)
        for forms, is_here in (self._small, abs(r) <= 1), (self._large, abs(r) > 1):
            here = np.flatnonzero(is_here)
            for start in range(0, here.size, length):
                block = here[start : start + length]
                out[block] = function(forms, r[block])
        return out

    def _sums(self, forms: Forms, r: Array) -> Sums:
        """Return each X - rY."""
        if forms.diagonal or not self._central:
            return _diagonalised(forms, r)[0]
        # Eigenvalues alone cost a third as much. They serve unless the largest of one sign is
        # small: a tail then hangs on its digits.
        values: Any = np.linalg.eigvalsh(forms.a - r[:, None, None] * forms.b)
        least, most = values[:, 0], values[:, -1]
        if (lopsided := ~(np.minimum(-least, most) > SMALL_SHARE * (most - least))).any():
            values[lopsided] = _diagonalised(forms, r[lopsided])[0].values
        zeros = np.zeros(values.shape)
        return Sums(values, zeros, zeros, np.zeros(r.size))


def _diagonalised(forms: Forms, r: Array) -> tuple[Sums, Array | None]:
    """Return each X - rY and its variables, as columns. A constant among them is scaled to 1."""
    if forms.diagonal:
        values, means = forms.a - r[:, None] * forms.b, np.tile(forms.mean, (r.size, 1))
        return Sums(values, means, np.zeros(values.shape), np.zeros(r.size)), None
    matrices, k = forms.a - r[:, None, None] * forms.b, forms.random
    values, vectors = np.linalg.eigh(matrices[:, :k, :k])
    for i in np.flatnonzero(are_small(values).any(axis=1)):
        # The small eigenvalues are about r, or 1 / r, times the large ones.
        passes = 1 + int(abs(math.log10(abs(r[i]) or 1)) / _DIGITS_A_PASS)
        refine_small(matrices[i, :k, :k], values[i], vectors[i], passes)
    bases = np.tile(np.diag(forms.mean), (r.size, 1, 1))
    bases[:, :k, :k] = vectors
    fixed = forms.mean[k:]
    slopes = (matrices[:, :k, k:] * fixed).sum(axis=2)
    constant = (matrices[:, k:, k:] * fixed**2).sum(axis=(1, 2))  # at most one entry is fixed
    linear = (slopes[:, None] @ vectors)[:, 0]
    return Sums(values, forms.mean[:k] @ vectors, linear, constant), bases


def _in_basis_of_a(forms: Forms) -> Forms:
    """Turn the variables so that `a` is diagonal, with exact zeros, and complete its squares."""
    k, size = forms.random, forms.mean.size
    values, inner, vectors = aligned(forms.a[:k, :k], forms.b[:k, :k], forms.floor, forms.noise)
    basis, mean = np.eye(size), np.r_[forms.mean[:k] @ vectors, forms.mean[k:]]
    basis[:k, :k] = vectors
    if k < size:  # a square whose zero is out of reach would only cancel, and is left open
        shift = forms.a[-1, :k] @ vectors / np.where(values != 0, values, np.nan)
        shifted = abs(mean[:k] + shift * mean[-1]) < _OUT_OF_REACH_DEVIATIONS
        basis[:k, -1] = -vectors[:, shifted] @ shift[shifted]
        mean[:k][shifted] += shift[shifted] * mean[-1]
    a, b = congruent(forms.a, basis), congruent(forms.b, basis)
    # The constant's row holds the linear terms. Those that a square took up are left as rounding.
    blur = forms.floor * np.linalg.norm(basis, axis=0) * np.linalg.norm(basis[:, -1])
    for matrix in (a, b):
        matrix[k:][abs(matrix[k:]) <= blur] = 0
        matrix[:, k:] = matrix[k:].T
    a[:k, :k], b[:k, :k] = np.diag(values), inner
    return forms._replace(a=a, b=b, mean=mean)

"""Small eigenvalues: computing them accurately, and telling which are only rounding.

They decide the support, the far tails and which moments exist.
"""

from typing import Any

import numpy as np

from ..._types import EPS, Array

#: In an eigenvalue, as a share of the Frobenius norm. For small turned matrices, half of EPS takes
#: rounding for eigenvalues, and 2 to 100 times EPS give the same laws.
ROUNDING_SHARE = 8 * EPS
#: The noise allowed in a matrix made by cancellation. A residual projector from the normal
#: equations, with calendar years as a regressor, has about 1e-11.
NOISE = 1e-10
#: An eigenvalue below this share of the largest has lost three digits in LAPACK.
SMALL_SHARE = 1e-3
# The factor by which noise stands apart from the true eigenvalues. With 1, a spectrum that falls by
# tens loses its end, and with 1e7 a noisy projector keeps its noise. 1e2 to 1e5 suit both.
_CLEAR_GAP = 1e4
# A correction beyond this angle is noise divided by noise. One below it is a rotation to within
# rounding, as its square is 1e-18. The true ones can exceed 1e-14.
_LARGEST_TURN = 1e-9
_ONE = np.ones((1, 1))  # the vector of a lone small eigenvalue, which needs no decomposition


def graded_eigh(matrix: Array) -> tuple[Array, Array]:
    """Return eigenvalues, unsorted, that keep their digits however the entries differ in size."""
    values, vectors = np.linalg.eigh(matrix)
    refine_small(matrix, values, vectors, passes=2)
    return values, vectors


def are_small(values: Array) -> Any:
    """Whether each eigenvalue has lost digits in LAPACK, where a row holds those of one matrix."""
    sizes = abs(values)
    return sizes < SMALL_SHARE * sizes.max(axis=-1, keepdims=True)


def refine_small(matrix: Array, values: Array, vectors: Array, passes: int) -> None:
    """Correct the small eigenvalues from LAPACK, and the vectors, in place.

    LAPACK's errors are relative to the largest eigenvalue. So the vectors of the small ones are
    cleared of the others, which gains over ten digits a pass, and their own problem is solved anew.
    That is repeated on those that are small among them, until none is. Each round settles at least
    the largest that is left.
    """
    active = are_small(values)
    while active.any():
        done, block = vectors[:, ~active], vectors[:, active]
        for _ in range(passes):
            turns = done.T @ (matrix @ block) / values[~active, None]
            turns = np.where(abs(turns) < _LARGEST_TURN, turns, 0)
            done, block = done + block @ turns.T, block - done @ turns
        within = block.T @ (matrix @ block)
        values[active], rotation = np.linalg.eigh(within) if within.size > 1 else (within[0], _ONE)
        vectors[:, ~active], vectors[:, active] = done, block @ rotation
        active &= abs(values) < SMALL_SHARE * abs(values[active]).max()


def is_rounding(
    values: Array, vectors: Array, matrix: Array, floor: float, noise: float = NOISE
) -> Any:
    """Whether each value, v'Mv for a column v, would be zero in exact arithmetic.

    It is if it lies below `floor`. It is also if its terms cancel to within `noise`, and such
    values stand well apart from all the rest. A small entry on a diagonal is thus believed.
    """
    sizes, matrix = abs(values), abs(matrix)
    # The norm bounds every v's terms, so only the values that pass this need the dear product.
    cancelled = sizes <= noise * matrix.sum(axis=0).max(initial=0)
    suspects = abs(vectors[:, cancelled])
    cancelled[cancelled] = sizes[cancelled] <= noise * (matrix @ suspects * suspects).sum(axis=0)
    zero = sizes <= floor
    least_true = sizes[~(cancelled | zero)].min(initial=1)
    if sizes[cancelled].max(initial=0) * _CLEAR_GAP < least_true:
        zero |= cancelled
    return zero


def clean_eigh(matrix: Array, floor: float, noise: float) -> tuple[Array, Array]:
    """Return eigenvalues and vectors, with exact zeros in place of rounding."""
    if not matrix.size:
        return np.empty(0), matrix
    values, vectors = graded_eigh(matrix)
    return np.where(is_rounding(values, vectors, matrix, floor, noise), 0.0, values), vectors


def aligned(first: Array, second: Array, floor: float, noise: float) -> tuple[Array, Array, Array]:
    """Diagonalise the first matrix, and the second within the first's null space.

    Return the first's eigenvalues, the second in the new basis, and the basis. Zeros are exact.
    """
    values, basis = clean_eigh(first, floor, noise)
    null = np.flatnonzero(values == 0)
    # An error in a null vector is the floor over the gap, and the second matrix sees it at once.
    blur = min(NOISE, floor / abs(values[values != 0]).min(initial=1))
    within = basis[:, null].T @ second @ basis[:, null]
    inner, rotation = clean_eigh(within, max(floor, blur), noise)
    basis[:, null] = basis[:, null] @ rotation
    turned = congruent(second, basis)
    turned[np.ix_(null, null)] = np.diag(inner)
    return values, turned, basis


def congruent(matrix: Array, basis: Array) -> Array:
    """Return the symmetric matrix of the same form in another basis, or in each of a stack."""
    turned = basis.swapaxes(-1, -2) @ matrix @ basis
    return (turned + turned.swapaxes(-1, -2)) / 2

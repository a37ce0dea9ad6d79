"""The ready cgf of two quadratic forms in one normal vector."""

from typing import Any

import numpy as np

from .._autodiff.cgf import Cgf, ReadyCgf, steps_of
from .._autodiff.series import Expandable, Monomials
from .._input import as_finite
from .._types import Array
from .._warnings import quietly


def quadratic_forms(a: Any, b: Any, mean: Any = None, cov: Any = None) -> ReadyCgf:
    """Return the cgf of X = z'Az and Y = z'Bz, where z is a normal vector.

    Parameters
    ----------
    a, b : array_like, shape (k, k)
        The two matrices. Either or both may be indefinite. Only their symmetric parts matter.
    mean : array_like, shape (k,), optional
        The mean of z, by default zero.
    cov : array_like, shape (k, k), optional
        Its positive definite covariance, by default the identity.

    Returns
    -------
    callable
        ``cgf(s, t)``.

    Examples
    --------
    A definite pair whose ratio never lies between 1/2 and 2:

    >>> import numpy as np
    >>> from ratiostats import SaddlepointRatio, cgfs
    >>> cgf = cgfs.quadratic_forms(np.diag([2, -1]), np.diag([1, -2]))
    >>> print(SaddlepointRatio(cgf, n=5).pdf(1))
    0.0
    """
    a = as_finite("a", a)
    if a.ndim != 2 or a.shape[0] != a.shape[1] or not a.size:
        raise ValueError(f"a must be a square matrix, not of shape {a.shape}")
    arguments = {
        "a": a,
        "b": as_finite("b", b),
        "mean": np.zeros(len(a)) if mean is None else as_finite("mean", mean),
        "cov": np.eye(len(a)) if cov is None else as_finite("cov", cov),
    }
    for name, array in arguments.items():
        if array.shape != (shape := a.shape[: 1 if name == "mean" else 2]):
            raise ValueError(f"{name} must have shape {shape} to match a, not {array.shape}")
    cgf = _QuadraticForms(**arguments)
    return ReadyCgf(cgf, quadratic_forms, arguments, lambda: Cgf(cgf, steps_of(cgf)))


class _QuadraticForms(Expandable):
    """With z whitened, K = (m' (I - Q)^-1 Q m - log det(I - Q)) / 2, where Q = 2(sA + tB)."""

    def __init__(self, a: Array, b: Array, mean: Array, cov: Array) -> None:
        try:
            root = np.linalg.cholesky(cov)
        except np.linalg.LinAlgError:
            root = None
        if root is None or not np.allclose(cov, cov.T, rtol=1e-6, atol=0):
            raise ValueError("cov is not a symmetric, positive definite covariance matrix")
        self._forms = np.array([root.T @ (form + form.T) @ root for form in (a, b)])
        self._mean = np.linalg.solve(root, mean)
        self._block = max(1, 2**16 // a.size)
        self.cost = 2e-6 + 2e-7 * a.size

    def _matrices(self, points: Any) -> Any:
        return np.tensordot(points, self._forms, 1)

    def _value(self, eigenvalues: Any, squares: Any) -> Any:
        return (squares * eigenvalues / (1 - eigenvalues) - np.log1p(-eigenvalues)).sum(axis=-1) / 2

    def __call__(self, s: Any, t: Any) -> Any:
        points = np.stack(np.broadcast_arrays(s, t), axis=-1) * 1.0
        flat = points.reshape(-1, 2)
        blocks = np.array_split(flat, 1 + len(flat) // self._block)
        return np.concatenate([self._values(b) for b in blocks]).reshape(points.shape[:-1])[()]

    def _values(self, points: Any) -> Any:
        """Each eigenvalue takes its own log, which keeps a complex result on one branch."""
        matrices = self._matrices(np.nan_to_num(points, posinf=0, neginf=0))
        if points.real.any() and points.imag.any():
            eigenvalues, vectors = np.linalg.eig(matrices)
            squares = self._mean @ vectors * (np.linalg.inv(vectors) @ self._mean)
        else:
            turn = 1j if points.imag.any() else 1
            eigenvalues, vectors = np.linalg.eigh((matrices / turn).real)
            eigenvalues, squares = eigenvalues * turn, (self._mean @ vectors) ** 2
        return self._value(eigenvalues, squares) + 0 * points.sum(axis=1)

    def on_imaginary_axes(self, directions: Array, y: Array) -> Any:
        return self(*(1j * np.multiply.outer(directions.T, y)))

    @quietly
    def series(self, points: Array, directions: Array, terms: Monomials) -> Array:
        blocks = [slice(i, i + self._block) for i in range(0, max(1, len(points)), self._block)]
        return np.concatenate([self._series(points[b], directions[b], terms) for b in blocks])

    def _series(self, points: Array, directions: Array, terms: Monomials) -> Array:
        """With P the step in Q, whitened by I - Q, degree k adds (tr P^k / k + w' P^k w) / 2."""
        matrices = self._matrices(points)
        finite = np.isfinite(matrices).all(axis=(1, 2))
        eigenvalues, vectors = np.linalg.eigh(np.where(finite[:, None, None], matrices, 0))
        eigenvalues[~finite] = np.nan
        whitener = vectors / np.sqrt(1 - eigenvalues)[:, None, :]
        steps = whitener.swapaxes(1, 2)[:, None] @ self._matrices(directions) @ whitener[:, None]
        w = self._mean @ whitener
        out = np.empty((len(points), len(terms.column)))
        out[:, 0] = self._value(eigenvalues, (self._mean @ vectors) ** 2)
        powers: list[Any] = [np.eye(len(self._mean))]
        for exponents in terms.exponents[1:]:
            lower = exponents - np.eye(exponents.size, dtype=int)
            power = sum(
                powers[terms.column[tuple(lower[d])]] @ steps[:, d]
                for d in np.flatnonzero(exponents)
            )
            traces = np.einsum("mii->m", power) / exponents.sum()
            out[:, len(powers)] = (traces + np.einsum("mi,mij,mj->m", w, power, w)) / 2
            powers.append(power)
        return out

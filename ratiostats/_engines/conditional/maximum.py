"""The maximum of a function under equality constraints, by damped Newton steps."""

import numpy as np

from ..._autodiff.vector import Derivatives, VectorFunction
from ..._types import EPS, Array
from ..._warnings import quietly

_MOST_STEPS = 200


def stacked(parts: list[Derivatives]) -> Derivatives:
    """Return several functions' derivatives, with the functions along the second axis."""
    return Derivatives(*(np.stack(field, axis=1) for field in zip(*parts, strict=True)))


@quietly
def constrained_maximum(
    objective: VectorFunction,
    conditions: list[VectorFunction],
    targets: Array,
    start: Array,
    axes: Array,
) -> tuple[Array, Array, Array]:
    """Return the maximum, rows that whiten the objective there, and the Lagrange multipliers.

    The rows of `axes` are steps over which the objective changes by about 1 near `start`.
    """
    functions, count = [objective, *conditions], len(conditions)

    def merit(point: Array, penalty: float) -> float:
        value, *held = (function.values(point[None])[0] for function in functions)
        return value - penalty * float(np.linalg.norm(held - targets))

    point, before = start, np.inf
    for index in range(_MOST_STEPS):
        values, gradients, hessians = (
            field[0] for field in stacked([function(point[None], axes) for function in functions])
        )
        if not np.isfinite(values.sum() + gradients.sum() + hessians.sum()):
            break
        jacobian, misses = gradients[1:], values[1:] - targets
        lengths = np.linalg.norm(jacobian, axis=1)
        _, sizes, basis = np.linalg.svd(jacobian / np.maximum(lengths, 1e-300)[:, None])
        if np.any(sizes < 1e-9):
            raise ValueError(
                "the conditions repeat each other, or one has no gradient on the way from start: "
                "drop it, or move start"
            )
        inverse, free = np.linalg.pinv(jacobian), basis[count:]
        multipliers = -gradients[0] @ inverse
        curvature = -hessians[0] - np.tensordot(multipliers, hessians[1:], 1)

        # Meet the conditions, then climb along them, uphill even where the curvature is wrong.
        step = -inverse @ misses
        rates, modes = np.linalg.eigh(free @ curvature @ free.T)
        along = modes.T @ free
        step += (along @ (gradients[0] - curvature @ step) / np.maximum(abs(rates), 1e-12)) @ along
        length = float(np.linalg.norm(step))
        rounding = EPS * (abs(point) @ abs(np.linalg.inv(axes))).max()
        if index and (length < 1e-13 or before / 2 < length < 1e-7 + 100 * rounding):
            if rates.min() > 1e-12:
                return point, axes, multipliers
            break

        # A short step is taken whole: rounding, or the conditions' curvature, can hide its gain.
        penalty = (
            1 + 2 * np.linalg.norm(multipliers) + 2 * np.linalg.norm(step @ curvature @ inverse)
        )
        least = merit(point, penalty) if length > 1e-3 else -np.inf
        for _ in range(80):
            if least < merit(point + step @ axes, penalty) < np.inf:
                break
            step /= 2
        else:
            break
        point, before = point + step @ axes, length
        axes = _whitened(axes, hessians[0])
    raise ValueError(
        "no smooth maximum of log_density under the conditions was found from start: check that "
        "they can be met, and that there is a mode inside the domain, and start nearer to it"
    )


def _whitened(axes: Array, hessian: Array) -> Array:
    """Turn and stretch the axes toward a curvature of 1, but for those that have none."""
    rates, modes = np.linalg.eigh(-hessian)
    rates = np.where(abs(rates) > 1e-8, abs(rates).clip(1e-4, 1e4), 1.0)
    return (modes / np.sqrt(rates)).T @ axes

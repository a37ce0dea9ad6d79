"""Coefficients, their covariance and their contrasts, read from what fitting libraries return."""

import difflib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._input import as_finite, as_floats
from .._types import Array


class Coefficients(NamedTuple):
    """A fitted model. `names` is empty if its coefficients have none."""

    params: Array
    cov: Array
    names: list[Any]
    df: float


def read_fit(fit: Any) -> Coefficients:
    """Read a statsmodels or linearmodels result, or (params, cov)."""
    df = math.inf
    if isinstance(fit, (tuple, list)) and len(fit) == 2:
        params, cov = fit
    elif hasattr(fit, "params") and hasattr(fit, "cov_params"):
        params, cov = fit.params, fit.cov_params()
        if getattr(fit, "use_t", False):  # clustered errors have their own df
            df = getattr(fit, "df_resid_inference", None) or fit.df_resid
    elif hasattr(fit, "params") and hasattr(fit, "cov"):
        params, cov = fit.params, fit.cov
        if getattr(fit, "debiased", getattr(fit, "_debiased", False)):
            df = getattr(fit, "df_resid", math.inf)
    else:
        raise ValueError(
            "fit must be a statsmodels or linearmodels result, or a pair (params, cov), not "
            f"{type(fit).__name__}" + (": call its fit() first" if hasattr(fit, "fit") else "")
        )

    names = _labels(params) or _labels(cov)
    if isinstance(params, Mapping):
        params = list(params.values())
    values, matrix = as_floats("params", params), as_floats("cov", cov)
    if values.ndim != 1 or matrix.shape != (len(values), len(values)):
        raise ValueError(
            f"params must have shape (p,) and cov (p, p), not {values.shape} and {matrix.shape}: "
            "for a model with several equations, pass the flattened (params, cov)"
        )
    if hasattr(cov, "columns"):
        rows, columns = (_positions_of(names, list(labels)) for labels in (cov.index, cov.columns))
        matrix = matrix[np.ix_(rows, columns)]
    if not names:
        names = list(getattr(getattr(fit, "model", None), "exog_names", None) or [])
    return Coefficients(values, matrix, names[: len(values)], df)


def read_contrasts(role: str, spec: Any, fit: Coefficients) -> Array:
    """Return weights on the coefficients, of shape (p,) for one ratio or (k, p) for several."""
    size = len(fit.params)
    if isinstance(spec, (str, int, np.integer)) and not isinstance(spec, bool):
        return np.eye(1, size, _position(role, spec, fit))[0]
    if hasattr(spec, "columns"):
        return np.array([read_contrasts(role, row, fit) for _, row in spec.iterrows()])
    if hasattr(spec, "items"):
        weights = np.zeros(size)
        for name, weight in spec.items():
            weights[_position(role, name, fit)] += as_finite(role, weight)
        return weights
    if spec is None:
        raise ValueError(f"{role} must be a name, a position or weights, not None")
    if _lists_ratios(spec):
        rows = [read_contrasts(role, item, fit) for item in spec]
        if all(row.ndim == 1 for row in rows):
            return np.array(rows)
    weights = as_finite(role, spec)
    if weights.ndim not in (1, 2) or weights.shape[-1] != size:
        raise ValueError(
            f"{role} must be a name, a position, {size} weights (one for each coefficient) or "
            f"rows of {size} weights, not numbers of shape {weights.shape}"
        )
    return weights


def _lists_ratios(spec: Any) -> bool:
    is_sequence = isinstance(spec, (list, tuple)) or np.ndim(spec) == 1
    return is_sequence and any(isinstance(item, (str, Mapping)) for item in spec)


def _labels(values: Any) -> list[Any]:
    return list(values.keys()) if hasattr(values, "keys") else []


def _positions_of(names: list[Any], labels: list[Any]) -> list[int]:
    """Return where a covariance table holds each coefficient."""
    if labels == names or labels == list(range(len(labels))) or names == list(range(len(names))):
        return list(range(len(labels)))
    if set(labels) != set(names) or len(set(names)) < len(names):
        raise ValueError("params and cov have different labels: align them, or pass .to_numpy()")
    return [labels.index(name) for name in names]


def _position(role: str, key: Any, fit: Coefficients) -> int:
    size = len(fit.params)
    if isinstance(key, (int, np.integer)):
        if not -size <= key < size:
            raise ValueError(f"{role} position {key} is out of range for {size} coefficients")
        return int(key) % size
    if fit.names.count(key) == 1:
        return fit.names.index(key)
    if key in fit.names:
        raise ValueError(f"several coefficients are named {key!r}: give the {role} by position")
    if not fit.names:
        raise ValueError(
            f"{role} names {key!r}, but these coefficients have no names: use positions"
        )
    names = [str(name) for name in fit.names]
    if len(names) > 20:
        names = [*difflib.get_close_matches(str(key), names, 10, 0), "..."]
    raise ValueError(f"unknown coefficient {key!r} in the {role}: choose from {', '.join(names)}")

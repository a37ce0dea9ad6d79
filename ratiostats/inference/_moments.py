"""From samples to estimates, along the last axis, in any units, with nan for omitted values."""

from typing import Any, NamedTuple

import numpy as np

from .._input import unit_of
from .._types import Array
from ._estimates import Estimates


class Centred(NamedTuple):
    """A sample as its mean plus `unit` times its deviations, which are 0 where omitted."""

    mean: Any
    deviations: Array
    unit: Any
    size: Any

    @property
    def norm(self) -> Any:
        """The root of the sum of squares about the mean, in units of `unit`."""
        return np.sqrt(_dot(self.deviations, self.deviations))

    @property
    def se(self) -> Any:
        """The standard error of the mean."""
        with np.errstate(all="ignore"):
            return self.unit * (self.norm / np.sqrt(self.size * (self.size - 1)))


def centre(sample: Array) -> Centred:
    """Split a sample into its mean and deviations."""
    absent = np.isnan(sample)
    gaps = absent.any()
    size = np.full(sample.shape[:-1], float(sample.shape[-1])) - (absent.sum(-1) if gaps else 0)
    extremes = np.array([f.reduce(sample, axis=-1, initial=0.0) for f in (np.fmin, np.fmax)])
    unit = np.asarray(unit_of(extremes, axis=0))
    deviations, mean = sample / unit[..., None], np.zeros(size.shape)
    with np.errstate(all="ignore"):
        for _ in range(2):  # the second pass gives a constant sample deviations of exactly zero
            if gaps:
                deviations[absent] = 0.0
            shift = deviations.sum(axis=-1) / size
            deviations -= shift[..., None]
            mean = mean + shift
    if gaps:
        deviations[absent] = 0.0
    return Centred(mean * unit, deviations, unit, size)


def correlation_of(u: Array, v: Array) -> tuple[Any, Any]:
    """Return rho and sqrt(1 - rho**2) of two sets of residuals, or (0, 1) if either is zero."""
    uu, vv, uv = _dot(u, u), _dot(v, v), _dot(u, v)
    varying = (uu > 0) & (vv > 0)
    uu, vv = np.where(varying, uu, 1.0), np.where(varying, vv, 1.0)
    rest = u - (uv / vv)[..., None] * v
    rho = np.clip(uv / np.sqrt(uu * vv), -1.0, 1.0)
    return rho, np.where(varying, np.sqrt(_dot(rest, rest) / uu), 1.0)


def paired_estimates(x: Array, y: Array) -> Estimates:
    """Return the means of pairs."""
    u, v = centre(x), centre(y)
    return Estimates(
        u.mean, v.mean, u.se, v.se, *correlation_of(u.deviations, v.deviations), u.size - 1
    )


def welch_estimates(x: Array, y: Array) -> Estimates:
    """Return the means of independent samples, each with its own variance."""
    u, v = centre(x), centre(y)
    return Estimates(u.mean, v.mean, u.se, v.se, 0.0, 1.0, u.size - 1, v.size - 1)


def pooled_estimates(x: Array, y: Array) -> Estimates:
    """Return the means of independent samples that share one variance."""
    u, v = centre(x), centre(y)
    df = u.size + v.size - 2
    with np.errstate(all="ignore"):
        sd = np.hypot(u.unit * (u.norm / np.sqrt(df)), v.unit * (v.norm / np.sqrt(df)))
        return Estimates(u.mean, v.mean, sd / np.sqrt(u.size), sd / np.sqrt(v.size), 0.0, 1.0, df)


def _dot(u: Array, v: Array) -> Any:
    return np.einsum("...i,...i->...", u, v)

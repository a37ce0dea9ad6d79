"""Maximum likelihood for the families, whose likelihoods have ridges and several peaks."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.stats._distn_infrastructure import _fit_determine_optimizer

from .._input import as_floats
from ..kernels._jit import Array

Parameters = dict[str, float]

_SEARCHES = 3  # from the best starts
_SCREENING_SIZE = 300  # order statistics on which the starts are ranked
_LARGEST_DF = 1e8


def fit(family: Any, names: tuple[str, ...], data: Any, guesses: tuple, kwds: dict) -> tuple:
    """Carry out `RatioFamily.fit`."""
    if str(kwds.pop("method", "mle")).lower() != "mle":
        raise ValueError('method must be "MLE": the law has no moments to match')
    if len(guesses) > len(names):
        raise TypeError("Too many input arguments.")
    fixed = _fixed_by_user(names, kwds)
    if not isinstance(data, stats.CensoredData):
        data = as_floats("data", data).ravel()
    points = np.sort(data._uncensor() if isinstance(data, stats.CensoredData) else data)
    if not np.isfinite(points).all():
        raise ValueError("The data contains non-finite values.")
    if not points.size or points[0] == points[-1]:
        raise ValueError("fit needs at least two distinct values")
    if all(name in fixed for name in names):
        shapes = [fixed[name] for name in names]
        kwds |= {f"f{name}": value for name, value in fixed.items()}
        start = family._fitstart(data, shapes)
        kwds = {"loc": start[-2], "scale": start[-1]} | kwds
        return stats.rv_continuous.fit(family, data, *shapes, **kwds)

    optimizer = kwds.pop("optimizer", None)
    if unknown := set(kwds) - {"loc", "scale"}:
        raise TypeError(f"Unknown arguments: {sorted(unknown)}.")
    loc, scale = fixed.pop("loc", 0.0), fixed.pop("scale", 1.0)
    if not (scale > 0 and math.isfinite(loc)):
        raise ValueError("floc must be finite and fscale positive")

    def log_likelihoods(parameters: Parameters, observed: Any) -> Array:
        shapes = [parameters[name] for name in names]
        return _log_likelihoods(family(*shapes, loc=loc, scale=scale), observed)

    with np.errstate(all="ignore"):
        coordinates = _Coordinates(names, fixed, (points - loc) / scale)
        count = min(points.size, _SCREENING_SIZE)
        few = points[((np.arange(count) + 0.5) * points.size / count).astype(int)]
        starts = coordinates.starts()
        scores = [log_likelihoods(coordinates.parameters(u), few).sum() for u in starts]
        ranked = np.argsort(-np.nan_to_num(scores, nan=-np.inf))
        starts = [starts[i] for i in ranked[:_SEARCHES]]
        if guesses:
            given = coordinates.parameters(starts[0]) | dict(zip(names, guesses, strict=False))
            starts.append(coordinates.of(given))

        def terms(u: Array) -> Array:
            return log_likelihoods(coordinates.parameters(u), data)

        if optimizer is None:
            found = [_climb(terms, u) for u in starts]
        else:
            search = _fit_determine_optimizer(optimizer)
            found = [search(lambda u, _: _loss(terms(u)), u, args=(data,), disp=0) for u in starts]
        losses = [_loss(terms(np.atleast_1d(u))) for u in found]
        best = coordinates.parameters(np.atleast_1d(found[np.argmin(losses)]))
    if min(losses) == math.inf:
        raise stats.FitError("no valid parameters fit the data: check the values that are fixed")
    if not (fixed.get("mu_x") or fixed.get("mu_y")) and (best["mu_y"], best["mu_x"]) < (0, 0):
        best["mu_x"], best["mu_y"] = 0.0 - best["mu_x"], 0.0 - best["mu_y"]
    return (*(float(best[name]) for name in names), loc, scale)


def _fixed_by_user(names: tuple[str, ...], kwds: dict) -> Parameters:
    """Take scipy's fixing keywords out of `kwds`."""
    spellings = {name: (f"f{i}", f"f{name}", f"fix_{name}") for i, name in enumerate(names)}
    fixed = {}
    for name, keys in (spellings | {"loc": ("floc",), "scale": ("fscale",)}).items():
        values = [value for key in keys if (value := kwds.pop(key, None)) is not None]
        if len(values) > 1:
            raise ValueError(f"{name} is fixed by more than one of {', '.join(keys)}")
        if values:
            fixed[name] = float(values[0])
    return fixed


def _log_likelihoods(frozen: Any, data: Any) -> Array:
    if not isinstance(data, stats.CensoredData):
        return frozen.logpdf(data)
    between = frozen.dist._delta_cdf(*data._interval.T, *frozen.args, **frozen.kwds)
    exact, left, right = data._uncensored, data._left, data._right
    return np.r_[frozen.logpdf(exact), frozen.logcdf(left), frozen.logsf(right), np.log(between)]


def _loss(terms: Array) -> float:
    total = -float(terms.sum())
    return total if math.isfinite(total) else math.inf


class _Coordinates:
    """Unconstrained coordinates for the free parameters, in which the ridges are nearly straight.

    They are asinh(mu_y/sigma_y), a measure of skew, atanh(rho), the logs of the df and of the
    law's width, and the law's centre. Centre and width are what the data determine well, so they
    replace mu_x and sigma_x wherever those are free.
    """

    def __init__(self, names: tuple[str, ...], fixed: Parameters, points: Array) -> None:
        self._names, self._fixed = names, dict(fixed)
        if "rho" not in names:
            self._fixed["rho"] = 0.0
        low, self._centre, high = np.percentile(points, [25, 50, 75])
        self._spread = (high - low or np.ptp(points)) / 2
        # One fixed value that has units only sets the units. The search then runs at sigma_y = 1.
        with_units = [name for name in names[:4] if fixed.get(name)]
        self._unit_from = with_units[0] if len(with_units) == 1 else None
        self._held = {k: v for k, v in self._fixed.items() if k != self._unit_from}
        if len(with_units) <= 1:
            self._held["sigma_y"] = 1.0
        self._free = [name for name in names if name not in self._held]
        self._by_bulk = {"mu_x", "sigma_x"} <= set(self._free)

    def parameters(self, u: Array) -> Parameters:
        """The parameters at coordinates u."""
        v = dict(zip(self._free, u, strict=True))
        p = self._held | {k: min(np.exp(x), _LARGEST_DF) for k, x in v.items() if "df" in k}
        p.setdefault("sigma_y", np.exp(v.get("sigma_y", 0.0)))
        p.setdefault("mu_y", p["sigma_y"] * np.sinh(v.get("mu_y", 0.0)))
        b = p["mu_y"] / p["sigma_y"]
        if self._by_bulk and "rho" in v:
            # R = shift + slope (a + Z1)/(b + Z2), with independent standard Z1 and Z2.
            a = np.sinh(v["rho"]) * np.hypot(1, b)
            slope = self._spread * np.exp(v["sigma_x"]) * np.hypot(1, b) / np.cosh(v["rho"])
            shift = self._centre + self._spread * v["mu_x"] - slope * a * b / (1 + b * b)
            p["mu_x"] = p["sigma_y"] * (shift * b + slope * a)
            p["sigma_x"] = p["sigma_y"] * np.hypot(shift, slope)
            p["rho"] = shift / np.hypot(shift, slope)
        else:
            p.setdefault("rho", np.tanh(v.get("rho", 0.0)))
            size = p["sigma_y"] * np.hypot(1, b)
            p.setdefault("sigma_x", size * self._spread * np.exp(v.get("sigma_x", 0.0)))
            p.setdefault("mu_x", self._centre * p["mu_y"] + size * self._spread * v.get("mu_x", 0))
        if self._unit_from:
            factor = self._fixed[self._unit_from] / np.float64(p[self._unit_from])
            for name in self._names[:4]:
                p[name] *= factor if name.startswith("mu") else abs(factor)
        return p | self._fixed

    def of(self, parameters: Parameters) -> Array:
        """Coordinates of the same law as `parameters`, as nearly as what is fixed allows."""
        unit = parameters["sigma_y"] / self._held.get("sigma_y", parameters["sigma_y"])
        mu_x, mu_y, sigma_x, sigma_y = (parameters[name] / unit for name in self._names[:4])
        rho, b = parameters["rho"], mu_y / sigma_y
        v = {k: np.log(min(x, _LARGEST_DF)) for k, x in parameters.items() if "df" in k}
        v |= {"sigma_y": np.log(sigma_y), "mu_y": np.arcsinh(b), "rho": np.arctanh(rho)}
        size = sigma_y * np.hypot(1, b) * self._spread
        v |= {"sigma_x": np.log(sigma_x / size), "mu_x": (mu_x - self._centre * mu_y) / size}
        if self._by_bulk and "rho" in self._free:
            shift, slope = sigma_x / sigma_y * np.array([rho, np.sqrt(1 - rho * rho)])
            a = (mu_x / sigma_y - shift * b) / slope
            v["rho"] = np.arcsinh(a / np.hypot(1, b))
            v["sigma_x"] = np.log(slope * np.cosh(v["rho"]) / np.hypot(1, b) / self._spread)
            v["mu_x"] = (shift + slope * a * b / (1 + b * b) - self._centre) / self._spread
        return np.array([v[name] for name in self._free])

    def starts(self) -> list[Array]:
        """A grid of starts that covers narrow, skewed, bimodal and Cauchy-like laws."""
        signals = [0.2, 1.0, 2.0, 4.0, 10.0]
        if self._centre:  # where the denominator alone would explain the width
            signals.append(abs(self._centre) / self._spread / 3)
        signs = (1, -1) if self._held.get("mu_x") else (1,)
        grid: dict[str, Any] = {
            "mu_y": [sign * np.arcsinh(signal) for signal in signals for sign in signs],
            "rho": [-2.0, -0.7, 0.1, 0.7, 2.0],
            "sigma_x": [0.0] if self._by_bulk and "rho" in self._free else [-1.5, 0.0],
            "mu_x": [0.0] if self._by_bulk and "rho" in self._free else [-1.0, 0.05, 1.0],
        }
        if "sigma_y" in self._free:
            sizes = [abs(self._held.get("mu_y", 0))]
            sizes += [abs(self._held.get(name, 0)) / self._spread for name in ("mu_x", "sigma_x")]
            grid["sigma_y"] = [np.log(s * k) for s in sizes if s for k in (1e-3, 0.03, 0.3, 2)]
        axes = [grid.get(name, [math.log(6)]) for name in self._free]
        return [np.array(u) for u in itertools.product(*axes)]


def _climb(terms: Callable[[Array], Array], u: Array) -> Array:
    """Maximise by BFGS, restarted in coordinates that the observed scores make round."""
    loss = _loss(terms(u))
    for _ in range(8):
        steps = 1e-6 * np.eye(u.size)
        scores = np.array([terms(u + step) - terms(u - step) for step in steps]) / 2e-6
        if not (loss < math.inf and np.isfinite(scores).all()):
            break
        values, vectors = np.linalg.eigh(scores @ scores.T)
        basis = vectors / np.sqrt(values.clip(0) + 1)
        result = optimize.minimize(
            lambda z, u=u, basis=basis: min(_loss(terms(u + basis @ z)), 1e300),
            np.zeros(u.size),
            method="BFGS",
            options={"eps": 1e-5, "gtol": 1e-3, "maxiter": 25},
        )
        gain = loss - result.fun
        if gain > 0:
            u, loss = u + basis @ result.x, result.fun
        if not gain > 1e-3:
            break
    return u

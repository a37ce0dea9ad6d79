"""Where the likelihood search starts, and the coordinates in which it moves."""

import itertools
import math
from typing import Any

import numpy as np

from .._types import Array

Parameters = dict[str, float]

_LEVELS = np.linspace(0.15, 0.85, 8)
_LARGEST_DF = 1e8


class Coordinates:
    """Unconstrained coordinates for the free parameters, in which the ridges are nearly straight.

    They are asinh(mu_y/sigma_y), a measure of skew, atanh(rho), the logs of the df and of the
    law's width, and the law's centre. Centre and width are what the data determine well, so they
    replace mu_x and sigma_x wherever those are free.
    """

    def __init__(self, names: tuple[str, ...], fixed: Parameters, points: Array, ppf: Any) -> None:
        self._names, self._fixed = names, dict(fixed)
        self._ppf = lambda q, shapes: ppf(q, *(shapes[name] for name in names))
        if "rho" not in names:
            self._fixed["rho"] = 0.0
        low, self._centre, high = np.percentile(points, [25, 50, 75])
        self._spread = (high - low or np.ptp(points)) / 2
        self._quantiles = (np.quantile(points, _LEVELS) - self._centre) / self._spread
        # One fixed value that has units only sets the units. The search then runs at sigma_y = 1.
        with_units = [name for name in names[:4] if fixed.get(name)]
        self._unit_from = with_units[0] if len(with_units) == 1 else None
        self._held = {k: v for k, v in self._fixed.items() if k != self._unit_from}
        if len(with_units) <= 1:
            self._held["sigma_y"] = 1.0
        self._free = [name for name in names if name not in self._held]
        #: The shapes that are neither fixed nor pinned.
        self.estimated = [n for n in names if n not in fixed and (with_units or n != "sigma_y")]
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

    def starts(self, df: float) -> list[Array]:
        """A grid of starts that covers narrow, skewed, bimodal and Cauchy-like laws."""
        signals = [0.1, 0.5, 1.0, 2.0, 4.0, 10.0]
        if self._centre:  # where the denominator alone would explain the width
            signals.append(abs(self._centre) / self._spread / 3)
        signs = (1, -1) if self._held.get("mu_x") else (1,)
        grid: dict[str, Any] = {
            "mu_y": [sign * np.arcsinh(signal) for signal in signals for sign in signs],
            "rho": [-3.0, -1.8, -0.8, 0.1, 0.8, 1.8, 3.0],
            "sigma_x": [0.0] if self._by_bulk and "rho" in self._free else [-1.5, 0.0],
            "mu_x": [0.0] if self._by_bulk and "rho" in self._free else [-1.0, 0.05, 1.0],
        }
        if "sigma_y" in self._free:
            sizes = [abs(self._held.get("mu_y", 0))]
            sizes += [abs(self._held.get(name, 0)) / self._spread for name in ("mu_x", "sigma_x")]
            grid["sigma_y"] = [np.log(s * k) for s in sizes if s for k in (1e-3, 0.03, 0.3, 2)]
        axes = [grid.get(name, [math.log(df)]) for name in self._free]
        return [self._aligned(np.array(u)) for u in itertools.product(*axes)]

    def starts_around(self, trough: float, points: Array, df: float) -> list[Array]:
        """Starts with a precise numerator, for which 1 / (R - trough) is about the denominator."""
        low, middle, high = np.percentile(1 / (points - trough), [25, 50, 75])
        size = 1.35 / (high - low)
        dfs = {name: df for name in self._names if "df" in name}
        starts = []
        for a, sign in itertools.product((3, 10, 50), (1, -1)):
            sigma_x, b = np.hypot(trough, size / a), sign * middle * size
            means = {"mu_x": trough * b + sign * size, "mu_y": b}
            shapes = means | {"sigma_x": sigma_x, "sigma_y": 1.0, "rho": trough / sigma_x}
            starts.append(self.of(shapes | dfs))
        return starts

    def _aligned(self, u: Array) -> Array:
        """Shift and stretch a start to the data's quantiles, where two coordinates do just that."""
        if not (self._by_bulk and "rho" in self._free):
            return u
        shapes = self.parameters(u)
        quantiles = (self._ppf(_LEVELS, shapes) - self._centre) / self._spread
        if not np.isfinite(quantiles).all():
            return u
        slope, shift = np.polyfit(quantiles, self._quantiles, 1)
        u[self._free.index("mu_x")], u[self._free.index("sigma_x")] = shift, np.log(slope)
        return u

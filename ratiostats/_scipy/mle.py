"""Maximum likelihood for the families, whose likelihoods have ridges and several peaks."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from .._input import as_floats
from .._types import Array
from . import compat
from .compat import Observations
from .mle_coordinates import Coordinates, Parameters

_SEARCHES = 4  # from the best starts


def fit(family: Any, names: tuple[str, ...], data: Any, guesses: tuple, kwds: dict) -> tuple:
    """Carry out `RatioFamily.fit`."""
    if str(kwds.pop("method", "mle")).lower() != "mle":
        raise ValueError('method must be "MLE": the law has no moments to match')
    if len(guesses) > len(names):
        raise TypeError("Too many input arguments.")
    fixed = _fixed_by_user(names, kwds)
    if not isinstance(data, stats.CensoredData):
        data = as_floats("data", data).ravel()
    points = np.sort(compat.uncensored(data))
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

    def log_likelihoods(parameters: Parameters, observed: Observations) -> Array:
        return _log_likelihoods(
            family, (*(parameters[name] for name in names), loc, scale), observed
        )

    with np.errstate(all="ignore"):
        coordinates = Coordinates(names, fixed, (points - loc) / scale, family.ppf)
        observed = _observations(data, points)
        nodes, weights = _condensed_by_kind(observed)

        def rough(u: Array) -> Array:
            return weights * log_likelihoods(coordinates.parameters(u), nodes)

        def best_of(starts: list[Array], count: int) -> list[Array]:
            return sorted(starts, key=lambda u: _loss(rough(u)))[:count]

        gap = _deepest_trough(points)
        trough = (points[gap - 1] / 2 + points[gap] / 2 - loc) / scale
        starts = []
        dfs = (8.0, 1.5) if any("df" in name and name not in fixed for name in names) else (8.0,)
        for df in dfs:
            starts += best_of(coordinates.starts(df), _SEARCHES // len(dfs))
            starts += best_of(coordinates.starts_around(trough, (points - loc) / scale, df), 1)
        if guesses:
            given = coordinates.parameters(starts[0]) | dict(zip(names, guesses, strict=False))
            starts.append(coordinates.of(given))

        def terms(u: Array) -> Array:
            return log_likelihoods(coordinates.parameters(u), observed)

        start = min(
            (_climb(rough, u, weights, 0.05) for u in starts), key=lambda u: _loss(terms(u))
        )
        best = coordinates.parameters(_climb(terms, start))
        best = _with_positive_denominator(best, fixed)
        if optimizer is not None:
            if len(guesses) == len(names):  # the user's bounds may hold their guesses alone
                best = coordinates.parameters(starts[-1])

            def objective(free: Array, _: Any = None) -> float:
                shapes = best | dict(zip(coordinates.estimated, np.ravel(free), strict=True))
                return _loss(log_likelihoods(shapes, observed))

            first = np.array([best[name] for name in coordinates.estimated])
            found = compat.optimizer_named(optimizer)(objective, first, args=(data,), disp=0)
            best |= dict(zip(coordinates.estimated, np.ravel(found), strict=True))
        if _loss(log_likelihoods(best, observed)) == math.inf:
            raise stats.FitError(
                "no valid parameters fit the data: check the values that are fixed"
            )
    return (*(float(best[name]) for name in names), loc, scale)


def _with_positive_denominator(shapes: Parameters, fixed: Parameters) -> Parameters:
    """Turn both means round, which leaves the law alone, unless a fixed one decides the sign."""
    if fixed.get("mu_x") or fixed.get("mu_y") or (shapes["mu_y"], shapes["mu_x"]) >= (0, 0):
        return shapes
    return shapes | {name: 0.0 - shapes[name] for name in ("mu_x", "mu_y")}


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


def _deepest_trough(points: Array) -> int:
    """The index that follows the gap which is widest beside the tails on both sides of it."""
    below = np.arange(1, points.size)
    return int(np.argmax(np.diff(points) * np.minimum(below, below[::-1]) ** 2.5)) + 1


def _condensed(points: Array) -> tuple[Array, Array]:
    """About a hundred weighted points with nearly the likelihood of many sorted ones.

    Each run of neighbours, shorter in the tails, becomes the two points that match its first three
    moments. Runs are also short on both sides of the deepest trough, and none straddles it.
    """
    if points.size <= 150:
        return points, np.ones(points.size)
    reach, gap = math.log(points.size), _deepest_trough(points)
    cuts = (
        points.size * special.expit(np.sinh(np.linspace(-1, 1, 40) * np.arcsinh(reach)))
    ).round()
    gaps = (gap + np.outer([-1, 1], [0, 2, 6, 18, 54]).ravel()).clip(0, points.size)
    nodes, weights = [], []
    for run in filter(len, np.split(points, np.unique(np.r_[cuts, gaps]).astype(int))):
        width = np.ptp(run) or 1.0
        deviations = (run - run.mean()) / width
        sd = deviations.std()
        half_skew = np.mean(deviations**3) / sd**3 / 2 if sd else 0.0
        z = half_skew + np.array([-1, 1]) * math.hypot(1, half_skew)
        nodes.append(run.mean() + width * sd * z)
        weights.append(run.size * np.abs(z[::-1]) / (z[1] - z[0]))
    return np.concatenate(nodes), np.concatenate(weights)


def _observations(data: Any, points: Array) -> Observations:
    if isinstance(data, stats.CensoredData):
        return compat.observations_of(data)
    return Observations(points, np.empty(0), np.empty(0), np.empty((0, 2)))


def _condensed_by_kind(observed: Observations) -> tuple[Observations, Array]:
    """Condense each kind of observation apart, so that a censored one stays censored."""
    *parts, between = observed
    kinds: list[Any] = [_condensed(np.sort(part)) for part in parts]
    kinds.append(np.unique(between, axis=0, return_counts=True))
    nodes, weights = zip(*kinds, strict=True)
    return Observations(*nodes), np.concatenate(weights)


def _log_likelihoods(family: Any, parameters: tuple, observed: Observations) -> Array:
    def log_between(limits: Array, *parameters: float) -> Array:
        return np.log(compat.probability_between(family, limits, parameters))

    functions = family.logpdf, family.logcdf, family.logsf, log_between
    return np.concatenate(
        [f(part, *parameters) for f, part in zip(functions, observed, strict=True) if part.size]
    )


def _loss(terms: Array) -> float:
    total = -float(terms.sum())
    return total if math.isfinite(total) else math.inf


def _climb(
    terms: Callable[[Array], Array], u: Array, weights: Any = 1.0, enough: float = 1e-3
) -> Array:
    """Maximise by BFGS, restarted in coordinates that the observed scores make round.

    It stops once a restart gains less than `enough` in the log likelihood.
    """
    loss = _loss(terms(u))
    for _ in range(8):
        steps = 1e-6 * np.eye(u.size)
        scores = np.array([terms(u + step) - terms(u - step) for step in steps]) / 2e-6
        if not (loss < math.inf and np.isfinite(scores).all()):
            break
        values, vectors = np.linalg.eigh(scores / weights @ scores.T)
        basis = vectors / np.sqrt(values.clip(0) + 1)
        result = optimize.minimize(
            lambda z, u=u, basis=basis: min(_loss(terms(u + basis @ z)), 1e300),
            np.zeros(u.size),
            method="BFGS",
            options={"eps": 1e-5, "gtol": enough, "maxiter": 25},
        )
        gain = loss - result.fun
        if gain > 0:
            u, loss = u + basis @ result.x, result.fun
        if not gain > enough:
            break
    return u

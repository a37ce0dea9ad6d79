"""A ratio of two weighted totals, from rows in clusters and strata."""

from typing import Any

import numpy as np

from .._input import as_labelled
from .._labels import Labelled
from .._rows import read_labels, subset
from ._design import Design
from ._estimates import Estimates, Evidence, stacked
from ._methods.dispatch import FOR_SUMMARIES, Method, name_of
from ._moments import estimates_from


def check_design(method: Method, paired: bool) -> None:
    """Refuse what cannot take weights, clusters or strata."""
    if not paired:
        raise ValueError(
            "weights, cluster and strata describe rows that hold both x and y: pass paired=True, "
            "or for independent samples stack them and use ratio_between_groups"
        )
    name = name_of(method)
    if name not in FOR_SUMMARIES or (name == "geometric" and getattr(method, "interval", 0) != "t"):
        raise ValueError(
            f"method {name!r} resamples rows, or takes them to be independent, and so cannot take "
            "weights, cluster or strata: use 'fieller', or pass each cluster's weighted totals as "
            "the pairs"
        )


def survey_evidence(
    samples: dict[str, Labelled], spoilt: Any, weights: Any, labels: dict[str, Any]
) -> Evidence:
    """Return the totals of each member of a batch, whose samples have nan where omitted."""
    columns = dict(samples)
    if weights is not None:
        columns["weights"] = given = as_labelled({}, {}, weights=weights)[0]["weights"]
        if given.values.ndim != 1:
            raise ValueError(f"weights must have shape (n,), not {given.values.shape}")
        weights = given.values
        if not (np.isfinite(weights) | (given.mask is not None and given.mask)).all():
            raise ValueError("weights contains NaN or an infinite value: drop or mask those rows")
    categories = read_labels(columns, labels, axis=-1)
    x, y = np.broadcast_arrays(samples["x"].values, samples["y"].values)
    shape, complete = x.shape[:-1], None
    members, sizes, clusters, one_signed = (
        [],
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape, bool),
    )
    for index in np.ndindex(shape):
        if np.broadcast_to(spoilt, shape)[index]:
            members.append(Estimates(*[np.nan] * 7))
            continue
        absent = (
            np.isnan(x[index]) | np.isnan(y[index]) | (weights is not None and np.isnan(weights))
        )
        rows: Any = ~absent if absent.any() else slice(None)
        top, bottom = x[index][rows], y[index][rows]
        if absent.any() or complete is None:
            kept = {name: subset(each, rows) for name, each in categories.items()}
            design = Design(len(top), None if weights is None else weights[rows], kept)
            complete = complete if absent.any() else design
        else:
            design = complete
        members.append(_totals(design, top, bottom))
        sizes[index], clusters[index] = len(top), design.count
        one_signed[index] = bottom.min() >= 0 or bottom.max() <= 0
    counts = {"n": sizes} | ({"clusters": clusters} if "cluster" in categories else {})
    return Evidence(stacked(members, shape), one_signed=one_signed, sizes=counts)


def _totals(design: Design, x: Any, y: Any) -> Estimates:
    if design.df < 1:
        argument = "cluster has" if design.codes is not None else "x and y have"
        raise ValueError(
            f"{argument} too few {design.noun}s that count: an error needs two in some stratum"
        )
    top, bottom = design.total(x), design.total(y)
    loadings = design.loadings(top), design.loadings(bottom)
    return estimates_from(top.value, bottom.value, *loadings, float(design.df))

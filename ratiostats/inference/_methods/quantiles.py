"""Intervals between the quantiles of a law: generalized, percentile and basic."""

from typing import Any

import numpy as np

from ... import distributions
from ..._types import Array
from ..._warnings import gathered_doubts, warn_accuracy
from ...kernels._fieller import ROUNDING
from .. import _arcs
from .._estimates import Estimates, Evidence
from .base import AlwaysBounded, RatioTest
from .fieller import Fieller
from .pivots import Student, tail_of

_SMALLEST_SLACK = 1e-3  # below this, rho itself holds sqrt(1 - rho**2) to too few digits


class Quantiles(AlwaysBounded):
    """The equal-tailed interval of a law, or its mirror image about the estimate."""

    def __init__(self, estimates: Estimates, distribution: Any, reflect: bool = False) -> None:
        self.estimates = estimates
        self.distribution = distribution
        self.reflect = reflect

    def pvalue(self, r: Array, alternative: str) -> Array:
        below, above = self.distribution.cdf, self.distribution.sf
        if self.reflect:
            below, above, r = above, below, 2 * self.estimates.ratio - r
        if alternative == "two-sided":
            return np.minimum(2 * np.minimum(below(r), above(r)), 1.0)
        return below(r) if alternative == "greater" else above(r)

    def arcs(self, alpha: float, alternative: str) -> Array:
        tail = tail_of(alpha, alternative)
        low, high = self.distribution.ppf(tail), self.distribution.isf(tail)
        if self.reflect:
            low, high = 2 * self.estimates.ratio - high, 2 * self.estimates.ratio - low
        if alternative == "two-sided":
            high = max(low, high)  # quantiles that coincide may cross by a rounding error
        return _arcs.ray(low, high, alternative)


def generalized(evidence: Evidence) -> RatioTest:
    """Lee and Lin's interval for separate variances, and Bebu et al.'s for a joint estimate."""
    estimates = evidence.estimates
    if estimates.is_proportional or estimates.y == estimates.se_y == 0:
        return _without_error(estimates)
    x, y, se_x, se_y, rho, slack, df = map(float, estimates[:7])
    slope = 0.0
    if slack < _SMALLEST_SLACK and se_y:  # taking out the correlation only shifts the law
        slope = rho * se_x / se_y
        x, se_x, rho = x - slope * y, slack * se_x, 0.0
    # The laws need two dimensions. An error at the level of rounding moves no quantile.
    summary = x, y, se_x or ROUNDING * abs(x), se_y or ROUNDING * abs(y)
    law: Any
    if estimates.df_y is not None:
        law = distributions.RatioOfIndependentT(*summary, df_x=df, df_y=float(estimates.df_y))
    else:
        law = distributions.RatioOfT(*summary, rho if se_x and se_y else 0.0, df=df)
    return Quantiles(estimates, law(loc=slope) if slope else law)


def bootstrap(evidence: Evidence, *, reflect: bool) -> RatioTest:
    """The percentile interval, or with `reflect` the basic one."""
    estimates = evidence.estimates
    if estimates.is_proportional or estimates.y == estimates.se_y == 0:
        return _without_error(estimates)
    if reflect and estimates.y == 0:
        raise ValueError(
            "the basic interval is built around the estimate, which is not finite because "
            "mean(y) is zero: use method='hwang' or 'fieller'"
        )
    with gathered_doubts() as doubts:
        law = distributions.BootstrapRatio(*evidence.samples, paired=evidence.paired)
    if doubts:
        warn_accuracy(
            f"the interval rests on BootstrapRatio, which warns: {doubts[0]}. That law is the "
            "result's .distribution; method='hwang' resamples instead"
        )
    return Quantiles(estimates, law, reflect)


def _without_error(estimates: Estimates) -> RatioTest:
    """The set of a law that is one point, or that does not exist for a denominator of zero."""
    if estimates.y != 0:
        return _Point(estimates)
    return Fieller(estimates, Student(estimates.df))


class _Point(AlwaysBounded):
    """The estimate alone, give or take its rounding."""

    def __init__(self, estimates: Estimates) -> None:
        self.estimates = estimates
        ratio = float(estimates.ratio)
        blur = ROUNDING * abs(ratio) if estimates.se_y else 0.0
        self.low, self.high = ratio - blur, ratio + blur

    def pvalue(self, r: Array, alternative: str) -> Array:
        start, end = self.arcs(0.0, alternative)[0]
        return np.where((start <= r) & (r <= end), 1.0, 0.0)

    def arcs(self, alpha: float, alternative: str) -> Array:
        return _arcs.ray(self.low, self.high, alternative)

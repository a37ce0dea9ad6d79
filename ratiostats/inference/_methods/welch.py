"""Fieller's set for unequal variances: Welch's test, inverted with its df changing with r."""

import math
from typing import Any

import numpy as np

from ..._threads import in_blocks
from ..._types import Array
from .. import _arcs
from .._estimates import Estimates
from .base import Ellipse, RatioTest
from .fieller import Fieller, ellipse
from .pivots import Student
from .search import accepted_arcs, log_margin, trial_ratios

_SECONDS_A_SET = 1e-4


class Welch(RatioTest):
    """The critical value depends on r, so the set is found by search, and may be a union."""

    def __init__(self, estimates: Estimates) -> None:
        self.estimates = estimates

    def pvalue(self, r: Array, alternative: str) -> Array:
        return _pvalue(self.estimates, r, alternative)

    def arcs(self, alpha: float, alternative: str) -> Array:
        shape = self.estimates.shape
        flat = self.estimates.take(np.ones(shape, bool))
        varying = (flat.se_x > 0) & (flat.se_y > 0) & ~flat.missing
        parts: list[tuple[Any, Array]] = []
        if not varying.all():
            steady = flat.take(~varying)
            df = np.where(steady.missing, np.nan, np.where(steady.se_x > 0, steady.df, steady.df_y))
            parts.append((~varying, Fieller(steady, Student(df)).arcs(alpha, alternative)))
        positions = np.flatnonzero(varying)

        def work(block: slice) -> None:
            some = flat.take(positions[block])

            def margin(rows: Any, r: Array) -> Array:
                return log_margin(_pvalue(some.map(lambda f: f[rows]), r, alternative), alpha)

            parts.append((positions[block], accepted_arcs(margin, trial_ratios(some))))

        in_blocks(work, len(positions), _SECONDS_A_SET)
        arcs = _arcs.assemble((math.prod(shape),), parts)
        return arcs.reshape(*shape, *arcs.shape[1:])

    def region(self, alpha: float) -> Ellipse:
        pivot = Student(self.estimates.df_at(np.nan_to_num(self.estimates.ratio)))
        return ellipse(self.estimates, pivot.critical(alpha, "two-sided"))


def _pvalue(estimates: Estimates, r: Array, alternative: str) -> Array:
    pvalues = Student(estimates.df_at(r)).pvalue(estimates.statistic(r), alternative)
    if alternative == "two-sided":
        return pvalues
    wrong_sign = Student(estimates.df_y).sf(estimates.strength)  # as in Fieller's one-sided test
    return np.clip(pvalues, wrong_sign, 1 - wrong_sign)

"""The values beta0 under which the IV estimate is typical of its wild bootstrap law.

That law serves near the estimate, and fails far from it in two ways.

- Imposing a far null shrinks the first stage to nothing, so the law spreads out and accepts beta0
  however strong the instrument is. A robust Anderson-Rubin test screens such values out, at so
  small a share of alpha that it leaves the level and the near limits as they are.
- The residuals u and v get slightly different corrections for their degrees of freedom, which
  shifts the law by about beta0 / 2 n and would reject every huge beta0 however weak the instrument
  is. So beyond n widths of the law, where that begins to tell, its p-value is held constant.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._engines.resampling.iv_data import partial_out
from ..._engines.resampling.wild import wild_bootstrap_law
from ..._law.evaluate import Evaluator
from ..._types import Array
from ..._warnings import gathered_doubts, warn_accuracy
from .._estimates import Evidence
from .base import RatioTest
from .fieller import Fieller
from .pivots import Student
from .search import accepted_arcs, log_margin, trial_ratios

_SCREENING_SHARE = 1e-3


class _Tails(NamedTuple):
    """The probabilities on each side of the estimate under one null, and what the law warned of."""

    below: float
    above: float
    doubts: list[str]


class WildBootstrap(RatioTest):
    """Broda and Kan's working paper, 4.2, with the null imposed anew at each beta0."""

    def __init__(self, evidence: Evidence) -> None:
        self.estimates = estimates = evidence.estimates
        self.data = partial_out(**evidence.iv or {})
        self.screen = Fieller(estimates, Student(estimates.df))
        centre, width = estimates.bulk()
        noise = estimates.slack * estimates.se_x / max(estimates.se_y, 1e-8 * abs(estimates.y))
        reach = self.data.y.size * np.hypot(width, noise)
        self.held_beyond = centre - reach, centre + reach
        self.tails = lru_cache(maxsize=1024)(self._tails)

    def pvalue(self, r: Array, alternative: str) -> Array:
        pvalues, doubts = self._pvalue(r, alternative, 0.0)
        _pass_on(doubts)
        return pvalues

    def arcs(self, alpha: float, alternative: str) -> Array:
        def margin(_: Any, r: Array) -> Array:
            return log_margin(self._pvalue(r, alternative, alpha)[0], alpha)

        arcs = accepted_arcs(margin, trial_ratios(self.estimates))[0]
        # Only the accuracy at the limits matters, not that at every trial value.
        limits = arcs[np.isfinite(arcs)]
        deciding = limits if limits.size else np.array(self.held_beyond)
        _pass_on(self._pvalue(deciding, alternative, alpha)[1])
        return arcs

    def why_unbounded(self, alpha: float, alternative: str, usual: str) -> str:
        return "the instrument is too weak for this test to reject arbitrarily large effects"

    def _pvalue(self, r: Array, alternative: str, low: float) -> tuple[Array, list[str]]:
        """Return the p-values, or the screen's bound where that is under `low`, and any doubts."""
        pvalues = np.array(np.minimum(self.screen.pvalue(r, alternative) / _SCREENING_SHARE, 1.0))
        needed = pvalues > low
        nulls = np.clip(np.asarray(r)[needed], *self.held_beyond)
        found = [self.tails(beta0) for beta0 in nulls.tolist()]
        below, above = np.reshape([tails[:2] for tails in found], (-1, 2)).T
        of_law = {"two-sided": 2 * np.minimum(below, above), "greater": above, "less": below}
        pvalues[needed] = np.fmin(pvalues[needed], of_law[alternative])
        return pvalues, [doubt for tails in found for doubt in tails.doubts]

    def _tails(self, beta0: float) -> _Tails:
        with gathered_doubts() as doubts:
            try:
                law = wild_bootstrap_law(self.data, beta0)
            except ValueError:  # the data are valid, so the fit is exact and the screen must decide
                return _Tails(np.nan, np.nan, [])
            below, above = (
                Evaluator(law, kept=False)(tail, self.estimates.ratio) for tail in ("cdf", "sf")
            )
        return _Tails(float(below), float(above), doubts)


def _pass_on(doubts: list[str]) -> None:
    if doubts:
        warn_accuracy(
            f"this test rests on WildBootstrapIV, which warns: {doubts[0]}. "
            "method='anderson-rubin' needs no bootstrap, if the errors' variance is constant"
        )

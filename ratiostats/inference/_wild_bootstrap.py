"""The values beta0 under which the IV estimate is typical of its wild bootstrap law."""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from .. import distributions
from .._warnings import AccuracyWarning
from ..kernels._jit import Array
from ._estimates import Evidence
from ._inversion import Inversion
from ._search import accepted_arcs, log_margin, trial_ratios

# The p-value tends to a limit as beta0 grows, while the law loses digits. Beyond this many widths
# of the bulk it is held constant.
_REACH = 1e4


class WildBootstrap(Inversion):
    """Broda and Kan's working paper, 4.2, with the null imposed anew at each beta0."""

    def __init__(self, evidence: Evidence) -> None:
        self.estimates = evidence.estimates
        self.data = evidence.iv or {}
        self.grid = trial_ratios(self.estimates, _REACH)
        self.remembered_tails = lru_cache(maxsize=1024)(self._tails)

    def pvalue(self, r: Array, alternative: str) -> Array:
        return self._pvalue(r, alternative, self._tails)

    def arcs(self, alpha: float, alternative: str) -> Array:
        def margin(_: Any, r: Array) -> Array:
            return log_margin(self._pvalue(r, alternative, self.remembered_tails), alpha)

        # Only the accuracy at the limits matters, not that at every trial value.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            arcs = accepted_arcs(margin, self.grid)[0]
        self.pvalue(arcs[np.isfinite(arcs)], alternative)
        return arcs

    def why_unbounded(self, alpha: float, alternative: str, usual: str) -> str:
        return "the instrument is too weak for the test to reject arbitrarily large effects"

    def _pvalue(self, r: Array, alternative: str, tails: Any) -> Array:
        nulls = np.clip(r, self.grid.min(), self.grid.max())
        pairs = np.reshape([tails(float(b)) for b in np.ravel(nulls)], (*np.shape(r), 2))
        below, above = pairs[..., 0], pairs[..., 1]
        if alternative == "two-sided":
            return np.minimum(2 * np.minimum(below, above), 1.0)
        return above if alternative == "greater" else below

    def _tails(self, beta0: float) -> tuple[float, float]:
        if np.isnan(beta0):
            return np.nan, np.nan
        law = distributions.WildBootstrapIV(**self.data, beta0=beta0)
        return float(law.cdf(self.estimates.ratio)), float(law.sf(self.estimates.ratio))

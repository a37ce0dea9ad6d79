"""The result that every function returns: an estimate, a test, and the sets that invert it."""

import math
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from .._input import as_number, check_choice
from .._types import Array
from . import _arcs
from ._confidence_set import ConfidenceSet, as_ratios, plain
from ._estimates import Estimates, Evidence
from ._methods.base import Ellipse, RatioTest, Rectangle
from ._methods.dispatch import Method, invert
from ._printing import percent

_ALTERNATIVES = ("two-sided", "less", "greater")


class RatioResult:
    """The estimate of a ratio, with its tests and confidence sets.

    `ratio_of_means`, `ratio_from_stats`, `ratio_of_coefficients` and `iv_ratio` make these. A set
    at level 1 - alpha holds exactly the ratios whose p-value exceeds alpha.

    Attributes
    ----------
    method : str or settings object
        The method, as it was given.
    adjust : str or None
        The adjustment for several ratios.

    Examples
    --------
    >>> from ratiostats import ratio_from_stats
    >>> result = ratio_from_stats(5.15, 3.74, 0.39, 0.14)
    >>> result
    RatioResult(estimate=1.377, method='fieller')
    >>> print(result.confidence_set())
    [1.156, 1.613]
    >>> round(result.pvalue(1), 5)
    0.00067
    >>> print(f"{result.relative_change():+.0%}")
    [+16%, +61%]
    """

    def __init__(self, evidence: Evidence, method: Method, adjust: str | None = None) -> None:
        evidence.estimates.check_range()
        self._evidence, self.method, self.adjust = evidence, method, adjust
        _ = self._test  # so that a method refuses its data at once

    @cached_property
    def _test(self) -> RatioTest:
        return invert(self._evidence, self.method)

    @property
    def estimate(self) -> Any:
        """The numerator's estimate over the denominator's: a float, or an array for a batch."""
        return plain(self._evidence.estimates.ratio)

    @property
    def distribution(self) -> Any:
        """The law whose quantiles give the set, or None. A batch has an array of them.

        The "generalized", "percentile" and "basic" methods have one.
        """
        return self._test.distribution

    def confidence_set(
        self, confidence_level: float = 0.95, alternative: str = "two-sided"
    ) -> ConfidenceSet:
        """Return the ratios that the test does not reject.

        Parameters
        ----------
        confidence_level : float
            Between 0 and 1.
        alternative : {"two-sided", "less", "greater"}
            "less" gives an upper limit for the ratio and "greater" a lower one, whatever the sign
            of the denominator. If that is within about two standard errors of zero, a one-sided
            limit can miss up to twice as often as its level says.

        Returns
        -------
        ConfidenceSet
        """
        check_choice("alternative", alternative, _ALTERNATIVES)
        arcs = self._test.arcs(self._alpha(confidence_level), alternative)
        return self._as_set(arcs, confidence_level, alternative)

    def pvalue(self, ratio: Any = None, alternative: str = "two-sided") -> Any:
        """Test whether the true ratio is `ratio`.

        Parameters
        ----------
        ratio : array_like, optional
            The null values, broadcast against the batch. The default is 1, or 0 for `iv_ratio`.
        alternative : {"two-sided", "less", "greater"}
            How the true ratio compares with `ratio` under the alternative.

        Returns
        -------
        float or ndarray
        """
        check_choice("alternative", alternative, _ALTERNATIVES)
        estimates = self._evidence.estimates
        if ratio is None:
            ratio = 1.0 if self._evidence.iv is None else 0.0
        nulls = as_ratios("ratio", ratio, estimates.shape)
        pvalues = np.minimum(self._test.pvalue(nulls, alternative) * self._multiplicity, 1.0)
        return plain(np.where(np.isnan(nulls) | estimates.missing, np.nan, pvalues))

    def relative_change(self, confidence_level: float = 0.95) -> ConfidenceSet:
        """Return a confidence set for ``(x - y) / abs(y)``.

        That is the ratio less 1 for a positive y, and 1 less the ratio for a negative one, so a
        rise is always positive. Where the data do not settle the sign of y, the set holds both.

        Parameters
        ----------
        confidence_level : float
            Between 0 and 1.

        Returns
        -------
        ConfidenceSet
        """
        alpha = self._alpha(confidence_level)
        arcs = self._test.arcs(alpha, "two-sided")
        if_positive, if_negative = arcs - 1, 1 - arcs[..., ::-1]
        negative = np.asarray(self._evidence.estimates.y < 0)[..., None, None]
        in_doubt = np.asarray(self._test.sign_in_doubt(alpha, arcs))
        either = np.concatenate([if_positive[in_doubt], if_negative[in_doubt]], axis=-2)
        parts: list[tuple[Any, Array]] = [
            (..., np.where(negative, if_negative, if_positive)),
            (in_doubt, _arcs.union(either)),
        ]
        return self._as_set(_arcs.assemble(in_doubt.shape, parts), confidence_level, "two-sided")

    def _region(self, confidence_level: float = 0.95) -> Ellipse | Rectangle:
        """Return the ellipse or rectangle whose wedge from the origin is the two-sided set.

        For Welch's test the ellipse has the critical value at the estimate, so its tangents are
        close to the limits rather than on them.
        """
        estimates = self._evidence.estimates
        if estimates.shape or estimates.missing:
            raise ValueError("only a result for one ratio, with no nan, has a region to draw")
        region = self._test.region(self._alpha(confidence_level))
        if region is None:
            raise ValueError(
                f"the set of method {self.method!r} is not the wedge of a region: use 'fieller', "
                "'anderson-rubin', 'geometric' or symmetric 'hwang'"
            )
        return region

    @property
    def _multiplicity(self) -> int:
        size = math.prod(self._evidence.estimates.shape)
        return max(size, 1) if self.adjust == "bonferroni" else 1

    def _alpha(self, confidence_level: Any) -> float:
        level = as_number("confidence_level", confidence_level)
        if not 0 < level < 1:
            hint = f": write {level / 100:g} for {level:g}%" if 1 < level < 100 else ""
            raise ValueError(f"confidence_level must be between 0 and 1, not {level:g}{hint}")
        return _complement(level) / self._multiplicity

    def _as_set(self, arcs: Array, confidence_level: Any, alternative: str) -> ConfidenceSet:
        level = as_number("confidence_level", confidence_level)
        subject = "the denominator"
        if self._evidence.iv is not None:
            subject = "the instrument is weak, and the denominator (its first-stage coefficient)"
        qualifier = "adjusted " if self.adjust else ""
        why = (
            f"{subject} is not significantly different from zero "
            f"at the {qualifier}{percent(_complement(level))} level"
        )
        why = self._test.why_unbounded(self._alpha(level), alternative, why)
        return ConfidenceSet._from_arcs(arcs, level, alternative, why)

    def __repr__(self) -> str:
        estimate = np.array2string(
            np.asarray(self.estimate), separator=", ", formatter={"float": "{:.4g}".format}
        )
        adjust = f", adjust={self.adjust!r}" if self.adjust else ""
        return f"RatioResult(estimate={estimate}, method={self.method!r}{adjust})"

    def __getstate__(self) -> dict[str, Any]:
        evidence = self._evidence._asdict() | {"estimates": self._evidence.estimates._asdict()}
        return {"evidence": evidence, "method": self.method, "adjust": self.adjust}

    def __setstate__(self, state: dict[str, Any]) -> None:
        estimates = Estimates(**state["evidence"]["estimates"])
        self._evidence = Evidence(**state["evidence"] | {"estimates": estimates})
        self.method, self.adjust = state["method"], state["adjust"]


def _complement(level: float) -> float:
    """Return 1 - level as it was meant, so that 0.9 rejects a p-value of exactly 0.1."""
    return min(float(1 - Decimal(repr(level))), 1 - 2.0**-53)

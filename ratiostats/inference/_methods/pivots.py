"""Null distributions of a studentised statistic: tail probabilities and their inverses."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special


def tail_of(alpha: Any, alternative: str) -> Any:
    """Return the probability in each tail that a test uses."""
    return alpha / 2 if alternative == "two-sided" else alpha


class Pivot(ABC):
    """The law of a statistic T, which is symmetric about zero unless `mirrored` says otherwise."""

    @abstractmethod
    def sf(self, t: Any) -> Any:
        """Return P(T >= t)."""

    @abstractmethod
    def isf(self, p: Any) -> Any:
        """Return the largest t at which `sf` exceeds p."""

    @property
    def mirrored(self) -> "Pivot":
        """The law of -T."""
        return self

    def pvalue(self, t: Any, alternative: str) -> Any:
        """Return the p-value of t, where "greater" rejects large values."""
        if alternative == "two-sided":
            return np.minimum(2 * self.sf(np.abs(t)), 1.0)
        return self.sf(t) if alternative == "greater" else self.mirrored.sf(-t)

    def critical(self, alpha: float, alternative: str) -> Any:
        """Return the value of |t|, t or -t beyond which the test rejects."""
        return (self.mirrored if alternative == "less" else self).isf(tail_of(alpha, alternative))


class Student(Pivot):
    """Student's t, with any array of degrees of freedom, infinite ones too."""

    def __init__(self, df: Any) -> None:
        self.df = np.asarray(df, float)

    def sf(self, t: Any) -> Any:
        return special.stdtr(self.df, -t)

    def isf(self, p: Any) -> Any:
        df, inverse = self.df, None
        if df.size > 1 and np.ndim(p) == 0:  # a quantile costs as much as a hundred sets
            df, inverse = np.unique(df, return_inverse=True)
        normal = np.isinf(df)
        values = -np.where(normal, special.ndtri(p), special.stdtrit(np.where(normal, 1.0, df), p))
        values = np.copysign(values, 0.5 - p)  # stdtrit overflows with the wrong sign
        return values if inverse is None else values[inverse].reshape(self.df.shape)


class Supplied(Pivot):
    """A user's symmetric distribution, from scipy's classic interface or its new one."""

    def __init__(self, law: Any) -> None:
        classic = hasattr(law, "sf") and hasattr(law, "isf")
        if not classic and not (hasattr(law, "ccdf") and hasattr(law, "iccdf")):
            raise ValueError(
                f"pivot must be a scipy distribution such as stats.t(5), not {type(law).__name__}"
            )
        self._sf, self._isf = (law.sf, law.isf) if classic else (law.ccdf, law.iccdf)
        try:
            upper = np.array([self._isf(p) for p in (0.01, 0.1, 0.3)], float)
            lower = np.array([self._isf(1 - p) for p in (0.01, 0.1, 0.3)], float)
        except TypeError as error:
            raise ValueError("pivot must be given its parameters, as in stats.t(5)") from error
        if upper.ndim > 1 or not np.allclose(upper, -lower, rtol=1e-6, atol=0):
            raise ValueError("pivot must be one continuous distribution, symmetric about zero")

    def sf(self, t: Any) -> Any:
        return self._sf(t)

    def isf(self, p: Any) -> Any:
        return self._isf(p)

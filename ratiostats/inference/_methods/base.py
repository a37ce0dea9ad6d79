"""What a method must supply: a test of each ratio, and the set of ratios that pass it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from ..._warnings import gathered_doubts, warn_accuracy
from .. import _arcs
from .._estimates import Estimates, Evidence
from .pivots import Student


class Ellipse(NamedTuple):
    """The points within `critical` standard errors of (x, y), whose wedge is the set."""

    x: float
    y: float
    se_x: float
    se_y: float
    rho: float
    critical: float


class Rectangle(NamedTuple):
    """The product of an interval for each mean, whose wedge is the set."""

    x: float
    y: float
    x_limits: tuple[float, float]
    y_limits: tuple[float, float]


class RatioTest(ABC):
    """A method applied to data. `arcs` holds the r at which `pvalue` exceeds alpha."""

    estimates: Estimates
    #: The law behind the set, if there is one.
    distribution: Any = None

    @abstractmethod
    def pvalue(self, r: Array, alternative: str) -> Array:
        """Return the p-values of the ratios `r`, broadcast against the batch."""

    @abstractmethod
    def arcs(self, alpha: float, alternative: str) -> Array:
        """Return the set at level 1 - alpha."""

    def sign_in_doubt(self, alpha: float, arcs: Array) -> Any:
        """Tell where the denominator may have either sign, given the two-sided set."""
        return _arcs.is_unbounded(arcs)

    def why_unbounded(self, alpha: float, alternative: str, usual: str) -> str:
        """Return why a set reaches infinity, given the usual reason: a doubtful denominator."""
        return usual

    def region(self, alpha: float) -> Ellipse | Rectangle | None:
        """Return the region in the plane whose wedge is the two-sided set, if there is one."""
        return None


class AlwaysBounded(RatioTest):
    """A method whose sets do not show a doubtful denominator, so that a t test must."""

    def sign_in_doubt(self, alpha: float, arcs: Array) -> Any:
        critical = Student(self.estimates.df_at(np.inf)).critical(alpha, "two-sided")
        return self.estimates.strength <= critical


class OneByOne(RatioTest):
    """A method for one ratio, applied to each member of a batch that has no nan."""

    def __init__(self, evidence: Evidence, build: Callable[[Evidence], RatioTest]) -> None:
        self.estimates = evidence.estimates
        self.shape = self.estimates.shape
        missing = self.estimates.missing
        self.members: dict[tuple[int, ...], RatioTest] = {}
        doubtful: list[tuple[tuple[int, ...], str]] = []
        for index in np.ndindex(self.shape):
            if not missing[index]:
                with gathered_doubts() as doubts:
                    self.members[index] = build(evidence.take(index))
                doubtful += [(index, doubt) for doubt in doubts[:1]]
        if doubtful:
            index, doubt = doubtful[0]
            warn_accuracy(
                f"{len(doubtful)} of {missing.size} ratios are in doubt. "
                f"For the first, at {list(index)}, {doubt}"
            )
        if any(member.distribution is not None for member in self.members.values()):
            self.distribution = np.full(self.shape, None)
            for index, member in self.members.items():
                self.distribution[index] = member.distribution

    def pvalue(self, r: Array, alternative: str) -> Array:
        positions = np.arange(np.prod(self.shape, dtype=int)).reshape(self.shape)
        r, owners = np.broadcast_arrays(r, positions)
        pvalues = np.full(r.shape, np.nan)
        for index, member in self.members.items():
            own = owners == positions[index]
            pvalues[own] = member.pvalue(r[own], alternative)
        return pvalues

    def arcs(self, alpha: float, alternative: str) -> Array:
        parts = [(i, member.arcs(alpha, alternative)) for i, member in self.members.items()]
        return _arcs.assemble(self.shape, [(..., _arcs.one_arc(np.nan, np.nan)), *parts])

    def sign_in_doubt(self, alpha: float, arcs: Array) -> Any:
        doubtful = np.zeros(self.shape, bool)
        for index, member in self.members.items():
            doubtful[index] = member.sign_in_doubt(alpha, arcs[index])
        return doubtful

    def why_unbounded(self, alpha: float, alternative: str, usual: str) -> str:
        reasons = {m.why_unbounded(alpha, alternative, usual) for m in self.members.values()}
        return ", or ".join(sorted(reasons))

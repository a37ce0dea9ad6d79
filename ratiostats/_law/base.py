"""What a law must supply: its log density and its log odds. All else follows from those."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._types import Array
from .coordinate import FAR

Segments = tuple[tuple[float, float], ...]
WHOLE_LINE: Segments = ((-np.inf, np.inf),)


class Doubt(NamedTuple):
    """An open interval of r in which a law's answers may miss their accuracy, and the reason."""

    low: float
    high: float
    message: str


class End(NamedTuple):
    """What is known about one end of the support."""

    #: False if the law could not be followed there, so that the true end may lie farther in.
    proved: bool = True
    #: The probability that the ratio is exactly there. At infinity, that the denominator is 0.
    atom: float = 0.0


class Law(ABC):
    """The numerical core of a distribution, free of scipy's plumbing and never mutated.

    The two methods get writable, contiguous, 1-D float64 arrays of finite points strictly between
    the ends of the support, and return new arrays.
    """

    #: A point in the bulk of the law and the bulk's rough width. They only guide searches.
    centre: Any
    spread: Any
    #: The support, as sorted intervals. There are two where it has a gap.
    segments: Segments = WHOLE_LINE
    #: The lower and the upper end. One that is not proved is given as far out as it may be.
    ends: tuple[End, End] = (End(), End())
    #: Points inside the support that hold mass, each with that mass. Only a map puts one there.
    inner_atoms: tuple[tuple[float, float], ...] = ()
    #: Points around any peak too narrow to be noticed from a distance, sorted.
    landmarks: Array = np.empty(0)
    #: Points inside the support at which the density is not smooth, sorted.
    kinks: Array = np.empty(0)
    #: About how many kinks are too sharp for one polynomial to span, whether listed or not.
    corners: int = 0
    #: A user who asks about a point in one of these is warned. Searches and fits pass quietly.
    doubts: tuple[Doubt, ...] = ()
    #: Sorted points and their log odds, if some are known already. Quantiles start from them.
    known: tuple[Array, Array] | None = None
    #: Moments below this order are finite. None has it read off the density's tails.
    moment_limit: float | None = None
    #: If an infinite end is not proved, moments from `moment_limit` up to here are undecided.
    divergent_from: float = np.inf
    #: The noise in either method's values that an interpolant of them may inherit.
    noise: float = 1e-13
    #: The share of the mass by which the density and the cdf may differ, if they are separate
    #: approximations. It is inf if the cdf is no check on the density, as when it is its integral.
    slack: float = 0.0
    #: A peak that holds less of the mass may be an artefact, and is not given as a mode.
    least_hill_mass: float = 0.0
    #: The log of how many widths out, or how near to an edge, the density is worth following.
    reach: float = FAR
    #: Rough seconds a point. It decides when to tabulate, and how to split work.
    cost: float = 1e-6
    #: The same for the density, if that is much less.
    density_cost: float | None = None
    #: Rough seconds a call. It is small only if each method is a kernel.
    overhead: float = 1e-4
    #: False if the methods call a user's code, which may not be safe in threads.
    parallel: bool = True
    #: True if the parameters are arrays, with one set for each point.
    batched: bool = False

    @abstractmethod
    def log_density(self, r: Array) -> Array:
        """Return log pdf(r)."""

    @abstractmethod
    def log_odds(self, r: Array) -> Array:
        """Return log(cdf(r) / sf(r)), which holds both tails to full relative accuracy."""

    def density_error(self, r: Array) -> Any:
        """Return any absolute error of the density, beyond `noise`. A mode must stand above it."""
        return 0.0

    def doubts_of(self, method: str) -> tuple[Doubt, ...]:
        """Return the doubts of one of scipy's methods, such as "logsf", which may have its own."""
        return self.doubts

    def for_method(self, method: str) -> "Law":
        """Return a law with the same values, that warns only of what bears on this method."""
        return self

    def for_summaries(self) -> "Law":
        """Return the law to integrate, which need not warn where it has next to no mass."""
        return self

    def sample(self, size: tuple[int, ...], rng: Any) -> Array | None:
        """Return random draws, or None to have them made from quantiles."""
        return None

    def take(self, index: Any) -> "Law":
        """Return the law of the points at `index`, which differs only if it is batched."""
        return self

    def _describe_as(self, other: "Law") -> None:
        """Take over all that another law says about itself, for a law that wraps it."""
        for name in Law.__annotations__.keys() - {"known"}:
            setattr(self, name, getattr(other, name))

    def _beyond_atoms(self, log_odds: Array) -> Array:
        """Keep each tail from being less than the atom at its end."""
        lower, upper = self.ends[0].atom, self.ends[1].atom
        if not (lower or upper):
            return log_odds
        return log_odds.clip(special.logit(lower), -special.logit(upper))

    @property
    def support(self) -> tuple[float, float]:
        """The ends of the support."""
        return self.segments[0][0], self.segments[-1][1]

    @property
    def atoms(self) -> list[tuple[float, float]]:
        """Each end of the support, and then each inner atom, with the mass that it holds."""
        at_ends = zip(self.support, (end.atom for end in self.ends), strict=True)
        return [*at_ends, *self.inner_atoms]

"""The saddlepoint law: Theorem 3's density and Theorem 5's cdf, where that is a cdf."""

from ..._autodiff.cgf import Cgf
from ..._law.base import Law
from ..._law.integral import NormalisedLaw
from ..._types import Array
from ..._warnings import warn_accuracy
from .cdf import SaddleTails
from .density import SaddleDensity
from .model import SaddleModel
from .monotonicity import survey


class SaddlepointLaw(Law):
    """Theorem 3's density beside Theorem 5's distribution function."""

    def __init__(self, cgf: Cgf, n: float, order: int) -> None:
        model = SaddleModel(cgf, n)
        self.density, self.tails = SaddleDensity(model, order), SaddleTails(model)
        self.centre, self.spread, self.segments = model.centre, model.spread, model.segments
        self.cost = 1e-6 + 6 * cgf.expansion.cost
        self.parallel = cgf.expansion.exact
        self.noise = max(1e-10, 100 * model.noise * 100 ** (order - 1))
        if model.cone is None or len(model.segments) > 1:
            self.moment_limit = 1.0

    def log_density(self, r: Array) -> Array:
        return self.density(r)

    def log_odds(self, r: Array) -> Array:
        return self.tails(r)


def saddlepoint_law(
    cgf: Cgf, n: float, order: int = 1, normalize: bool = False, *, unremarkable: float = 0.0
) -> Law:
    """Return a saddlepoint law whose cdf never falls and stays in [0, 1].

    If Theorem 5 has a fault, the normalised density replaces it, with a warning unless the fault
    is no larger than `unremarkable`.
    """
    law = SaddlepointLaw(cgf, n, order)
    if normalize:
        return NormalisedLaw(law)
    fault, grid, odds = survey(law.tails)
    law.known = grid, odds
    if fault > unremarkable:
        warn_accuracy(
            f"the saddlepoint cdf decreases or leaves [0, 1], by {fault:.1g}, so the whole law "
            "comes from the normalised density instead. The model is far from normal at this n: "
            "compare with .exact()"
        )
    return NormalisedLaw(law) if fault else law

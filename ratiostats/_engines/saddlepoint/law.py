"""The saddlepoint law: Theorem 3's density and Theorem 5's cdf, checked before they are used."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._autodiff.cgf import Cgf
from ..._law.base import End, Law
from ..._law.integral import NormalisedLaw
from ..._law.patched import PatchedLaw
from ..._types import Array
from ..._warnings import quietly, warn_accuracy
from .cdf import SaddleTails
from .density import SaddleDensity
from .error import LARGEST_ERROR, Misfit, atoms_at_zero, measure
from .model import NOTABLE_ATOM, SaddleModel
from .monotonicity import first_grid, survey

_LOST = (
    "the cgf overflows, loses its digits or ends before it reaches the saddlepoint; write it in a "
    "more stable form, with the likes of expm1, log1p and erfcx, or use .exact()"
)
_ATOM_THAT_MATTERS = 0.01
_SMOOTH = 0.015  # a measured error below which the first search for dips has been enough
_FITTED_NOISE = 1e-7
_FITTED_REACH = 12.0  # each further unit costs a search two more fits, and adds a share of 1e-5


class SaddlepointLaw(Law):
    """The two formulas as they are. Each gives nan where the cgf cannot be followed."""

    def __init__(self, model: SaddleModel, order: int) -> None:
        expansion = model.solver.cgf.expansion
        self.density, self.tails = SaddleDensity(model, order), SaddleTails(model)
        self.centre, self.spread, self.segments = model.centre, model.spread, model.segments
        self.cost, self.parallel = 1e-6 + 6 * expansion.cost, expansion.exact
        self.noise = max(1e-10 if expansion.exact else _FITTED_NOISE, 100**order * model.noise)
        self.kinks = model.turning_points()
        self.reach = self.reach if expansion.exact else _FITTED_REACH
        if model.has_outer or len(model.segments) > 1:  # the denominator has a density at 0
            self.moment_limit = self.divergent_from = 1.0
        lower, upper = (
            sum(
                mass
                for ratio, is_lower, mass in model.atoms()
                if is_lower == side and mass > NOTABLE_ATOM and abs(ratio) == abs(end)
            )
            for side, end in zip((True, False), self.support, strict=True)
        )
        proved = model.left_out == -math.inf
        self.ends = End(proved, lower), End(proved, upper)
        if any(math.isinf(ratio) and mass for ratio, _, mass in model.atoms()):  # however faint
            self.moment_limit = self.divergent_from = 1.0

    def log_density(self, r: Array) -> Array:
        return self.density(r)

    def log_odds(self, r: Array) -> Array:
        return self.tails(r)


class Assessed(NamedTuple):
    """A law whose cdf never falls, and what was found on the way to it."""

    law: Law
    model: SaddleModel
    misfit: Misfit
    #: The size of any fault in Theorem 5, for which the normalised density has replaced it.
    fault: float


def assessed(cgf: Cgf, n: float, order: int = 1, normalize: bool = False) -> Assessed:
    """Build the law, and measure its error."""
    model = SaddleModel(cgf, n)
    formulas = SaddlepointLaw(model, order)
    patched, first = _patched(formulas, model)
    for thorough in (False, True):  # lumps may hide a narrow dip, so they get a second look
        fault = 0.0
        if not normalize:
            fault, grid, odds = survey(formulas.tails, patched, first, thorough)
            patched.known = grid, odds
        law = NormalisedLaw(patched) if fault or normalize else patched
        misfit = measure(model, law)
        if law is not patched or misfit.error < _SMOOTH:
            break
    return Assessed(law, model, misfit, fault)


def saddlepoint_law(
    cgf: Cgf,
    n: float,
    advice: Callable[[Misfit], str],
    order: int = 1,
    normalize: bool = False,
    *,
    unremarkable: float = 0.0,
) -> Law:
    """Return the law, with one warning if it is far from the exact one.

    `advice` says why that may be and what to do. A fault in Theorem 5 is worth a warning if it is
    larger than `unremarkable`.
    """
    law, model, misfit, fault = assessed(cgf, n, order, normalize)
    is_poor = misfit.error > LARGEST_ERROR
    atoms = _atoms(model, inner_too=is_poor)
    findings = [f"its cdf is off by up to about {misfit.error:.2f}"] if is_poor else []
    findings += [f"there is an atom, P({event}) = {mass:.3g}" for event, mass in atoms.items()]
    if fault > unremarkable or (fault and findings):
        findings.append(
            f"Theorem 5 decreases or leaves [0, 1], by {fault:.1g}, so the whole law comes from "
            "the normalised density instead"
        )
    if findings:
        misfit = misfit._replace(discrete=misfit.discrete or bool(atoms))
        warn_accuracy(f"the saddlepoint law is in doubt: {'; '.join(findings)}. {advice(misfit)}")
    return law


@quietly
def _patched(formulas: SaddlepointLaw, model: SaddleModel) -> tuple[PatchedLaw, tuple]:
    """Return the law with any lost stretches filled in, and the survey's first values."""
    grid = first_grid(formulas.tails)
    odds, *rest = formulas.tails.evaluate(grid)
    may_fail = not model.solver.cgf.expansion.exact or model.left_out > -math.inf
    law = PatchedLaw(formulas, _LOST, (grid, odds) if may_fail or np.isnan(odds).any() else None)
    if law.moment_limit is None and law.reliable_moments < math.inf:
        law.moment_limit = min(law.reliable_moments, model.inverse_moments())
    return law, (grid, odds, *rest)


def _atoms(model: SaddleModel, inner_too: bool) -> dict[str, float]:
    """Return the atoms that matter, by name: on the edges, and perhaps on the axes inside."""
    masses = {"X = Y = 0": math.exp(model.origin_mass)}
    for ratio, _, mass in model.atoms():
        event = "Y = 0" if math.isinf(ratio) else f"R = {ratio:.6g}"
        masses[event] = masses.get(event, 0.0) + mass
    if inner_too:
        found = atoms_at_zero(model) - masses["X = Y = 0"]
        masses = dict(zip(("R = 0", "Y = 0"), found.tolist(), strict=True)) | masses
    return {event: mass for event, mass in masses.items() if mass > _ATOM_THAT_MATTERS}

"""The law of a smooth statistic of a vector, given other smooth functions of it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._autodiff.vector import (
    Derivatives,
    VectorFunction,
    checked_value,
    of_numbers,
    typical_change,
)
from .._engines.conditional.law import check_method, conditional_law
from .._engines.conditional.maximum import constrained_maximum, stacked
from .._engines.conditional.profile import Effort, Local, Problem, follow_profile
from .._input import as_finite
from .._scipy.distribution import RatioDistribution
from ..kernels._elementary import EPS
from ..kernels._jit import Array

Function = Callable[[Array], Any]

_TRACED = Effort(tolerance=1e-10, deepest=1e6, farthest=1e12, narrowest=1e-8)
_FITTED = Effort(tolerance=3e-8, deepest=750.0, farthest=1e4, narrowest=1e-5)
_MOST_VARIABLES = 50


class ConditionalDistribution(RatioDistribution):
    r"""The law of ``statistic(v)`` given ``given[i](v) == at[i]``, with no integration over v.

    The vector v has a density proportional to :math:`b(v) e^{l(v)}`. Laplace's method makes the
    conditional density proportional to :math:`b^*(a) e^{l^*(a)}`, where :math:`l^*(a)` is the
    maximum of :math:`l` under the conditions with the statistic at :math:`a`. DiCiccio, Martin and
    Young's (7) is

    .. math:: F(a) = \Phi(r) + \phi(r) \left(\frac1r - \frac1w\right),

    with :math:`r` the signed root of :math:`2\{l^*(\hat a) - l^*(a)\}` and
    :math:`w = -l^{*\prime}(a)\, b^*(\hat a) / \{b^*(a) \sqrt{-l^{*\prime\prime}(\hat a)}\}`. Its
    error is of order :math:`n^{-3/2}` where :math:`l` is of order :math:`n`.

    Parameters
    ----------
    log_density : callable
        :math:`l(v)`, for an array v of p numbers. Outside its domain it may raise, or return nan
        or -inf. No function needs derivatives.
    statistic : callable
        The function of v whose law is wanted.
    given : callable or sequence of callables
        The functions that are held, from none to p - 1 of them.
    at : float or sequence of floats
        Their values.
    start : array_like
        A point near the mode, with p entries. It need not meet the conditions.
    prefactor : callable, optional
        :math:`b(v)`, a positive factor that is left out of the maximisation. The default is 1.
    method : {"corrected", "signed-root", "integral"}, default "corrected"
        The cdf is their (7), its leading term :math:`\Phi(r)`, which is their (8), or the integral
        of the density. The density is always their (5), rescaled to mass 1.
    **options
        `seed` and `name`, as for `scipy.stats.rv_continuous`.

    Warns
    -----
    AccuracyWarning
        If (7) is not a distribution function or is far from the integral of the density, or the
        constrained maximum cannot be followed into the tails.

    See Also
    --------
    ConditionalBootstrapRatio : The same approximation for a resampled ratio of means.

    Notes
    -----
    Only the maximum that is reached from `start` is followed. A second mode elsewhere is not seen.

    References
    ----------
    DiCiccio, T. J., Martin, M. A. and Young, G. A. (1993). Analytical approximations to
    conditional distribution functions. Biometrika 80, 781-790.

    Examples
    --------
    The share of one gamma variable in the sum of two, given that sum, is Beta(8, 12):

    >>> import numpy as np
    >>> from scipy import stats
    >>> from ratiostats import ConditionalDistribution
    >>> law = ConditionalDistribution(
    ...     lambda v: 7 * np.log(v[0]) + 11 * np.log(v[1]) - v.sum(),
    ...     statistic=lambda v: v[0] / v.sum(),
    ...     given=[np.sum],
    ...     at=[25],
    ...     start=[7, 11],
    ... )
    >>> print(f"{law.cdf(0.25):.3f} {stats.beta.cdf(0.25, 8, 12):.3f}", *law.support())
    0.077 0.077 0.0 1.0
    """

    def __init__(
        self,
        log_density: Function,
        statistic: Function,
        given: Function | Sequence[Function],
        at: Any,
        start: Any,
        prefactor: Function | None = None,
        *,
        method: str = "corrected",
        **options: Any,
    ) -> None:
        check_method(method)
        if not callable(given) and not np.iterable(given):
            raise ValueError(
                f"given must be a list of functions, or [] for none, not {type(given).__name__}"
            )
        given = [given] if callable(given) else list(given)
        at, start = np.atleast_1d(as_finite("at", at), as_finite("start", start))
        if start.ndim != 1 or not 1 <= start.size <= _MOST_VARIABLES:
            raise ValueError(
                f"start must be a vector of 1 to {_MOST_VARIABLES} numbers, not shape {start.shape}"
            )
        if at.shape != (len(given),):
            raise ValueError(
                f"at must have one value for each function in given, but it has {at.size} for "
                f"{len(given)}: each function holds one number, so list one for each condition"
            )
        if len(given) >= start.size:
            raise ValueError(
                f"{len(given)} conditions leave nothing of {start.size} variables free: "
                f"give at most {start.size - 1}"
            )
        problem = _UserProblem(log_density, statistic, given, at, start, prefactor)
        law = conditional_law(follow_profile(problem), problem.centre, problem.unit, method)
        arguments = {"log_density": log_density, "statistic": statistic, "given": given, "at": at}
        arguments |= {"start": start, "prefactor": prefactor, "method": method}
        super().__init__(law, arguments, **options)


class _UserProblem(Problem):
    """The user's functions, in variables that are whitened about the conditional mode."""

    def __init__(
        self,
        log_density: Function,
        statistic: Function,
        given: list[Function],
        at: Array,
        start: Array,
        prefactor: Function | None,
    ) -> None:
        checked_value("log_density", log_density, start, "start")
        self._log_density = VectorFunction(log_density, start)
        self._mode, self._axes = start, np.diag(_steps(of_numbers(log_density), start))
        for _ in range(2):  # again from the mode, since the units at `start` may be far from its
            held = [
                _scaled(f"given[{i}]", g, self._mode, self._axes, "start")
                for i, g in enumerate(given)
            ]
            conditions = [function for function, _ in held]
            targets = at / [unit for _, unit in held]
            self._mode, self._axes, multipliers = constrained_maximum(
                self._log_density, conditions, targets, self._mode, self._axes
            )

        where = "the conditional mode"
        function, self.unit = _scaled("statistic", statistic, self._mode, self._axes, where)
        self.centre = checked_value("statistic", statistic, self._mode, where)
        if prefactor is not None and checked_value("prefactor", prefactor, self._mode, where) <= 0:
            raise ValueError(f"prefactor must be positive at {where}; it is not a logarithm")
        self._prefactor = None if prefactor is None else of_numbers(prefactor)
        self._constraints = [function, *conditions]
        self._targets = np.r_[self.centre / self.unit, targets]

        self.size, self.multipliers = start.size, np.r_[0, multipliers]
        exact = all(f.exact for f in (self._log_density, *self._constraints))
        self.effort = _TRACED if exact else _FITTED
        offsets = abs(self._mode) @ abs(np.linalg.inv(self._axes))
        self.rounding = EPS * max(1, *offsets, *abs(self._targets)) * (1 if exact else 100)

    def local(self, states: Array) -> Local:
        points = self._mode + states @ self._axes
        g = stacked([function(points, self._axes) for function in self._constraints])
        log_prefactor = np.zeros(len(points))
        if self._prefactor is not None:
            log_prefactor = np.log([self._prefactor(*point) for point in points.tolist()])
        constraints = Derivatives(g.value - self._targets, g.gradient, g.hessian)
        return Local(self._log_density(points, self._axes), constraints, log_prefactor)


def _scaled(
    name: str, function: Function, point: Array, axes: Array, where: str
) -> tuple[VectorFunction, float]:
    """Return a function in units of its change along the axes, and that unit."""
    checked_value(name, function, point, where)
    unit = typical_change(function, point, axes)
    if not unit:
        raise ValueError(f"{name} is constant near {where}, but it must have a gradient there")
    return VectorFunction(function, point, unit), unit


def _steps(log_density: Callable[..., float], start: Array) -> list[float]:
    """For each variable, find the power of two over which the log density changes by about 1."""

    def is_small(step: Array) -> bool:
        with np.errstate(all="ignore"):
            return sum(abs(log_density(*(start + h)) - height) for h in (step, -step)) < 1

    height, steps = log_density(*start), []
    for axis, value in zip(np.eye(start.size), start, strict=True):
        small, large = -1000, 1000
        # Variables that the density ignores may still be fixed by the conditions.
        if is_small(2.0**500 * axis) and is_small(2.0**large * axis):
            small = large = math.frexp(value or 1)[1] - 3
        while large - small > 1:
            middle = (small + large) // 2
            small, large = (middle, large) if is_small(2.0**middle * axis) else (small, middle)
        if 2.0**small < 100 * EPS * abs(value) or small == -1000:
            raise ValueError("log_density must be smooth around start, and not on an edge there")
        steps.append(2.0**small)
    return steps

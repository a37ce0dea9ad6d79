"""The bootstrap law of a ratio of means, given other means, without resampling."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from .._autodiff.vector import Derivatives, VectorFunction, checked_value, typical_change
from .._engines.conditional.law import check_method, conditional_law
from .._engines.conditional.maximum import stacked
from .._engines.conditional.profile import Effort, Local, Problem, follow_profile
from .._engines.resampling.discreteness import LARGEST_ATOM, is_proportional, likeliest
from .._input import as_observations, unit_of
from .._scipy.distribution import RatioDistribution
from .._warnings import warn_accuracy
from ..kernels._elementary import EPS
from ..kernels._jit import Array

_COLLINEAR = 2e-7  # about the rounding of float32, in which data often come
_FEWEST_FOR_A_MEAN = 5  # observations
_MOST_COLUMNS = 48
_BLOCK = 2**21  # numbers in a temporary array
_LP_ROWS = 500


class ConditionalBootstrapRatio(RatioDistribution):
    r"""The paired bootstrap law of mean(x)/mean(y), among resamples that match the data in `given`.

    It is `ConditionalDistribution` for the saddlepoint density of the resampled means m,

    .. math:: f(m) \propto |K''(\tau)|^{-1/2} e^{n\{K(\tau) - \tau \cdot m\}}, \quad K'(\tau) = m,

    where K is the empirical cgf. A simulation would have to throw most resamples away.

    Parameters
    ----------
    x, y : array_like, shape (n,)
        The numerator's and the denominator's observations. A row with a masked entry is dropped.
    given : array_like, shape (n,) or (n, k)
        Columns whose means are held at their observed values. They may repeat `y` or each other.
    ancillary : callable, optional
        ``ancillary(means)`` returns one number from the k means of `given`. Then only that number
        is held.
    method : {"corrected", "signed-root", "integral"}, default "corrected"
        The approximation to the cdf, as in `ConditionalDistribution`.
    **options
        `seed` and `name`, as for `scipy.stats.rv_continuous`.

    Warns
    -----
    AccuracyWarning
        If the data are too few or too discrete for a smooth law, or the denominator's mean is so
        near zero that resamples change its sign.

    See Also
    --------
    BootstrapRatio : The same without conditions, for a denominator of either sign.

    Notes
    -----
    `support` is the range of the ratio over all weights on the data that meet the conditions. With
    `ancillary` it is the range over all weights, which is wider.

    References
    ----------
    DiCiccio, T. J., Martin, M. A. and Young, G. A. (1993). Analytical approximations to
    conditional distribution functions. Biometrika 80, 781-790, section 3.2.

    Examples
    --------
    The variance of a ratio estimator depends on mean(y**2) / mean(y)**2, so hold that fixed:

    >>> import numpy as np
    >>> from ratiostats import ConditionalBootstrapRatio
    >>> y = np.arange(1.0, 31.0)
    >>> x = y * (2 + np.sin(y))
    >>> given = np.column_stack([y, y**2])
    >>> law = ConditionalBootstrapRatio(x, y, given, lambda m: m[1] / m[0] ** 2)
    >>> print("{:.3f} {:.3f}".format(*law.interval(0.95)))
    1.665 2.256
    """

    def __init__(
        self,
        x: Any,
        y: Any,
        given: Any,
        ancillary: Callable[[Array], Any] | None = None,
        *,
        method: str = "corrected",
        **options: Any,
    ) -> None:
        check_method(method)
        x, y, given = as_observations(x=x, y=y, given=given, matrices=("given",))
        if not 1 <= given.shape[1] <= _MOST_COLUMNS:
            raise ValueError(f"given must have 1 to {_MOST_COLUMNS} columns, not {given.shape[1]}")
        if x.size < 3:
            raise ValueError(f"too few points: a condition needs at least 3, not {x.size}")
        if not y.any():
            raise ValueError("y is all zero, so the ratio is undefined in every resample")
        if is_proportional(x, y):
            raise ValueError("x is proportional to y, so the bootstrap law is a single point")

        problem = _BootstrapProblem(x, y, given, ancillary)
        labels: Any = np.unique(np.column_stack([x, y, given]), axis=0, return_inverse=True)[1]
        if x.size < _FEWEST_FOR_A_MEAN * problem.size or likeliest(labels.ravel()) > LARGEST_ATOM:
            warn_accuracy(
                f"the bootstrap is too discrete for a smooth approximation: {x.size} observations, "
                f"{labels.max() + 1} of them distinct, are too few for {problem.size} means, and "
                "the cdf may be off by 0.05 or more; hold fewer means, or use BootstrapRatio"
            )
        profile = follow_profile(problem)
        law = conditional_law(profile, problem.centre, problem.unit, method, problem.support())
        arguments = {"x": x, "y": y, "given": given, "ancillary": ancillary, "method": method}
        super().__init__(law, arguments, **options)


class _BootstrapProblem(Problem):
    """The variables are the resample's whitened means, and the state is the tilt that gives them.

    The statistic is mean(residual) / mean(y), for the residuals from the observed ratio.
    """

    effort = Effort(tolerance=1e-10, deepest=750.0, farthest=1e6, narrowest=1e-4)

    def __init__(self, x: Array, y: Array, given: Array, ancillary: Any) -> None:
        n, units = x.size, unit_of(given, axis=0)
        x_unit, y_unit = float(unit_of(x)), float(unit_of(y))
        x, y, given = x / x_unit, y / y_unit, given / units
        if abs(y.mean()) < 1e-12:
            raise ValueError("y has mean zero, so there is no observed ratio to centre the law on")
        ratio = float(x.mean() / y.mean())
        residuals = (x - ratio * y) / y.mean()
        scale = float(residuals.std()) / math.sqrt(n)
        self.centre, self.unit = ratio * (x_unit / y_unit), scale * (x_unit / y_unit)
        self._terms = np.column_stack([residuals / scale, y / y.mean()])

        # The conditions' own span comes first, so holding them is holding the first variables.
        span = _new_directions(given, np.empty((n, 0)))
        self._scores = np.c_[span, _new_directions(self._terms, span)]  # orthonormal columns
        self.size = self._scores.shape[1]
        self._loadings = self._terms.T @ self._scores / n
        self._held = span if ancillary is None else span[:, :0]
        self._ancillary = None
        if ancillary is None:
            free = self._loadings[0, span.shape[1] :]
            if np.linalg.norm(free) < 10 * _COLLINEAR:
                raise ValueError(
                    "the means of given determine the ratio, so its conditional law is a single "
                    "point: hold fewer columns, or use more observations"
                )
        else:
            self._means = given.mean(axis=0) * units
            self._axes = self._scores.T @ (given - given.mean(axis=0)) / n * units
            checked_value("ancillary", ancillary, self._means, "the means of given")
            change = typical_change(ancillary, self._means, self._axes)
            value = abs(ancillary(self._means.copy()))
            if not change > 1e-12 * value:
                raise ValueError(
                    "ancillary is constant near the means of given, so it holds nothing"
                )
            self._ancillary = VectorFunction(ancillary, self._means, change)
            self._target = self._ancillary.values(self._means[None])[0]
            self.rounding = EPS * max(1, abs(self._target))
            if not self._ancillary.exact:
                self.effort = self.effort._replace(tolerance=3e-8)
        self.multipliers = np.zeros(1 + (self._held.shape[1] if ancillary is None else 1))

    def local(self, states: Array) -> Local:
        means, covariances = self._tilted(states)
        precisions: Any = np.linalg.inv(covariances)
        # l itself is never needed, since the profile integrates its slope.
        log_density = Derivatives(np.zeros(len(states)), -states, -precisions)

        top, bottom = self._loadings
        denominator = 1 + means @ bottom
        denominator[denominator <= 0] = np.nan
        ratio = means @ top / denominator
        gradient = (top - np.outer(ratio, bottom)) / denominator[:, None]
        cross = gradient[:, :, None] * bottom / denominator[:, None, None]
        parts = [Derivatives(ratio, gradient, -cross - cross.swapaxes(1, 2))]
        for i, axis in enumerate(np.eye(self.size)[: self._held.shape[1]]):
            parts.append(Derivatives(means[:, i], np.tile(axis, (len(means), 1)), 0 * cross))
        if self._ancillary is not None:
            held = self._ancillary(self._means + means @ self._axes, self._axes)
            parts.append(held._replace(value=held.value - self._target))
        log_prefactor = -np.linalg.slogdet(covariances)[1] / 2
        return Local(log_density, stacked(parts), log_prefactor, precisions)

    def _tilted(self, tilts: Array) -> tuple[Array, Array]:
        """Return the mean and covariance of the sum of n draws of the scores, under each tilt."""
        scores, n = self._scores, len(self._scores)
        means, covariances = np.empty(tilts.shape), np.empty((*tilts.shape, self.size))
        stride = max(1, _BLOCK // scores.size)
        for start in range(0, len(tilts), stride):
            block = slice(start, start + stride)
            exponents = tilts[block] @ scores.T
            weights = np.exp(exponents - exponents.max(axis=1, keepdims=True))
            weights *= n / weights.sum(axis=1, keepdims=True)
            means[block] = weights @ scores
            centred = scores.T - means[block, :, None] / n
            covariances[block] = (centred * weights[:, None]) @ centred.swapaxes(1, 2)
        return means, covariances

    def support(self) -> tuple[float, float]:
        """Return the range of the ratio, over the weights that meet the linear conditions."""
        low, high = -self._greatest(-1), self._greatest(1)
        if math.isinf(high - low) and self._terms[:, 1].min() < 0:
            return -math.inf, math.inf
        return self.centre + self.unit * low, self.centre + self.unit * high

    def _greatest(self, sign: int) -> float:
        """Maximise a ratio of weighted sums, as a linear programme in weights / denominator."""
        root = math.sqrt(len(self._terms))
        gains, rows = sign * self._terms[:, 0] / root, np.c_[self._terms[:, 1], root * self._held]
        if not self._held.size and rows.min() > 0:
            return float((gains / rows[:, 0]).max()) * root
        observed = np.eye(rows.shape[1])[0]
        # Only the observations that could improve on the solution so far are brought in.
        chosen = np.argsort(-gains)[:_LP_ROWS]
        while True:
            costs, columns = -np.r_[0, gains[chosen]], np.c_[observed, rows[chosen].T]
            result = optimize.linprog(costs, A_eq=columns, b_eq=observed)
            if not result.success:
                return math.inf
            profits = gains + rows @ result.eqlin.marginals
            profits[chosen] = 0
            better = np.flatnonzero(profits > 1e-9)
            if not better.size:
                return -result.fun * root
            chosen = np.r_[chosen, better[np.argsort(-profits[better])[:_LP_ROWS]]]


def _new_directions(columns: Array, known: Array) -> Array:
    """Return an orthonormal basis for what the centred columns add to the orthonormal `known`."""
    centred = columns - columns.mean(axis=0)
    varies = abs(centred).max(axis=0) > 1e-14 * abs(columns).max(axis=0)
    centred = centred[:, varies] - centred[:, varies].mean(axis=0)
    centred /= np.linalg.norm(centred, axis=0)
    for _ in range(2):  # once leaves rounding that a short remainder would magnify
        centred -= known @ (known.T @ centred)
    basis, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return basis[:, sizes > _COLLINEAR]

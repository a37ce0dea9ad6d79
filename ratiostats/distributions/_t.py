"""The ratio of the two parts of a bivariate t."""

from typing import Any

import numpy as np

from .._law.parametric import LARGEST_DF, ParametricLaw
from .._scipy.distribution import RatioDistribution
from .._scipy.family import RatioFamily
from .._types import Array
from ..kernels import _elliptical
from ._normal import NormalLaw


def log_t_divisor(size: tuple[int, ...], rng: Any, df: Any) -> Array:
    """Draw log sqrt(chi-square / df), in a way that cannot underflow at small df."""
    half = np.minimum(df, LARGEST_DF) / 2
    gamma = rng.standard_gamma(half + 1, size)
    return (np.log(gamma / half) - rng.standard_exponential(size) / half) / 2


class TLaw(ParametricLaw):
    names = (*NormalLaw.names, "df")
    cost = 1.3e-7

    def log_density(self, r: Array) -> Array:
        return self._evaluate(r, density=True)

    def log_odds(self, r: Array) -> Array:
        return self._evaluate(r, density=False)

    def _evaluate(self, r: Array, density: bool) -> Array:
        df = self.parameters[:, 5]
        if not self.batched and df[0] == np.inf:
            return _elliptical.normal(r, self.parameters, density)
        return _elliptical.student(r, self.parameters, np.minimum(df, LARGEST_DF), density)

    @staticmethod
    def draw(size: tuple[int, ...], rng: Any, *shapes: Any) -> Array:
        mu_x, mu_y, *rest, df = shapes
        divisor = np.exp(log_t_divisor(size, rng, df))
        return NormalLaw.draw(size, rng, mu_x * divisor, mu_y * divisor, *rest)


class RatioOfT(RatioDistribution):
    r"""The exact law of X/Y, where (X, Y) is bivariate t. `Press` is another name for it.

    .. math:: R = \frac{\mu_x + \sigma_x Z_1 / W}{\mu_y + \sigma_y Z_2 / W},

    with :math:`Z_1, Z_2` standard normal with correlation :math:`\rho`, and one
    :math:`W = \sqrt{\chi^2_{df} / df}` for both. It is the generalized pivot for a ratio of
    regression coefficients.

    Parameters
    ----------
    mu_x, mu_y : float, default 0
        The centres of the numerator and the denominator.
    sigma_x, sigma_y : float, default 1
        Their scales, such as standard errors. These are not standard deviations.
    rho : float, default 0
        The correlation, strictly between -1 and 1.
    df : float
        The degrees of freedom: any positive number, or inf for the normal.
    **options
        `seed` and `name`, as for `scipy.stats.rv_continuous`.

    See Also
    --------
    ratio_of_t : The same law as a family, with broadcasting and `fit`.
    RatioOfIndependentT : Two t's that do not share their divisor.

    Notes
    -----
    The mean and variance do not exist, and are nan.

    References
    ----------
    Press, S. J. (1969). The t-ratio distribution. Journal of the American Statistical
    Association 64, 242-252.

    Examples
    --------
    Cox's ratio of the gravel in two soils, where the denominator may be negative:

    >>> from ratiostats import RatioOfT
    >>> law = RatioOfT(10.9142857, 3.9428571, 1.8336982, 1.8336982, df=12)
    >>> print("{:.3f} {:.3f}".format(*law.interval(0.95)))
    -3.310 15.680
    """

    def __init__(
        self,
        mu_x: float = 0,
        mu_y: float = 0,
        sigma_x: float = 1,
        sigma_y: float = 1,
        rho: float = 0,
        *,
        df: float,
        **options: Any,
    ) -> None:
        super().__init__(*TLaw.checked(mu_x, mu_y, sigma_x, sigma_y, rho, df), **options)


Press = RatioOfT


class ratio_of_t_gen(RatioFamily):
    """The law of `RatioOfT` as a scipy family.

    The shapes are ``mu_x, mu_y, sigma_x, sigma_y, rho, df``. They broadcast with each other and
    with `loc` and `scale`, and invalid ones give nan. See `fit` for what it pins.

    Examples
    --------
    >>> from ratiostats import ratio_of_t
    >>> ratio_of_t(3, 5, 1, 1, 0, [2, 10, 100]).ppf(0.95).round(3)
    array([1.508, 1.152, 1.092])
    """

    _law_type = TLaw


ratio_of_t = ratio_of_t_gen(name="ratio_of_t")

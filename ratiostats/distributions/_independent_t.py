"""The ratio of two independent t variables."""

from typing import Any

import numpy as np
from scipy import special

from .._law.parametric import LARGEST_DF, ParametricLaw
from .._scipy.distribution import RatioDistribution
from .._scipy.family import RatioFamily
from .._types import Array
from ..kernels._independent_t import log_density_or_odds
from ._t import TLaw, log_t_divisor

_SCORES = np.linspace(-4.5, 4.5, 13)
_LEVELS, _WEIGHTS = special.ndtr(_SCORES), special.softmax(-(_SCORES**2) / 2)
_ROUGHEST_DF = 0.7  # below it the mixture needs more terms


class IndependentTLaw(ParametricLaw):
    names = ("mu_x", "mu_y", "sigma_x", "sigma_y", "df_x", "df_y")
    cost = 4e-5
    noise = 1e-12

    def __init__(self, parameters: Array) -> None:
        dfs = parameters[:, 4:].clip(1 / LARGEST_DF, LARGEST_DF)
        super().__init__(np.column_stack([parameters[:, :4], dfs]))
        self.cost = type(self).cost / dfs.min(initial=1.0).clip(0.01)
        if len(dfs) == 1 and dfs[0, 1] <= 1:  # E|Y| is infinite, and so is the density at 0
            self.kinks = np.zeros(1)

    def log_density(self, r: Array) -> Array:
        return log_density_or_odds(r, self.parameters, True)

    def log_odds(self, r: Array) -> Array:
        return log_density_or_odds(r, self.parameters, False)

    @staticmethod
    def draw(size: tuple[int, ...], rng: Any, *shapes: Any) -> Array:
        mu_x, mu_y, sigma_x, sigma_y, df_x, df_y = shapes
        log_x, log_y = log_t_divisor(size, rng, df_x), log_t_divisor(size, rng, df_y)
        x = mu_x * np.exp(log_x) + sigma_x * rng.standard_normal(size)
        y = mu_y * np.exp(log_y) + sigma_y * rng.standard_normal(size)
        return x / y * np.exp(log_y - log_x)


class RatioOfIndependentT(RatioDistribution):
    r"""The exact law of the ratio of two independent, shifted and scaled t variables.

    .. math:: R = \frac{\mu_x + \sigma_x T_x}{\mu_y + \sigma_y T_y}

    It is Lee and Lin's generalized pivot for the ratio of two normal means with unequal variances.

    Parameters
    ----------
    mu_x, mu_y : float, default 0
        The centres of the numerator and the denominator.
    sigma_x, sigma_y : float, default 1
        Their scales, such as standard errors.
    df_x, df_y : float
        The degrees of freedom: any positive numbers, or inf for a normal.
    **options
        `seed` and `name`, as for `scipy.stats.rv_continuous`.

    See Also
    --------
    ratio_of_independent_t : The same law as a family, with broadcasting and `fit`.
    RatioOfT : Two t's that share one variance estimate.

    Notes
    -----
    The mean and variance do not exist, and are nan.

    References
    ----------
    Lee, J. C. and Lin, S.-H. (2004). Generalized confidence intervals for the ratio of means of
    two normal populations. Journal of Statistical Planning and Inference 123, 49-60.

    Examples
    --------
    Finney's assay of two tinctures, with seven cats each:

    >>> from ratiostats import RatioOfIndependentT
    >>> law = RatioOfIndependentT(19.9, 16.8, 3.37021, 3.55598, df_x=6, df_y=6)
    >>> print("{:.3f} {:.3f}".format(*law.interval(0.95)))
    0.597 2.574
    """

    def __init__(
        self,
        mu_x: float = 0,
        mu_y: float = 0,
        sigma_x: float = 1,
        sigma_y: float = 1,
        *,
        df_x: float,
        df_y: float,
        **options: Any,
    ) -> None:
        law, shapes = IndependentTLaw.checked(mu_x, mu_y, sigma_x, sigma_y, df_x, df_y)
        super().__init__(law, shapes, **options)


class ratio_of_independent_t_gen(RatioFamily):
    """The law of `RatioOfIndependentT` as a scipy family.

    The shapes are ``mu_x, mu_y, sigma_x, sigma_y, df_x, df_y``. They broadcast with each other
    and with `loc` and `scale`, and invalid ones give nan. See `fit` for what it pins.

    Examples
    --------
    >>> from ratiostats import ratio_of_independent_t
    >>> ratio_of_independent_t.sf(2, 3, 2, 1, 1, [1, 5], 10).round(4)
    array([0.3374, 0.303 ])
    """

    _law_type = IndependentTLaw

    def _rough_logpdf(self, x: Array, *parameters: float) -> Array:
        """A mixture of a few bivariate t's, at fixed quantiles of the ratio of the chi-squares."""
        mu_x, mu_y, sigma_x, sigma_y, df_x, df_y, loc, scale = parameters
        if not (self._law_type.valid(*parameters[:6]) and min(df_x, df_y) > _ROUGHEST_DF):
            return self.logpdf(x, *parameters)
        df_x, df_y = min(df_x, 1e6), min(df_y, 1e6)  # where scipy's F quantiles still hold
        ratios, df = special.fdtri(df_x, df_y, _LEVELS), df_x + df_y
        root = np.sqrt((df_x * ratios + df_y) / df)
        rows = np.tile([mu_x, mu_y, sigma_x, sigma_y, 0.0, df], (_LEVELS.size, 1))
        rows[:, 2:4] *= np.column_stack([root / np.sqrt(ratios), root])
        logs = TLaw(np.tile(rows, (x.size, 1))).log_density(np.repeat((x - loc) / scale, len(rows)))
        return np.log(np.exp(logs).reshape(x.size, -1) @ _WEIGHTS / scale)


ratio_of_independent_t = ratio_of_independent_t_gen(name="ratio_of_independent_t")

"""The coefficient of one endogenous regressor with one instrument, which is a ratio."""

import math
from typing import Any

import numpy as np

from .._engines.resampling.iv_data import IVData, partial_out
from ._estimates import Estimates, Evidence
from ._methods.dispatch import FOR_INSTRUMENTS, Method, check_method
from ._moments import correlation_of
from ._result import RatioResult


def iv_ratio(
    y: Any,
    endog: Any,
    instrument: Any,
    exog: Any = None,
    *,
    intercept: bool = True,
    method: Method = "anderson-rubin",
) -> RatioResult:
    """Estimate the effect of `endog` on `y` with one instrument, however weak.

    The estimate is the instrument's coefficient in the regression of `y`, over its coefficient in
    that of `endog`. The result's default null is an effect of 0.

    Parameters
    ----------
    y, endog, instrument : array_like, shape (n,)
        The outcome, the endogenous regressor and its instrument. Masked rows are left out.
    exog : array_like, shape (n,) or (n, k), optional
        Exogenous regressors.
    intercept : bool
        Whether to add a constant to them.
    method : {"anderson-rubin", "wild-bootstrap"} or FiellerMethod
        "anderson-rubin" is Fieller's set for the two coefficients, exact for normal errors of
        constant variance. ``FiellerMethod(scipy.stats.norm)`` gives its chi-squared version.
        "wild-bootstrap" allows the variance to vary. It keeps each beta0 under which the estimate
        lies in neither tail of `WildBootstrapIV`, and draws no random numbers.

    Returns
    -------
    RatioResult

    See Also
    --------
    ratio_of_coefficients, WildBootstrapIV

    Notes
    -----
    The wild bootstrap law has no power against a beta0 far from the estimate, so by itself it
    would add two far rays to the set of even a strong instrument. The p-value is therefore the
    smaller of the law's and 1000 times that of a heteroskedasticity-robust Anderson-Rubin test.

    Examples
    --------
    >>> import numpy as np
    >>> from ratiostats import iv_ratio
    >>> z, confounder, noise = np.random.default_rng(0).normal(size=(3, 200))
    >>> endog = z + confounder
    >>> y = 2 * endog + confounder + noise
    >>> 2 in iv_ratio(y, endog, z).confidence_set()
    True
    """
    check_method(method, FOR_INSTRUMENTS)
    data = partial_out(y, endog, instrument, exog, intercept)
    if not 0 < data.unit < math.inf:
        raise ValueError("the ratio of y to endog overflows or underflows: change their units")
    wild = method == "wild-bootstrap"
    arguments = data.columns | {"intercept": bool(intercept)} if wild else {}
    return RatioResult(Evidence(_reduced_form(data, robust=wild), iv=arguments), method)


def _reduced_form(data: IVData, *, robust: bool) -> Estimates:
    """Return the slopes of the outcome and the regressor on the instrument, at unit length."""
    z = data.instrument / np.linalg.norm(data.instrument)
    df = len(z) - data.rank - 1
    x, y = z @ data.y, z @ data.endog
    u, v = data.y - x * z, data.endog - y * z
    if robust:  # the sandwich errors known as HC1
        u, v = (residual * z * math.sqrt(len(z)) for residual in (u, v))
    se_x, se_y = (np.linalg.norm(residual) / math.sqrt(df) for residual in (u, v))
    return Estimates(x * data.unit, y, se_x * data.unit, se_y, *correlation_of(u, v), float(df))

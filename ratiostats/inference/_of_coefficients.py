"""Ratios of linear combinations of a model's coefficients, in Zerbe's form."""

from typing import Any

import numpy as np

from .._input import as_positive, check_choice, unit_of
from .._types import EPS, Array
from ._estimates import Estimates, Evidence, weights_of
from ._fits import read_contrasts, read_fit
from ._methods.dispatch import FOR_SUMMARIES, Method, check_method
from ._methods.single_step import MOST_RATIOS
from ._moments import correlation_of
from ._result import RatioResult
from ._settings import FiellerMethod

_PRINTED_ROUNDING = 1e-6  # how far a correlation matrix may be from symmetric and semidefinite


def ratio_of_coefficients(
    fit: Any,
    numerator: Any,
    denominator: Any,
    *,
    df: float | None = None,
    adjust: str | None = None,
    method: Method = "fieller",
) -> RatioResult:
    """Estimate ratios of a fitted model's coefficients, or of linear combinations of them.

    Parameters
    ----------
    fit : statsmodels or linearmodels result, or (params, cov)
        The covariance is the fit's own, so robust and clustered errors carry over.
    numerator, denominator : str, int, dict or array_like
        A coefficient's name or position, a dict of weights by name or position, or a vector with a
        weight for every coefficient. For several ratios, a list of names or dicts, or a matrix
        with a row of weights for each. One denominator may serve several numerators. A list of
        numbers is always a vector of weights, never a list of positions.
    df : float, optional
        The degrees of freedom of the t pivot, or ``inf`` for the normal. The default is what the
        fit's own tests use, and ``inf`` for ``(params, cov)``.
    adjust : {"bonferroni", "single-step"}, optional
        Makes several sets hold together, and adjusts the p-values to match. "single-step" is the
        narrower. It uses the multivariate t law of the statistics, with their correlations taken
        at the estimates, for up to 200 ratios and the "fieller" and "delta" methods.
    method : {"fieller", "generalized", "geometric", "delta"} or settings object
        Only "fieller" and "geometric" hold their level when the denominator may be zero.

    Returns
    -------
    RatioResult

    See Also
    --------
    ratio_from_stats, iv_ratio

    Examples
    --------
    The dose at which a logit is zero is minus its intercept over its slope:

    >>> from ratiostats import ratio_of_coefficients
    >>> params = {"intercept": -4.2, "dose": 1.4}
    >>> cov = [[0.81, -0.25], [-0.25, 0.09]]
    >>> ed50 = ratio_of_coefficients((params, cov), {"intercept": -1}, "dose")
    >>> print(f"{ed50.estimate:.1f} {ed50.confidence_set():.1f}")
    3.0 [2.5, 3.6]
    """
    check_method(method, FOR_SUMMARIES)
    model = read_fit(fit)
    df = as_positive("df", model.df if df is None else df, infinite=True)
    top = read_contrasts("numerator", numerator, model)
    bottom = read_contrasts("denominator", denominator, model)
    if (
        top.ndim == bottom.ndim == 2
        and len(top) != len(bottom)
        and 1 not in (len(top), len(bottom))
    ):
        raise ValueError(
            f"there are {len(top)} numerators and {len(bottom)} denominators: "
            "give one denominator, or one for each numerator"
        )
    top, bottom = np.broadcast_arrays(top, bottom)
    if not bottom.any(axis=-1).all():
        raise ValueError("the denominator's weights are all zero: give it a coefficient")
    count = len(np.atleast_2d(top))
    if adjust is not None:
        _check_adjustment(adjust, method, count)

    used = np.atleast_2d((top != 0) | (bottom != 0)).any(axis=0)
    params, cov = model.params[used], model.cov[np.ix_(used, used)]
    if not (np.isfinite(params).all() and np.isfinite(cov).all()):
        raise ValueError("these coefficients or their covariances are not finite: check the fit")
    top, bottom, root = top[..., used], bottom[..., used], _square_root(cov)
    # The error of each contrast, as loadings on independent standard variables.
    (se_x, along_x), (se_y, along_y) = _direction(top @ root), _direction(bottom @ root)
    rho, slack = correlation_of(along_x, along_y)
    estimates = Estimates(top @ params, bottom @ params, se_x, se_y, rho, slack, df)

    correlation = None
    if adjust == "single-step" and count > 1:
        correlation = _correlation_of_statistics(estimates, top @ root, bottom @ root)
    return RatioResult(Evidence(estimates, correlation=correlation), method, adjust)


def _check_adjustment(adjust: str, method: Method, count: int) -> None:
    check_choice("adjust", adjust, ("bonferroni", "single-step"))
    if adjust == "single-step" and method not in ("fieller", "delta", FiellerMethod()):
        raise ValueError(
            "adjust='single-step' needs the t pivot of method 'fieller' or 'delta': "
            "use adjust='bonferroni' with other methods"
        )
    if adjust == "single-step" and count > MOST_RATIOS:
        raise ValueError(
            f"adjust='single-step' takes at most {MOST_RATIOS} ratios, not {count}: "
            "use adjust='bonferroni'"
        )


def _square_root(cov: Array) -> Array:
    """Return L with L L' = cov, which may be singular and in very different units."""
    se = np.sqrt(np.abs(np.diag(cov)))
    unit = np.where(se > 0, se, 1.0)
    correlation = cov / unit / unit[:, None]
    eigenvalues, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    asymmetry = np.abs(correlation - correlation.T).max(initial=0)
    if max(asymmetry, -eigenvalues.min(initial=0)) > _PRINTED_ROUNDING:
        raise ValueError(
            "cov must be symmetric and positive semidefinite: if it was copied, use more digits"
        )
    eigenvalues[eigenvalues < 2 * EPS * eigenvalues.max(initial=0)] = 0.0
    return se[:, None] * vectors * np.sqrt(eigenvalues)


def _direction(vectors: Array) -> tuple[Any, Array]:
    """Return the lengths of vectors in any units, and the vectors at unit length or zero."""
    unit = np.asarray(unit_of(vectors, axis=-1))[..., None]
    length = np.linalg.norm(vectors / unit, axis=-1, keepdims=True)
    return (unit * length)[..., 0], vectors / unit / np.where(length > 0, length, 1.0)


def _correlation_of_statistics(estimates: Estimates, top: Array, bottom: Array) -> Array:
    """Return the correlations of the x - r y at the estimated ratios (Dilba, Bretz and Guiard)."""
    ratio = np.where(np.isnan(estimates.ratio), 0.0, estimates.ratio)
    weight_x, weight_y = (estimates.sign * weight for weight in weights_of(ratio))
    _, directions = _direction(weight_x[:, None] * top - weight_y[:, None] * bottom)
    correlation = directions @ directions.T
    np.fill_diagonal(correlation, 1.0)
    return correlation

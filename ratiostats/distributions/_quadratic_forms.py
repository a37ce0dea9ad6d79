"""The exact law of a ratio of two quadratic forms in one normal vector."""

from typing import Any

from .._engines.quadratic_forms.check import reduced
from .._engines.quadratic_forms.forms import as_arguments
from .._engines.quadratic_forms.law import law_of
from .._scipy.distribution import RatioDistribution


class RatioOfQuadraticForms(RatioDistribution):
    r"""The exact law of z'Az / z'Bz, where z is a normal vector.

    Durbin and Watson's statistic, Moran's I, serial correlations and F are all of this form. If B
    is positive semidefinite, and K is the cgf of z'(A - rB)z, then

    .. math:: P(R > r) = \frac1{2\pi i} \int_{c - i\infty}^{c + i\infty} e^{K(s)} \frac{ds}{s}.

    The path goes through the saddlepoint, so the smallest tails keep their relative accuracy.

    Parameters
    ----------
    a, b : array_like or sparse, shape (k, k)
        The two matrices, with k up to 10,000. They may be singular or indefinite, and may share a
        null space. Only their symmetric parts matter.
    mean : array_like, shape (k,), optional
        The mean of z, by default zero.
    cov : array_like or sparse, shape (k, k), optional
        Its covariance, by default the identity. It may be singular.
    **options
        `seed` and `name`, as for `scipy.stats.rv_continuous`.

    Raises
    ------
    ValueError
        If the matrices are not square, finite and of one size, or the ratio is a constant or has a
        zero denominator, or rounding has left no digit of the law.

    Warns
    -----
    AccuracyWarning
        If rounding in badly conditioned arguments may move the cdf by over 1e-6, `b` is an
        inaccurate projector, or variances differ so much that rounding loses one. Also if no
        combination of the matrices is semidefinite and the accuracy below is missed, and for a
        density in a trough so deep that it loses its relative accuracy.

    See Also
    --------
    cgfs.quadratic_forms : The cgf of the two forms, for a ratio of their means over n draws.

    Notes
    -----
    If some combination of A and B is semidefinite, as when either one is, the density and both
    tails have a relative error below 1e-10, except where rounding the matrices matters beside an
    end of the support. Otherwise the cdf has an absolute error below 1e-9. Badly conditioned
    arguments add the effect of their own rounding.

    An eigenvalue that rounding can explain is taken to be zero. The support, and which moments
    exist, then follow from the eigenvalues. A moment that does not exist is nan.

    As for any scipy law, `a` and `b` are the ends of the support and `mean` is a method, so of the
    arguments only `cov` is an attribute.

    References
    ----------
    Broda, S. A. and Kan, R. (2016). On distributions of ratios. Biometrika.

    Examples
    --------
    Durbin and Watson's statistic, for 30 residuals about a linear trend:

    >>> import numpy as np
    >>> from ratiostats import RatioOfQuadraticForms
    >>> basis = np.linalg.qr(np.vander(np.arange(30), 2))[0]
    >>> m = np.eye(30) - basis @ basis.T
    >>> differences = np.diff(m, axis=0)
    >>> law = RatioOfQuadraticForms(differences.T @ differences, m)
    >>> print(np.round(law.support(), 4), f"{law.ppf(0.05):.4f} {law.cdf(0.1):.4e}")
    [0.0437 3.989 ] 1.4893 2.1262e-20
    """

    def __init__(self, a: Any, b: Any, mean: Any = None, cov: Any = None, **options: Any) -> None:
        arguments = as_arguments(a, b, mean, cov)
        super().__init__(law_of(*reduced(**arguments)), arguments, **options)

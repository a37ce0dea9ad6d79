"""The bootstrap law of a ratio of means, without resampling."""

import math
from functools import partial
from typing import Any

import numpy as np

from .._engines.resampling.data_cgfs import paired_cgf, unpaired_cgf
from .._engines.resampling.discreteness import resampled_law
from .._engines.resampling.enumeration import check_size
from .._engines.resampling.multinomial import (
    Components,
    count_of_sums,
    merged,
    sum_of_draws,
    sum_of_independent,
)
from .._engines.resampling.zero_sum import chance_of_zero_sum
from .._law.shifted import ShiftedLaw
from .._numerics.scaling import is_proportional, slope_and_rest
from .._reading.checks import as_flag, as_observations, as_samples, check_ratio_varies
from .._scipy.discrete import ratio_distribution
from .._scipy.distribution import RatioDistribution
from .._types import EPS, Array


class BootstrapRatio(RatioDistribution):
    r"""The bootstrap law of mean(x)/mean(y), by saddlepoint instead of by resampling.

    It is `SaddlepointRatio` of the empirical cgf,

    .. math:: K(s, t) = \log \frac1n \sum_i e^{s x_i + t y_i},

    so it has no Monte Carlo error, and it reaches tails that no feasible resampling can.

    Parameters
    ----------
    x, y : array_like
        The numerator's and the denominator's observations, of either sign. Masked entries are
        dropped, with their partners if the data are paired.
    paired : bool
        True resamples the pairs ``(x[i], y[i])``. False resamples the two samples apart, and they
        may differ in size.
    **options
        `seed` and `name`, as for `scipy.stats.rv_continuous`.

    Warns
    -----
    AccuracyWarning
        If the cdf is measured to be off by about 0.03 or more, as it is for few distinct values or
        a few dominant observations, or if an end of the support has an atom above 0.01.
        So has infinity, if mean(y) can be exactly 0. From a chance of 0.001, smaller tails warn.

    See Also
    --------
    ratio_of_means : Confidence sets, which stay valid when the denominator may be zero.

    Notes
    -----
    `interval` is the percentile interval. `support` runs from the least to the greatest ratio that
    a resample can give, and the moments are finite when that is bounded.

    References
    ----------
    Broda, S. A. and Kan, R. On distributions of ratios, section 5.2. Biometrika.

    Examples
    --------
    Cushny and Peebles's extra hours of sleep under two drugs:

    >>> from ratiostats import BootstrapRatio
    >>> a = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]
    >>> b = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]
    >>> print("{:.4f} {:.4f}".format(*BootstrapRatio(b, a, paired=True).interval(0.95)))
    -0.1815 0.5867
    """

    def __init__(self, x: Any, y: Any, *, paired: bool, **options: Any) -> None:
        paired = as_flag("paired", paired)
        rounding = 2e-7 if _is_single_precision(x) else 4 * EPS
        x, y = as_observations(x=x, y=y) if paired else as_samples(x, y)
        if min(x.size, y.size) < 2:
            raise ValueError(f"too few points: x and y need at least 2, not {min(x.size, y.size)}")
        check_ratio_varies(x, y, paired=paired, tolerance=rounding)
        arguments = {"x": x, "y": y, "paired": paired}
        slope = 0.0
        if paired and is_proportional(x, y):
            # The solver cannot tell such pairs from a line. Their slope only shifts the law.
            slope, x = slope_and_rest(x, y)
        cgf, n = (paired_cgf(x, y), x.size) if paired else (unpaired_cgf(x, y), 1)
        count = partial(_count_of_resamples, x, y, paired)
        otherwise = "resample, with scipy.stats.bootstrap"
        law = resampled_law(cgf, n, count, otherwise, chance_of_zero_sum(y))
        super().__init__(ShiftedLaw(law, slope) if slope else law, arguments, **options)

    def exact(self) -> Any:
        """Return the true bootstrap law, by enumerating the resamples.

        Returns
        -------
        scipy.stats.rv_discrete
            With the ratios in ``xk`` and their probabilities in ``pk``. Resamples whose
            denominator is exactly zero are left out.

        Raises
        ------
        ValueError
            If there are more than 2**23 distinct resamples. Thirteen distinct pairs are within
            that, and so are two unpaired samples of seven.

        Examples
        --------
        >>> from ratiostats import BootstrapRatio
        >>> law = BootstrapRatio([3, 5, 4, 9, 7, 6, 2, 8], [2, 4, 5, 6, 3, 7, 1, 4], paired=True)
        >>> print(f"{law.cdf(1.13):.3f} {law.exact().cdf(1.13):.3f}")
        0.080 0.079
        """
        check_size(_count_of_resamples(**self._arguments))
        sums = [sum_of_draws(*part) for part in _distinct_rows(**self._arguments)]
        return ratio_distribution(sum_of_independent(*sums) if len(sums) == 2 else sums[0])


def _is_single_precision(values: Any) -> bool:
    dtype = getattr(values, "dtype", "")
    # Other libraries' types are known only by name, which NumPy's are slow to give.
    return dtype == np.float32 if isinstance(dtype, np.dtype) else str(dtype).lower() == "float32"


def _distinct_rows(x: Array, y: Array, paired: bool) -> list[tuple[Components, int]]:
    """Return each sample's distinct terms of the two sums, with the number of draws."""
    samples = [np.outer(x / x.size, [1, 0]), np.outer(y / y.size, [0, 1])]
    if paired:
        samples = [np.column_stack([x, y])]
    return [(merged(np.zeros(len(rows)), rows), len(rows)) for rows in samples]


def _count_of_resamples(x: Array, y: Array, paired: bool) -> int:
    return math.prod(count_of_sums(*part) for part in _distinct_rows(x, y, paired))

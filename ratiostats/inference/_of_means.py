"""A ratio of the means of two samples."""

from typing import Any

import numpy as np

from .._input import as_flag, as_floats, check_choice, check_same_index
from .._types import Array
from .._warnings import warn_accuracy
from ._estimates import Evidence
from ._methods.dispatch import FOR_SAMPLES, FOR_SUMMARIES, Method, check_method, name_of, resamples
from ._moments import paired_estimates, pooled_estimates, welch_estimates
from ._result import RatioResult
from ._settings import ProjectionMethod


def ratio_of_means(
    x: Any,
    y: Any,
    *,
    paired: bool,
    equal_var: bool = False,
    method: Method = "fieller",
    axis: int | None = 0,
    nan_policy: str = "propagate",
    rng: Any = None,
) -> RatioResult:
    """Estimate mean(x)/mean(y) from two samples.

    Parameters
    ----------
    x, y : array_like
        The samples of the numerator and the denominator. Masked values are left out. Further axes
        broadcast to give a batch, and a 1-D sample serves every member of it.
    paired : bool
        Whether ``x[i]`` and ``y[i]`` were observed together. There is no default, because a wrong
        guess gives a wrong answer.
    equal_var : bool
        Whether independent samples share one variance. Otherwise "fieller" inverts Welch's test.
        Paired samples and the bootstrap methods make no use of it.
    method : str or settings object
        - "fieller" inverts the t test of ``x - r*y``, and is exact for normal data.
        - "hwang" takes that test's critical value from the bootstrap.
        - "geometric" divides an interval for one mean by one for the other, and is conservative.
        - "generalized" takes the quantiles of a ratio of t variables.
        - "percentile" and "basic" take those of `BootstrapRatio`, without resampling.
        - "delta" is the estimate plus or minus a multiple of its standard error.

        The last four are always bounded, and so cannot hold their level if mean(y) may be zero.
        `FiellerMethod`, `HwangMethod`, `GeometricMethod` and `ProjectionMethod` give options.
    axis : int or None
        The axis of the observations. None flattens both samples.
    nan_policy : {"propagate", "omit", "raise"}
        Whether a nan gives an undefined set, is left out along with its partner, or is an error.
    rng : numpy.random.Generator or seed, optional
        For "hwang" and "geometric". A result keeps its resamples, also when pickled.

    Returns
    -------
    RatioResult

    See Also
    --------
    ratio_from_stats, ratio_of_coefficients

    Examples
    --------
    >>> from ratiostats import ratio_of_means
    >>> treated = [12.1, 14.3, 13.8, 15.2, 12.9, 14.6]
    >>> control = [10.2, 11.5, 10.9, 12.4, 10.1, 11.8]
    >>> result = ratio_of_means(treated, control, paired=True)
    >>> round(result.estimate, 3)
    1.239
    >>> print(f"{result.relative_change():.0%}")
    [21%, 27%]
    """
    paired, equal_var = as_flag("paired", paired), as_flag("equal_var", equal_var)
    check_method(method, FOR_SAMPLES)
    check_choice("nan_policy", nan_policy, ("propagate", "omit", "raise"))
    if isinstance(method, ProjectionMethod) and not paired:
        raise ValueError("ProjectionMethod needs paired samples: use GeometricMethod(interval)")
    masked_x, masked_y = _line_up(x, y, axis, paired)
    if paired:
        check_same_index(x=_by_observation(x, axis), y=_by_observation(y, axis))
    x, y = masked_x.filled(np.nan), masked_y.filled(np.nan)
    spoilt = _spoilt("x", masked_x, nan_policy) | _spoilt("y", masked_y, nan_policy)
    if paired and (dropped := np.isnan(x) | np.isnan(y)).any():
        x, y = np.where(dropped, np.nan, x), np.where(dropped, np.nan, y)

    normal_theory = name_of(method) in FOR_SUMMARIES and not resamples(method)
    pooled = equal_var and not paired and normal_theory
    summarise = paired_estimates if paired else pooled_estimates if pooled else welch_estimates
    undefined = spoilt | _too_small(x, y, pooled, spoilt)
    estimates = summarise(x, y)
    if undefined.any():
        estimates = estimates.map(lambda field: np.where(undefined, np.nan, field))

    if name_of(method) in ("fieller", "generalized", "delta"):
        return RatioResult(Evidence(estimates), method)
    seed = _seed_from(rng) if resamples(method) else 0
    return RatioResult(Evidence(estimates, x, y, paired, seed), method)


def _by_observation(sample: Any, axis: int | None) -> Any:
    """Turn a table whose observations are its columns, so that its index labels them."""
    is_table = hasattr(sample, "columns") and hasattr(sample, "index")
    return sample.T if is_table and axis in (1, -1) else sample


def _line_up(x: Any, y: Any, axis: int | None, paired: bool) -> tuple[Any, Any]:
    """Return masked arrays with the observations last, which share one mask if paired."""
    if axis is not None and (isinstance(axis, bool) or not isinstance(axis, (int, np.integer))):
        raise ValueError(f"axis must be an integer or None, not {axis!r}")
    arrays = {
        name: np.ma.array(as_floats(name, v), mask=np.ma.getmask(v) if np.ma.isMA(v) else False)
        for name, v in (("x", x), ("y", y))
    }
    ndim = max(array.ndim for array in arrays.values())
    for name, array in arrays.items():
        if array.ndim == 0:
            raise ValueError(f"{name} is one number, not a sample: use ratio_from_stats")
        if axis is not None and not -ndim <= axis < ndim:
            raise ValueError(f"axis {axis} is out of range for data with {ndim} dimension(s)")
        if axis is None or array.ndim == 1:
            arrays[name] = array.ravel()
        else:
            array = array.reshape((1,) * (ndim - array.ndim) + array.shape)
            arrays[name] = np.moveaxis(array, axis, -1)
    x, y = arrays.values()
    if paired and x.shape[-1] != y.shape[-1]:
        raise ValueError(
            f"paired samples must have the same length, but x has {x.shape[-1]} observations and "
            f"y has {y.shape[-1]}: pass paired=False if they are independent"
        )
    try:
        np.broadcast_shapes(x.shape[:-1], y.shape[:-1])
    except ValueError:
        raise ValueError(
            f"apart from the observations, x has shape {x.shape[:-1]} and y has {y.shape[:-1]}, "
            "which do not broadcast: check axis"
        ) from None
    if paired and (x.mask.any() or y.mask.any()):
        mask = x.mask | y.mask
        x, y = (np.ma.array(np.broadcast_to(s.data, mask.shape), mask=mask) for s in (x, y))
    return x, y


def _spoilt(name: str, sample: Any, nan_policy: str) -> Any:
    """Tell which members of the batch a nan makes undefined."""
    values = sample.filled(0.0)
    if np.isinf(values).any():
        raise ValueError(f"{name} contains an infinite value: drop or mask those observations")
    has_nan = np.isnan(values).any(axis=-1)
    if nan_policy == "raise" and has_nan.any():
        raise ValueError(f"{name} contains NaN: pass nan_policy='omit' to leave those values out")
    return has_nan & (nan_policy == "propagate")


def _too_small(x: Array, y: Array, pooled: bool, spoilt: Any) -> Any:
    """Tell which members have too few observations left, and refuse data with no others."""

    def lacking(n_x: Any, n_y: Any) -> Any:
        return (np.minimum(n_x, n_y) < (1 if pooled else 2)) | (n_x + n_y < 3)

    n_x, n_y = (np.count_nonzero(~np.isnan(sample), axis=-1) for sample in (x, y))
    small = lacking(n_x, n_y) & ~spoilt
    if lacking(x.shape[-1], y.shape[-1]) or (np.ndim(small) == 0 and small):
        n_x, n_y = (n_x, n_y) if np.ndim(small) == 0 else (x.shape[-1], y.shape[-1])
        raise ValueError(
            "each sample needs at least two observations to estimate its error, but x has "
            f"{n_x} and y has {n_y}: if the errors are known, use ratio_from_stats"
        )
    if small.any():
        warn_accuracy(
            f"{small.sum()} of {small.size} ratios have fewer than two observations left in a "
            "sample, so their results are nan"
        )
    return small


def _seed_from(rng: Any) -> int:
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a numpy Generator or a seed, not {rng!r}") from None
    return int(generator.integers(2**62))

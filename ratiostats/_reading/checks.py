"""Input checking: users' numbers and data to floats, or a ValueError that names the cause."""

import math
import numbers
import reprlib
from typing import Any

import numpy as np

from .._numerics.scaling import is_proportional
from .._types import Array
from .labels import Axis, Labelled, axes_of, check_same_rows, line_up
from .quantities import Bare, common_units, unwrap


def as_number(name: str, value: Any, *, infinite: bool = False) -> float:
    """Return one real number, finite unless `infinite` allows otherwise."""
    if not isinstance(value, (float, int)):
        array = as_floats(name, value)
        if array.ndim:
            raise ValueError(f"{name} must be a single number, not an array of shape {array.shape}")
        value = array
    number = float(value)
    if math.isnan(number) or (math.isinf(number) and not infinite):
        raise ValueError(f"{name} must be a {'' if infinite else 'finite '}number, not {number}")
    return number


def as_positive(name: str, value: Any, *, infinite: bool = False) -> float:
    """Return one number above zero."""
    number = as_number(name, value, infinite=infinite)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {number:g}")
    return number


def as_correlation(value: Any) -> float:
    """Return a rho that makes a positive definite covariance."""
    rho = as_number("rho", value)
    if not -1 < rho < 1:
        raise ValueError(
            f"rho must be strictly between -1 and 1, not {rho:g}: "
            "the covariance must be positive definite"
        )
    return rho


def as_count(name: str, value: Any) -> int:
    """Return one whole number above zero."""
    number = as_positive(name, value)
    if not number.is_integer():
        raise ValueError(f"{name} must be a whole number, not {number:g}")
    return int(number)


def as_flag(name: str, value: Any) -> bool:
    """Return True or False, refusing values such as "no" that are merely truthy."""
    if not isinstance(value, (bool, np.bool_)):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    """Refuse anything but one of the named choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def as_means_and_scales(mu_x: Any, mu_y: Any, sigma_x: Any, sigma_y: Any) -> dict[str, float]:
    """Check the four parameters that several laws and cgfs share, and return them by name."""
    means = {"mu_x": as_number("mu_x", mu_x), "mu_y": as_number("mu_y", mu_y)}
    scales = {
        "sigma_x": as_positive("sigma_x", sigma_x),
        "sigma_y": as_positive("sigma_y", sigma_y),
    }
    if {type(mu_x), type(mu_y), type(sigma_x), type(sigma_y)} <= {int, float}:  # so no units
        return means | scales
    given = {"mu_x": mu_x, "sigma_x": sigma_x}, {"mu_y": mu_y, "sigma_y": sigma_y}
    top, bottom = ({k: unwrap(k, v).unit for k, v in side.items()} for side in given)
    if all(unit is None for unit in (top | bottom).values()):
        return means | scales
    factors, _ = common_units(top, bottom)
    return {name: value * factors[name] for name, value in (means | scales).items()}


def as_floats(name: str, values: Any) -> Array:
    """Return a new float64 array, with nan for masked entries, None and pandas' NA."""
    return _floats(name, unwrap(name, values))


def _floats(name: str, bare: Bare) -> Array:
    try:
        array = np.asarray(bare.values)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers") from error
    if array.dtype == object:
        floats = np.array([_as_float(name, item) for item in array.flat]).reshape(array.shape)
    elif array.dtype.kind in "biuf":
        floats = np.array(array, dtype=float, order="C")
    else:
        found = "text" if array.dtype.kind in "SUT" else f"{array.dtype} values"
        raise ValueError(f"{name} must hold real numbers, not {found}: convert it first")
    if bare.mask is not None:
        floats[np.asarray(bare.mask)] = np.nan
    return floats


def as_finite(name: str, values: Any) -> Array:
    """Return a new float64 array with no missing or infinite entry."""
    array = as_floats(name, values)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must hold finite numbers only")
    return array


def _as_float(name: str, item: Any) -> float:
    if item is None or type(item).__name__ in ("NAType", "MaskedConstant"):
        return math.nan
    if isinstance(item, complex) or not isinstance(item, (numbers.Number, np.bool_)):
        found = "text" if isinstance(item, (str, bytes)) else type(item).__name__
        shown = reprlib.repr(item)
        raise ValueError(f"{name} must hold real numbers, not {found} ({shown}): convert it first")
    return float(item)  # type: ignore[arg-type]


def as_weights(name: str, values: Any) -> Array:
    """Return a vector of probabilities that sum to 1, to the rounding of float32."""
    weights = np.atleast_1d(as_finite(name, values))
    if weights.ndim != 1 or (weights < 0).any():
        raise ValueError(f"{name} must be a vector of non-negative numbers")
    if abs(weights.sum() - 1) > 2e-7:
        raise ValueError(f"{name} must sum to 1, not {weights.sum():.9g}")
    return weights


def as_normal_mixture(weights: Any, means: Any, covs: Any) -> tuple[Array, Array, Array]:
    """Return the weights, means and covariances of a bivariate normal mixture."""
    weights = as_weights("weights", weights)
    means, covs = as_finite("means", means), as_finite("covs", covs)
    k = weights.size
    for name, array, shape in (("means", means, (k, 2)), ("covs", covs, (k, 2, 2))):
        if array.shape != shape:
            raise ValueError(f"{name} must have shape {shape} for {k} weights, not {array.shape}")
    with np.errstate(invalid="ignore"):
        bound = np.sqrt(covs[:, 0, 0]) * np.sqrt(covs[:, 1, 1])
    definite = np.abs(covs[:, 0, 1]) < bound
    for i in np.flatnonzero(~definite | (np.abs(covs[:, 0, 1] - covs[:, 1, 0]) > 1e-6 * bound)):
        raise ValueError(f"covs[{i}] is not a symmetric, positive definite covariance matrix")
    return weights, means, covs


def as_labelled(
    numerator: dict[str, Any], denominator: dict[str, Any], differences: Any = False, **others: Any
) -> tuple[dict[str, Labelled], str]:
    """Return arguments as floats with their masks and labels, and the unit of the ratio.

    The arguments of each side share a unit, and the two sides do if they can. `differences` says
    that the ratio is of differences in them.
    """
    given = numerator | denominator | others
    bare = {name: unwrap(name, values) for name, values in given.items()}
    top, bottom = ({name: bare[name].unit for name in side} for side in (numerator, denominator))
    factors, unit = common_units(top, bottom, differences)
    arrays = {}
    for name, values in given.items():
        floats, mask = _floats(name, bare[name]), bare[name].mask
        if factors.get(name, 1) != 1:
            floats *= factors[name]
        mask = None if mask is None else np.asarray(mask)
        arrays[name] = Labelled(floats, mask, axes_of(values, floats.ndim))
    return arrays, unit


def as_batch(
    numerator: dict[str, Any], denominator: dict[str, Any], **others: Any
) -> tuple[dict[str, Array], tuple[Axis, ...], str]:
    """Return arrays that broadcast by their labels, the batch's axes, and the ratio's unit."""
    arrays, unit = as_labelled(numerator, denominator, **others)
    lined, axes = line_up(arrays)
    values = {name: array.values for name, array in lined.items()}
    try:
        np.broadcast_shapes(*(value.shape for value in values.values()))
    except ValueError:
        found = ", ".join(f"{name} is {a.values.shape}" for name, a in arrays.items() if a.axes)
        raise ValueError(f"the arrays must broadcast to one shape, but {found}") from None
    return values, axes, unit


def check_all(name: str, values: Array, wrong: Any, wanted: str) -> None:
    """Refuse an array that is wrong anywhere, and show the first such value."""
    if np.any(wrong):
        first = np.broadcast_to(values, np.shape(wrong))[wrong].flat[0]
        raise ValueError(f"{name} must be {wanted}, not {first:g}")


def as_samples(x: Any, y: Any) -> list[Array]:
    """Return two samples that were observed apart, each as `as_observations` would."""
    arrays, _ = as_labelled({"x": x}, {"y": y})
    return [unmasked_rows({name: array})[0][name] for name, array in arrays.items()]


def as_observations(*, matrices: tuple[str, ...] = (), **columns: Any) -> list[Array]:
    """Return columns observed together as finite float arrays, less any row that is masked.

    The columns named in `matrices` come back with shape (n, k), the others with shape (n,). The
    first two are a numerator and its denominator, and are put in one unit if they can be.
    """
    items = list(columns.items())
    arrays, _ = as_labelled(dict(items[:1]), dict(items[1:2]), **dict(items[2:]))
    return list(unmasked_rows(arrays, matrices)[0].values())


def unmasked_rows(
    arrays: dict[str, Labelled], matrices: tuple[str, ...] = ()
) -> tuple[dict[str, Array], Any]:
    """Return what `as_observations` does, by name, and an index of the rows that it kept."""
    for name, (array, _, _) in arrays.items():
        if array.ndim not in (1, 2) or (name not in matrices and array.size != len(array)):
            wanted = "(n,) or (n, k)" if name in matrices else "(n,)"
            raise ValueError(f"{name} must have shape {wanted}, not {array.shape}")
    check_same_rows(**{name: array.axes[0] for name, array in arrays.items()})
    check_same_length(**{name: len(array.values) for name, array in arrays.items()})

    masks = [array.mask for array in arrays.values() if array.mask is not None]
    keep = ~np.column_stack(masks).any(axis=1) if masks else slice(None)
    kept = {}
    for name, column in arrays.items():
        rows = column.values[keep]
        if not np.isfinite(rows).all():
            found = "NaN" if np.isnan(rows).any() else "an infinite value"
            raise ValueError(f"{name} contains {found}: drop or mask those observations")
        if name not in matrices:
            rows = rows.ravel()
        elif rows.ndim == 1:
            rows = rows[:, None]
        kept[name] = rows
    return kept, keep


def spoiling(name: str, sample: Labelled, nan_policy: str) -> Any:
    """Tell which values make a result undefined: unmasked nans, unless the policy omits them."""
    check_choice("nan_policy", nan_policy, ("propagate", "omit", "raise"))
    nans = ~np.isfinite(sample.values)
    if not nans.any():
        return nans
    if np.isinf(sample.values).any():
        raise ValueError(f"{name} contains an infinite value: drop or mask those observations")
    if sample.mask is not None:
        nans &= ~sample.mask
    if nan_policy == "raise" and nans.any():
        raise ValueError(f"{name} contains NaN: pass nan_policy='omit' to leave those values out")
    return nans & (nan_policy == "propagate")


def check_same_length(**lengths: int) -> None:
    """Refuse columns that cannot belong to the same rows."""
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"paired data must have the same length, but {found}")


def check_ratio_varies(x: Array, y: Array, *, paired: bool, tolerance: float = 2e-7) -> None:
    """Refuse data whose resamples have no ratio, or all have the same one."""
    if not y.any():
        raise ValueError("y is all zero, so the ratio is undefined in every resample")
    if paired and is_proportional(x, y, tolerance):
        raise ValueError("x is proportional to y, so the bootstrap law is a single point")
    if not paired and (not x.any() or (x.min() == x.max() and y.min() == y.max())):
        raise ValueError("x is all zero, or x and y are constant, so the law is a single point")

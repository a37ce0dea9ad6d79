"""The methods of `scipy.stats.rv_continuous`, in terms of a `Law`."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats
from scipy._lib._util import check_random_state
from scipy.stats._distn_infrastructure import rv_continuous_frozen

from .._describe import describe_call
from .._input import as_floats
from .._law import summaries
from .._law.base import Law
from .._law.evaluate import QUANTILE_METHODS, evaluate, warn_of_doubts
from .._law.integral import DensityIntegral, NormalisedLaw
from .._law.quantiles import quantiles
from .._types import Array
from .._warnings import quietly

_NUMBER = (float, int, np.floating, np.integer)


def _method(name: str) -> Any:
    """Make one of the eight distribution functions, which skips scipy's costly wrapper."""

    def at_points(self: "ScipyInterface", x: Any, *args: Any, **kwds: Any) -> Any:
        return self._evaluate(name, x, *self._parse_args(*args, **kwds))

    def at_probabilities(self: "ScipyInterface", q: Any, *args: Any, **kwds: Any) -> Any:
        return self._evaluate(name, q, *self._parse_args(*args, **kwds))

    method = at_probabilities if name in QUANTILE_METHODS else at_points
    method.__name__ = method.__qualname__ = name
    method.__doc__ = getattr(stats.rv_continuous, name).__doc__
    return method


def as_real(name: str, values: Any) -> Any:
    """Return an array of real numbers, without a copy if they are one already."""
    array = np.asarray(values)
    return array if array.dtype.kind in "fiub" else as_floats(name, values)


class ScipyInterface(stats.rv_continuous):
    """scipy's methods in terms of a law, for both the classes and the families."""

    pdf = _pdf = _method("pdf")
    logpdf = _logpdf = _method("logpdf")
    cdf = _cdf = _method("cdf")
    logcdf = _logcdf = _method("logcdf")
    sf = _sf = _method("sf")
    logsf = _logsf = _method("logsf")
    ppf = _ppf = _method("ppf")
    isf = _isf = _method("isf")

    entropy = quietly(stats.rv_continuous.entropy)  # for a scale below 0

    def _law_of(self, shapes: tuple) -> Law | None:
        """Return the law of scalar shapes, or None if they are invalid."""
        raise NotImplementedError

    def _standard(self, method: str, x: Array, shapes: tuple, loc: float, scale: float) -> Array:
        """Evaluate a method for a valid, scalar loc and scale."""
        law = self._law_of(shapes)
        if law is None:
            return np.full(x.shape, np.nan)
        return evaluate(law, method, x, loc, scale)

    def _integral_of(self, law: Law) -> DensityIntegral:
        return law.integral if isinstance(law, NormalisedLaw) else DensityIntegral(law)

    def _evaluate(self, method: str, x: Any, shapes: tuple, loc: Any, scale: Any) -> Any:
        x = as_real("x", x)
        if isinstance(loc, _NUMBER) and isinstance(scale, _NUMBER) and scale > 0:
            return self._standard(method, x, shapes, float(loc), float(scale))[()]
        loc, scale = as_floats("loc", loc), as_floats("scale", scale)
        scale = np.where(scale > 0, scale, np.nan)
        with np.errstate(all="ignore"):
            if method in QUANTILE_METHODS:
                return (self._standard(method, x, shapes, 0.0, 1.0) * scale + loc)[()]
            values = self._standard(method, np.asarray((x - loc) / scale), shapes, 0.0, 1.0)
            if method == "pdf":
                return (values / scale)[()]
            return (values - np.log(scale) if method == "logpdf" else values)[()]

    def interval(self, confidence: Any, *args: Any, **kwds: Any) -> tuple[Any, Any]:
        """Return the interval with equal tails that holds this share of the distribution.

        It describes the law of the ratio. It is not a confidence set for a ratio of parameters,
        such as Fieller's: see `ratio_of_means` for that.

        Parameters
        ----------
        confidence : array_like
            The probability inside the interval, from 0 to 1.
        *args, **kwds
            Any shapes, `loc` and `scale`.

        Returns
        -------
        low, high : float or ndarray
        """
        confidence = as_floats("confidence", confidence)
        if ((confidence < 0) | (confidence > 1)).any():
            raise ValueError("confidence must be between 0 and 1, such as 0.95")
        tail = (1 - confidence) / 2
        shapes, loc, scale = self._parse_args(*args, **kwds)
        if all(isinstance(value, _NUMBER) for value in (tail, loc, scale, *shapes)):
            law = self._law_of(shapes)
            if law is not None and scale > 0 and tail < 0.5:  # one search finds both ends
                ends = quantiles(law, np.array([tail, -tail])) * scale + loc
                warn_of_doubts(law, ends, loc, scale)
                return ends[0], ends[1]
        return self.ppf(tail, *args, **kwds), self.isf(tail, *args, **kwds)

    def modes(self, *args: Any, **kwds: Any) -> Array:
        """Return every local maximum of the density, in increasing order.

        A ratio whose denominator can change sign often has two, and the lesser may be far out and
        very low: compare them with `logpdf`.

        Parameters
        ----------
        *args, **kwds
            Any shapes, `loc` and `scale`, as single numbers.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> from ratiostats import RatioOfNormals
        >>> RatioOfNormals(2, 0.25).modes().round(4)
        array([-1.3948,  1.2057])
        """
        law, loc, scale = self._single_law("modes", *self._parse_args(*args, **kwds))
        if law is None:
            return np.array([np.nan])
        return summaries.modes(self._integral_of(law)) * scale + loc

    def expect(
        self,
        func: Callable[[Any], Any] | None = None,
        args: tuple = (),
        loc: Any = 0,
        scale: Any = 1,
        lb: Any = None,
        ub: Any = None,
        conditional: bool = False,
        **kwds: Any,
    ) -> Any:
        """Return the expected value of a function of the ratio, or nan if it does not exist.

        Parameters
        ----------
        func : callable, optional
            A function of one number. The default is the identity, whose expectation rarely exists.
        args : tuple, optional
            Any shapes.
        loc, scale : float, optional
        lb, ub : float, optional
            The limits of integration, by default the support.
        conditional : bool, optional
            Whether to divide by the probability between the limits.
        **kwds
            Passed to `scipy.integrate.quad`.

        Returns
        -------
        float

        Examples
        --------
        >>> import numpy as np
        >>> from ratiostats import RatioOfNormals
        >>> print(round(RatioOfNormals().expect(lambda r: np.log1p(r * r)), 10))
        1.3862943611
        >>> print(RatioOfNormals(1, 2).expect())
        nan
        """
        law, loc, scale = self._single_law("expect", tuple(args), loc, scale)
        low = -math.inf if lb is None else (float(lb) - loc) / scale
        high = math.inf if ub is None else (float(ub) - loc) / scale
        if law is None or math.isnan(low) or math.isnan(high):
            return np.float64(np.nan)
        if func is None and (low, high) == (-math.inf, math.inf):
            return self.mean(*args, loc=loc, scale=scale)
        if kwds.get("points") is not None:
            kwds["points"] = (np.asarray(kwds["points"], float) - loc) / scale
        function = func or operator.pos
        value = summaries.expectation(
            self._integral_of(law),
            lambda r: function(r * scale + loc),
            min(low, high),
            max(low, high),
            conditional,
            {name: option for name, option in kwds.items() if option is not None},
        )
        return np.asarray(-value if high < low and not conditional else value)[()]

    def _single_law(self, method: str, shapes: tuple, loc: Any, scale: Any) -> tuple:
        if any(np.ndim(value) for value in (*shapes, loc, scale)):
            raise ValueError(f"{method} takes one set of parameters at a time: loop over them")
        return (self._law_of(shapes) if scale > 0 else None), float(loc), float(scale)

    def _entropy(self, *args: Any, **kwds: Any) -> Any:
        def entropy(*shapes: float) -> float:
            law = self._law_of(shapes)
            return math.nan if law is None else summaries.entropy(self._integral_of(law))

        shapes = self._parse_args(*args, **kwds)[0]
        with np.errstate(all="ignore"):
            return np.vectorize(entropy, otypes="d")(*shapes)[()] if shapes else entropy()

    def _attach_methods(self) -> None:
        # scipy also binds its slow generic methods here. None is used, and a clone must not
        # carry methods bound to the original.
        self._attach_argparser_methods()

    def vecentropy(self, *shapes: Any) -> Any:
        """Return the entropy at scale 1. scipy's `entropy` calls this."""
        return np.asarray(self._entropy(*shapes))

    def _fitstart(self, data: Any, args: tuple | None = None) -> tuple:
        """Match quartiles, since scipy's default matches moments that do not exist."""
        if isinstance(data, stats.CensoredData):
            data = data._uncensor()
        shapes = tuple(args or ())
        low, middle, high = self.ppf([0.25, 0.5, 0.75], *shapes)
        observed = np.percentile(data, [25, 50, 75])
        scale = (observed[2] - observed[0]) / (high - low) or 1.0
        return (*shapes, observed[1] - scale * middle, scale)

    def freeze(self, *args: Any, **kwds: Any) -> "Frozen":
        """Return a frozen distribution, with any shapes, `loc` and `scale` fixed."""
        return Frozen(self, *args, **kwds)

    def __copy__(self) -> Any:
        clone = object.__new__(type(self))
        clone.__dict__.update(self.__dict__)
        return clone

    def _own_random_state(self) -> Any:
        """None stands for NumPy's global state: a copy of it would repeat in every worker."""
        return None if self._random_state is check_random_state(None) else self._random_state


class Frozen(rv_continuous_frozen):
    """scipy's frozen distribution, made by cloning instead of by building the law again."""

    def __init__(self, dist: ScipyInterface, *args: Any, **kwds: Any) -> None:
        self.args, self.kwds, self.dist = args, kwds, dist.__copy__()
        self.a, self.b = dist._get_support(*dist._parse_args(*args, **kwds)[0])

    def modes(self) -> Array:
        """Return every local maximum of the density, in increasing order."""
        return self.dist.modes(*self.args, **self.kwds)

    def __reduce__(self) -> tuple:
        return operator.methodcaller("freeze", *self.args, **self.kwds), (self.dist,)

    def __repr__(self) -> str:
        return describe_call(repr(self.dist), self.args, self.kwds)

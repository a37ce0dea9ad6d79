"""The methods of `scipy.stats.rv_continuous`, in terms of a `Law`."""

import math
import operator
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from scipy import special, stats

from .._describe import describe_call
from .._law import regions, summaries
from .._law.base import Law
from .._law.evaluate import METHODS, QUANTILE_METHODS, Evaluator, warn_of_doubts
from .._law.integral import DensityIntegral, NormalisedLaw
from .._law.modes import modes
from .._law.quantiles import quantiles
from .._reading.checks import as_floats, as_number
from .._types import Array
from .._warnings import gathered_warnings, quietly, warn_accuracy
from . import compat
from .arithmetic import LawArithmetic

_NUMBER = (float, int, np.floating, np.integer)


def _method(name: str) -> Any:
    """Make one of the eight distribution functions, which skips scipy's costly wrapper."""

    def at_points(self: "ScipyInterface", x: Any, *args: Any, **kwds: Any) -> Any:
        return self._evaluate(name, x, *self._split(args, kwds))

    def at_probabilities(self: "ScipyInterface", q: Any, *args: Any, **kwds: Any) -> Any:
        return self._evaluate(name, q, *self._split(args, kwds))

    method = at_probabilities if name in QUANTILE_METHODS else at_points
    method.__name__ = method.__qualname__ = name
    method.__doc__ = getattr(stats.rv_continuous, name).__doc__
    return method


def _weighted(function: Callable[[Any], Any], weight: Any, frequency: Any) -> Callable[[Any], Any]:
    """Put quad's weight into the function, since the integral is not taken over r itself."""
    if weight not in ("cos", "sin"):
        raise ValueError(f"weight must be 'cos' or 'sin', not {weight!r}: multiply func by it")
    wave, rate = getattr(np, weight), as_number("wvar", frequency)
    return lambda r: function(r) * wave(rate * r)


def as_real(name: str, values: Any) -> Any:
    """Return an array of real numbers, without a copy if they are one already."""
    array = np.asarray(values)
    return array if array.dtype.kind in "fiub" else as_floats(name, values)


def _is_a_base(cls: type) -> bool:
    """Whether this is the base of the classes, or that of the families."""
    return ScipyInterface in cls.__bases__


class ScipyInterface(LawArithmetic, compat.Base):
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

    _solves_both_ends: ClassVar[bool] = True
    #: The attributes that this package's constructors set, and so need no place in a pickle.
    _own_attributes: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        """Send a method through scipy's wrapper if a subclass writes its private twin."""
        super().__init_subclass__(**options)
        for name in METHODS:
            ours = getattr(ScipyInterface, name)
            if getattr(cls, f"_{name}") is not ours and getattr(cls, name) is ours:
                setattr(cls, name, getattr(stats.rv_continuous, name))
        if (cls.ppf, cls.isf) != (ScipyInterface.ppf, ScipyInterface.isf):
            cls._solves_both_ends = False

    def _evaluator_of(self, shapes: tuple) -> Evaluator | None:
        """Return the functions of the law of scalar shapes, or None if they are invalid."""
        raise NotImplementedError

    def _law_of(self, shapes: tuple) -> Law | None:
        evaluator = self._evaluator_of(shapes)
        return None if evaluator is None else evaluator.law

    def _standard(self, method: str, x: Array, shapes: tuple, loc: float, scale: float) -> Array:
        """Evaluate a method for a valid, scalar loc and scale."""
        evaluator = self._evaluator_of(shapes)
        return np.full(x.shape, np.nan) if evaluator is None else evaluator(method, x, loc, scale)

    def _fixed_at(self, shapes: tuple) -> Any:
        """Return a clone for a frozen distribution, which will only ever get these shapes."""
        return self.__copy__()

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
        shapes, loc, scale = self._split(args, kwds)
        numbers = all(isinstance(value, _NUMBER) for value in (tail, loc, scale, *shapes))
        if numbers and self._solves_both_ends:
            law = self._law_of(shapes)
            if law is not None and scale > 0 and tail < 0.5:  # one search finds both ends
                ends = quantiles(law, special.logit(tail) * np.array([1.0, -1.0])) * scale + loc
                warn_of_doubts(law, ends, loc, scale, "ppf")
                return ends[0], ends[1]
        return self.ppf(tail, *args, **kwds), self.isf(tail, *args, **kwds)

    def highest_density(self, confidence: float = 0.95, *args: Any, **kwds: Any) -> Array:
        """Return the smallest region that holds this share of the distribution.

        It is where the density is above some level, so a bimodal law may give two intervals, and
        an atom one of no length. If the density is flat at that level, many regions are as small.
        Unlike `interval`, the region for ``1 / law`` is not the reciprocal of that for ``law``.

        Parameters
        ----------
        confidence : float, default 0.95
            The probability inside the region: above 0, and at most 1.
        *args, **kwds
            Any shapes, `loc` and `scale`, as single numbers.

        Returns
        -------
        ndarray, shape (k, 2)
            The sorted intervals, one to a row.

        Examples
        --------
        >>> from ratiostats import RatioOfNormals
        >>> RatioOfNormals(2, 0.25).highest_density(0.6).round(2)
        array([[-3.35, -0.34],
               [-0.01,  4.1 ]])
        """
        confidence = as_number("confidence", confidence)
        if not 0 < confidence <= 1:
            raise ValueError("confidence must be between 0 and 1, such as 0.95")
        law, loc, scale = self._single_law("highest_density", *self._split(args, kwds))
        if law is None:
            return np.full((1, 2), np.nan)
        with gathered_warnings() as messages:
            region = regions.highest_density(law, self._integral_of(law), confidence)
            warn_of_doubts(law, region, 0.0, 1.0)
        for message in messages[:1]:
            warn_accuracy(message)
        return region * scale + loc

    def modes(self, *args: Any, **kwds: Any) -> Array:
        """Return every local maximum of the density, in increasing order.

        A flat top counts once, and is given by one of its points, which may be either end.

        A ratio whose denominator can change sign often has two, and the lesser may be far out and
        very low: compare them with `logpdf`. The saddlepoint law of a discrete pair, as in a
        bootstrap, leaves out any peak that holds less than a thousandth of the mass.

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
        law, loc, scale = self._single_law("modes", *self._split(args, kwds))
        if law is None:
            return np.array([np.nan])
        found = modes(self._integral_of(law))
        warn_of_doubts(law, found, 0.0, 1.0)
        return found * scale + loc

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
            A function from one number to one number. The default is the identity, whose
            expectation rarely exists.
        args : tuple, optional
            Any shapes.
        loc, scale : float, optional
        lb, ub : float, optional
            The limits of integration, by default the support.
        conditional : bool, optional
            Whether to divide by the probability between the limits.
        **kwds
            Passed to `scipy.integrate.quad`. Its `weight` may be "cos" or "sin". A complex `func`
            needs ``complex_func=True``.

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
        if (weight := kwds.pop("weight", None)) is not None:
            func = _weighted(func or operator.pos, weight, kwds.pop("wvar", None))
        if func is None and (low, high) == (-math.inf, math.inf):
            return self.mean(*args, loc=loc, scale=scale)
        if kwds.get("points") is not None:
            kwds["points"] = (np.asarray(kwds["points"], float) - loc) / scale
        function = func or operator.pos
        value = self._expectation(
            law,
            lambda r: function(r * scale + loc),
            min(low, high),
            max(low, high),
            conditional,
            {name: option for name, option in kwds.items() if option is not None},
        )
        return np.asarray(-value if high < low and not conditional else value)[()]

    def _expectation(self, law: Law, *problem: Any) -> Any:
        return summaries.expectation(self._integral_of(law), *problem)

    def _single_law(self, method: str, shapes: tuple, loc: Any, scale: Any) -> tuple:
        if any(np.ndim(value) for value in (*shapes, loc, scale)):
            raise ValueError(f"{method} takes one set of parameters at a time: loop over them")
        return (self._law_of(shapes) if scale > 0 else None), float(loc), float(scale)

    def _entropy(self, *args: Any, **kwds: Any) -> Any:
        def entropy(*shapes: float) -> float:
            law = self._law_of(shapes)
            return math.nan if law is None else summaries.entropy(self._integral_of(law))

        shapes = self._split(args, kwds)[0]
        with np.errstate(all="ignore"):
            return np.vectorize(entropy, otypes="d")(*shapes)[()] if shapes else entropy()

    def vecentropy(self, *shapes: Any) -> Any:
        """Return the entropy at scale 1. scipy's `entropy` calls this."""
        return np.asarray(self._entropy(*shapes))

    def _fitstart(self, data: Any, args: tuple | None = None) -> tuple:
        """Match quartiles, since scipy's default matches moments that do not exist."""
        shapes = tuple(args or ())
        low, middle, high = self.ppf([0.25, 0.5, 0.75], *shapes)
        observed = np.percentile(compat.uncensored(data), [25, 50, 75])
        scale = (observed[2] - observed[0]) / (high - low) or 1.0
        return (*shapes, observed[1] - scale * middle, scale)

    def freeze(self, *args: Any, **kwds: Any) -> "rv_continuous_frozen":
        """Return a frozen distribution, with any shapes, `loc` and `scale` fixed."""
        return rv_continuous_frozen(self, *args, **kwds)

    def __copy__(self) -> Any:
        clone = object.__new__(type(self))
        clone.__dict__.update(self.__dict__)
        return clone

    def __getstate__(self) -> dict[str, Any]:
        """The arguments of this package's constructor, and whatever a user or a subclass added."""
        state, added = self._stored_arguments(), self._added_attributes(self._own_attributes)
        if added or type(self) is not self._built_in_class():
            state["__dict__"] = added
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        arguments = dict(state)
        added = arguments.pop("__dict__", None)
        # A subclass that 0.1.0 stored has no "__dict__", and relies on its own constructor.
        builder: Any = type(self) if added is None else self._built_in_class()
        builder.__init__(self, **arguments)
        self.__dict__.update(added or {})

    def _stored_arguments(self) -> dict[str, Any]:
        raise NotImplementedError

    @classmethod
    def _built_in_class(cls) -> type:
        """The class, such as `RatioOfNormals`, whose constructor makes the law."""
        return next(c for c in cls.__mro__ if any(map(_is_a_base, c.__bases__)))


class rv_continuous_frozen(LawArithmetic, compat.Frozen):
    """scipy's frozen distribution, made by cloning instead of by building the law again.

    It has scipy's name, since OpenTURNS and others know a frozen distribution by that.
    """

    def __init__(self, dist: ScipyInterface, *args: Any, **kwds: Any) -> None:
        shapes = dist._split(args, kwds)[0]
        self.args, self.kwds, self.dist = args, kwds, dist._fixed_at(shapes)
        self.a, self.b = dist._get_support(*shapes)

    def modes(self) -> Array:
        """Return every local maximum of the density, in increasing order."""
        return self.dist.modes(*self.args, **self.kwds)

    def highest_density(self, confidence: float = 0.95) -> Array:
        """Return the smallest region that holds this share, with an interval in each row."""
        return self.dist.highest_density(confidence, *self.args, **self.kwds)

    def __reduce__(self) -> tuple:
        added = {k: v for k, v in vars(self).items() if k not in ("args", "kwds", "dist", "a", "b")}
        return operator.methodcaller("freeze", *self.args, **self.kwds), (self.dist,), added or None

    def __repr__(self) -> str:
        return describe_call(repr(self.dist), self.args, self.kwds)

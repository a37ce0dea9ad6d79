"""The exact law of a ratio, from the characteristic function of its two terms."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
from scipy import special

from .._engines.contour.exponent import Exponent
from .._engines.contour.law import ContourLaw
from .._engines.inversion.cdf import invert
from .._engines.inversion.cf import CfOfCgf, CharacteristicFunction
from .._engines.inversion.law import InvertedLaw, MonotoneLaw
from .._engines.inversion.panels import Panels
from .._engines.inversion.ripples import ripple_at
from .._engines.inversion.support import Arc, changes_sign
from .._law.base import WHOLE_LINE, End
from .._law.evaluate import Evaluator
from .._law.power_tail import PowerTail
from .._reading.checks import as_floats, as_number, as_positive, check_choice
from .._scipy.distribution import RatioDistribution
from .._warnings import warn_accuracy

_TARGET = 1e-9
_LEAST_RTOL, _GREATEST_RTOL = 1e-10, 1e-2
_SMALLEST_ATOM = 1e-5
_POWER_MARGIN = 0.98  # a tail's power is measured no better than this


class InversionRatio(RatioDistribution):
    r"""The exact law of mean(X)/mean(Y), from the characteristic function of (X, Y).

    With :math:`\varphi` the characteristic function of the two means, Broda and Kan's Theorem 2 is

    .. math:: F(r) = \frac12 + \frac1{\pi^2} \int_0^\infty \int_0^\infty
        \operatorname{Re}\{\varphi(s, t - rs) - \varphi(s, -t - rs)\} \frac{ds}{s} \frac{dt}{t}.

    Their Theorem 1, a single integral, takes its place where some combination of X and Y has one
    sign, which is detected. The whole law is computed once, on construction.

    Parameters
    ----------
    cf : callable
        ``cf(s, t)`` returns :math:`E \exp(isX + itY)` for real `s` and `t`. One that also takes
        arrays is several times faster. One that takes complex numbers helps to find the support.
    n : float, default 1
        The number of independent draws of (X, Y) in the means. It need not be whole if
        ``cf**n`` is again a characteristic function.
    rtol : float, optional
        The relative error of the density and both tails. It needs a cgf, so it is set through
        `SaddlepointRatio.exact`.
    **options
        `seed` and `name`, as for `scipy.stats.rv_continuous`.

    Raises
    ------
    ValueError
        If `cf` is not a characteristic function, or the ratio is a single point.

    Warns
    -----
    AccuracyWarning
        If `error_estimate` exceeds 1e-9, or the ratio has an atom. Later, for a log or a quantile
        from a tail or a valley too faint to resolve. With `rtol`, for a value that misses it.

    See Also
    --------
    SaddlepointRatio : An approximation with relative accuracy in the far tails.

    Notes
    -----
    Without `rtol` the accuracy is absolute. Beyond a probability of about 1e-10 each tail is
    continued as a power, which is only a guess.

    A moment is nan unless the support is bounded, or the denominator is found to have one sign and
    the tails fall fast enough for twice that order to exist. It warns if it may exist all the same.

    References
    ----------
    Broda, S. A. and Kan, R. (2016). On distributions of ratios. Biometrika.

    Examples
    --------
    Two chi-square variables over their degrees of freedom give Fisher's F:

    >>> from scipy import stats
    >>> from ratiostats import InversionRatio
    >>> law = InversionRatio(lambda s, t: (1 - 2j * s / 5) ** -2.5 * (1 - 2j * t / 7) ** -3.5)
    >>> print(f"{law.cdf(2):.9f} {stats.f.cdf(2, 5, 7):.9f}")
    0.804326755 0.804326755
    >>> print(*law.support(), law.error_estimate < 1e-9)
    0.0 inf True
    """

    def __init__(
        self,
        cf: Callable[[Any, Any], Any],
        n: float = 1,
        *,
        rtol: float | None = None,
        **options: Any,
    ) -> None:
        draws = as_positive("n", n)
        if rtol is not None:  # before the inversion, which takes long over a lattice
            rtol, exponent = _checked_rtol(rtol), _checked_exponent(cf, draws)
        scaled = CharacteristicFunction(cf, draws)
        unit = scaled.units[0] / scaled.units[1]
        if not 1e-300 < unit < 1e300:
            raise ValueError("the ratio is beyond the range of floats: change the units of X or Y")
        fit, empty = invert(scaled)
        inverted = InvertedLaw(fit, empty.complement() if empty else WHOLE_LINE, unit)
        _judge_moments(inverted, empty, scaled)

        arguments = {"cf": cf, "n": n, "rtol": rtol}
        if rtol is None:
            super().__init__(inverted, arguments, **options)
            _warn_of_faults(inverted, fit, scaled, unit)
            _allow_for_ripples(inverted, scaled)
            return
        # These ratios look along X, along Y, and along the combination that makes the bulk.
        has_ripples = any(ripple_at(scaled, r).share for r in (0.0, math.inf, inverted.centre))
        law = ContourLaw(
            inverted, exponent, rtol, partial(ripple_at, scaled) if has_ripples else None
        )
        super().__init__(law, arguments, **options)
        self._evaluator = Evaluator(law, kept=False)  # a table must repay its cost in one call

    @property
    def error_estimate(self) -> float:
        """An estimate of the largest absolute error of the cdf, beyond that of rounding r."""
        return min(cast(InvertedLaw | ContourLaw, self._law).error, 1.0)

    def relative_error(self, x: Any, function: str = "cdf") -> Any:
        """Return an estimate of the relative error at each point, or inf where no digit is sure.

        Parameters
        ----------
        x : array_like
            Ratios.
        function : {"cdf", "pdf"}, default "cdf"
            The estimate for "cdf" holds for both `cdf` and `sf`.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> from ratiostats import SaddlepointRatio, cgfs
        >>> law = SaddlepointRatio(cgfs.normal(5, 10))
        >>> print(law.exact().relative_error(10), law.exact(rtol=1e-8).relative_error(10) < 1e-8)
        inf True
        """
        check_choice("function", function, ("cdf", "pdf"))
        x, law = as_floats("x", x), cast(InvertedLaw | ContourLaw, self._law)
        with_error = law.log_odds_and_error if function == "cdf" else law.log_density_and_error
        errors, inside = np.where(np.isnan(x), np.nan, 0.0), (x > self.a) & (x < self.b)
        if inside.any():
            errors[inside] = with_error(x[inside])[1]
        return errors[()]


def _checked_rtol(rtol: Any) -> float:
    rtol = as_number("rtol", rtol)
    if not _LEAST_RTOL <= rtol <= _GREATEST_RTOL:
        raise ValueError(
            f"rtol must be from {_LEAST_RTOL:g} to {_GREATEST_RTOL:g}, or None for an absolute "
            f"accuracy, not {rtol:g}"
        )
    return rtol


def _checked_exponent(cf: Any, n: float) -> Exponent:
    """Return the cgf behind `cf`, unless there is none or the pair is discrete."""
    if not isinstance(cf, CfOfCgf):
        raise ValueError("rtol needs a cgf, not a cf: use SaddlepointRatio(cgf, n).exact(rtol=...)")
    exponent = Exponent(cf.cgf, n)
    discrete = exponent.discrete_terms()
    if len(discrete) == 2:
        raise ValueError(
            "rtol needs a ratio with a density, but X and Y are both discrete, as on a lattice: "
            "sum over their values, simulate them, or use BootstrapRatio for data"
        )
    if discrete:
        warn_accuracy(
            f"{discrete[0]} is discrete, as on a lattice, so a value may miss rtol without a "
            f"warning of its own; to be sure of one, sum over the values of {discrete[0]}"
        )
    return exponent


def _warn_of_faults(law: InvertedLaw, fit: Panels, cf: CharacteristicFunction, unit: float) -> None:
    """Warn if the inversion has missed its target, or has found an atom."""
    rises = np.ptp(fit.values, axis=1)
    jumps = np.where(fit.rounding() > 1e-3 * rises, rises, 0)  # within a few thousand ulps
    if law.error > _TARGET:
        atoms = "".join(
            f"P({name} = 0) is about {mass:.3g}, and "
            for name, mass in zip("XY", cf.atoms_at_zero(), strict=True)
            if mass > 1e-3
        )
        warn_accuracy(
            f"{atoms}the inversion reached an absolute error of about "
            f"{min(law.error, 1.0):.1e} in the cdf, not {_TARGET:g}. The usual causes are a cf "
            "that decays slowly, as for atoms or uniform variables, rounding or overflow in "
            "its formula, a very large n, and a power of it that is not a characteristic "
            "function. If that error is too much, use SaddlepointRatio for a large n, "
            "BootstrapRatio for data, or simulate"
        )
    elif jumps.max() > _SMALLEST_ATOM:
        warn_accuracy(
            f"the ratio has an atom of {jumps.max():.3g}, or a peak too sharp for floats, near "
            f"{fit.low[jumps.argmax()] * unit:.6g}: the cdf jumps there and the density means "
            "nothing; treat that part of the law separately"
        )


def _allow_for_ripples(law: InvertedLaw, cf: CharacteristicFunction) -> None:
    """Raise the law's error to that of any peaks it may have smoothed over, and warn of them.

    They show in the bulk if one term is nearly constant, and near 0 whatever the denominator.
    """
    low, high = law.support
    for r in (law.centre, 0.0) if low < 0 < high else (law.centre,):
        log_odds, ripple = law.log_odds(np.array([r])).item(), ripple_at(cf, r)
        error = ripple.share_of_tail(log_odds) * special.expit(-abs(log_odds))
        if error > _TARGET > law.error:
            warn_accuracy(
                f"the density has many close peaks near {r:.6g}, as a blurred lattice does, and "
                "the inversion may have smoothed them over, which leaves an error of about "
                f"{min(error, 1.0):.0e} in the cdf: sum over the peaks, or use MixtureRatio"
            )
        law.error = max(law.error, error)


def _has_settled(law: MonotoneLaw, tail: PowerTail) -> bool:
    """Whether the law follows a tail's power over the two decades of probability before it.

    Otherwise the power says nothing of moments: gamma(50) / gamma(70) has 24 there, and 70 far out.
    """
    growth = 100.0
    inner = tail.pole + (tail.start - tail.pole) * growth ** (1 / tail.power)
    log_mass = -np.logaddexp(0, tail.side * law.log_odds(np.array([inner]))[0])
    return bool(abs((log_mass - tail.log_mass) / math.log(growth) - 1) < 1 - _POWER_MARGIN)


def _judge_moments(law: MonotoneLaw, empty: Arc | None, cf: CharacteristicFunction) -> None:
    """Set the orders of the moments that can be computed, and of those that are seen to diverge."""
    unbounded = [math.isinf(end) for end in law.support]
    law.ends = End(not unbounded[0]), End(not unbounded[1])
    powers = [-tail.power for tail in law.tails if tail.power < 0]
    slowest = min(powers, default=math.inf)
    # A denominator that may change sign leaves Cauchy tails, however faint they are.
    one_sign = empty is not None and math.inf in empty
    if not one_sign and changes_sign(cf):
        law.divergent_from = 1.0
    else:
        settled = [-tail.power for tail in law.tails if tail.power < 0 and _has_settled(law, tail)]
        law.divergent_from = _POWER_MARGIN * min(settled, default=math.inf)
    if not any(unbounded):
        law.moment_limit = math.inf
    elif one_sign and len(powers) == sum(unbounded):
        law.moment_limit = max(1.0, slowest / 2)  # higher ones rest on the extrapolated tail
    else:
        law.moment_limit = 1.0

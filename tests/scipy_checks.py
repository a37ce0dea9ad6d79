"""SciPy's own generic distribution checks, as ``{name: callable}`` for any ``rv_continuous``.

They live in SciPy's private test modules, which ship in its wheel. They test the interface and
consistency to about five decimals, and say nothing of accuracy.
"""

import copy

import numpy as np
import scipy
from scipy import stats
from scipy.stats.tests import common_tests, test_continuous_basic


class NotApplicable(Exception):
    """The check does not apply to this distribution or this SciPy."""


def _scipy_check(name):
    for module in (common_tests, test_continuous_basic):
        if hasattr(module, f"check_{name}"):
            return getattr(module, f"check_{name}")
    raise NotApplicable(f"not in SciPy {scipy.__version__}")


def build_checks(dist, args=()):
    """Return ``{name: callable}``; each callable raises if its check fails."""
    args, label = tuple(args), dist.name
    checks = {}

    def add(name, arguments, skip_because=None):
        def check():
            if skip_because:
                raise NotApplicable(skip_because)
            # Some checks reseed the instance and NumPy's global generator.
            global_state = np.random.get_state()  # noqa: NPY002
            try:
                _scipy_check(name)(*arguments(copy.copy(dist)))
            finally:
                np.random.set_state(global_state)  # noqa: NPY002

        checks[name] = check

    def methods(d):
        return [d.pdf, d.logpdf, d.cdf, d.logcdf, d.logsf]

    def moments(d, which):
        return d.stats(*args, moments=which)

    def sample(d, size):
        return d.rvs(*args, size=size, random_state=np.random.default_rng(7654565))

    def rvs_broadcast_arguments(d):
        shapes = [a * np.ones((k + 4,) + (1,) * (k + 2)) for k, a in enumerate(args)]
        expected = [k + 4 for k in reversed(range(len(args)))] + [3, 2]
        # shape_only=True: drawing X and Y separately changes the order of the stream.
        return d, label, [*shapes, np.zeros(2), np.ones((3, 1))], expected, True, "d"

    labelled = (
        "cdf_ppf sf_isf cdf_sf ppf_isf pdf pdf_logpdf pdf_logpdf_at_endpoints cdf_logcdf sf_logsf "
        "ppf_broadcast ppf_private normalization entropy munp_expect"
    )
    unlabelled = (
        "edge_support retrieving_support random_state_property pickling freezing "
        "entropy_vect_scale ppf_dtype"
    )
    for name in labelled.split():
        add(name, lambda d: (d, args, label))
    for name in unlabelled.split():
        add(name, lambda d: (d, args))
    for name, which in {
        "moment": "mv",
        "loc_scale": "mv",
        "mean_expect": "m",
        "var_expect": "mv",
        "skew_expect": "mvs",
        "kurt_expect": "mvk",
    }.items():
        add(name, lambda d, w=which: (d, args, *np.atleast_1d(moments(d, w)), label))
    for name in ("fit_args", "fit_args_fix"):
        add(name, lambda d: (d, args, sample(d, 200), "MLE"))

    add("named_args", lambda d: (d, d.median(*args), args, (0, 1), methods(d)))
    add("meth_dtype", lambda d: (d, args, methods(d)))
    add("rvs_broadcast", rvs_broadcast_arguments)
    add("vecentropy", lambda d: (d, args), "only for laws without shapes" if args else None)
    add(
        "private_entropy",
        lambda d: (d, args, stats.rv_continuous),
        "_entropy not overridden" if type(dist)._entropy is stats.rv_continuous._entropy else None,
    )

    def sample_meanvar_arguments(d):
        takes_rng = _scipy_check("sample_meanvar_").__code__.co_argcount == 4
        rng = [np.random.default_rng(0)] if takes_rng else []
        return (*moments(d, "mv"), sample(d, 500), *rng)

    add("sample_meanvar_", sample_meanvar_arguments)

    # SciPy's check_distribution_rvs retries a low p-value through a lookup by
    # name, which only knows SciPy's own laws; this is its first stage alone.
    def distribution_rvs():
        pvalue = stats.kstest(sample(dist, 500), dist.cdf, args=args).pvalue
        assert pvalue > 0.001, f"KS test of rvs against cdf: p = {pvalue:.2g}"

    checks["distribution_rvs"] = distribution_rvs
    return checks

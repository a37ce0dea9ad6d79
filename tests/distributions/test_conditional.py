import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ratiostats import AccuracyWarning, ConditionalDistribution

LEVELS = np.linspace(0.001, 0.999, 41)


def two_gammas(v):
    return 7 * np.log(v[0]) + 11 * np.log(v[1]) - v.sum()


def share(v):
    return v[0] / v.sum()


def first(v):
    return v[0]


def spherical(v):
    return -(v @ v) / 2


def untraceable(function):
    return lambda v: function(np.asarray(v, float))


def circular_normal(n, theta=25, **options):
    """The radius of a bivariate normal mean given its angle, and the paper's I(a) / I(inf)."""
    mean = theta * np.array([np.cos(np.pi / 6), np.sin(np.pi / 6)])
    law = ConditionalDistribution(
        lambda v: n * spherical(v - mean),
        lambda v: np.hypot(*v),
        [lambda v: np.arctan2(v[1], v[0])],
        [0.5],
        mean,
        **options,
    )
    m = theta * np.cos(np.pi / 6 - 0.5) * n**0.5

    def integral(a):
        z = a * n**0.5 - m
        return stats.norm.pdf(m) - stats.norm.pdf(z) + m * (stats.norm.cdf(z) - stats.norm.cdf(-m))

    return law, lambda a: integral(a) / integral(np.inf)


@pytest.mark.parametrize(
    ("n", "low", "high"), [(5, 23.9, 26.2), (10, 24.2, 25.9), (20, 24.4, 25.8)]
)
def test_circular_normal_throughout_table_1(n, low, high):
    law, exact = circular_normal(n)
    a = np.arange(low, high + 0.05, 0.1)
    assert_allclose(law.cdf(a), exact(a), rtol=0, atol=1e-9)


def test_signed_root_is_the_papers_column_10():
    law, _ = circular_normal(5, method="signed-root")
    assert_allclose(law.cdf([23.9, 24.5, 25.0, 25.7]), [0.0073, 0.1351, 0.5062, 0.943], atol=6e-5)


@pytest.mark.parametrize("conditions", [0, 2, 4])
def test_normal_vector_is_exact_in_both_tails(conditions):
    root = np.random.default_rng(0).normal(size=(5, 5))
    cov, held, at = root @ root.T, slice(1, 1 + conditions), np.arange(1.0, 1 + conditions)
    precision, gain = np.linalg.inv(cov), np.linalg.solve(cov[held, held], cov[held, 0])
    exact = stats.norm(gain @ at, np.sqrt(cov[0, 0] - gain @ cov[held, 0]))
    given = [lambda v, i=i: v[i + 1] for i in range(conditions)]
    law = ConditionalDistribution(lambda v: -v @ precision @ v / 2, first, given, at, np.ones(5))
    a = exact.mean() + exact.std() * np.linspace(-60, 60, 49)
    for method in ("logpdf", "logcdf", "logsf"):
        assert_allclose(getattr(law, method)(a), getattr(exact, method)(a), rtol=1e-9, atol=1e-11)
    assert_allclose(law.stats(), exact.stats(), atol=1e-9)


def test_formula_7_in_closed_form_through_the_centre():
    """For Beta(8, 12), l* is 7 log a + 11 log(1 - a) and b* is constant."""
    import mpmath

    def formula(a):
        with mpmath.workdps(60):
            a, mode = mpmath.mpf(a), mpmath.mpf(7) / 18
            fall = 7 * mpmath.log(mode / a) + 11 * mpmath.log((1 - mode) / (1 - a))
            r = mpmath.sign(a - mode) * mpmath.sqrt(2 * fall)
            w = (11 / (1 - a) - 7 / a) / mpmath.sqrt(7 / mode**2 + 11 / (1 - mode) ** 2)
            return float(mpmath.ncdf(r) + mpmath.npdf(r) * (1 / r - 1 / w))

    law = ConditionalDistribution(two_gammas, share, [np.sum], [25], [7, 11])
    a = np.r_[LEVELS[1:-1], 7 / 18 + np.outer([-1, 0, 1], 10.0 ** np.arange(-15, -1)).ravel()]
    assert_allclose(law.cdf(a), [formula(x) for x in a], rtol=1e-8)
    assert_allclose(law.cdf(a), stats.beta.cdf(a, 8, 12), atol=1e-3)
    assert law.support() == (0, 1)
    # Near the edge (7) is negative, and the law follows the density instead.
    assert formula(1e-3) < 0
    assert_allclose(law.logcdf([1e-3, 1e-30]), stats.beta.logcdf([1e-3, 1e-30], 8, 12), atol=1)


@pytest.mark.parametrize(
    ("arguments", "exact"),
    [
        ((two_gammas, share, np.sum, 2500, [0.01, 110]), stats.beta(8, 12)),
        ((two_gammas, lambda v: v[0] / v[1], [], [], [7, 11]), stats.betaprime(8, 12)),
        ((two_gammas, share, np.sum, 9, [1, 1], lambda v: v[0] ** 2), stats.beta(10, 12)),
        ((lambda v: 4 * spherical(v), np.exp, [], [], 1), stats.lognorm(0.5)),
        (
            (lambda v: spherical(v - [8, 0, 0]), lambda v: v @ v, [], [], [7, 1, 1]),
            stats.ncx2(3, 64),
        ),
        (
            (lambda v: spherical(v) if v[0] < 1 else -np.inf, first, [], [], 0),
            stats.truncnorm(-np.inf, 1),
        ),
    ],
    ids=["far start", "marginal", "prefactor", "one variable", "curved", "wall"],
)
def test_the_density_where_laplace_is_exact(arguments, exact):
    law = ConditionalDistribution(*arguments, method="integral")
    a = exact.ppf(LEVELS)
    assert_allclose(law.pdf(a), exact.pdf(a), rtol=1e-7)
    assert_allclose(law.cdf(a), LEVELS, atol=1e-9)
    assert_allclose(law.stats(), exact.stats(), rtol=1e-6)
    assert law.support() == exact.support()


def test_functions_that_cannot_be_traced():
    density = untraceable(lambda v: spherical(v - [60, 2]))
    statistic = untraceable(lambda v: v[0] ** 3)
    law = ConditionalDistribution(density, statistic, untraceable(np.sum), 62, [59, 1])
    a = stats.norm.ppf(LEVELS, 60, 0.5**0.5) ** 3
    assert_allclose(law.cdf(a), LEVELS, atol=1e-7)


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_units(unit):
    law = ConditionalDistribution(
        lambda v: two_gammas(v / [unit, 1]),
        first,
        lambda v: v[0] / unit + v[1],
        25,
        [7 * unit, 11],
        method="integral",
    )
    assert_allclose(law.cdf(25 * unit * LEVELS), stats.beta.cdf(LEVELS, 8, 12), atol=1e-9)


@pytest.mark.parametrize("df", [1, 2, 5])
def test_heavy_tails_keep_only_the_moments_that_exist(df):
    law = ConditionalDistribution(lambda v: -(df + 1) / 2 * np.log1p(v @ v / df), first, [], [], 1)
    expected = [0 if df > 1 else np.nan, 5 / 3 if df > 2 else np.nan]
    assert_allclose(law.stats(), expected, atol=1e-8)
    assert_allclose(law.sf(1e14) / law.sf(1e15), 10**df, rtol=0.1)


def test_a_singular_point_is_not_an_end_of_the_support():
    law = ConditionalDistribution(lambda v: spherical(v - 8), lambda v: v[0] / v[1], [], [], [8, 8])
    assert law.support() == (-np.inf, np.inf)
    with pytest.warns(AccuracyWarning, match="may exist"):
        assert np.isnan(law.mean())


def test_a_second_mode_on_the_profile_brings_in_the_integral():
    def log_density(v):
        return np.logaddexp(spherical(v), spherical(v - [12, 0]))

    with pytest.warns(AccuracyWarning, match="integral of the density is used"):
        law = ConditionalDistribution(log_density, first, lambda v: v[1], 0, [1, 1])
    a = np.linspace(-3, 15, 37)
    assert_allclose(law.cdf(a), (stats.norm.cdf(a) + stats.norm.cdf(a - 12)) / 2, atol=1e-9)


def test_a_maximum_that_splits_warns():
    with pytest.warns(AccuracyWarning, match="ends before the density"):
        ConditionalDistribution(spherical, lambda v: v[0] + 0.3 * v[1] ** 2, [], [], [0, 0])


def test_pickle_and_freezing():
    law = ConditionalDistribution(two_gammas, share, np.sum, 25, [7, 11], method="signed-root")
    assert pickle.loads(pickle.dumps(law)).cdf(0.3) == law.cdf(0.3)
    assert_allclose(law(1, 2).ppf(law.cdf(LEVELS[:30])), 1 + 2 * LEVELS[:30])
    assert "two_gammas" in repr(law)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": 8}, "method must be one of"),
        ({"at": [1, 2]}, "one value for each"),
        ({"at": np.nan}, "at must hold finite"),
        ({"given": 3}, "list of functions"),
        ({"given": [np.sum, first], "at": [1, 2]}, "at most 1"),
        ({"start": [[7, 11]]}, "start must be a vector"),
        ({"start": [-1, 11]}, "log_density must return one finite"),
        ({"statistic": lambda v: v}, "statistic must return one finite"),
        ({"statistic": lambda a, b: a}, "one array of 2 numbers"),
        ({"statistic": lambda v: 1.0}, "statistic is constant"),
        ({"statistic": lambda v: 2 * v.sum()}, "no gradient along the conditions"),
        ({"prefactor": lambda v: -1.0}, "prefactor must be positive"),
        ({"at": -5}, "no smooth maximum"),
        ({"log_density": lambda v: v @ v}, "no smooth maximum"),
        ({"given": [np.sum, np.mean], "at": [3, 1], "start": [1, 1, 1]}, "repeat each other"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"log_density": two_gammas, "statistic": share, "given": np.sum, "at": 25}
    with pytest.raises(ValueError, match=message):
        ConditionalDistribution(**(arguments | {"start": [7, 11]} | changes))

"""The normal, t and independent-t ratios against references, papers and identities."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from laws import MIXTURE_X, MIXTURE_Y
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import ratiostats as rs
from ratiostats._law.evaluate import Evaluator

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "exact.json").read_text())
EPS = np.finfo(float).eps
EARTH = (110.525, 0.4697, 0.15751, 0.10140, -0.84139)
POINTS = np.array([-1e15, -1e4, -7, -1, -0.1, 0.3, 1, 2.5, 40, 1e9])


def built(entry):
    return getattr(rs, entry["law"])(**entry["params"])


@pytest.mark.parametrize("repeats", [1, 3000], ids=["alone", "tabulated"])
@pytest.mark.parametrize("entry", REFERENCE, ids=lambda entry: entry["law"])
def test_reference_values(entry, repeats):
    law = built(entry)
    r, tol = (np.array([point[key] for point in entry["points"]], float) for key in ("r", "tol"))
    for name in ("pdf", "cdf", "sf"):
        expected = np.array([point["log" + name] for point in entry["points"]])
        logs = getattr(law, "log" + name)(np.repeat(r, repeats))[::repeats]
        values = getattr(law, name)(np.repeat(r, repeats))[::repeats]
        for log, value, truth, bound in zip(logs, values, expected, tol, strict=True):
            assert_allclose(log, truth, rtol=0, atol=bound)
            assert_allclose(value, np.exp(truth), rtol=bound, atol=1e-300)


@pytest.mark.parametrize("entry", REFERENCE, ids=lambda entry: entry["law"])
def test_quantiles_invert_both_tails(entry):
    law = built(entry)
    q = 10.0 ** -np.r_[0.01, 0.3, 0.5, 1, 2, 4, 9, 16, 40, 150, 280]
    for inverse, log_tail in ((law.ppf, law.logcdf), (law.isf, law.logsf)):
        r = inverse(q)
        one_ulp = np.abs(log_tail(np.nextafter(r, np.inf)) - log_tail(r))
        assert (np.abs(log_tail(r) - np.log(q)) < 1e-12 + 2 * one_ulp).all()


def test_quantiles_reach_1e_minus_300_and_overflow_to_infinity():
    assert_allclose(rs.RatioOfNormals().ppf(1e-300), -1e300 / np.pi, rtol=1e-12)
    assert rs.RatioOfNormals(sigma_x=1e100).isf(1e-300) == np.inf


def routed(law, tabulated):
    """The law's cdf and ppf, which use its tables for every call or for none."""
    evaluator = Evaluator(law._law)
    evaluator._fewest = dict.fromkeys(evaluator._fewest, 0 if tabulated else np.inf)
    return partial(evaluator, "cdf"), partial(evaluator, "ppf")


@pytest.mark.parametrize(
    ("tabulated", "size"), [(False, 401), (True, 20_001)], ids=["direct", "tabulated"]
)
@pytest.mark.parametrize(
    "law",
    [
        rs.RatioOfNormals(40, 0.3),
        rs.RatioOfT(60, -1, df=50),
        rs.MixtureRatio.independent(MIXTURE_X, MIXTURE_Y, n=4),
    ],
    ids=["normal", "t", "mixture"],
)
def test_nothing_decreases_across_a_flat_trough(law, tabulated, size):
    cdf, ppf = routed(law, tabulated)
    assert np.diff(cdf(np.linspace(-30, 30, size))).min() > -4 * EPS
    plateau = cdf(np.array(0.0))
    for width in (1e-15, 1e-9, 0.1):
        q = plateau + np.linspace(-width, width, size)
        r = ppf(q)
        assert_allclose(cdf(r), q, rtol=1e-13)
        # r may only step back where the cdf cannot tell the two points apart.
        assert np.diff(cdf(r)).min() > -8 * EPS


@pytest.mark.parametrize("tabulated", [False, True], ids=["direct", "tabulated"])
def test_a_flat_trough_keeps_its_order_to_the_bit(tabulated):
    cdf, _ = routed(rs.RatioOfNormals(20, 0.3), tabulated)
    assert np.diff(cdf(np.linspace(-10, 10, 4001))).min() >= 0
    for mu_x, mu_y in (40, 0.3), (60, -1):
        _, ppf = routed(rs.RatioOfNormals(mu_x, mu_y), tabulated)
        plateau = stats.norm.sf(mu_y)
        assert np.diff(ppf(plateau + np.spacing(plateau) * np.arange(-200, 200))).min() >= 0


def test_the_earths_ellipticity():
    assert_allclose(np.diff(rs.RatioOfNormals(*EARTH).cdf([164.96, 408.84])), 0.9499881, atol=5e-8)
    assert_allclose(np.diff(rs.Press(*EARTH, df=3).cdf([138.95, 754.66])), 0.9499949, atol=5e-8)


def test_cox_bebu_and_finney():
    cox = rs.RatioOfT(10.9142857, 3.9428571, 1.8336982, 1.8336982, df=12)
    assert_allclose(cox.interval(0.95), [-3.31034, 15.67962], atol=5e-6, rtol=0)
    bebu = rs.RatioOfT(-34.84, 21.86, 11.40, 5.93, -0.93, df=30)
    assert_allclose(np.exp(bebu.interval(0.95)), [0.134785, 0.362178], atol=5e-7, rtol=0)
    finney = rs.RatioOfIndependentT(
        19.9, 16.8, (68.15 / 6) ** 0.5, (75.87 / 6) ** 0.5, df_x=6, df_y=6
    )
    assert_allclose(finney.interval(0.95), [0.596574, 2.574021], atol=5e-7, rtol=0)


def test_cases_that_other_packages_get_wrong():
    assert rs.RatioOfNormals(1, 1, 0.01, 0.01).cdf(10) == 1
    assert_allclose(rs.RatioOfNormals(1, 1, 0.02, 0.02, 0.5).pdf(1), 50 / np.sqrt(2 * np.pi))
    at_zero = stats.norm.pdf(1) * stats.foldnorm.mean(2)
    assert_allclose(rs.RatioOfNormals(1, 2).pdf(0), at_zero, rtol=1e-14)


@pytest.mark.parametrize("df_y", [0.5, 1, 1.001, 1.1, 7])
def test_independent_t_density_at_zero_is_proportional_to_the_mean_of_abs_y(df_y):
    mean = 2 * df_y**0.5 / special.beta(df_y / 2, 0.5) / (df_y - 1) if df_y > 1 else np.inf
    law = rs.RatioOfIndependentT(1, 0, df_x=3, df_y=df_y)
    assert_allclose(law.pdf(0), stats.t.pdf(1, 3) * mean, rtol=1e-11)


@pytest.mark.parametrize(("df_x", "df_y"), [(0.3, 4), (np.inf, 2), (60, np.inf), (1e7, 0.8)])
def test_independent_t_against_an_integral_over_the_denominator(df_x, df_y):
    def integrand(p, r):
        y = 2 + 1.5 * stats.t.ppf(p, df_y)
        return stats.t.cdf(np.sign(y) * (r * y - 3), df_x)

    law = rs.RatioOfIndependentT(3, 2, 1, 1.5, df_x=df_x, df_y=df_y)
    limits = np.array([0, stats.t.cdf(-2 / 1.5, df_y), 1])
    for r in (-4, 0.7):
        parts = integrate.tanhsinh(integrand, limits[:-1], limits[1:], args=(r,), minlevel=6)
        assert_allclose(law.cdf(r), parts.integral.sum(), rtol=1e-9)


means, sigmas = st.floats(-12, 12), st.floats(0.3, 5)
rhos, dfs = st.floats(-0.95, 0.95), st.floats(0.2, 300)
laws = st.one_of(
    st.tuples(st.just(rs.ratio_of_normals), st.tuples(means, means, sigmas, sigmas, rhos)),
    st.tuples(st.just(rs.ratio_of_t), st.tuples(means, means, sigmas, sigmas, rhos, dfs)),
    st.tuples(
        st.just(rs.ratio_of_independent_t), st.tuples(means, means, sigmas, sigmas, dfs, dfs)
    ),
)


def assert_same_logs(ours, theirs):
    assert_allclose(ours, theirs, rtol=1e-13, atol=1e-11)


@given(laws)
def test_the_reciprocal(law):
    family, (mu_x, mu_y, sigma_x, sigma_y, *rest) = law
    forward = family(mu_x, mu_y, sigma_x, sigma_y, *rest)
    rest = rest[::-1] if family is rs.ratio_of_independent_t else rest
    inverse = family(mu_y, mu_x, sigma_y, sigma_x, *rest)
    assert_same_logs(forward.logpdf(POINTS), inverse.logpdf(1 / POINTS) - 2 * np.log(abs(POINTS)))
    assert_allclose(np.diff(forward.cdf([0.5, 4])), np.diff(inverse.cdf([0.25, 2])), atol=1e-12)


@given(laws, st.integers(-450, 450), st.integers(-450, 450))
def test_a_change_of_units(law, power_x, power_y):
    family, shapes = law
    units = 2.0 ** np.array([power_x, power_y] * 2)
    scaled, factor = family(*(shapes[:4] * units), *shapes[4:]), units[0] / units[1]
    assert_same_logs(scaled.logcdf(POINTS * factor), family.logcdf(POINTS, *shapes))
    assert_same_logs(
        scaled.logpdf(POINTS * factor) + np.log(factor), family.logpdf(POINTS, *shapes)
    )
    assert_allclose(family.sf(scaled.isf(0.01) / factor, *shapes), 0.01, rtol=1e-11)


@given(laws, st.sampled_from([(1, -1), (-1, 1), (-1, -1)]))
def test_negating_x_or_y_or_both(law, signs):
    family, shapes = law
    sign = signs[0] * signs[1]
    flip = [*signs, 1, 1, 1 if family is rs.ratio_of_independent_t else sign, 1][: len(shapes)]
    negated = family(*np.multiply(shapes, flip))
    assert_same_logs(negated.logpdf(sign * POINTS), family.logpdf(POINTS, *shapes))
    tail = negated.logcdf if sign > 0 else negated.logsf
    assert_same_logs(tail(sign * POINTS), family.logcdf(POINTS, *shapes))


@given(sigmas, sigmas, rhos, dfs)
def test_zero_means_give_a_cauchy(sigma_x, sigma_y, rho, df):
    cauchy = stats.cauchy(rho * sigma_x / sigma_y, np.sqrt(1 - rho**2) * sigma_x / sigma_y)
    r = np.r_[POINTS, -1e300, 1e300]
    for law in (
        rs.RatioOfNormals(0, 0, sigma_x, sigma_y, rho),
        rs.Press(0, 0, sigma_x, sigma_y, rho, df=df),
    ):
        assert_allclose(law.cdf(r), cauchy.cdf(r), rtol=1e-12)
        assert_allclose(law.pdf(POINTS), cauchy.pdf(POINTS), rtol=1e-12)


@given(means, means, sigmas, sigmas, rhos, st.sampled_from([1e22, np.inf]))
def test_infinite_df_and_one_component_give_the_normal(mu_x, mu_y, sigma_x, sigma_y, rho, df):
    shapes = (mu_x, mu_y, sigma_x, sigma_y)
    cov = np.outer(shapes[2:], shapes[2:]) * [[1, rho], [rho, 1]]
    for law, correlation in (
        (rs.RatioOfT(*shapes, rho, df=df), rho),
        (rs.MixtureRatio([1], [shapes[:2]], [cov]), rho),
        (rs.RatioOfIndependentT(*shapes, df_x=df, df_y=df), 0),
    ):
        normal = rs.RatioOfNormals(*shapes, correlation)
        for method in ("logpdf", "logcdf", "logsf"):
            assert_same_logs(getattr(law, method)(POINTS), getattr(normal, method)(POINTS))


@pytest.mark.parametrize(
    ("name", "value"),
    [("mu_x", np.nan), ("mu_y", np.inf), ("mu_x", "3"), ("mu_x", [1, 2]), ("sigma_x", 0),
     ("sigma_y", -1), ("rho", 1), ("rho", np.nan), ("df", 0), ("df", np.nan), ("sigma_x", 1e300)],
)  # fmt: skip
def test_invalid_parameters_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        rs.RatioOfT(**{"df": 3, name: value})


@pytest.mark.parametrize("df_y", [0.5, 0.8, 1])
def test_an_infinite_density_at_zero_is_a_mode_exactly_there(df_y):
    assert rs.RatioOfIndependentT(3, 1, df_x=2, df_y=df_y).modes()[0] == 0

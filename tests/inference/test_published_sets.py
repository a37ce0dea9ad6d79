"""Confidence sets that have been published, or worked out independently."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

from ratiostats import AccuracyWarning
from ratiostats.distributions import RatioOfIndependentT, RatioOfT
from ratiostats.inference import (
    FiellerMethod,
    ratio_from_stats,
    ratio_of_coefficients,
    ratio_of_means,
)


@pytest.fixture(scope="module")
def earth():
    """Boscovich's lengths of a degree of latitude, as Kordas and Petrakos (2017) fit them."""
    arcs = pd.DataFrame(
        {
            "latitude": 3 * np.array([0, 0.2987, 0.4648, 0.5762, 0.8386]),
            "length": [110.551, 111.108, 110.995, 111.18, 111.858],
        }
    )
    return smf.ols("length ~ latitude", arcs).fit()


@pytest.mark.parametrize("ratio", [("Intercept", "latitude"), (0, 1), ([1, 0], [0, 1])])
def test_the_ellipticity_of_the_earth(earth, ratio):
    result = ratio_of_coefficients(earth, *ratio)
    assert_allclose(result.estimate, 235.3069, atol=5e-5)
    assert_allclose(result.confidence_set().intervals, [(138.9486, 754.6641)], rtol=0, atol=5e-5)
    for normal in ({"df": np.inf}, {"method": FiellerMethod(stats.norm)}):
        cs = ratio_of_coefficients(earth, *ratio, **normal).confidence_set()
        assert_allclose(cs.intervals, [(164.96, 408.84)], rtol=0, atol=5e-3)
    with pytest.warns(AccuracyWarning, match="too noisy for the delta method"):
        cs = ratio_of_coefficients(earth, *ratio, method="delta").confidence_set()
    assert_allclose(cs.intervals, [(72.75, 397.86)], rtol=0, atol=5e-3)


def sample_with(mean, se, n):
    scores = stats.zscore(np.arange(n), ddof=1)
    return mean + se * np.sqrt(n) * scores


def test_finneys_generalized_interval():
    se_x, se_y = np.sqrt(68.15 / 6), np.sqrt(75.87 / 6)
    x, y = sample_with(19.9, se_x, 7), sample_with(16.8, se_y, 7)
    for result in (
        ratio_of_means(x, y, paired=False, method="generalized"),
        ratio_from_stats(19.9, 16.8, se_x, se_y, df_x=6, df_y=6, method="generalized"),
    ):
        assert isinstance(result.distribution, RatioOfIndependentT)
        assert_allclose(result.confidence_set().intervals, [(0.596574, 2.574021)], atol=5e-7)


def test_coxs_generalized_interval_is_bounded_where_fiellers_is_not():
    summary = 10.9142857, 3.9428571, 1.8336982, 1.8336982
    x, y = sample_with(summary[0], summary[2], 7), sample_with(summary[1], summary[3], 7)
    for result in (
        ratio_of_means(x, y, paired=False, equal_var=True, method="generalized"),
        ratio_from_stats(*summary, df=12, method="generalized"),
    ):
        assert isinstance(result.distribution, RatioOfT)
        assert_allclose(result.confidence_set().intervals, [(-3.31034, 15.67962)], atol=5e-6)
    assert ratio_from_stats(*summary, df=12).confidence_set().kind == "two rays"


def test_bebus_relative_potency():
    result = ratio_from_stats(-34.84, 21.86, 11.40, 5.93, -0.93, 30, method="generalized")
    assert_allclose(np.exp(result.confidence_set().intervals), [(0.134785, 0.362178)], atol=5e-7)


@pytest.mark.parametrize(
    ("method", "limits", "atol"),
    [("basic", (0.0571, 0.8253), 5e-5), ("percentile", (-0.181503, 0.586659), 5e-7)],
)
def test_cushny_and_peebles_bootstrap_intervals(method, limits, atol):
    x = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]
    y = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]
    result = ratio_of_means(x, y, paired=True, method=method)
    assert_allclose(result.confidence_set().intervals, [limits], atol=atol)
    assert type(result.distribution).__name__ == "BootstrapRatio"


def test_a_ratio_of_prevalences():
    cs = ratio_from_stats(5.15, 3.74, 0.39, 0.14).confidence_set()
    assert_allclose(cs.intervals, [(1.1557326209, 1.6131826189)], rtol=0, atol=5e-11)


def test_two_rays_print_why():
    cs = ratio_from_stats(4.5, 5.4, 1.48, 2.91).confidence_set()
    assert (cs.kind, cs.low, cs.high) == ("two rays", -np.inf, np.inf)
    assert "denominator is not significantly different from zero at the 5% level" in str(cs)


def test_a_rise_from_minus_ten_to_minus_five_is_plus_fifty_percent():
    change = ratio_from_stats(-5, -10, 1e-4, 1e-4).relative_change()
    assert 0.5 in change
    assert f"{change:+.0%}" == "[+50%, +50%]"


def test_ed50_limits_are_where_the_logit_is_just_significant():
    rng = np.random.default_rng(0)
    dose = rng.uniform(0, 6, 300)
    responded = (rng.logistic(size=300) < 1.4 * dose - 4.2).astype(int)
    fit = sm.Logit(responded, sm.add_constant(dose)).fit(disp=False)
    ed50 = ratio_of_coefficients(fit, [-1, 0], [0, 1])
    assert_allclose(fit.predict([[1, ed50.estimate]]), 0.5)
    cs = ed50.confidence_set()
    assert_allclose(fit.t_test([[1, cs.low], [1, cs.high]]).pvalue, 0.05, rtol=1e-10)
    assert ratio_of_coefficients(fit, {"const": -1}, "x1").confidence_set() == cs

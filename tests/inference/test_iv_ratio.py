"""Confidence sets for the effect of one endogenous regressor."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from inference_cases import ALTERNATIVES, assert_inverts
from numpy.testing import assert_allclose
from scipy import stats

from ratiostats import AccuracyWarning
from ratiostats.distributions import WildBootstrapIV
from ratiostats.inference import FiellerMethod, iv_ratio


def economy(strength, seed=0, n=60):
    """An outcome, a regressor with an effect of 2, its instrument, and two controls."""
    z, confounder, noise, *controls = np.random.default_rng(seed).normal(size=(5, n))
    endog = strength * z + controls[0] + confounder
    return 2 * endog - controls[1] + confounder + noise + 1, endog, z, np.transpose(controls)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("strength", [1, -1, 0.2, 0])
def test_anderson_rubin_inverts_the_t_test_of_the_instrument(strength, intercept):
    y, endog, z, exog = economy(strength)
    design = np.column_stack([z, sm.add_constant(exog) if intercept else exog])
    result = iv_ratio(y, endog, z, exog, intercept=intercept)
    nulls = np.array([0, -40, 1.5, result.estimate, 2.5, 40])
    fits = [sm.OLS(y - beta * endog, design).fit() for beta in nulls]
    assert_allclose(result.pvalue(nulls), [fit.pvalues[0] for fit in fits], rtol=1e-9)
    assert result.pvalue() == result.pvalue(0)
    assert_inverts(result, 0.95, "two-sided")
    normal = iv_ratio(y, endog, z, exog, intercept=intercept, method=FiellerMethod(stats.norm))
    assert_allclose(normal.pvalue(), stats.chi2.sf(fits[0].tvalues[0] ** 2, 1), rtol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_wild_bootstrap_limits_put_the_estimate_at_the_laws_quantiles(sign):
    data = economy(sign * 1.5)
    result = iv_ratio(*data, method="wild-bootstrap")
    cs = result.confidence_set(0.9)
    assert cs.kind == "interval"
    below = [WildBootstrapIV(*data, beta0=b).cdf(result.estimate) for b in (cs.low, cs.high)]
    assert_allclose(below, [0.95, 0.05], rtol=1e-8)
    assert_allclose(result.confidence_set(0.95, "greater").intervals, [(cs.low, np.inf)])
    assert_allclose(cs.intervals, iv_ratio(*data).confidence_set(0.9).intervals, rtol=0.05)
    assert pickle.loads(pickle.dumps(result)).pvalue(2) == result.pvalue(2)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_wild_bootstrap_sets_invert_their_pvalues(alternative):
    assert_inverts(iv_ratio(*economy(0.4), method="wild-bootstrap"), 0.95, alternative)


def test_wild_bootstrap_warns_once_of_a_dominant_observation():
    y, endog, z, exog = economy(1.5)
    y[0] += 40
    z[0], endog[0] = 3, 4.5
    result = iv_ratio(y, endog, z, exog, method="wild-bootstrap")
    nulls = result.estimate + np.linspace(-0.5, 0.5, 5)
    for call in (result.confidence_set, lambda: result.pvalue(nulls)) * 2:  # remembered ones too
        with pytest.warns(AccuracyWarning, match="one observation.*anderson-rubin") as caught:
            call()
        assert [warning.filename for warning in caught] == [__file__]


def test_wild_bootstrap_warns_of_a_tiny_sample_that_rejects_nothing():
    result = iv_ratio(*economy(0, n=8)[:3], method="wild-bootstrap")
    with pytest.warns(AccuracyWarning, match="too discrete") as caught:
        assert result.confidence_set(0.999).kind == "whole line"
    assert len(caught) == 1


@pytest.mark.parametrize("method", ["anderson-rubin", "wild-bootstrap"])
class TestBothMethods:
    def test_a_useless_instrument_gives_an_unbounded_set(self, method):
        cs = iv_ratio(*economy(0), method=method).confidence_set()
        assert (cs.low, cs.high) == (-np.inf, np.inf)
        assert "weak" in str(cs)

    def test_units_and_masks(self, method):
        y, endog, z, exog = economy(1.5)
        expected = iv_ratio(y[1:], endog[1:], z[1:], exog[1:], method=method).confidence_set()
        masked = np.ma.masked_equal(y, y[0]) * 1e-170
        cs = iv_ratio(masked, endog * 1e-70, z * 1e170, exog, method=method).confidence_set()
        assert_allclose(np.array(cs.intervals) * 1e100, expected.intervals, rtol=1e-8)

    def test_an_exact_fit_gives_a_point(self, method):
        _, endog, z, exog = economy(1.5)
        cs = iv_ratio(3 * endog, endog, z, exog, method=method).confidence_set()
        assert_allclose(cs.intervals, [(3, 3)], rtol=1e-12)


def test_bad_input():
    y, endog, z, exog = economy(1)
    with pytest.raises(ValueError, match="one instrument"):
        iv_ratio(y, endog, exog)
    with pytest.raises(ValueError, match="choose from 'anderson-rubin', 'wild-bootstrap'"):
        iv_ratio(y, endog, z, method="hwang")
    with pytest.raises(ValueError, match="change their units"):
        iv_ratio(y * 1e170, endog * 1e-170, z)

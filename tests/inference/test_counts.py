"""Ratios of proportions and of rates."""

import numpy as np
import pandas as pd
import pytest
from inference_cases import ALTERNATIVES, assert_inverts, reference
from numpy.testing import assert_allclose
from scipy import optimize, stats

from ratiostats import AccuracyWarning, ratio_of_means, ratio_of_proportions, ratio_of_rates

METHODS = {
    "koopman": ratio_of_proportions,
    "miettinen-nurminen": ratio_of_proportions,
    "score": ratio_of_rates,
    "exact": ratio_of_rates,
}


def limits(result, *arguments):
    found = result.confidence_set(*arguments)
    return found.low, found.high


@pytest.mark.parametrize(("inputs", "outputs"), reference("ratio_of_proportions"))
def test_proportions_agree_with_the_reference(inputs, outputs):
    result = ratio_of_proportions(**inputs)
    assert_allclose(limits(result), np.array(outputs["koopman95"], float), rtol=1e-10)
    assert_allclose(result.pvalue(), outputs["koopman_p_ratio_1"], rtol=1e-10)
    wider = ratio_of_proportions(**inputs, method="miettinen-nurminen")
    assert_allclose(limits(wider), np.array(outputs["miettinen_nurminen95"], float), rtol=1e-10)


def test_rates_agree_with_the_reference():
    ((inputs, outputs),) = reference("ratio_of_rates")
    exact = ratio_of_rates(**inputs, method="exact")
    assert_allclose(limits(exact), outputs["exact95"], rtol=1e-10)
    assert_allclose(exact.pvalue(), outputs["central_p"], rtol=1e-12)
    assert_allclose(limits(ratio_of_rates(**inputs)), outputs["score95"], rtol=1e-12)


def test_no_successes_and_no_failures():
    found = ratio_of_proportions(
        [0, 10, 20, 0], [100, 100, 20, 5], [10, 0, 20, 0], [100, 100, 20, 5]
    )
    lows, highs = [0, 2.67693, 0.83887, 0], [0.37356, np.inf, 1.19207, np.inf]
    assert_allclose(limits(found), [lows, highs], rtol=2e-5)
    assert "no events" in str(found.confidence_set()[1])
    assert_allclose(found.relative_change().low, np.array(lows) - 1, rtol=1e-4)
    assert np.isnan(found.standard_error[0])


@pytest.mark.parametrize(("a", "n", "b", "m"), [(7, 30, 4, 50), (30, 30, 49, 50), (3, 3, 1, 90)])
def test_koopmans_pvalue_is_pearsons_at_the_likeliest_proportions(a, n, b, m):
    for r in (0.6, 1.1, 9):

        def deviance(q, r=r):
            return -stats.binom.logpmf([a, b], [n, m], [r * q, q]).sum()

        bounds = (0, min(1, 1 / r))
        q = optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-12}).x
        expected = np.array([n * r * q, n * (1 - r * q), m * q, m * (1 - q)])
        statistic = (([a, n - a, b, m - b] - expected) ** 2 / expected).sum()
        pvalue = ratio_of_proportions(a, n, b, m).pvalue(r)
        assert_allclose(stats.chi2.isf(pvalue, 1), statistic, rtol=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("level", [0.3, 0.95, 1 - 1e-9])
def test_limits_are_roots_of_the_pvalue_for_any_counts(method, level):
    rng = np.random.default_rng(0)
    trials = np.rint(10 ** rng.uniform(0, 7, (2, 2000)))
    few = np.minimum(rng.integers(0, 3, trials.shape), trials)
    counts = np.choose(rng.integers(0, 3, trials.shape), [few, trials - few, trials // 3])
    result = METHODS[method](counts[0], trials[0], counts[1], trials[1], method=method)
    for alternative in ALTERNATIVES:
        for limit in limits(result, level, alternative):
            inner = (limit > 0) & (limit < np.inf)
            assert_allclose(result.pvalue(limit, alternative)[inner], 1 - level, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("counts", [(0, 9, 4, 12), (4, 12, 0, 9), (0, 5, 0, 5), (6, 6, 9, 9)])
def test_sets_invert_pvalues_at_the_edges(method, counts):
    for alternative in ALTERNATIVES:
        assert_inverts(METHODS[method](*counts, method=method), 0.9, alternative)


@pytest.mark.parametrize("rates", [(0.001, 0.01), (0.01, 0.001), (0.001, 0.001), (0.01, 0.01)])
def test_coverage_of_rare_events_by_enumeration(rates):
    k = np.arange(50)
    covered = ratio_of_proportions(k[:, None], 1000, k, 1000).confidence_set()
    chances = [stats.binom.pmf(k, 1000, rate) for rate in rates]
    assert chances[0] @ covered.contains(rates[0] / rates[1]) @ chances[1] >= 0.93


def test_a_missing_count_spoils_only_its_own_set():
    result = ratio_of_rates(pd.Series({"a": 3, "b": None}), 10, 5, 12)
    assert result.confidence_set().kind.tolist() == ["interval", "undefined"]
    assert result.confidence_set()["a"] == ratio_of_rates(3, 10, 5, 12).confidence_set()


@pytest.mark.parametrize(
    ("function", "counts", "message"),
    [
        (ratio_of_proportions, (-1, 9, 2, 9), "count_x must be finite and not negative"),
        (ratio_of_proportions, (1, 9, 0.2, 9), "count_y must be a whole number"),
        (ratio_of_proportions, (1, 9.5, 2, 9), "trials_x must be a whole number"),
        (ratio_of_proportions, (1, 9, [2, 10], 9), "count_y must be at most trials_y, not 10"),
        (ratio_of_proportions, (0, 0, 2, 9), "trials_x must be at least 1"),
        (ratio_of_rates, (1.5, 9, 2, 9), "count_x must be a whole number"),
        (ratio_of_rates, (1, 9, 2, 0), "exposure_y must be positive"),
    ],
)
def test_bad_counts(function, counts, message):
    with pytest.raises(ValueError, match=message):
        function(*counts)


@pytest.mark.parametrize(("n", "k", "j"), [(100, 0, 10), (100, 10, 0), (20, 20, 20), (99, 50, 95)])
def test_samples_of_rare_events_are_sent_to_the_count_methods(n, k, j):
    with pytest.warns(AccuracyWarning, match="ratio_of_proportions") as caught:
        ratio_of_means(np.arange(n) < k, np.arange(n) < j, paired=False)
    assert len(caught) == 1


def test_skewness_warns_only_where_it_does_not_cancel():
    rng = np.random.default_rng(0)
    spend = (rng.random(10_000) < 0.05) * rng.lognormal(0, 1.2, 10_000)
    with pytest.warns(AccuracyWarning, match="skewed.*HwangMethod"):
        ratio_of_means(spend[:500], spend[5000:], paired=False)
    with pytest.warns(AccuracyWarning, match="skewed.*HwangMethod"):
        ratio_of_means(spend[:500], rng.normal(9, 1, 500), paired=True)
    assert 1 in ratio_of_means(spend[:500], spend[500:1000], paired=False).confidence_set()
    assert 1 in ratio_of_means(spend[:5000] > 0, spend[5000:] > 0, paired=False).confidence_set()

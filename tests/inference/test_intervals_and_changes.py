"""Ratios from published intervals, and the relative change."""

import numpy as np
import pandas as pd
import pytest
from inference_cases import ALTERNATIVES, assert_inverts, reference
from numpy.testing import assert_allclose, assert_array_equal

from ratiostats import AccuracyWarning, ratio_from_intervals, ratio_from_stats, ratio_of_means

Z = 1.959963984540054


def test_intervals_agree_with_the_reference():
    ((inputs, outputs),) = reference("from_intervals")
    given = [inputs[name] for name in ("x", "y", "interval_x", "interval_y")]
    for method, key in [("mover", "mover95"), ("log", "log95"), ("fieller", "symmetric_fieller95")]:
        found = ratio_from_intervals(*given, method=method).confidence_set()
        assert_allclose(np.ravel(found.intervals), np.ravel(outputs[key]), rtol=1e-10)
    assert_allclose(ratio_from_intervals(*given, method="log").pvalue(), outputs["log_p"])


def test_mover_keeps_the_ratios_whose_interval_for_the_difference_holds_zero():
    rng = np.random.default_rng(0)
    (x, y), (a, b, c, d) = rng.normal(0, 2, (2, 300)), rng.uniform(0.2, 2, (4, 300))
    found = ratio_from_intervals(x, y, (x - a, x + b), (y - c, y + d)).confidence_set()
    r = np.tan(np.linspace(-1.57, 1.57, 200))[:, None]
    low = x - r * y - np.hypot(a, r * np.where(r > 0, d, c))
    high = x - r * y + np.hypot(b, r * np.where(r > 0, c, d))
    assert_array_equal(found.contains(r), (low <= 0) & (high >= 0))
    assert set(found.kind) == {"interval", "two rays", "whole line"}


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(
    ("method", "x", "y"), [("log", 3, 2), ("mover", 3, 2), ("mover", 0.2, -2), ("mover", -3, 0.4)]
)
def test_sets_from_intervals_invert_their_pvalues(method, x, y, alternative):
    result = ratio_from_intervals(x, y, (x - 0.7, x + 1), (y - 0.5, y + 0.8), method=method)
    assert_inverts(result, 0.95 if alternative == "two-sided" else 0.975, alternative)


def test_symmetric_intervals_give_fiellers_set_at_any_level():
    result = ratio_from_intervals(5, 2, (5 - Z, 5 + Z), (2 - Z / 2, 2 + Z / 2))
    expected = ratio_from_stats(5, 2, 1, 0.5).confidence_set(0.8)
    assert_allclose(result.confidence_set(0.8).intervals, expected.intervals)


def test_asymmetric_errors_warn_at_another_level_and_on_the_wrong_scale():
    given = 5, 2, (4.7, 5.8), (1.9, 2.2)
    result = ratio_from_intervals(*given, confidence_level=0.6827)
    assert result.confidence_set(0.68).kind == "interval"
    with pytest.warns(AccuracyWarning, match="justified at the 68.27% level"):
        result.confidence_set()
    assert "justified at the 68.27% level" in str(result)
    with pytest.warns(AccuracyWarning, match="interval_x is far from symmetric"):
        ratio_from_intervals(5, 2, (4.7, 5.8), (1.9, 2.1), method="fieller")


@pytest.mark.parametrize("k", [2, 3])
def test_every_layout_of_intervals(k):
    x = np.array([9.0, 3, 20])[:k]
    pairs = np.column_stack([x - 1, x + 2])
    expected = ratio_from_intervals(x, 2, (x - 1, x + 2), (1, 4)).confidence_set()
    for layout in (pairs, pairs.T, pairs.tolist(), [x - 1, x + 2], pd.DataFrame(pairs)):
        assert ratio_from_intervals(x, 2, layout, [1, 4]).confidence_set() == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interval_x": (0.5, 0.8)}, "interval_x must be.*misses 5"),
        ({"interval_y": (3, 1)}, "interval_y must be"),
        ({"interval_y": 3}, "interval_y must be"),
        ({"interval_y": (1, 2, 3)}, "interval_y must be"),
        ({"interval_y": (1, np.inf)}, "interval_y must be finite"),
        ({"interval_y": (-1, 3), "method": "log"}, "interval_y must be positive"),
        ({"x": [5, 5], "interval_x": [[1, 5], [4, 9]], "confidence_level": 95}, "write 0.95"),
        ({"x": [3, 7], "interval_x": [[1, 6], [4, 9]]}, "by rows or by columns"),
    ],
)
def test_bad_intervals(options, message):
    with pytest.raises(ValueError, match=message):
        ratio_from_intervals(
            **{"x": 5, "y": 2, "interval_x": (4, 6), "interval_y": (1, 3)} | options
        )


def test_a_sure_rise_keeps_its_sign():
    result = ratio_from_stats(30, 5, 2, 2.6)
    assert_allclose(result.relative_change().intervals, [(1.92, np.inf)], rtol=3e-3)
    assert 1.92 < result.relative_change(alternative="greater").low < result.relative_estimate
    assert ratio_from_stats(-5, -10, 1, 1).relative_estimate == 0.5


@pytest.mark.parametrize("rho", [0, -0.6, 0.95])
def test_each_ratio_counts_with_the_signs_that_least_squares_allows(rho):
    x, y = np.random.default_rng(1).normal(0, [[8], [1]], (2, 300))
    y = y.clip(-1.6, 1.6)
    result = ratio_from_stats(x, y, 2, 0.5, rho)
    change, expected = np.tan(np.linspace(-1.56, 1.56, 200)), False
    precision = np.linalg.inv([[4, rho], [rho, 0.25]])
    for sign in (1, -1):
        line = np.column_stack([1 + sign * change, np.ones(200)])
        z = line @ precision @ [x, y] / np.sqrt((line @ precision * line).sum(1))[:, None]
        expected |= result.confidence_set().contains(line[:, :1]) & (sign * z > -3.3)
    assert_array_equal(result.relative_change().contains(change[:, None]), expected)


@pytest.mark.parametrize(("x", "y"), [(0, 0.05), (3, 0.3), (-4, -1), (10, 2)])
def test_the_relative_change_holds_its_level(x, y):
    noise = np.random.default_rng(0).normal(size=(2, 10_000))
    found = ratio_from_stats(x + noise[0], y + noise[1], 1, 1).relative_change()
    assert found.contains((x - y) / abs(y)).mean() > 0.945


@pytest.mark.parametrize("level", [0.3, 0.9])
@pytest.mark.parametrize(("alternative", "opposite"), [("less", "greater"), ("greater", "less")])
def test_one_sided_changes_follow_the_sign_of_the_denominator(alternative, opposite, level):
    result = ratio_from_stats(10, [8, -8, np.nan], 0.5, 0.5)
    changes = result.relative_change(level, alternative)
    same, mirrored = (result.confidence_set(level, side) for side in (alternative, opposite))
    assert_allclose(changes[0].intervals, np.array(same[0].intervals) - 1)
    assert_allclose(changes[1].intervals, 1 - np.flip(mirrored[1].intervals))
    assert changes.kind[2] == "undefined"


def test_positive_data_settle_the_sign():
    result = ratio_of_means([1, 5, 0.2, 2, 0.1], [0.5, 4, 1, 3, 1.2], paired=False)
    assert_allclose(
        result.relative_change().intervals, np.array(result.confidence_set().intervals) - 1
    )


@pytest.mark.parametrize("summary", [(3, 1, 0, 1), (0, 1, 0, 1), (3, 1, 3, 1, 1), (5, 1, 1, 1, -1)])
def test_the_change_holds_its_estimate_when_an_error_vanishes(summary):
    result = ratio_from_stats(*summary)
    assert result.relative_estimate in result.relative_change()

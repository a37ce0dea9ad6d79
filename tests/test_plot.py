import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from laws import DRUG_A, DRUG_B, law
from matplotlib.path import Path
from numpy.testing import assert_allclose

import ratiostats as rs
from ratiostats import plot


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def test_density_shows_every_mode_and_shades_the_interval(ax):
    bimodal = rs.RatioOfNormals(100, 1.9)  # the lesser mode lies far outside this interval
    assert plot.density(bimodal, 0.5, ax=ax) is ax
    low, high = ax.get_xlim()
    assert -500 < low < bimodal.modes()[0] < bimodal.modes()[1] < high < 500
    shaded = ax.collections[0].get_paths()[0].vertices[:, 0]
    assert_allclose([shaded.min(), shaded.max()], bimodal.interval(0.5))


def test_approximation_draws_the_relative_error(ax):
    approximate, exact = rs.SaddlepointRatio(rs.cgfs.press_t(3, 2, df=6)), rs.Press(3, 2, df=6)
    assert plot.approximation(approximate, exact, ax=ax) is ax
    r, error = ax.figure.axes[1].lines[0].get_data()
    assert_allclose(error, 100 * (approximate.pdf(r) / exact.pdf(r) - 1), atol=1e-9)
    assert plot.approximation(law("bootstrap")).get_ylabel() == "cdf"
    with pytest.raises(ValueError, match="no exact"):
        plot.approximation(exact)


@pytest.mark.parametrize(
    ("result", "kind"),
    [
        (rs.ratio_from_stats(5.15, -3.74, 0.39, 0.5, 0.6), "interval"),
        (rs.ratio_from_stats(4.5, 5.4, 1.48, 2.91), "two rays"),
        (rs.ratio_from_stats(1, 1, 1, 1), "whole line"),
        (rs.ratio_of_means(DRUG_B, DRUG_A, paired=True, method="geometric", rng=0), "interval"),
    ],
)
def test_the_wedge_is_the_set_of_lines_that_meet_the_region(ax, result, kind):
    assert plot.wedge(result, ax=ax) is ax
    assert kind in ax.get_title()
    *wedges, region = (patch.get_xy() for patch in ax.patches)
    for r in np.tan(np.linspace(-1.55, 1.55, 40)):
        side = region[:, 1] - r * region[:, 0]
        shaded = any(Path(wedge).contains_point((0.01, 0.01 * r)) for wedge in wedges)
        assert shaded == (side.min() < 0 < side.max())


def test_the_pvalue_curve_is_shaded_over_the_set(ax):
    result = rs.ratio_from_stats(5.15, 3.74, 0.39, 0.14)
    assert plot.pvalue_curve(result, 0.9, ax=ax) is ax
    r, pvalues = ax.lines[0].get_data()
    assert_allclose(pvalues, result.pvalue(r))
    shaded = ax.collections[0].get_paths()[0].vertices[:, 0]
    assert_allclose([shaded.min(), shaded.max()], result.confidence_set(0.9).intervals[0])
    with pytest.raises(ValueError, match="several ratios"):
        plot.pvalue_curve(rs.ratio_from_stats([1, 2], 3, 1, 1))


def test_a_clear_message_without_matplotlib():
    code = "import sys; sys.modules['matplotlib'] = None; import ratiostats; ratiostats.plot"
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "ratiostats.plot needs matplotlib" in error


def test_the_pvalue_curve_of_counts_starts_at_zero(ax):
    assert plot.pvalue_curve(rs.ratio_of_proportions(0, 50, 4, 50), ax=ax).get_xlim()[0] == 0


def test_the_acceptability_curves_span_their_rise(ax):
    result = rs.ratio_from_stats([500, -200], 0.1, 80, 0.02)
    assert plot.acceptability(result, ax=ax) is ax
    prices, curve = ax.lines[0].get_data()
    assert_allclose(curve, result.acceptability(prices[:, None])[:, 0])
    assert prices[0] == 0
    assert curve[0] < 0.01 < 0.99 < curve[-1]
    assert len(ax.get_legend().get_texts()) == 2
    one = plot.acceptability(rs.ratio_from_stats(500, 0.1, 80, 0.02), [9000, 5000])
    assert_allclose(one.lines[0].get_xydata()[0], [5000, 0.5])

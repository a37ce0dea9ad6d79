"""The work that a new object does, counted in values of its law."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ratiostats import RatioOf, RatioOfQuadraticForms


def counted(distribution):
    """Return a list that takes the size of each call of the distribution's law."""
    law, sizes = distribution._law, []
    for name in ("log_density", "log_odds"):
        method = getattr(law, name)
        setattr(law, name, lambda r, method=method: sizes.append(r.size) or method(r))
    return sizes


def histograms(bins):
    rng = np.random.default_rng(0)
    return [np.histogram(rng.gamma(shape, size=5000), bins) for shape in (4, 9)]


def cdf_of_histograms(r, top, bottom):
    """E F(rY), by the trapezoid rule between the kinks, where it is exact."""
    x, y = (stats.rv_histogram(each, density=False) for each in (top, bottom))
    cuts = np.union1d(bottom[1], top[1] / r)
    heights = x.cdf(r * cuts)
    return np.diff(y.cdf(cuts)) @ (heights[1:] + heights[:-1]) / 2


@pytest.mark.parametrize("bins", [30, 40], ids=["kinks listed", "too many to list"])
def test_histograms_are_not_tabulated_for_a_plot(bins):
    parts = histograms(bins)
    law = RatioOf(*(stats.rv_histogram(each, density=False) for each in parts))
    sizes, r = counted(law), np.linspace(0.05, 2, 200)
    assert_allclose(law.cdf(r), [cdf_of_histograms(each, *parts) for each in r], rtol=1e-10)
    assert sum(sizes) == r.size


def test_nor_is_a_map_of_them():
    law = RatioOf(*(stats.rv_histogram(each, density=False) for each in histograms(30)))
    logged = np.log(law)
    sizes = counted(logged)
    logged.cdf(np.linspace(-2, 0, 20))
    assert sum(sizes) == 20


def test_a_histogram_over_a_smooth_law_keeps_its_table():
    law = RatioOf(stats.rv_histogram(histograms(30)[0], density=False), stats.gamma(9))
    law.cdf(0.5)
    sizes = counted(law)
    law.cdf(0.5001)
    assert not sizes


def test_a_plot_through_singular_kinks_takes_a_few_values_a_point():
    law = RatioOfQuadraticForms(np.diag(np.arange(1.0, 9)), np.eye(8))
    sizes, r = counted(law), np.linspace(1, 8, 500)
    pdf, cdf = law.pdf(r), law.cdf(r)
    assert_allclose(pdf, pdf[::-1], rtol=1e-10)  # the eigenvalues are symmetric
    assert_allclose(cdf + cdf[::-1], 1, rtol=1e-12)
    assert sum(sizes) < 5 * 2 * r.size


def test_only_corners_of_both_parts_make_kinks():
    histogram = stats.rv_histogram(histograms(30)[0], density=False)
    assert RatioOf(histogram, stats.gamma(9))._law.kinks.size == 0
    assert RatioOf(stats.laplace(3), stats.laplace(2))._law.kinks.tolist() == [0, 1.5]
    assert RatioOf(stats.laplace(3), stats.norm(2))._law.kinks.tolist() == [0]


@pytest.mark.parametrize(("bins", "most_values"), [(3, 1500), (10, 200), (20, 200)])
def test_corners_are_tabulated_only_where_the_wait_is_slight(bins, most_values):
    law = RatioOf(*(stats.rv_histogram(each, density=False) for each in histograms(bins)))
    sizes = counted(law)
    law.cdf(np.linspace(0.05, 2, 200))
    assert sum(sizes) <= most_values

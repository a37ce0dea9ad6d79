import numpy as np
import pytest
from laws import MIXTURE_X, MIXTURE_Y
from numpy.testing import assert_allclose
from scipy import stats

import ratiostats as rs

EYE = np.eye(2)


def test_means_of_draws_against_simulation():
    weights, means = [0.2, 0.5, 0.3], np.array([[1, 2], [-2, 0.5], [0, -1]])
    covs = np.array([[[1, 0.5], [0.5, 2]], [[0.25, -0.25], [-0.25, 1]], EYE])
    rng = np.random.default_rng(0)
    chosen = rng.choice(3, (50_000, 4), p=weights)
    noise = np.linalg.cholesky(covs)[chosen] @ rng.standard_normal((*chosen.shape, 2, 1))
    x, y = (means[chosen] + noise[..., 0]).mean(axis=1).T
    assert stats.kstest(x / y, rs.MixtureRatio(weights, means, covs, n=4).cdf).pvalue > 0.01


def test_independent_mixtures_are_the_papers_double_sum():
    n, r = 20, np.array([-3, 0.1, 1e6])
    i, j = np.indices((n + 1, n + 1))[..., None]
    weights = stats.binom.pmf(i, n, 0.2) * stats.binom.pmf(j, n, 0.8)
    terms = rs.ratio_of_normals.sf(r, -i + 4 * (n - i), -4 * j + 14 * (n - j), n**0.5, n**0.5, 0)
    law = rs.MixtureRatio.independent(MIXTURE_X, MIXTURE_Y, n)
    assert_allclose(law.sf(r), (weights * terms).sum(axis=(0, 1)), rtol=1e-12)


def test_components_that_coincide_are_merged():
    copies = rs.MixtureRatio(np.full(50, 0.02), [[1, 2]] * 50, [EYE] * 50, n=10_000)
    assert_allclose(copies.cdf(0.51), rs.RatioOfNormals(100, 200).cdf(0.51), rtol=1e-12)
    collinear = rs.MixtureRatio([0.2, 0.5, 0.3], [[0.1, 1], [0.2, 2], [0.3, 3]], [EYE] * 3, n=30)
    assert len(collinear._law.parameters) == 61


def test_a_large_expansion_is_refused_with_its_count():
    means = [[1, 2], [2, 5], [3, 1]]
    with pytest.raises(ValueError, match=r"501501 components.*SaddlepointRatio"):
        rs.MixtureRatio([0.2, 0.5, 0.3], means, [EYE] * 3, n=1000)
    with pytest.raises(ValueError, match=r"at least 1e24 components"):
        rs.MixtureRatio.independent(MIXTURE_X, MIXTURE_Y, n=10**12)


def test_a_narrow_peak_on_a_broad_law_is_not_missed():
    law = rs.MixtureRatio([0.999, 0.001], [[0, 0], [0.7, 1]], [EYE, 1e-12 * EYE])
    r = np.r_[0.7, np.linspace(-3, 3, 50_000)]
    assert_allclose(law.pdf(r)[0], law.pdf(0.7), rtol=1e-9)
    assert_allclose(law.modes(), [0, 0.7], atol=1e-7)
    assert_allclose(
        law.expect(lambda r: abs(r - 0.7) < 1e-4, points=[0.6999, 0.7001]),
        np.diff(law.cdf([0.6999, 0.7001])),
    )


def test_a_weight_too_small_for_a_float_still_sets_the_tail():
    law = rs.MixtureRatio([1 - 1e-200, 1e-200], [[1, 1e4], [1, 0]], [EYE, EYE], n=2)
    rare = rs.RatioOfNormals(2, 0, 2**0.5, 2**0.5)
    assert_allclose(law.logsf(50), 2 * np.log(1e-200) + rare.logsf(50), rtol=1e-14)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": [0.5, 0.6]}, "sum to 1"),
        ({"weights": [1.5, -0.5]}, "non-negative"),
        ({"means": [[1, 2]]}, "means must have shape"),
        ({"means": [[1, 2], [np.nan, 0]]}, "means must hold finite"),
        ({"covs": [EYE, [[1, 2], [2, 1]]]}, r"covs\[1\].*positive definite"),
        ({"covs": [-EYE, EYE]}, r"covs\[0\].*positive definite"),
        ({"covs": [[[1, 0.5], [0, 1]], EYE]}, "symmetric"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"n": 0}, "n must be positive"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        rs.MixtureRatio(**{"weights": [0.5, 0.5], "means": EYE, "covs": [EYE, EYE]} | change)

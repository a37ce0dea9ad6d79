"""The cone of two quadratic forms, and the eigenvalues that decide it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from ratiostats import RatioOfNormals, RatioOfQuadraticForms
from ratiostats._engines.quadratic_forms.check import reduced
from ratiostats._engines.quadratic_forms.cone import cone_of
from ratiostats._engines.quadratic_forms.forms import Forms
from ratiostats._engines.quadratic_forms.law import law_of
from ratiostats._engines.quadratic_forms.pencil import Pencil
from ratiostats._engines.quadratic_forms.spectra import is_rounding
from ratiostats._warnings import gathered_warnings


def turned(a, b, seed):
    turn = stats.ortho_group.rvs(len(a), random_state=seed)
    return reduced(turn @ a @ turn.T, turn @ b @ turn.T, None, None)[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_tie_is_one_kink_and_an_end_is_none(seed):
    law = law_of(turned(np.diag([1, 4, 6, 12]), np.diag([1, 2, 3, 4]), seed))
    assert_allclose(law.support, [1, 3])
    assert_allclose(law.kinks, [2])
    assert (
        law_of(turned(np.diag([1, 1, 2, 2, 0, 0]), np.diag([1, 1, 1, 1, 1, 0]), seed)).kinks.size
        == 1
    )


@pytest.mark.parametrize("shift", [0.3, 1.7, -2.9])
def test_the_only_semidefinite_direction_is_found_to_rounding(shift):
    """A - shift B is a square, and no other combination has one sign."""
    b = np.array([[0, 1], [1, 0]])
    forms = turned(np.diag([1, 0]) + shift * b, b, 0)
    cone = cone_of(forms)
    assert_allclose(-cone.t / cone.s * forms.units[0] / forms.units[1], shift, rtol=1e-13)


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_a_numerator_that_touches_zero_ends_exactly_there(signs):
    b = np.eye(3) + 0.5
    law = law_of(turned(signs[0] * np.diag([1, 2, 0]), signs[1] * b, 0))
    near, far = law.support[:: signs[0] * signs[1]]
    assert near == 0
    assert_allclose(abs(far), np.linalg.eigvals(np.linalg.solve(b, np.diag([1, 2, 0]))).max())


@pytest.mark.parametrize(("neighbour", "is_noise"), [(1e-3, True), (1e-9, False)])
def test_a_cancelled_eigenvalue_is_noise_only_if_it_stands_apart(neighbour, is_noise):
    values, vectors = np.array([1e-12, neighbour, 1]), stats.ortho_group.rvs(3, random_state=0)
    found = is_rounding(values, vectors, vectors * values @ vectors.T, floor=1e-15)
    assert found.tolist() == [is_noise, False, False]


def test_an_exponential_tail_is_continued_as_one():
    """A chi-square's log density is -r / 2 far out."""
    law = RatioOfQuadraticForms(
        np.diag([0, 1, 1]), np.diag([1, 0, 0]), [1, 0, 0], np.diag([0, 1, 1])
    )
    assert_allclose(law.logpdf([1e90, 1e150]), [-5e89, -5e149], rtol=1e-12)


def test_forms_that_overflow():
    with pytest.raises(ValueError, match="units of z"):
        reduced(1e200 * np.eye(2), np.eye(2), None, 1e200 * np.eye(2))


def test_a_constant_that_only_appears_beside_a_variable():
    """The ratio v (1 + u) / (1 + u)², where u has variance 4."""
    total, v = np.array([1, 1, 0]), np.array([0, 0, 1])
    law = RatioOfQuadraticForms(
        np.outer(total, v), np.outer(total, total), [1, 0, 3], np.diag([0, 4, 1])
    )
    r = np.array([-5, 0.5, 4])
    assert_allclose(law.cdf(r), RatioOfNormals(3, 0.5).cdf(2 * r), rtol=1e-10)


@pytest.mark.parametrize(("mean", "r"), [((1, 2), 0), ((1e9, 1e9), 1e30)])
def test_a_square_over_a_product(mean, r):
    """It is x / y: where the density's weight vanishes, and where a log has no fraction left."""
    law = law_of(*reduced(np.diag([1, 0]), np.eye(2, k=1), np.array(mean, float), None))
    exact, r = RatioOfNormals(*mean), np.array([r], float)
    assert_allclose(law.log_density(r), exact.logpdf(r), rtol=1e-10)
    assert_allclose(law.log_odds(r), exact.logcdf(r) - exact.logsf(r), rtol=1e-10)


def test_the_density_is_zero_deep_inside_a_gap():
    assert RatioOfQuadraticForms(np.eye(2), np.diag([1, -1])).pdf(1e-120) == 0


@pytest.mark.parametrize("unit", [2.0**-40, 2.0**40])
def test_the_bulk_is_in_the_ratios_units(unit):
    a, b = np.diag([1.0, 4, 6, 12]), np.diag([1.0, 2, 3, 4])
    law, scaled = (law_of(turned(factor * a, b, 0)) for factor in (1, unit))
    assert_allclose([scaled.centre, scaled.spread], [unit * law.centre, unit * law.spread])


@pytest.mark.parametrize(("top", "bottom"), [(1, 1), (3, 500), (5000, 5000), (9990, 10)])
def test_one_root_serves_a_product_that_winds_many_times(top, bottom):
    exact = stats.f(top, bottom)
    r = np.exp(np.sqrt(2 / top + 2 / bottom) * np.array([-7, -4, -0.2, 2, 5]))
    is_top = np.arange(top + bottom) < top
    forms = Forms(is_top / top, ~is_top / bottom, 0.0 * is_top, is_top.size, np.ones(2), 1e-18)
    pencil = Pencil(forms)
    assert_allclose(pencil.log_odds(r), exact.logcdf(r) - exact.logsf(r), rtol=1e-11, atol=1e-11)
    assert_allclose(pencil.log_densities(r, 0.0, 1.0), exact.logpdf(r), rtol=1e-11, atol=1e-10)


@pytest.mark.parametrize("mean", [None, np.arange(40) / 40], ids=["central", "shifted"])
def test_a_stack_of_matrices_gives_each_ratio_its_own_bits(mean):
    law = RatioOfQuadraticForms(np.eye(40, k=1), np.diag(np.arange(1.0, 41)), mean)._law
    r = np.linspace(-0.3, 0.3, 90)  # more than are decomposed at once
    for function in (law.log_density, law.log_odds):
        assert_array_equal(function(r), [function(r[i : i + 1])[0] for i in range(r.size)])


def normal_ratio_as_forms(mean):
    return RatioOfQuadraticForms([[0, 0.5], [0.5, 0]], [[0, 0], [0, 1]], mean)


@pytest.mark.parametrize("mean", [(6, 0), (10, 1), (7, -3.8), (30, 0)])
def test_a_density_in_a_trough_is_right_or_warns(mean):
    law, exact, warned = normal_ratio_as_forms(mean), RatioOfNormals(*mean), 0
    for r in np.linspace(-12, 12, 49):
        with gathered_warnings() as messages:
            value = law.logpdf(r)
        warned += bool(messages)
        assert messages or abs(value - exact.logpdf(r)) < 1e-10
        assert abs(np.exp(value) - exact.pdf(r)) < 1e-13
    assert 0 < warned < 49


def test_a_trough_does_not_trouble_the_summaries():
    law, exact = normal_ratio_as_forms((7, 0.5)), RatioOfNormals(7, 0.5)
    assert_allclose(law.entropy(), exact.entropy(), rtol=1e-10)
    assert_allclose(law.modes(), exact.modes(), rtol=1e-9)


def test_far_tails_beside_a_gap_need_no_adaptive_rule(monkeypatch):
    # With t the square of a Cauchy variable, the ratio is (1 + 2t) / (1 - t).
    monkeypatch.setattr(integrate, "quad", None)
    law, r = RatioOfQuadraticForms(np.diag([1.0, 2]), np.diag([1.0, -1])), np.logspace(4, 90, 9)
    exact = np.arcsin(3 / (2 * r + 1)) / np.pi
    assert_allclose(-law._law.log_odds(r), special.logit(exact), rtol=0, atol=1e-11)


def test_a_peak_that_is_infinite_at_the_centre_leaves_no_hole():
    law = RatioOfQuadraticForms(np.diag([1.0, 2, 3]), np.eye(3))
    assert_allclose(law.highest_density(0.5), [law.interval(0.5)], rtol=1e-8)
    assert_allclose(law.var(), 4 / 15, rtol=1e-9)

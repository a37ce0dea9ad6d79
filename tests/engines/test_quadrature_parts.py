"""The parts of `RatioOf`'s engine that its usual laws do not reach."""

import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ratiostats as rs
from ratiostats._engines.quadrature.components import Shape
from ratiostats._engines.quadrature.density import Density
from ratiostats._engines.quadrature.doubts import find_doubts
from ratiostats._engines.quadrature.ends import continuation
from ratiostats._engines.quadrature.rule import clenshaw_curtis
from ratiostats._law.owner import own_law
from ratiostats._numerics.pieces import sample_points
from ratiostats._warnings import quietly


def test_the_panel_rule_integrates_powers_and_sees_only_its_last_terms():
    rule, powers = clenshaw_curtis(25), np.arange(0, 25, 2)
    assert_allclose(rule.nodes ** powers[:, None] @ rule.weights, 2 / (powers + 1), rtol=1e-13)
    terms = np.polynomial.chebyshev.chebvander(rule.nodes, 24)
    assert_allclose(rule.last_terms @ terms, np.eye(25)[-4:], atol=1e-13)


def test_only_our_own_families_have_a_law():
    assert own_law(stats.norm, ()) is None
    cauchy = own_law(rs.ratio_of_normals, (0, 0, 1, 1, 0))
    assert_allclose(cauchy.log_density(np.array([2.0])), stats.cauchy.logpdf(2), rtol=1e-13)


def test_a_doubt_holds_the_inaccurate_ratios_and_little_more():
    (doubt,) = find_doubts(rs.RatioOfNormals()._law, lambda r: 1e-6 * ((r > 7) & (r < 1e9)))
    assert 6.9 < doubt.low <= 7 and 1e9 <= doubt.high < 1.2e9
    assert "1e-06 or more" in doubt.message


def test_a_doubt_may_start_at_a_centre_of_zero():
    (doubt,) = find_doubts(rs.RatioOfNormals()._law, lambda r: 1e-6 * (r > 0))
    assert -1e-300 < doubt.low <= 0 and doubt.high == math.inf


@pytest.mark.parametrize(("step", "power"), [(-1, 1.5), (1, -4.25)])
def test_a_power_is_continued_exactly_at_both_ends(step, power):
    end = continuation(stats.betaprime(2.5, 3.25).logpdf, 0, step, 5e-324)
    assert (end.power, end.error, end.rate) == (power, 0, abs(power + 1))


def test_a_tail_that_underflows_is_lost_where_its_digits_end():
    end = continuation(lambda z: np.where(z < 745, -z, -np.inf), 0, 1, 5e-324)
    assert 670 < math.exp(end.start) <= 690 and end.error == end.rate == math.inf


def test_a_density_that_raises_far_out_is_used_where_it_works():
    class Raising(stats.rv_continuous):
        def _logpdf(self, x):
            if (x > 1e4).any():
                raise OverflowError
            return -x

        def _cdf(self, x):
            return -np.expm1(-x)

    assert_allclose(rs.RatioOf(Raising(a=0), 2).logsf([1, 300]), [-2, -600], rtol=1e-12)


def test_a_doubt_of_a_component_is_inherited():
    inner = rs.RatioOf(stats.laplace(), 1)
    with pytest.warns(rs.AccuracyWarning, match="logpdf of x or y"):
        rs.RatioOf(inner, 2).logsf(400)


def test_a_moment_of_a_noisy_component_warns():
    with pytest.warns(rs.AccuracyWarning, match="moment of order 1 may be off"):
        rs.RatioOf(stats.gamma(1e9), 2).moment(1)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (stats.norm(0, 1e-307), 1, "x is too small"),
        (stats.uniform(1e200, 1e200), 1e-200, "rescale"),
    ],
)
def test_laws_beyond_the_floats_are_refused(x, y, message):
    with pytest.raises(ValueError, match=message):
        rs.RatioOf(x, y)


def test_samples_beside_a_distant_edge_are_moved_back_from_their_floats():
    shape = Shape(
        stats.gamma(3, 1e9).logpdf, None, np.array([1e9, np.inf]), np.array([[1e9 + 2, 1]])
    )
    density = quietly(Density)(shape, np.array([1e9, 1e9 + 2]))
    t = sample_points(np.array([-5.0]), np.array([-4.0]))
    distance = density.unit * np.exp(t)
    found = density._sampled(np.array([[2]]), t)
    assert_allclose(found, stats.gamma.logpdf(distance, 3), rtol=1e-12)


@pytest.mark.parametrize("power", [0.5, 1 + 1e-6, 1.5, 2, 2.5, 4.5, 7.5])
@pytest.mark.parametrize("r", [0.3, 1.0])
def test_a_faint_cusp_at_a_knot_is_not_taken_for_smooth(power, r):
    law = rs.RatioOf(stats.gennorm(power, 2), stats.gennorm(power, 3))
    with mpmath.workdps(20):
        beta = mpmath.mpf(power)
        integral = mpmath.quad(
            lambda y: abs(y) * mpmath.exp(-(abs(r * y - 2) ** beta) - abs(y - 3) ** beta),
            [-mpmath.inf, *sorted({*range(-3, 10), 2 / mpmath.mpf(r)}), mpmath.inf],
        )
        exact = integral / (2 * mpmath.gamma(1 + 1 / beta)) ** 2
    assert_allclose(
        law._law.log_density(np.array([r])), float(mpmath.log(exact)), rtol=0, atol=2e-12
    )

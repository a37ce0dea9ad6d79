"""The rules by which a table grows and stops, on functions whose values are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ratiostats._law import table as tables
from ratiostats._warnings import warn_accuracy
from ratiostats.kernels._tree import LOG_DENSITY, LOG_ODDS, QUANTILES

X = np.linspace(-3, 3, 1001)


def table_of(
    function, kind=LOG_DENSITY, breaks=(), landmarks=(), noise=1e-13, cost=1e-6, lowest=-np.inf
):
    law = SimpleNamespace(centre=0.0, spread=1.0, noise=noise, landmarks=landmarks)
    law.cost, law.corners, law.support = cost, 0, (lowest, np.inf)
    return tables.Table(function, kind, law, np.array(breaks, float))


def is_served(table, x):
    table.look_up(x, out := np.empty(x.size))
    return ~np.isnan(out)


@pytest.mark.parametrize("kind", [LOG_DENSITY, LOG_ODDS, QUANTILES])
def test_a_smooth_function_is_served_to_rounding(kind):
    table = table_of(lambda x: np.arctan(30 * x), kind)
    assert_allclose(table(X), np.arctan(30 * X), rtol=0, atol=2e-14)
    assert is_served(table, X).all()


@pytest.mark.parametrize(
    ("kind", "slope", "served"),
    [(LOG_ODDS, 1e-13, False), (LOG_ODDS, 1e-9, True), (LOG_DENSITY, 1e-13, True)],
)
def test_only_flat_log_odds_are_left_to_the_function(kind, slope, served):
    table = table_of(lambda x: 1 + slope * x, kind)
    table(X)
    assert_array_equal(is_served(table, X), served)


def test_an_error_stays_far_below_the_rise_however_noisy_the_law():
    table = table_of(lambda x: 1e-3 * np.arctan(3 * x), LOG_ODDS, noise=1e-6)
    assert_allclose(table(X), 1e-3 * np.arctan(3 * X), rtol=0, atol=1e-12)


def test_a_break_costs_one_round_and_keeps_its_own_value():
    def step(x):
        rounds.append(x.size)
        return np.abs(x - 0.3)

    rounds, x = [], np.r_[X, 0.3]
    assert_allclose(table_of(step, breaks=[0.3])(x), np.abs(x - 0.3), rtol=0, atol=1e-15)
    assert len(rounds) == 2


@pytest.mark.parametrize(("at", "offset"), [(0.3, 1e-13), (0.0, 1e-30)], ids=["narrow", "deep"])
def test_halving_toward_a_singular_point_ends(at, offset):
    table, x = table_of(lambda x: np.sqrt(np.abs(x - at))), at + np.array([offset, 1e-3])
    assert_allclose(table(x), np.sqrt(x - at), rtol=1e-12)
    assert_array_equal(is_served(table, x), [False, True])


@pytest.mark.parametrize("distance", [1e-3, 1e-9, 1e-15])
def test_a_point_beside_a_singular_break_takes_few_fits(distance):
    def root(x):
        rounds.append(x.size)
        return np.sqrt(np.abs(x - 1e-30))

    rounds, x = [], np.array([distance])
    table = table_of(root, breaks=[1e-30])
    assert_allclose(table(x), np.sqrt(x), rtol=1e-15, atol=2e-14)
    assert is_served(table, x).all() and len(rounds) <= 7


def test_a_cheap_table_is_ready_for_later_draws_and_gives_the_same_bits():
    def log_density(x):
        return -np.log1p(x * x)

    first, *later = np.random.default_rng(0).standard_cauchy((5, 1000))
    cheap, dear, later = table_of(log_density, cost=1e-8), table_of(log_density), np.ravel(later)
    assert_array_equal(cheap(first), dear(first))
    assert is_served(cheap, later).all() and not is_served(dear, later).all()
    assert_array_equal(cheap(later), dear(later))


@pytest.mark.parametrize("odd", [np.nan, np.inf, -1e308, 0.0])
def test_looking_ahead_from_odd_points_is_quiet(odd):
    x = np.full(300, odd)
    assert_allclose(table_of(np.arctan, cost=1e-8)(x), np.arctan(x), atol=1e-15)


def test_landmarks_reveal_a_peak_between_the_samples():
    def peak(x):
        return np.exp(-(((x - 0.3) / 1e-4) ** 2))

    landmarks = 0.3 + 1e-4 * np.arange(-7, 8)
    assert_allclose(table_of(peak, landmarks=landmarks)(landmarks), peak(landmarks), atol=1e-11)


@pytest.mark.parametrize("refuses", [True, False], ids=["error", "warning"])
def test_samples_that_the_user_did_not_ask_for_neither_raise_nor_warn(refuses):
    def touchy(x):
        if (x > 1).any() and refuses:
            raise ValueError
        if (x > 1).any():
            warn_accuracy("too far")
        return np.sin(x)

    table, x = table_of(touchy), np.array([-2, 0.9999])
    assert_allclose(table(x), np.sin(x), rtol=1e-14)
    assert_array_equal(is_served(table, x), [True, False])


def test_a_table_that_outgrows_its_limit_starts_again(monkeypatch):
    monkeypatch.setattr(tables, "_MOST_NODES", 20)
    table = table_of(lambda x: np.sin(40 * x))
    assert_allclose(table(X), np.sin(40 * X), atol=1e-13)
    assert not is_served(table, X).any()


def test_no_fit_is_tried_within_its_own_width_of_an_end():
    def log(x):
        sizes.append(x.size)
        return np.log(x + 0.88)

    x, counts = np.linspace(-0.86, 0, 100), []
    for lowest in (-np.inf, -0.88):
        sizes = []
        assert_allclose(table_of(log, lowest=lowest)(x), np.log(x + 0.88), rtol=0, atol=5e-14)
        counts.append(sum(sizes))
    assert counts[1] < 0.7 * counts[0]


def test_quantiles_do_not_close_in_on_a_singular_median():
    def root(odds):
        rounds.append(odds.size)
        return np.cbrt(odds)

    rounds, odds = [], np.array([0.0, 1e-9, 1e-3])
    table = table_of(root, QUANTILES)
    assert_allclose(table(odds), np.cbrt(odds), rtol=1e-12)
    assert len(rounds) < 15 and is_served(table, odds)[-1]

"""Where the search for a quantile stops, and what it costs, on laws with exact inverses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from ratiostats import RatioOf
from ratiostats._law.base import Law
from ratiostats._law.quantiles import Guide, ladder_of, quantiles

TARGETS = np.r_[np.random.default_rng(0).logistic(size=200), -30, 12]


class Counted(Law):
    spread, values = 1.0, 0

    def __init__(self, function, low=-np.inf, high=np.inf, centre=0.5, noise=1e-13):
        self.function, self.segments = function, ((low, high),)
        self.centre, self.noise = centre, noise

    def log_density(self, r):
        raise NotImplementedError

    def log_odds(self, r):
        self.values += r.size
        return self.function(r)


@pytest.mark.parametrize(
    ("law", "inverse"),
    [
        (Counted(np.arcsinh), np.sinh),
        (Counted(np.log, low=0.0), np.exp),
        (Counted(lambda r: -np.log(-r), high=0.0, centre=-1.0), lambda t: -np.exp(-t)),
        (Counted(special.logit, 0.0, 1.0), special.expit),
    ],
    ids=["line", "positive", "negative", "interval"],
)
def test_each_kind_of_support_reaches_rounding_in_few_steps(law, inverse):
    law.values = 0
    assert_allclose(quantiles(law, TARGETS), inverse(TARGETS), rtol=2e-14)
    assert law.values < 8 * TARGETS.size


def test_a_ladder_saves_steps():
    law = Counted(np.arcsinh)
    guide, law.values = Guide(known=ladder_of(law).known), 0
    assert_allclose(quantiles(law, TARGETS, guide), np.sinh(TARGETS), rtol=2e-14)
    assert law.values < 1.5 * TARGETS.size


@pytest.mark.parametrize("centre", [0.0, 0.3, 1e-9])
def test_a_point_that_hits_the_answer_is_confirmed_at_once(centre):
    law = Counted(np.arcsinh, centre=centre)
    assert abs(quantiles(law, np.zeros(1))) < 3e-16
    assert law.values < 10


@pytest.mark.parametrize(
    ("function", "target", "expected"),
    [
        (lambda r: r - np.clip(r, -1, 1), 0.0, -1.0),
        (lambda r: r + 4 * (r >= 0.3), 2.0, 0.3),
        (lambda r: r + 1e9 * (r >= 0.3), 0.3 - 1e-7, 0.3 - 1e-7),
        (lambda r: np.maximum(r, 3 * r), 3e-9, 1e-9),
    ],
    ids=["level", "jump", "beside a great jump", "beside a corner"],
)
def test_a_ladder_does_not_mislead_where_the_law_is_not_smooth(function, target, expected):
    law = Counted(function)
    found = quantiles(law, np.array([target]), ladder_of(law))
    assert_allclose(found, expected, rtol=1e-15, atol=3e-16)


def test_a_noisy_law_stops_at_its_noise_without_bisecting():
    law = Counted(lambda r: np.arcsinh(r) + 1e-9 * np.sin(1e15 * r), noise=1e-9)
    assert_allclose(np.arcsinh(quantiles(law, TARGETS)), TARGETS, rtol=0, atol=3e-9)
    assert law.values < 16 * TARGETS.size


def test_a_level_stretch_gives_its_first_point():
    law = Counted(lambda r: r - np.clip(r, -1, 1))
    assert_array_equal(quantiles(law, np.zeros(1)), -1)


def test_ripples_on_a_level_stretch_leave_the_quantiles_in_order():
    law = Counted(lambda r: r - np.clip(r, -1, 1) + 1e-14 * np.sin(1e3 * r))
    assert np.diff(quantiles(law, np.linspace(-2e-14, 2e-14, 41))).min() >= 0


def test_a_jump_gives_its_own_point_for_every_target_that_it_passes():
    law = Counted(lambda r: r + 4 * (r >= 0.3))
    assert_array_equal(quantiles(law, np.array([0.5, 2, 4])), 0.3)


def test_targets_out_of_reach_give_the_ends_and_nan_gives_nan():
    targets = np.array([-np.inf, -5, np.nan, 5, np.inf])
    assert_array_equal(quantiles(Counted(np.tanh, -1.0, 2.0), targets), [-1, -1, np.nan, 2, 2])
    assert np.isnan(quantiles(Counted(lambda r: r * np.nan), np.zeros(1))).all()


@pytest.mark.parametrize(("counts", "gap"), [([1, 0, 0, 1], (0.5, 1.5)), ([1, 0, 1], (0.5, 1.0))])
def test_quantiles_beside_a_gap_are_in_order_and_at_its_ends(counts, gap):
    law = RatioOf(stats.rv_histogram((counts, np.arange(len(counts) + 1.0)), density=False), 2)
    found = law.ppf(0.5 + np.arange(-30, 31) * 2.0**-53)
    assert np.diff(found).min() > -1e-14
    assert np.abs(found[:, None] - gap).min(axis=1).max() < 1e-13

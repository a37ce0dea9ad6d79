import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ratiostats as rs

NORMAL = rs.ratio_of_normals
TRUTH = (3.0, -2.0, 1.5, 2.0, 0.4)
DATA = NORMAL.rvs(*TRUTH, size=1000, random_state=0)


@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        (NORMAL, (1, 1, 0.01, 0.01, 0)),
        (NORMAL, (1001, 1000, 0.5, 0.5, 0.1)),
        (NORMAL, (2, 0.25, 1, 1, 0)),
        (NORMAL, (30, 0, 1, 1, 0)),
        (NORMAL, (0, 0, 1, 2, 0.3)),
        (NORMAL, (3e-9, 2e12, 1e-9, 1e12, 0.4)),
        (rs.ratio_of_t, (50, 50, 1, 1, 0, 3)),
        (rs.ratio_of_t, (4, 0.25, 1, 1, 0.5, 5)),
        (rs.ratio_of_independent_t, (3, 2, 1, 1, 4, 8)),
    ],
)
def test_the_fit_is_at_least_as_likely_as_the_truth(family, shapes):
    data = family.rvs(*shapes, size=3000, random_state=1)
    fitted = family.fit(data)
    assert family.nnlf(fitted, data) <= family.nnlf((*shapes, 0, 1), data)
    assert fitted[1] >= 0
    assert (fitted[3], *fitted[-2:]) == (1, 0, 1)


@pytest.mark.parametrize(
    "fixed",
    [
        {"f0": 0},
        {"fmu_y": 1},
        {"fix_sigma_x": 2},
        {"frho": 4},
        {"f2": 2, "f3": 3},
        {"f0": 0, "f1": 1},
    ],
)
def test_fixing_keywords(fixed):
    fitted = NORMAL.fit(DATA, **{key: TRUTH[position] for key, position in fixed.items()})
    assert [fitted[i] for i in fixed.values()] == [TRUTH[i] for i in fixed.values()]
    assert NORMAL.nnlf(fitted, DATA) <= NORMAL.nnlf((*TRUTH, 0, 1), DATA)


def test_loc_and_scale_are_fitted_when_nothing_else_can_be():
    fixed = {f"f{i}": value for i, value in enumerate(TRUTH)}
    assert_allclose(NORMAL.fit(10 + 3 * DATA, **fixed)[-2:], [10, 3], rtol=0.08)
    assert_allclose(rs.RatioOfNormals(*TRUTH).fit(10 + 3 * DATA), [10, 3], rtol=0.08)


def test_fixed_loc_and_scale_and_guesses_reach_the_same_likelihood():
    best = NORMAL.nnlf(NORMAL.fit(DATA), DATA)
    for fitted in NORMAL.fit(DATA, floc=2, fscale=5), NORMAL.fit(DATA, *TRUTH):
        assert_allclose(NORMAL.nnlf(fitted, DATA), best, atol=0.01)


def test_censored_data():
    censored = stats.CensoredData.right_censored(DATA.clip(max=1), DATA > 1)
    assert_allclose(NORMAL.sf(1, *NORMAL.fit(censored)), np.mean(DATA > 1), atol=0.02)


@pytest.mark.parametrize(
    ("data", "options", "error"),
    [
        ([1, np.nan, 2], {}, ValueError),
        ([1, 1, 1], {}, ValueError),
        (DATA, {"method": "MM"}, ValueError),
        (DATA, {"f0": 1, "fmu_x": 1}, ValueError),
        (DATA, {"fnothing": 1}, TypeError),
        (DATA, {"frho": 2}, stats.FitError),
    ],
)
def test_bad_input(data, options, error):
    with pytest.raises(error):
        NORMAL.fit(data, **options)


@pytest.mark.parametrize(("seed", "limit"), [(2, 0.8), (3, 0.6), (4, 1.0)])
@pytest.mark.parametrize("side", ["right", "left", "interval"])
def test_a_censored_fit_is_at_least_as_likely_as_the_truth(seed, limit, side):
    draws = rs.RatioOfNormals(3, 4).rvs(size=400, random_state=seed)
    kept, lost = draws[draws <= limit], np.full(np.sum(draws > limit), limit)
    data = {
        "right": stats.CensoredData(kept, right=lost),
        "left": stats.CensoredData(-kept, left=-lost),
        "interval": stats.CensoredData(kept, interval=np.c_[lost, lost + 1e3]),
    }[side]
    loss = NORMAL._penalized_nnlf(NORMAL.fit(data, frho=0), data)
    assert loss <= NORMAL._penalized_nnlf((-3 if side == "left" else 3, 4, 1, 1, 0, 0, 1), data)
    assert (seed, side) != (2, "right") or loss < 167.400436  # Nelder and Mead's, from three starts


def test_an_optimizer_gets_the_free_parameters():
    def bounded(objective, start, args=(), disp=0):
        bounds = [(-9, -3.5), (-9, 9), (0.1, 9), (-0.9, 0.9)]
        found.append(optimize.minimize(objective, start, args, bounds=bounds))
        return found[0].x

    found = []
    fitted = NORMAL.fit(DATA, optimizer=bounded)
    assert_allclose(np.delete(fitted, [3, 5, 6]), found[0].x)
    assert_allclose(NORMAL.nnlf(fitted, DATA), found[0].fun)
    assert fitted[0] <= -3.5

"""The kernels that take eight points at once: their elementary functions, and their bits."""

import math
import os
import subprocess
import sys

import mpmath as mp
import numba
import numpy as np
import pytest
from fitted_constants import constants
from numpy.testing import assert_allclose, assert_array_equal
from oracles import elliptical

from ratiostats.kernels import _elliptical, _independent_t, _lane_functions
from ratiostats.kernels._lanes import read, steps, write
from ratiostats.kernels._tracing import WIDTH, traced


def test_the_fitted_constants_are_those_of_their_script():
    for name, values in constants().items():
        assert getattr(_lane_functions, name) == values


def over_an_array(function):
    @traced
    def fill(x, out) -> None:
        for start in steps(0, x.shape[0], WIDTH):
            write(out, start, function(read(x, start)))

    return numba.njit(lambda x, out: fill(x, out), fastmath={"contract"})


@pytest.mark.parametrize(
    ("name", "exact", "ulps", "ranges"),
    [
        ("exp", mp.exp, 1, [(-600, 709), (-1, 1)]),
        ("expm1", mp.expm1, 3, [(-50, 709), (-1, 1), (-1e-9, 1e-9)]),
        ("exp_excess", lambda x: mp.expm1(x) - x, 16, [(-700, 700), (-1, 1), (-1e-9, 1e-9)]),
        ("log", mp.log, 2, [(0, 1e-300), (0.5, 2), (1, 1e307)]),
        ("log1p", mp.log1p, 2, [(-1, 2), (-1e-20, 1e-20), (1, 1e17), (1, 1e307)]),
        ("atan", mp.atan, 2, [(0, 1e-9), (0, 3), (3, 1e20)]),
        ("scaled_normal_tail", lambda x: mp.ncdf(-x) * mp.exp(x * x / 2), 5, [(0, 1), (1, 8.7)]),
    ],
)
def test_elementary_functions_to_their_stated_ulps(name, exact, ulps, ranges):
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(*limits, 401) for limits in ranges])
    over_an_array(getattr(_lane_functions, name))(x, out := np.empty(x.size))
    with mp.workdps(50):
        expected = np.array([float(exact(mp.mpf(value))) for value in x])
    assert (np.abs(out - expected) / np.spacing(np.abs(expected))).max() <= ulps


def test_a_python_branch_on_a_traced_value_is_refused():
    with pytest.raises(TypeError, match="where or if_any"):
        over_an_array(lambda x: max(x, 0.0))(np.ones(1), np.ones(1))


def cases(size):
    """Points and rows that mix every branch: both rules, many panels, and short arcs."""
    rng = np.random.default_rng(1)
    sigmas = 10 ** rng.uniform(-1, 1, (2, size))
    means = sigmas * rng.normal(size=(2, size)) * 10 ** rng.uniform(-1, 1.7, (2, size))
    means[:, ::17] = 0
    r = rng.standard_cauchy(size) * 10.0 ** rng.choice([0, 0, 1, 2, 12, 300], size)
    r[1::5] = (means[0] / (means[1] + 1e-3 * sigmas[1]))[1::5]
    rho, dfs = rng.uniform(-0.99, 0.99, size), 10 ** rng.uniform(-0.5, 3, (2, size))
    return r, np.column_stack([*means, *sigmas, rho, *dfs])


KERNELS = {
    "normal": _elliptical.normal,
    "t": lambda r, rows, density: _elliptical.student(r, rows, rows[:, 5].copy(), density),
    "independent_t": lambda r, rows, density: _independent_t.log_density_or_odds(
        r, rows.take([0, 1, 2, 3, 5, 6], axis=1), density
    ),
}


@pytest.mark.parametrize("density", [True, False], ids=["density", "odds"])
@pytest.mark.parametrize("name", KERNELS)
def test_a_value_depends_only_on_its_point_and_its_row(name, density):
    kernel = KERNELS[name]
    r, rows = cases(43 if name == "independent_t" else 1203)
    alone = np.concatenate([kernel(r[[i]], rows[[i]], density) for i in range(r.size)])
    assert np.isfinite(alone).all()
    order = np.random.default_rng(2).permutation(r.size)
    for size in (*range(2 * WIDTH + 2), r.size):
        chosen = order[:size]
        assert_array_equal(kernel(r[chosen], rows[chosen], density), alone[chosen])
    for i in range(6):
        shared = kernel(r, rows[[i]], density)
        assert shared[i] == alone[i]
        assert_array_equal(kernel(r[order], rows[[i] * r.size], density), shared[order])


@pytest.mark.parametrize("count", [1, 3, 21, 1500])
@pytest.mark.parametrize("kernel", [_elliptical.mixture_log_density, _elliptical.mixture_log_odds])
def test_a_mixtures_value_depends_only_on_its_point(kernel, count):
    r, rows = cases(203)[0], cases(count)[1]
    log_weights = np.log(np.random.default_rng(3).dirichlet(np.ones(count)))
    together = kernel(r, rows, log_weights)
    for part in (slice(0), slice(5, 6), slice(3, 14), slice(None, None, -3)):
        assert_array_equal(kernel(r[part].copy(), rows, log_weights), together[part])


@pytest.mark.parametrize("df", [None, 0.3, 1, 6, 400])
def test_both_sides_of_each_change_of_rule(df):
    """A line at each distance h from the mean at which the normal or the t changes its rule."""
    pole = math.sqrt(df * math.expm1(2 / df)) if df else 4.2
    distances = [0, 1e-12, 0.01, 0.999 * pole, 1.001 * pole, 8.69, 8.71]
    for length in (1.5, 6.0, 12.4, 40.0):
        r = np.tan([0.4 + math.asin(h / length) for h in distances if h < length])
        row = [length * math.sin(0.4), length * math.cos(0.4), 1, 1, 0, df or 0]
        ours = [KERNELS["t" if df else "normal"](r, np.array([row]), d) for d in (True, False)]
        with mp.workdps(30):
            exact = [elliptical(*map(mp.mpf, [x, *row[: 6 if df else 5]])) for x in r]
            logs = [[float(mp.log(pdf)), float(mp.log(cdf / sf))] for pdf, cdf, sf in exact]
        assert_allclose(np.transpose(ours), logs, rtol=2e-15, atol=2e-14)


ELSEWHERE = """
from test_vector_kernels import KERNELS, cases
r, rows = cases(35)
for name in ("normal", "t"):
    for density in (True, False):
        values = KERNELS[name](r, rows, density)
        assert values.tolist() == [KERNELS[name](r[[i]], rows[[i]], density)[0] for i in range(35)]
        print(*values.tolist())
"""


@pytest.mark.parametrize(
    "setting",
    [{"NUMBA_CPU_NAME": "generic"}, {"NUMBA_DISABLE_JIT": "1"}],
    ids=["narrow registers", "no jit"],
)
def test_the_same_values_without_this_processors_instructions(setting, tmp_path):
    environment = os.environ | setting | {"NUMBA_CACHE_DIR": str(tmp_path)}
    script = f"import sys; sys.path[:0] = {sys.path}{ELSEWHERE}"
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    r, rows = cases(35)
    expected = [KERNELS[name](r, rows, d) for name in ("normal", "t") for d in (True, False)]
    assert_allclose(np.loadtxt(output.splitlines()), expected, rtol=1e-14, atol=1e-13)

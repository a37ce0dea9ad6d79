"""The elementary functions, and the cache of compiled code."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import mpmath as mp
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_max_ulp, assert_equal

import ratiostats
from ratiostats.kernels import _data_cgfs, _elementary, _lane_functions, _normal_scores, _pointwise
from ratiostats.kernels._jit import kernel


def test_exp_and_log1p_to_their_stated_ulps():
    exp = numba.njit(lambda x: _elementary.exp(x))
    log1p = numba.njit(lambda x: _elementary.log1p(x))
    rng = np.random.default_rng(0)
    for x in np.r_[rng.uniform(-745, 709, 500), -745.1, -720, -708.5, 709.78, rng.normal(size=500)]:
        assert_array_max_ulp(exp(x), float(mp.exp(x)), 1)
    for x in np.r_[10 ** rng.uniform(-300, 300, 500), rng.uniform(-1, 2, 500)]:
        assert_array_max_ulp(log1p(x), float(mp.log1p(x)), 2)
    assert_equal([exp(x) for x in (-np.inf, -800.0, 800.0, np.nan)], [0, 0, np.inf, np.nan])


@pytest.mark.parametrize(
    ("function", "argument"), [(_pointwise.exponentiate, 0.0), (_pointwise.logistic, 1.0)]
)
def test_a_loops_vector_body_and_its_remainder_give_the_same_bits(function, argument):
    together = np.random.default_rng(0).normal(size=500) * np.geomspace(0.1, 500, 500)
    alone = together[:, None].copy()
    for values in (together, *alone):
        function(values, argument)
    assert_equal(together, alone.ravel())


def test_logit_from_the_least_float_to_both_ends():
    q = np.r_[5e-324, 1e-308, 1e-299, 0.5 + 1e-15, 1 - 1e-16, np.random.default_rng(0).random(200)]
    with mp.workdps(40):
        exact = [float(mp.log(x / (1 - x))) for x in map(mp.mpf, q)]
    assert_allclose(_pointwise.logit(q, 1.0), exact, rtol=1e-15)
    assert_equal(_pointwise.logit(q, -1.0), [-_pointwise.logit(x, 1.0)[0] for x in q[:, None]])
    assert_equal(
        _pointwise.logit(np.array([0, 1, -1, 2.0]), 1.0), [-np.inf, np.inf, np.nan, np.nan]
    )


@pytest.mark.parametrize("z", [-1e4, -30.1, -29.9, -3.0, 0.3, 8.0, 45.0])
def test_normal_scores_on_both_sides_of_the_asymptotic_series(z):
    with mp.workdps(40):
        log_cdf, log_sf = mp.log(mp.ncdf(z)), mp.log(mp.ncdf(-z))
    assert_allclose(_normal_scores.log_ndtr(z), float(log_cdf), rtol=2e-14)
    assert_allclose(_normal_scores.normal_score(float(log_cdf - log_sf)), z, rtol=2e-15)


def test_the_split_of_log_2():
    with mp.workdps(40):
        assert float(mp.log(2) - _lane_functions._LN2_HIGH) == _lane_functions._LN2_LOW


PROBE = """
import numpy as np
from copied.kernels._pointwise import exponentiate
values = np.zeros(1)
exponentiate(values, 0.0)
print(values[0], sum(exponentiate.stats.cache_hits.values()))
"""


@pytest.fixture
def install(tmp_path):
    source, copy = Path(ratiostats.__file__).parent, tmp_path / "copied"
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "__init__.py").write_text("")
    return tmp_path


def probe(folder, home, prelude=""):
    environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-c", prelude + PROBE]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def test_a_changed_callee_is_never_served_from_the_cache(install):
    assert probe(install, install) == ["1.0", "0"]
    callee = install / "copied" / "kernels" / "_lane_functions.py"
    callee.write_bytes(callee.read_bytes().replace(b"where(vanishes, 0.0, value)", b"2 * value"))
    assert probe(install, install) == ["2.0", "0"]


@pytest.mark.skipif(sys.platform != "linux", reason="sets the Linux cache folder")
def test_an_install_that_cannot_be_written_to(install):
    blocked = install / "copied" / "kernels" / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root
    assert [probe(install, install / "home") for _ in range(2)] == [["1.0", "0"], ["1.0", "1"]]
    assert probe(install, blocked) == ["1.0", "0"]


READ_ONLY = """
import tempfile
def refuse(*args, **options):
    raise PermissionError
tempfile.TemporaryFile = refuse  # numba's test of a folder, which root would always pass
"""


def test_a_cache_is_read_from_an_image_that_is_read_only_and_has_new_dates(install):
    assert probe(install, install) == ["1.0", "0"]
    os.utime(install / "copied" / "kernels" / "_pointwise.py", (1e9, 1e9))
    assert probe(install, install, READ_ONLY) == ["1.0", "1"]


@pytest.mark.parametrize("damage", [b"", b"not a pickle"])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_costs_one_compilation(tmp_path, monkeypatch, suffix, damage):
    def hits():
        compiled = kernel(twice)
        assert compiled(2.0) == 4
        return sum(compiled.stats.cache_hits.values())

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert [hits(), hits()] == [0, 1]
    next(tmp_path.rglob(f"*.{suffix}")).write_bytes(damage)
    assert [hits(), hits()] == [0, 1]


def twice(x):
    return 2 * x


def test_a_cache_write_that_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    compiled = kernel(twice)
    assert compiled.cache_folder() is None
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert compiled(2.0) == 4


@pytest.mark.parametrize("rows", [1, 7, 1100])
def test_waves_against_each_exponential(rows):
    x, y, counts = np.random.default_rng(0).uniform(1, 3, (3, rows))
    steps = np.array([[1e-4, -2e-4], [0.03, 0.01], [19.0, 0.0]])
    angles = np.multiply.outer(steps @ [x, y], 1 + 2 * np.arange(512))
    sums = _data_cgfs.waves(x, y, counts, steps, 512, False)
    assert_allclose(sums, counts @ np.exp(1j * angles), rtol=0, atol=1e-10 * counts.sum())
    products = _data_cgfs.waves(x, y, np.ones(rows), steps, 512, True)
    assert_allclose(products, np.cos(angles).prod(axis=1), rtol=0, atol=1e-9)


ANSWERS = """
import json, numpy as np, ratiostats as rs
from laws import DRUG_A, DRUG_B, law
r = np.array([-1e300, -3, 0, 0.4, 1.5, 1e12])
names = 'normals t independent_t mixture saddlepoint wild_iv'.split()
values = [[*law(n)._law.log_density(r), *law(n)._law.log_odds(r)] for n in names]
forms = rs.RatioOfQuadraticForms(np.eye(4, k=1), np.diag([1.0, 2, 3, 4]), [1, 0, 2, 0])._law
values += [forms.log_density(r[2:3]), forms.log_odds(r[2:3])]
values += [law("normals").cdf(np.linspace(-2, 2, 500))[::50], [law("normals").entropy()]]
values += [law("normals").ppf([0.1, 1e-300]), law("bootstrap").interval(0.9)]
for method in ("fieller", rs.HwangMethod(n_resamples=200)):
    result = rs.ratio_of_means(DRUG_B, DRUG_A, paired=True, method=method, rng=0)
    values += result.confidence_set().intervals
answers = np.concatenate(values).tolist()
"""


def test_the_same_answers_without_the_jit():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    script = f"import sys; sys.path[:0] = {sys.path}{ANSWERS}print(json.dumps(answers))"
    output = subprocess.check_output([sys.executable, "-c", script], env=environment)
    exec(ANSWERS, compiled := {})
    assert_allclose(json.loads(output), compiled["answers"], rtol=1e-7, atol=1e-12)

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
from ratiostats.kernels import _elementary
from ratiostats.kernels._jit import kernel


def test_exp_and_log1p_to_their_stated_ulps():
    exp = numba.njit(lambda x: _elementary.exp(x))
    log1p = numba.njit(lambda x: _elementary.log1p(x))
    rng = np.random.default_rng(0)
    for x in np.r_[rng.uniform(-745, 709, 500), rng.normal(size=500)]:
        assert_array_max_ulp(exp(x), float(mp.exp(x)), 1)
    for x in np.r_[10 ** rng.uniform(-300, 300, 500), rng.uniform(-1, 2, 500)]:
        assert_array_max_ulp(log1p(x), float(mp.log1p(x)), 2)
    assert_equal([exp(x) for x in (-np.inf, -800.0, 800.0, np.nan)], [0, 0, np.inf, np.nan])


def test_the_split_of_log_2():
    with mp.workdps(40):
        assert float(mp.log(2) - _elementary.LN2_HIGH) == _elementary.LN2_LOW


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


def probe(folder, home):
    environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-c", PROBE]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def test_a_changed_callee_is_never_served_from_the_cache(install):
    assert probe(install, install) == ["1.0", "0"]
    callee = install / "copied" / "kernels" / "_elementary.py"
    callee.write_text(callee.read_text().replace("0.0 if vanishes else value", "2 * value"))
    assert probe(install, install) == ["2.0", "0"]


@pytest.mark.skipif(sys.platform != "linux", reason="sets the Linux cache folder")
def test_an_install_that_cannot_be_written_to(install):
    blocked = install / "copied" / "kernels" / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root
    assert [probe(install, install / "home") for _ in range(2)] == [["1.0", "0"], ["1.0", "1"]]
    assert probe(install, blocked) == ["1.0", "0"]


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
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert compiled(2.0) == 4


ANSWERS = """
import json, numpy as np, ratiostats as rs
from laws import DRUG_A, DRUG_B, law
r = np.array([-1e300, -3, 0, 0.4, 1.5, 1e12])
names = 'normals t independent_t mixture saddlepoint wild_iv'.split()
values = [[*law(n)._law.log_density(r), *law(n)._law.log_odds(r)] for n in names]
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

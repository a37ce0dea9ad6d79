"""An empty cache: kernels that start as Python, the notice, and the command that compiles all."""

import copy
import gc
import io
import itertools
import os
import subprocess
import sys
import warnings
from collections import Counter
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from laws import BUILDERS

import ratiostats as rs
from ratiostats.kernels import _compiler, _jit, _notices
from ratiostats.kernels._interpreted import Trial

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def bits(value):
    """Numbers as bytes, so that even the zeros differ. Every nan is alike."""
    if isinstance(value, tuple):
        return [bits(part) for part in value]
    if value is None:
        return None
    value = np.asarray(value, complex)
    return np.where(np.isnan(value), np.nan, value).tobytes()


def test_a_deferred_kernel_gives_the_same_bits_both_ways(monkeypatch):
    calls = Counter()

    def run_both_ways(compiled):
        def checked(*arguments):
            copies = copy.deepcopy(arguments)
            in_python, result = compiled.trial.function(*copies), compiled(*arguments)
            is_same = bits((in_python, copies)) == bits((result, arguments))
            assert is_same, compiled.__name__
            calls[compiled] += 1
            return result

        return checked

    ours = [each for each in _jit.KERNELS if each.py_func.__module__.startswith("ratiostats")]
    deferred = [each for each in ours if each.trial]
    for each in deferred:
        monkeypatch.setattr(
            sys.modules[each.py_func.__module__], each.__name__, run_both_ways(each)
        )

    # A whole line, a half line, an interval with kinks, a cgf with poles, and one with atoms.
    names = ["normals", "definite", "quadratic_forms", "saddlepoint", "bootstrap"]
    flat, narrow = rs.RatioOfNormals(40, 0.3), rs.RatioOfNormals(1e7, 1e7)
    extremes = [-1e300, -1e9, 0.0, 5e-324, 1e9, 1e300]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.AccuracyWarning)
        for law in [flat, narrow, *(BUILDERS[name]() for name in names)]:
            quantiles = law.ppf([1e-300, 1e-20, 0.01, 0.3, 0.382088577811, 0.5, 0.9, 1 - 1e-15])
            law.logcdf(np.r_[np.linspace(*quantiles[[3, 6]], 400), extremes])
            law.logpdf(quantiles[2:4])
        flat.ppf(np.linspace(0.01, 0.99, 1000))
    assert set(calls) == set(deferred)


def total(x):
    result = 0.0
    for value in x:
        result += 1 / value
    return result


def test_a_deferred_kernel_compiles_after_its_rows_and_is_then_loaded(empty_cache, monkeypatch):
    monkeypatch.setattr(Trial, "allowed_seconds", 1.0)
    first = _jit.deferred(cost=0.1)(total)
    with np.errstate(all="raise"):
        assert [first(np.ones(3)), first(np.zeros(3))] == [3, np.inf]
    assert not first.signatures
    assert first(np.ones(3)) == 3
    assert first.signatures

    later = _jit.deferred(cost=0.1)(total)
    assert later(np.ones(1)) == 1
    assert sum(later.stats.cache_hits.values()) == 1


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("stream", "ci", "seconds_a_pass", "lines"),
    [
        (Terminal, "", 1.0, 1),
        (Notebook, "", 1.0, 1),
        (Terminal, "", 1e-3, 0),
        (Terminal, "true", 1.0, 0),
        (io.StringIO, "", 1.0, 0),
    ],
)
def test_a_long_wait_is_explained_once_to_someone_who_is_watching(
    empty_cache, monkeypatch, stream, ci, seconds_a_pass, lines
):
    clock = itertools.count(step=seconds_a_pass)
    monkeypatch.setattr(_notices, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.setattr(_compiler, "WAIT", _notices.Wait())
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setenv("CI", ci)
    assert _jit.kernel(total)(np.ones(2)) == 2
    assert sys.stderr.getvalue().count("\n") == lines
    assert sys.stderr.getvalue().count("ratiostats.precompile") == lines


def test_compiling_needs_no_stderr_and_restores_the_collector(empty_cache, monkeypatch):
    monkeypatch.setattr(_notices, "_PATIENCE_SECONDS", 0.0)
    monkeypatch.setattr(_compiler, "WAIT", _notices.Wait())
    monkeypatch.setattr(sys, "stderr", None)
    assert _jit.kernel(total)(np.ones(2)) == 2
    assert gc.isenabled()


def run(script, **variables):
    command, environment = [sys.executable, "-c", script], os.environ | variables
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


EVERY_KERNEL = """
import importlib, pkgutil, runpy
from ratiostats import kernels
for module in pkgutil.iter_modules(kernels.__path__, "ratiostats.kernels."):
    importlib.import_module(module.name)
runpy.run_module("ratiostats.precompile", run_name="__main__")
print("Not called:", [each.py_func for each in kernels._jit.KERNELS if not each.signatures])
"""


def test_the_command_reaches_every_kernel():
    """If this fails for a new kernel, add a call that uses it to `ratiostats/precompile.py`."""
    done = run(EVERY_KERNEL)
    assert done.stdout.startswith("[1/")
    assert done.stdout.splitlines()[-1] == "Not called: []"
    assert not done.stderr


MOVED_NAMES = """
from numba.core import caching, compiler_lock
lock = compiler_lock.global_compiler_lock
{}
import numpy as np, ratiostats
compiler_lock.global_compiler_lock = lock  # numba itself would know where it had gone

from ratiostats.kernels import _jit, _tree
from ratiostats.kernels._pointwise import all_between
with_a_helper = _jit.kernel(lambda x: _tree._count_up_to(x, 1.5))
x = np.arange(4.0)
print(with_a_helper(x), all_between(x, -1.0, 4.0), _jit.cache_folder(all_between))
"""


@pytest.mark.parametrize(
    "move",
    [
        "del caching.CompileResultCacheImpl, compiler_lock.global_compiler_lock",
        "caching.Cache.__init__ = lambda self, function: None",
    ],
    ids=["missed by the import", "missed by the first call"],
)
def test_if_numba_moves_private_names_the_cache_is_lost_with_one_warning(move, tmp_path):
    done = run(MOVED_NAMES.format(move), NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stdout.split() == ["2", "True", "None"]
    assert done.stderr.count("may not be cached") == 1

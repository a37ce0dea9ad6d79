"""Large arrays: tables, memory, threads and interruption."""

import _thread
import itertools
import os
import signal
import subprocess
import sys
import threading
import tracemalloc

import numba
import numpy as np
import pytest
from laws import BUILDERS, FUNCTIONS, law
from numpy.testing import assert_allclose, assert_array_equal

import ratiostats as rs
from ratiostats._law import direct
from ratiostats._law.table import Table
from ratiostats._threads import in_blocks

SPECIAL = [np.nan, np.inf, -np.inf, 0, 1, -1e308, 1e308, 5e-324]
EXACT = ("normals", "t", "independent_t", "mixture", "quadratic_forms")


@pytest.mark.parametrize("name", BUILDERS)
def test_a_value_is_the_same_alone_and_in_a_large_array(name):
    d, rng = law(name), np.random.default_rng(0)
    q = np.r_[SPECIAL, rng.random(30_000), 10 ** -rng.uniform(0, 12, 500)]
    r = np.r_[SPECIAL, d.median() + np.ptp(d.interval(0.5)) * rng.standard_cauchy(30_000)]
    some = np.r_[0:60, -20:0]
    tolerance = 2e-12 if name in EXACT else 1e-8
    for method in FUNCTIONS:
        whole, alone = getattr(d, method)(r)[some], getattr(d, method)(r[some])
        assert_allclose(whole, alone, rtol=tolerance, atol=tolerance * (method == "logpdf"))
    for inverse, tail in ((d.ppf, d.cdf), (d.isf, d.sf)):
        assert_allclose(tail(inverse(q)[some]), tail(inverse(q[some])), rtol=tolerance, atol=1e-300)


@pytest.mark.parametrize(
    "x",
    [
        np.full(20_000, 0.3),
        np.full(20_000, np.nan),
        np.arange(20_000) % 2,
        np.geomspace(1e-300, 1e300, 20_000),
        np.geomspace(1e-300, 1, 20_000),
        np.linspace(-1, 2, 40_000, dtype=np.float32).reshape(200, 200).T[::2],
        np.broadcast_to(np.linspace(0, 1, 200), (100, 200)),
    ],
    ids=["constant", "nan", "integers", "vast", "tiny", "strided", "read-only"],
)
@pytest.mark.parametrize("method", ["pdf", "logsf", "isf"])
def test_awkward_large_arrays(method, x):
    function = getattr(law("normals")(1, 2), method)
    assert_allclose(function(x).ravel()[::97], function(x.ravel()[::97]), rtol=1e-12, atol=1e-300)


@pytest.mark.parametrize("method", ["pdf", "logcdf", "ppf"])
@pytest.mark.parametrize("size", [10**5, 10**6])
def test_no_temporary_rivals_the_output(method, size):
    x = np.random.default_rng(0).random((2, size // 2), np.float32).T
    function = getattr(law("normals")(1, 2), method)
    function(x)
    tracemalloc.start()
    output = function(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * output.nbytes


def test_a_table_covers_the_outside_of_a_support():
    core, r = law("definite")._law, np.linspace(-2, 2, 4000)
    table = Table(lambda x: direct.log_density(core, x), core, r, 10**6)
    assert table.look_up(r, np.empty(r.size)).size < 0.01 * r.size


def test_the_answer_does_not_depend_on_the_number_of_threads(monkeypatch):
    x, results = np.random.default_rng(0).standard_cauchy(300_000), []
    for count in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", count)
        results.append(law("t").cdf(x))
    assert_array_equal(*results)


def test_one_thread_means_the_callers_own(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    seen = set()
    in_blocks(lambda block: seen.add(threading.get_ident()), 1000, 1.0)
    assert seen == {threading.get_ident()}


def test_numbas_own_limit_on_threads_is_kept():
    script = """
import threading, time, numba
from ratiostats._threads import in_blocks
for count in (2, 1):
    numba.set_num_threads(count)
    seen = set()
    in_blocks(lambda block: (seen.add(threading.get_ident()), time.sleep(0.01)), 20, 1.0)
    print(len(seen))
"""
    environment = os.environ | {"NUMBA_NUM_THREADS": "2"}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert output.split() == ["2", "1"]


def test_an_interrupt_stops_a_long_call_with_most_of_its_work_undone(monkeypatch):
    def counted(self, r):
        sizes.append(r.size)
        if next(calls) == 1:
            _thread.interrupt_main()
        return log_odds(self, r)

    sizes, calls, law_type = [], itertools.count(), rs.ratio_of_independent_t._law_type
    log_odds = law_type.log_odds
    rs.ratio_of_independent_t.cdf(1, 1, 2, 1, 1, 5, 8)
    monkeypatch.setattr(law_type, "log_odds", counted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    with pytest.raises(KeyboardInterrupt):
        rs.ratio_of_independent_t.cdf(1, np.linspace(1, 2, 10**5), 2, 1, 1, 5, 8)
    signal.signal(signal.SIGINT, handler)
    assert sum(sizes) < 20_000

"""Every example runs: in the docstrings, the README, the manual and examples/."""

import doctest
import inspect
import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import ratiostats as rs
from ratiostats import plot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (rs, rs.cgfs, plot)
    for name in module.__all__
    if name != "cgfs"
}
METHODS = {
    function.__qualname__: function
    for value in PUBLIC.values()
    for name, function in inspect.getmembers(value if inspect.isclass(value) else type(value))
    if inspect.isroutine(function)
    and not name.startswith("_")
    and str(getattr(function, "__module__", "")).startswith("ratiostats")
    and ">>>" in (function.__doc__ or "")
}
EXPECTED = {
    "ab_test": "clicks per visit",
    "autocorrelation": "mean 0.843, skewness -1.45",
    "bioassay": "[0.597, 2.574]",
    "conversion_rates": "median lift +13.0%",
    "dask_segments": "the same sets as from the rows: True",
    "durbin_watson": "d = 1.301, p = 0.0224",
    "earth": "[138.95, 754.66]",
    "mixture_figure": "Wrote mixture.png",
    "own_cgf": "2e-07",
    "quickstart": "[-2.240, 15.370]",
    "weak_instrument": "the instrument is weak",
}


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def run_session(text, name, namespace):
    test = doctest.DocTestParser().get_doctest(text, namespace, name, name, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    result = runner.run(test, clear_globs=False)
    namespace.update(test.globs)
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("name", PUBLIC | METHODS)
def test_docstring(name):
    run_session(inspect.getdoc((PUBLIC | METHODS)[name]), name, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    text, namespace = page.read_text(encoding="utf-8"), {}
    for language, code in re.findall(r"^```(\S*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        assert language in ("python", "pycon", "sh")
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "pycon":
            run_session(code, page.name, namespace)
    for link in re.findall(r"\]\((?!http)([^)#]+\.\w+)", text):
        assert (page.parent / link).exists()


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda s: s.stem)
def test_example(script, capsys):
    if "dask" in script.stem:  # its workers import the main script
        output = subprocess.check_output([sys.executable, script], text=True, timeout=600)
    else:
        runpy.run_path(str(script), run_name="__main__")
        output = capsys.readouterr().out
    assert EXPECTED[script.stem] in output

"""Compile and cache all of ratiostats' numerical code, so that no later call waits for it.

Run `python -m ratiostats.precompile` once after installing, such as when an image is built. The
cache serves the same versions of Python, numba and ratiostats on the same kind of processor.
"""

import argparse
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from . import cgfs, distributions, inference
from ._warnings import gathered_warnings
from .kernels import _jit
from .kernels._notices import WAIT

_X = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]
_Y = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]


def _use(law: Any) -> None:
    points = np.linspace(-1, 3, 500)  # enough to be served by a table
    law.pdf(points)
    law.cdf(points)
    law.interval(0.95)


def _normals() -> None:
    law = distributions.RatioOfNormals(3, 2)
    _use(law)
    law.ppf(law.cdf(np.ones(2), loc=1, scale=2), loc=1, scale=2)
    law.modes()


def _t_and_mixtures() -> None:
    _use(distributions.RatioOfT(3, 2, df=5))
    components = [0.2, 0.8], [-1, 4], [1, 1]
    _use(distributions.MixtureRatio.independent(components, components))


def _independent_t() -> None:
    distributions.RatioOfIndependentT(3, 2, df_x=5, df_y=8).cdf(1.0)


def _any_two_laws() -> None:
    for rho in (0, 0.5):
        distributions.RatioOf(stats.gamma(2.5), stats.norm(3), rho=rho).cdf(1.0)


def _quadratic_forms() -> None:
    a = np.diag([3.0, 1, -1])
    distributions.RatioOfQuadraticForms(a, np.eye(3)).cdf(1.0)
    indefinite = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
    distributions.RatioOfQuadraticForms(*indefinite).cdf(1.0)


def _saddlepoints() -> None:
    _use(distributions.SaddlepointRatio(cgfs.normal(3, 2), normalize=True))
    _use(distributions.SaddlepointRatio(cgfs.independent_t(3, 2, df_x=5, df_y=8)))


def _exact_tails() -> None:
    law = distributions.SaddlepointRatio(cgfs.normal(3, 2)).exact(rtol=1e-6)
    law.pdf(1e12)  # too small for the plain inversion


def _bootstraps() -> None:
    distributions.BootstrapRatio(_X, _Y, paired=True).interval(0.9)
    distributions.SaddlepointRatio(cgfs.rademacher(_X, _Y)).pdf(1.0)


def _confidence_sets() -> None:
    subsampling = inference.HwangMethod(resampling="subsampling", n_resamples=200)
    for method in ("fieller", inference.HwangMethod(n_resamples=200), subsampling):
        inference.ratio_of_means(_X, _Y, paired=True, method=method, rng=0).confidence_set()


# Real calls give each kernel the very types that users' calls will.
_STEPS: dict[str, Callable[[], None]] = {
    "normals, tables and quantiles": _normals,
    "t and mixtures": _t_and_mixtures,
    "independent t": _independent_t,
    "any two distributions": _any_two_laws,
    "quadratic forms": _quadratic_forms,
    "saddlepoints": _saddlepoints,
    "exact tails": _exact_tails,
    "bootstraps": _bootstraps,
    "confidence sets": _confidence_sets,
}


def _main() -> None:
    argparse.ArgumentParser("python -m ratiostats.precompile", description=__doc__).parse_args()
    if not _jit.KERNELS:
        sys.exit("Nothing can be compiled while NUMBA_DISABLE_JIT is set.")
    _jit.stop_deferring()
    WAIT.is_explained = True
    for number, (name, step) in enumerate(_STEPS.items(), 1):
        print(f"[{number}/{len(_STEPS)}] {name} ... ", end="", flush=True)
        with gathered_warnings():  # the answers are not used
            step()
        print("done", flush=True)

    folders = [_jit.cache_folder(kernel) for kernel in _jit.KERNELS]
    if None in folders:
        sys.exit(
            f"{folders.count(None)} of {len(folders)} kernels could not be cached. "
            "Set NUMBA_CACHE_DIR to a folder that can be written, here and where ratiostats runs."
        )
    print(f"All {len(folders)} kernels are cached in", " and ".join(sorted(map(str, set(folders)))))


if __name__ == "__main__":
    _main()

"""Kernels as plain Python, for NUMBA_DISABLE_JIT=1.

Compiled arithmetic gives inf or nan where Python's raises, and the kernels rely on that. NumPy's
scalars do the same, so they stand in for floats, and NumPy's functions for those of `math`.
"""

import math
from collections.abc import Callable
from functools import wraps
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

_SAME_NAME = "copysign cos cosh exp expm1 hypot log log1p log2 sin sinh sqrt tan tanh".split()  # noqa: SIM905
_MATH = SimpleNamespace(
    **vars(math)
    | {name: getattr(np, name) for name in _SAME_NAME}
    | {"asinh": np.arcsinh, "atan": np.arctan, "atan2": np.arctan2}
    | {"erf": special.erf, "erfc": special.erfc, "lgamma": special.gammaln}
)


def interpreted(function: Any) -> Any:
    """Return a kernel or a helper with the arithmetic that it has when compiled."""
    if "math" in function.__globals__:
        function.__globals__["math"] = _MATH
    return _with_numpy_floats(function)


def _with_numpy_floats(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def wrapper(*args: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*(np.float64(x) if type(x) is float else x for x in args))

    return wrapper

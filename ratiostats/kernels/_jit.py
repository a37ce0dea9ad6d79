"""The jit options and the disk cache, fixed in one place.

`kernel` marks a function that Python calls, and `helper` or `inline` one that only other compiled
code calls. Pass kernels writable, C-contiguous float64 arrays: each other kind compiles anew,
and two processes that cache different kinds at once can overwrite each other's entry.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, register_jitable

from ._interpreted import interpreted

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds are the only liberty taken: full fastmath breaks isnan and range reduction.
# The numpy error model removes the zero check that keeps a division from vectorising.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}


def _digest_of_sources() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


_DIGEST = _digest_of_sources()


class _ForgivingCache(FunctionCache):
    """numba's cache, where a full disk or a damaged file costs a compilation and nothing more."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba stamps an entry with its own file alone, and so misses a changed callee.
        self._cache_file._source_stamp = (self._cache_file._source_stamp, _DIGEST)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    if numba.config.DISABLE_JIT:
        return interpreted(function)
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError, AttributeError):
        dispatcher._cache = _ForgivingCache(function)
    return dispatcher


def helper(function: Function, **options: Any) -> Function:
    """Make a function callable from kernels. It cannot allocate, and so counts no references."""
    if numba.config.DISABLE_JIT:
        return interpreted(function)
    return register_jitable(_nrt=False, **_OPTIONS, **options)(function)


def inline(function: Function) -> Function:
    """Make a helper that is always inlined, so that the loop around it can vectorise."""
    return helper(function, forceinline=True)


def intrinsic_for(in_python: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Make a numba intrinsic, with the function that does its work when the jit is off."""
    return lambda function: in_python if numba.config.DISABLE_JIT else intrinsic(function)

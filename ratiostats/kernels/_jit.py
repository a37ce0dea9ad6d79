"""The jit options and the disk cache, fixed in one place.

`kernel` marks a function that Python calls, and `helper` or `inline` one that only other compiled
code calls. Pass kernels writable, C-contiguous float64 arrays: each other kind compiles anew,
and two processes that cache different kinds at once can overwrite each other's entry.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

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


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        dispatcher.enable_caching()
        index = dispatcher._cache._cache_file
        # numba stamps an entry with its own file alone, and so misses a changed callee.
        index._source_stamp = (index._source_stamp, _DIGEST)
    except (RuntimeError, OSError, AttributeError):
        return numba.njit(nogil=True, **_OPTIONS)(function)
    return dispatcher


def helper(function: Function) -> Function:
    """Make a function callable from kernels. It cannot allocate, and so counts no references."""
    return register_jitable(_nrt=False, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """Make a helper that is always inlined, so that the loop around it can vectorise."""
    return register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)

"""The decorators that compile, and their options, fixed in one place.

`kernel` or `deferred` marks a function that Python calls, and `helper` or `inline` one that only
other compiled code calls. Pass kernels writable, C-contiguous float64 arrays: each other kind
compiles anew, and two processes that cache different kinds at once can overwrite each other's.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar

import numba
from numba.extending import intrinsic, register_jitable

from ._interpreted import Trial, interpreted
from ._notices import if_numba_has_changed

Function = TypeVar("Function", bound=Callable[..., Any])

# Only `_compiler`, `_dispatcher` and `_cache` use numba's private names. Answers need none of them.
FOR_KERNELS: dict[str, Any] = {}
FOR_HELPERS: dict[str, Any] = {}
NO_ALLOCATION: dict[str, Any] = {}
with if_numba_has_changed():
    from ._compiler import FOR_HELPERS, FOR_KERNELS, NO_ALLOCATION

take_over: Callable[[Any], None] | None = None
with if_numba_has_changed():
    from ._dispatcher import take_over

# The numpy error model removes the zero check that keeps a division from vectorising.
_OPTIONS = {"error_model": "numpy"}

#: Every kernel that has been imported.
KERNELS: list[Any] = []


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    # Fused multiply-adds are the only liberty: full fastmath breaks isnan and range reduction.
    return _kernel(function, fastmath={"contract"})


def named_kernel(function: Any, name: str) -> Any:
    """Make a kernel with a cache of its own, for one of several signatures of a function."""
    copy = FunctionType(function.__code__, function.__globals__, name)
    copy.__qualname__, copy.__doc__ = name, function.__doc__
    return kernel(copy)


def deferred(cost: float) -> Callable[[Function], Function]:
    """Make a kernel that, unless it is cached, runs as Python until it has work worth compiling.

    `cost` is about the seconds that Python takes for each row of the first argument. Both ways must
    give the same bits, so nothing is fused. Nor may it use `accumulate` or `polynomial`, which
    round as the processor suits, or an inexact `**`, which only Python leaves to C's pow.
    """

    def decorate(function: Function) -> Function:
        compiled: Any = _kernel(function, fastmath=False)
        compiled.trial = Trial(function, cost)
        return compiled

    return decorate


def _kernel(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return interpreted(function)
    compiled = numba.njit(nogil=True, **_OPTIONS, **FOR_KERNELS, **options)(function)
    if take_over:
        with if_numba_has_changed():
            take_over(compiled)
    KERNELS.append(compiled)
    return compiled


def allocating(function: Function, **options: Any) -> Function:
    """Make a helper that may make arrays, and so must count references to all that it is passed."""
    if numba.config.DISABLE_JIT:
        return interpreted(function)
    return register_jitable(**_OPTIONS, **FOR_HELPERS, **options)(function)


def helper(function: Function, **options: Any) -> Function:
    """Make a function callable from kernels. It cannot allocate, and fuses if its kernel does."""
    return allocating(function, **NO_ALLOCATION, **options)


def inline(function: Function) -> Function:
    """Make a helper that is always inlined, so that the loop around it can vectorise."""
    return helper(function, forceinline=True)


def intrinsic_for(in_python: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Make a numba intrinsic, with the function that does its work when the jit is off."""
    return lambda function: in_python if numba.config.DISABLE_JIT else intrinsic(function)


def cache_folder(kernel: Any) -> str | None:
    """Where a new process would find this kernel's machine code, if anywhere."""
    return kernel.cache_folder() if hasattr(kernel, "cache_folder") else None


def stop_deferring() -> None:
    """Compile every kernel at its next call."""
    Trial.allowed_seconds = 0.0

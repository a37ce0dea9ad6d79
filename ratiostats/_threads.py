"""Long work in short blocks, shared among threads, and no lock that a fork can catch held.

Threads live for one call, so there is no pool to break in a fork or to contend for. Between blocks
the calling thread is in Python, where Ctrl-C reaches it.
"""

import contextvars
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numba

Value = TypeVar("Value")

_LONGEST_BLOCK = 0.02  # seconds
_WORTH_A_THREAD = 0.002  # seconds
_sharing = contextvars.ContextVar("sharing", default=False)


class cached_attribute(Generic[Value]):
    """`functools.cached_property` without the lock that it has before Python 3.12.

    All instances share that lock, so a child that is forked while it is held hangs. Here two
    threads may both compute the value, and both get the one that was stored first.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._name, self._compute(instance))


class once(Generic[Value]):
    """A function of no arguments that keeps its value. `functools.cache` is slow to set up."""

    def __init__(self, compute: Callable[[], Value]) -> None:
        self._compute = compute

    @cached_attribute
    def _value(self) -> Value:
        return self._compute()

    def __call__(self) -> Value:
        return self._value


def _most_threads() -> int:
    """numba's own limit. Asking for it would start numba's pool, which is unsafe across a fork."""
    try:
        numba.threading_layer()
    except ValueError:  # there is no pool yet, so `set_num_threads` has not been called
        return numba.config.NUMBA_NUM_THREADS
    return min(numba.get_num_threads(), numba.config.NUMBA_NUM_THREADS)


def in_blocks(
    work: Callable[[slice], None],
    size: int,
    cost: float,
    *,
    largest: int = 2**15,
    parallel: bool = True,
) -> None:
    """Call `work` on slices that cover ``range(size)``, where an item takes `cost` seconds."""
    threads = max(1, min(size, int(size * cost / _WORTH_A_THREAD)))
    if threads > 1:
        threads = min(threads, _most_threads()) if parallel and not _sharing.get() else 1
    length = max(1, min(largest, int(_LONGEST_BLOCK / cost), -(-size // threads)))
    starts = iter(range(0, size, length))
    lock = threading.Lock()
    errors: list[BaseException] = []

    def drain() -> None:
        _sharing.set(threads > 1 or _sharing.get())
        try:
            while not errors:
                with lock:
                    start = next(starts, None)
                if start is None:
                    return
                work(slice(start, min(start + length, size)))
        except BaseException as error:
            errors.append(error)

    helpers = [
        threading.Thread(target=contextvars.copy_context().run, args=(drain,), daemon=True)
        for _ in range(threads - 1)
    ]
    for thread in helpers:
        thread.start()
    contextvars.copy_context().run(drain)
    for thread in helpers:
        thread.join()
    if errors:
        raise errors[0]

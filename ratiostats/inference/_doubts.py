"""Hold back the warnings of the laws that a method builds, so that it can give one of its own."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._warnings import AccuracyWarning

_ONE_AT_A_TIME = threading.RLock()  # the filters are global, and must be restored in order


@contextmanager
def gathered_doubts() -> Iterator[list[str]]:
    """Yield a list that takes the message of each `AccuracyWarning` that this thread issues."""
    doubts: list[str] = []
    owner: int | None = threading.get_ident()
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        show = warnings.showwarning

        def gather(message: Any, category: type[Warning], *where: Any) -> None:
            if issubclass(category, AccuracyWarning) and threading.get_ident() == owner:
                doubts.append(str(message))
            else:
                show(message, category, *where)

        warnings.simplefilter("always", AccuracyWarning)
        warnings.showwarning = gather  # type: ignore[assignment]
        try:
            yield doubts
        finally:
            owner = None  # another thread's catch_warnings may put `gather` back

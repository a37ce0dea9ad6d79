"""The package's one warning, and the silencing of NumPy's."""

import sys
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from types import FrameType
from typing import Any

import numpy as np

_LIBRARIES = ("ratiostats", "numpy", "scipy", "functools", "contextlib")
_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


class AccuracyWarning(UserWarning):
    """An answer may miss its stated accuracy. The message says why, and what to use.

    Examples
    --------
    To treat every doubtful answer as an error:

    >>> import warnings
    >>> from ratiostats import AccuracyWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", AccuracyWarning)
    """


def warn_accuracy(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the user's own line."""
    if (messages := _gathered.get()) is not None:
        messages.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def quietly(function: Callable[..., Any]) -> Callable[..., Any]:
    """Ignore floating-point errors within. Before NumPy 2, its own decorator is not thread-safe."""

    @wraps(function)
    def wrapper(*args: Any, **kwds: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*args, **kwds)

    return wrapper


class gathered_warnings:
    """Give a list that takes the message of each `AccuracyWarning` in place of the user.

    A method that builds many laws can then give one warning of its own. Every round of a table's
    fits does this, and a generator under `contextmanager` would take five times as long.
    """

    def __enter__(self) -> list[str]:
        messages: list[str] = []
        self._token = _gathered.set(messages)
        return messages

    def __exit__(self, *exception: object) -> None:
        _gathered.reset(self._token)

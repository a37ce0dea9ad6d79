"""The package's one warning."""

import sys
import warnings
from types import FrameType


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
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


_LIBRARIES = ("ratiostats", "scipy", "functools")

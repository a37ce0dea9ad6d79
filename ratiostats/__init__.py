"""The distribution of a ratio X/Y, and confidence sets for ratios."""

from ._warnings import AccuracyWarning

__version__ = "0.1.0"

__all__ = ["AccuracyWarning"]

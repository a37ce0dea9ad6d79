"""The distribution of a ratio X/Y, and confidence sets for ratios."""

from . import cgfs, distributions, inference
from ._warnings import AccuracyWarning
from .distributions import *  # noqa: F403
from .inference import *  # noqa: F403

__version__ = "0.1.0"

__all__ = ["AccuracyWarning", "cgfs"]
__all__ += distributions.__all__
__all__ += inference.__all__

# Pickles then name the public path, and outlive any move of the code.
for _value in [globals()[_name] for _name in __all__]:
    if isinstance(_value, type):
        _value.__module__ = __name__

"""The distribution of a ratio X/Y, and confidence sets for ratios."""

import importlib

from . import cgfs, distributions, inference
from ._engines.inversion.cf import CfOfCgf as _CfOfCgf  # noqa: F401
from ._warnings import AccuracyWarning
from .distributions import *  # noqa: F403
from .inference import *  # noqa: F403

__version__ = "0.1.0"

__all__ = ["AccuracyWarning", "cgfs"]
__all__ += distributions.__all__
__all__ += inference.__all__

# Pickles name every class by a path in this module, so that they outlive any move of the code.
# The names with an underscore are for that alone, and must stay.
_RatioOfNormalsFamily = type(distributions.ratio_of_normals)
_RatioOfTFamily = type(distributions.ratio_of_t)
_RatioOfIndependentTFamily = type(distributions.ratio_of_independent_t)
for _name, _value in list(globals().items()):
    if isinstance(_value, type) and _name != "Press":
        _value.__module__, _value.__qualname__ = __name__, _name


def __getattr__(name: str) -> object:
    if name == "plot":  # on demand, since matplotlib is optional and slow to import
        return importlib.import_module(".plot", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

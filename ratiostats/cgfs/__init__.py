"""Ready joint cumulant generating functions, for `ratiostats.SaddlepointRatio`.

Each function here returns a callable ``cgf(s, t)`` that takes real or complex numbers or arrays,
and that pickles. To add one, start from `_normal_family`.
"""

from ._data import empirical, rademacher
from ._independent import independent, independent_t
from ._normal_family import normal, normal_mixture, press_t
from ._quadratic_forms import quadratic_forms

__all__ = [
    "empirical",
    "independent",
    "independent_t",
    "normal",
    "normal_mixture",
    "press_t",
    "quadratic_forms",
    "rademacher",
]

for _name in __all__:  # pickles then name the public path, and outlive a move of the code
    globals()[_name].__module__ = __name__

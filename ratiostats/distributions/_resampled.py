"""What the bootstrap laws share: refusing a single point, and judging how discrete they are."""

import numpy as np

from .._input import unit_of
from .._warnings import warn_accuracy
from ..cgfs._cgf import Cgf
from ..kernels._jit import Array
from ._law import Law
from ._saddlepoint import saddlepoint_law

_LARGEST_ATOM = 0.003  # no smooth cdf can come within half an atom of the true one


def is_proportional(x: Array, y: Array) -> bool:
    """Whether x is a multiple of y, which is not all zero, to about half the digits of a float."""
    x, y = x / unit_of(x), y / unit_of(y)
    residual = x - (x * y).sum() / (y * y).sum() * y
    return bool(np.abs(residual).max() <= 2e-7 * np.abs(x).max())


def resampled_law(cgf: Cgf, n: int, largest_atom: float) -> Law:
    """Return the saddlepoint law of resampled data, with a warning if it cannot be accurate."""
    if largest_atom > _LARGEST_ATOM:
        warn_accuracy(
            "the bootstrap is too discrete for a smooth approximation: the data have so few "
            f"distinct values that one outcome has probability {largest_atom:.2g}; use .exact()"
        )
    # Among the last atoms of a discrete law, a fault smaller than the method's error is routine.
    return saddlepoint_law(cgf, n, unremarkable=1e-3 if largest_atom <= _LARGEST_ATOM else np.inf)

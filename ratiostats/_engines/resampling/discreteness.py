"""What the bootstrap laws share: judging how lumpy they are."""

import math

import numpy as np
from scipy import special

from ..._autodiff.cgf import Cgf
from ..._law.base import Law
from ..._types import Array
from ..._warnings import warn_accuracy
from ..saddlepoint.law import saddlepoint_law

LARGEST_ATOM = 0.003  # no smooth cdf can come within half an atom of the true one


def likeliest(values: Array) -> float:
    """The probability that a resample has each distinct value as often as the data do."""
    counts = np.unique(values, return_counts=True)[1]
    repeated, n = counts[counts > 1], values.size
    log_ways = math.lgamma(n + 1) - special.gammaln(repeated + 1).sum()
    return math.exp(log_ways + (repeated * np.log(repeated)).sum() - n * math.log(n))


def resampled_law(cgf: Cgf, n: int, largest_atom: float, has_outlier: bool) -> Law:
    """Return the saddlepoint law of resampled data, with a warning if it cannot be accurate."""
    lumpy = largest_atom > LARGEST_ATOM or has_outlier
    if largest_atom > LARGEST_ATOM:
        warn_accuracy(
            "the bootstrap is too discrete for a smooth approximation: the data have so few "
            f"distinct values that one outcome has probability {largest_atom:.2g}; use .exact()"
        )
    elif lumpy:
        warn_accuracy(
            "one observation holds most of the variance, so the bootstrap law is lumpy and the "
            "cdf may be out by 0.05 or more; check that point, or use .exact() or resampling"
        )
    # Among the last atoms of a discrete law, a fault smaller than the method's error is routine.
    return saddlepoint_law(cgf, n, unremarkable=np.inf if lumpy else 1e-3)

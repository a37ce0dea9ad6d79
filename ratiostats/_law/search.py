"""Small searches that several engines share."""

import math
from fractions import Fraction


def simplest_fraction(low: Fraction, high: Fraction) -> Fraction:
    """Return the fraction from `low` to `high` with the least denominator, and nearest to 0."""
    if math.ceil(low) <= high:
        return Fraction(min(max(0, math.ceil(low)), math.floor(high)))
    whole = math.floor(low)
    return whole + 1 / simplest_fraction(1 / (high - whole), 1 / (low - whole))

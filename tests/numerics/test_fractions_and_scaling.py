"""The simplest fraction in an interval, and the test for proportional data."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from ratiostats._numerics.scaling import is_proportional
from ratiostats._numerics.search import simplest_fraction


def test_the_simplest_fraction_is_the_first_that_a_search_by_denominator_finds():
    rng = np.random.default_rng(0)
    for start, width in zip(rng.normal(0, 3, 300), 10 ** rng.uniform(-4, 1, 300), strict=True):
        low, high = Fraction(start), Fraction(start + width)
        bottom = next(q for q in itertools.count(1) if math.ceil(low * q) <= high * q)
        top = min(range(math.ceil(low * bottom), math.floor(high * bottom) + 1), key=abs)
        assert simplest_fraction(low, high) == Fraction(top, bottom)


@pytest.mark.parametrize("size", [2, 1000, 100_000])
@pytest.mark.parametrize("tolerance", [1e-15, 2e-7])
def test_proportion_is_judged_by_the_largest_residual_however_the_data_spread(size, tolerance):
    for y in (np.ones(size), np.r_[1.0, np.full(size - 1, 1e-9)]):
        signs = np.resize([0.0, 1.0, -1.0], size)
        assert is_proportional(3e200 * (y + 0.4 * tolerance * signs), y, tolerance)
        assert not is_proportional(3e200 * (y + 4 * tolerance * signs), y, tolerance)

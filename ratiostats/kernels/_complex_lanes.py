"""Complex numbers for traced code, with one in each lane."""

from collections.abc import Callable, Iterator

import numpy as np

from .._types import Array
from ._lane_functions import cos, sin, unbounded_exp
from ._lanes import folded, if_any, maximum, minimum, read, sqrt, where, write
from ._tracing import WIDTH, Lanes


class Complex:
    """A real and an imaginary part. In a sum or a product it must stand left of a real number."""

    def __init__(self, real: Lanes, imag: Lanes) -> None:
        self.real, self.imag = real, imag

    def __iter__(self) -> Iterator[Lanes]:
        return iter((self.real, self.imag))

    def __add__(self, other: Lanes) -> "Complex":
        if not isinstance(other, Complex):
            return Complex(self.real + other, self.imag)
        return Complex(self.real + other.real, self.imag + other.imag)

    def __mul__(self, other: Lanes) -> "Complex":
        if not isinstance(other, Complex):
            return Complex(self.real * other, self.imag * other)
        real = self.real * other.real - self.imag * other.imag
        return Complex(real, self.real * other.imag + self.imag * other.real)

    def _inverse_modulus(self) -> Lanes:
        """1 / |z|, with no square that could overflow."""
        large = maximum(abs(self.real), abs(self.imag))
        ratio = minimum(abs(self.imag), abs(self.real)) / large
        return 1 / (large * sqrt(1 + ratio * ratio))

    def inverse(self) -> "Complex":
        """1 / z."""
        size = self._inverse_modulus()
        return Complex(self.real, -self.imag) * size * size

    def inverse_root(self) -> "Complex":
        """1 / √z, for the principal root. The negative axis counts as lying above the cut."""
        size = self._inverse_modulus()
        real, imag = self * size * size
        # The half-angle formula gives the root's larger part. The smaller would cancel.
        large = sqrt(0.5 * (size + abs(real)))
        small = 0.5 * abs(imag) / large
        along, across = where(real < 0, small, large), where(real < 0, large, small)
        return Complex(along, where(self.imag < 0, across, -across))

    def exp(self) -> "Complex":
        """e**z."""
        return Complex(cos(self.imag), sin(self.imag)) * unbounded_exp(self.real)

    @staticmethod
    def read(array: Array, row: Lanes) -> "Complex":
        """A row of a flat array, in which each row holds the real parts and then the imaginary."""
        return Complex(read(array, 2 * row * WIDTH), read(array, (2 * row + 1) * WIDTH))

    def write(self, array: Array, row: Lanes) -> None:
        """The reverse of `read`."""
        write(array, 2 * row * WIDTH, self.real)
        write(array, (2 * row + 1) * WIDTH, self.imag)


ZERO = Complex(np.zeros(WIDTH), np.zeros(WIDTH))
ONE = ZERO + 1


def complex_sum(count: Lanes, term: Callable[[Lanes], Complex]) -> Complex:
    """The sum of term(i) for i below the count."""
    return Complex(*folded(count, lambda i, *total: tuple(Complex(*total) + term(i)), *ZERO))


def only_if(condition: Lanes, compute: Callable[[], Complex], other: Complex) -> Complex:
    """As `_lanes.if_any`."""
    return Complex(*if_any(condition, lambda: tuple(compute()), tuple(other)))

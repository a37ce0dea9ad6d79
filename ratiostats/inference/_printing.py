"""Small pieces of text that sets and results share."""

import math
from collections.abc import Callable

import numpy as np

_EDGE = 5  # members shown at each end of a long batch


def percent(fraction: float) -> str:
    """Return 0.95 as 95%."""
    return f"{100 * fraction:.12g}%"


def listing(shape: tuple[int, ...], describe: Callable[[tuple[int, ...]], str]) -> str:
    """Return a line for each member of a batch, leaving out the middle of a long one."""

    def line(position: int) -> str:
        index = tuple(int(i) for i in np.unravel_index(position, shape))
        return f"{', '.join(map(str, index))}: {describe(index)}"

    size = math.prod(shape)
    if size <= 4 * _EDGE:
        return "\n".join(map(line, range(size))) or "no sets"
    return "\n".join([*map(line, range(_EDGE)), "...", *map(line, range(size - _EDGE, size))])

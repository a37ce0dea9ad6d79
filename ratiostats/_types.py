"""The array types, and the spacing of floats, which every layer uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.integer[Any]]

EPS = 2.0**-52

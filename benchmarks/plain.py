"""The cdf of a ratio of normals in plain NumPy, as a baseline."""

import numpy as np
from scipy import special


def normal_cdf(r, mu_x, mu_y, sigma_x, sigma_y, rho):
    """The textbook formula with Owen's T, which is right in the middle and loses the tails."""
    root, b = np.sqrt(1 - rho * rho), mu_y / sigma_y
    z, a = (r * sigma_y / sigma_x - rho) / root, (mu_x / sigma_x - rho * b) / root
    h = (b * z - a) / np.sqrt(1 + z * z)
    return 2 * (special.owens_t(b, -a / b) - special.owens_t(h, (a * z + b) / (b * z - a))) % 1

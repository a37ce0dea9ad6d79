"""The stored pickles name this function by this module's path, so it stays here."""

import numpy as np


def log_gamma(s):
    return -2 * np.log(1 - s)

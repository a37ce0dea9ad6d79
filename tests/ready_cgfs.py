"""One small instance of every ready cgf."""

import numpy as np
from test_cgfs import log_gamma

from ratiostats import cgfs

X, Y = np.random.default_rng(0).normal([[1], [0.3]], 1, (2, 20))
A, B = np.array([[2, 0.5, 0], [0.5, -1, 0], [0, 0, 0.5]]), np.diag([1, 2, -1.5])
COV = np.array([[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 1]])
READY = {
    "normal": cgfs.normal(3, 2, 1, 2, 0.4),
    "normal_mixture": cgfs.normal_mixture([0.3, 0.7], [[1, 2], [-2, 1]], [COV[:2, :2], np.eye(2)]),
    "press_t": cgfs.press_t(3, 2, 1, 2, 0.4, df=7),
    "independent_t": cgfs.independent_t(3, 2, 1, 2, df_x=5, df_y=9),
    "empirical": cgfs.empirical(X, Y),
    "rademacher": cgfs.rademacher(X, Y, 1, 2),
    "quadratic_forms": cgfs.quadratic_forms(A, B, [1, 0, -0.5], COV),
    "independent": cgfs.independent(log_gamma, log_gamma),
}

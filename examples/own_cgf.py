"""A cgf of one's own, checked against its exact law: a profit over a change in cost."""

import numpy as np

import ratiostats as rs


def cgf(s, t):
    """X = G + Z - 1 and Y = H + Z/2 - 2, for gammas G and H and a normal Z that they share."""
    return -2 * np.log1p(-s) - 3 * np.log1p(-t) + (s + t / 2) ** 2 / 2 - s - 2 * t


r = np.array([-5, 0, 1, 3, 50])
print("The largest relative error of the saddlepoint law:")
print("   n      cdf  pdf, order 1  order 2  order 3")
for n in (2, 8, 32):
    laws = [rs.SaddlepointRatio(cgf, n, order=order) for order in (1, 2, 3)]
    exact = laws[0].exact()
    errors = [np.abs(laws[0].cdf(r) / exact.cdf(r) - 1).max()]
    errors += [np.abs(law.pdf(r) / exact.pdf(r) - 1).max() for law in laws]
    print("{:4d}  {:7.0e}  {:12.0e}  {:7.0e}  {:7.0e}".format(n, *errors))

"""The three panels of Broda and Kan's mixture figure. It writes mixture.png."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import ratiostats as rs
from ratiostats import plot

x, y = ([0.2, 0.8], [-1, 4], [1, 1]), ([0.8, 0.2], [-4, 14], [1, 1])
cgf = rs.cgfs.independent(
    lambda s: s * s / 2 + np.log(np.dot(x[0], np.exp(np.multiply(x[1], s)))),
    lambda t: t * t / 2 + np.log(np.dot(y[0], np.exp(np.multiply(y[1], t)))),
)

# The law warns that it is poor at these n, which is what the figure is there to show.
warnings.simplefilter("ignore", rs.AccuracyWarning)
figure, panels = plt.subplots(1, 3, figsize=(14, 3.8), layout="constrained")
for n, ax in zip((1, 5, 20), panels, strict=True):
    plot.approximation(rs.SaddlepointRatio(cgf, n), rs.MixtureRatio.independent(x, y, n), ax=ax)
    ax.set(title=f"n = {n}", xlim=(-2, 2) if n == 1 else (-8, 8))
figure.savefig("mixture.png", dpi=100)
print("Wrote mixture.png")

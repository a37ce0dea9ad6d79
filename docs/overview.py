"""Draw the README's picture: python docs/overview.py"""

from pathlib import Path

import matplotlib.pyplot as plt

import ratiostats as rs
from ratiostats import plot

figure, panels = plt.subplots(1, 3, figsize=(12, 3.4), layout="constrained")
plot.density(rs.RatioOfNormals(3, 0.5), 0.8, ax=panels[0])
panels[0].set_title("The law of N(3, 1) / N(0.5, 1)", fontsize="medium")
result = rs.ratio_from_stats(3, 0.5, 1, 1)
plot.wedge(result, ax=panels[1])
plot.pvalue_curve(result, ax=panels[2])
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)

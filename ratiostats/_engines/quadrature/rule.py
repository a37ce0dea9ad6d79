"""The rule that the kernel applies to each panel of a ratio's integral."""

import numpy as np

from ..._numerics.interpolation import chebyshev_points, to_series
from ...kernels._ratio_integral import FARTHEST, PanelRule

_LOG_AT_THE_END = -FARTHEST / 5  # stands for the log of 0: any pole or cusp shows there


def clenshaw_curtis(size: int) -> PanelRule:
    """Return Clenshaw and Curtis's rule. It holds a panel's ends, so halving can walk to a peak."""
    nodes = chebyshev_points(size)
    series = to_series(nodes).T
    # The integral of T_k is 2/(1 - k²) for even k, and else 0.
    weights = 2 / (1 - np.arange(0, size, 2) ** 2.0) @ series[::2]
    # Two more nodes, of no weight, show whether the integrand rises from an end to a hidden peak.
    beside_ends = [1, -1]
    nodes = np.insert(nodes, beside_ends, [-1 + 1e-5, 1 - 1e-5])
    return PanelRule(
        nodes,
        np.insert(weights, beside_ends, 0.0),
        np.insert(series[-4:], beside_ends, 0.0, axis=1),
        np.r_[_LOG_AT_THE_END, np.log((1 + nodes[1:]) / 2)],
    )

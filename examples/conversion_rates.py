"""Compare two conversion rates by the ratio of their beta posteriors."""

from scipy import stats

import ratiostats as rs


def posterior(conversions, visitors):
    """The law of a rate after these counts, from a uniform prior."""
    return stats.beta(1 + conversions, 1 + visitors - conversions)


ratio = rs.RatioOf(posterior(584, 10_250), posterior(512, 10_160))
low, high = ratio.interval(0.95)
print(f"median lift {ratio.median() - 1:+.1%}, 95% credible from {low - 1:+.1%} to {high - 1:+.1%}")
print(f"chance that the new page is better: {ratio.sf(1):.3f}")
print(f"chance that it is at least 5% better: {ratio.sf(1.05):.3f}")
print(f"expected loss from switching: {ratio.expect(lambda r: 1 - r, ub=1):.4%} of conversions")

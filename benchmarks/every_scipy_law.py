"""Put every continuous law of scipy.stats over and under a gamma, and check `RatioOf`.

python benchmarks/every_scipy_law.py [name ...]

The reference integrates the law's density against the gamma's own functions, by a fixed Gauss rule.
It shares no code with `RatioOf`. Each law is checked at the quantiles of LEVELS in both tails.
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np
from scipy import special, stats
from scipy.stats._distr_params import distcont

from ratiostats import AccuracyWarning, RatioOf

GAMMA = stats.gamma(3)
LEVELS = np.array([0.4, 0.01, 1e-8, 1e-30, 1e-100])
TOLERANCE = 1e-10
SLIVER = 2.0**-30  # of an edge other than 0: floats are too coarse within it
SLOW = ("levy_stable", "studentized_range", "kstwo", "ksone")  # these get a coarser reference


def rule(law, coarse):
    """Nodes, and log weights that include the density, graded toward 0, infinity and each edge."""
    low, high = law.support()
    powers = np.r_[np.arange(-700, 700, 1.0), np.arange(-24, 24, 1 / 8)]
    ladder = 2.0 ** (np.r_[-400:-12:1.0, -12:24:0.5] if coarse else powers)
    corners = np.r_[0, np.arange(1, 11), law.args, law.median()]  # where kinks tend to be
    if law.dist.name == "ksone":
        corners = np.r_[corners, np.arange(20) / law.args[0]]
    cuts = [corners, -corners, ladder, -ladder]
    slivers = [edge for edge in (low, high) if 0 < abs(edge) < np.inf]
    for edge in slivers:
        cuts += [edge + ladder, edge - ladder]
    start, stop = (e + s * SLIVER if e in slivers else e for e, s in ((low, 1), (high, -1)))
    cuts = np.unique(np.concatenate(cuts).clip(start, stop))
    nodes, weights = special.roots_legendre(12 if coarse else 20)
    radii = np.diff(cuts)[:, None] / 2
    x = (cuts[:-1, None] + radii * (1 + nodes)).ravel()
    logs = np.concatenate([log_density(law, part) for part in np.array_split(x, 100)])
    logs += np.log(radii * weights).ravel()
    # Once a tail has died, whatever comes after it is nonsense.
    dead = np.flatnonzero(~np.isfinite(logs) & (np.abs(x) > 10))
    left, right = dead[x[dead] < 0], dead[x[dead] > 0]
    logs[: left.max(initial=0)] = logs[right.min(initial=x.size) :] = -np.inf
    for edge, inner, tail in ((low, start, law.cdf), (high, stop, law.sf)):
        if edge in slivers:
            x, logs = np.r_[x, (edge + inner) / 2], np.r_[logs, np.log(tail(inner))]
    return x[np.isfinite(logs)], logs[np.isfinite(logs)]


def log_density(law, x):
    if law.dist.name == "nct" and np.abs(x).max() < 1:  # scipy's is off by 1e-9 near 0
        (df, nc), (v, weights) = law.args, special.roots_genlaguerre(60, (law.args[0] - 1) / 2)
        normals = stats.norm.pdf(np.outer(x, np.sqrt(2 * v / df)) - nc)
        return np.log(normals @ weights * np.sqrt(2 / df) / special.gamma(df / 2))
    try:
        return law.logpdf(x)
    except OverflowError:
        return np.full(x.size, -np.inf)


def reference(x, log_weights, r, over):
    """The log pdf, cdf and sf at r of the law over the gamma, or of the gamma over the law."""
    g = x / r if over else x * r
    log_rate = np.log(np.abs(g)) - np.log(abs(r))
    # Whether the ratio lies below r when the gamma lies below g.
    below = (r < 0) if over else (x > 0)
    lower, upper = np.log(GAMMA.cdf(g)), np.log(GAMMA.sf(g))
    terms = GAMMA.logpdf(g) + log_rate, np.where(below, lower, upper), np.where(below, upper, lower)
    return [special.logsumexp(np.nan_to_num(t, nan=-np.inf) + log_weights) for t in terms]


def verdict(law, nodes, over):
    """Return the outcome and its details."""
    try:
        ratio = RatioOf(law, GAMMA) if over else RatioOf(GAMMA, law)
    except ValueError as error:
        return "refused", str(error)
    worst, warned = 0.0, []
    for level in LEVELS:
        for r in (ratio.ppf(level), ratio.isf(level)):
            if r == 0 or not 1e-150 < abs(r) < 1e150:  # beyond the reference's reach
                continue
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", AccuracyWarning)
                ours = np.array([ratio.logpdf(r), ratio.logcdf(r), ratio.logsf(r)])
            if any(w.category is AccuracyWarning for w in caught):
                warned.append(level)
            else:
                worst = max(worst, np.abs(ours - reference(*nodes, r, over)).max())
    if not worst < TOLERANCE:
        return "WRONG", f"{worst:.0e}"
    return ("warns", f"from {max(warned):g}") if warned else ("right", f"{worst:.0e}")


def main(names):
    warnings.simplefilter("ignore")
    counts = Counter()
    print("| Law | Over a gamma | Under a gamma | Seconds |\n|---|---|---|---|")
    for name, shapes in distcont:
        if names and name not in names:
            continue
        law = getattr(stats, name)(*shapes)
        nodes, start = rule(law, name in SLOW), time.process_time()
        verdicts = [verdict(law, nodes, over) for over in (True, False)]
        counts.update(outcome for outcome, _ in verdicts)
        cells = " | ".join(map(" ".join, verdicts))
        print(
            f"| {name}{tuple(shapes)} | {cells} | {time.process_time() - start:.1f} |", flush=True
        )
    print(dict(counts))
    return counts["WRONG"]


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""Data beyond one machine: Dask reduces the rows to means and covariances, which give the set."""

from functools import reduce

import numpy as np
from dask.distributed import Client, LocalCluster

import ratiostats as rs

SEGMENTS, PARTS = 3, 8


def load(segment, part):
    """Simulate one file, with a row of revenue and cost for each customer."""
    rng = np.random.default_rng([segment, part])
    cost = rng.gamma(4, size=2000 + 100 * part)
    return np.column_stack([(1.5 + segment / 10) * cost + rng.normal(size=len(cost)), cost])


def moments(segment, part):
    """Return one file's count, means, and sums of products about those means."""
    rows = load(segment, part)
    return len(rows), rows.mean(axis=0), np.cov(rows.T) * (len(rows) - 1)


def merge(first, second):
    """Combine two such summaries, with no raw sums of squares to cancel."""
    (n, mean, products), (m, other_mean, other_products) = first, second
    gap = other_mean - mean
    between = np.outer(gap, gap) * n * m / (n + m)
    return n + m, mean + gap * m / (n + m), products + other_products + between


def analyse(parts):
    """Return a segment's result, which can travel between machines too."""
    n, means, products = reduce(merge, parts)
    cov = products / (n - 1) / n
    se = np.sqrt(np.diag(cov))
    return rs.ratio_from_stats(*means, *se, rho=cov[0, 1] / se.prod(), df=n - 1)


if __name__ == "__main__":
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        parts = [client.map(moments, [s] * PARTS, range(PARTS)) for s in range(SEGMENTS)]
        results = client.gather([client.submit(analyse, each) for each in parts])

    same = True
    for segment, result in enumerate(results):
        rows = np.vstack([load(segment, part) for part in range(PARTS)])
        found, direct = result.confidence_set(), rs.ratio_of_means(*rows.T, paired=True)
        same &= np.allclose(found.intervals, direct.confidence_set().intervals, rtol=1e-12, atol=0)
        print(f"Segment {segment}: revenue over cost is in {found:.4f}")
    print(f"These are the same sets as from the rows: {same}")

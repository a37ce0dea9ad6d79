"""Many segments on a Dask cluster: distributions and results travel to workers and back."""

import numpy as np
from dask.distributed import Client, LocalCluster

import ratiostats as rs


def analyse(seed, prior):
    """Simulate one segment, and return its true ratio, bootstrap law and Fieller result."""
    rng = np.random.default_rng(seed)
    truth, cost = prior.rvs(random_state=rng), rng.gamma(4, size=200)
    revenue = truth * cost + rng.normal(size=200)
    law = rs.BootstrapRatio(revenue, cost, paired=True)
    return truth, law, rs.ratio_of_means(revenue, cost, paired=True)


if __name__ == "__main__":
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        segments = client.gather(client.map(analyse, range(40), prior=rs.RatioOfNormals(15, 10)))
    for number, (_, law, result) in enumerate(segments[:5]):
        low, high = law.interval(0.95)
        print(f"{number}: bootstrap [{low:.3f}, {high:.3f}], Fieller {result.confidence_set():.3f}")
    covered = sum(truth in result.confidence_set() for truth, _, result in segments)
    print(f"{covered} of 40 sets hold their segment's true ratio")

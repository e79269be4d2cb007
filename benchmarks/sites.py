"""How good and how fast ``locate_sites`` is."""

import time
from collections.abc import Iterator

import numpy as np
from sklearn.cluster import KMeans

import geocvr
from benchmarks import cities
from benchmarks.measuring import Inputs, Row, peak_gb
from geocvr.coverage.sites import nearest_sites

SITES, STARTS = 50, 10


def mean_metres(demand: geocvr.Demand, nodes: np.ndarray) -> float:
    """Return the mean drive from the nearest of these nodes to a trip's origin."""
    return float(demand.shares.origin @ nearest_sites(demand.network, nodes)[1])


def timed(demand: geocvr.Demand, seed: int = 0) -> tuple[float, float]:
    """Return the CPU seconds that choosing the sites takes, and their mean drive."""
    started = time.process_time()
    sites = geocvr.locate_sites(demand.network, SITES, demand=demand, seed=seed)
    return time.process_time() - started, (sites["demand"] * sites["mean_distance_m"]).sum()


def k_means(demand: geocvr.Demand) -> float:
    """Return the least mean drive from the nodes nearest to the centres of weighted k-means."""
    roads, shares = demand.network.arrays, demand.shares.origin
    fits = [KMeans(SITES, random_state=seed).fit(roads.xy, None, shares) for seed in range(STARTS)]
    return min(mean_metres(demand, roads.nearest_rows(fit.cluster_centers_)[0]) for fit in fits)


def shenzhen(inputs: Inputs) -> Iterator[Row]:
    """Compare with k-means, which knows nothing of roads, and so also on two-way streets."""
    geocvr.locate_sites("demo", 3)
    demand = cities.shenzhen(inputs.data)
    seconds, ours = np.array([timed(demand, seed) for seed in range(STARTS)]).T
    yield Row(
        f"{SITES} sites in Shenzhen, slowest of {STARTS} seeds", seconds.max(), "s", at_most=5
    )
    yield Row("Their mean drive, with the default seed", ours[0], "m")
    yield Row("The worst seed's, above the best", 100 * (ours.max() / ours.min() - 1), "%")
    yield Row(f"That of k-means, best of {STARTS} starts", theirs := k_means(demand), "m")
    yield Row("The margin", 100 * (1 - ours[0] / theirs), "%", at_least=0)
    demand = cities.shenzhen(inputs.data, one_way=False)
    yield Row(
        "The margin with `one_way=False`", 100 * (1 - timed(demand)[1] / k_means(demand)), "%"
    )


def chengdu(inputs: Inputs) -> Iterator[Row]:
    """Choose sites in a network that is too large for all pairs of nodes."""
    geocvr.locate_sites("demo", 3)
    yield Row(f"{SITES} sites in Chengdu", timed(cities.chengdu(inputs.data))[0], "s")
    yield Row("Memory, with loading the roads", peak_gb(), "GB", at_most=2)

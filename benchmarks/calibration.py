"""How well estimated demand and fitted travel times match recorded trips."""

import time
from pathlib import Path

import numpy as np

import geocvr
from geocvr.demand.defaults import intersection_estimate
from geocvr.demand.estimate import gravity_estimate
from geocvr.demand.grid import squares
from geocvr.demand.requests import draw_requests

Figures = dict[str, float]


def estimate_manhattan(data: Path) -> Figures:
    """Compare the estimates with the yellow cabs' trips."""
    folder = data / "manhattan"
    real = geocvr.Demand.from_trips(folder / "manhattan-2019.graphml", folder / "yellow-2016.csv")
    return estimate(real.network, real)


def estimate_shenzhen(data: Path) -> Figures:
    """Compare the estimates with the counts between zones, with the fitted default set aside."""
    folder = data / "shenzhen"
    real = geocvr.Demand.from_trips(
        folder / "futian-luohu.graphml", folder / "od-counts.csv", zones=folder / "od-zones.geojson"
    )
    return estimate(real.network, real)


def estimate_chengdu(data: Path) -> Figures:
    """Measure the estimates on a large network, for which there are no trips to compare with."""
    return estimate(geocvr.load_network(data / "chengdu" / "chengdu.osm.pbf"))


def estimate(network: geocvr.Network, real: geocvr.Demand | None = None) -> Figures:
    """Return each estimate's CPU time, mean trip, and distance from the `real` origins."""
    figures = {} if real is None else {"real_trip_km": _mean_trip_km(real)}
    for name, method in (("gravity", gravity_estimate), ("intersection", intersection_estimate)):
        began = time.process_time()
        demand = geocvr.Demand._from_shares(network, method(network))
        figures[f"{name}_cpu_s"] = time.process_time() - began
        figures[f"{name}_trip_km"] = _mean_trip_km(demand)
        if real is not None:
            ours, theirs = (np.bincount(squares(network, 1000), d.origins) for d in (demand, real))
            figures[f"{name}_hellinger"] = float(np.sqrt(1 - np.sqrt(ours * theirs).sum()))
    return figures


def _mean_trip_km(demand: geocvr.Demand) -> float:
    """Return the mean shortest drive of about 5,000 drawn requests."""
    requests = draw_requests(demand, np.array([5000.0]), 0, 1, np.random.default_rng(0))
    routes = demand.network._router().routes(requests.origin, requests.destination)
    return float(np.mean([demand.network._length[route].sum() for route in routes]) / 1000)

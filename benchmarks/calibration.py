"""How well estimated demand and fitted travel times match recorded trips."""

import resource
import time
from pathlib import Path

import numpy as np
import pandas as pd

import geocvr
from geocvr.demand.defaults import intersection_estimate
from geocvr.demand.estimate import gravity_estimate
from geocvr.demand.grid import squares
from geocvr.demand.requests import draw_requests

Figures = dict[str, float]


def fit_manhattan(data: Path, split: int = 1) -> Figures:
    """Fit to four fifths of a Sunday's yellow cab trips, and predict the others."""
    folder = data / "manhattan"
    return fit(folder / "manhattan-2019.graphml", folder / "durations-2013-09-01.csv.gz", split)


def fit_shenzhen(data: Path, split: int = 1) -> Figures:
    """Fit to four fifths of a day's trips of 125 taxis, and predict the others."""
    folder = data / "shenzhen"
    return fit(folder / "futian-luohu.graphml", folder / "trips.csv", split)


def fit(roads: Path, file: Path, split: int) -> Figures:
    """Return the errors on a fifth of the trips, drawn with the seed `split`, and the fit's cost.

    Every held-out trip on the network that has a duration counts, however absurd. The memory is
    the peak of the whole process, so call this in a new one.
    """
    network, trips = geocvr.load_network(roads), geocvr.read_trips(file)
    held = np.random.default_rng(split).permutation(len(trips)) < len(trips) // 5
    network.distance(*network.nodes.index[:2])  # loads or compiles the search
    began = time.process_time()
    times = geocvr.TravelTimes.from_trips(network, trips[~held])
    cpu_s = time.process_time() - began
    trips = trips.assign(held=held, predicted=times.predict(trips))
    trips = trips[(trips["duration_s"] > 0) & trips["predicted"].notna()]
    tested = trips[trips["held"]]
    recorded, predicted = tested["duration_s"], tested["predicted"]
    return {
        "held_out_trips": len(tested),
        "median_error": (predicted / recorded - 1).abs().median(),
        "bias": (predicted / recorded - 1).median(),
        "total_bias": predicted.sum() / recorded.sum() - 1,
        "worst_hour_held_out": _worst_hour(tested),
        "worst_hour_all_trips": _worst_hour(trips),
        "own_median_error": times.accuracy["median_error"],
        "constant_median_error": times.accuracy["constant_median_error"],
        "overhead_s": times.overhead_s,
        "fit_cpu_s": cpu_s,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def replay_manhattan(data: Path) -> float:
    """Replay the Sunday on its own travel times, and return the worst hour's gap in ride time."""
    folder = data / "manhattan"
    network = geocvr.load_network(folder / "manhattan-2019.graphml")
    trips = geocvr.read_trips(folder / "durations-2013-09-01.csv.gz")
    times = geocvr.TravelTimes.from_trips(network, trips)  # what speed="trips" does
    run = geocvr.simulate(network, trips=trips, speed=times, fleet=4000, start_at="demand")
    rides = run.requests.dropna(subset="dropoff_s")
    hour = (run.settings["start_s"] + rides["time_s"]) // 3600 % 24
    simulated = (rides["dropoff_s"] - rides["pickup_s"]).groupby(hour).median()
    inside = trips[np.isfinite(times.predict(trips)) & (trips["duration_s"] > 0)]
    recorded = inside["duration_s"].groupby(inside["time"].dt.hour).median()
    return float((simulated / recorded - 1).abs().max())


def recover_manhattan(data: Path) -> Figures:
    """Fit to a day's trips with exact durations from known hourly edge times, and compare."""
    folder = data / "manhattan-day"
    known = geocvr.TravelTimes.from_table(folder, folder / "edge-times.csv.gz")
    trips = geocvr.read_trips(folder / "trips.csv.gz")
    trips["duration_s"] = known.predict(trips)
    fitted = geocvr.TravelTimes.from_trips(known.network, trips)
    return {
        "median_error": fitted.accuracy["median_error"],
        "median_edge_error": np.median(np.abs(fitted.seconds / known.seconds - 1)),
        "overhead_s": fitted.overhead_s,
    }


def _worst_hour(trips: pd.DataFrame) -> float:
    """Return the widest gap between an hour's median prediction and its median record."""
    clock = trips["time"]
    hour = clock // 3600 if pd.api.types.is_numeric_dtype(clock) else clock.dt.hour
    medians = trips[["predicted", "duration_s"]].groupby(hour).median()
    return (medians["predicted"] / medians["duration_s"] - 1).abs().max()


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
        demand = geocvr.Demand(network, method(network))
        figures[f"{name}_cpu_s"] = time.process_time() - began
        figures[f"{name}_trip_km"] = _mean_trip_km(demand)
        if real is not None:
            ours, theirs = (np.bincount(squares(network, 1000), d.origins) for d in (demand, real))
            figures[f"{name}_hellinger"] = float(np.sqrt(1 - np.sqrt(ours * theirs).sum()))
    return figures


def _mean_trip_km(demand: geocvr.Demand) -> float:
    """Return the mean shortest drive of about 5,000 drawn requests."""
    requests = draw_requests(
        demand, np.array([5000.0]), np.array([0, 3600]), 0, 1, np.random.default_rng(0)
    )
    routes = demand.network.router().routes(requests.origin, requests.destination)
    return float(np.mean([demand.network.arrays.length[route].sum() for route in routes]) / 1000)

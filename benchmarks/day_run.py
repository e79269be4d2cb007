"""Time one whole day in a new process, with this geocvr or with 0.1.0, and print it as JSON."""

import json
import resource
import sys
import time
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import geocvr


def manhattan(data: Path, hourly: bool = False) -> dict[str, Any]:
    """Return the settings of the Manhattan day, in which every request takes one seat."""
    folder = data / "manhattan-day"
    network = geocvr.load_network(_as_graph(folder) if geocvr.__version__ == "0.1.0" else folder)
    forecast = folder / "forecast-2011-02-01.csv.gz"
    table = folder / "edge-times.csv.gz"
    return {
        "place": network,
        "trips": pd.read_csv(folder / "trips.csv.gz").drop(columns="passenger_count"),
        "demand": geocvr.Demand.from_trips(network, forecast, period=3600),
        "speed": geocvr.TravelTimes.from_table(network, table) if hourly else "roads",
        "fleet": 1400,
    }


def chengdu(data: Path) -> dict[str, Any]:
    """Return the settings of 200,000 requests in a day, with origins and destinations by node."""
    network = geocvr.load_network(data / "chengdu" / "chengdu.osm.pbf")
    # The releases estimate demand differently, so both get the same trips between random nodes.
    ends = network.nodes.geometry.sort_index().sample(40_000, replace=True, random_state=0)
    columns = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    trips = pd.DataFrame(np.column_stack([ends.x, ends.y]).reshape(-1, 4), columns=columns)
    demand = geocvr.Demand.from_trips(network, trips)
    rates = [200_000 / 24] * 24
    return {"place": network, "demand": demand, "rates": rates, "fleet": 5000, "speed": 34}


def _as_graph(folder: Path) -> nx.MultiDiGraph:
    """Return the roads for 0.1.0, which reads no tables and takes times only as speed limits."""
    nodes = pd.read_csv(folder / "nodes.csv", index_col="id")
    edges = pd.read_csv(folder / "edges.csv")
    lon, lat = nodes["lon"] * np.cos(np.radians(nodes["lat"].mean())), nodes["lat"]
    east, north = (
        axis[edges["source"]].to_numpy() - axis[edges["target"]].to_numpy() for axis in (lon, lat)
    )
    edges["length"] = np.maximum(111_195 * np.hypot(east, north), 1)
    edges["maxspeed"] = (
        (3.6 * edges["length"] / edges["travel_time"]).clip(3, 130).map("{:.3f}".format)
    )
    graph = nx.from_pandas_edgelist(
        edges, edge_attr=["length", "maxspeed"], create_using=nx.MultiDiGraph(crs="EPSG:4326")
    )
    graph.graph["crs"] = "EPSG:4326"
    nx.set_node_attributes(graph, nodes.rename(columns={"lon": "x", "lat": "y"}).to_dict("index"))
    return graph


def main(data: str, city: str, given: str) -> None:
    """Run the day with the `given` settings. The network's tables are built within the time."""
    changes = json.loads(given)
    hourly = changes.pop("hourly", False)
    settings = manhattan(Path(data), hourly) if city == "manhattan" else chengdu(Path(data))
    speed = [30, 40] if hourly else 34
    # A small run loads the kernels.
    rules = {name: changes[name] for name in ("policy", "matching") if name in changes}
    geocvr.simulate("demo", rates=[1500, 100], speed=speed, **rules)
    cpu_s = time.process_time()
    metrics = geocvr.simulate(**settings | changes).metrics
    figures = {
        "cpu_s": time.process_time() - cpu_s,
        "gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
        "served": 100 * metrics.completion_rate,
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])

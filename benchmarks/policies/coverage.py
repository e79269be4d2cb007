"""How well coverage control spreads a fleet, and the fleet that it is found to need."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from sklearn.cluster import KMeans

import geocvr
from benchmarks import cities
from benchmarks.policies.printing import judge, show
from benchmarks.policies.scenarios import manhattan_day
from geocvr.demand.grid import grid_of
from geocvr.policies.vehicle_states import IS_IDLE

PAPER = ("cvr", "cvr_graph")
_RADIUS_M = 1000


def heaps(data: Path, out: Path) -> None:
    """Replay the Manhattan day, and count the idle vehicles on each node every minute."""
    settings, rows = manhattan_day(data) | {"fleet": 1400}, []
    del settings["seeds"]
    for policy in (*PAPER, "cvr_alpha", "cvr_pi", "cvr_hierarchical", "anticipate"):
        result = geocvr.simulate(**settings, policy=policy)
        network, metrics = result.network, result.metrics
        fleet = result.record.frames(network, np.arange(0, 86_400, 60.0))
        counts = np.array(
            [
                np.bincount(nodes[IS_IDLE[states]], minlength=len(network.arrays.ids))
                for nodes, states in zip(fleet.node, fleet.state, strict=True)
            ]
        )
        lasting = np.lib.stride_tricks.sliding_window_view(counts, 6, axis=0).min(axis=-1).max()
        service = 100 * metrics.completion_rate, metrics.mean_system_time_s, metrics.rebalancing_km
        rows.append([policy, *service, counts[240].max(), lasting])
    columns = ["policy", "served", "system", "km", "on a node at 04:00", "for 5 min"]
    show(table := pd.DataFrame(rows, columns=columns))
    judge(
        "`cvr` and `cvr_graph`: 95% served, 125 s, 65,000 km, and at most 10 on a node",
        table[:2].eval("served >= 95 & system <= 125 & km <= 65_000 & `for 5 min` <= 10").all(),
    )


def rest(data: Path, out: Path) -> None:
    """Start 200 vehicles on one node with no requests, and set their end against k-means.

    The cost is taken on the demand that the cells divide, and on the nodes' shares.
    """
    rows = []
    for city, demand in (
        ("demo", geocvr.Demand.default("demo")),
        ("Shenzhen", cities.shenzhen(data)),
    ):
        network, grid = demand.network, grid_of(demand.network, 100)
        pixels = np.column_stack([axis[grid.inside] for axis in np.meshgrid(grid.x, grid.y)])
        points = {
            "cvr": (pixels, demand.shares.pixels(grid)[grid.inside]),
            "cvr_graph": (network.arrays.xy, demand.shares.origin),
        }
        best = {
            name: _cost(
                KMeans(200, n_init=3, random_state=0).fit(xy, None, shares).cluster_centers_,
                xy,
                shares,
            )
            for name, (xy, shares) in points.items()
        }
        for policy in PAPER:
            for start in np.linspace(0, len(network.arrays.ids), 10, endpoint=False, dtype=int):
                fleet = network.nodes.iloc[[start] * 200].reset_index(drop=True)
                quiet = {"rates": 1e-9, "hours": 3, "speed": 30}
                result = geocvr.simulate(
                    network, demand=demand, policy=policy, fleet=fleet, **quiet
                )
                ends = network.arrays.xy[network.rows_of(result.vehicles(10_790)["node"])]
                ratios = [_cost(ends, *points[name]) / best[name] for name in (policy, "cvr_graph")]
                steps = result.timeline
                last_s = steps["time_s"][steps["rebalancing_km"].diff() > 1e-9].max()
                rows.append([city, policy, *(100 * np.array(ratios) - 100), last_s / 60])
    table = pd.DataFrame(rows, columns=["city", "policy", "% above", "on nodes", "rest, min"])
    summary = table.groupby(["city", "policy"], sort=False).agg(["mean", "max"])
    show(summary.set_axis(summary.columns.map(", ".join), axis=1).reset_index())
    judge("Within 30% of k-means from every start", table["% above"].max() <= 30)
    judge("At rest within two hours", table["rest, min"].max() <= 120)


def turns(data: Path, out: Path) -> None:
    """Count how often vehicles turn round in central Heidelberg, and how often twice in a row."""
    with warnings.catch_warnings(action="ignore", category=geocvr.GeocvrWarning):
        city = geocvr.load_network(data / "heidelberg/heidelberg.osm.pbf")
        nodes, edges = city.nodes.cx[8.66:8.72, 49.395:49.425], city.edges
        inside = edges["u"].isin(nodes.index) & edges["v"].isin(nodes.index)
        centre = geocvr.load_network(edges[inside], nodes=nodes)
    rows = []
    for policy in (*PAPER, "anticipate"):
        for fleet, rate in ((40, 200), (100, 300)):
            result = geocvr.simulate(centre, policy=policy, fleet=fleet, rates=[rate] * 3, speed=25)
            moves = result.record.moves.sort_values("vehicle", kind="stable")
            edge, same = moves["edge"].to_numpy(), np.diff(moves["vehicle"]) == 0
            back = same & (centre.arrays.head[edge[1:]] == centre.arrays.tail[edge[:-1]])
            km = result.metrics.filter(like="_km").sum()
            rows.append(
                [policy, fleet, *(100 * n.sum() / km for n in (back, back[1:] & back[:-1]))]
            )
    show(pd.DataFrame(rows, columns=["policy", "fleet", "turns in 100 km", "there and back"]))


def sizing(data: Path, out: Path) -> None:
    """Size the fleet for a Sunday's 08:30 to 10:00, in runs that start at 08:00 and at midnight."""
    trips = data / "manhattan/durations-2013-09-01.csv.gz"
    network = geocvr.load_network(data / "manhattan/manhattan-2019.graphml")
    settings = {
        "demand": geocvr.Demand.from_trips(network, trips, period=3600),
        "speed": geocvr.TravelTimes.from_trips(network, trips),
        **{"rates": "observed", "start_at": "demand", "end": "10:00", "completion_rate": 0.95},
    }
    fleets = []
    for start in (8 * 3600, 0):
        window = {"start": start, "warmup": 8.5 * 3600 - start}
        found = geocvr.size_fleet(network, **settings, **window, out=out / f"sizing-{start}")
        print(f"From {start // 3600:02}:00: {found}\n")
        fleets.append(found.fleet or np.nan)
    judge("The same fleet within 10%", abs(fleets[0] / fleets[1] - 1) <= 0.1)


def _cost(vehicles: np.ndarray, xy: np.ndarray, shares: np.ndarray) -> float:
    return float(shares @ np.minimum(KDTree(vehicles).query(xy)[0], _RADIUS_M) ** 2)

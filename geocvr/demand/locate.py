"""Trips are put on the road network."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geocvr.arrays import Floats, Ints
from geocvr.demand.trips import read_trips
from geocvr.demand.zones import read_zones, zone_of_nodes
from geocvr.network.model import Network


@dataclass(frozen=True, eq=False)
class Located:
    """Trips whose ends are sites: sets of nodes."""

    origin: Ints
    destination: Ints | None
    count: Floats
    time: Any
    site_start: Ints
    site_nodes: Ints
    source: str
    dropped: dict[str, int]


def locate_trips(network: Network, trips: Any, *, zones: Any = None) -> Located:
    """Put trips on the network."""
    table = read_trips(trips)
    ends = [e for e in ("origin", "destination") if f"{e}_lon" in table or f"{e}_zone" in table]
    if "origin_lon" in table:
        nodes, start = np.arange(len(network.ids)), np.arange(len(network.ids) + 1)
        near = [
            network.nearest(network.to_xy(table[[f"{e}_lon", f"{e}_lat"]].to_numpy())) for e in ends
        ]
        sites = [np.where(metres <= 500, rows, -1) for rows, metres in near]
    else:
        zones = read_zones(zones)
        zone = zone_of_nodes(network, zones)
        nodes = np.argsort(zone, kind="stable")[(zone < 0).sum() :]
        used, first = np.unique(zone[nodes], return_index=True)
        start = np.append(first, len(nodes))
        sites = [zones.index[used].get_indexer(table[f"{e}_zone"].astype(str)) for e in ends]
    keep = np.min(sites, axis=0) >= 0
    return Located(
        sites[0][keep],
        sites[1][keep] if len(sites) > 1 else None,
        table["count"].to_numpy(float)[keep] if "count" in table else np.ones(keep.sum()),
        table["time"].to_numpy()[keep] if "time" in table else None,
        start,
        nodes,
        table.attrs["source"],
        {},
    )

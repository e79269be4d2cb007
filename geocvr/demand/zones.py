"""Zones."""

from typing import Any

import geopandas as gpd
import numpy as np

from geocvr.arrays import Ints
from geocvr.network.model import Network


def read_zones(source: Any, *, column: Any = None, crs: Any = None) -> gpd.GeoDataFrame:
    """Read zones."""
    zones = source if isinstance(source, gpd.GeoDataFrame) else gpd.read_file(source)
    if (column or "zone") in zones:
        zones = zones.set_index(column or "zone")
    return zones.set_axis(zones.index.astype(str)).to_crs(4326)


def zone_of_nodes(network: Network, zones: Any) -> Ints:
    """Return the row of each node's zone, or -1."""
    zone, node = network.nodes.sindex.query(read_zones(zones).geometry, predicate="intersects")
    rows = np.full(len(network.ids), -1)
    rows[node] = zone
    return rows

"""Find the nodes that lie inside zones."""

import geopandas as gpd
import numpy as np
import shapely

from geocvr._core.arrays import Ints
from geocvr._core.errors import DataError
from geocvr.io.zones import ZoneSource, read_zones
from geocvr.network.locate.snapping import misplaced
from geocvr.network.model import Network


def nodes_inside(network: Network, zones: gpd.GeoDataFrame) -> tuple[Ints, Ints]:
    """Return every pair of a zone's row and a node inside it, sorted by zone and then by node."""
    nodes = shapely.STRtree(shapely.points(network.projection.to_lonlat(network.arrays.xy)))
    zone, node = nodes.query(np.asarray(zones.geometry.array), predicate="intersects")
    if not len(zone):
        centres = shapely.get_coordinates(shapely.centroid(np.asarray(zones.geometry.array)))
        subject = f"the zones in {zones.attrs['source']}"
        raise DataError(
            misplaced(network, centres, subject)
            or f"None of {subject} holds an intersection of {network.name}. Use larger zones."
        )
    order = np.lexsort((node, zone))
    return zone[order], node[order]


def zone_of_nodes(network: Network, zones: ZoneSource) -> Ints:
    """Return, for each node, the row in ``read_zones(zones)`` of its first zone, or -1."""
    zone, node = nodes_inside(network, read_zones(zones))
    inside, first = np.unique(node, return_index=True)
    rows = np.full(len(network.arrays.ids), -1)
    rows[inside] = zone[first]
    return rows

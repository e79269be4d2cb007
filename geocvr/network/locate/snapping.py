"""Snap points to their nearest nodes, and explain why some are off the network."""

import numpy as np
import shapely

from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.caching import cached
from geocvr.io.columns.crs import SWAP_ADVICE
from geocvr.network.model import Network

ROAD_M = 300
"""A point further than this from every road is off the network."""
NODE_M = 1000
"""No trip is moved further than this, even along a road."""
_SAME_CITY_M = 2000
_SAME_REGION_M = 200_000


def snap(network: Network, lonlat: Floats) -> Ints:
    """Return the row of each point's nearest node, or -1 if the point is off the network."""
    xy = network.projection.to_xy(lonlat)
    rows = np.flatnonzero(_in_box(network, xy, NODE_M))
    nearest, metres = network.arrays.nearest_rows(xy[rows])
    close = metres <= NODE_M
    close[close] = near_roads(network, xy[rows[close]], metres[close])
    nodes = np.full(len(xy), -1)
    nodes[rows[close]] = nearest[close]
    return nodes


def in_region(network: Network, lonlat: Floats) -> Bools:
    """Tell which points are near enough to the network to be the end of a real ride."""
    return _in_box(network, network.projection.to_xy(lonlat), _SAME_REGION_M)


def near_roads(network: Network, xy: Floats, to_node: Floats) -> Bools:
    """Tell which points are within `ROAD_M` of a road, given their metres `to_node`."""
    near = to_node <= ROAD_M
    if len(unsure := np.flatnonzero(~near)):
        tree = cached(network, "road tree", lambda: shapely.STRtree(network.arrays.lines()))
        near[unsure[tree.query(shapely.points(xy[unsure]), "dwithin", ROAD_M)[0]]] = True
    return near


def misplaced(network: Network, lonlat: Floats, subject: str) -> str | None:
    """Say why points lie nowhere near the network, or return None if some are near it."""
    sample = lonlat[:: max(1, len(lonlat) // 10_000)]

    def fits(points: Floats) -> bool:
        return bool(_in_box(network, network.projection.to_xy(points), _SAME_CITY_M).any())

    if not len(sample) or fits(sample):
        return None
    lon, lat = np.median(sample, axis=0)
    around = f"around lon {lon:.3f}, lat {lat:.3f}"
    if fits(sample[:, ::-1]):
        return f"Longitude and latitude are swapped for {subject}, {around}. {SWAP_ADVICE}"
    here = network.projection.to_lonlat(network.arrays.xy.mean(axis=0, keepdims=True))[0]
    where = f"{network.name} is around lon {here[0]:.3f}, lat {here[1]:.3f}"
    if any(fits(sample * signs) for signs in ((-1, 1), (1, -1), (-1, -1))):
        return f"The sign is wrong for {subject}, {around}: {where}. West and south are negative."

    import pyproj

    kilometres = pyproj.Geod(ellps="WGS84").inv(lon, lat, *here)[2] / 1000
    return (
        f"Found {subject} in another place, {around}: {where}, {kilometres:,.0f} km away. "
        "Pass the place that the data is from (--place), or its crs (--crs)."
    )


def _in_box(network: Network, xy: Floats, margin: float) -> Bools:
    (west, south), (east, north) = (
        network.arrays.shape_xy.min(axis=0),
        network.arrays.shape_xy.max(axis=0),
    )
    x, y = xy.T
    return (x > west - margin) & (x < east + margin) & (y > south - margin) & (y < north + margin)

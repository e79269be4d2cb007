"""Place vehicles and other points on the road network."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.errors import DataError
from geocvr._core.notes import note
from geocvr._core.text import count
from geocvr.io.points import name_rows
from geocvr.io.vehicles import VehicleSource, read_vehicles
from geocvr.network.locate.snapping import ROAD_M, misplaced, near_roads
from geocvr.network.model import Network


@dataclass(frozen=True, eq=False)
class Vehicles:
    """Vehicles on a network.

    Attributes
    ----------
    index
        The caller's index, or the ids in the file.
    xy
        The true positions, projected: (n, 2).
    node
        The row of the node nearest to each.
    """

    index: pd.Index
    xy: Floats
    node: Ints


def locate_vehicles(network: Network, vehicles: VehicleSource) -> Vehicles:
    """Put on `network` the vehicles in anything that :func:`read_vehicles` takes."""
    return locate_points(network, read_vehicles(vehicles), "vehicle")


def locate_points(network: Network, table: pd.DataFrame, noun: str, way_out: str = "") -> Vehicles:
    """Put on `network` a table of ``lon`` and ``lat``, whose rows messages call `noun`."""
    lonlat = table[["lon", "lat"]].to_numpy(float)
    xy, node, far = _nearest(network, lonlat)
    if far.any():
        lon, lat = lonlat[far][0]
        raise DataError(
            (far.all() and misplaced(network, lonlat, f"the {noun}s"))
            or f"In {network.name}, {name_rows(noun, table.index, far)} no road within {ROAD_M} m "
            f"(at lon {lon:.5f}, lat {lat:.5f}). Leave out {noun}s that are off the network"
            f"{way_out}, or pass a larger place."
        )
    return Vehicles(table.index, xy, node)


def on_network(network: Network, table: pd.DataFrame, noun: str, drop: bool) -> pd.DataFrame:
    """Return the rows that are near a road. The others are an error or, with `drop`, a note."""
    far = _nearest(network, table[["lon", "lat"]].to_numpy(float))[2]
    if far.all() or (far.any() and not drop):
        locate_points(network, table, noun, "" if far.all() else ' with `off_network="drop"`')
    elif far.any():
        note(
            f"Left out {far.sum():,} of {count(len(far), noun)}: "
            f"{name_rows(noun, table.index, far)} no road within {ROAD_M} m."
        )
    return table[~far]


def _nearest(network: Network, lonlat: Floats) -> tuple[Floats, Ints, Bools]:
    """Return points in metres, their nearest nodes, and which are off the network."""
    xy = network.projection.to_xy(lonlat)
    far = ~np.isfinite(np.abs(xy).sum(axis=1))  # beyond the projection's reach
    node = np.zeros(len(xy), np.intp)
    node[~far], metres = network.arrays.nearest_rows(xy[~far])
    far[~far] = ~near_roads(network, xy[~far], metres)
    return xy, node, far

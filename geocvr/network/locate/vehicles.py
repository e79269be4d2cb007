"""Place vehicles and other points on the road network."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError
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


def locate_points(network: Network, table: pd.DataFrame, noun: str) -> Vehicles:
    """Put on `network` a table of ``lon`` and ``lat``, whose rows messages call `noun`."""
    lonlat = table.to_numpy(float)
    xy = network.projection.to_xy(lonlat)
    far = ~np.isfinite(np.abs(xy).sum(axis=1))  # beyond the projection's reach
    node = np.zeros(len(xy), np.intp)
    node[~far], metres = network.arrays.nearest_rows(xy[~far])
    far[~far] = ~near_roads(network, xy[~far], metres)
    if far.any():
        lon, lat = lonlat[far][0]
        raise DataError(
            (far.all() and misplaced(network, lonlat, f"the {noun}s"))
            or f"In {network.name}, {name_rows(noun, table.index, far)} no road within {ROAD_M} m "
            f"(at lon {lon:.5f}, lat {lat:.5f}). Leave out {noun}s that are off the network, or "
            "pass a larger place."
        )
    return Vehicles(table.index, xy, node)

"""Vehicle positions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geocvr.arrays import Floats, Ints
from geocvr.network.model import Network


@dataclass(frozen=True, eq=False)
class Vehicles:
    """Vehicles on a network, in the caller's order."""

    index: pd.Index
    xy: Floats
    node: Ints


def read_vehicles(source: Any, *, columns: Any = None, crs: Any = None) -> pd.DataFrame:
    """Read positions."""
    if hasattr(source, "to_crs"):
        points = source.to_crs(4326).geometry
        return pd.DataFrame({"lon": points.x, "lat": points.y})
    if isinstance(source, list | tuple | np.ndarray):
        return pd.DataFrame(np.reshape(source, (-1, 2)), columns=["lon", "lat"], dtype=float)
    return (source if isinstance(source, pd.DataFrame) else pd.read_csv(source))[["lon", "lat"]]


def locate_vehicles(
    network: Network, vehicles: Any, *, columns: Any = None, crs: Any = None
) -> Vehicles:
    """Put vehicles on the network."""
    table = read_vehicles(vehicles, columns=columns, crs=crs)
    xy = network.to_xy(table.to_numpy())
    return Vehicles(table.index, xy, network.nearest(xy)[0])

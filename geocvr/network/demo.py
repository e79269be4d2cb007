"""The demo city: generated, the same every time, and in the middle of the Atlantic."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj

from geocvr.network.model import WGS84
from geocvr.network.roads import Lines, Roads

_CRS = "EPSG:32625"
_MIDDLE = np.array([500_000.0, 3_320_000.0])


class Centre(NamedTuple):
    """A busy place. `origins` and `destinations` are its relative shares of trip ends."""

    lon: float
    lat: float
    spread_m: float
    origins: float
    destinations: float


_TO_LONLAT = pyproj.Transformer.from_crs(_CRS, WGS84, always_xy=True)
CENTRES = tuple(
    Centre(*_TO_LONLAT.transform(*(_MIDDLE + np.array([x, y]))), *rest)
    for x, y, *rest in [
        (-600, 1000, 650, 26, 16),  # the business district
        (-2500, 700, 500, 16, 9),  # the old town
        (1500, 1500, 400, 16, 10),  # the station
        (600, -1500, 650, 12, 13),  # the south bank
        (4000, 1200, 750, 9, 14),  # the university
        (-4400, 1200, 750, 7, 12),  # homes in the west
        (-3200, -1700, 850, 7, 14),  # homes in the south-west
        (3900, -1600, 800, 7, 12),  # the harbour
    ]
)


def demo_roads() -> Roads:
    """Return the streets of the demo city."""
    node = np.arange(64 * 32).reshape(64, 32)
    xy = np.column_stack(np.divmod(node.ravel(), 32)) * 190.0 - (5985, 2945) + _MIDDLE
    u = np.concatenate([node[:-1].ravel(), node[:, :-1].ravel()])
    v = np.concatenate([node[1:].ravel(), node[:, 1:].ravel()])
    count = 2 * len(u)
    return Roads(
        name="Demo City (made up)",
        source="made up by geocvr; not a real place",
        crs=_CRS,
        ids=node.ravel() + 1,
        xy=xy,
        tail=np.concatenate([u, v]),
        head=np.concatenate([v, u]),
        length=np.full(count, np.nan),
        shapes=Lines.of(np.zeros(count, np.int64), np.empty((0, 2))),
        tags=pd.DataFrame({"highway": ["residential"] * count, "name": "", "maxspeed": ""}),
        made_up=True,
    )

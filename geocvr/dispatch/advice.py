"""Steady a policy's targets, and lay them out as the table that a dispatcher returns."""

import geopandas as gpd
import numpy as np
import pandas as pd
from geopandas.array import GeometryArray
from numpy.typing import NDArray

from geocvr._core.arrays import Bools, Ints, Records
from geocvr.coverage.partition import target_columns, vehicle_frame
from geocvr.dispatch.feed import VehicleRows
from geocvr.dispatch.fleet import NOWHERE
from geocvr.dispatch.routes import drives
from geocvr.network.model import Network
from geocvr.network.routing.router import Router
from geocvr.policies.observation import IS_IDLE
from geocvr.policies.targets import HOLD

_STANDING_SHARE = 0.25  # of `min_change`, for a vehicle that has reached its target


def steady_targets(
    network: Network, idle: Records, proposed: Ints, min_change: float
) -> tuple[Ints, Bools]:
    """Return each idle vehicle's target, and whether it holds, given a policy's `proposed` rows.

    A vehicle keeps its target unless the proposed one is further than `min_change` metres from it,
    or it shares its node with another and is told to leave.
    """
    old, node = idle["target"], idle["node"]
    holds = proposed == HOLD
    new = np.where(holds, node, proposed)
    on_way = ~idle["holds"] & (node != old)
    shift = np.hypot(*(network.arrays.xy[new] - network.arrays.xy[old]).T)
    limit = min_change * np.where(on_way, 1, _STANDING_SHARE)
    alone = np.bincount(node[node == old], minlength=len(network.arrays.ids))[old] == 1
    keep = (old != NOWHERE) & (new != old) & (shift < limit) & (on_way | (node == old) & alone)
    target = np.where(keep, old, new)
    return target, np.where(keep, ~on_way & (idle["ahead"] == 0), holds)


def advice_table(
    network: Network,
    router: Router,
    rows: VehicleRows,
    records: Records,
    changed: Bools,
    problems: NDArray[np.object_],
) -> gpd.GeoDataFrame:
    """Return a row for each vehicle of an update. Only idle ones have a target."""
    idle = IS_IDLE[records["state"]]
    moving = idle & ~records["holds"]
    target = np.where(idle, records["target"], records["node"])
    edge = np.where(moving, records["edge"], NOWHERE)
    metres, lines = drives(network, router, edge, records["fraction"], records["node"], target)
    columns = {**target_columns(network, target), "distance_m": metres}
    ids = pd.array(
        columns.pop("target"), "Int64" if network.arrays.ids.dtype.kind == "i" else "string"
    )
    ids[~idle] = pd.NA
    table = {
        "lon": rows.lonlat[:, 0],
        "lat": rows.lonlat[:, 1],
        "target": ids,
        **{name: np.where(idle, values, np.nan) for name, values in columns.items()},
    }
    table |= {"geometry": GeometryArray(lines), "changed": changed}
    table["problem"] = pd.array(problems, "string")
    return vehicle_frame(network, table, "geometry", rows.labels)

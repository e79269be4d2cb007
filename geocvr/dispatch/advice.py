"""Steady a policy's targets, and lay them out as the table that a dispatcher returns."""

import geopandas as gpd
import numpy as np
import pandas as pd
from geopandas.array import GeometryArray

from geocvr._core.arrays import Bools, Ints, Records
from geocvr.coverage.partition import target_columns, vehicle_frame
from geocvr.dispatch.fleet import NOWHERE
from geocvr.dispatch.history import History
from geocvr.dispatch.intake import Intake
from geocvr.network.locate.sites import Sites, ids_or_missing
from geocvr.network.model import Network
from geocvr.network.routing.router import Router, Routes
from geocvr.network.shapes import route_lines
from geocvr.policies.targets import HOLD
from geocvr.policies.vehicle_states import ASSIGNED, IS_IDLE, TO_CHARGER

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
    intake: Intake,
    changed: Bools,
    chargers: Sites | None,
) -> gpd.GeoDataFrame:
    """Return a row for each vehicle of an update. Only those reported idle have a target."""
    records, changed = intake.fleet.records[intake.positions], changed[intake.positions]
    idle = IS_IDLE[records["state"]] | (
        (records["state"] == TO_CHARGER) & (records["charger"] >= 0)
    )
    idle |= (records["state"] == ASSIGNED) & (records["target"] != NOWHERE)
    moving = idle & ~records["holds"]
    target = np.where(idle, records["target"], records["node"])
    # A vehicle that is between two nodes drives the rest of its street first.
    leaves = moving & (records["edge"] == NOWHERE) & (records["street"] != NOWHERE)
    leaves &= target != records["node"]  # it counted as at its last target, but is only near it
    records["edge"][leaves] = street = records["street"][leaves]
    records["approach"][leaves] = router.turns.follow(records["approach"][leaves], street)
    on_edge = moving & (records["edge"] != NOWHERE)
    start, edges = router.packed_routes(records["approach"], target)
    edges = np.insert(edges, start[:-1][on_edge], records["edge"][on_edge])
    routes = Routes(start + np.append(0, on_edge.cumsum()), edges)
    begin, length = np.where(on_edge, records["fraction"], 0.0), network.arrays.length
    metres = routes.totals(length) - begin * length[records["edge"]]
    lines = route_lines(network, routes, begin)
    columns = {**target_columns(network, target), "distance_m": metres}
    ids = pd.array(
        columns.pop("target"), "Int64" if network.arrays.ids.dtype.kind == "i" else "string"
    )
    ids[~idle] = pd.NA
    table = {
        "lon": intake.lonlat[:, 0],
        "lat": intake.lonlat[:, 1],
        "target": ids,
        **{name: np.where(idle, values, np.nan) for name, values in columns.items()},
    }
    table |= {"geometry": GeometryArray(lines), "changed": changed}
    table["problem"] = pd.array(intake.problems, "string")
    if chargers is not None:
        table["charger"] = ids_or_missing(chargers.ids, records["charger"])
        table["until_soc"] = np.where(records["charger"] >= 0, records["until_soc"], np.nan)
    return vehicle_frame(network, table, "geometry", intake.labels)


def with_requests(table: gpd.GeoDataFrame, intake: Intake, history: History) -> gpd.GeoDataFrame:
    """Add each vehicle's request by its id, and name those that wait without a vehicle."""
    keys, numbers = history.keys_by_number(), intake.fleet.records["request"]
    named = [keys.get(number) for number in numbers[intake.positions].tolist()]
    table["request"] = pd.Series(named, table.index, object)
    waiting = [each.number for each in history.unmatched(numbers)]
    table.attrs["unmatched"] = [keys[number] for number in waiting if number in keys]
    return table

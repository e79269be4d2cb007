"""Follow a live fleet's batteries and its visits to chargers, and turn orders into advice."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geocvr._core.arrays import Bools, Ints, Records
from geocvr._core.caching import cached
from geocvr._core.files import Json
from geocvr._core.notes import warn
from geocvr.dispatch.feed import VehicleRows
from geocvr.dispatch.fleet import NOWHERE
from geocvr.network.locate.sites import Sites
from geocvr.network.locate.snapping import ROAD_M
from geocvr.network.model import Network
from geocvr.policies.charging.orders import LEAVE, USUAL_SOC, Orders, drive_soc
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.targets import HOLD
from geocvr.policies.vehicle_states import CHARGING, HOLDING, IS_IDLE, OFF_DUTY, QUEUING, TO_CHARGER
from geocvr.simulation.settings import LoadedSettings
from geocvr.simulation.vehicle_types import VehicleType, check_types


def read_kinds(
    rows: VehicleRows, types: tuple[VehicleType, ...] | None, problems: NDArray[np.object_]
) -> Ints:
    """Return each vehicle's place in `types`. One whose type is not among them gets a problem."""
    kind = np.zeros(len(rows.keys), np.int64)
    has_battery = np.array([bool(each.battery_kwh) for each in types or ()] or [False])
    if types is not None and len(types) > 1:
        places = {each.name: place for place, each in enumerate(types)}
        kind[:] = [places.get(str(each), NOWHERE) for each in rows.types]
        problems[(kind < 0) & (rows.state != OFF_DUTY)] = "type is not among vehicle_types"
    if not has_battery.any() and not np.isnan(rows.soc).all():
        warn(
            "The vehicles report their soc, but the dispatcher knows of no battery, so it is not "
            "used. Give it `vehicle_types` and `chargers`, or leave out that column."
        )
    if (has_battery[kind] & np.isnan(rows.soc) & (rows.state == HOLDING)).any():
        warn("Some idle vehicles report no soc from 0 to 1, so they get no advice on charging.")
    return kind.clip(0)


def keep_going(rows: VehicleRows, advised: Bools) -> VehicleRows:
    """Return `rows` with the vehicles that are driving to an `advised` charger as idle ones."""
    return rows._replace(state=np.where(advised & (rows.state == TO_CHARGER), HOLDING, rows.state))


def follow_visits(network: Network, chargers: Sites, records: Records) -> None:
    """Work out from the reported states which vehicles are on a visit, and which are done."""
    state, charger, until = records["state"], records["charger"], records["until_soc"]
    there = (state == CHARGING) | (state == QUEUING)
    # One that is idle with no target has been at its charger, and has left.
    charger[~there & (~IS_IDLE[state] | (records["target"] == NOWHERE))] = NOWHERE
    until[~there & (charger == NOWHERE)] = np.nan
    xy = np.column_stack([records["x"], records["y"]])
    points = cached(chargers, "xy", lambda: network.projection.to_xy(chargers.lonlat))
    metres, nearest = cached(chargers, "points", lambda: KDTree(points)).query(xy[there])
    as_advised = (charger >= 0) & (np.hypot(*(xy - points[charger]).T) <= ROAD_M)
    charger[there & ~as_advised] = np.where(metres <= ROAD_M, nearest, NOWHERE)[~as_advised[there]]
    until[there & np.isnan(until)] = USUAL_SOC
    state[IS_IDLE[state] & (charger >= 0)] = TO_CHARGER
    _release(records, np.flatnonzero((charger >= 0) & (records["soc"] >= until)))


def take_orders(records: Records, chargers: Sites, orders: Orders) -> None:
    """Make a rule's orders the vehicles' advice."""
    rows, own = orders.vehicle, records["charger"][orders.vehicle]
    goes = (orders.charger != LEAVE) & (records["soc"][rows] < orders.until_soc)
    _release(records, rows[~goes & (own >= 0) & (own != orders.charger)])
    goes &= own != orders.charger
    sent = rows[goes]
    records["charger"][sent], records["until_soc"][sent] = (
        orders.charger[goes],
        orders.until_soc[goes],
    )
    records["target"][sent], records["holds"][sent] = chargers.node[orders.charger[goes]], False
    records["state"][sent] = TO_CHARGER


def within_range(state: FleetState, targets: Ints) -> Ints:
    """Hold the idle vehicles that could not go on from their targets to a charger."""
    now, sites = state.arrays, state.charger_sites
    soc = now.batteries["soc"][now.idle.vehicle]
    moving = np.flatnonzero((targets != HOLD) & (soc >= 0))
    charger = sites.node[sites.nearest(state.router).site[targets[moving]]]
    left = soc[moving] - drive_soc(state, now.idle.vehicle[moving], targets[moving], charger)
    held = targets.copy()
    held[moving[left < state.reserve_soc]] = HOLD
    return held


def forget_equipment(records: Records, saved: Json, now: LoadedSettings) -> None:
    """Drop what saved records say of types and chargers, where those are no longer the same."""
    if check_types(saved["vehicle_types"]) != now.vehicle_types:
        records["kind"], records["charger"] = 0, NOWHERE
    chargers = saved["chargers"]
    if chargers is None or now.chargers is None or not now.chargers.table().equals(chargers):
        records["charger"] = NOWHERE


def _release(records: Records, rows: Ints) -> None:
    """End these vehicles' visits, so that they are idle and get a target."""
    records["charger"][rows] = records["target"][rows] = NOWHERE
    records["state"][rows], records["holds"][rows] = HOLDING, True
    records["idle_since_s"][rows] = records["reported_s"][rows]

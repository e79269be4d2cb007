"""Describe a live fleet to a policy, in the arrays that a simulation would give it."""

from collections.abc import Sequence

import numpy as np

from geocvr._core.arrays import Ids, Records
from geocvr.dispatch.fleet import NOWHERE, LiveFleet
from geocvr.dispatch.history import History, Request
from geocvr.network.routing.router import Router
from geocvr.policies.observation import (
    STOP,
    WAITING,
    FleetTables,
    Observation,
    standing_vehicles,
)
from geocvr.policies.vehicle_states import CARRYING, DROPOFF, IS_BUSY, IS_IDLE, OFF_DUTY
from geocvr.simulation.vehicle_types import VehicleType, batteries_of

_USUAL_RIDE_S = 600  # until a busy vehicle is free, if its drop-off is not known


def vehicle_ids(fleet: LiveFleet) -> Ids:
    """Return the id at each position, which is None if no vehicle has had it."""
    ids = np.array(fleet.keys)
    return ids if ids.dtype.kind == "i" else np.array(fleet.keys, object)


def describe_fleet(
    fleet: LiveFleet, now: float, seats: int, types: Sequence[VehicleType]
) -> FleetTables:
    """Return the fleet as of the last update."""
    records = fleet.records
    state, dropoff = records["state"], records["dropoff"]
    advised = (state != OFF_DUTY) & (records["target"] != NOWHERE)
    bound = np.flatnonzero(IS_BUSY[state] & (dropoff != NOWHERE))
    carrying = bound[state[bound] == CARRYING]

    vehicles = standing_vehicles(
        np.column_stack([records["x"], records["y"]]), records["node"], seats
    )
    by_type = np.array([each.seats or seats for each in types])
    vehicles["seats"] = np.where(records["seats"] > 0, records["seats"], by_type[records["kind"]])
    for name in ("state", "approach", "ahead", "behind"):
        vehicles[name] = records[name]
    vehicles["idle_s"] = np.where(IS_IDLE[state], now - records["idle_since_s"], 0)
    vehicles["target"][advised] = records["target"][advised]
    vehicles["target"][carrying] = dropoff[carrying]
    vehicles["load"] = state == CARRYING
    vehicles["on_duty"] = state != OFF_DUTY
    vehicles["free_in_s"] = _USUAL_RIDE_S * IS_BUSY[state]

    stops = np.zeros(len(bound), STOP)
    stops["vehicle"] = bound
    stops["node"] = vehicles["free_at"][bound] = dropoff[bound]
    stops["in_s"] = vehicles["free_in_s"][bound] = records["dropoff_in_s"][bound]
    stops[["kind", "request", "load_change", "latest_s"]] = DROPOFF, -1, -1, np.inf
    batteries = batteries_of(
        types, records["kind"], np.where(state == OFF_DUTY, np.nan, records["soc"])
    )
    for name in ("charger", "until_soc") if len(batteries) else ():
        batteries[name] = records[name]
    return FleetTables(vehicles, stops, batteries)


def observe(
    fleet: FleetTables, history: History, waiting: Records, speed: float, kmh: float, period: float
) -> Observation:
    """Return the observation of the last update. `speed` is the cost covered in a second."""
    return Observation(
        float(history.update_s[-1]),
        kmh,
        speed,
        fleet,
        waiting=waiting,
        canceled=history.canceled,
        request_s=history.request_s,
        request_origin=history.request_origin,
        pickup_s=history.pickup_s,
        wait_s=history.wait_s,
        idle_counts=history.by_step(history.idle, period),
        busy_counts=history.by_step(history.busy, period),
    )


def waiting_records(requests: Sequence[Request], router: Router, speed: float) -> Records:
    """Return a WAITING for each request."""
    rows = np.zeros(len(requests), WAITING)
    for name in ("time_s", "origin", "destination", "passengers"):
        rows[name] = [getattr(request, name) for request in requests]
    rows["request"] = [request.number for request in requests]
    rows["direct_s"] = router.pair_costs(rows["origin"], rows["destination"]) / speed
    return rows

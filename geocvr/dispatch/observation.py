"""Describe a live fleet to a policy, in the arrays that a simulation would give it."""

import numpy as np

from geocvr._core.arrays import Ids, Records
from geocvr.coverage.cells import IdleVehicles
from geocvr.dispatch.fleet import NOWHERE, Fleet
from geocvr.dispatch.history import History
from geocvr.dispatch.routes import pair_costs
from geocvr.network.routing.router import Router
from geocvr.policies.observation import (
    CARRYING,
    IS_IDLE,
    OFF_DUTY,
    STOP,
    VEHICLE,
    WAITING,
    FleetTables,
    Observation,
)

_USUAL_RIDE_S = 600  # until a busy vehicle is free, if its drop-off is not known


def vehicle_ids(fleet: Fleet) -> Ids:
    """Return the id at each position, which is None if no vehicle has had it."""
    ids = np.array(fleet.keys)
    return ids if ids.dtype.kind == "i" else np.array(fleet.keys, object)


def observe(
    fleet: Fleet, history: History, router: Router, speed: float, speed_kmh: float, period: float
) -> Observation:
    """Return the observation of the last update. `speed` is the cost covered in a second."""
    records = fleet.records
    state, node = records["state"], records["node"]
    idle = np.flatnonzero(IS_IDLE[state])
    busy = ~IS_IDLE[state] & (state != OFF_DUTY)
    bound = np.flatnonzero(busy & (records["dropoff"] != NOWHERE))
    arriving = bound[state[bound] == CARRYING]
    target = np.where(IS_IDLE[state] & (records["target"] != NOWHERE), records["target"], node)
    target[arriving] = records["dropoff"][arriving]
    vehicles, stops = np.zeros(len(records), VEHICLE), np.zeros(len(bound), STOP)
    for name in ("x", "y", "node", "state"):
        vehicles[name] = records[name]
    vehicles["target"], vehicles["load"] = target, state == CARRYING
    vehicles["on_duty"], vehicles["free_in_s"] = state != OFF_DUTY, _USUAL_RIDE_S * busy
    vehicles["free_in_s"][bound] = stops["in_s"] = records["dropoff_in_s"][bound]
    stops["vehicle"], stops["node"] = bound, records["dropoff"][bound]
    stops["request"], stops["load_change"], stops["latest_s"] = -1, -1, np.inf
    xy = np.column_stack([records["x"][idle], records["y"][idle]])
    return Observation(
        time_s=float(history.update_s[-1]),
        speed_kmh=speed_kmh,
        speed=speed,
        idle=IdleVehicles(idle, xy, node[idle], target[idle]),
        ahead=records["ahead"][idle],
        behind=records["behind"][idle],
        idle_s=history.update_s[-1] - records["idle_since_s"][idle],
        waiting=_waiting(history, router, speed),
        canceled=history.canceled,
        request_s=history.request_s,
        request_origin=history.request_origin,
        pickup_s=history.pickup_s,
        wait_s=history.wait_s,
        idle_counts=history.by_step(history.idle, period),
        busy_counts=history.by_step(history.busy, period),
        _tables=FleetTables(
            vehicles, stops, records["dropoff"][arriving], records["dropoff_in_s"][arriving]
        ),
    )


def _waiting(history: History, router: Router, speed: float) -> Records:
    rows = np.zeros(len(history.waiting), WAITING)
    for name in ("time_s", "origin", "destination", "passengers"):
        rows[name] = [getattr(request, name) for request in history.waiting]
    rows["request"] = [request.number for request in history.waiting]
    rows["direct_s"] = pair_costs(router, rows["origin"], rows["destination"]) / speed
    return rows

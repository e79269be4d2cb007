"""Kernels of a control step: describe the fleet for the policy, and apply its targets."""

from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.kernels.jit import kernel
from geocvr.network.shapes import Shapes, point_on
from geocvr.policies.observation import FleetTables
from geocvr.policies.targets import HOLD
from geocvr.policies.vehicle_states import (
    ACTIVE,
    DISTANCE,
    HOLDING,
    IS_IDLE,
    KILOMETRES,
    STATE_NAMES,
    STATES,
)
from geocvr.simulation.engine.ahead import cost_ahead, metres_ahead, share_ahead
from geocvr.simulation.engine.arrays import NONE, SimArrays
from geocvr.simulation.engine.driving import set_goal

COUNTS = [*STATE_NAMES.tolist(), "waiting", "requests", "served", "canceled"]
TALLY = [*COUNTS, *KILOMETRES, "speed_kmh", "time_s"]
_WAITING, _REQUESTS, _SERVED, _CANCELED, _METRES = range(len(STATES), len(COUNTS) + 1)


@kernel
def describe_fleet(
    shapes: Shapes, node_xy: Floats, sim: SimArrays, idle_only: bool, tables: FleetTables
) -> None:
    """Fill `tables` with the idle vehicles, or with all vehicles and their stops."""
    engine, described, planned = sim.engine_state[0], 0, 0
    for row in range(len(sim.vehicles)):
        vehicle = sim.vehicles[row]
        if idle_only and not IS_IDLE[vehicle.state]:
            continue
        seen = tables.vehicles[described]
        described += 1
        seen.row, seen.state, seen.on_duty = row, vehicle.state, vehicle.on_duty
        seen.node, seen.target, seen.behind = vehicle.node, vehicle.goal, vehicle.behind
        if len(sim.sites) > engine.chargers and IS_IDLE[vehicle.state] and vehicle.wish != NONE:
            seen.target = vehicle.wish  # a policy that saw the stand would never come to rest
        seen.load, seen.seats, seen.features = vehicle.load, vehicle.seats, vehicle.features
        seen.approach, seen.ahead = vehicle.approach, cost_ahead(sim, row)
        seen.idle_s = max(engine.now - vehicle.idle_since, 0.0)
        seen.x, seen.y = node_xy[vehicle.node, 0], node_xy[vehicle.node, 1]
        share = share_ahead(sim, row)
        if share > 0:
            seen.x, seen.y = point_on(shapes, vehicle.edge, 1 - share)

        seen.free_at = vehicle.node
        seen.free_in_s = 0.0 if IS_IDLE[vehicle.state] else seen.ahead / engine.speed
        stop_row = vehicle.first_stop
        while stop_row != NONE:
            stop, entry = sim.stops[stop_row], tables.stops[planned]
            planned += 1
            entry.vehicle, entry.kind, entry.request = row, stop.kind, stop.request
            entry.node, entry.load_change, entry.latest_s = stop.node, stop.load_change, stop.latest
            entry.in_s = seen.free_in_s + stop.leg / engine.speed
            seen.free_at = stop.node
            seen.free_in_s = max(entry.in_s, stop.earliest - engine.now) + stop.duration
            stop_row = stop.next


@kernel
def describe_waiting(requests: Records, rows: Ints, waiting: Records) -> None:
    """Fill `waiting` with these rows of `requests`."""
    for place, row in enumerate(rows):
        request, seen = requests[row], waiting[place]
        seen.request, seen.time_s, seen.direct_s = row, request.time, request.direct_s
        seen.origin, seen.destination = request.origin, request.destination
        seen.passengers, seen.needs = request.passengers, request.needs


@kernel
def apply_targets(sim: SimArrays, targets: Ints, tally: Floats) -> None:
    """Give the idle vehicles their `targets`, or hold those past its end; then fill in `tally`."""
    engine, idle = sim.engine_state[0], 0
    for row in range(len(sim.vehicles)):
        vehicle = sim.vehicles[row]
        if IS_IDLE[vehicle.state]:
            goal = (
                targets[idle]
                if idle < len(targets) and (vehicle.compliant or engine.has_sites)
                else HOLD
            )
            state = HOLDING if goal == HOLD else ACTIVE
            goal = vehicle.node if goal == HOLD else goal
            if state != vehicle.state or goal != vehicle.goal:
                set_goal(sim, row, state, goal)
            vehicle.idle_since = min(vehicle.idle_since, engine.now)
            idle += 1
        tally[vehicle.state] += 1
        ahead, present = metres_ahead(sim, row), DISTANCE[vehicle.state]
        for kind in range(engine.distances):
            tally[_METRES + kind] += sim.metres[row, kind] - ahead * (kind == present)
    tally[_WAITING] = engine.arrived - engine.matched - engine.canceled
    tally[_REQUESTS] = engine.arrived
    tally[_SERVED] = engine.pickups
    tally[_CANCELED] = engine.canceled
    tally[-2], tally[-1] = engine.speed, engine.now


@kernel
def deduct_metres_ahead(sim: SimArrays, metres: Floats) -> None:
    """Take off `metres` what is left of each vehicle's street, which has been counted in full."""
    for row in range(len(sim.vehicles)):
        metres[row, DISTANCE[sim.vehicles[row].state]] -= metres_ahead(sim, row)

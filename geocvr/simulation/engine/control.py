"""Kernels of a control step: describe the fleet for the policy, and apply its targets."""

from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.kernels.jit import kernel, small_kernel
from geocvr.network.shapes import Shapes, point_on
from geocvr.policies.observation import ACTIVE, CARRYING, HOLDING, STATES, FleetTables
from geocvr.policies.targets import HOLD
from geocvr.simulation.engine.arrays import (
    NONE,
    OCCUPIED,
    REBALANCING,
    TO_PICKUP,
    SimArrays,
    waiting_range,
)
from geocvr.simulation.engine.driving import (
    cost_ahead,
    distance_kind,
    is_idle,
    metres_ahead,
    set_goal,
    share_ahead,
    stop_duration,
)

KILOMETRES = ["rebalancing_km", "pickup_km", "occupied_km"]
COUNTS = (*STATES, "waiting", "requests", "served", "canceled")
TALLY = (*COUNTS, *KILOMETRES, "speed_kmh", "time_s")
_WAITING, _REQUESTS, _SERVED, _CANCELED, _METRES = range(len(STATES), len(STATES) + 5)


@small_kernel
def _position(shapes: Shapes, node_xy: Floats, sim: SimArrays, number: int) -> tuple[float, float]:
    vehicle, share = sim.vehicles[number], share_ahead(sim, number)
    if share > 0:
        return point_on(shapes, vehicle.edge, 1 - share)
    return node_xy[vehicle.node, 0], node_xy[vehicle.node, 1]


@kernel
def list_idle(
    shapes: Shapes,
    node_xy: Floats,
    sim: SimArrays,
    rows: Ints,
    values: Floats,
    xy: Floats,
    waiting: Records,
) -> None:
    """Describe the idle vehicles, and the waiting riders.

    `rows` takes each vehicle's number, node and goal, and the node behind it. `values` takes the
    cost to its node, and how long it has been idle.
    """
    count = 0
    for number in range(len(sim.vehicles)):
        if is_idle(sim.vehicles[number].state):
            vehicle = sim.vehicles[number]
            rows[0, count], rows[1, count], rows[2, count] = number, vehicle.node, vehicle.goal
            rows[3, count] = vehicle.behind
            values[0, count] = cost_ahead(sim, number)
            values[1, count] = max(sim.engine_state[0].now - vehicle.idle_since, 0.0)
            xy[count, 0], xy[count, 1] = _position(shapes, node_xy, sim, number)
            count += 1
    for place, number in enumerate(sim.unmatched[waiting_range(sim)]):
        request, row = sim.requests[number], waiting[place]
        row.request, row.time_s, row.direct_s = number, request.time, request.direct_s
        row.origin, row.destination = request.origin, request.destination
        row.passengers = request.passengers


@kernel
def describe_fleet(shapes: Shapes, node_xy: Floats, sim: SimArrays, tables: FleetTables) -> int:
    """Fill `tables`, and return how many vehicles are arriving."""
    engine, arriving, planned = sim.engine_state[0], 0, 0
    for number in range(len(sim.vehicles)):
        vehicle, seen = sim.vehicles[number], tables.vehicles[number]
        seen.state, seen.node, seen.target = vehicle.state, vehicle.node, vehicle.goal
        seen.load, seen.on_duty, seen.free_in_s = vehicle.load, vehicle.on_duty, 0.0
        seen.x, seen.y = _position(shapes, node_xy, sim, number)
        if is_idle(vehicle.state):
            continue
        node, stop = vehicle.node, vehicle.first_stop
        seconds = cost_ahead(sim, number) / engine.speed
        while stop != NONE:
            own, entry = sim.stops[stop], tables.stops[planned]
            entry.vehicle, entry.request, entry.node = number, stop // 2, own.node
            entry.load_change, entry.latest_s = own.load_change, own.latest
            entry.in_s = seconds + own.leg / engine.speed
            node, stop, seconds = own.node, own.next, entry.in_s + stop_duration(sim, stop)
            planned += 1
        seen.free_in_s = seconds
        if vehicle.state == CARRYING and vehicle.on_duty:
            tables.arriving[arriving], tables.arriving_in_s[arriving] = node, seconds
            arriving += 1
    return arriving


@kernel
def apply_targets(sim: SimArrays, targets: Ints, tally: Floats) -> None:
    """Give the idle vehicles their `targets`, or hold those past its end; then fill in `tally`."""
    engine, idle = sim.engine_state[0], 0
    rebalancing = to_pickup = occupied = 0.0
    for number in range(len(sim.vehicles)):
        vehicle = sim.vehicles[number]
        if is_idle(vehicle.state):
            goal = targets[idle] if idle < len(targets) and vehicle.compliant else HOLD
            state = HOLDING if goal == HOLD else ACTIVE
            goal = vehicle.node if goal == HOLD else goal
            if state != vehicle.state or goal != vehicle.goal:
                set_goal(sim, number, state, goal)
            vehicle.idle_since = min(vehicle.idle_since, engine.now)
            idle += 1
        tally[vehicle.state] += 1
        ahead, kind = metres_ahead(sim, number), distance_kind(vehicle.state)
        rebalancing += sim.metres[number, REBALANCING] - ahead * (kind == REBALANCING)
        to_pickup += sim.metres[number, TO_PICKUP] - ahead * (kind == TO_PICKUP)
        occupied += sim.metres[number, OCCUPIED] - ahead * (kind == OCCUPIED)
    tally[_METRES], tally[_METRES + 1], tally[_METRES + 2] = rebalancing, to_pickup, occupied
    tally[_WAITING] = engine.arrived - engine.matched - engine.canceled
    tally[_REQUESTS], tally[_SERVED] = engine.arrived, engine.pickups
    tally[_CANCELED], tally[-2], tally[-1] = engine.canceled, engine.speed, engine.now


@kernel
def metres_driven(sim: SimArrays, metres: Floats) -> None:
    """Write what each vehicle has driven so far, by kind."""
    for number in range(len(sim.vehicles)):
        for kind in range(3):
            metres[number, kind] = sim.metres[number, kind]
        metres[number, distance_kind(sim.vehicles[number].state)] -= metres_ahead(sim, number)

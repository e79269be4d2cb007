"""Kernels of a control step: read the fleet for the policy, and apply its answer."""

from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.jit import int64, kernel
from geocvr.network.positions import Shapes, point_on
from geocvr.network.routing import Graph
from geocvr.policies.state import HOLD
from geocvr.simulation.driving import direct, enlist, metres_ahead
from geocvr.simulation.events import set_pace
from geocvr.simulation.world import ACTIVE, ASSIGNED, CARRYING, HOLDING, NONE, STATES, World

COUNTS = (*STATES, "waiting", "requests", "served", "canceled")
TALLY = (*COUNTS, "rebalancing_km", "pickup_km", "occupied_km", "speed_kmh", "time_s")
_WAITING, _REQUESTS, _SERVED, _CANCELED, _REBALANCING, _PICKUP, _OCCUPIED, _PACE, _TIME = range(
    4, 13
)


@kernel
def populate(world: World) -> None:
    """Put every vehicle on its start node, holding."""
    set_pace(world)
    for number in range(len(world.vehicles)):
        direct(world, number, int64(HOLDING), world.vehicles[number].node)
        enlist(world, number)


@kernel
def observe(
    graph: Graph,
    shapes: Shapes,
    node_xy: Floats,
    world: World,
    rows: Ints,
    xy: Floats,
    costs: Floats,
    waiting: Ints,
) -> tuple[int, int]:
    """Describe the fleet, and return how many vehicles carry a rider and how many requests wait.

    Idle vehicles fill the columns from the left, with number, node and goal in `rows` and the cost
    to the node in `costs`. Carrying ones follow, with the goal and the cost to it.
    """
    clock, idle, carrying, count = world.clock[0], 0, world.clock[0].idle, 0
    for number in range(len(world.vehicles)):
        vehicle = world.vehicles[number]
        if vehicle.state == CARRYING:
            rows[2, carrying], costs[carrying] = vehicle.goal, vehicle.goal_due - clock.progress
            carrying += 1
        elif vehicle.state != ASSIGNED:
            rows[0, idle], rows[1, idle], rows[2, idle] = number, vehicle.node, vehicle.goal
            costs[idle] = max(vehicle.due - clock.progress, 0.0)
            xy[idle, 0], xy[idle, 1] = node_xy[vehicle.node, 0], node_xy[vehicle.node, 1]
            if costs[idle] > 0:
                fraction = 1 - costs[idle] / graph.cost[vehicle.edge]
                xy[idle, 0], xy[idle, 1] = point_on(shapes, vehicle.edge, max(fraction, 0.0))
            idle += 1
    for number in range(clock.oldest, clock.arrived):
        if world.requests[number].vehicle == NONE:
            waiting[0, count], waiting[1, count] = number, world.requests[number].origin
            count += 1
    return carrying - idle, count


@kernel
def steer(graph: Graph, world: World, targets: Ints, compliant: Bools, tally: Floats) -> None:
    """Give the idle vehicles their `targets`, or hold those past its end; then fill in `tally`."""
    clock, idle = world.clock[0], 0
    for number in range(len(world.vehicles)):
        vehicle = world.vehicles[number]
        if vehicle.state < ASSIGNED:
            goal = targets[idle] if idle < len(targets) and compliant[number] else HOLD
            state = HOLDING if goal == HOLD else ACTIVE
            goal = vehicle.node if goal == HOLD else goal
            if state != vehicle.state or goal != vehicle.goal:
                direct(world, number, state, goal)
            idle += 1
        tally[vehicle.state] += 1
        tally[_REBALANCING] += world.metres[number, ACTIVE]
        tally[_PICKUP] += world.metres[number, ASSIGNED]
        tally[_OCCUPIED] += world.metres[number, CARRYING]
        tally[_REBALANCING + max(vehicle.state - 1, 0)] -= metres_ahead(graph, world, number)
    tally[_REQUESTS], tally[_SERVED], tally[_CANCELED] = (
        clock.arrived,
        clock.pickups,
        clock.canceled,
    )
    tally[_WAITING] = clock.arrived - clock.pickups - clock.canceled - tally[ASSIGNED]
    tally[_PACE], tally[_TIME] = clock.pace, clock.now

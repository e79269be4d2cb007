"""Kernels that move one vehicle through its states and along its streets."""

from geocvr._core.heap import push
from geocvr._core.jit import int64, kernel, small_kernel
from geocvr.network.routing import Graph, lower_bound, write_route
from geocvr.simulation.world import ACTIVE, ASSIGNED, CARRYING, HOLDING, NONE, World


@small_kernel
def enlist(world: World, number: int) -> None:
    """Add a vehicle to the idle ones."""
    clock = world.clock[0]
    world.idle[clock.idle], world.vehicles[number].slot = number, clock.idle
    clock.idle += 1


@small_kernel
def _delist(world: World, number: int) -> None:
    clock, slot = world.clock[0], world.vehicles[number].slot
    clock.idle -= 1
    world.idle[slot] = last = world.idle[clock.idle]
    world.vehicles[last].slot = slot


@small_kernel
def _expect(world: World, number: int, due: float) -> None:
    """Queue the vehicle's arrival at its node."""
    clock, vehicle = world.clock[0], world.vehicles[number]
    vehicle.due, vehicle.queued = due, True
    clock.queued = push(world.queue, clock.queued, due, number)
    clock.driving += 1


@small_kernel
def direct(world: World, number: int, state: int, goal: int) -> None:
    """Give a vehicle a state and a goal. Its route is found at its next node, when it is needed."""
    clock, vehicle = world.clock[0], world.vehicles[number]
    if goal != vehicle.goal:
        vehicle.route_end = vehicle.route
    vehicle.state, vehicle.goal = state, goal
    entry = world.decisions[clock.decisions]
    entry.time_s, entry.vehicle, entry.target, entry.state = clock.now, number, goal, state
    clock.decisions += 1
    if not vehicle.queued and (goal != vehicle.node or state >= ASSIGNED):
        _expect(world, number, clock.progress)


@small_kernel
def metres_ahead(graph: Graph, world: World, number: int) -> float:
    """Return what is left of the street that a vehicle is on."""
    vehicle = world.vehicles[number]
    left = vehicle.due - world.clock[0].progress
    if vehicle.edge == NONE or left <= 0:
        return 0.0
    return world.length[vehicle.edge] * min(left / graph.cost[vehicle.edge], 1.0)


@kernel
def assign(graph: Graph, world: World, number: int, request: int) -> None:
    """Send an idle vehicle to a request. The rest of its street counts as pick-up distance."""
    rest = metres_ahead(graph, world, number)
    world.metres[number, ACTIVE] -= rest
    world.metres[number, ASSIGNED] += rest
    _delist(world, number)
    world.vehicles[number].request = request
    world.requests[request].vehicle, world.requests[request].matched = number, world.clock[0].now
    direct(world, number, int64(ASSIGNED), world.requests[request].origin)


@small_kernel
def arrive(graph: Graph, world: World, number: int) -> None:
    """Handle a vehicle that has reached a node: drive on, pick up, drop off or stop."""
    clock, vehicle = world.clock[0], world.vehicles[number]
    vehicle.queued, vehicle.edge = False, NONE
    clock.driving -= 1
    if vehicle.node != vehicle.goal:
        _drive_on(graph, world, number)
    elif vehicle.state == ASSIGNED:
        request = world.requests[vehicle.request]
        request.pickup = world.pickups[0, clock.pickups] = clock.now
        world.pickups[1, clock.pickups] = clock.now - request.time
        clock.pickups += 1
        vehicle.goal_due = clock.progress
        direct(world, number, int64(CARRYING), request.destination)
    elif vehicle.state == CARRYING:
        world.requests[vehicle.request].dropoff = clock.now
        direct(world, number, int64(HOLDING), vehicle.node)
        enlist(world, number)
        clock.retry = True
        for request in world.requests[clock.oldest : clock.arrived]:
            if request.vehicle == NONE:
                soonest = clock.progress + lower_bound(graph, vehicle.node, request.origin)
                request.earliest = min(request.earliest, soonest)


@small_kernel
def _drive_on(graph: Graph, world: World, number: int) -> None:
    clock, vehicle = world.clock[0], world.vehicles[number]
    if vehicle.route == vehicle.route_end:
        free = world.routes[clock.routes :]
        edges = write_route(graph, world.search, vehicle.node, vehicle.goal, free)
        vehicle.route, vehicle.route_end = clock.routes, clock.routes + edges
        vehicle.goal_due = clock.progress + world.search.labels[vehicle.goal].cost
        clock.routes += edges
    edge, idle = world.routes[vehicle.route], vehicle.state < ASSIGNED
    vehicle.route += 1
    vehicle.edge, vehicle.node = edge, graph.head[edge]
    world.metres[number, ACTIVE if idle else vehicle.state] += world.length[edge]
    move = world.moves[clock.moves]
    move.vehicle, move.edge, move.progress = number, edge, clock.progress
    clock.moves += 1
    _expect(world, number, clock.progress + graph.cost[edge])

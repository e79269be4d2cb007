"""The arrays that hold a running simulation.

All vehicles share one speed, measured in the router's cost units a second. So a vehicle's arrival
is kept as *progress*: the cost that a vehicle driving since time 0 would have covered by then. A
change of speed then moves no event in the queue.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints, Records, record_type
from geocvr._core.kernels.heap import new_heap
from geocvr._core.kernels.jit import small_kernel
from geocvr._core.kernels.references import by_reference
from geocvr.demand.requests import Requests
from geocvr.network.model import Network
from geocvr.network.routing.router import count_blocks
from geocvr.network.routing.search import Search, new_search
from geocvr.simulation.traffic import Traffic

NONE = -1
SLACK = 1e-6
"""Rounding allowed when costs are compared, so that a pick-up exactly on time counts."""
REBALANCING, TO_PICKUP, OCCUPIED = range(3)
"""What a vehicle's metres are counted as."""
STOP_ENDS, SHIFT_STARTS, SHIFT_ENDS = range(3)
"""The kinds of timer. A timer's item is ``3 * vehicle + kind``."""

_VEHICLE = record_type(
    due="f8",  # the progress at which it reaches `node`
    stopped_until="f8",  # the time at which its riders will have boarded or got out
    edge_cost="f8",  # what it pays for its edge, which depends on when it entered
    off_duty_s="f8",  # within the measured part of the run, but for a spell that still goes on
    off_duty_since="f8",
    idle_since="f8",  # the first control step of its idle spell
    state="i8",
    node="i8",  # where it stands, or the head of its edge
    edge="i8",  # NONE at a node
    behind="i8",  # the node that it last left, or NONE until it drives in its present state
    goal="i8",
    route="i8",  # the edges after this one are routes[route:route_end], if they are known yet
    route_end="i8",
    first_stop="i8",
    load="i8",
    block="i8",  # that of its node while it may take a request, and otherwise NONE
    next="i8",  # the available vehicles of a block form a chain
    previous="i8",
    queued="?",  # whether the queue holds its arrival at `node`
    stopped="?",  # whether riders are boarding or getting out
    on_duty="?",
    compliant="?",
)
_REQUEST = record_type(
    time="f8",
    origin="i8",
    destination="i8",
    passengers="i8",
    vehicle="i8",
    earliest="f8",  # no available vehicle can reach the origin before this progress
    direct="f8",  # the cost of the shortest route
    direct_s="f8",  # the direct ride, at the speed of the moment of the request
    longest_ride_s="f8",
    matched="f8",
    pickup="f8",
    dropoff="f8",
)
# Request r is picked up at stop 2r and dropped off at stop 2r + 1. A vehicle's stops form a chain.
_STOP = record_type(
    node="i8",
    load_change="i8",
    latest="f8",  # the time that the rider was promised
    leg="f8",  # the cost from the stop before, or from the vehicle's `node`
    next="i8",
)
# One vehicle's stops while an insertion is weighed. Entry 0 is the vehicle itself. All are costs.
_PLANNED = record_type(
    stop="i8",
    node="i8",
    load="i8",  # on leaving
    arrival="f8",
    departure="f8",
    slack="f8",  # how much later the vehicle may arrive
    pickup="i8",  # of a drop-off: the entry of its pick-up, or 0 if the rider is on board
    ride_slack="f8",  # how much longer that ride may take
    to_destination="f8",  # of the new request, from here; negative until it is needed
)
_ENGINE_STATE = record_type(
    now="f8",
    progress="f8",
    speed="f8",
    since="f8",  # the time and progress at which the speed last changed
    since_progress="f8",
    period="i8",  # of the edges' costs
    # The settings that kernels need.
    warmup="f8",
    horizon="f8",
    match_tolerance="f8",
    pickup_tolerance="f8",
    max_delay="f8",
    max_detour="f8",
    boarding="f8",
    overhead="f8",  # a ride's fixed time, which is spent at its pick-up
    driving_weight="f8",
    seats="i8",
    chaining="?",
    busy_available="?",  # whether a vehicle that has stops may take another request
    first_come="?",  # whether the engine matches requests as they come
    retry="?",  # whether a waiting request may have come within reach
    newcomer="i8",  # the vehicle that has just become available, until all who wait have tried it
    # Counts of vehicles and requests.
    idle="i8",
    busy="i8",  # assigned or carrying
    driving="i8",  # vehicles in the queue
    stopped="i8",
    private_cars="i8",
    arrived="i8",
    matched="i8",
    dropoffs="i8",
    # How many entries are in use in each heap and log.
    queued="i8",
    timers="i8",
    pickups="i8",
    canceled="i8",
    moves="i8",
    decisions="i8",
    speeds="i8",
    routes="i8",
)
LOGS = {
    "moves": record_type(vehicle="i4", edge="i4", progress="f8"),
    "decisions": record_type(time_s="f8", vehicle="i4", target="i4", state="i1"),
    "speeds": record_type(time_s="f8", progress="f8", speed="f8", period="i4"),
}


@by_reference
class SimArrays(NamedTuple):
    """Everything that changes in a run."""

    engine_state: Records  # one row
    vehicles: Records
    requests: Records
    unmatched: Ints  # requests, oldest first: the canceled ones, and then those that wait
    stops: Records
    queue: Records  # by progress: a vehicle at its next node, or NONE for a private car's arrival
    timers: Records  # by time
    available: Ints  # by block: the first of its vehicles that may take a request
    candidates: Records  # working memory for matching
    planned: Records  # likewise
    routes: Ints
    search: Search
    length: Floats
    speed_by_cars: Floats
    metres: Floats  # (vehicles, 3), with each edge counted in full from its start
    seen_s: Floats  # the requests so far: policies get these, so as to hold nothing of the future
    seen_origin: Ints
    pickups: Floats  # two rows: time, wait
    canceled: Ints  # origins
    moves: Records
    decisions: Records
    speeds: Records


@small_kernel
def waiting_range(sim: SimArrays) -> slice:
    """Return the part of ``sim.unmatched`` that holds the waiting requests."""
    engine = sim.engine_state[0]
    return slice(engine.canceled, engine.arrived - engine.matched)


def new_arrays(
    network: Network, traffic: Traffic, starts: Ints, requests: Requests, timers: int, log_rows: int
) -> SimArrays:
    """Return the arrays at time 0, with room for `timers` starts and ends of shifts."""
    fleet, count, nodes = len(starts), len(requests.time), len(network.arrays.ids)
    vehicles, blocks = np.zeros(fleet, _VEHICLE), count_blocks(nodes)
    vehicles["node"] = vehicles["goal"] = starts
    vehicles["edge"] = vehicles["behind"] = vehicles["first_stop"] = vehicles["block"] = NONE
    table = np.zeros(count, _REQUEST)
    for name, values in requests._asdict().items():
        table[name] = values
    table["vehicle"] = NONE
    table["matched"] = table["pickup"] = table["dropoff"] = np.nan
    return SimArrays(
        engine_state=np.zeros(1, _ENGINE_STATE),
        vehicles=vehicles,
        requests=table,
        unmatched=np.zeros(count, np.int64),
        stops=np.zeros(2 * count, _STOP),
        queue=new_heap(fleet + count),
        timers=new_heap(fleet + timers),
        available=np.full(blocks, NONE),
        candidates=new_heap(fleet + blocks),
        planned=np.zeros(2 * count + 2, _PLANNED),
        routes=np.zeros(2 * nodes + log_rows, np.int32),
        search=new_search(nodes, len(network.arrays.tail)),
        length=network.arrays.length,
        speed_by_cars=traffic.speed_by_cars(fleet, count),
        metres=np.zeros((fleet, 3)),
        seen_s=np.zeros(count),
        seen_origin=np.zeros(count, np.int64),
        pickups=np.zeros((2, count)),
        canceled=np.zeros(count, np.int64),
        moves=np.zeros(log_rows, LOGS["moves"]),
        decisions=np.zeros(2 * fleet + log_rows, LOGS["decisions"]),
        speeds=np.zeros(log_rows // 8 + 2, LOGS["speeds"]),
    )

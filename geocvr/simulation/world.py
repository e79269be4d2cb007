"""The arrays that hold a running simulation.

All vehicles share one pace, so positions are kept as *progress*: the cost that a vehicle driving
since time 0 would have covered. A change of speed then moves no event in the queue.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.heap import new_heap
from geocvr.demand.requests import Requests
from geocvr.network.model import Network
from geocvr.network.routing import Search, new_search
from geocvr.simulation.speed import Traffic

STATES = ("active", "holding", "assigned", "carrying")
ACTIVE, HOLDING, ASSIGNED, CARRYING = range(4)
NONE = -1
SLACK = 1e-6
"""Rounding allowed when costs are compared, so that a pick-up exactly on time counts."""


def _row(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


_VEHICLE = _row(
    state="i8",
    node="i8",  # where it stands, or the head of its edge
    edge="i8",  # NONE at a node
    queued="?",  # whether the queue holds its arrival at `node`
    due="f8",  # the progress at which it reaches `node`
    goal="i8",
    goal_due="f8",  # of a carrying vehicle
    route="i8",  # the edges after this one are routes[route:route_end], if they are known yet
    route_end="i8",
    request="i8",
    slot="i8",  # its place among the idle vehicles
)
_REQUEST = _row(
    time="f8",
    origin="i8",
    destination="i8",
    vehicle="i8",
    earliest="f8",  # no vehicle that is idle now reaches the origin before this progress
    matched="f8",
    pickup="f8",
    dropoff="f8",
)
_CLOCK = _row(
    now="f8",
    progress="f8",
    pace="f8",
    since="f8",  # the time and progress at which the pace last changed
    since_progress="f8",
    match_tolerance="f8",
    pickup_tolerance="f8",
    first_come="?",  # whether the engine matches requests as they come
    retry="?",  # whether a waiting request may have come within reach
    queued="i8",
    idle="i8",
    driving="i8",  # vehicles in the queue
    private_cars="i8",
    oldest="i8",  # requests[oldest:arrived] are within their match tolerance
    arrived="i8",
    pickups="i8",  # from here on: how many entries are in use in each log
    canceled="i8",
    moves="i8",
    decisions="i8",
    paces="i8",
    routes="i8",
)
MOVE = _row(vehicle="i4", edge="i4", progress="f8")
DECISION = _row(time_s="f8", vehicle="i4", target="i4", state="i1")
PACE = _row(time_s="f8", progress="f8", pace="f8")


class World(NamedTuple):
    """Everything that changes in a run."""

    clock: Records  # one row
    vehicles: Records
    requests: Records
    queue: Records  # by progress: a vehicle at its next node, or NONE for a private car's arrival
    idle: Ints  # the idle vehicles, in no order
    bounds: Records  # working memory for matching
    routes: Ints
    search: Search
    length: Floats
    pace: Floats
    metres: Floats  # (vehicles, states), with each edge counted in full from its start
    seen_s: Floats  # the requests so far: policies get these, so as to hold nothing of the future
    seen_origin: Ints
    pickups: Floats  # two rows: time, wait
    canceled: Ints  # origins
    moves: Records
    decisions: Records
    paces: Records


def new_world(
    network: Network, traffic: Traffic, starts: Ints, requests: Requests, log_rows: int
) -> World:
    """Return a world at time 0, with no vehicle in it yet."""
    fleet, count, nodes = len(starts), len(requests.time), len(network._ids)
    vehicles = np.zeros(fleet, _VEHICLE)
    vehicles["node"] = vehicles["goal"] = starts
    vehicles["edge"] = NONE
    table = np.zeros(count, _REQUEST)
    table["time"], table["origin"], table["destination"] = requests
    table["vehicle"] = NONE
    table["matched"] = table["pickup"] = table["dropoff"] = np.nan
    return World(
        clock=np.zeros(1, _CLOCK),
        vehicles=vehicles,
        requests=table,
        queue=new_heap(fleet + count),
        idle=np.empty(fleet, np.int64),
        bounds=new_heap(fleet),
        routes=np.empty(2 * nodes + log_rows, np.int32),
        search=new_search(traffic.router.graph.out),
        length=network._length,
        pace=traffic.pace,
        metres=np.zeros((fleet, len(STATES))),
        seen_s=np.zeros(count),
        seen_origin=np.zeros(count, np.int64),
        pickups=np.zeros((2, count)),
        canceled=np.zeros(count, np.int64),
        moves=np.empty(log_rows, MOVE),
        decisions=np.empty(2 * fleet + log_rows, DECISION),
        paces=np.empty(2 * len(traffic.pace), PACE),
    )

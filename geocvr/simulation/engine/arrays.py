"""The arrays that hold a running simulation.

All vehicles share one speed, measured in the router's cost units a second. So a vehicle's arrival
is kept as *progress*: the cost that a vehicle driving since time 0 would have covered by then. A
change of speed then moves no event in the queue.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geocvr._core.arrays import Floats, Ints, Records, record_type
from geocvr._core.kernels.heap import new_heap
from geocvr._core.kernels.jit import small_kernel
from geocvr.demand.requests import Requests
from geocvr.network.model import Network
from geocvr.network.routing.router import count_blocks
from geocvr.network.routing.search import Search
from geocvr.policies.vehicle_states import KILOMETRES
from geocvr.simulation.fleet import StartingFleet
from geocvr.simulation.shifts import Duties
from geocvr.simulation.traffic import Traffic

NONE = -1
SLACK = 1e-6
"""Rounding allowed when costs are compared, so that a pick-up exactly on time counts."""
STOP_ENDS, SHIFT_STARTS, SHIFT_ENDS = range(3)
"""The kinds of timer."""
FREED, ARRIVED, CHANGED, LEAVES, CALLED, FETCHES, SENT, EMPTY = range(8)
"""The kinds of site event: a vehicle has no stops left, has reached a node at which it may not
simply go on, has got a plug, gives up its site, does so for a request or for a booking,
is sent to a charger, or has
an empty battery. See ``site_events.py``."""

_TIMER = record_type(kind="i8", vehicle="i8")
_SITE_EVENT = record_type(vehicle="i8", kind="i8", charger="i8", until_soc="f8")
_VEHICLE = record_type(
    due="f8",  # the progress at which it reaches `node`
    stopped_until="f8",  # the end of its stop, or of its wait for the stop's earliest time
    edge_cost="f8",  # what it pays for its edge, which depends on when it entered
    off_duty_s="f8",  # within the measured part of the run, but for a spell that still goes on
    off_duty_since="f8",
    pinned_until="f8",  # until then it does not try to hand a booking over
    idle_since="f8",  # the first control step of its idle spell
    state="i8",
    node="i8",  # where it stands, or the head of its edge
    approach="i8",  # the router's vertex for how it comes to `node`, at which its routes begin
    aim="i8",  # the vertex that its route was found for
    edge="i8",  # NONE at a node
    behind="i8",  # the node that it last left, or NONE until it drives in its present state
    goal="i8",
    route="i8",  # the arcs after this edge are routes[route:route_end], if they are known yet
    route_end="i8",
    first_stop="i8",
    stop_kind="i8",  # of the stop that it is making, or NONE
    stop_timer="i8",  # the row of the timer that ends its stops
    seats="i8",  # with one, it takes a party of any size and pools none
    load="i8",
    block="i8",  # that of its node while it may take a request, and otherwise NONE
    next="i8",  # the available vehicles of a block form a chain
    previous="i8",
    first_booked="i4",  # its bookings form a second chain of stops, until it leaves for them
    features="i4",
    site="i4",  # the charger or stand at which it has a place, or is to queue; or NONE
    depot="i4",  # the node at which its shifts end, or NONE
    wish="i4",  # the node near which it looks for a stand
    electric="?",
    on_call="?",  # whether it may give up its visit to a charger for a request
    resting="?",  # whether its time counts as off duty
    queued="?",  # whether the queue holds its arrival at `node`
    stopped="?",  # whether it is making a stop, or waiting to
    on_duty="?",
    compliant="?",
)
_BATTERY = record_type(
    capacity_kwh="f8",
    kwh_per_m="f8",
    idle_kw="f8",
    peak_kw="f8",
    kwh="f8",  # at the time `since`, with each edge paid for in full from its start
    since="f8",
    used_kwh="f8",
    charged_kwh="f8",
    lowest_kwh="f8",
    # Its visit to a charger.
    until_soc="f8",
    plug_kw="f8",
    arrival_s="f8",
    start_s="f8",  # NaN until it has a plug
    end_s="f8",
    start_kwh="f8",
    call_away_s="f8",
    next="i8",  # in the queue
    standing="?",  # whether it draws `idle_kw`
    stranded="?",
)
# The chargers, and then the stands.
_SITE = record_type(
    node="i8", capacity="i8", taken="i8", power_kw="f8", first_queuing="i8", last_queuing="i8"
)
_NEAREST = record_type(charger_cost="f8", charger="i4", stand="i4")  # by vertex; rows of sites
_REQUEST = record_type(
    time="f8",
    origin="i8",
    destination="i8",
    passengers="i8",
    earliest="f8",
    needs="i8",
    vehicle="i8",
    dropoff_stop="i8",
    in_reach_at="f8",  # no available vehicle can reach the origin before this progress
    direct="f8",  # the cost of the shortest route
    direct_s="f8",  # the direct ride, at the speed of the moment of the request
    longest_ride_s="f8",  # this and the next two are what its rider is promised
    latest_pickup="f8",
    latest_dropoff="f8",
    late_s="f8",  # by how much a stop missed its latest time
    matched="f8",
    assigned="f8",  # when its present vehicle got it
    pickup="f8",
    dropoff="f8",
)
# A vehicle's stops form a chain.
_STOP = record_type(
    kind="i8",  # a code of STOP_KINDS
    request="i8",  # or NONE
    node="i8",
    approach="i8",  # by which the vehicle is to arrive, so that the next leg's cost is known
    load_change="i8",
    earliest="f8",  # a vehicle that comes sooner waits
    latest="f8",  # no insertion may delay it beyond this time
    duration="f8",
    leg="f8",  # the cost from the stop before, or from the vehicle's `node`
    next="i8",
)
# One vehicle's stops while an insertion is weighed. Entry 0 is the vehicle itself. All are costs.
_PLANNED = record_type(
    request="i8",
    is_dropoff="?",
    approach="i8",
    load="i8",  # on leaving
    arrival="f8",
    departure="f8",
    wait="f8",  # for the stop's earliest time, which takes up as much of any delay
    delay="f8",  # that an insertion adds to its departure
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
    overhead="f8",  # a ride's fixed time, which is spent at its pick-up
    pickup_duration="f8",
    dropoff_duration="f8",
    driving_weight="f8",
    control_period="f8",
    at_once="f8",  # first come, first served takes no vehicle that is more seconds away
    scarce="i8",  # the features for which vehicles are spared, and those for which they are kept
    kept="i8",
    booking="i8",  # a request that has just been made for later, and is to be answered
    holder="i8",  # a vehicle that is wanted for a request, if it can hand its next booking over
    hands_over="?",  # whether matching may choose such a vehicle
    in_conflict="?",  # whether the insertion that was last weighed is of that kind
    reserve_soc="f8",
    most_metres="f8",  # that a unit of cost can stand for
    nodes="i8",
    chargers="i8",
    distances="i8",  # how many of KILOMETRES can occur
    has_sites="?",  # whether there are batteries, stands or depots
    chaining="?",
    pooled="?",  # whether any vehicle pools rides
    busy_available="?",  # whether a vehicle that has stops may take another request
    first_come="?",  # whether the engine matches requests as they come
    retry="?",  # whether a waiting request may have come within reach
    newcomer="i8",  # the vehicle that has just become available, until all who wait have tried it
    # Counts of vehicles and requests.
    idle="i8",
    busy="i8",
    driving="i8",  # vehicles in the queue
    stopped="i8",
    private_cars="i8",
    arrived="i8",
    matched="i8",
    dropoffs="i8",
    planned_stops="i8",
    free_spaces="i8",  # at stands
    spare_stop="i8",  # stops that have been made form a chain, and are used again
    # How many entries are in use in each heap and log.
    queued="i8",
    timers="i8",
    stops="i8",
    pickups="i8",
    canceled="i8",
    moves="i8",
    decisions="i8",
    speeds="i8",
    visits="i8",
    site_events="i8",
    routes="i8",
)
LOGS = {
    "moves": record_type(vehicle="i4", edge="i4", progress="f8"),
    "decisions": record_type(time_s="f8", vehicle="i4", target="i4", state="i1"),
    "speeds": record_type(time_s="f8", progress="f8", speed="f8", period="i4"),
    "visits": record_type(
        vehicle="i4", charger="i4", arrival_s="f8", start_s="f8", end_s="f8", kwh="f8"
    ),
}


class SimArrays(NamedTuple):
    """Everything that changes in a run."""

    engine_state: Records  # one row
    vehicles: Records
    requests: Records
    unmatched: Ints  # requests, oldest first: the canceled ones, and then those that wait
    stops: Records
    queue: Records  # by progress: a vehicle at its next node, or NONE for a private car's arrival
    timers: Records
    timer_queue: Records  # by time: a row of `timers`
    available: Ints  # by block: the first of its vehicles that may take a request
    candidates: Records  # working memory for matching
    planned: Records  # likewise
    waypoints: Ints  # likewise
    routes: Ints
    batteries: Records  # by vehicle, or none
    sites: Records
    site_events: Records  # a stack
    nearest: Records  # by vertex, or none
    search: Search
    length: Floats
    speed_by_cars: Floats
    metres: Floats  # (vehicles, KILOMETRES), with each edge counted in full from its start
    seen_s: Floats  # the requests so far: policies get these, so as to hold nothing of the future
    seen_origin: Ints
    pickups: Floats  # two rows: time, wait
    canceled: Ints  # origins
    moves: Records
    decisions: Records
    speeds: Records
    visits: Records


@small_kernel
def waiting_range(sim: SimArrays) -> slice:
    """Return the part of ``sim.unmatched`` that holds the waiting requests."""
    engine = sim.engine_state[0]
    return slice(engine.canceled, engine.arrived - engine.matched)


@small_kernel
def post_site_event(engine: Records, events: Records, vehicle: int, kind: int) -> None:
    """Leave something to ``site_events.py``, which handles it before any other event."""
    events[engine.site_events].vehicle, events[engine.site_events].kind = vehicle, kind
    engine.site_events += 1


def new_arrays(
    network: Network, traffic: Traffic, start: StartingFleet, requests: Requests, log_rows: int
) -> SimArrays:
    """Return the arrays at time 0."""
    fleet, count, nodes = len(start.node), len(requests.time), len(network.arrays.ids)
    blocks, most_stops = count_blocks(nodes), 2 * (count + fleet)
    graph = network.arrays.turn_graph
    vehicles = np.zeros(fleet, _VEHICLE)
    vehicles["node"] = vehicles["approach"] = vehicles["goal"] = start.node
    vehicles[["edge", "behind", "first_stop", "stop_kind", "block", "first_booked"]] = NONE
    vehicles["site"], vehicles["wish"], vehicles["depot"] = NONE, NONE, start.depot
    vehicles["seats"], vehicles["features"] = start.seats, start.features
    vehicles["compliant"] = start.compliant
    batteries, sites = _new_batteries(start.batteries), _new_sites(start)
    vehicles["electric"][: len(batteries)] = batteries["capacity_kwh"] > 0
    table = np.zeros(count, _REQUEST)
    for name, values in requests._asdict().items():
        table[name] = values
    table["vehicle"] = NONE
    table["matched"] = table["assigned"] = table["pickup"] = table["dropoff"] = np.nan

    shifts = _shift_changes(start.duties, fleet)
    timers = np.zeros(len(shifts) + fleet, _TIMER)
    timers["kind"] = np.append(shifts["kind"], np.full(fleet, STOP_ENDS))
    timers["vehicle"] = np.append(shifts["vehicle"], np.arange(fleet))
    vehicles["stop_timer"] = np.flatnonzero(timers["kind"] == STOP_ENDS)
    timer_queue = new_heap(len(timers))  # a sorted array is a heap
    timer_queue["key"][: len(shifts)] = shifts["time"]
    timer_queue["item"][: len(shifts)] = np.arange(len(shifts))
    state = np.zeros(1, _ENGINE_STATE)
    state[["idle", "timers", "nodes"]] = fleet, len(shifts), nodes
    state[["newcomer", "spare_stop", "booking", "holder"]] = NONE
    return SimArrays(
        engine_state=state,
        vehicles=vehicles,
        requests=table,
        unmatched=np.zeros(count, np.int64),
        stops=np.zeros(most_stops, _STOP),
        queue=new_heap(fleet + count),
        timers=timers,
        timer_queue=timer_queue,
        available=np.full(blocks, NONE),
        candidates=new_heap(fleet + blocks),
        planned=np.zeros(most_stops + 1, _PLANNED),
        waypoints=np.zeros(most_stops + 4, np.int64),
        routes=np.zeros(3 * len(graph.vertices) + log_rows, np.int32),
        batteries=batteries,
        sites=sites,
        site_events=np.zeros(fleet + 8, _SITE_EVENT),
        nearest=np.zeros(graph.starts if len(batteries) or len(sites) else 0, _NEAREST),
        search=graph.new_search(),
        length=network.arrays.length,
        speed_by_cars=traffic.speed_by_cars(fleet, count),
        metres=np.zeros((fleet, len(KILOMETRES))),
        seen_s=np.zeros(count),
        seen_origin=np.zeros(count, np.int64),
        pickups=np.zeros((2, count)),
        canceled=np.zeros(count, np.int64),
        moves=np.zeros(log_rows, LOGS["moves"]),
        decisions=np.zeros(4 * fleet + log_rows, LOGS["decisions"]),
        speeds=np.zeros(log_rows // 8 + 2, LOGS["speeds"]),
        visits=np.zeros(3 * len(batteries) + log_rows // 8 + 2, LOGS["visits"]),
    )


def _new_batteries(given: Records) -> Records:
    batteries = np.zeros(len(given), _BATTERY)
    for name in ("capacity_kwh", "kwh_per_m", "idle_kw", "peak_kw"):
        batteries[name] = given[name]
    batteries["kwh"] = batteries["lowest_kwh"] = np.nan_to_num(given["soc"]) * given["capacity_kwh"]
    return batteries


def _new_sites(start: StartingFleet) -> Records:
    given = [each for each in (start.chargers, start.stands) if each is not None]
    sites = np.zeros(sum(map(len, given)), _SITE)
    for name in ("node", "capacity", "power_kw") if given else ():
        sites[name] = np.concatenate([getattr(each, name) for each in given])
    sites[["first_queuing", "last_queuing"]] = NONE
    return sites


def _shift_changes(duties: Duties, fleet: int) -> pd.DataFrame:
    """Return when vehicles come on and off duty, in order. Each does one or the other at time 0."""
    at_once = np.isin(np.arange(fleet), duties.vehicle[duties.start == 0])
    kind = np.where(at_once, SHIFT_STARTS, SHIFT_ENDS)
    first = pd.DataFrame({"time": 0.0, "vehicle": np.arange(fleet), "kind": kind})
    later = pd.concat(
        pd.DataFrame({"time": times, "vehicle": duties.vehicle, "kind": kind})
        for times, kind in ((duties.start, SHIFT_STARTS), (duties.end, SHIFT_ENDS))
    )
    changes = pd.concat([first, later[later["time"].between(0, np.inf, "neither")]])
    return changes.sort_values("time", kind="stable")

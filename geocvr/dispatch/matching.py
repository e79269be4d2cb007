"""Match a live fleet's waiting requests, by running a simulation's rule on that one instant.

A feed tells too little of the riders on board to pool rides, so each vehicle gets one at a time.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from geocvr._core import limits
from geocvr._core.arrays import Bools, Floats, Ints, Records
from geocvr._core.notes import warn
from geocvr.demand.requests import Requests
from geocvr.dispatch.fleet import NOWHERE
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.vehicle_states import ASSIGNED, CARRYING, IS_IDLE
from geocvr.simulation.engine.engine import Engine
from geocvr.simulation.engine.rules.batch import apply_matches, match_batch
from geocvr.simulation.engine.rules.booking_desk import answer_booking
from geocvr.simulation.engine.rules.lookahead import match_ahead
from geocvr.simulation.engine.rules.scarcity import lookahead_prices
from geocvr.simulation.fleet import StartingFleet
from geocvr.simulation.settings import LoadedSettings
from geocvr.simulation.shifts import Duties
from geocvr.simulation.traffic import Traffic

StateMaker = Callable[[Callable[[], Floats] | None], FleetState]
"""Describes the fleet by its present records, given the source of any insertion costs."""


def match_requests(
    settings: LoadedSettings,
    traffic: Traffic,
    records: Records,
    waiting: Records,
    describe: StateMaker,
) -> None:
    """Give the vehicles in `records` their requests. An offer stands while it can be met in time.

    `waiting` holds a WAITING for each request that may be matched.
    """
    state, rule = describe(None), settings.matching
    offered = np.isin(records["request"], waiting["request"])
    waiting = _within_limits(waiting, state)
    place = pd.Index(waiting["request"]).get_indexer(records["request"])
    engine = _engine_at(state, settings, traffic, records, waiting, offered)
    for row in np.flatnonzero(place >= 0).tolist():
        if engine.assign(row, place[row]):
            engine.sim.vehicles["on_duty"][row] = False  # so that "lookahead" leaves it be
    records["request"][offered] = NOWHERE
    _make_offers(engine, records, waiting)
    if not engine.waiting:
        return
    if callable(rule):
        costs = partial(engine.insertion_costs, engine.observe(0, np.zeros(0), np.zeros(0)))
        state = describe(costs)
        state.arrays.waiting = waiting[engine.waiting_rows]
        apply_matches(engine, state, state.all_vehicles.index, rule(state))
    elif rule == "batch":
        match_batch(engine)
    else:
        prices = lookahead_prices(state) if rule == "lookahead" else None
        engine.state["first_come"] = True
        engine.state["at_once"] = prices.at_once_s if prices else np.inf
        engine.reopen_waiting()
        engine.advance(0)
        if prices:
            match_ahead(engine, prices)
    _make_offers(engine, records, waiting)


def _within_limits(waiting: Records, state: FleetState) -> Records:
    """Return the requests that can still be picked up in time, as far as there is room."""
    waiting = waiting[state.time_s - waiting["time_s"] <= state.pickup_tolerance]
    most = min(limits.MATCHED_REQUESTS, limits.MATCHED_PAIRS // max(state.fleet, 1))
    if len(waiting) > most:
        warn(f"Only the oldest {most:,} waiting requests are matched in one update.")
    return waiting[:most]


def _engine_at(
    state: FleetState,
    settings: LoadedSettings,
    traffic: Traffic,
    records: Records,
    waiting: Records,
    offered: Bools,
) -> Engine:
    """Return an engine at its time 0 in which these requests wait, and no vehicle ever moves.

    To "lookahead", a carrying vehicle is an idle one that is still on its way to its drop-off.
    """
    now, count = state.arrays, len(records)
    finishing = (records["state"] == CARRYING) & (records["dropoff"] != NOWHERE)
    finishing &= settings.matching == "lookahead"
    free = (IS_IDLE[records["state"]] | finishing) & (offered | (records["request"] == NOWHERE))
    node = np.where(finishing, records["dropoff"], records["node"])
    approach = state.router.approaches(records["approach"], node)
    ahead = np.where(finishing, records["dropoff_in_s"] * now.speed, records["ahead"])
    batteries = now.batteries.copy()
    if len(batteries):
        kwh = finishing * ahead * now.metres_a_cost * batteries["kwh_per_m"]
        batteries["soc"] -= kwh / np.maximum(batteries["capacity_kwh"], 1e-9)
        batteries["capacity_kwh"][np.isnan(batteries["soc"])] = 0  # its range is not known
    features, needs = _room_for_parties(now.vehicles["seats"], waiting["passengers"])
    on_duty = np.flatnonzero(free)
    fleet = StartingFleet(
        ids=pd.RangeIndex(count),
        node=node,
        seats=np.ones(count, np.int64),
        features=features,
        compliant=np.ones(count, bool),
        duties=Duties(on_duty, np.zeros(len(on_duty)), np.full(len(on_duty), np.inf)),
        type_names=None,
        batteries=batteries,
        depot=np.full(count, NOWHERE),
        chargers=settings.chargers if len(batteries) else None,
        stands=None,
        depots=None,
    )
    time, ends = waiting["time_s"] - now.time_s, (waiting["origin"], waiting["destination"])
    requests = Requests(time, *ends, waiting["passengers"], time, needs)
    engine = Engine(state.network, settings, traffic, fleet, requests, np.inf, answer_booking)
    vehicles = engine.sim.vehicles
    vehicles["approach"], vehicles["due"], vehicles["queued"] = approach, ahead, True
    engine.state["first_come"] = False
    engine.state["match_tolerance"] = np.inf  # the feed says who still waits
    engine.advance(0)
    return engine


def _room_for_parties(seats: Ints, passengers: Ints) -> tuple[Ints, Ints]:
    """Return features and needs by which a party goes only to a vehicle that has its seats."""
    sizes = np.unique(seats[seats > 1])[: limits.FEATURES - 1]
    features = 2 ** np.where(seats > 1, sizes.searchsorted(seats, "right"), len(sizes) + 1) - 1
    return features * bool(len(sizes)), 2 ** sizes.searchsorted(passengers) * bool(len(sizes))


def _make_offers(engine: Engine, records: Records, waiting: Records) -> None:
    """Note the engine's matches. An idle vehicle heads for its rider, and is busy to a policy."""
    vehicle = engine.sim.requests["vehicle"]
    rows, rides = vehicle[vehicle >= 0], waiting[vehicle >= 0]
    records["request"][rows] = rides["request"]
    idle = IS_IDLE[records["state"][rows]]
    rows, rides = rows[idle], rides[idle]
    records["state"][rows], records["holds"][rows] = ASSIGNED, False
    records["target"][rows] = rides["origin"]
    has_end = rides["destination"] != rides["origin"]
    records["dropoff"][rows] = np.where(has_end, rides["destination"], NOWHERE)
    records["dropoff_in_s"][rows] = engine.tables().vehicles["free_in_s"][rows]

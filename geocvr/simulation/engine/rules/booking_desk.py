"""Accept bookings, pass them between vehicles, and send a vehicle off when it must leave."""

import numpy as np

from geocvr.policies.vehicle_states import CHARGING, QUEUING, TO_CHARGER, TO_DEPOT
from geocvr.simulation.engine.arrays import FETCHES, NONE
from geocvr.simulation.engine.engine import Engine
from geocvr.simulation.engine.rules.bookings import (
    find_holder,
    leave_for_tour,
    next_to_leave,
    take_lone_booking,
)
from geocvr.simulation.engine.site_events import handle_site_events

_PINNED_S = 60  # after a booking could not be handed over


def answer_booking(engine: Engine) -> None:
    """Accept or refuse a new booking, which is the last that waits, or else hand one over."""
    state, sim = engine.state, engine.sim
    if state["booking"] == NONE:
        hand_over(engine, int(state["holder"]))
        return
    request, state["booking"] = int(state["booking"]), NONE
    holder = _find_holder(engine, request, NONE, NONE)
    if holder == NONE:
        engine.waiting_rows[:] = np.roll(engine.waiting_rows, 1)
        sim.canceled[state["canceled"]] = sim.requests["origin"][request]
        state["canceled"] += 1
        return
    sim.requests["matched"][request] = state["now"]
    state["matched"] += 1
    _leave_if_due(engine, holder, state["now"] + state["control_period"])


def hand_over(engine: Engine, row: int) -> None:
    """Free a vehicle of its next booking if another can take that, and try the waiting again.

    A vehicle that pools can instead plan the booking among its own stops, to be shared.
    """
    state, vehicles = engine.state, engine.sim.vehicles
    state["holder"], holder = NONE, row
    if vehicles["first_booked"][row] != NONE:
        pools = vehicles["seats"][row] > 1
        if not (pools and vehicles["load"][row]):
            request = engine.call(take_lone_booking, engine.sim, row)
            holder = row if request == NONE else _find_holder(engine, request, row, row)
        if pools and holder == row:
            _leave(engine, row)
        else:
            vehicles["pinned_until"][holder] = state["now"] + (_PINNED_S if holder == row else 1)
        _leave_if_due(engine, holder, state["now"] + state["control_period"])
    engine.reopen_waiting()


def review_bookings(engine: Engine, until: float) -> None:
    """Before a vehicle must leave for a booking, look for a better one. If there is none, it goes.

    `until` is the time of the next review.
    """
    row, fleet = NONE, len(engine.sim.vehicles)
    engine.before_change()
    while (row := _next_to_leave(engine, row + 1, fleet, until)) != NONE:
        while _next_to_leave(engine, row, row + 1, until) != NONE:
            request = engine.call(take_lone_booking, engine.sim, row)
            holder = row if request == NONE else _find_holder(engine, request, row, NONE)
            if holder == row:
                _leave(engine, row)
            else:
                _leave_if_due(engine, holder, until)


def _find_holder(engine: Engine, request: int, fallback: int, barred: int) -> int:
    given = engine.router.graph, engine.sim, engine.spells
    return engine.call(find_holder, *given, request, fallback, barred)


def _next_to_leave(engine: Engine, first: int, last: int, until: float) -> int:
    return engine.call(next_to_leave, engine.router.graph, engine.sim, first, last, float(until))


def _leave_if_due(engine: Engine, row: int, until: float) -> None:
    while _next_to_leave(engine, row, row + 1, until) != NONE:
        _leave(engine, row)


def _leave(engine: Engine, row: int) -> None:
    engine.make_room()
    if engine.sim.vehicles["state"][row] in (TO_CHARGER, QUEUING, CHARGING, TO_DEPOT):
        engine.sim.site_events[0], engine.state["site_events"] = (row, FETCHES, NONE, 0), 1
        engine.call(handle_site_events, engine.router.graph, engine.sim)
    engine.call(leave_for_tour, engine.router.graph, engine.sim, row)

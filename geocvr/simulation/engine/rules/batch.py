"""Matching at control steps: all waiting requests together, or by the user's own function."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import SettingsError
from geocvr.policies.fleet_state import FleetState
from geocvr.simulation.engine.arrays import NONE
from geocvr.simulation.engine.engine import Engine


def match_batch(engine: Engine) -> None:
    """Assign the waiting requests at least total cost, in rounds of one for each vehicle."""
    while engine.waiting:
        assigned = list(map(engine.assign, *_best_round(engine)))
        if not any(assigned) or not engine.state["busy_available"]:
            return


def _best_round(engine: Engine) -> tuple[Ints, Ints]:
    now = engine.observe(0, np.zeros(0), np.zeros(0))
    vehicles, columns = _best_pairs(engine.insertion_costs(now))
    return vehicles, now.waiting["request"][columns]


def apply_matches(engine: Engine, state: FleetState, ids: pd.Index, pairs: object) -> None:
    """Carry out the answer of a user's matching function, pair by pair."""
    if not isinstance(pairs, Mapping | pd.Series):
        given = "None" if pairs is None else f"a {type(pairs).__name__}"
        raise SettingsError(
            "A matching function must return {request id: vehicle id}, or {} to match nobody. "
            f"At {state.time_s:g} s, it returned {given}."
        )
    waiting = dict(zip(state.arrays.waiting["request"].tolist(), engine.waiting_rows, strict=True))
    for request, vehicle in pairs.items():
        known = pd.api.types.is_hashable(vehicle) and vehicle in ids
        if request not in waiting:
            problem = "no such request is waiting. The ids are the index of state.waiting_requests"
        elif not known:
            problem = "there is no such vehicle. The ids are the index of state.all_vehicles"
        elif engine.assign(row := ids.get_loc(vehicle), waiting[request]):
            del waiting[request]
            continue
        else:
            problem = _why_not(engine, row, waiting[request])
            problem += ". state.insertion_costs() is infinite for such pairs"
        request, vehicle = (np.asarray(each).tolist() for each in (request, vehicle))
        raise SettingsError(
            f"At {state.time_s:g} s, the matching function gave request {request!r} to vehicle "
            f"{vehicle!r}, but {problem}."
        )


def _why_not(engine: Engine, row: int, request: int) -> str:
    vehicle = engine.sim.vehicles[row]
    seats = vehicle["seats"]
    if not vehicle["on_duty"]:
        return "that vehicle is off duty"
    if vehicle["block"] == NONE:
        return "that vehicle is busy"
    if engine.sim.requests["needs"][request] & ~vehicle["features"]:
        return "that vehicle lacks a feature that the rider needs"
    if vehicle["first_booked"] != NONE or vehicle["features"] & engine.state["kept"]:
        return "it would break a promise, or that vehicle is kept for a booking or for a need"
    if vehicle["electric"]:
        return "it would break a promise to a rider, or not reach a charger above reserve_soc"
    if seats == 1:
        return "it would arrive later than pickup_tolerance allows"
    if (party := engine.sim.requests["passengers"][request]) > seats:
        return f"its party of {party} does not fit in {seats} seats"
    return (
        "every way to add its stops would break a promise to this rider or an earlier one "
        "(pickup_tolerance, max_delay, max_detour) or need more seats"
    )


def _best_pairs(costs: Floats) -> tuple[Ints, Ints]:
    """Pair vehicles (rows) with as many requests as have a finite cost, at least total cost."""
    from scipy.optimize import linear_sum_assignment

    possible = costs < np.inf
    rows, columns = np.flatnonzero(possible.any(axis=1)), np.flatnonzero(possible.any(axis=0))
    costs, possible = costs[np.ix_(rows, columns)], possible[np.ix_(rows, columns)]
    unpaired = 1 + costs.max(where=possible, initial=0) * len(columns)
    vehicles, requests = linear_sum_assignment(np.where(possible, costs, unpaired))
    kept = possible[vehicles, requests]
    return rows[vehicles[kept]], columns[requests[kept]]

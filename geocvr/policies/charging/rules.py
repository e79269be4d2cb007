"""Call a charging rule, built in or the user's, and check its answer."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geocvr._core import checks
from geocvr._core.errors import SettingsError
from geocvr.policies.charging.orders import (
    LEAVE,
    LOW_MARGIN,
    NO_ORDERS,
    USUAL_SOC,
    Orders,
    can_be_sent,
    spare_soc,
    with_off_duty,
)
from geocvr.policies.charging.planned import planned
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.vehicle_states import IS_IDLE, OFF_DUTY, STATE_NAMES

ChargingRule = Callable[[FleetState], Mapping[Any, Any]]
"""A function from a :class:`FleetState` to ``{vehicle id: charger id}``."""


def threshold(state: FleetState) -> Orders:
    """Send each idle vehicle that is low to the nearest charger, until it has 80%."""
    low = np.flatnonzero(can_be_sent(state) & (spare_soc(state) < LOW_MARGIN))
    starts = state.arrays.vehicles["approach"][low]
    nearest = state.charger_sites.nearest(state.router).site[starts]
    return with_off_duty(state, Orders(low, nearest, np.full(len(low), USUAL_SOC)))


RULES = {"planned": planned, "threshold": threshold}


def charging_orders(rule: str | ChargingRule, state: FleetState) -> Orders:
    """Return what a rule decides now."""
    if isinstance(rule, str):
        return RULES[rule](state)
    answer = rule(state)
    if not isinstance(answer, Mapping | pd.Series):
        given = "None" if answer is None else f"a {type(answer).__name__}"
        raise SettingsError(
            "A charging function must return {vehicle id: charger id}, or {} to send nobody. "
            f"At {state.time_s:g} s, it returned {given}."
        )
    if not len(answer):
        return NO_ORDERS
    ids = state.all_vehicles.index
    rows = [_order(state, ids, vehicle, value) for vehicle, value in answer.items()]
    return Orders(*map(np.array, zip(*rows, strict=True)))


def _order(state: FleetState, ids: pd.Index, vehicle: Any, value: Any) -> tuple[int, int, float]:
    """Return one entry of a user's answer as rows, and a state of charge."""
    charger, until = value if isinstance(value, tuple) and len(value) == 2 else (value, USUAL_SOC)
    sites, now = state.charger_sites, state.arrays

    def refusal(problem: str) -> SettingsError:
        who, where = (np.asarray(each).tolist() for each in (vehicle, charger))
        return SettingsError(
            f"At {state.time_s:g} s, the charging function sent vehicle {who!r} to charger "
            f"{where!r}, but {problem}."
        )

    if not pd.api.types.is_hashable(vehicle) or vehicle not in ids:
        raise refusal("there is no such vehicle. The ids are the index of state.all_vehicles")
    row = ids.get_loc(vehicle)
    seen, battery = now.vehicles[row], now.batteries[row]
    if charger is None:
        return row, LEAVE, 0.0
    if not pd.api.types.is_hashable(charger) or charger not in sites.ids:
        raise refusal("there is no such charger. The ids are the index of state.chargers")
    site = sites.ids.get_loc(charger)
    if np.isnan(battery["soc"]):
        raise refusal("that vehicle has no soc")
    if seen["state"] == OFF_DUTY and seen["node"] != sites.node[site]:
        raise refusal("that vehicle is off duty somewhere else")
    if not IS_IDLE[seen["state"]] and seen["state"] != OFF_DUTY and battery["charger"] < 0:
        raise refusal(f"that vehicle is {STATE_NAMES[seen['state']]}, and not idle")
    if seen["on_duty"] and not sites.on_shift[site]:
        raise refusal("that charger is only for vehicles off duty")
    return row, site, checks.number("The soc to charge to", until, 0, 1)

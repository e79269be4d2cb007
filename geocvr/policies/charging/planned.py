"""The rule "planned": charge when and where vehicles can be spared, and where a plug is free."""

import heapq
import math

import numpy as np
from scipy.spatial import KDTree

from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.caching import cached
from geocvr.demand.grid import squares
from geocvr.policies.charging.budget import charging_budget
from geocvr.policies.charging.orders import (
    LOW_MARGIN,
    NO_ORDERS,
    USUAL_SOC,
    Orders,
    can_be_sent,
    drive_soc,
    spare_soc,
    with_off_duty,
)
from geocvr.policies.charging.power import charge_seconds
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.vehicle_states import CHARGING

_DECIDE_S, _BUDGET_S = 60, 300
_LEAST_GAIN = 0.2  # of a battery, for a visit that is not yet needed
_LONGEST_WAIT_S = 120  # for a plug, likewise
_NEARBY = 16  # chargers that are weighed for a vehicle
_DISTRICT_M = 1000
_CALL_AWAY_MARGIN = 0.25  # above its reserve, for a vehicle to leave for a ride
_CALL_AWAY_S = 600  # the wait that it must save then, which falls to 0 as it reaches its target


def planned(state: FleetState) -> Orders:
    """Send the vehicles that are low, and as many more as the day's budget asks for."""
    decided_s, budgeted_s, level, most = state.memory.get("charging", (None, None, 0, 0))
    time = state.time_s
    if decided_s is not None and 0 <= time - decided_s < _DECIDE_S:
        return NO_ORDERS
    if budgeted_s is None or not 0 <= time - budgeted_s < _BUDGET_S:
        elapsed_s = 0 if budgeted_s is None else max(time - budgeted_s, 0)
        budgeted_s, (level, most) = time, charging_budget(state, elapsed_s)
    state.memory["charging"] = [time, budgeted_s, level, most]

    now = state.arrays
    batteries, spare, free = now.batteries, spare_soc(state), can_be_sent(state)
    low = np.flatnonzero(free & (spare < LOW_MARGIN))
    visiting = np.count_nonzero((batteries["charger"] >= 0) & now.vehicles["on_duty"])
    wanted = math.ceil(min(len(state) - level, most - visiting)) - len(low)
    others = free & (spare >= LOW_MARGIN) & (batteries["soc"] < USUAL_SOC - _LEAST_GAIN)
    candidates = np.append(low[np.argsort(spare[low])], np.flatnonzero(others & (wanted > 0)))
    vehicle, charger = _choose(state, candidates, len(low), wanted)

    least = state.reserve_soc + _CALL_AWAY_MARGIN
    missing = (batteries["until_soc"] - batteries["soc"]) / max(USUAL_SOC - least, 0.1)
    call_away_s = np.where(batteries["soc"] > least, _CALL_AWAY_S * missing.clip(0), np.inf)
    orders = Orders(vehicle, charger, np.full(len(vehicle), USUAL_SOC), call_away_s)
    return with_off_duty(state, orders)


def _choose(state: FleetState, vehicles: Ints, low: int, wanted: int) -> tuple[Ints, Ints]:
    """Return visits for the first `low` vehicles, and for up to `wanted` of the others.

    Those come first whose energy costs the fleet least time: to drive, queue, charge and return.
    """
    if not len(vehicles):
        return vehicles, vehicles
    now, sites = state.arrays, state.charger_sites
    seen, batteries = now.vehicles[vehicles], now.batteries[vehicles][:, None]
    options = _nearby_chargers(state, seen)
    sources = seen["approach"].repeat(options.shape[1])
    drive = state.router.pair_costs(sources, sites.node[options].ravel()).reshape(options.shape)
    drive += seen["ahead"][:, None]
    used = drive * now.metres_a_cost * batteries["kwh_per_m"] / batteries["capacity_kwh"]
    arrival, drive_s = batteries["soc"] - used, drive / now.speed
    charge_s = charge_seconds(batteries, arrival, USUAL_SOC, sites.power_kw[options])
    away_s = drive_s + charge_s + _seconds_to_demand(state)[options]
    away_s[:, 1:][arrival[:, 1:] < state.reserve_soc] = np.inf

    calendar = _Calendar(state)
    waits = (calendar.free_in_s[options] - drive_s).clip(0)
    gain = (USUAL_SOC - batteries["soc"][:, 0]) * batteries["capacity_kwh"][:, 0]
    price = np.where(waits <= _LONGEST_WAIT_S, away_s + waits, np.inf).min(axis=1) / gain
    price *= _scarcity(state)[vehicles]
    best = low + np.argsort(price[low:], kind="stable")[: 3 * max(wanted, 0)]
    chosen: dict[int, int] = {}
    for row in [*range(low), *best[np.isfinite(price[best])].tolist()]:
        wait = (calendar.free_in_s[options[row]] - drive_s[row]).clip(0)
        if row >= low:
            wait[wait > _LONGEST_WAIT_S] = np.inf
        option = (away_s[row] + wait).argmin()
        if away_s[row, option] + wait[option] < np.inf and len(chosen) < low + max(wanted, 0):
            chosen[row] = options[row, option]
            calendar.book(chosen[row], drive_s[row, option], charge_s[row, option])
    rows, charger = np.array([[*chosen], [*chosen.values()]], np.int64)
    # So far, distances were judged by the mean speed.
    left = batteries["soc"][rows, 0] - drive_soc(state, vehicles[rows], sites.node[charger])
    return vehicles[rows], np.where(left >= state.reserve_soc, charger, options[rows, 0])


class _Calendar:
    """When each charger next has a free plug, once the visits that are under way are served."""

    def __init__(self, state: FleetState) -> None:
        now, sites = state.arrays, state.charger_sites
        self._plugs, self.free_in_s = sites.capacity.tolist(), np.zeros(len(sites))
        self._ends: dict[int, list[float]] = {}
        rows = np.flatnonzero(now.batteries["charger"] >= 0)
        batteries, seen = now.batteries[rows], now.vehicles[rows]
        at = batteries["charger"]
        arrival = (
            seen["ahead"] + state.router.pair_costs(seen["approach"], sites.node[at])
        ) / now.speed
        soc = np.nan_to_num(batteries["soc"])
        seconds = charge_seconds(batteries, soc, batteries["until_soc"], sites.power_kw[at])
        order = np.lexsort((arrival, seen["state"] != CHARGING))
        for visit in zip(*(each[order].tolist() for each in (at, arrival, seconds)), strict=True):
            self.book(*visit)

    def book(self, charger: int, arrival_s: float, seconds: float) -> None:
        """Give a vehicle the next free plug."""
        ends, plugs = self._ends.setdefault(charger, []), self._plugs[charger]
        start = max(heapq.heappop(ends), arrival_s) if len(ends) == plugs else arrival_s
        heapq.heappush(ends, start + seconds)
        if len(ends) == plugs:
            self.free_in_s[charger] = ends[0]


def _nearby_chargers(state: FleetState, vehicles: Records) -> Ints:
    """Return each vehicle's nearest charger by road, and then the nearest as the crow flies."""
    sites, xy = state.charger_sites, state.network.arrays.xy
    usable = np.flatnonzero(sites.on_shift)
    tree = cached(sites, "tree", lambda: KDTree(xy[sites.node[usable]]))
    around = tree.query(xy[vehicles["node"]], range(1, min(_NEARBY, len(usable)) + 1))[1]
    return np.column_stack([sites.nearest(state.router).site[vehicles["approach"]], usable[around]])


def _seconds_to_demand(state: FleetState) -> Floats:
    """Return the drive from each charger to the nearest tenth of the day's demand."""
    known, costs = state.memory.get(("charging", "return"), (None, None))
    if known is not state.router:
        shares, nodes = state.forecast.shares.origin.cumsum(), state.charger_sites.node
        sample = shares.searchsorted(np.linspace(0.01, 0.99, 50) * shares[-1])
        pairs = state.router.pair_costs(nodes.repeat(len(sample)), np.tile(sample, len(nodes)))
        costs = np.quantile(pairs.reshape(len(nodes), -1), 0.1, axis=1)
        state.memory["charging", "return"] = state.router, costs
    return costs / state.arrays.speed


def _scarcity(state: FleetState) -> Floats:
    """Return what each vehicle's time is worth: more where few are idle for the demand nearby."""
    network, now = state.network, state.arrays
    district = cached(network, ("squares", _DISTRICT_M), lambda: squares(network, _DISTRICT_M))
    wanted = np.bincount(district, state.demand.shares.origin) * len(state)
    there = np.bincount(district[now.idle.node], minlength=len(wanted))
    return (1 + np.minimum(wanted / np.maximum(there, 1), 2) / 2)[district[now.vehicles["node"]]]

"""What a charging rule answers, and what the built-in rules share."""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Bools, Floats, Ints
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.vehicle_states import IS_IDLE, OFF_DUTY

LEAVE = -1
"""In place of a charger: give up the visit."""
USUAL_SOC = 0.8
LOW_MARGIN = 0.1
"""A vehicle is low if it would reach the nearest charger with less than this above its reserve."""
_FULL_ENOUGH = 0.95


class Orders(NamedTuple):
    """Which vehicles go to which chargers, both as rows, and to what state of charge."""

    vehicle: Ints
    charger: Ints
    until_soc: Floats
    # For the whole fleet: the seconds of a rider's wait that a vehicle on a visit must save to be
    # called away. Infinite for those that stay.
    call_away_s: Floats | None = None


NO_ORDERS = Orders(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def spare_soc(state: FleetState) -> Floats:
    """Return about what each vehicle would have above its reserve at the nearest charger."""
    now = state.arrays
    batteries, nearest = now.batteries, state.charger_sites.nearest(state.router)
    kwh = nearest.cost[now.vehicles["approach"]] * now.metres_a_cost * batteries["kwh_per_m"]
    return batteries["soc"] - kwh / np.maximum(batteries["capacity_kwh"], 1e-9) - state.reserve_soc


def can_be_sent(state: FleetState) -> Bools:
    """Tell which vehicles are idle and have a battery whose charge is known."""
    now = state.arrays
    return IS_IDLE[now.vehicles["state"]] & ~np.isnan(now.batteries["soc"])


def drive_soc(state: FleetState, vehicles: Ints, *nodes: Ints) -> Floats:
    """Return the share of its battery that each vehicle takes to drive by way of `nodes`."""
    now, length = state.arrays, state.network.arrays.length
    start, batteries = now.vehicles["approach"][vehicles], now.batteries[vehicles]
    metres = now.vehicles["ahead"][vehicles] * now.metres_a_cost
    for stop in nodes:
        metres = metres + state.router.packed_routes(start, stop).totals(length)
        start = state.router.approaches(start, stop)
    return metres * batteries["kwh_per_m"] / batteries["capacity_kwh"]


def with_off_duty(state: FleetState, orders: Orders) -> Orders:
    """Add that a vehicle which is parked off duty at a charger plugs in, until it is full."""
    now, sites = state.arrays, state.charger_sites
    parked = np.flatnonzero(now.vehicles["state"] == OFF_DUTY)
    parked = parked[
        (now.batteries["soc"][parked] < _FULL_ENOUGH) & (now.vehicles["ahead"][parked] == 0)
    ]
    if not len(parked):
        return orders
    # Of several chargers at a node, those for vehicles off duty come first, and then the largest.
    order = np.lexsort((-sites.capacity, sites.on_shift, sites.node))
    nodes = now.vehicles["node"][parked]
    charger = order.take(sites.node[order].searchsorted(nodes), mode="clip")
    there = sites.node[charger] == nodes
    return orders._replace(
        vehicle=np.append(orders.vehicle, parked[there]),
        charger=np.append(orders.charger, charger[there]),
        until_soc=np.append(orders.until_soc, np.ones(there.sum())),
    )

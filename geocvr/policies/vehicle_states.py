"""The states of a vehicle and the kinds of stop, for Python, the kernels and the browser alike.

A code is a place in its table, and saved results hold these codes. So add only at the end.
"""

from typing import NamedTuple

import numpy as np


class State(NamedTuple):
    """What a vehicle may do in a state, and how it is counted and drawn."""

    name: str
    label: str
    color: str  # mostly from the palette of Okabe and Ito
    mark: str  # "circle", "square" or "triangle"
    size: float  # the mark's radius in pixels
    idle: bool = False  # it is available for any request, and the policy steers it
    busy: bool = False  # it serves riders, and is available only to pool or to chain rides
    distance: str = "rebalancing_km"  # the metric that counts what it drives


class StopKind(NamedTuple):
    """The states of an empty vehicle: on its way to a stop, waiting to make it, and at it."""

    name: str
    on_the_way: int
    waiting: int
    at_stop: int


STATES = (
    State("active", "Idle, with a target", "#0072b2", "circle", 5, idle=True),
    State("holding", "Idle, holding", "#009e73", "square", 5, idle=True),
    State("assigned", "Assigned", "#e69f00", "triangle", 4, busy=True, distance="pickup_km"),
    State("carrying", "Carrying", "#8a939e", "circle", 2.9, busy=True, distance="occupied_km"),
    State("off_duty", "Off duty", "#c9ced4", "square", 2.6),
    State("to_charger", "To a charger", "#cc79a7", "triangle", 4, distance="charging_km"),
    State("queuing", "Queuing for a plug", "#1d2733", "circle", 3.4, distance="charging_km"),
    State("charging", "Charging", "#7b3fa0", "circle", 3.4, distance="charging_km"),
    State("to_depot", "To its depot", "#8c6d46", "triangle", 3.4, distance="depot_km"),
)
ACTIVE, HOLDING, ASSIGNED, CARRYING, OFF_DUTY, TO_CHARGER, QUEUING, CHARGING, TO_DEPOT = range(
    len(STATES)
)

STOP_KINDS = (
    StopKind("pickup", ASSIGNED, ASSIGNED, CARRYING),
    StopKind("dropoff", CARRYING, CARRYING, CARRYING),
    StopKind("charge", TO_CHARGER, QUEUING, CHARGING),
    StopKind("park", TO_DEPOT, TO_DEPOT, OFF_DUTY),
)
PICKUP, DROPOFF, CHARGE, PARK = range(len(STOP_KINDS))

KILOMETRES = list(dict.fromkeys(state.distance for state in STATES))

# The tables' columns as arrays by code, which kernels can read.
STATE_NAMES = np.array([state.name for state in STATES])
IS_IDLE = np.array([state.idle for state in STATES])
IS_BUSY = np.array([state.busy for state in STATES])
DISTANCE = np.array([KILOMETRES.index(state.distance) for state in STATES])
STATE_ON_THE_WAY = np.array([kind.on_the_way for kind in STOP_KINDS])
STATE_WAITING = np.array([kind.waiting for kind in STOP_KINDS])
STATE_AT_STOP = np.array([kind.at_stop for kind in STOP_KINDS])


def optional_columns(*, electric: bool, depots: bool) -> list[str]:
    """Return the states and distances that a run's tables have only if they can occur."""
    return ["to_charger", "queuing", "charging", "charging_km"] * electric + [
        "to_depot",
        "depot_km",
    ] * depots


OPTIONAL_COLUMNS = optional_columns(electric=True, depots=True)

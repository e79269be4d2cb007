"""Bring a live fleet up to date: by an update's vehicles or, if it has none, by the clock."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geocvr._core.arrays import Floats, Ints, Records
from geocvr.dispatch.charging import follow_visits, keep_going, read_kinds
from geocvr.dispatch.feed import VehicleRows
from geocvr.dispatch.fleet import NOWHERE, LiveFleet, find_problems, locate
from geocvr.network.locate.sites import Sites
from geocvr.network.model import Network
from geocvr.network.routing.router import Router
from geocvr.policies.vehicle_states import ACTIVE, ASSIGNED, OFF_DUTY
from geocvr.simulation.vehicle_types import VehicleType

_STALE_S = 300


class Intake(NamedTuple):
    """A fleet with its records as reported, and the vehicles that the advice has a row for."""

    fleet: LiveFleet
    before: Records  # by position
    positions: Ints
    labels: pd.Index
    lonlat: Floats
    problems: NDArray[np.object_]


def as_reported(
    network: Network,
    router: Router,
    speed: float,
    last: LiveFleet,
    rows: VehicleRows,
    now: float,
    types: tuple[VehicleType, ...] | None,
    chargers: Sites | None,
) -> Intake:
    """Return the fleet of an update. A vehicle that is not among its `rows` has vanished."""
    fleet, positions = last.admit(rows.keys, now)
    records, problems = fleet.records, find_problems(network, rows)
    kinds = read_kinds(rows, types, problems)
    good = pd.isna(problems) & (rows.state != OFF_DUTY)
    off = positions[rows.state == OFF_DUTY]
    records["target"][off], records["assigned_s"][off] = NOWHERE, np.nan
    records["charger"][positions[~good]] = NOWHERE
    before = records.copy()
    records["state"] = OFF_DUTY
    rows = keep_going(rows, before["charger"][positions] >= 0)
    records[positions[good]] = locate(network, router, speed, rows, good, before[positions[good]])
    records["kind"][positions], records["soc"][positions] = kinds, rows.soc
    if chargers is not None:
        follow_visits(network, chargers, records)
    return Intake(fleet, before, positions, rows.labels, rows.lonlat, problems)


def as_last_reported(network: Network, last: LiveFleet, now: float, elapsed: float) -> Intake:
    """Return the fleet `elapsed` seconds after the last update, with each vehicle where it was."""
    records, before = last.records.copy(), last.records.copy()
    positions = np.flatnonzero(records["state"] != OFF_DUTY)
    records["dropoff_in_s"] = (records["dropoff_in_s"] - elapsed).clip(0)
    offered = (records["state"] == ASSIGNED) & (records["target"] != NOWHERE)
    records["state"][offered], records["dropoff"][offered] = ACTIVE, NOWHERE
    stale = now - records["reported_s"][positions] > _STALE_S
    records["state"][positions[stale]], records["charger"][positions[stale]] = OFF_DUTY, NOWHERE
    problems = np.full(len(positions), None, object)
    problems[stale] = f"no position for over {_STALE_S} s"
    lonlat = network.projection.to_lonlat(np.column_stack([records["x"], records["y"]])[positions])
    labels = pd.Index([last.keys[position] for position in positions], name="vehicle")
    return Intake(LiveFleet(last.keys, records), before, positions, labels, lonlat, problems)

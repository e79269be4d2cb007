"""A changing fleet in the fixed positions that policies expect.

A vehicle keeps its position while it is reported. One that vanishes is off duty there, until it
returns or a newcomer takes its place.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geocvr._core import limits
from geocvr._core.arrays import Bools, Floats, Ints, Records, record_type
from geocvr.dispatch.feed import UNKNOWN, Key, VehicleRows
from geocvr.dispatch.map_matching import (
    Matches,
    heading_vectors,
    match_fixes,
    nearest_nodes,
    stand_at,
)
from geocvr.network.locate.snapping import ROAD_M
from geocvr.network.model import Network
from geocvr.network.routing.router import Router
from geocvr.policies.vehicle_states import ACTIVE, ASSIGNED, CARRYING, HOLDING, IS_IDLE, OFF_DUTY

NOWHERE = -1
_ARRIVED_M = 25  # a fix this near its target is at it, and is not sent around the block
_BEHIND_M = 5  # of a vehicle at a node, along its heading, lies the street that it came by
VEHICLE_RECORD = record_type(
    x="f8",
    y="f8",
    edge="i8",
    fraction="f8",
    node="i8",
    ahead="f8",
    state="i8",  # OFF_DUTY also if it is not reported, or has a problem
    target="i8",  # the advice that it has
    holds="?",
    dropoff="i8",
    dropoff_in_s="f8",
    assigned_s="f8",  # when it was first seen on its way to a rider
    reported_s="f8",
    behind="i8",  # the node that it last left on our advice
    idle_since_s="f8",
    seats="i8",  # as reported, or 0
    kind="i8",  # its place in the vehicle types
    soc="f8",
    charger="i8",  # the one that it is at, or is advised to go to
    until_soc="f8",
    approach="i8",  # the router's vertex for how it comes to its node
    street="i8",  # the edge that its heading puts it on, even if it counts as at its target
    request="i8",  # the number of the one that it is to pick up next
)


class LiveFleet(NamedTuple):
    """Every position's vehicle, as of one update."""

    keys: list[Key | None]
    records: Records

    @classmethod
    def vacant(cls, count: int) -> "LiveFleet":
        """Return positions that no vehicle has had."""
        records = np.zeros(count, VEHICLE_RECORD)
        records["edge"] = records["target"] = records["dropoff"] = records["behind"] = NOWHERE
        records["state"], records["reported_s"], records["assigned_s"] = OFF_DUTY, -np.inf, np.nan
        records["charger"], records["soc"], records["until_soc"] = NOWHERE, np.nan, np.nan
        records["request"] = records["street"] = NOWHERE
        return cls([None] * count, records)

    def admit(self, keys: list[Key], now: float) -> tuple["LiveFleet", Ints]:
        """Return a fleet with room for these vehicles, and their positions in it."""
        more = LiveFleet.vacant(max(len(keys) - len(self.keys), 0))
        admitted, records = self.keys + more.keys, np.append(self.records, more.records)
        known = {key: position for position, key in enumerate(self.keys)}
        positions = np.array([known.get(key, NOWHERE) for key in keys], np.int64)
        new, absent = np.flatnonzero(positions < 0), np.ones(len(admitted), bool)
        absent[positions[positions >= 0]] = False
        records["target"][absent], records["assigned_s"][absent] = NOWHERE, np.nan
        records["charger"][absent], records["until_soc"][absent] = NOWHERE, np.nan
        records["request"][absent], records["state"][absent] = NOWHERE, OFF_DUTY
        free = np.flatnonzero(absent)
        positions[new] = free[np.argsort(records["reported_s"][free], kind="stable")][: len(new)]
        for row in new.tolist():
            admitted[positions[row]] = keys[row]
        records["soc"], records["reported_s"][positions] = np.nan, now
        return LiveFleet(admitted, records), positions

    def restarted(self, now: float) -> "LiveFleet":
        """Return the fleet with its times counted from `now`."""
        records = self.records.copy()
        for name in ("assigned_s", "reported_s", "idle_since_s"):
            records[name] -= now
        records["target"][records["request"] != NOWHERE] = NOWHERE
        records["request"] = NOWHERE  # requests are numbered anew
        return LiveFleet(self.keys, records)

    def since(self, time_s: float, least: int) -> "LiveFleet":
        """Return the fleet without positions unused since a time, but with at least `least`."""
        kept = np.flatnonzero(self.records["reported_s"] >= time_s)
        more = LiveFleet.vacant(max(least - len(kept), 0))
        keys = [self.keys[position] for position in kept]
        return LiveFleet(keys + more.keys, np.append(self.records[kept], more.records))


def find_problems(network: Network, rows: VehicleRows) -> NDArray[np.object_]:
    """Return, for each vehicle, why it cannot be given advice, or None."""
    problems = np.full(len(rows.keys), None, object)
    missing = np.isnan(rows.lonlat).any(axis=1) | ~rows.lonlat.any(axis=1)
    far = np.flatnonzero(~missing)[nearest_nodes(network, rows.lonlat[~missing]) < 0]
    problems[far] = f"no road within {ROAD_M} m"
    problems[far[nearest_nodes(network, rows.lonlat[far, ::-1]) >= 0]] = "lon and lat are swapped"
    problems[missing] = "no position"
    problems[rows.state == OFF_DUTY] = None
    problems[rows.state == UNKNOWN] = "status is not idle, assigned, carrying or off_duty"
    return problems


def locate(
    network: Network, router: Router, speed: float, rows: VehicleRows, good: Bools, before: Records
) -> Records:
    """Return the records of the `good` vehicles, given what they were `before`."""
    records, state, lonlat = before.copy(), rows.state[good], rows.lonlat[good]
    xy, idle = network.projection.to_xy(lonlat), IS_IDLE[state]
    target = np.where(idle, before["target"], NOWHERE)
    dropoff = np.where(idle, NOWHERE, nearest_nodes(network, rows.dropoff[good]))
    headings = heading_vectors(network, lonlat, rows.heading[good])
    found = match_fixes(network, router, xy, headings, np.where(state == CARRYING, dropoff, target))
    records["street"] = np.where(headings.any(axis=1), found.edge, NOWHERE)
    holds = (target == NOWHERE) | before["holds"]
    found = stand_at(found, idle & holds & ~headings.any(axis=1), found.node)  # it may face any way
    there = (target != NOWHERE) & (np.hypot(*(xy - network.arrays.xy[target]).T) <= _ARRIVED_M)
    found = stand_at(found, there & (holds | (found.node != target)), target)
    for name, values in found._asdict().items():
        records[name] = values
    records["x"], records["y"] = xy.T
    records["seats"] = np.nan_to_num(rows.seats[good]).clip(0, limits.SEATS)
    records["state"] = np.where(idle, np.where(holds, HOLDING, ACTIVE), state)
    records["target"], records["holds"], records["dropoff"] = target, holds, dropoff
    start = records["approach"] = _approaches(network, router, found, headings, before)
    drive = found.ahead + router.pair_costs(start, np.where(dropoff < 0, found.node, dropoff))
    given_s = rows.dropoff_in_s[good]
    records["dropoff_in_s"] = np.where(np.isnan(given_s), drive / speed, given_s.clip(0))
    since = np.fmin(before["assigned_s"], before["reported_s"])
    records["assigned_s"] = np.where(state == ASSIGNED, since, np.nan)
    advised = target != NOWHERE
    records["idle_since_s"] = np.where(advised, before["idle_since_s"], before["reported_s"])
    records["behind"] = np.where(advised, _nodes_behind(network, router, found, before), NOWHERE)
    return records


def _approaches(
    network: Network, router: Router, found: Matches, headings: Floats, before: Records
) -> Ints:
    """Return how each vehicle comes to its node, which says what turns it may make there.

    The street that it is on tells, or at a node its heading. Where the streets before that count
    too, or nothing else tells, it is taken to have come the shortest way from its last fix.
    """
    roads, turns, approach = network.arrays, router.turns, found.node.copy()
    rows = np.flatnonzero(turns.vertices["end"][found.node] != found.node)
    if not len(rows):
        return approach
    node, edge, last = found.node[rows], found.edge[rows], before[rows]
    facing = np.flatnonzero((edge == NOWHERE) & headings[rows].any(axis=1))
    if len(facing):
        heading = headings[rows[facing]]
        behind = roads.xy[node[facing]] - _BEHIND_M * heading
        street = match_fixes(network, router, behind, heading, node[facing])
        edge[facing] = np.where(street.node == node[facing], street.edge, NOWHERE)
    seen = last["state"] != OFF_DUTY
    start = np.where(seen, last["approach"], node)
    # From the street's beginning, follow the arc that stands for it.
    stays = (last["node"] == node) & seen & ((edge == NOWHERE) | (last["edge"] == edge))
    on_edge = (edge != NOWHERE) & ~stays
    approach[rows] = router.approaches(start, np.where(on_edge, roads.tail[edge], node))
    tails = np.where(seen, approach[rows], roads.tail[edge])
    approach[rows[on_edge]] = turns.follow(tails[on_edge], edge[on_edge])
    return approach


def _nodes_behind(network: Network, router: Router, found: Matches, before: Records) -> Ints:
    """Return the node from which each vehicle comes, or came to where it stands."""
    tail, same = network.arrays.tail, found.node == before["node"]
    behind = np.where(same, before["behind"], NOWHERE)
    arrived = np.flatnonzero(~same & (found.edge == NOWHERE) & (found.node == before["target"]))
    routes = router.packed_routes(before["approach"][arrived], found.node[arrived])
    behind[arrived] = tail[routes.edges[routes.start[1:] - 1]]
    return np.where(found.edge == NOWHERE, behind, tail[found.edge])

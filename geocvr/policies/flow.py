"""Zonal rebalancing, the standard baseline: a target for each zone, then a transport problem."""

import numbers
import os
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocvr._core import checks
from geocvr._core.arrays import Ints
from geocvr.demand.grid import squares
from geocvr.io.zones import ZoneSource
from geocvr.network.locate.zones import zone_of_nodes
from geocvr.network.model import Network
from geocvr.policies.assignment import least_cost_pairs
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.forecast import check_learn, expected_demand
from geocvr.policies.regions import apportion, zone_centres
from geocvr.policies.targets import Decision, RowPolicy, go_then_hold


class _Plan(NamedTuple):
    zone: Ints  # of each node, or -1 outside the user's zones
    interval: int  # in which it was made


@dataclass(frozen=True, eq=False)
class MinCostFlow(RowPolicy):
    """Move vehicles from zones that have too many to zones that have too few, at least cost.

    A zone's supply is the idle vehicles that stand in it or head for it, and those that drop off in
    it before the next plan.

    Parameters
    ----------
    zones
        The side of automatic square zones in metres, or polygons as a file or GeoDataFrame.
    interval
        Seconds between plans.
    fill
        The share of the supply that is dealt out as targets, in proportion to expected demand.
        The rest may stay anywhere, so less means less driving.
    learn
        As for :class:`CVR`.
    """

    zones: float | ZoneSource = 500
    _: KW_ONLY
    interval: float = 300
    fill: float = 0.8
    learn: float | None = None

    def __post_init__(self) -> None:
        if self.zones is None or isinstance(self.zones, int | float | np.number):
            checks.number("zones (the side of a zone in metres, or else polygons)", self.zones, 100)
        checks.number("interval", self.interval, above=True)
        checks.number("fill", self.fill, 0, 1)
        check_learn(self.learn)

    def __eq__(self, other: object) -> bool:
        # Equal policies share one plan in `state.memory`, even if each is made anew at every step.
        if not isinstance(other, MinCostFlow) or hash(self) != hash(other):
            return False
        if isinstance(self.zones, pd.DataFrame | pd.Series):
            return self.zones is other.zones or self.zones.equals(other.zones)
        return self.zones is other.zones or _plain(self.zones) is not None

    def __hash__(self) -> int:
        return hash((self.interval, self.fill, self.learn, _plain(self.zones)))

    def _decide(self, state: FleetState) -> Decision:
        plan = state.memory.get(self) or _Plan(self._zones_of(state.network), -1)
        target = state.arrays.idle.target
        if (interval := int(state.time_s // self.interval)) != plan.interval:
            state.memory[self] = plan._replace(interval=interval)
            target = self._replan(state, plan)
        return go_then_hold(state, target)

    def _zones_of(self, network: Network) -> Ints:
        """Return each node's zone, or -1 outside the user's zones."""
        if isinstance(self.zones, numbers.Real | float):
            return squares(network, float(self.zones))
        return zone_of_nodes(network, self.zones)

    def _replan(self, state: FleetState, plan: _Plan) -> Ints:
        now = state.arrays
        idle, outside = now.idle, int(plan.zone.max()) + 1
        zone = np.where(plan.zone < 0, outside, plan.zone)
        demand = np.where(plan.zone < 0, 0, expected_demand(state, self.learn).shares.origin)
        soon = now.arriving[now.arriving_in_s <= self.interval]
        home = zone[idle.target]
        standing = np.bincount(home, minlength=outside + 1)
        supply = standing + np.bincount(zone[soon], minlength=outside + 1)
        shares = np.bincount(zone, demand, outside + 1).astype(float)
        wanted = apportion(shares, int(self.fill * supply.sum()))
        spare = np.clip(supply - wanted, 0, standing)
        slots = np.repeat(np.arange(outside + 1), np.maximum(wanted - supply, 0))
        target, movable = idle.target.copy(), np.flatnonzero(spare[home] > 0)
        if not len(slots) or not len(movable):
            return target
        # The transport problem as an assignment. Beside the open slots, a zone has one for each
        # vehicle that it must keep, which only its own vehicles can take and which always fills.
        short, slots = np.unique(slots, return_inverse=True)
        centres = zone_centres(state.network, zone, demand)[short]
        costs = state.router.costs(now.approach[movable], centres) + now.ahead[movable, None]
        keepers = np.flatnonzero((spare > 0) & (standing > spare))
        keeping = np.where(keepers[:, None] == home[movable], -1 - costs.max(), np.inf)
        kept = len(short) + np.arange(len(keepers)).repeat((standing - spare)[keepers])
        rows, columns = least_cost_pairs(np.vstack([costs.T, keeping]).T, np.append(slots, kept))
        moved = columns < len(short)
        target[movable[rows[moved]]] = centres[columns[moved]]
        return target


def _plain(zones: object) -> object:
    """Return `zones` if it is a number or a path, else None."""
    return zones if isinstance(zones, numbers.Real | str | os.PathLike) else None

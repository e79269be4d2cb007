"""Turn a FleetState into an agent's observation, and its action into targets.

The environment and a trained agent's policy share this, so an agent acts alike in both.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment

from geocvr._core import limits
from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.errors import SettingsError
from geocvr._core.units import DAY_S
from geocvr.policies.cvr import CVR
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.regions import Regions, apportion
from geocvr.policies.steering import CoverageControl
from geocvr.policies.targets import Decision, go_then_hold
from geocvr.policies.vehicle_states import IS_IDLE

AgentObservation: TypeAlias = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Controller:
    """The settings of an environment that say what its agent sees and does."""

    regions: Regions
    action: str
    within: str
    step_s: float
    window: int
    fleet: int

    def observation_space(self) -> spaces.Space[Any]:
        """Return the space of :meth:`observe`."""
        count = len(self.regions.centres)
        parts: dict[str, spaces.Space[Any]] = {
            "idle": spaces.Box(0, limits.FLEET, (count,)),
            "due": spaces.Box(0, limits.FLEET, (count, self.window)),
            "waiting": spaces.Box(0, limits.REQUESTS, (count,)),
            "requests": spaces.Box(0, limits.REQUESTS, (count, self.window)),
            "forecast": spaces.Box(0, 1, (count, self.window)),
            "time_of_day": spaces.Box(-1, 1, (2,)),
        }
        if self.action == "targets":
            parts["vehicle_region"] = spaces.MultiDiscrete(np.full(self.fleet, count))
            parts["mask"] = spaces.MultiBinary(self.fleet)
        return spaces.Dict(parts)

    def action_space(self) -> spaces.Space[Any]:
        """Return the space of the actions that :meth:`targets` takes."""
        count = len(self.regions.centres)
        if self.action == "shares":
            return spaces.Box(0, 1, (count,))
        return spaces.MultiDiscrete(np.full(self.fleet, count))

    def observe(self, state: FleetState) -> AgentObservation:
        """Return what the agent sees."""
        now, angle = state.arrays, 2 * np.pi * state.time_of_day_s / DAY_S
        last_stops = now.last_stops
        freed = now.vehicles[last_stops["vehicle"]]
        due = last_stops["node"][freed["on_duty"]], freed["free_in_s"][freed["on_duty"]]
        first = now.request_s.searchsorted(now.time_s - self.window * self.step_s)
        ahead = state.time_of_day_s + self.step_s * (np.arange(self.window) + 0.5)
        parts = {
            "idle": self.regions.tally(now.idle.target),
            "due": self._by_step(*due),
            "waiting": self.regions.tally(now.waiting["origin"]),
            "requests": self._by_step(
                now.request_origin[first:], now.time_s - now.request_s[first:]
            ),
            "forecast": np.column_stack([self._forecast(state, time) for time in ahead]),
            "time_of_day": [np.sin(angle), np.cos(angle)],
        }
        seen: AgentObservation = {key: np.asarray(part, np.float32) for key, part in parts.items()}
        if self.action == "targets":
            seen["vehicle_region"] = self.regions.of_node[now.vehicles["target"]].astype(np.int64)
            seen["mask"] = IS_IDLE[now.vehicles["state"]].astype(np.int8)
        return seen

    def action_masks(self, seen: AgentObservation) -> Bools:
        """Return the regions open to each vehicle: all if it is idle, and else only its own."""
        if self.action != "targets":
            raise SettingsError('Only action="targets" has masks. Every share is allowed.')
        own = seen["vehicle_region"][:, None] == np.arange(len(self.regions.centres))
        return (own | (seen["mask"][:, None] > 0)).ravel()

    def check_action(self, action: ArrayLike) -> Floats:
        """Return an action as an array, or say what is wrong with it."""
        count, shares = len(self.regions.centres), self.action == "shares"
        try:
            values = np.asarray(action, float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if values.shape == (count if shares else self.fleet,) and np.isfinite(values).all():
            if shares:
                return np.maximum(values, 0)
            if ((values >= 0) & (values < count) & (values % 1 == 0)).all():
                return values
        wanted = (
            f"a finite share for each of the {count} regions"
            if shares
            else f"a region from 0 to {count - 1} for each of the {self.fleet:,} vehicles"
        )
        raise SettingsError(f"An action must hold {wanted}, not {action!r:.80}.")

    def targets(self, state: FleetState, action: Floats | None = None) -> Decision:
        """Return the targets for a checked action, or with none, for the time between actions."""
        idle, regions = state.arrays.idle, self.regions
        target, home = idle.target, regions.of_node[idle.target]
        if action is not None:
            if self.action == "shares":
                wanted = self._least_cost_moves(state, home, action)
            else:
                wanted = action[idle.vehicle].astype(np.int64)
            target, home = np.where(wanted == home, target, regions.centres[wanted]), wanted
        if self.within == "coverage" and len(state):
            control = CoverageControl.of(state, CVR.method, CVR.radius)
            target = control.step(state, state.demand, goal=target, region=regions.of_node).target
        return go_then_hold(state, target)

    def _least_cost_moves(self, state: FleetState, home: Ints, shares: Floats) -> Ints:
        """Return each idle vehicle's region after the cheapest moves that meet the shares."""
        if not shares.any():
            return home
        now, every = state.arrays, np.arange(len(shares))
        wanted = apportion(shares / shares.max(), len(home))
        surplus = np.bincount(home, minlength=len(shares)) - wanted
        free = np.flatnonzero(surplus[home] > 0)
        # A flow with one unit for each vehicle is an assignment, to a slot for each vehicle that
        # a region lacks, or that a region with too many keeps.
        slots = np.repeat(every, np.where(surplus > 0, wanted, -surplus))
        costs = state.router.costs(now.approach[free], self.regions.centres)
        costs += now.ahead[free, None]
        costs[:, surplus > 0] = np.inf
        costs[np.arange(len(free)), home[free]] = 0
        moved = home.copy()
        moved[free] = slots[linear_sum_assignment(costs[:, slots])[1]]
        return moved

    def _by_step(self, nodes: Ints, seconds: Floats) -> Ints:
        """Count events by region (rows), and by how many whole steps they are from now."""
        step = (np.maximum(seconds, 0) // self.step_s).astype(np.int64)
        cells = (self.regions.of_node[nodes] * self.window + step)[step < self.window]
        size = len(self.regions.centres) * self.window
        return np.bincount(cells, minlength=size).reshape(-1, self.window)

    def _forecast(self, state: FleetState, time_of_day_s: float) -> Floats:
        demand, known = state.forecast.during(time_of_day_s), state.memory.setdefault(self, {})
        if demand not in known:
            known[demand] = np.bincount(self.regions.of_node, demand.shares.origin).clip(0, 1)
        return known[demand]

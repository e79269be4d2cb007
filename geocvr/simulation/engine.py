"""The clock: a plain loop over control steps, with compiled events in between."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from geocvr._core.arrays import Bools, Ints, Records
from geocvr._core.errors import SettingsError
from geocvr.coverage.cells import IdleVehicles
from geocvr.demand.requests import Requests
from geocvr.network.positions import shapes_of
from geocvr.policies.state import FleetState, Moment, Policy, Scenario, ask
from geocvr.simulation.control import COUNTS, TALLY, observe, populate, steer
from geocvr.simulation.driving import assign
from geocvr.simulation.events import FULL, GRIDLOCK, advance
from geocvr.simulation.matching import best_pairs
from geocvr.simulation.metrics import KILOMETRES
from geocvr.simulation.record import Record
from geocvr.simulation.speed import Traffic
from geocvr.simulation.world import World, new_world

LOG_ROWS = 2**17
GRIDLOCK_MESSAGE = "Gridlock at"
"""How that error begins. Only its text comes back from a worker, and fleet sizing looks for it."""
_CLOSING_STEPS = 5000  # rows of the timeline after the last match; a longer tail gets one more
_ALL_HOLD = np.zeros(0, np.int64)


class Engine:
    """One run."""

    def __init__(
        self,
        scenario: Scenario,
        traffic: Traffic,
        starts: Ints,
        compliant: Bools,
        requests: Requests,
        match_tolerance: float,
        batch: bool,
    ) -> None:
        self._scenario, self._traffic, self._compliant = scenario, traffic, compliant
        self._graph, self._shapes = traffic.router.graph, shapes_of(scenario.network)
        self.world = new_world(scenario.network, traffic, starts, requests, LOG_ROWS)
        self._clock = self.world.clock[0]
        self._clock["match_tolerance"], self._clock["first_come"] = match_tolerance, not batch
        self._clock["pickup_tolerance"] = scenario.pickup_tolerance
        self._batch, self._canceled_before = batch, 0
        self._moves: list[Records] = []
        self._decisions: list[Records] = []
        populate(self.world)

    def run(self, policy: Policy, horizon: float, tick: Callable[[], object]) -> pd.DataFrame:
        """Rebalance until `horizon`, finish the accepted rides, and return the timeline."""
        period, clock = self._scenario.control_period, self._clock
        steps = control_steps(horizon, period)
        matching = control_steps(clock["match_tolerance"], period)
        tallies = np.zeros((steps + matching + _CLOSING_STEPS, len(TALLY)))
        self._idle_counts = np.zeros(len(tallies))
        for step in range(steps):
            self._advance(step * period)
            self._match_batch(step)
            self._idle_counts[step] = idle = clock["idle"]
            targets = _ALL_HOLD
            if idle:
                targets = ask(policy, FleetState(self._scenario, self._observe(step)[0]))
            self._canceled_before = int(clock["canceled"])
            steer(self._graph, self.world, targets, self._compliant, tallies[step])
            tick()
        self._advance(horizon)
        steer(self._graph, self.world, _ALL_HOLD, self._compliant, np.zeros(len(TALLY)))
        for step in range(steps, len(tallies)):
            self._advance(step * period if step < len(tallies) - 1 else np.inf)
            self._match_batch(step)
            steer(self._graph, self.world, _ALL_HOLD, self._compliant, tallies[step])
            if not clock["driving"] and clock["pickups"] + clock["canceled"] == clock["arrived"]:
                break
        timeline = pd.DataFrame(tallies[: step + 1], columns=list(TALLY))
        timeline["speed_kmh"] *= self._traffic.kmh
        timeline[KILOMETRES] = timeline[KILOMETRES].clip(lower=0) / 1000
        return timeline.astype(dict.fromkeys(COUNTS, "int64"))[["time_s", *TALLY[:-1]]]

    def record(self, starts: Ints) -> Record:
        """Return what is needed to place every vehicle at any time of the finished run."""
        self._drain_logs()
        return Record(
            starts=starts,
            cost=self._graph.cost,
            paces=_join([self.world.paces[: self._clock["paces"]]]),
            moves=_join(self._moves),
            decisions=_join(self._decisions),
        )

    def _advance(self, until: float) -> None:
        while (status := advance(self._graph, self.world, float(until))) == FULL:
            self._drain_logs()
            self.world = _repack_routes(self.world)
        if status == GRIDLOCK:
            raise SettingsError(
                f"{GRIDLOCK_MESSAGE} {self._clock['now']:,.0f} s: with "
                f"{len(self.world.vehicles):,} vehicles and {self._clock['private_cars']:,} "
                "private cars, the MFD's speed is 0. "
                "Its default fits central Shenzhen. For a larger city pass speed=MFD(scale=...) "
                "(--speed mfd:scale=...) or a constant speed, or lower the fleet or the rates."
            )

    def _drain_logs(self) -> None:
        for name, chunks in (("moves", self._moves), ("decisions", self._decisions)):
            chunks.append(getattr(self.world, name)[: self._clock[name]].copy())
            self._clock[name] = 0

    def _observe(self, step: int) -> tuple[Moment, Ints]:
        """Return the present, and the numbers of the waiting requests."""
        world, clock, fleet = self.world, self._clock, len(self.world.vehicles)
        idle, arrived, pickups = int(clock["idle"]), int(clock["arrived"]), int(clock["pickups"])
        rows, xy, costs = np.empty((3, fleet), np.int64), np.empty((idle, 2)), np.empty(fleet)
        waiting = np.empty((2, arrived - clock["oldest"]), np.int64)
        carrying, count = observe(
            self._graph, self._shapes, self._scenario.network._xy, world, rows, xy, costs, waiting
        )
        pace = float(clock["pace"])
        moment = Moment(
            time_s=float(clock["now"]),
            speed_kmh=pace * self._traffic.kmh,
            pace=pace,
            idle=IdleVehicles(rows[0, :idle], xy, rows[1, :idle], rows[2, :idle]),
            ahead=costs[:idle],
            arriving=rows[2, idle : idle + carrying],
            arriving_in_s=costs[idle : idle + carrying] / pace,
            waiting=waiting[1, :count],
            canceled=world.canceled[self._canceled_before : clock["canceled"]],
            request_s=world.seen_s[:arrived],
            request_origin=world.seen_origin[:arrived],
            pickup_s=world.pickups[0, :pickups],
            wait_s=world.pickups[1, :pickups],
            idle_counts=self._idle_counts[: step + 1],
        )
        return moment, waiting[0, :count]

    def _match_batch(self, step: int) -> None:
        if not self._batch:
            return
        moment, numbers = self._observe(step)
        left = moment.request_s[numbers] + self._scenario.pickup_tolerance - moment.time_s
        budgets = left * moment.pace
        costs = self._traffic.router.costs(
            moment.idle.node, moment.waiting, budgets.max(initial=0) + 1
        )
        for row, column in zip(*best_pairs(moment.ahead[:, None] + costs, budgets), strict=True):
            assign(self._graph, self.world, moment.idle.vehicle[row], numbers[column])
        self._advance(moment.time_s)


def control_steps(horizon: float, period: float) -> int:
    """Return how many multiples of `period`, from 0, lie before `horizon`."""
    return max(math.ceil(horizon / period - 1e-9), 1)


def _repack_routes(world: World) -> World:
    """Keep only the routes that are still to be driven, with as much room again."""
    vehicles = world.vehicles
    lengths = vehicles["route_end"] - vehicles["route"]
    ends, live = lengths.cumsum(), int(lengths.sum())
    routes = np.empty(max(len(world.routes), 2 * (live + len(world.search.labels))), np.int32)
    routes[:live] = world.routes[np.arange(live) + (vehicles["route_end"] - ends).repeat(lengths)]
    vehicles["route"], vehicles["route_end"], world.clock["routes"] = ends - lengths, ends, live
    return world._replace(routes=routes)


def _join(chunks: list[Records]) -> pd.DataFrame:
    """Empty `chunks` into one table."""
    names = chunks[0].dtype.names
    columns = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in names}
    chunks.clear()
    return pd.DataFrame(columns, copy=False)

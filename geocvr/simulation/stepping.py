"""A simulation that its caller advances one control step at a time."""

import copy
import math
from dataclasses import replace
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np

from geocvr._core import checks
from geocvr._core.arrays import Ints
from geocvr._core.errors import SettingsError
from geocvr._core.files import Json
from geocvr._core.notes import keeps_notes, notes_of, warn
from geocvr.coverage.area import Area
from geocvr.demand.requests import as_bits
from geocvr.network.load import Place, load_network
from geocvr.policies.charging.orders import NO_ORDERS
from geocvr.policies.charging.rules import charging_orders
from geocvr.policies.fleet_state import FleetState, Scenario
from geocvr.policies.names import BUILT_IN
from geocvr.policies.targets import HOLD, Policy, Targets, call_policy, to_node_rows
from geocvr.simulation.assembly import assemble_result, describe_settings
from geocvr.simulation.engine.control import TALLY
from geocvr.simulation.engine.engine import Engine
from geocvr.simulation.engine.rules.batch import apply_matches, match_batch
from geocvr.simulation.engine.rules.booking_desk import answer_booking, review_bookings
from geocvr.simulation.engine.rules.charging_desk import apply_orders, end_visits, strand_empty
from geocvr.simulation.engine.rules.lookahead import match_ahead
from geocvr.simulation.engine.rules.scarcity import RENEW_S, Prices, lookahead_prices
from geocvr.simulation.fleet import starting_fleet
from geocvr.simulation.inputs import check_settings, load_inputs
from geocvr.simulation.results.energy import EnergyLog
from geocvr.simulation.results.metrics import running_totals
from geocvr.simulation.results.result import Result
from geocvr.simulation.scarce import mark_scarce, scarce_bits, steer_scarce
from geocvr.simulation.settings import SITE_KINDS
from geocvr.simulation.traffic import Traffic
from geocvr.simulation.workload import plan_workload

_Value = TypeVar("_Value")
_CLOSING_STEPS = 5000  # rows of the timeline after the last match; a longer tail gets one more
_ALL_HOLD = np.zeros(0, np.int64)


class Simulation:
    """A run that you advance one control period at a time. :func:`simulate` runs one to its end.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes.
    **settings
        The settings of :func:`simulate`.

    Attributes
    ----------
    policy
        The run's own policy. A policy object is copied for each run, so this is the one that holds
        whatever it has learned.

    Examples
    --------
    >>> run = Simulation("demo", fleet=20, rates=100)
    >>> while not run.done:
    ...     run.step()  # or run.step(targets), to decide yourself
    >>> run.result().settings["fleet"]
    20
    """

    @keeps_notes
    def __init__(self, place: Place = None, **settings: Any) -> None:
        checked = check_settings(settings)
        network = load_network(place)
        given = self._settings = load_inputs(network, checked)
        work = self._work = plan_workload(given)
        for_requests, for_starts, for_policy, for_drivers = _random_streams(given.seed)
        requests = work.requests(for_requests)
        fleet = starting_fleet(network, given, work, for_starts, for_drivers)
        self._ids = fleet.ids
        traffic = Traffic(network, given.speed, work.clock)
        self._engine = Engine(
            network, given, traffic, fleet, requests, work.horizon, answer_booking
        )
        self._scenario = Scenario(
            network,
            given.demand,
            self._ids.to_numpy(),
            for_policy,
            work.clock,
            given.control_period,
            given.pickup_tolerance,
            given.cancel_penalty,
            int(fleet.seats.max()),
            type_names=fleet.type_names,
            chargers=fleet.chargers,
            reserve_soc=given.reserve_soc,
            words=work.words,
        )
        self.policy: Policy = _own_copy(given.policy, "policy")
        self._matching = _own_copy(given.matching, "matching function")
        self._charging = _own_copy(given.charging, "charging function")
        asked = as_bits(given.needs or (), work.words) | int(np.bitwise_or.reduce(requests.needs))
        self._scarce = scarce_bits(fleet.features, asked)
        self.steps = _multiples_before(work.horizon, given.control_period)
        rows = self.steps + _multiples_before(given.match_tolerance, given.control_period)
        self._tallies = np.zeros((rows + _CLOSING_STEPS, len(TALLY)))
        self._counts = np.zeros((2, len(self._tallies)))  # of idle and of busy vehicles
        self._energy = EnergyLog(
            len(self._tallies), len(fleet.batteries), self.steps, given.control_period
        )
        self._step, self._canceled_before, self._done = 0, 0, False
        self._state: FleetState | None = None
        self._prices: tuple[float, Prices] | None = None  # of lookahead, and since when
        self._result: Result | None = None
        self._reach(0.0)

    def __repr__(self) -> str:
        where = "done" if self._done else f"at step {self._step:,} of {self.steps:,}"
        return (
            f"<Simulation of {len(self._ids):,} vehicles in {self._scenario.network.name}, {where}>"
        )

    @property
    def done(self) -> bool:
        """Whether the last control step has been taken, and every accepted ride driven."""
        return self._done

    @property
    def state(self) -> FleetState:
        """What a policy would see now."""
        if self._state is None:
            counts = self._counts[:, : self._step + 1]
            now = self._engine.observe(self._canceled_before, *counts)
            costs = partial(self._engine.insertion_costs, now)
            self._state = FleetState(self._scenario, self._engine.router, now, costs)
        return self._state

    @keeps_notes
    def step(self, targets: Targets | None = None) -> None:
        """Send the idle vehicles to their targets, and run for one control period.

        Parameters
        ----------
        targets
            What a policy would return for `state`. A vehicle that a dict leaves out keeps its
            target. By default, the run's own policy decides.
        """
        if self._done:
            raise SettingsError("The run has ended. Call result(), or start a new Simulation.")
        engine, rows = self._engine, _ALL_HOLD
        if targets is not None:
            rows = to_node_rows(self.state, targets)
        elif engine.state["idle"]:
            rows = self._call_policy()
        if (area := self._settings.area) is not None and len(rows):
            rows = _within(area, self.state.arrays.idle.node, rows)
        self._state = None  # or else the engine would complete its tables
        self._canceled_before = int(engine.state["canceled"])
        self._steer(rows)
        self._step += 1
        if self._step < self.steps:
            self._reach(self._step * self._settings.control_period)
        else:
            self._finish()

    def copy(self, *, seed: int | None = None) -> Self:
        """Return an independent run that goes on from here.

        Parameters
        ----------
        seed
            If given, the copy draws its future requests and its policy's random numbers anew.
            Replayed trips stay, but for what the seed decides about them.

        Returns
        -------
        Simulation
            A run with its own copies of the policy and of ``state.memory``.
        """
        other = copy.copy(self)
        own = self.policy, self._matching, self._charging, self._scenario.memory
        other.policy, other._matching, other._charging, memory = _own_copy(
            own, "policy or its state.memory"
        )
        rng, future = copy.deepcopy(self._scenario.rng), None
        if seed is not None:
            for_requests, _, rng, _ = _random_streams(checks.whole("seed", seed))
            drawn = self._work.requests(for_requests)
            future = drawn.take(np.flatnonzero(drawn.time > self._engine.state["now"]))
        other._scenario = replace(self._scenario, rng=rng, memory=dict(memory))
        other._engine = self._engine.copy(None if self._done else future)
        other._tallies, other._counts = self._tallies.copy(), self._counts.copy()
        other._energy, other._state = copy.deepcopy(self._energy), None
        return other

    def result(self) -> Result:
        """Return the finished run.

        Returns
        -------
        Result
            What :func:`simulate` returns.
        """
        if not self._done:
            raise SettingsError(
                f"The run has {self.steps - self._step:,} control steps left. Call step() until "
                "run.done is true, and then result()."
            )
        if self._result is None:
            given, tallies = self._settings, self._tallies[: self._step + 1]
            result = self._result = assemble_result(
                given,
                self._work,
                self._engine,
                self._scenario,
                tallies,
                self._energy,
                self.totals(),
            )
            inputs = [result.network, given.trips, given.demand, given.speed, given.fleet]
            inputs += [getattr(given, name) for name in SITE_KINDS]
            result.notes[:0] = notes_of(*inputs, self)
        return self._result

    def totals(self) -> dict[str, float]:
        """Return the counts, seconds and kilometres since the warm-up (internal)."""
        given = self._settings
        return running_totals(self._engine, given.cancel_penalty * given.pickup_tolerance)

    def _call_policy(self) -> Ints:
        rows = call_policy(self.policy, self.state)
        if self._scarce and type(self.policy) in BUILT_IN.values():
            needs = self._engine.sim.requests["needs"][: self._engine.state["arrived"]]
            for bit in self._scarce:
                rows = steer_scarce(self.policy, self.state, self._scenario, needs, bit, rows)
        return rows

    def _reach(self, time: float) -> None:
        """Run up to a control step. Match the requests if that is done in steps, and charge."""
        engine = self._engine
        if engine.has_bookings and time == np.inf:
            review_bookings(engine, time)
        self._advance(time)
        if self._scarce:
            mark_scarce(engine, self._scarce)
            self._advance(time)
        if self._matching == "lookahead" and time < np.inf:
            if self._prices is None or time >= self._prices[0] + RENEW_S:
                self._prices, self._state = (time, lookahead_prices(self.state)), None
            match_ahead(engine, self._prices[1])
            self._advance(time)
        elif self._matching not in ("fcfs", "lookahead") and engine.waiting:
            if callable(self._matching):
                apply_matches(engine, self.state, self._ids, self._matching(self.state))
            else:
                match_batch(engine)
            self._advance(time)
        if engine.electric and self._step < self.steps:
            self._charge(time)
        if engine.has_bookings:
            review_bookings(engine, time + self._settings.control_period)
            self._advance(time)

    def _charge(self, time: float) -> None:
        engine = self._engine
        strand_empty(engine)
        self._advance(time)
        if engine.fleet.chargers is not None:
            orders = charging_orders(self._charging, self.state)
            if orders is not NO_ORDERS:
                self._state = None  # or else the engine would complete its tables
                apply_orders(engine, orders)
                self._advance(time)

    def _steer(self, targets: Ints) -> None:
        """Give the idle vehicles their targets, and fill in this step's row of the timeline."""
        self._engine.apply_targets(targets, self._tallies[self._step])
        if self._engine.electric:
            self._energy.add(self._step, self._engine.accounts())

    def _advance(self, time: float) -> None:
        self._engine.advance(time)
        state, self._state = self._engine.state, None
        self._counts[0, self._step], self._counts[1, self._step] = state["idle"], state["busy"]

    def _finish(self) -> None:
        """Stop rebalancing at the horizon, and go on until every request has ended."""
        engine, last = self._engine, len(self._tallies) - 1
        engine.advance(self._work.horizon)
        if engine.electric:
            end_visits(engine)
        engine.apply_targets(_ALL_HOLD, np.zeros(len(TALLY)))
        while not self._done:
            self._reach(self._step * self._settings.control_period if self._step < last else np.inf)
            self._steer(_ALL_HOLD)
            self._done = engine.at_rest
            self._step += not self._done

    def describe(self) -> Json:
        """Return the settings as plain values (internal)."""
        return describe_settings(self._settings, self._work, self._engine, self._scenario)


def _within(area: Area, nodes: Ints, targets: Ints) -> Ints:
    """Move targets into the area, and send there the vehicles that would hold outside it."""
    goals = np.where(targets == HOLD, nodes, targets)
    outside = ~area.has_node[goals]
    if outside.any():
        targets = targets.copy()
        targets[outside] = area.nearest_inside(goals[outside])
    return targets


def _random_streams(seed: int) -> list[np.random.Generator]:
    """Return separate random numbers for requests, start nodes, the policy and the drivers."""
    return np.random.default_rng(seed).spawn(4)


def _multiples_before(horizon: float, period: float) -> int:
    """Return how many multiples of `period`, from 0, lie before `horizon`."""
    return max(math.ceil(horizon / period - 1e-9), 1)


def _own_copy(value: _Value, name: str) -> _Value:
    """Return a copy of a user's object, so that what it remembers stays within one run."""
    try:
        return copy.deepcopy(value)
    except Exception as error:  # locks, files and sockets each refuse in their own way
        warn(f"The {name} cannot be copied ({error}), so what it stores outlives this run.")
        return value

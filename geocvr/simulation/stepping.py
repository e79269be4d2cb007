"""A simulation that its caller advances one control step at a time."""

import copy
import math
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from geocvr._core import checks
from geocvr._core.errors import SettingsError
from geocvr._core.files import Json
from geocvr._core.notes import Collector, keeps_notes, notes_of, warn
from geocvr._core.version import __version__
from geocvr.network.load import Place, load_network
from geocvr.network.times.model import TravelTimes
from geocvr.policies.cvr import CVR, CoveragePolicy
from geocvr.policies.fleet_state import FleetState, Scenario
from geocvr.policies.names import policy_label
from geocvr.policies.targets import Policy, Targets, call_policy, to_node_rows
from geocvr.simulation.engine.arrays import StartingFleet
from geocvr.simulation.engine.batch_matching import apply_matches, match_batch
from geocvr.simulation.engine.control import TALLY
from geocvr.simulation.engine.engine import Engine
from geocvr.simulation.inputs import check_settings, load_inputs, place_fleet
from geocvr.simulation.results.caveats import (
    note_broken_promises,
    note_idle_shortage,
    warn_of_assumptions,
)
from geocvr.simulation.results.metrics import (
    request_table,
    running_totals,
    summarize_run,
    timeline_table,
)
from geocvr.simulation.results.result import Result
from geocvr.simulation.shifts import duties_of
from geocvr.simulation.traffic import MFD, Traffic
from geocvr.simulation.workload import plan_workload

_Value = TypeVar("_Value")
_CLOSING_STEPS = 5000  # rows of the timeline after the last match; a longer tail gets one more
_ALL_HOLD = np.zeros(0, np.int64)
_INPUTS = ("demand", "trips", "zones", "start", "end")  # `Result.settings` describes these in words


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
        self._ids, starts = place_fleet(network, given, work.clock.start_s, for_starts)
        fleet = len(starts)
        compliant = for_drivers.permutation(fleet) < round(given.compliance * fleet)
        duties = duties_of(given.shifts, self._ids, work)
        vehicles = StartingFleet(starts, np.full(fleet, given.seats), compliant, duties)
        traffic = Traffic(network, given.speed, work.clock)
        self._engine = Engine(network, given, traffic, vehicles, requests, work.horizon)
        self._scenario = Scenario(
            network,
            given.demand,
            self._ids.to_numpy(),
            for_policy,
            work.clock,
            given.control_period,
            given.pickup_tolerance,
            given.cancel_penalty,
            given.seats,
        )
        self.policy: Policy = _own_copy(given.policy, "policy")
        self._matching = _own_copy(given.matching, "matching function")
        self.steps = _multiples_before(work.horizon, given.control_period)
        rows = self.steps + _multiples_before(given.match_tolerance, given.control_period)
        self._tallies = np.zeros((rows + _CLOSING_STEPS, len(TALLY)))
        self._counts = np.zeros((2, len(self._tallies)))  # of idle and of busy vehicles
        self._step, self._canceled_before, self._done = 0, 0, False
        self._state: FleetState | None = None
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
            rows = call_policy(self.policy, self.state)
        self._state = None  # or else the engine would complete its tables
        self._canceled_before = int(engine.state["canceled"])
        engine.apply_targets(rows, self._tallies[self._step])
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
        own = self.policy, self._matching, self._scenario.memory
        other.policy, other._matching, memory = _own_copy(own, "policy or its state.memory")
        rng, future = copy.deepcopy(self._scenario.rng), None
        if seed is not None:
            for_requests, _, rng, _ = _random_streams(checks.whole("seed", seed))
            drawn = self._work.requests(for_requests)
            future = drawn.take(np.flatnonzero(drawn.time > self._engine.state["now"]))
        other._scenario = replace(self._scenario, rng=rng, memory=dict(memory))
        other._engine = self._engine.copy(None if self._done else future)
        other._tallies, other._counts = self._tallies.copy(), self._counts.copy()
        other._state = None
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
            engine, given, network = self._engine, self._settings, self._scenario.network
            by_vehicle, metrics = summarize_run(engine, self._ids, self.totals())
            self._result = Result(
                network,
                given.demand,
                self.describe(),
                metrics,
                request_table(engine, network.arrays.ids, self._ids),
                timeline_table(self._tallies[: self._step + 1]),
                by_vehicle,
                engine.record(),
            )
            with Collector() as collected:
                warn_of_assumptions(self._result, given, self._work, engine.sim.requests)
                note_idle_shortage(self._result, given, self._work)
                note_broken_promises(engine.sim.requests, given.warmup)
            inputs = network, given.trips, given.demand, given.speed
            self._result.notes.extend([*notes_of(*inputs, self), *collected.notes])
        return self._result

    def totals(self) -> dict[str, float]:
        """Return the counts, seconds and kilometres since the warm-up (internal)."""
        given = self._settings
        return running_totals(self._engine, given.cancel_penalty * given.pickup_tolerance)

    def _reach(self, time: float) -> None:
        """Run up to a control step, and match the waiting requests if that is done in steps."""
        engine = self._engine
        self._advance(time)
        if self._matching == "fcfs" or not engine.waiting:
            return
        if callable(self._matching):
            apply_matches(engine, self.state, self._ids, self._matching(self.state))
        else:
            match_batch(engine)
        self._advance(time)

    def _advance(self, time: float) -> None:
        self._engine.advance(time)
        state, self._state = self._engine.state, None
        self._counts[0, self._step], self._counts[1, self._step] = state["idle"], state["busy"]

    def _finish(self) -> None:
        """Stop rebalancing at the horizon, and go on until every request has ended."""
        engine, last = self._engine, len(self._tallies) - 1
        engine.advance(self._work.horizon)
        engine.apply_targets(_ALL_HOLD, np.zeros(len(TALLY)))
        while not self._done:
            self._reach(self._step * self._settings.control_period if self._step < last else np.inf)
            engine.apply_targets(_ALL_HOLD, self._tallies[self._step])
            self._done = engine.at_rest
            self._step += not self._done

    def describe(self) -> Json:
        """Return the settings as plain values (internal)."""
        given, work = self._settings, self._work
        plain = {name: value for name, value in vars(given).items() if name not in _INPUTS}
        cells = given.policy if isinstance(given.policy, CoveragePolicy) else CVR()
        if isinstance(given.speed, MFD):
            plain["speed"] = {name: float(value) for name, value in asdict(given.speed).items()}
        elif isinstance(given.speed, TravelTimes):
            plain["speed"] = given.speed.source
        if callable(given.matching):
            plain["matching"] = policy_label(given.matching)
        if isinstance(given.shifts, pd.DataFrame):
            plain["shifts"] = f"a table of {len(given.shifts):,} shifts"
        plain["start_at"] = (
            "given positions" if given.has_positions else given.start_at or "uniform"
        )
        return {
            "place": self._scenario.network.name,
            **plain,
            "policy": policy_label(given.policy),
            "fleet": len(self._ids),
            "rates": work.rates,
            "requests": work.source,
            "date": work.date and work.date.isoformat(),
            "start_s": work.clock.start_s,
            "clock_change": [*work.clock[1:]] if work.clock.shift_s else None,
            "duration_s": work.horizon,
            "cell_method": cells.method,
            "cell_radius": float(cells.radius),
            "follows_centroids": cells is given.policy,
            "version": __version__,
        }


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

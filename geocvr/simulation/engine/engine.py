"""The engine: it owns a run's arrays, and calls the kernels that change them."""

import copy
import math
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.errors import GridlockError, SettingsError
from geocvr._core.kernels.jit import compiled_for
from geocvr.demand.requests import Requests
from geocvr.network.model import Network
from geocvr.network.shapes import shapes_of
from geocvr.policies.observation import BOOKED, STOP, VEHICLE, WAITING, FleetTables, Observation
from geocvr.policies.vehicle_states import (
    CARRYING,
    DISTANCE,
    KILOMETRES,
)
from geocvr.simulation.engine.arrays import (
    LOGS,
    NONE,
    SLACK,
    new_arrays,
)
from geocvr.simulation.engine.charging import ACCOUNT, read_accounts
from geocvr.simulation.engine.control import (
    apply_targets,
    deduct_metres_ahead,
    describe_fleet,
    describe_waiting,
)
from geocvr.simulation.engine.events import (
    BOOKING,
    FULL,
    GRIDLOCK,
    SITE_EVENT,
    advance,
    change_period,
)
from geocvr.simulation.engine.matching import fill_insertion_costs, try_pair
from geocvr.simulation.engine.rules.bookings import (
    Spells,
    describe_bookings,
)
from geocvr.simulation.engine.site_events import handle_site_events, restrict_targets
from geocvr.simulation.fleet import StartingFleet
from geocvr.simulation.results.record import Record
from geocvr.simulation.settings import Settings
from geocvr.simulation.traffic import Traffic

LOG_ROWS = 2**17
DRIVING_WEIGHT = 0.5
"""In a pooled insertion's cost, a second of the vehicle's time counts as this much of a rider's."""


class Engine:
    """The vehicles and requests of one run, at one time.

    Attributes
    ----------
    sim, state
        The arrays, and among them the time, the speed and the counters.
    router, kmh
        The router of the present period, and the km/h of one of its cost units a second.
    fleet
        The vehicles as they began, and their sites.
    metres_in_warmup, accounts_in_warmup
        What each vehicle had driven, used and charged when the warm-up ended.
    """

    def __init__(
        self,
        network: Network,
        settings: Settings,
        traffic: Traffic,
        fleet: StartingFleet,
        requests: Requests,
        horizon: float,
        answer_booking: Callable[["Engine"], None],
    ) -> None:
        self._answer_booking = answer_booking
        self._network, self._traffic, self.fleet = network, traffic, fleet
        self._shapes = shapes_of(network)
        self._logs: dict[str, list[dict[str, Records]]] = {name: [] for name in LOGS}
        self.sim = new_arrays(network, traffic, fleet, requests, LOG_ROWS)
        self.state: Records = self.sim.engine_state[0]
        self.has_bookings = bool((requests.earliest > requests.time).any())
        duties = fleet.duties
        self.spells = Spells(
            duties.vehicle.searchsorted(np.arange(len(fleet.ids) + 1)), *duties[1:]
        )
        self._configure(settings, horizon)
        self.metres_in_warmup = np.zeros_like(self.sim.metres)
        self.accounts_in_warmup = np.zeros(len(fleet.batteries), ACCOUNT)
        self._warmup_end = settings.warmup or math.inf
        period, speed = self._enter_period(0.0), self.sim.speed_by_cars[0]
        self.sim.speeds[0] = 0.0, 0.0, speed, period
        self.state["period"], self.state["speed"], self.state["speeds"] = period, speed, 1
        self._observations: list[weakref.ref[Observation]] = []
        self._compiled: dict[Callable[..., Any], Callable[..., Any]] = {}

    @property
    def electric(self) -> bool:
        """Whether any vehicle has a battery."""
        return len(self.fleet.batteries) > 0

    @property
    def waiting(self) -> int:
        """The number of requests that have no vehicle yet."""
        state = self.state
        return int(state["arrived"] - state["matched"] - state["canceled"])

    @property
    def waiting_rows(self) -> Ints:
        """The requests that have no vehicle yet, oldest first."""
        state = self.state
        return self.sim.unmatched[state["canceled"] : state["arrived"] - state["matched"]]

    @property
    def at_rest(self) -> bool:
        """Whether every request so far has ended, and no vehicle is moving or at a stop."""
        state = self.state
        ended = state["dropoffs"] + state["canceled"] == state["arrived"]
        return bool(ended and not state["driving"] and not state["stopped"])

    def advance(self, until: float) -> None:
        """Run every event up to and including time `until`."""
        self.before_change()
        while (pause := min(self._warmup_end, self._period_end)) <= until and pause < math.inf:
            if pause == self._warmup_end:
                self._run_events(math.nextafter(pause, 0))
                self.metres_in_warmup, self._warmup_end = self.metres(), math.inf
                if self.electric:
                    accounts = self.accounts_in_warmup = self.accounts()
                    batteries = self.sim.batteries
                    batteries["lowest_kwh"] = accounts["soc"] * batteries["capacity_kwh"]
            elif until == math.inf and self.at_rest:
                break
            else:
                self._run_events(math.nextafter(pause, 0))  # an edge entered at `pause` pays anew
                self.router.forget()
                period = self._enter_period(pause)
                change_period(self.router.graph, self.sim, pause, period)
        self._run_events(until)

    def observe(
        self, canceled_before: int, idle_counts: Floats, busy_counts: Floats
    ) -> Observation:
        """Return a copy of the present, less the first `canceled_before` cancellations."""
        sim, state = self.sim, self.state
        arrived, pickups, speed = state["arrived"], state["pickups"], float(state["speed"])
        rows = self.waiting_rows
        waiting = np.empty(len(rows), WAITING)
        self.call(describe_waiting, sim.requests, rows, waiting)
        seen = Observation(
            float(state["now"]),
            speed * self.kmh,
            speed,
            self,
            waiting=waiting,
            canceled=sim.canceled[canceled_before : state["canceled"]],
            request_s=sim.seen_s[:arrived],
            request_origin=sim.seen_origin[:arrived],
            pickup_s=sim.pickups[0, :pickups],
            wait_s=sim.pickups[1, :pickups],
            idle_counts=idle_counts,
            busy_counts=busy_counts,
        )
        self._observations.append(weakref.ref(seen))
        return seen

    def idle_vehicles(self) -> Records:
        """Describe the idle vehicles, for an observation."""
        return self._describe(FleetTables(np.empty(self.state["idle"], VEHICLE)), True).vehicles

    def tables(self) -> FleetTables:
        """Describe the whole fleet, for an observation."""
        vehicles = np.empty(len(self.sim.vehicles), VEHICLE)
        stops, batteries = np.empty(self.state["planned_stops"], STOP), self.fleet.batteries.copy()
        bookings = np.empty(self.has_bookings * len(stops) // 2, BOOKED)
        if self.has_bookings:
            bookings = bookings[: self.call(describe_bookings, self.sim, bookings)]
            stops = stops[: len(stops) - 2 * len(bookings)]
        tables = self._describe(FleetTables(vehicles, stops, batteries, bookings), False)
        if self.electric:
            accounts = self.accounts()
            batteries["soc"], batteries["charger"] = accounts["soc"], self.chargers()
            batteries["until_soc"] = self.sim.batteries["until_soc"]
            vehicles["free_in_s"] += accounts["full_in_s"]
        return tables

    def accounts(self) -> Records:
        """Return an ACCOUNT for each vehicle of an electric fleet."""
        accounts = np.empty(len(self.sim.batteries), ACCOUNT)
        self.call(read_accounts, self.sim, accounts)
        return accounts

    def chargers(self) -> Ints:
        """Return the charger that each vehicle is at or heading for, or NONE."""
        site = self.sim.vehicles["site"]
        return np.where(site < self.state["chargers"], site, NONE)

    def post(self, rows: Ints, *fields: ArrayLike) -> None:
        """Handle a site event for each vehicle in turn. `fields` begin with its kind."""
        if len(rows):
            self.before_change()
            events = self.sim.site_events[: len(rows)][::-1]
            for name, values in zip(events.dtype.names, (rows, *fields), strict=False):
                events[name] = values
            self.state["site_events"] = len(rows)
            self.call(handle_site_events, self.router.graph, self.sim)
            self._run_events(self.state["now"])

    def apply_targets(self, targets: Ints, tally: Floats) -> None:
        """Give the idle vehicles their target rows, and fill in a row of the timeline."""
        self.before_change()
        targets = np.array(targets, np.int64)
        if self.state["has_sites"] or self.has_bookings:
            self.call(restrict_targets, self.router.graph, self.sim, targets)
        self.call(apply_targets, self.sim, targets, tally)
        tally[-2] *= self.kmh

    def insertion_costs(self, now: Observation) -> Floats:
        """Return each waiting request's cost (columns) for each vehicle (rows), or infinity."""
        if (now.time_s, len(now.waiting)) != (self.state["now"], self.waiting):
            raise SettingsError("insertion_costs() needs the run's present state, not a past one.")
        requests = now.waiting["request"].copy()
        costs = np.full((len(self.sim.vehicles), len(requests)), np.inf)
        if (
            self.state["busy_available"]
            or self.electric
            or self.has_bookings
            or self.fleet.features.any()
        ):
            fill_insertion_costs(self.router.graph, self.sim, requests, costs)
            return costs
        # With only idle vehicles to choose from, one search from each origin reaches them all.
        budgets = (self.sim.requests["latest_pickup"][requests] - now.time_s) * now.speed
        drives = self.router.costs(now.approach, now.waiting["origin"], budgets.max(initial=0) + 1)
        drives += now.ahead[:, None]
        costs[now.idle.vehicle] = np.where(drives <= budgets + SLACK, drives, np.inf)
        return costs

    def assign(self, vehicle: int, request: int) -> bool:
        """Give a waiting request to a vehicle, and say whether that could be done."""
        self.before_change()
        self.make_room()
        available = self.sim.vehicles["block"][vehicle] != NONE
        done = available and try_pair(self.router.graph, self.sim, int(vehicle), int(request))
        if self.state["site_events"]:  # it had to leave its charger first
            self.call(handle_site_events, self.router.graph, self.sim)
            return self.assign(vehicle, request)
        return done

    def make_room(self) -> None:
        """Make sure that the log of decisions has room for a control step."""
        if self.state["decisions"] + 4 * len(self.sim.vehicles) >= len(self.sim.decisions):
            self._drain_logs()

    def reopen_waiting(self) -> None:
        """Forget that the waiting requests were out of reach."""
        self.sim.requests["in_reach_at"][self.waiting_rows], self.state["retry"] = 0, True

    def metres(self) -> Floats:
        """Return what each vehicle has driven so far, in a column for each of KILOMETRES."""
        metres = self.sim.metres.copy()
        deduct_metres_ahead(self.sim, metres)
        return metres

    def record(self) -> tuple[Record, pd.DataFrame]:
        """Return what places every vehicle at any time, and the visits. This empties the logs."""
        self._drain_logs()
        logs = {name: _join(chunks) for name, chunks in self._logs.items()}
        periods, logs["speeds"]["period"] = np.unique(logs["speeds"]["period"], return_inverse=True)
        costs = np.array([self._traffic.costs(period) for period in periods])
        visits = logs.pop("visits")
        return Record(starts=self.fleet.node, costs=costs, **logs), visits

    def copy(self, future: Requests | None = None) -> "Engine":
        """Return an independent engine, with `future` in place of the requests still to come."""
        other, old = copy.copy(self), self.sim
        other._logs = {name: list(chunks) for name, chunks in self._logs.items()}
        other._observations, arrived = [], self.state["arrived"]
        known = old.requests if future is None else old.requests[:arrived]
        columns = [known[name] for name in Requests._fields]
        if future is not None:
            columns = [np.concatenate(pair) for pair in zip(columns, future, strict=True)]
        new = new_arrays(
            self._network, self._traffic, self.fleet, Requests(*columns), len(old.moves)
        )
        other.has_bookings |= bool((new.requests["earliest"] > new.requests["time"]).any())
        new = other.sim = new._replace(routes=old.routes.copy())
        other.state = new.engine_state[0]
        new.requests[:arrived] = old.requests[:arrived]
        for name in set(old._fields) - {
            "requests",
            "search",
            "length",
            "speed_by_cars",
            "planned",
            "waypoints",
        }:
            target, source = getattr(new, name), getattr(old, name)
            used = min(target.shape[-1], source.shape[-1])
            target[..., :used] = source[..., :used]
        return other

    def _describe(self, tables: FleetTables, idle_only: bool) -> FleetTables:
        self.call(
            describe_fleet, self._shapes, self._network.arrays.xy, self.sim, idle_only, tables
        )
        return tables

    def before_change(self) -> None:
        """Fill in the tables of the observations that someone keeps."""
        while self._observations:
            if (kept := self._observations.pop()()) is not None:
                kept.tables()

    def _configure(self, settings: Settings, horizon: float) -> None:
        state, pooled = self.state, bool(self.fleet.seats.max() > 1)
        for name in ("warmup", "match_tolerance", "pickup_tolerance", "control_period"):
            state[name] = getattr(settings, name)
        state["horizon"] = horizon
        state["overhead"] = self._traffic.overhead_s
        state["pickup_duration"] = settings.boarding + self._traffic.overhead_s
        state["dropoff_duration"] = settings.boarding
        state["max_delay"] = settings.max_delay if pooled else np.inf
        state["max_detour"] = (pooled and settings.max_detour) or np.inf
        state["chaining"] = settings.chaining or settings.matching == "lookahead"
        state["busy_available"], state["at_once"] = state["chaining"] or pooled, np.inf
        state["pooled"], state["reserve_soc"] = pooled, settings.reserve_soc
        fleet = self.fleet
        state["chargers"] = 0 if fleet.chargers is None else len(fleet.chargers)
        state["free_spaces"] = 0 if fleet.stands is None else fleet.stands.capacity.sum()
        state["has_sites"] = self.electric or fleet.stands is not None or fleet.depots is not None
        state["distances"] = len(KILOMETRES) if state["has_sites"] else DISTANCE[CARRYING] + 1
        state["driving_weight"] = DRIVING_WEIGHT
        state["first_come"] = state["hands_over"] = settings.matching in ("fcfs", "lookahead")

    def _enter_period(self, time: float) -> int:
        period, self._period_end = self._traffic.period_at(time)
        self.router, self.kmh = self._traffic.router(period), self._traffic.kmh(period)
        if len(self.sim.nearest):
            self._find_nearest_sites()
        return period

    def _find_nearest_sites(self) -> None:
        nearest, chargers, stands = self.sim.nearest, self.fleet.chargers, self.fleet.stands
        nearest["charger"] = NONE
        if chargers is not None:
            nearest["charger"], nearest["charger_cost"] = chargers.nearest(self.router)
        if stands is not None:
            nearest["stand"] = self.state["chargers"] + stands.nearest(self.router).site
        cost = np.maximum(self.router.edge_cost, 1e-9)
        self.state["most_metres"] = (self.sim.length / cost).max() * (1 + SLACK)

    def call(self, kernel: Callable[..., Any], *arguments: object) -> Any:
        """Call a kernel that runs at every step, always with arguments of the same types."""
        if kernel not in self._compiled:
            self._compiled[kernel] = compiled_for(kernel, *arguments)
        return self._compiled[kernel](*arguments)

    def _run_events(self, until: float) -> None:
        while True:
            status = self.call(advance, self.router.graph, self.sim, float(until))
            if status == FULL:
                self._drain_logs()
                self._repack_routes()
            elif status == SITE_EVENT:
                self.call(handle_site_events, self.router.graph, self.sim)
            elif status == BOOKING:
                self._answer_booking(self)
            else:
                break
        if status == GRIDLOCK:
            raise GridlockError(
                f"Gridlock at {self.state['now']:,.0f} s: with {len(self.sim.vehicles):,} vehicles "
                f"and {self.state['private_cars']:,} private cars, the MFD's speed is 0. Its "
                "default fits central Shenzhen. For a larger city pass speed=MFD(scale=...) "
                "(--speed mfd:scale=...) or a constant speed, or lower the fleet or the rates."
            )

    def _drain_logs(self) -> None:
        for name, chunks in self._logs.items():
            log = getattr(self.sim, name)[: self.state[name]]
            chunks.append({column: log[column].copy() for column in log.dtype.names})
            self.state[name] = 0

    def _repack_routes(self) -> None:
        """Keep only the routes that are still to be driven, with as much room again."""
        vehicles, old = self.sim.vehicles, self.sim.routes
        lengths = vehicles["route_end"] - vehicles["route"]
        ends, live = lengths.cumsum(), int(lengths.sum())
        routes = np.empty(max(len(old), 2 * (live + len(self.sim.search.labels))), np.int32)
        routes[:live] = old[np.arange(live) + (vehicles["route_end"] - ends).repeat(lengths)]
        vehicles["route"], vehicles["route_end"], self.state["routes"] = ends - lengths, ends, live
        self.sim = self.sim._replace(routes=routes)


def _join(chunks: list[dict[str, Records]]) -> pd.DataFrame:
    """Empty `chunks` into one table."""
    columns = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    chunks.clear()
    return pd.DataFrame(columns, copy=False)

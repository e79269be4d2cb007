"""Steady advice for a live fleet, update after update."""

import copy
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np

from geocvr._core import checks, limits
from geocvr._core.arrays import Bools, Floats, Ints, Records
from geocvr._core.clock import LocalClock
from geocvr._core.errors import SettingsError, about
from geocvr._core.files import PathLike
from geocvr._core.notes import note, warn
from geocvr._core.units import DAY_S
from geocvr.demand.model import DemandLike
from geocvr.dispatch.advice import advice_table, steady_targets, with_requests
from geocvr.dispatch.charging import (
    forget_equipment,
    take_orders,
    within_range,
)
from geocvr.dispatch.clock import (
    JUMP_S,
    Timestamp,
    is_corrected,
    read_timestamp,
    seconds_between,
    seconds_since,
)
from geocvr.dispatch.feed import FEED, REQUESTS, Rows, read_request_rows, read_vehicle_rows
from geocvr.dispatch.fleet import NOWHERE, LiveFleet
from geocvr.dispatch.history import History, usable_reports
from geocvr.dispatch.intake import as_last_reported, as_reported
from geocvr.dispatch.matching import match_requests
from geocvr.dispatch.observation import describe_fleet, observe, vehicle_ids, waiting_records
from geocvr.dispatch.offers import drop_pickups, follow_offers
from geocvr.dispatch.rehearsal import VEHICLES, rehearsal
from geocvr.dispatch.store import DispatcherState, plain_entries, read_dispatcher, write_dispatcher
from geocvr.io.columns.hints import Columns, Hints, Units
from geocvr.io.columns.times import TimeLike, TimeOptions
from geocvr.network.load import Place, load_network
from geocvr.network.locate.sites import SiteSource
from geocvr.network.model import Network
from geocvr.network.routing.router import Router
from geocvr.network.times.model import TravelTimes
from geocvr.policies.baselines import DoNothing
from geocvr.policies.charging.rules import ChargingRule, charging_orders
from geocvr.policies.fleet_state import FleetState, Memory, Scenario
from geocvr.policies.names import BUILT_IN, as_policy, policy_label
from geocvr.policies.targets import Matcher, Policy, PolicyLike, call_policy
from geocvr.policies.vehicle_states import (
    ACTIVE,
    CARRYING,
    HOLDING,
    IS_BUSY,
    IS_IDLE,
    TO_CHARGER,
)
from geocvr.simulation.inputs import check_settings, load_inputs
from geocvr.simulation.settings import LoadedSettings, Settings
from geocvr.simulation.traffic import MFD, Traffic
from geocvr.simulation.vehicle_types import VehicleType, VehicleTypes, has_batteries, types_label

_SEEN_BY_POLICIES = ("control_period", "pickup_tolerance", "cancel_penalty", "seats", "reserve_soc")
_OF_BATTERIES = ("vehicle_types", "chargers", "charging")
_SHARED = (
    "policy",
    "demand",
    "speed",
    "match_tolerance",
    "seed",
    *_SEEN_BY_POLICIES,
    *_OF_BATTERIES,
)
_OWN = ("min_change", "history", "fleet", "timezone", "matching")


class Dispatcher:
    """Tells the idle vehicles of a live fleet where to go, and remembers what it has seen and said.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes.
    policy
        As for :func:`simulate`.
    demand
        A :class:`Demand`, or trips to fit one to.
    speed
        Km/h, a list of km/h for each hour, ``"roads"`` or a :class:`TravelTimes`.
    control_period
        The usual seconds between updates. They may come sooner or later.
    min_change
        A vehicle on its way keeps its target unless the new one is this many metres from it.
    history
        The seconds of past requests that are kept at least. At most twice as many are.
    fleet
        How many vehicles to make room for from the start. More are taken as they come.
    timezone
        The city's time zone, for feeds in UTC or in Unix seconds.
    match_tolerance, pickup_tolerance, cancel_penalty, seats, seed
        As for :func:`simulate`. They tell the policy how the fleet serves its riders.
    vehicle_types, chargers, charging, reserve_soc
        As for :func:`simulate`, for advice on charging. Each update then reports the `soc`.
    matching
        A rule or a function as for :func:`simulate`. The advice then names a request for a vehicle.

    Examples
    --------
    >>> city = load_network("demo")
    >>> live = Dispatcher(city, policy="cvr")
    >>> taxis = city.nodes.iloc[:3].set_axis(["a", "b", "c"])
    >>> live.update("08:00", taxis)["changed"].tolist()
    [True, True, True]
    >>> live.update("08:00:30", taxis)["changed"].tolist()
    [False, False, False]
    """

    def __init__(
        self,
        place: Place,
        *,
        policy: PolicyLike = "anticipate",
        demand: DemandLike | None = None,
        speed: float | Sequence[float] | str | TravelTimes = 36,
        control_period: float = 30,
        min_change: float = 300,
        history: float = 21600,
        fleet: int = 0,
        timezone: str | None = None,
        match_tolerance: float = Settings.match_tolerance,
        pickup_tolerance: float = Settings.pickup_tolerance,
        cancel_penalty: float = Settings.cancel_penalty,
        seats: int = Settings.seats,
        seed: int = Settings.seed,
        vehicle_types: VehicleTypes | None = Settings.vehicle_types,
        chargers: SiteSource | None = Settings.chargers,
        charging: str | ChargingRule = Settings.charging,
        reserve_soc: float = Settings.reserve_soc,
        matching: str | Matcher | None = None,
    ) -> None:
        shared = Settings(
            policy=policy,
            demand=demand,
            speed=speed,
            control_period=control_period,
            match_tolerance=match_tolerance,
            pickup_tolerance=pickup_tolerance,
            cancel_penalty=cancel_penalty,
            seats=seats,
            seed=seed,
            vehicle_types=vehicle_types,
            chargers=chargers,
            charging=charging,
            reserve_soc=reserve_soc,
            matching=Settings.matching if matching is None else matching,
        )
        given = check_settings(vars(shared))
        checks.number("control_period", control_period, 1, DAY_S)
        if isinstance(given.speed, MFD):
            raise SettingsError(
                "An MFD needs a simulation's count of cars. Give a dispatcher's speed as km/h, "
                "km/h for each hour, 'roads' or a TravelTimes."
            )
        self._min_change = checks.number("min_change", min_change)
        self._history = checks.number("history", history, 60, limits.DURATION_S)
        self._fleet = checks.whole("fleet", fleet, 0, limits.FLEET)
        self._timezone = TimeOptions(timezone=timezone).timezone
        self._network = load_network(place)
        self._settings = load_inputs(self._network, given)
        self._traffic = Traffic(self._network, self._settings.speed, LocalClock())
        self._policy: Policy = given.policy
        self._charging, self._types = (
            given.charging,
            given.vehicle_types or (VehicleType("vehicle"),),
        )
        electric = has_batteries(self._types)
        self._chargers = self._settings.chargers if electric else None
        if electric and self._chargers is None:
            raise SettingsError("A dispatcher needs `chargers` to advise vehicles with batteries.")
        self._matching = matching
        if matching is not None and max(each.seats or given.seats for each in self._types) > 1:
            note("The advice pools no rides: a vehicle gets one party at a time, if it fits.")
        rng = np.random.default_rng(given.seed)
        self._state = DispatcherState(None, LiveFleet.vacant(self._fleet), History(), {}, rng)
        self._warm_up()

    def __repr__(self) -> str:
        time = self._state.time
        when = "no update yet" if time is None else f"last update at {time.text}"
        return f"<Dispatcher in {self._network.name} with {policy_label(self._policy)}, {when}>"

    def update(
        self,
        time: TimeLike,
        vehicles: Rows | None = None,
        *,
        requests: Rows | None = None,
        columns: Columns | None = None,
        units: Units | None = None,
    ) -> gpd.GeoDataFrame:
        """Take in the fleet as it is now, and return a target for each idle vehicle.

        If this raises an error, the dispatcher stays as it was.

        Parameters
        ----------
        time
            Seconds, a time of day or a datetime, and never before that of the last update.
        vehicles
            A table or a list of dicts, with an id (``vehicle``, ``id`` or the index) and a point
            or ``lon`` and ``lat``. It may have a ``status`` (idle, assigned, carrying or off_duty),
            a ``heading`` in degrees from north, ``dropoff_lon``, ``dropoff_lat`` and
            ``dropoff_in_s``, and a ``type`` and ``seats``. An electric vehicle has a ``soc``, and
            may have the status to_charger, queuing or charging. With ``None``, each vehicle is as
            it was last reported.
        requests
            Those that are new or have changed since the last update, each with a point or ``lon``
            and ``lat``. They may have an ``id``, a ``time``, a ``status`` (waiting, assigned,
            picked_up or canceled) and the rider's ``wait_s``.
        columns, units
            Map geocvr's names to those of your columns, and to their units, as in
            ``{"occupied": "meter_on"}`` and ``{"dropoff_in_s": "min"}``.

        Returns
        -------
        geopandas.GeoDataFrame
            A row for each of `vehicles`, by id, with the columns of :func:`rebalance`. Then come
            ``changed``, which is true where the target is new, and ``problem``, which says why a
            vehicle could not be placed. Such a vehicle has no target, and nor has a busy one.
            With chargers, ``charger`` and ``until_soc`` say where to charge and how far.
            With matching, ``request`` is the id of the rider that the vehicle is to pick up next.
            ``attrs["left_out"]`` names the requests that could not be used, and with matching
            ``attrs["unmatched"]`` those that wait without a vehicle.
        """
        network, given = self._network, self._settings
        hints = Hints.checked(columns, units, FEED, REQUESTS)
        with about("time"):
            stamp = read_timestamp(time, self._timezone)
            last, now = self._going_on_to(stamp)
        with about("vehicles"):
            rows = None if vehicles is None else read_vehicle_rows(vehicles, hints)
        with about("requests"):
            asked = read_request_rows(requests, hints)
        fleet, history = last.fleet, last.history
        if cut := now - history.since_s >= 2 * self._history:
            since_s = now - self._history
            reported_s = min(since_s, fleet.records["reported_s"].max(initial=0))
            fleet, history = fleet.since(reported_s, self._fleet), history.since(since_s)
        router, speed, _ = self._roads_at(stamp.time_of_day_s, now)
        if rows is None:
            elapsed = now - last.history.update_s.max(initial=0)
            intake = as_last_reported(network, fleet, now, elapsed)
        else:
            types = given.vehicle_types
            intake = as_reported(network, router, speed, fleet, rows, now, types, self._chargers)
        fleet, records, before = intake.fleet, intake.fleet.records, intake.before
        reports, left_out = usable_reports(
            network, asked, history.followed, stamp, now, self._timezone
        )
        history = history.with_requests(reports, now, given.match_tolerance)
        history = follow_offers(records, before, history, reports)
        if not history.reports_waits:  # the drive to the rider then stands in for the wait
            began = before["assigned_s"][records["state"] == CARRYING]
            history = history.with_pickups([(now, now - t) for t in began[np.isfinite(began)]])
        # Policies may count on a fleet of one size and a past that only grows. Where that ends,
        # so does what they have derived from it.
        memory = last.memory
        if cut or len(fleet.keys) != len(last.fleet.keys):
            memory = plain_entries(memory)
        current = DispatcherState(
            stamp, fleet, history, dict(memory), copy.deepcopy(last.rng), last.doubt
        )
        current = self._counted(current, now)
        if self._matching is not None and history.waiting:
            self._match(current)
            current = self._counted(current, now)
        drop_pickups(records, before)
        changed = self._steer(current, before)
        table = advice_table(network, router, intake, changed, self._chargers)
        if self._matching is not None:
            table = with_requests(table, intake, current.history)
        table.attrs |= {"requests_left_out": len(left_out), "left_out": left_out}
        self._state = current
        return table

    @property
    def settings(self) -> LoadedSettings:
        """Those that it shares with a simulation (internal)."""
        return self._settings

    @property
    def network(self) -> Network:
        """The roads (internal)."""
        return self._network

    @property
    def state(self) -> DispatcherState:
        """All that updates change. No update changes this object (internal)."""
        return self._state

    def _counted(self, current: DispatcherState, now: float) -> DispatcherState:
        """Return the state with the present numbers of idle and busy vehicles in its history."""
        state, period = current.fleet.records["state"], self._settings.control_period
        idle, busy = int(IS_IDLE[state].sum()), int(IS_BUSY[state].sum())
        return current._replace(history=current.history.with_counts(idle, busy, now, period))

    def _match(self, current: DispatcherState) -> None:
        assert current.time is not None
        history, now = current.history, float(current.history.update_s[-1])
        named = history.keys_by_number()
        if any(each.number not in named for each in history.waiting):
            warn("Requests without an id cannot be matched. Give each one an id.")
        router, speed, _ = self._roads_at(current.time.time_of_day_s, now)
        waiting = waiting_records([r for r in history.waiting if r.number in named], router, speed)
        if len(waiting) and len(current.fleet.keys):
            traffic = self._traffic.held_at(self._period(current.time.time_of_day_s, now))
            describe = partial(self._fleet_state, current)
            match_requests(self._settings, traffic, current.fleet.records, waiting, describe)

    def _steer(self, current: DispatcherState, before: Records) -> Bools:
        """Give the idle vehicles chargers and targets, and tell whose advice has changed."""
        records = current.fleet.records
        if self._chargers is not None:
            orders = charging_orders(self._charging, self._fleet_state(current))
            take_orders(records, self._chargers, orders)
        changed = records["charger"] != before["charger"]
        changed &= IS_IDLE[records["state"]] | (records["state"] == TO_CHARGER)
        changed |= records["request"] != before["request"]
        if len(idle := np.flatnonzero(IS_IDLE[records["state"]])):
            proposed = self._call_policy(current)
            target, holds = steady_targets(self._network, records[idle], proposed, self._min_change)
            changed[idle] |= target != records["target"][idle]
            records["target"][idle], records["holds"][idle] = target, holds
            records["state"][idle] = np.where(holds, HOLDING, ACTIVE)
        return changed

    def save(self, folder: PathLike) -> None:
        """Save the dispatcher as JSON and Parquet files, for :func:`load_dispatcher`.

        Parameters
        ----------
        folder
            A new or empty folder, or one that holds a saved dispatcher, which is replaced whole.
        """
        settings = {name: getattr(self._settings, name) for name in _SHARED}
        settings |= {name: getattr(self, f"_{name}") for name in _OWN}
        label = settings["policy"] = policy_label(self._policy)
        settings["own_policy"] = label
        with suppress(SettingsError):
            settings["own_policy"] = None if as_policy(label) == self._policy else label
        settings["vehicle_types"] = self._settings.vehicle_types and types_label(self._types)
        for name, rule in (("charging", self._charging), ("matching", self._matching)):
            settings[f"own_{name}"] = policy_label(rule) if callable(rule) else None
            settings[name] = settings[f"own_{name}"] or rule
        write_dispatcher(self._network, settings, self._state, folder)

    def _going_on_to(self, stamp: Timestamp) -> tuple[DispatcherState, float]:
        """Return the state from which an update goes on, and its seconds since the first."""
        last = self._state
        if last.time is None:
            return last, 0.0
        then = float(last.history.update_s[-1])
        if is_corrected(last.time, last.doubt, stamp):
            warn(
                f"The time {last.time.text} is taken for a mistake, since the feed goes on at "
                f"{stamp.text}. Vehicles keep their targets, but past requests are forgotten."
            )
            return DispatcherState(None, last.fleet.restarted(then), History(), {}, last.rng), 0.0
        if seconds_between(last.time, stamp) < -JUMP_S:
            self._state = last._replace(doubt=stamp)
        gap = seconds_since(last.time, stamp)
        return last._replace(doubt=last.time if gap > JUMP_S else None), round(then + gap, 6)

    def _resume(self, saved: DispatcherState) -> None:
        """Go on from a save. The policy sees the last update again, to rebuild its memory."""
        memory: Memory = {}
        saved = saved._replace(fleet=saved.fleet.since(-np.inf, self._fleet))
        if IS_IDLE[saved.fleet.records["state"]].any():
            memory = copy.deepcopy(saved.memory)
            self._call_policy(saved._replace(memory=memory, rng=copy.deepcopy(saved.rng)))
        self._state = saved._replace(memory=memory | saved.memory)

    def _call_policy(self, current: DispatcherState) -> Ints:
        state = self._fleet_state(current)
        targets = call_policy(self._policy, state)
        return targets if self._chargers is None else within_range(state, targets)

    def _fleet_state(
        self, current: DispatcherState, insertion_costs: Callable[[], Floats] | None = None
    ) -> FleetState:
        assert current.time is not None
        given, now = self._settings, float(current.history.update_s[-1])
        router, speed, kmh = self._roads_at(current.time.time_of_day_s, now)
        fleet = describe_fleet(current.fleet, now, given.seats, self._types)
        names = np.array([each.name for each in self._types], object)
        seen_by_policies = {name: getattr(given, name) for name in _SEEN_BY_POLICIES}
        seen_by_policies["seats"] = int(fleet.vehicles["seats"].max(initial=given.seats))
        scenario = Scenario(
            self._network,
            given.demand,
            vehicle_ids(current.fleet),
            current.rng,
            LocalClock(current.time.time_of_day_s - now),  # which follows changes of the clocks
            memory=current.memory,
            type_names=names[current.fleet.records["kind"]] if given.vehicle_types else None,
            chargers=self._chargers,
            **seen_by_policies,
        )
        requests = current.history.unmatched(current.fleet.records["request"])
        waiting = waiting_records(requests, router, speed)
        seen = observe(fleet, current.history, waiting, speed, kmh, given.control_period)
        return FleetState(scenario, router, seen, insertion_costs)

    def _period(self, time_of_day_s: float, now: float) -> int:
        return self._traffic.period_at(time_of_day_s if self._traffic.daily else now)[0]

    def _roads_at(self, time_of_day_s: float, now: float) -> tuple[Router, float, float]:
        """Return the router, the cost covered in a second, and the speed in km/h."""
        traffic, period = self._traffic, self._period(time_of_day_s, now)
        speed = float(traffic.speed_by_cars(0, 0)[0])
        return traffic.router(period), speed, speed * traffic.kmh(period)

    def _warm_up(self) -> None:
        """Run a copy through each period of the day. A user's policy sees no made-up fleet."""
        trial, times = copy.copy(self), [0.0]
        if type(self._policy) not in BUILT_IN.values():
            trial._policy = DoNothing()
        if callable(self._charging):
            trial._charging = "threshold"
        if callable(self._matching):
            trial._settings = copy.copy(self._settings)
            trial._settings.matching = "batch"
        equipment = {"type": self._types[0].name, "soc": np.linspace(1, 0, VEHICLES)}
        while (end := self._traffic.period_at(times[-1])[1]) < DAY_S:
            times.append(end)
        with warnings.catch_warnings(action="ignore"):
            for time, vehicles, requests in rehearsal(self._network, sorted({*times, 299, 300})):
                trial.update(time, vehicles.assign(**equipment), requests=requests)


def load_dispatcher(folder: PathLike, **settings: Any) -> Dispatcher:
    """Load a dispatcher that :meth:`Dispatcher.save` wrote, to go on from its last update.

    Parameters
    ----------
    folder
        The folder that it was saved in.
    **settings
        Settings of :class:`Dispatcher` to use in place of the saved ones. A policy, or a charging
        or matching function, of your own is not saved, so pass it again.

    Returns
    -------
    Dispatcher
        The dispatcher, with its roads, its history and each vehicle's target.
    """
    network, saved, current = read_dispatcher(folder)
    own = {name: saved.pop(f"own_{name}", None) for name in ("policy", "charging", "matching")}
    for name in settings:
        checks.choice("A setting of a saved dispatcher", name, saved)
    for name, label in own.items():
        if label is not None and name not in settings:
            raise SettingsError(
                f"The dispatcher in {folder} had your own {name}, {label}, whose code is not "
                f"saved. Pass it again as `{name}`."
            )
    dispatcher = Dispatcher(network, **saved | settings)
    if dispatcher._matching is None:
        current.fleet.records["request"] = NOWHERE
    forget_equipment(current.fleet.records, saved, dispatcher._settings)
    dispatcher._resume(current)
    return dispatcher

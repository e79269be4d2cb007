"""The state of the fleet, as a rebalancing policy or a matching function sees it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geocvr._core.arrays import Floats, Ids, Ints, read_only
from geocvr._core.clock import LocalClock
from geocvr._core.errors import SettingsError
from geocvr._core.units import DAY_S
from geocvr.demand.model import Demand
from geocvr.demand.requests import as_words
from geocvr.network.locate.sites import Sites, ids_or_missing
from geocvr.network.model import Network
from geocvr.network.routing.router import Router
from geocvr.policies.observation import Observation
from geocvr.policies.vehicle_states import CHARGING, QUEUING, STATE_NAMES, STOP_KINDS, TO_CHARGER

Memory = dict[Hashable, Any]
"""Whatever a policy keeps through one run."""


@dataclass(frozen=True)
class Scenario:
    """What every :class:`FleetState` of one run shares."""

    network: Network
    demand: Demand
    vehicle_ids: Ids
    rng: np.random.Generator
    clock: LocalClock = field(default_factory=LocalClock)
    control_period: float = 10.0
    pickup_tolerance: float = 300.0
    cancel_penalty: float = 1.5
    seats: int = 1
    memory: Memory = field(default_factory=dict)
    type_names: Ids | None = None  # of each vehicle, if the fleet has types
    chargers: Sites | None = None
    reserve_soc: float = 0.0
    words: tuple[str, ...] = ()  # for features and needs


class FleetState:
    """What a policy or a matching function may know at one control step. It is read-only.

    It holds the present and the past, and never a future request. ``len(state)`` is the number of
    idle vehicles. A policy is any function from a `FleetState` to the idle vehicles' targets.

    Examples
    --------
    >>> import geocvr
    >>> state = geocvr.Simulation("demo", fleet=3).state
    >>> state.all_vehicles["state"].tolist()
    ['holding', 'holding', 'holding']
    """

    __slots__ = ("_insertion_costs", "_now", "_router", "_scenario")

    def __init__(
        self,
        scenario: Scenario,
        router: Router,
        now: Observation,
        insertion_costs: Callable[[], Floats] | None = None,
    ) -> None:
        self._scenario, self._router, self._now = scenario, router, now
        self._insertion_costs = insertion_costs

    def __len__(self) -> int:
        return len(self._now.ahead)

    def __repr__(self) -> str:
        return f"<FleetState at {self.time_s:g} s: {len(self)} of {self.fleet} vehicles idle>"

    @property
    def time_s(self) -> float:
        """Seconds since the start of the run."""
        return self._now.time_s

    @property
    def time_of_day_s(self) -> float:
        """Seconds since the last midnight."""
        return float(self._scenario.clock.reading(self._now.time_s) % DAY_S)

    @property
    def network(self) -> Network:
        """The roads."""
        return self._scenario.network

    @property
    def demand(self) -> Demand:
        """The expected demand at this time of day."""
        return self._scenario.demand.during(self.time_of_day_s)

    @property
    def forecast(self) -> Demand:
        """The expected demand over the whole day. ``forecast.at(time)`` looks ahead."""
        return self._scenario.demand

    @property
    def fleet(self) -> int:
        """The number of all vehicles, idle or not."""
        return len(self._scenario.vehicle_ids)

    @property
    def seats(self) -> int:
        """The most seats that a vehicle has. With more than one, rides are pooled."""
        return self._scenario.seats

    @property
    def reserve_soc(self) -> float:
        """The share of its battery that a vehicle must have left when it reaches a charger."""
        return self._scenario.reserve_soc

    @property
    def charger_sites(self) -> Sites:
        """The chargers as arrays (internal)."""
        if self._scenario.chargers is None:
            raise SettingsError("This fleet has no chargers. Give it batteries, and chargers=.")
        return self._scenario.chargers

    @property
    def chargers(self) -> pd.DataFrame:
        """The chargers of an electric fleet, by id.

        The columns are ``node``, ``lon``, ``lat``, ``plugs``, ``power_kw`` and ``on_shift``, and
        the numbers of vehicles that are ``charging`` there, ``queuing``, and ``to_charger``.
        """
        sites, at, state = (
            self.charger_sites,
            self._now.batteries["charger"],
            self._now.vehicles["state"],
        )
        table = sites.table()
        table.insert(0, "node", self._ids(sites.node))
        for code in (CHARGING, QUEUING, TO_CHARGER):
            there = at[(state == code) & (at >= 0)]
            table[str(STATE_NAMES[code])] = np.bincount(there, minlength=len(sites))
        return table

    @property
    def control_period(self) -> float:
        """The seconds between the policy's decisions."""
        return self._scenario.control_period

    @property
    def pickup_tolerance(self) -> float:
        """The longest wait that a rider can be promised, in seconds."""
        return self._scenario.pickup_tolerance

    @property
    def cancel_penalty(self) -> float:
        """How many pick-up tolerances a canceled request adds to the system time."""
        return self._scenario.cancel_penalty

    @property
    def speed_kmh(self) -> float:
        """The speed of traffic. Where each street has its own, this is the network's mean."""
        return self._now.speed_kmh

    @property
    def rng(self) -> np.random.Generator:
        """Random numbers that follow the run's seed and disturb nothing else."""
        return self._scenario.rng

    @property
    def memory(self) -> Memory:
        """The one thing that a policy may change: a dict that lasts for this run."""
        return self._scenario.memory

    @property
    def vehicles(self) -> Ids:
        """The ids of the idle vehicles."""
        return read_only(self._scenario.vehicle_ids[self._now.idle.vehicle])

    @property
    def nodes(self) -> Ids:
        """The node at which each idle vehicle stands, or the next on its way."""
        return self._ids(self._now.idle.node)

    @property
    def targets(self) -> Ids:
        """The node that each idle vehicle is heading for or stands at, or that its stand is for."""
        return self._ids(self._now.idle.target)

    @property
    def lonlat(self) -> Floats:
        """The idle vehicles' positions, a row of lon and lat each."""
        return read_only(self.network.projection.to_lonlat(self._now.idle.xy))

    @property
    def all_vehicles(self) -> pd.DataFrame:
        """Every vehicle, by id.

        The columns are its ``state``, ``lon``, ``lat``, next ``node`` and ``target``, the
        passengers on board as ``load``, whether it is ``on_duty`` and so takes new requests, and
        ``free_in_s``, the seconds until it has finished its last stop. A fleet with types adds
        ``type`` and ``seats``, and an electric one ``soc``, ``battery_kwh`` and the ``charger``
        that a vehicle is at or heading for.
        """
        rows = self._now.vehicles
        lon, lat = self.network.projection.to_lonlat(np.column_stack([rows["x"], rows["y"]])).T
        table: dict[str, Any] = {
            "state": STATE_NAMES[rows["state"]],
            "lon": lon,
            "lat": lat,
            "node": self._ids(rows["node"]),
            "target": self._ids(rows["target"]),
            "load": rows["load"].astype(np.int64),
            "on_duty": rows["on_duty"],
            "free_in_s": rows["free_in_s"],
        }
        if self._scenario.type_names is not None:
            table |= {"type": self._scenario.type_names, "seats": rows["seats"].astype(np.int64)}
        if self._scenario.words:
            table["features"] = as_words(rows["features"], self._scenario.words)
        if len(batteries := self._now.batteries):
            table |= {"soc": batteries["soc"], "battery_kwh": batteries["capacity_kwh"]}
        if self._scenario.chargers is not None:
            table["charger"] = ids_or_missing(self._scenario.chargers.ids, batteries["charger"])
        return pd.DataFrame(table, pd.Index(self._scenario.vehicle_ids, name="vehicle"))

    @property
    def stops(self) -> pd.DataFrame:
        """Every planned stop, in the order in which each vehicle will make them.

        The columns are ``vehicle``, ``request``, ``kind`` (``"pickup"``, ``"dropoff"``,
        ``"charge"`` or ``"park"``), ``node``, ``passengers``, the seconds ``in_s`` until the
        vehicle arrives, and ``latest_s``, the time that the rider was promised. With no rider,
        ``request`` is -1.
        """
        rows = self._now.stops
        table = {
            "vehicle": self._scenario.vehicle_ids[rows["vehicle"]],
            "request": rows["request"].astype(np.int64),
            "kind": np.array([kind.name for kind in STOP_KINDS])[rows["kind"]],
            "node": self._ids(rows["node"]),
            "passengers": np.abs(rows["load_change"]).astype(np.int64),
            "in_s": rows["in_s"],
            "latest_s": rows["latest_s"],
        }
        return pd.DataFrame(table)

    @property
    def waiting_requests(self) -> pd.DataFrame:
        """The requests that have no vehicle yet, by id and oldest first.

        The columns are ``time_s``, ``origin``, ``destination``, ``passengers`` and ``direct_s``,
        and ``needs`` if any vehicle has ``features``.
        """
        rows = self._now.waiting
        table = {
            "time_s": rows["time_s"],
            "origin": self._ids(rows["origin"]),
            "destination": self._ids(rows["destination"]),
            "passengers": rows["passengers"],
            "direct_s": rows["direct_s"],
        }
        if self._scenario.words:
            table["needs"] = as_words(rows["needs"], self._scenario.words)
        return pd.DataFrame(table, pd.Index(rows["request"], name="request", copy=True))

    @property
    def bookings(self) -> pd.DataFrame:
        """The accepted bookings for which no vehicle has left yet, by id.

        The columns are ``earliest_pickup_s``, ``origin``, ``destination``, and the ``vehicle`` that
        holds it for now.
        """
        rows = self._now.bookings
        table = {
            "earliest_pickup_s": rows["earliest_s"],
            "origin": self._ids(rows["origin"]),
            "destination": self._ids(rows["destination"]),
            "vehicle": self._scenario.vehicle_ids[rows["vehicle"]],
        }
        return pd.DataFrame(table, pd.Index(rows["request"], name="request", copy=True))

    @property
    def waiting(self) -> Ids:
        """The origins of the requests that have no vehicle yet, oldest first."""
        return self._ids(self._now.waiting["origin"])

    @property
    def canceled(self) -> Ids:
        """The origins of the requests that were canceled in the last control period."""
        return self._ids(self._now.canceled)

    @property
    def arriving(self) -> pd.DataFrame:
        """The carrying vehicles that stay on duty: the ``node`` and ``in_s`` of each last stop."""
        now = self._now
        return pd.DataFrame({"node": self._ids(now.arriving), "in_s": now.arriving_in_s})

    @property
    def requests(self) -> pd.DataFrame:
        """The ``time_s`` and ``origin`` of every request so far."""
        now = self._now
        return pd.DataFrame({"time_s": now.request_s, "origin": self._ids(now.request_origin)})

    @property
    def pickups(self) -> pd.DataFrame:
        """The ``time_s`` and ``wait_s`` of every pick-up so far."""
        return pd.DataFrame({"time_s": self._now.pickup_s, "wait_s": self._now.wait_s})

    @property
    def arrays(self) -> Observation:
        """The same facts as NumPy arrays, for policies that must be fast. Do not write to them.

        A node is its position in ``network.nodes``, and a vehicle its position in `all_vehicles`.
        """
        return self._now

    @property
    def router(self) -> Router:
        """Shortest routes between node positions, on the streets' present costs.

        ``router.costs(sources, targets) / arrays.speed`` is a matrix of seconds. To obey turn
        restrictions from the first junction on, take ``arrays.approach`` as the idle vehicles'
        sources.
        """
        return self._router

    def travel_times(self, nodes: ArrayLike, *, origins: ArrayLike | None = None) -> Floats:
        """Return driving times at the present speed of traffic.

        Parameters
        ----------
        nodes
            The ids of the nodes to drive to.
        origins
            The ids of the nodes to drive from. By default, drives start from the idle vehicles.

        Returns
        -------
        numpy.ndarray
            Seconds, with a row for each idle vehicle or origin and a column for each of `nodes`.
        """
        now, targets = self._now, self.network.rows_of(np.atleast_1d(nodes))
        if origins is None:
            return (now.ahead[:, None] + self._router.costs(now.approach, targets)) / now.speed
        sources = self.network.rows_of(np.atleast_1d(origins))
        return self._router.costs(sources, targets) / now.speed

    def insertion_costs(self) -> pd.DataFrame:
        """Return what it would cost to give each waiting request to each vehicle.

        Returns
        -------
        pandas.DataFrame
            Seconds, with a row for each waiting request and a column for each vehicle. With one
            seat this is the time until the pick-up; in a pooled fleet it is the cost that the
            built-in matching minimises. It is infinite where the vehicle cannot take the request.
        """
        if self._insertion_costs is None:
            raise SettingsError("insertion_costs needs the present state of a running simulation.")
        vehicles = pd.Index(self._scenario.vehicle_ids, name="vehicle")
        requests = pd.Index(self._now.waiting["request"], name="request", copy=True)
        return pd.DataFrame(self._insertion_costs().T / self._now.speed, requests, vehicles)

    def _ids(self, rows: Ints) -> Ids:
        return read_only(self.network.arrays.ids[rows])

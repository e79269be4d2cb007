"""The arrays behind a :class:`FleetState`. Nodes are rows of ``network.nodes``, not ids.

A simulation, a dispatcher and ``rebalance`` each describe their fleet in these records. All that a
policy sees of it is worked out from them here.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple, Protocol

import numpy as np

from geocvr._core.arrays import Floats, Ints, Records, record_type
from geocvr.coverage.cells import IdleVehicles
from geocvr.policies.vehicle_states import CARRYING, DROPOFF, HOLDING, IS_IDLE

VEHICLE = record_type(
    x="f8",
    y="f8",
    ahead="f8",  # the cost to its node
    idle_s="f8",  # since the first control step at which it was idle
    free_in_s="f8",  # until it has finished its last stop
    row="i8",  # in the whole fleet
    node="i8",  # where it stands, or the next on its way
    target="i8",
    behind="i8",  # the node that it last left, or -1 if it has not driven since it fell idle
    free_at="i4",  # the node of its last stop, or -1 if that is not known
    load="i4",
    seats="i4",
    features="i4",  # a bit for each of the run's words
    state="i1",
    on_duty="?",
    approach="i4",  # how it comes to its node, as the router's source
)
STOP = record_type(
    in_s="f8", latest_s="f8", vehicle="i4", request="i4", node="i4", load_change="i4", kind="i1"
)
BATTERY = record_type(
    capacity_kwh="f8",  # 0 for a vehicle that has none
    kwh_per_m="f8",
    idle_kw="f8",
    peak_kw="f8",  # infinite if only the charger limits it
    soc="f8",  # NaN if it has no battery, or its charge is not known
    until_soc="f8",  # to which it is to charge
    charger="i8",  # the row of the one that it is at or heading for, or -1
)
WAITING = record_type(
    time_s="f8",
    direct_s="f8",
    request="i8",
    origin="i8",
    destination="i8",
    passengers="i8",
    needs="i8",
)
BOOKED = record_type(earliest_s="f8", request="i8", origin="i8", destination="i8", vehicle="i8")
_no_nodes: Callable[[], Ints] = partial(np.array, [], np.int64)
_no_times: Callable[[], Floats] = partial(np.array, [])


class FleetSource(Protocol):
    """Describes a fleet. Few policies read more than the idle vehicles, so those come alone."""

    def idle_vehicles(self) -> Records:
        """Return a VEHICLE for each idle one."""

    def tables(self) -> "FleetTables":
        """Return the whole fleet."""


class FleetTables(NamedTuple):
    """A fleet that is described in full."""

    vehicles: Records  # of VEHICLE
    stops: Records = np.zeros(0, STOP)
    batteries: Records = np.zeros(0, BATTERY)  # one for each vehicle, if any is electric
    bookings: Records = np.zeros(0, BOOKED)  # those for which no vehicle has left yet

    def idle_vehicles(self) -> Records:
        """Return the vehicles that are idle."""
        return self.vehicles[IS_IDLE[self.vehicles["state"]]]

    def tables(self) -> "FleetTables":
        """Return these tables."""
        return self


def standing_vehicles(xy: Floats, node: Ints, seats: int) -> Records:
    """Return a VEHICLE that stands idle at each position."""
    vehicles = np.zeros(len(node), VEHICLE)
    vehicles["x"], vehicles["y"] = xy.T
    vehicles["row"] = np.arange(len(node))
    vehicles["node"] = vehicles["approach"] = vehicles["target"] = node
    vehicles[["behind", "free_at", "seats", "state", "on_duty"]] = -1, -1, seats, HOLDING, True
    return vehicles


@dataclass(eq=False)
class Observation:
    """The fleet at one control step, and the past. No array changes afterwards.

    A *cost* is in the units of the run's router: metres where all streets share one speed, and
    seconds where each has its own. `ahead` is each idle vehicle's cost to its node.
    """

    time_s: float
    speed_kmh: float
    speed: float  # the cost covered in a second
    _fleet: FleetSource = field(repr=False)
    waiting: Records = field(default_factory=partial(np.zeros, 0, WAITING))  # oldest first
    canceled: Ints = field(default_factory=_no_nodes)  # origins, in the last control period
    request_s: Floats = field(default_factory=_no_times)  # every request so far
    request_origin: Ints = field(default_factory=_no_nodes)
    pickup_s: Floats = field(default_factory=_no_times)  # every pick-up so far
    wait_s: Floats = field(default_factory=_no_times)
    idle_counts: Floats = field(default_factory=_no_times)  # at each step, this one included
    busy_counts: Floats = field(default_factory=_no_times)

    def __post_init__(self) -> None:
        rows = self._idle = self._fleet.idle_vehicles()  # kernels take contiguous copies
        xy = np.empty((len(rows), 2))
        xy[:, 0], xy[:, 1] = rows["x"], rows["y"]
        self.idle = IdleVehicles(rows["row"].copy(), xy, rows["node"].copy(), rows["target"].copy())
        self.ahead: Floats = rows["ahead"]

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_fleet": self.tables()}

    def tables(self) -> FleetTables:
        """Return the tables of the whole fleet, which are made when they are first needed."""
        self._fleet = tables = self._fleet.tables()
        return tables

    @cached_property
    def approach(self) -> Ints:
        """The router's source for each idle vehicle: its node, unless turns are restricted."""
        return self._idle["approach"].astype(np.int64)

    @cached_property
    def behind(self) -> Ints:
        """The node that each idle vehicle last left, or -1."""
        return self._idle["behind"].copy()

    @cached_property
    def idle_s(self) -> Floats:
        """How long each idle vehicle has been idle."""
        return self._idle["idle_s"].copy()

    @property
    def metres_a_cost(self) -> float:
        """The metres of driving that a unit of cost stands for, at the speed of traffic."""
        return self.speed_kmh / 3.6 / self.speed

    @property
    def vehicles(self) -> Records:
        """A record for each vehicle of the fleet."""
        return self.tables().vehicles

    @property
    def stops(self) -> Records:
        """A record for each planned stop, by vehicle and then in order."""
        return self.tables().stops

    @property
    def batteries(self) -> Records:
        """A record for each vehicle of an electric fleet, and otherwise none."""
        return self.tables().batteries

    @property
    def bookings(self) -> Records:
        """A record for each accepted booking for which no vehicle has left yet."""
        return self.tables().bookings

    @property
    def arriving(self) -> Ints:
        """The nodes at which the carrying vehicles will have emptied."""
        return self.vehicles["free_at"][self._arriving].astype(np.int64)

    @property
    def arriving_in_s(self) -> Floats:
        """The seconds until then."""
        return self.vehicles["free_in_s"][self._arriving]

    @property
    def last_stops(self) -> Records:
        """The last planned drop-off of each vehicle that has any."""
        stops = self.stops
        return stops[(np.diff(stops["vehicle"], append=-1) != 0) & (stops["kind"] == DROPOFF)]

    @cached_property
    def _arriving(self) -> Ints:
        rows = self.vehicles
        return np.flatnonzero(
            (rows["state"] == CARRYING) & rows["on_duty"] & (rows["free_at"] >= 0)
        )

"""The arrays behind a :class:`FleetState`. Nodes are rows of ``network.nodes``, not ids."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints, Records, record_type
from geocvr.coverage.cells import IdleVehicles

STATES = ("active", "holding", "assigned", "carrying", "off_duty")
ACTIVE, HOLDING, ASSIGNED, CARRYING, OFF_DUTY = range(5)
IS_IDLE = np.array([True, True, False, False, False])
"""By state: whether a vehicle is the rebalancing policy's to steer."""

VEHICLE = record_type(
    x="f8",
    y="f8",
    free_in_s="f8",  # until it has finished its last stop
    node="i4",
    target="i4",
    load="i4",
    state="i1",
    on_duty="?",
)
STOP = record_type(
    in_s="f8", latest_s="f8", vehicle="i4", request="i4", node="i4", load_change="i4"
)
WAITING = record_type(
    time_s="f8", direct_s="f8", request="i8", origin="i8", destination="i8", passengers="i8"
)


class FleetTables(NamedTuple):
    """The part of an :class:`Observation` that covers busy vehicles. Few policies read it."""

    vehicles: Records  # of VEHICLE
    stops: Records  # of STOP
    arriving: Ints
    arriving_in_s: Floats


@dataclass(eq=False)
class Observation:
    """The fleet at one control step, and the past. No array changes afterwards.

    A *cost* is in the units of the run's router: metres where all streets share one speed, and
    seconds where each has its own.
    """

    time_s: float
    speed_kmh: float
    speed: float  # the cost covered in a second
    idle: IdleVehicles
    ahead: Floats  # the cost from each idle vehicle to its next node
    behind: Ints  # the node that each last left, or -1 if it has not driven since it fell idle
    idle_s: Floats  # since the first control step at which each was idle
    waiting: Records  # a WAITING for each request that has no vehicle, oldest first
    canceled: Ints  # the origins of the last control period's cancellations
    request_s: Floats  # every request so far
    request_origin: Ints
    pickup_s: Floats  # every pick-up so far
    wait_s: Floats
    idle_counts: Floats  # at each control step so far, this one included
    busy_counts: Floats  # likewise, of the assigned and the carrying vehicles
    _tables: FleetTables | Callable[[], FleetTables] = field(repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tables": self.tables()}

    def tables(self) -> FleetTables:
        """Return the tables of the whole fleet, which are made when they are first needed."""
        if not isinstance(self._tables, FleetTables):
            self._tables = self._tables()
        return self._tables

    @property
    def vehicles(self) -> Records:
        """A record for each vehicle of the fleet."""
        return self.tables().vehicles

    @property
    def stops(self) -> Records:
        """A record for each planned stop, by vehicle and then in order."""
        return self.tables().stops

    @property
    def arriving(self) -> Ints:
        """The nodes at which the carrying vehicles will have emptied."""
        return self.tables().arriving

    @property
    def arriving_in_s(self) -> Floats:
        """The seconds until then."""
        return self.tables().arriving_in_s

    @property
    def last_stops(self) -> Records:
        """The last planned stop of each vehicle that has any."""
        return self.stops[np.diff(self.stops["vehicle"], append=-1) != 0]


def standing_fleet(idle: IdleVehicles, speed: float, speed_kmh: float) -> Observation:
    """Return the observation of a fleet that stands idle at time 0."""
    no_nodes, no_times, count = np.zeros(0, np.int64), np.zeros(0), len(idle.node)
    vehicles = np.zeros(count, VEHICLE)
    vehicles["x"], vehicles["y"] = idle.xy.T
    vehicles["node"], vehicles["target"] = idle.node, idle.target
    vehicles["state"], vehicles["on_duty"] = HOLDING, True
    return Observation(
        time_s=0.0,
        speed_kmh=speed_kmh,
        speed=speed,
        idle=idle,
        ahead=np.zeros(count),
        behind=np.full(count, -1),
        idle_s=np.zeros(count),
        waiting=np.zeros(0, WAITING),
        canceled=no_nodes,
        request_s=no_times,
        request_origin=no_nodes,
        pickup_s=no_times,
        wait_s=no_times,
        idle_counts=np.array([count], float),
        busy_counts=np.zeros(1),
        _tables=FleetTables(vehicles, np.zeros(0, STOP), no_nodes, no_times),
    )

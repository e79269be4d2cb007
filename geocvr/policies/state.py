"""What a policy sees, and how its answer is read."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geocvr._core.arrays import Bools, Floats, Ids, Ints, read_only
from geocvr._core.errors import DataError, SettingsError
from geocvr.coverage.cells import IdleVehicles
from geocvr.demand.model import Demand
from geocvr.network.model import Network
from geocvr.network.routing import Router

HOLD = -1
"""Among target rows: stop at the next node."""


@dataclass(frozen=True)
class Scenario:
    """What stays the same through a run."""

    network: Network
    demand: Demand
    router: Router
    vehicle_ids: Ids
    rng: np.random.Generator
    clock_s: float = 0.0
    control_period: float = 10.0
    pickup_tolerance: float = 300.0
    cancel_penalty: float = 1.5
    memory: dict[Hashable, Any] = field(default_factory=dict)


class Moment(NamedTuple):
    """The fleet at one control step, and the past. Nodes are rows, and no array changes later."""

    time_s: float
    speed_kmh: float
    pace: float  # the router's cost units covered in a second
    idle: IdleVehicles
    ahead: Floats  # the cost from each idle vehicle to its next node
    arriving: Ints  # where the carrying vehicles will drop off
    arriving_in_s: Floats
    waiting: Ints  # origins
    canceled: Ints  # origins, of the last control period
    request_s: Floats  # every request so far
    request_origin: Ints
    pickup_s: Floats  # every pick-up so far
    wait_s: Floats
    idle_counts: Floats  # at each control step so far, this one included


class FleetState:
    """What a policy may know at one control step: the present and the past, read-only.

    A policy is any function from a `FleetState` to one target node id for each idle vehicle, in the
    order of `vehicles`. ``None`` in place of an id tells that vehicle to hold.
    """

    __slots__ = ("_moment", "_scenario")

    def __init__(self, scenario: Scenario, moment: Moment) -> None:
        self._scenario, self._moment = scenario, moment

    def __len__(self) -> int:
        return len(self._moment.ahead)

    def __repr__(self) -> str:
        return f"<FleetState at {self.time_s:g} s: {len(self)} of {self.fleet} vehicles idle>"

    @property
    def time_s(self) -> float:
        """Seconds since the start of the run."""
        return self._moment.time_s

    @property
    def network(self) -> Network:
        """The roads."""
        return self._scenario.network

    @property
    def demand(self) -> Demand:
        """The expected demand at this time of day."""
        return self._scenario.demand._during(self._scenario.clock_s + self._moment.time_s)

    @property
    def fleet(self) -> int:
        """The number of all vehicles, idle or not."""
        return len(self._scenario.vehicle_ids)

    @property
    def speed_kmh(self) -> float:
        """The speed of traffic; with ``speed="roads"``, the network's mean."""
        return self._moment.speed_kmh

    @property
    def rng(self) -> np.random.Generator:
        """Random numbers that follow the run's seed and disturb nothing else."""
        return self._scenario.rng

    @property
    def memory(self) -> dict[Hashable, Any]:
        """The one thing that a policy may change: a dict that lasts for this run."""
        return self._scenario.memory

    @property
    def vehicles(self) -> Ids:
        """The ids of the idle vehicles."""
        return read_only(self._scenario.vehicle_ids[self._moment.idle.vehicle])

    @property
    def nodes(self) -> Ids:
        """The node at which each idle vehicle stands, or the next on its way."""
        return self._ids(self._moment.idle.node)

    @property
    def targets(self) -> Ids:
        """The node that each idle vehicle is heading for, or stands at."""
        return self._ids(self._moment.idle.target)

    @property
    def lonlat(self) -> Floats:
        """The idle vehicles' positions, a row of lon and lat each."""
        return read_only(self.network._to_lonlat(self._moment.idle.xy))

    @property
    def waiting(self) -> Ids:
        """The origins of the requests that have no vehicle yet, oldest first."""
        return self._ids(self._moment.waiting)

    @property
    def canceled(self) -> Ids:
        """The origins of the requests that were canceled in the last control period."""
        return self._ids(self._moment.canceled)

    @property
    def arriving(self) -> pd.DataFrame:
        """The carrying vehicles: the ``node`` of each drop-off, and ``in_s`` seconds until it."""
        moment = self._moment
        return pd.DataFrame({"node": self._ids(moment.arriving), "in_s": moment.arriving_in_s})

    @property
    def requests(self) -> pd.DataFrame:
        """The ``time_s`` and ``origin`` of every request so far."""
        moment = self._moment
        return pd.DataFrame(
            {"time_s": moment.request_s, "origin": self._ids(moment.request_origin)}
        )

    @property
    def pickups(self) -> pd.DataFrame:
        """The ``time_s`` and ``wait_s`` of every pick-up so far."""
        return pd.DataFrame({"time_s": self._moment.pickup_s, "wait_s": self._moment.wait_s})

    def travel_times(self, nodes: ArrayLike) -> Floats:
        """Return the seconds from each idle vehicle (rows) to each of `nodes` (columns)."""
        moment, rows = self._moment, self.network._rows_of(np.atleast_1d(nodes))
        costs = self._scenario.router.costs(moment.idle.node, rows)
        return (moment.ahead[:, None] + costs) / moment.pace

    def _ids(self, rows: Ints) -> Ids:
        return read_only(self.network._ids[rows])


Policy = Callable[[FleetState], Any]


def unpack(state: FleetState) -> tuple[Scenario, Moment]:
    """Return the same facts as `state` holds, with nodes as rows and not ids."""
    return state._scenario, state._moment


def answer(state: FleetState, rows: Ints, hold: Bools | None = None) -> Ids:
    """Return target rows as a policy's answer: ids, masked where a vehicle holds."""
    ids = state.network._ids[rows]
    return ids if hold is None else np.ma.MaskedArray(ids, hold)


def answer_or_hold(state: FleetState, rows: Ints) -> Ids:
    """Return :func:`answer`, in which a vehicle that already stands at its target holds."""
    moment = unpack(state)[1]
    return answer(state, rows, (rows == moment.idle.node) & (moment.ahead == 0))


def ask(policy: Policy, state: FleetState) -> Ints:
    """Call `policy`, and return its targets as node rows or :data:`HOLD`."""
    given = policy(state)
    try:
        ids, hold = _ids_and_holds(given)
        if ids.shape == (len(state),):
            if hold is None:
                return state.network._rows_of(ids)
            rows, go = np.full(len(state), HOLD), ~hold
            rows[go] = state.network._rows_of(ids[go])
            return rows
        problem = f"it returned {len(ids)} for {len(state)} vehicles"
        if ids.ndim != 1:
            problem = f"it returned an array of shape {ids.shape}"
    except DataError as error:
        problem = str(error).rstrip(".")
    except (TypeError, ValueError):
        problem = "it returned None" if given is None else f"it returned one {type(given).__name__}"
    raise SettingsError(
        "A policy must return one node id, or None to hold, for each idle vehicle in the order of "
        f"state.vehicles. At {state.time_s:g} s, {problem}."
    )


def _ids_and_holds(given: Any) -> tuple[Ids, Bools | None]:
    if isinstance(given, np.ma.MaskedArray):
        return np.asarray(given), np.ma.getmaskarray(given)
    if isinstance(given, np.ndarray) and given.dtype.kind in "iU":
        return given, None
    if isinstance(given, dict | set | str | pd.DataFrame):
        raise TypeError
    ids = np.array([None if each is np.ma.masked else each for each in given], object)
    return ids, pd.isna(ids)

"""Cut a run's logs into stretches in one state, and those into the parts of edges driven."""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr.network.model import Network
from geocvr.network.roads import number_points
from geocvr.simulation.results.record import Record

_SLACK = 1e-6  # of progress: what rounding may leave of an edge that has in fact been finished


class Stretches(NamedTuple):
    """The times for which a vehicle stays in one state, by vehicle and then by time."""

    vehicle: Ints
    state: Ints
    start_s: Floats
    end_s: Floats
    node: Ints  # where the vehicle stands at the start, or the next node on its way


class Passages(NamedTuple):
    """The part of an edge that is driven within a stretch, in the order of the stretches."""

    stretch: Ints
    edge: Ints
    begin: Floats  # shares of the edge's length
    end: Floats
    entered: Floats  # the progress at the edge's tail
    cost: Floats

    def times(self, record: Record, shares: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """Return the time at which each of `rows` is a share of the way along its edge."""
        return record.time_at(self.entered[rows] + shares * self.cost[rows])


def movements(
    network: Network, record: Record, start: float, end: float
) -> tuple[Stretches, Passages]:
    """Return what the fleet did between two times."""
    vehicle, state, since, until = _states(record, start, end)
    first, last = record.progress(since), record.progress(until)
    order = _by_vehicle(record.moves["vehicle"].to_numpy(), len(record.starts))
    driver, edge, entered = (
        record.moves[name].to_numpy()[order] for name in ("vehicle", "edge", "progress")
    )
    cost = record.cost_of(edge, entered)
    # Complex numbers sort by their real part first, so one search covers all the vehicles.
    keys = driver + 1j * entered
    before, after = (keys.searchsorted(vehicle + 1j * (at - _SLACK)) for at in (first, last))
    has_moved = before > driver.searchsorted(vehicle)
    latest, node = before[has_moved] - 1, record.starts[vehicle].astype(np.int64)
    node[has_moved] = network.arrays.head[edge[latest]]
    before[has_moved] -= entered[latest] + cost[latest] > first[has_moved] + _SLACK
    stretch, step = number_points(after - before)
    rows = before[stretch] + step
    entered, cost = entered[rows], cost[rows]
    gone, reached = first[stretch] - entered, last[stretch] - entered
    begin = np.divide(gone, cost, out=np.zeros(len(cost)), where=gone > _SLACK)
    finish = np.divide(reached, cost, out=np.ones(len(cost)), where=reached < cost - _SLACK)
    passages = Passages(stretch, edge[rows], begin, finish, entered, cost)
    return Stretches(vehicle, state, since, until, node), passages


def _states(record: Record, start: float, end: float) -> tuple[Ints, Ints, Floats, Floats]:
    """Return the vehicle, state, start and end of each stretch that takes any time."""
    log = record.decisions
    order = _by_vehicle(log["vehicle"].to_numpy(), len(record.starts))
    vehicle, state, time = (log[name].to_numpy()[order] for name in ("vehicle", "state", "time_s"))
    time = time.clip(start, end)
    lasts = _ends(vehicle, time, end) > time
    vehicle, state, time = vehicle[lasts], state[lasts], time[lasts]
    changes = (np.diff(vehicle, prepend=-1) != 0) | (np.diff(state, prepend=-1) != 0)
    vehicle, state, time = vehicle[changes], state[changes], time[changes]
    return vehicle, state.astype(np.int64), time, _ends(vehicle, time, end)


def _ends(vehicle: Ints, time: Floats, end: float) -> Floats:
    return np.where(np.diff(vehicle, append=-1) == 0, np.roll(time, -1), end)


def _by_vehicle(vehicle: Ints, fleet: int) -> Ints:
    return np.argsort(vehicle.astype(np.min_scalar_type(fleet)), kind="stable")

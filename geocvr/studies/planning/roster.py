"""Choose shifts with an integer program, and give each a vehicle."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import GeocvrError
from geocvr._core.text import clock

_PER_SHIFT = 0.02  # hours: of two rosters with the same hours, that with fewer drivers wins
_PER_MISS = 1e3  # hours for each unit by which a limit is passed, when no roster keeps them all
_SOLVER = {"mip_rel_gap": 5e-4, "node_limit": 200}  # no limit of time, so that a search repeats


class ShiftRules(NamedTuple):
    """What a roster may consist of."""

    hours: Ints  # of the day, in the run's order. With all 24, shifts may pass from last to first
    lengths: range
    rest: int  # the hours between two shifts of one vehicle
    vehicles: int  # the most

    def shifts(self) -> tuple[Ints, Ints]:
        """Return the start and the length of each possible shift."""
        span = len(self.hours)
        found = [
            (hour, length)
            for place, hour in enumerate(self.hours)
            for length in self.lengths
            if place + length <= span or (span == 24 and length < 24)
        ]
        start, length = np.array(found or [(self.hours[0], self.lengths[0])]).T
        return start, length


class Limit(NamedTuple):
    """A bound on something that falls, ever more slowly, as an hour gets more vehicles."""

    values: Floats  # for each hour of the day (rows), at each of the counts that are considered
    hourly: Floats  # the most in each hour
    weights: Floats  # of the hours in the total
    total: float  # the most of that


class Roster(NamedTuple):
    """Shifts, in whole hours of the day."""

    vehicle: Ints
    start: Ints
    length: Ints

    @property
    def on_duty(self) -> Ints:
        """The vehicles on duty in each hour of the day."""
        return _covers(self.start, self.length).sum(axis=1)

    @property
    def vehicle_hours(self) -> int:
        """The length of all the shifts."""
        return int(self.length.sum())

    @property
    def fleet(self) -> int:
        """The number of vehicles."""
        return int(self.vehicle.max()) + 1

    def table(self) -> pd.DataFrame:
        """Return the shifts as the setting `shifts` takes them."""
        times = np.array([clock(3600 * hour) for hour in range(24)], object)
        ends = {"start": times[self.start], "end": times[(self.start + self.length) % 24]}
        return pd.DataFrame(ends, pd.Index(self.vehicle, name="vehicle"))


def cheapest_roster(rules: ShiftRules, counts: Floats, limits: list[Limit]) -> Roster:
    """Return the roster of fewest hours that keeps the limits, or else passes them least.

    `counts` are the ascending numbers of vehicles at which each hour's limits are known. An hour
    gets at least the first, and gains nothing from more than the last.
    """
    start, length = rules.shifts()
    most = rules.vehicles
    while True:
        chosen = _solve(start, length, rules._replace(vehicles=most), counts, limits)
        starts, lengths = start.repeat(chosen), length.repeat(chosen)
        roster = Roster(_vehicles(starts, np.minimum(lengths + rules.rest, 24)), starts, lengths)
        if roster.fleet <= rules.vehicles:
            return roster
        # Shifts that repeat daily may not fit on as few vehicles as are ever in use at once.
        most -= max((roster.fleet - rules.vehicles) // 2, 1)


def _covers(start: Ints, length: Ints) -> Ints:
    """Return which hours of the day (rows) each shift covers."""
    return ((np.arange(24)[:, None] - start) % 24 < length).astype(np.int64)


def _solve(
    start: Ints, length: Ints, rules: ShiftRules, counts: Floats, limits: list[Limit]
) -> Ints:
    """Return how many of each shift to take.

    The variables are the shifts, the 24 counts on duty, and then for each limit its 24 values,
    what they exceed their bounds by, and what the total does.
    """
    from scipy.optimize import LinearConstraint, milp

    shifts, each_hour = len(start), np.eye(24)
    size = shifts + 24 + 49 * len(limits)
    cost, constraints = np.zeros(size), []
    cost[:shifts] = length + _PER_SHIFT

    def require(low: Floats | float, high: Floats | float, blocks: dict[int, np.ndarray]) -> None:
        rows = np.zeros((len(next(iter(blocks.values()))), size))
        for at, block in blocks.items():
            rows[:, at : at + block.shape[1]] = block
        constraints.append(LinearConstraint(rows, low, high))

    require(0, 0, {0: _covers(start, length), shifts: -each_hour})
    require(1, np.inf, {0: np.ones((1, shifts))})
    require(0, rules.vehicles, {0: _covers(start, length + rules.rest)})
    for number, limit in enumerate(limits):
        at = shifts + 24 + 49 * number
        cost[at + 24 : at + 49] = _PER_MISS
        # A convex curve is the highest of its chords. The last one is level.
        slopes = np.diff(limit.values) / np.diff(counts).clip(1e-9)
        slopes = np.column_stack([np.where(np.diff(counts) > 0, slopes, np.nan), np.zeros(24)])
        hour, point = np.nonzero(~np.isnan(slopes))
        slope, rows = slopes[hour, point], each_hour[hour]
        level = limit.values[hour, point] - slope * counts[hour, point]
        require(level, np.inf, {shifts: -slope[:, None] * rows, at: rows})
        require(-np.inf, limit.hourly, {at: each_hour, at + 24: -each_hour})
        require(-np.inf, limit.total, {at: limit.weights[None], at + 48: -np.ones((1, 1))})
    least = np.zeros(size)
    for floor in (counts[:, 0], 0):  # so few vehicles may be allowed that no roster has those
        least[shifts : shifts + 24] = floor
        whole = np.arange(size) < shifts
        found = milp(
            cost,
            constraints=constraints,
            integrality=whole,
            bounds=(least, np.inf),
            options=_SOLVER,
        )
        if found.x is not None:
            return np.rint(found.x[:shifts]).astype(np.int64)
    raise GeocvrError(f"The solver found no roster ({found.message}). Try other `shift_hours`.")


def _vehicles(start: Ints, length: Ints) -> Ints:
    """Return a vehicle for each shift, so that few are needed and each can repeat its day.

    The day is cut where fewest shifts pass. Those get a vehicle each, and the others in turn the
    free one that is due back soonest, and of those the one that has rested longest.
    """
    in_use = _covers(start, length).sum(axis=1)
    start = (start - np.argmin(in_use - np.bincount(start, minlength=24))) % 24
    end, vehicle = start + length, np.empty(len(start), np.int64)
    passing = np.flatnonzero(end > 24)
    free_from, free_until = np.zeros(len(start)), np.full(len(start), 24)
    vehicle[passing] = np.arange(len(passing))
    free_from[: len(passing)], free_until[: len(passing)] = end[passing] - 24, start[passing]
    fleet = in_use.max()
    for first, last in np.unique(np.column_stack([start, end])[end <= 24], axis=0):
        rows = np.flatnonzero((start == first) & (end == last))
        free = np.flatnonzero((free_from[:fleet] <= first) & (free_until[:fleet] >= last))
        crew = free[np.lexsort((free_from[free], free_until[free]))][: len(rows)]
        vehicle[rows] = np.append(crew, fleet + np.arange(len(rows) - len(crew)))
        free_from[vehicle[rows]] = last
        fleet += len(rows) - len(crew)
    return np.unique(vehicle, return_inverse=True)[1]

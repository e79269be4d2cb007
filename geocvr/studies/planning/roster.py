"""Choose shifts with an integer program, and give each a vehicle."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import GeocvrError
from geocvr._core.text import clock

_PER_SHIFT = 0.02  # hours: of two rosters with the same hours, that with fewer drivers wins
_PER_MISS = 1e3  # hours for each unit by which a limit is passed, when no roster keeps them all
_SOLVER = {"mip_rel_gap": 2e-4, "node_limit": 200}  # no limit of time, so that a search repeats
_NO_ROSTER = "The solver found no roster ({}). Try other `shift_hours`."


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
    """Return a roster of few hours that keeps the limits, or else passes them least.

    `counts` are the ascending numbers of vehicles at which each hour's limits are known. An hour
    gets at least the first, and gains nothing from more than the last.
    """
    allowed = rules
    while True:
        # One program for both steps can take minutes, and saves under a vehicle an hour.
        roster = cover(allowed, np.ceil(_best_counts(allowed, counts, limits) - 1e-3))
        if roster.fleet <= rules.vehicles:
            return roster
        # Shifts that repeat daily may not fit on as few vehicles as are ever in use at once.
        excess = max((roster.fleet - rules.vehicles) // 2, 1)
        allowed = allowed._replace(vehicles=max(allowed.vehicles - excess, 1))


def cover(rules: ShiftRules, needed: Floats) -> Roster:
    """Return the whole shifts of fewest hours that put the `needed` vehicles on duty.

    If that takes more vehicles than the rules allow, each hour gets one fewer, and so on.
    """
    from scipy.optimize import milp

    start, length = rules.shifts()
    for short in range(int(needed.max()) + 1):
        found = milp(
            length + _PER_SHIFT,
            integrality=1,
            constraints=[
                (_covers(start, length), needed - short, np.inf),
                (_covers(start, length + rules.rest), 0, rules.vehicles),
                (np.ones(len(start)), 1, np.inf),
            ],
            options=_SOLVER,
        )
        if found.x is not None:
            start, length = (each.repeat(np.rint(found.x).astype(int)) for each in (start, length))
            return Roster(_vehicles(start, np.minimum(length + rules.rest, 24)), start, length)
    raise GeocvrError(_NO_ROSTER.format(found.message))


def _covers(start: Ints, length: Ints) -> Ints:
    """Return which hours of the day (rows) each shift covers."""
    return ((np.arange(24)[:, None] - start) % 24 < length).astype(np.int64)


def _best_counts(rules: ShiftRules, counts: Floats, limits: list[Limit]) -> Floats:
    """Return the vehicles in each hour of the cheapest roster, if shifts could be split.

    The variables are the shifts, the 24 counts on duty, and then for each limit its 24 values,
    what they exceed their bounds by, and what the total does.
    """
    from scipy.optimize import milp

    start, length = rules.shifts()
    shifts, each_hour = len(start), np.eye(24)
    size = shifts + 24 + 49 * len(limits)
    cost, constraints = np.zeros(size), []
    cost[:shifts] = length + _PER_SHIFT

    def require(low: Floats | float, high: Floats | float, blocks: dict[int, np.ndarray]) -> None:
        rows = np.zeros((len(next(iter(blocks.values()))), size))
        for at, block in blocks.items():
            rows[:, at : at + block.shape[1]] = block
        constraints.append((rows, low, high))

    require(0, 0, {0: _covers(start, length), shifts: -each_hour})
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
    least, on_duty = np.zeros(size), slice(shifts, shifts + 24)
    for floor in (counts[:, 0], 0):  # so few vehicles may be allowed that no roster has those
        least[on_duty] = floor
        found = milp(cost, constraints=constraints, bounds=(least, np.inf))
        if found.x is not None:
            return found.x[on_duty]
    raise GeocvrError(_NO_ROSTER.format(found.message))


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

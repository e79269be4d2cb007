"""The linear program of :class:`MPC`: a flow of vehicles over regions and periods."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from geocvr._core.arrays import Floats, Ints

_NEIGHBOURS = 6  # moves go to so many nearest regions, and at first also to any that is short
_STOCKS = np.append(0, 3.0 ** np.arange(6))  # the wait is linear between these numbers of vehicles


class Problem(NamedTuple):
    """What is expected. Tables have a row a period and a column a region."""

    idle: Floats  # by region, now
    arriving: Floats  # busy vehicles that become free
    requests: Floats
    destinations: Floats  # by region: the share of new rides that end there
    ending: Floats  # by lag: the share of new rides that end so many periods later
    drive: Floats  # periods from each region to each
    drive_cost: float  # rider seconds for a period of driving
    wait_s: Floats  # by region: a rider's wait if one vehicle stands in it
    cancel_s: float


def first_moves(problem: Problem) -> Floats:
    """Return how many vehicles leave each region for each other now, in the best plan.

    The plan has the least sum of riders' waits, cancellations and the price of driving. In each
    region and period, the vehicles that serve, leave or stay equal those that stayed or arrive.
    A region's wait falls with the square root of the vehicles that stay.
    """
    from scipy.optimize import linprog

    periods, regions = problem.requests.shape
    cells, program = np.arange(periods * regions), _Program()
    period, region = divmod(cells, regions)
    # The equations: each cell's balance, those that may leave it, and each period's new rides.
    present, rides = len(cells) + cells, 2 * len(cells) + np.arange(periods)

    def arrive(columns: Ints, when: Ints, where: Ints, share: Floats | float) -> None:
        program.enter(when * regions + where, columns, np.where(when < periods, -share, 0))

    # No vehicle can be kept from a rider. So serving one now is worth more than the most that
    # standing can save, followed by serving another.
    requests, most = problem.requests.ravel(), problem.cancel_s
    served = program.add(-problem.cancel_s - 1.01 * most * (periods - 1 - period), requests)
    program.enter(cells, served, 1)
    program.enter(rides[period], served, -1)
    total = program.add(np.zeros(periods), np.inf)
    program.enter(rides, total, 1)
    for lag, share in enumerate(problem.ending):
        arrive(total[period], period + lag, region, share * problem.destinations[region])

    waits = np.minimum(problem.wait_s[:, None] / np.sqrt(_STOCKS + 0.3), problem.cancel_s)
    slopes = np.minimum.accumulate((np.diff(waits) / np.diff(_STOCKS))[:, ::-1], axis=1)[:, ::-1]
    for slope, room in zip(slopes.T, [*np.diff(_STOCKS)[:-1], np.inf], strict=True):
        staying = program.add(np.maximum(requests * slope[region], -most), room)
        program.enter(cells, staying, 1)
        arrive(staying, period + 1, region, 1.0)
        program.enter(present[regions:], staying[:-regions], -1)

    rank = problem.drive.argsort(axis=1).argsort(axis=1)
    allowed = np.tile(np.minimum(rank, rank.T) <= _NEIGHBOURS, (periods, 1, 1))
    spare = problem.idle + (problem.arriving - problem.requests)[:2].sum(axis=0)
    short = spare < np.median(spare)
    allowed[0] = (problem.idle > 0)[:, None] & (allowed[0] | np.outer(~short, short))
    allowed &= (np.arange(periods)[:, None, None] + problem.drive < periods) & (rank > 0)
    when, origin, target = np.nonzero(allowed)
    drive, now = problem.drive[origin, target], when == 0
    moves = program.add(problem.drive_cost * drive, np.inf)
    program.enter(when * regions + origin, moves, 1)
    whole, part = np.divmod(drive, 1)
    arrive(moves, when + whole.astype(int), target, 1 - part)
    arrive(moves, when + whole.astype(int) + 1, target, part)
    program.enter(present[when * regions + origin], moves, 1)
    program.enter(present, program.add(np.zeros(len(cells)), np.inf), 1)

    supply = np.concatenate([problem.arriving.ravel(), np.zeros(len(cells) + periods)])
    supply[:regions] += problem.idle
    supply[present[:regions]] = problem.idle
    costs, bounds, matrix = program.arrays(len(supply))
    found = linprog(costs, A_eq=matrix, b_eq=supply, bounds=bounds, method="highs-ipm")
    flows = np.zeros((regions, regions))
    if found.success:  # staying is always feasible, so only rounding can make it fail
        flows[origin[now], target[now]] = found.x[moves[now]].clip(0)
    return flows


class _Program:
    """Collects the variables of a linear program, and their entries in its equations."""

    def __init__(self) -> None:
        self._variables: list[Floats] = []
        self._entries: list[Floats] = []
        self._count = 0

    def add(self, costs: Floats, most: Floats | float) -> Ints:
        """Add a variable from 0 to `most` for each of `costs`, and return their columns."""
        self._variables.append(np.array(np.broadcast_arrays(costs, 0, most)))
        self._count += len(costs)
        return np.arange(self._count - len(costs), self._count)

    def enter(self, rows: Ints, columns: Ints, values: Floats | float) -> None:
        entries = np.array(np.broadcast_arrays(rows, columns, values), float)
        self._entries.append(entries[:, entries[2] != 0])

    def arrays(self, equations: int) -> tuple[Floats, Floats, coo_array]:
        """Return the costs, the bounds and the matrix."""
        variables, (rows, columns, values) = np.hstack(self._variables), np.hstack(self._entries)
        places = rows.astype(np.int32), columns.astype(np.int32)
        return variables[0], variables[1:].T, coo_array((values, places), (equations, self._count))

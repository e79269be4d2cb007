"""The assignment problem, by shortest augmenting paths (Crouse, 2016).

SciPy's ``linear_sum_assignment`` is the plain twin, and serves wherever speed does not matter. On
roads most assignments are nearly as cheap as the best, which is its worst case: it takes five times
as long as this solver, which scans a row with vector instructions and chooses alike among ties.
"""

from typing import Any

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.kernels.jit import kernel, small_kernel, unsigned

_LARGEST = 2**63 - 1
_MUCH_WORK = 6_000_000  # places² × vehicles, above which it pays to choose candidates
_SPARE_SHARE = 0.1  # further candidates, so that one round is usually enough


def least_cost_pairs(costs: Floats, slots: Ints | None = None) -> tuple[Ints, Ints]:
    """Pair as many rows with slots as can be, at least total cost.

    `slots` gives each slot's column of `costs`; by default there is one for each column. A cost may
    be infinite, if such pairs can be avoided. Returns the rows and their columns, in no set order.
    """
    slots = np.arange(costs.shape[1]) if slots is None else slots
    if len(costs) > len(slots):
        return _solve(costs.T, slots), slots
    rows = np.arange(len(costs))
    return rows, slots[_solve(costs[:, slots], rows)]


def send_to_places(costs: Floats) -> tuple[Ints, Ints]:
    """Return :func:`least_cost_pairs` of vehicles (rows) and places, all at finite costs.

    Most vehicles are too far away to matter, so a large problem is solved among candidates. That
    is exact once they include, for each place, the nearest vehicle that is left free.
    """
    vehicles, places = costs.shape
    if places >= vehicles or places * costs.size <= _MUCH_WORK:
        return least_cost_pairs(costs)
    costs, taken, margin = np.ascontiguousarray(costs.T), np.zeros(vehicles), np.empty(vehicles)
    _take_nearest(costs, taken)
    _find_margins(costs, taken, margin)
    candidate = np.zeros(vehicles, bool)
    while not candidate[margin <= 0].all():
        last = min(np.count_nonzero(margin <= 0) + int(_SPARE_SHARE * places), vehicles - 1)
        candidate |= margin <= np.partition(margin, last)[last]
        columns = np.flatnonzero(candidate)
        among = costs.take(columns, axis=1)
        order = np.argsort(among.min(axis=1), kind="stable")  # near places first is quicker
        chosen = columns[_solve(among, order)]
        taken[:], taken[chosen] = 0, np.inf
        _find_margins(costs, taken, margin)
    return chosen, order


def _solve(costs: Floats, rows: Ints) -> Ints:
    """Return a column for each of `rows`, of which there are no more than columns."""
    count = costs.shape[1]
    floats, ints = np.zeros((5, count)), np.full((6, count), -1)
    if not _augment(np.ascontiguousarray(costs, float), rows, floats, ints):
        raise ValueError("Every assignment has an infinite cost.")
    return ints[0, : len(rows)]


@small_kernel
def _in_order(bits: Any) -> int:
    """Turn a float's bits into an integer that sorts as it does, or back. Those vectorize."""
    return bits ^ ((bits >> 63) & _LARGEST)


@kernel
def _augment(costs: Floats, rows: Ints, floats: Floats, ints: Ints) -> bool:
    """Add the rows one by one, each along the cheapest chain of swaps to a free column."""
    row_price, price, distance = floats[0], floats[1], floats[2]
    old_price, settled_at = floats[3], floats[4]
    column_of, row_of, via, settled = ints[0], ints[1], ints[2], ints[3]
    # Columns that are not yet settled stand in a queue, from which the last fills each gap. Of the
    # nearest columns, the last free one wins, or else the first: the one of greatest `rank`.
    queue, rank, count = ints[4], ints[5], costs.shape[1]
    for new in range(len(rows)):
        for column in range(count):
            place = count - 1 - column
            distance[column], queue[column] = np.inf, place
            rank[column] = place if row_of[column] < 0 else ~place
        row, nearest, steps, end = new, 0.0, 0, 0
        while row >= 0:
            own, own_price, least = costs[rows[row]], row_price[row], _LARGEST
            for column in range(count):
                through = nearest + own[column] - own_price - price[column]
                known, before = distance[column], via[column]
                via[column] = row if through < known else before
                distance[column] = known = min(known, through)
                least = min(least, _in_order(np.float64(known).view(np.int64)))
            nearest = np.int64(_in_order(least)).view(np.float64)
            if nearest == np.inf:
                return False
            best = -count
            for column in range(count):
                own_rank = rank[column]
                best = max(best, own_rank if distance[column] == nearest else -count)
            place, last = max(best, ~best), queue[unsigned(count - 1 - steps)]
            end, queue[unsigned(place)] = queue[unsigned(place)], last
            rank[unsigned(last)] = place if row_of[unsigned(last)] < 0 else ~place
            settled[steps], settled_at[steps], old_price[steps] = end, nearest, price[end]
            distance[end], price[end] = np.inf, -np.inf  # so that no later row reaches it
            row, steps = row_of[end], steps + 1
        row_price[new] += nearest
        for step in range(steps):
            column, gain = settled[step], nearest - settled_at[step]
            price[column] = old_price[step] - gain
            if row_of[column] >= 0:
                row_price[row_of[column]] += gain
        while end >= 0:
            row = row_of[end] = via[end]
            end, column_of[row] = column_of[row], end
    return True


@small_kernel
def _least_free(costs: Floats, taken: Floats) -> float:
    """Return the least cost of a vehicle that is free. `taken` is 0 for those, else infinite."""
    least = _LARGEST
    for vehicle in range(len(costs)):
        least = min(least, _in_order(np.float64(costs[vehicle] + taken[vehicle]).view(np.int64)))
    return np.int64(_in_order(least)).view(np.float64)


@kernel
def _take_nearest(costs: Floats, taken: Floats) -> None:
    """Let each place in turn take the nearest free vehicle."""
    for place in range(len(costs)):
        own, least, nearest = costs[place], _least_free(costs[place], taken), 0
        for vehicle in range(len(own)):
            nearest = max(nearest, vehicle if own[vehicle] + taken[vehicle] == least else 0)
        taken[nearest] = np.inf


@kernel
def _find_margins(costs: Floats, taken: Floats, margin: Floats) -> None:
    """Write by how little each vehicle is further from a place than its nearest free vehicle."""
    for vehicle in range(len(margin)):
        margin[vehicle] = np.inf
    for place in range(len(costs)):
        own, least = costs[place], _least_free(costs[place], taken)
        for vehicle in range(len(own)):
            margin[vehicle] = min(margin[vehicle], own[vehicle] - least)

"""The expected system time of the next requests, and what one more vehicle would save of it.

A vehicle within reach of a request is, with some chance, still free when the request comes.
``unmet[block, k]`` is the chance that no free vehicle is within k bins of time. Summed over the
bins, with the last one weighted by what a cancellation adds, it is the expected system time.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.jit import kernel, small_kernel, unsigned
from geocvr.policies.anticipate.catchment import BINS, Catchments


class ValueModel(NamedTuple):
    """A row a block."""

    free: Floats  # the chance that a vehicle near the block is free
    stake: Floats  # rider seconds that a vehicle saves for each bin of `unmet` that it covers
    penalty: float  # bins that a cancellation costs beyond the tolerance
    unmet: Floats
    ahead: Floats  # the stake times the sum of `unmet` from each bin on


def new_value_model(free: Floats, stake: Floats, penalty: float) -> ValueModel:
    """Return the values with no vehicle anywhere."""
    ahead = stake[:, None] * (penalty + np.arange(BINS, -1, -1))
    return ValueModel(free, stake, float(penalty), np.ones_like(ahead), ahead)


@kernel
def count_vehicle(table: Catchments, values: ValueModel, node: int, weight: float) -> None:
    """Add a vehicle at `node` that counts for `weight`, or with minus that, take it away."""
    for entry in table.entries[table.first[node] : table.first[node + 1]]:
        block, start = unsigned(entry.block), unsigned(entry.time)
        chance = abs(weight) * values.free[block] * entry.share
        whole, partly = 1 - chance, 1 - chance * (start + 1 - entry.time)
        if weight < 0:
            whole, partly = 1 / whole, 1 / partly
        total = 0.0
        for part in range(BINS, -1, -1):
            factor = whole if part > start else partly if part == start else 1.0
            values.unmet[block, part] *= factor
            total += values.unmet[block, part] * (values.penalty if part == BINS else 1.0)
            values.ahead[block, part] = values.stake[block] * total


@kernel
def recount(
    table: Catchments, values: ValueModel, old: Ints, new: Ints, weight: float, surplus: Ints
) -> None:
    """Replace vehicles at the `old` nodes by vehicles at the `new`. `surplus` stays all zero."""
    for node in new:
        surplus[node] += 1
    for node in old:
        surplus[node] -= 1
    for nodes, sign in ((new, 1), (old, -1)):
        for node in nodes:
            if surplus[node] * sign > 0:
                count_vehicle(table, values, node, sign * weight)
                surplus[node] -= sign


@small_kernel
def saving(table: Catchments, values: ValueModel, node: int) -> float:
    """Return the rider seconds that one more vehicle at `node` would save."""
    total = 0.0
    for entry in table.entries[table.first[node] : table.first[node + 1]]:
        block, start = unsigned(entry.block), unsigned(entry.time)
        most, least = values.ahead[block, start], values.ahead[block, start + 1]
        total += entry.share * (most + (least - most) * (entry.time - start))
    return total


@kernel
def site_savings(table: Catchments, values: ValueModel, savings: Floats) -> None:
    """Write the saving at each block's site."""
    for block in range(len(savings)):
        savings[block] = saving(table, values, table.site[block])


@kernel
def add_nearby(table: Catchments, nodes: Ints, amounts: Floats, totals: Floats) -> None:
    """Add each node's amount to the blocks that it reaches, fading to 0 at the tolerance."""
    for index, node in enumerate(nodes):
        for entry in table.entries[table.first[node] : table.first[node + 1]]:
            totals[entry.block] += amounts[index] * entry.share * (1 - entry.time / BINS)

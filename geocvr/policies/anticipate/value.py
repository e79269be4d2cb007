"""The riders' time that one more vehicle would save.

The idle vehicles within some drive of a block form a stock, on which the requests around it draw.
One more vehicle matters only once the n that are there have been taken, and it then spares one
rider a longer wait. A later gain counts for less, by the factor exp(-time / horizon). With requests
at the rate λ, that factor is on average ρ^(n + 1), where ρ = λ / (λ + 1 / horizon). A vehicle's
saving adds this up over all the blocks and drives that it is within.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.kernels.jit import kernel, small_kernel, unsigned
from geocvr.policies.anticipate.catchment import BINS, LIMITS, Catchments, within

PARTS = 4
"""A vehicle that is still on its way counts for a whole number of these parts of one."""
_LEAST_EXPONENT = -50  # smaller floats are slow, and make no difference


class ValueModel(NamedTuple):
    """An entry a ring."""

    factors: Floats  # row PARTS + p is ρ^(p / PARTS), for p from -PARTS to PARTS
    gain: Floats  # the rider seconds that one more vehicle in this ring's stock saves
    ahead: Floats  # the sum of `gain` over this ring and those further from its block


class RingDemand(NamedTuple):
    """What follows from the demand alone. An entry a ring."""

    seconds: Floats  # what the first vehicle in the stock saves
    log_ratio: Floats  # of ρ
    factors: Floats  # as in ValueModel


def ring_demand(
    table: Catchments, rates: Floats, horizon: float, tolerance: float, penalty: float
) -> RingDemand:
    """Return the rings' demand for these requests a second in each block."""
    own = rates.astype(np.float32).repeat(BINS)
    around = np.maximum(within(table, table.site, rates), own) + np.float32(1e-9)
    ratio = around / (around + np.float32(1 / horizon))
    # A stock that is empty makes a rider wait one bin longer, or after the last bin, cancel.
    longer = tolerance * np.append(np.diff(LIMITS), max(penalty - 1, 0))
    seconds = (own / around * ratio).reshape(-1, BINS) * longer.astype(np.float32)
    powers, log_ratio = np.arange(-PARTS, PARTS + 1, dtype=np.float32) / PARTS, np.log(ratio)
    return RingDemand(seconds.ravel(), log_ratio, np.exp(powers[:, None] * log_ratio))


def new_value_model(
    table: Catchments, demand: RingDemand, nodes: Ints, weights: Floats
) -> ValueModel:
    """Return the values with vehicles at `nodes` that count for `weights`."""
    exponent = demand.log_ratio * within(table, nodes, weights)
    gain = demand.seconds * np.exp(np.maximum(exponent, _LEAST_EXPONENT))
    values = ValueModel(demand.factors, gain, np.empty_like(gain))
    _sum_gains(values)
    return values


@kernel
def _sum_gains(values: ValueModel) -> None:
    """Fill in `ahead` from `gain`."""
    for block in range(len(values.gain) // BINS):
        total = np.float32(0)
        for part in range(BINS - 1, -1, -1):
            total += values.gain[unsigned(block * BINS + part)]
            values.ahead[unsigned(block * BINS + part)] = total


@kernel
def count_vehicle(table: Catchments, values: ValueModel, node: int, parts: int) -> None:
    """Add so many `parts` of a vehicle at `node` to the stocks, or with minus that, remove them."""
    factor, gain, ahead = values.factors[PARTS + parts], values.gain, values.ahead
    for ring in table.rings[table.first[node] : table.first[node + 1]]:
        start, total = ring - ring % BINS, np.float32(0)
        for part in range(BINS - 1, -1, -1):
            at = np.uint64(start + part)
            value = gain[at] * (factor[at] if at >= ring else np.float32(1))
            total += value
            gain[at], ahead[at] = value, total


@small_kernel
def saving(table: Catchments, values: ValueModel, node: int) -> float:
    """Return the rider seconds that one more vehicle at `node` would save."""
    rings, ahead = table.rings[table.first[node] : table.first[node + 1]], values.ahead
    a = b = c = d = 0.0  # four sums, so that no addition waits for the one before
    for at in range(0, len(rings) - 3, 4):
        a += ahead[rings[unsigned(at)]]
        b += ahead[rings[unsigned(at + 1)]]
        c += ahead[rings[unsigned(at + 2)]]
        d += ahead[rings[unsigned(at + 3)]]
    for ring in rings[len(rings) // 4 * 4 :]:
        a += ahead[ring]
    return (a + b) + (c + d)


@kernel
def site_savings(table: Catchments, values: ValueModel, savings: Floats) -> None:
    """Write the saving at each block's site."""
    for block in range(len(savings)):
        savings[block] = saving(table, values, table.site[block])

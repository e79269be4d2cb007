"""The p-median problem: choose sites so that the weighted cost from the nearest is least.

A local search swaps one site at a time, as in FasterPAM (Schubert and Rousseeuw, 2021). It then
moves a few sites at random and searches again, keeping what is better. No library does this with
weights, one-way costs and fixed sites.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.kernels.jit import kernel, small_kernel

_WORK = 2e9  # costs looked at, after which no further search begins
_MOST_SEARCHES = 300
_FAR = 1e9  # the cost to the second site, if there is only one


class _Nearest(NamedTuple):
    """Each point's nearest and second-nearest site, as places in the list of sites."""

    site: Ints  # (2, points)
    cost: Floats  # (2, points)
    loss: Floats  # by site: what it would cost to remove it
    change: Floats  # working memory


def choose_sites(
    costs: Floats, weight: Floats, count: int, fixed: int, rng: np.random.Generator
) -> Ints:
    """Return `count` rows of `costs` (candidates, points), starting with its first `fixed`."""
    near = _Nearest(
        np.zeros((2, len(weight)), np.int64),
        np.zeros((2, len(weight)), np.float32),
        *np.zeros((2, count)),
    )
    best, least, work = np.arange(fixed), np.inf, 0.0
    closest = costs[fixed:].argmin(axis=0) + fixed
    for _ in range(_MOST_SEARCHES if fixed + 1 < count < len(costs) else 1):
        moved = rng.permutation(np.arange(fixed, len(best)))[: rng.integers(2, 3 + count // 8)]
        sites = _fill(costs, weight, closest, np.delete(best, moved), count, rng)
        work += (_swap(costs, weight, sites, fixed, near) + 2 * count) * len(weight)
        if (total := weight @ near.cost[0]) < least:
            best, least = sites, total
        if work > _WORK:
            break
    return best


def _fill(
    costs: Floats, weight: Floats, closest: Ints, sites: Ints, count: int, rng: np.random.Generator
) -> Ints:
    """Add sites at random, beside the points that are served worst."""
    chosen, free = sites.tolist(), np.ones(len(costs), bool)
    cost, free[sites] = costs[sites].min(axis=0, initial=_FAR), False
    while len(chosen) < count:
        odds = weight * cost * free[closest]
        site = rng.choice(closest, p=odds / odds.sum()) if odds.any() else free.argmax()
        cost, free[site] = np.minimum(cost, costs[site]), False
        chosen.append(site)
    return np.array(chosen, np.int64)


@small_kernel
def _offer(near: _Nearest, point: int, place: int, cost: float) -> None:
    if cost < near.cost[0, point]:
        near.site[1, point], near.cost[1, point] = near.site[0, point], near.cost[0, point]
        near.site[0, point], near.cost[0, point] = place, cost
    elif cost < near.cost[1, point]:
        near.site[1, point], near.cost[1, point] = place, cost


@small_kernel
def _update(costs: Floats, weight: Floats, sites: Ints, changed: int, near: _Nearest) -> None:
    """Bring `near` up to date after the site in one place has changed, or with -1 all of them."""
    for place in range(len(sites)):
        near.loss[place] = 0
    for point in range(len(weight)):
        if changed < 0 or changed in (near.site[0, point], near.site[1, point]):
            near.cost[0, point] = near.cost[1, point] = _FAR
            for place in range(len(sites)):
                _offer(near, point, place, costs[sites[place], point])
        else:
            _offer(near, point, changed, costs[sites[changed], point])
        gap = np.float64(near.cost[1, point]) - near.cost[0, point]
        near.loss[near.site[0, point]] += weight[point] * gap


@kernel
def _swap(costs: Floats, weight: Floats, sites: Ints, fixed: int, near: _Nearest) -> int:
    """Swap `sites` for candidates until no swap helps. Return how many candidates were tried."""
    changed, tried, last_swap = -1, 0, 0
    first, second, change = near.cost[0], near.cost[1], near.change
    while tried < last_swap + len(costs):
        if tried == last_swap:
            _update(costs, weight, sites, changed, near)
        candidate, gain = tried % len(costs), 0.0
        tried += 1
        own = costs[candidate]
        for place in range(len(sites)):
            change[place] = near.loss[place]
        for point in range(len(own)):
            if own[point] < second[point]:
                cost = np.float64(own[point])
                gain += weight[point] * max(first[point] - cost, 0.0)
                change[near.site[0, point]] -= weight[point] * (
                    second[point] - max(cost, first[point])
                )
        best = fixed
        for place in range(fixed, len(sites)):
            best = place if change[place] < change[best] else best
        if change[best] < gain - 1e-4:
            sites[best], changed, last_swap = candidate, best, tried
    return tried

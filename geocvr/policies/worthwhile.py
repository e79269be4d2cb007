"""Targets that are worth the drive, for the coverage policies' ``drive_weight``."""

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.kernels.jit import kernel
from geocvr.coverage.cells import IdleVehicles
from geocvr.network.routing.router import Graph, explore_nodes, route_cost
from geocvr.network.routing.search import Search
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.targets import Policy

_SUGGESTED_WEIGHT = 0.3
_INERTIA_M = 50  # a new target must be this much better than the present one
_LONG_M = 1000
_DETOUR = 5


def worthwhile_targets(state: FleetState, idle: IdleVehicles, ideal: Ints, weight: float) -> Ints:
    """Return, for each idle vehicle, the node with the least gap to `ideal` + `weight` × drive.

    The gap is a straight line. The drive is on the router's costs, counted in metres at the speed
    of traffic. What is left of a drive only shrinks, so a target stays best until `ideal` moves.
    """
    now, network = state.arrays, state.network
    if "search" not in (memory := state.memory.setdefault(__name__, {})):
        memory["search"] = state.router.turns.new_search()
    target, rate = idle.target.copy(), weight * now.metres_a_cost
    starts = np.where(idle.node == now.idle.node, now.approach, idle.node)
    _choose(state.router.graph, memory["search"], network.arrays.xy, starts, ideal, rate, target)
    return target


@kernel
def _choose(
    graph: Graph, search: Search, xy: Floats, nodes: Ints, ideal: Ints, rate: float, targets: Ints
) -> None:
    for row, node in enumerate(nodes):
        x, y, target = xy[ideal[row], 0], xy[ideal[row], 1], targets[row]
        least = np.hypot(xy[target, 0] - x, xy[target, 1] - y) - _INERTIA_M
        least += rate * route_cost(graph, search, node, target, np.inf)
        if least <= 0:
            continue
        # No node is better that takes longer to reach than the ideal one.
        limit = min(route_cost(graph, search, node, ideal[row], np.inf) * 1.000001, least / rate)
        for other in search.found[: explore_nodes(graph, search, node, limit)]:
            score = np.sqrt((xy[other, 0] - x) ** 2 + (xy[other, 1] - y) ** 2)
            score += rate * search.labels[other].cost
            if score < least:
                least, targets[row] = score, other


def detour_warning(policy: Policy, moved_m: Floats, route_m: Floats) -> str | None:
    """Return a warning if a coverage policy without ``drive_weight`` drives far to move little.

    `moved_m` is each vehicle's straight line to its target, and `route_m` its route there.
    """
    long = (route_m > _LONG_M) & (route_m > _DETOUR * moved_m)
    if getattr(policy, "drive_weight", None) != 0 or not long.any():
        return None
    worst = np.where(long, route_m - moved_m, 0).argmax()
    return (
        f"{long.sum():,} of {len(long):,} routes are long for a short move: one drives "
        f"{route_m[worst] / 1000:.1f} km to move {moved_m[worst]:,.0f} m. To choose targets that "
        "are worth the drive, give the policy a drive_weight, as in "
        f"'cvr:drive_weight={_SUGGESTED_WEIGHT}'."
    )

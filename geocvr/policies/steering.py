"""One step of coverage control, for every policy that uses it.

Each vehicle follows the centroid of its cell, as in the paper. On real roads that rule alone can
leave vehicles circling, shuttling or heaped up, so more rules apply to those that get stuck.
docs/method.md gives their reasons.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.kernels.jit import int64, kernel
from geocvr.coverage.buckets import Buckets, nearest_point, sort_into_buckets
from geocvr.coverage.cells import Cells, IdleVehicles
from geocvr.coverage.demand_points import demand_for_fleet, demand_points
from geocvr.coverage.partition import new_coverage
from geocvr.coverage.reseeding import Candidates, follows_another, reseed
from geocvr.demand.model import Demand
from geocvr.network.routing.router import Graph, route_cost
from geocvr.network.routing.search import Search
from geocvr.network.shapes import AT_NODE_M
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.worthwhile import worthwhile_targets

SETTLE_S = 600
"""A vehicle that has been idle this long counts at its target, which brings the fleet to rest."""
RESEED_S = 300
"""The time between rounds of re-seeding."""
HEAP, HEAP_RESEED_S = 4, 60
"""With this many vehicles standing on one node, the next round comes after this time."""
TURN_SHARE = 0.5
"""A vehicle turns round only if that takes this share off its cell's polar moment."""

_RESEEDED_AT = "geocvr: re-seeded at"  # a plain entry of the memory, which a dispatcher saves


class Step(NamedTuple):
    """What coverage control makes of the idle vehicles."""

    target: Ints
    relocating: Bools  # on its way to a place outside the cell that it is in
    placed: IdleVehicles  # as they count for the cells
    cells: Cells
    demand: Demand  # that the cells divide


class CoverageControl:
    """Steers one fleet. It keeps the cells between steps, but no decision depends on that."""

    def __init__(self, state: FleetState, method: str, radius: float) -> None:
        self._method, self._radius = method, float(radius)
        self.coverage = new_coverage(state.network, method, radius)

    @classmethod
    def of(cls, state: FleetState, method: str, radius: float) -> "CoverageControl":
        """Return the run's own, from ``state.memory``."""
        if (key := ("coverage", method, radius)) not in state.memory:
            state.memory[key] = cls(state, method, radius)
        return state.memory[key]

    def step(
        self,
        state: FleetState,
        demand: Demand,
        *,
        drive_weight: float = 0,
        goal: Ints | None = None,
        region: Ints | None = None,
    ) -> Step:
        """Return the next targets.

        An upper layer gives each node's `region`, and a `goal` for each vehicle in place of its
        present target. The vehicle is then placed within the region of its goal.
        """
        now, router, xy = state.arrays, state.router, state.network.arrays.xy
        idle = now.idle if goal is None else now.idle._replace(target=goal)
        on_nodes = demand_for_fleet(demand, state.fleet)
        demand = on_nodes if self._method == "graph" else demand
        placed = IdleVehicles(idle.vehicle, idle.xy.copy(), idle.node.copy(), idle.target)
        relocating = np.zeros(len(state), bool)
        if region is not None:
            relocating = region[idle.target] != region[idle.node]
        targets = sort_into_buckets(xy.take(idle.target, 0))
        scratch = np.empty(len(state), np.int64)
        _place(targets, now.behind, now.idle_s, self._radius, placed, relocating, scratch)
        cells = self.coverage.measure(placed, demand, state.rng.random())
        target = cells.target.copy()
        if drive_weight:
            starts = idle._replace(node=np.where(relocating, idle.target, idle.node))
            target = worthwhile_targets(state, starts, target, drive_weight)
        if region is not None:
            target = np.where(region[target] == region[idle.target], target, idle.target)
        _refuse_turns(
            router.graph, router.search, xy, idle, now.approach, now.behind, cells, target
        )
        if _is_time_to_reseed(state):
            fleet = _candidates(state, idle, target, cells.mass == 0, region is None)
            points = demand_points(on_nodes, self._radius, len(state))
            metres = now.metres_a_cost
            target = reseed(
                state.network, router, points, self._radius, fleet, metres=metres, region=region
            )
            relocating |= target != fleet.target
        return Step(target, relocating, placed, cells, demand)


def _candidates(
    state: FleetState, idle: IdleVehicles, target: Ints, empty: Bools, roaming: bool
) -> Candidates:
    """Say which vehicles are stuck. Unless they are `roaming`, none gives up a cell."""
    now = state.arrays
    standing = (idle.target == idle.node) & (now.ahead == 0)
    spare = standing & follows_another(idle.node, ~standing)
    if state.demand is state.forecast:  # in one period of a day, a cell can be empty by chance
        spare |= empty
    settled = (target == idle.node) | (standing & (now.idle_s >= SETTLE_S))
    return Candidates(idle.node, target, spare, settled & roaming)


def _is_time_to_reseed(state: FleetState) -> bool:
    """Tell whether a round is due, and note it. Heaps are looked for once a minute."""
    now, since = state.arrays, state.time_s - state.memory.get(_RESEEDED_AT, -np.inf)
    if 0 < since < RESEED_S:
        if since < HEAP_RESEED_S or since % HEAP_RESEED_S >= state.control_period:
            return False
        standing = now.idle.node[now.ahead == 0]
        if not len(standing) or np.bincount(standing).max() < HEAP:
            return False
    state.memory[_RESEEDED_AT] = state.time_s
    return True


@kernel
def _place(
    targets: Buckets,
    behind: Ints,
    idle_s: Floats,
    radius: float,
    placed: IdleVehicles,
    relocating: Bools,
    scratch: Ints,
) -> None:
    """Mark the vehicles that are relocating, and move those that count at their targets there."""
    for row, target in enumerate(placed.target):
        x, y, arriving = placed.xy[row, 0], placed.xy[row, 1], target == placed.node[row]
        squared = (targets.xy[row, 0] - x) ** 2 + (targets.xy[row, 1] - y) ** 2
        if not arriving and not relocating[row]:
            own = targets.chain[0, row]
            relocating[row] = squared > radius**2 or nearest_point(targets, x, y, scratch) != own
        there = arriving and (behind[row] >= 0 or squared < AT_NODE_M**2)
        if there or relocating[row] or idle_s[row] >= SETTLE_S:
            placed.xy[row, 0], placed.xy[row, 1] = targets.xy[row, 0], targets.xy[row, 1]
            placed.node[row] = target


@kernel
def _refuse_turns(
    graph: Graph,
    search: Search,
    xy: Floats,
    idle: IdleVehicles,
    approach: Ints,
    behind: Ints,
    cells: Cells,
    targets: Ints,
) -> None:
    """Give a vehicle its old target again if the new one would turn it round for little."""
    for row, new in enumerate(targets):
        node, old = idle.node[row], idle.target[row]
        if new in (old, node):
            continue
        shift = (xy[new, 0] - xy[old, 0]) ** 2 + (xy[new, 1] - xy[old, 1]) ** 2
        if cells.mass[row] * shift >= TURN_SHARE * cells.moment[row]:
            continue
        start = approach[row]
        for arc in graph.out.arcs[graph.out.first[start] : graph.out.first[start + 1]]:
            if graph.vertices[arc.node].node == behind[row] and graph.edge[arc.edge] >= 0:
                back = arc.cost + route_cost(graph, search, int64(arc.node), new, np.inf)
                if back <= route_cost(graph, search, start, new, np.inf) + 1e-3:
                    targets[row] = old

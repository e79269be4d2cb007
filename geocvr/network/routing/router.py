"""Exact shortest routes on any cost per edge.

Where they fit in memory, hub labels give the cost between two nodes without a search. Otherwise
the search is A* with landmarks (Goldberg and Harrelson's ALT): by the triangle inequality, the
costs to and from a few far-flung nodes bound the cost between any two nodes from below.

Routes run between the vertices of ``turns.py``: a source or a target is a node, or an approach.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.errors import DataError
from geocvr._core.kernels.heap import pop, push
from geocvr._core.kernels.jit import inner_kernel, int64, kernel, small_kernel, unsigned
from geocvr.network.routing.cost_table import (
    CostTable,
    add_target,
    costs_within,
    new_cost_table,
    read_costs,
)
from geocvr.network.routing.dissection import Hierarchy
from geocvr.network.routing.hub_labels import HubLabels, best_hub, build_labels, label_cost
from geocvr.network.routing.search import (
    Arcs,
    Search,
    as_matrix,
    begin_search,
    explore_from,
    group_arcs,
)
from geocvr.network.routing.turns import TurnGraph, turn_graph

_LANDMARKS = 16


class Graph(NamedTuple):
    """What the kernels need to route."""

    out: Arcs
    into: Arcs
    vertices: Records
    tail: Ints  # this and the next three are by arc
    head: Ints
    edge: Ints
    cost: Floats
    landmarks: Ints  # a row a vertex: cost from each landmark, then minus the cost to each
    unit: float  # the cost of 1 in `landmarks`; integers let the bound use vector instructions
    labels: HubLabels
    block: Ints  # of each vertex: those that lie together share one
    block_landmarks: Ints  # a row a block: the greatest of its nodes' rows in `landmarks`


class Routes(NamedTuple):
    """Route ``n`` is ``edges[start[n]:start[n + 1]]``."""

    start: Ints
    edges: Ints

    def totals(self, by_edge: Floats) -> Floats:
        """Return each route's sum of a value by edge, such as the length."""
        route = np.arange(len(self.start) - 1).repeat(np.diff(self.start))
        return np.bincount(route, by_edge[self.edges], len(self.start) - 1).astype(float)


def count_blocks(nodes: int) -> int:
    """Return how many blocks the nodes are gathered in: between √nodes and twice as many."""
    return min(2 ** math.ceil(math.log2(nodes) / 2 + 1e-9), nodes)


class Router:
    """Shortest routes on a strongly connected graph. With a `hierarchy`, it builds hub labels.

    `order` lists the nodes as the leaves of a KD-tree do, so that neighbours follow each other.
    `tail`, `head` and `cost` are by edge, and the `hierarchy` is that of the graph of `turns`.
    """

    def __init__(
        self,
        order: Ints,
        tail: Ints,
        head: Ints,
        cost: Floats,
        hierarchy: Hierarchy | None = None,
        turns: TurnGraph | None = None,
    ) -> None:
        nodes, block = len(order), np.empty(len(order), np.int32)
        block[order] = np.arange(nodes) * count_blocks(nodes) // nodes
        out, into = group_arcs(nodes, tail, head, cost), group_arcs(nodes, head, tail, cost)
        landmarks, unit = _place_landmarks(out, into)  # forbidden turns only make routes longer
        firsts = block[order].searchsorted(np.arange(block.max() + 1))
        greatest = np.maximum.reduceat(landmarks[order], firsts)
        self.edge_cost = cost
        turns = self.turns = turns or turn_graph(nodes, tail, head, ())
        vertices = turns.vertices
        if turns.tail is not tail:
            tail, head, cost = turns.tail, turns.head, np.append(cost, 0.0)[turns.edge]
            out = group_arcs(len(vertices), tail, head, cost)
            into = group_arcs(len(vertices), head, tail, cost)
            landmarks, block = landmarks[vertices["node"]], block[vertices["node"]]
        labels, arcs = build_labels(hierarchy, tail, head, cost), (tail, head, turns.edge, cost)
        self.graph = Graph(out, into, vertices, *arcs, landmarks, unit, labels, block, greatest)
        self.nbytes = labels.costs.nbytes + 256 * len(vertices) + 48 * len(tail)
        self._order, self.search = order, turns.new_search()
        self._table: CostTable | None = None

    def __deepcopy__(self, memo: object) -> "Router":
        return self

    def route(self, source: int, target: int) -> Ints:
        """Return the edges of a shortest route."""
        return self.packed_routes(np.array([source]), np.array([target])).edges

    def routes(self, sources: Ints, targets: Ints) -> list[Ints]:
        """Return the edges of a shortest route for each pair of nodes."""
        start, edges = self.packed_routes(sources, targets)
        return np.split(edges, start[1:])[:-1]

    def packed_routes(self, sources: Ints, targets: Ints) -> Routes:
        """Return a shortest route from each source to the target in the same row."""
        ends, room = self._ends(sources, targets), len(self.search.labels) + 32 * len(sources)
        routes = Routes(np.zeros(len(sources) + 1, np.int64), np.empty(room, np.int32))
        done = 0
        while (done := _write_routes(self.graph, self.search, *ends, routes, done)) < len(sources):
            routes = Routes(routes.start, np.resize(routes.edges, 2 * len(routes.edges)))
        return Routes(routes.start, self.graph.edge[routes.edges[: routes.start[-1]]])

    def pair_costs(self, sources: Ints, targets: Ints) -> Floats:
        """Return the cost from each source to the target in the same row."""
        costs = np.empty(len(sources))
        _write_costs(self.graph, self.search, *self._ends(sources, targets), costs)
        return costs

    def approaches(self, sources: Ints, nodes: Ints) -> Ints:
        """Return the approach by which the shortest route from each source reaches its node."""
        sources, found = self._ends(sources, nodes)
        if self.turns.starts > len(self._order):
            _write_approaches(self.graph, self.search, sources, found)
        return found

    def costs(self, sources: Ints, targets: Ints, limit: float = np.inf) -> Floats:
        """Return the cost from each source (rows) to each target, or infinity above `limit`."""
        (sources, targets), end = self._ends(sources, targets), self.graph.vertices["end"]
        targets = end[targets].astype(np.int64)
        costs, done = np.empty((len(targets), len(sources))), 0
        if limit < np.inf:
            costs_within(self.graph.into, self.search, sources, targets, float(limit), costs)
            return costs.T
        if self._table is None:  # neighbours are searched from together, so the targets come first
            ends = end[self._order]
            self._table = new_cost_table(np.append(ends, np.setdiff1d(np.arange(len(end)), ends)))
        table = self._table
        while (done := read_costs(table, sources, targets, costs, done)) < len(targets):
            add_target(table, self.graph.into, self.search, targets[done])
        return costs.T

    def forget(self) -> None:
        """Free the searches that `costs` has remembered."""
        self._table = None

    def _ends(self, sources: Ints, targets: Ints) -> tuple[Ints, Ints]:
        """Return vertices and nodes as the kernels take them, which do not check their bounds."""
        ends = np.array(sources, np.int64), np.array(targets, np.int64)
        for positions, count in zip(ends, (self.turns.starts, len(self._order)), strict=True):
            if len(positions) and positions.view(np.uint64).max() >= count:
                raise DataError(
                    "The router takes a node as its position in network.nodes, from 0 to "
                    f"{len(self._order) - 1:,}. For node ids, use state.travel_times."
                )
        return ends


def _place_landmarks(out: Arcs, into: Arcs) -> tuple[Ints, float]:
    """Choose each landmark as far as can be from those before it.

    Their costs are found on edges rounded down to whole units, which keeps the bounds consistent.
    """
    forward, backward = as_matrix(out), as_matrix(into)
    gap = dijkstra(forward, indices=0)
    unit = max(float(gap.max() + dijkstra(backward, indices=0).max()), 1.0) / 2**30
    for matrix in (forward, backward):
        matrix.data = np.floor(matrix.data / unit)
    table = np.empty((len(gap), 2 * _LANDMARKS), np.int32)
    for column in range(_LANDMARKS):
        landmark = int(gap.argmax())
        away = table[:, column] = dijkstra(forward, indices=landmark)
        table[:, _LANDMARKS + column] = -dijkstra(backward, indices=landmark)
        gap = np.minimum(gap, away) if column else away
    return table, unit


@small_kernel
def _landmark_bound(graph: Graph, here: Ints, there: Ints) -> float:
    """Return the bound that two rows of landmarks give. A unit less allows for rounding."""
    rise = np.int32(1)
    for column in range(len(here)):
        rise = max(rise, np.int32(there[column] - here[column]))
    return float(rise - 1) * graph.unit


@small_kernel
def lower_bound(graph: Graph, source: int, target: int) -> float:
    """Return a cost that no route from `source` to `target` undercuts."""
    here, there = graph.landmarks[unsigned(source)], graph.landmarks[unsigned(target)]
    return _landmark_bound(graph, here, there)


@small_kernel
def block_bound(graph: Graph, block: int, target: int) -> float:
    """Return a cost that no route from any node of `block` to `target` undercuts."""
    here, there = graph.block_landmarks[unsigned(block)], graph.landmarks[unsigned(target)]
    return _landmark_bound(graph, here, there)


@small_kernel
def is_at(graph: Graph, vertex: int, target: int) -> bool:
    """Tell whether a route to `target` may end at `vertex`."""
    here, there = graph.vertices[unsigned(vertex)], graph.vertices[unsigned(target)]
    return vertex == target or (there.end != target and here.node == there.node)


@inner_kernel
def route_cost(graph: Graph, search: Search, source: int, target: int, limit: float) -> float:
    """Return the least cost from `source` to `target`, or infinity if that is above `limit`."""
    end = int64(graph.vertices[unsigned(target)].end)
    if is_at(graph, source, target):
        cost = 0.0
    elif len(graph.labels.first):
        cost = label_cost(graph.labels, source, end) * graph.labels.unit
    else:
        cost = _search_route(graph, search, source, end, limit)
    return cost if cost <= limit else np.inf


@inner_kernel
def best_approach(graph: Graph, search: Search, node: int, other: int, leaving: bool) -> int:
    """Return the approach to `node` that is nearest from `other` or, if `leaving`, to it."""
    vertex, best, least = graph.vertices[unsigned(node)], node, np.inf
    for approach in range(int64(vertex.first), int64(vertex.last)):
        source, target = (approach, other) if leaving else (other, approach)
        cost = route_cost(graph, search, source, target, least)
        if cost < least:
            best, least = approach, cost
    return best


@small_kernel
def approach_from(graph: Graph, search: Search, source: int, node: int) -> int:
    """Return the vertex at which a shortest route from `source` to `node` ends."""
    if graph.vertices[unsigned(node)].end == node:
        return node
    if graph.vertices[unsigned(source)].node == node:
        return source
    return best_approach(graph, search, node, source, False)


@inner_kernel
def explore_nodes(graph: Graph, search: Search, start: int, limit: float) -> int:
    """Do as `explore_from` does, but list and label nodes where that finds vertices."""
    count, nodes = explore_from(graph.out, search, start, limit), 0
    if graph.edge[-1] >= 0:  # no node is split
        return count
    for vertex in search.found[:count]:
        node = graph.vertices[vertex].node
        if graph.vertices[node].end == vertex:
            search.found[nodes], search.labels[node].cost = node, search.labels[vertex].cost
            nodes += 1
    return nodes


@inner_kernel
def _search_route(graph: Graph, search: Search, source: int, target: int, limit: float) -> float:
    """Label a shortest route by A* and return its cost, giving up beyond `limit`."""
    labels, heap, out = search.labels, search.heap, graph.out
    serial, size, node = begin_search(search, source), int64(0), source
    while node != target:
        # The most promising neighbour is often next, and then never enters the heap.
        reached, best, chosen = labels[unsigned(node)].cost, np.inf, int64(-1)
        labels[unsigned(node)].search = -serial  # done, so no edge enters the heap twice
        for index in range(out.first[unsigned(node)], out.first[unsigned(node + 1)]):
            arc = out.arcs[unsigned(index)]
            other = int64(arc.node)
            label, cost = labels[unsigned(other)], reached + arc.cost
            if abs(label.search) != serial:
                label.search, label.rest = serial, lower_bound(graph, other, target)
            elif cost >= label.cost or label.search < 0:
                continue
            label.cost, label.edge, key = cost, arc.edge, cost + label.rest
            if key <= limit:
                if key < best:
                    key, best, other, chosen = best, key, chosen, other
                if other >= 0:
                    size = push(heap, size, key, other)
        if chosen >= 0 and size > 0 and heap[0].key < best:
            size, chosen = push(heap, size, best, chosen), int64(-1)
        while chosen < 0:
            if size == 0:
                return np.inf
            if labels[unsigned(heap[0].item)].search > 0:
                chosen = heap[0].item
            size = pop(heap, size)
        node = chosen
    return labels[target].cost


@inner_kernel
def write_route(graph: Graph, search: Search, source: int, target: int, edges: Ints) -> int:
    """Write a shortest route's arcs to the front of `edges`, and return how many there are."""
    if is_at(graph, source, target):
        return 0
    count = turn = 0  # from `turn` on, the arcs are found last to first
    target = int64(graph.vertices[unsigned(target)].end)
    if len(graph.labels.first):
        hub = best_hub(graph.labels, source, target)
        for way in range(2):
            turn = count
            count += _climb(graph, way, target if way else source, hub, edges[count:])
    else:
        _search_route(graph, search, source, target, np.inf)
        while target != source:
            edges[count] = search.labels[target].edge
            target = graph.tail[edges[count]]
            count += 1
    for step in range((count - turn) // 2):
        edges[turn + step], edges[count - 1 - step] = edges[count - 1 - step], edges[turn + step]
    return count - (graph.edge[edges[count - 1]] < 0)  # an arc to a sink is no street


@small_kernel
def _climb(graph: Graph, way: int, node: int, hub: int, edges: Ints) -> int:
    """Write the edges from `node` to its ancestor of depth `hub`: along them, or with `way` back.

    At each node, take the first edge that leaves exactly the rest of the node's label.
    """
    first, costs, edge_cost = graph.labels.first, graph.labels.costs[way], graph.labels.edge_cost
    arcs = graph.into if way else graph.out
    count, left = 0, costs[unsigned(first[node] + hub)]
    while left > 0:
        for index in range(arcs.first[unsigned(node)], arcs.first[unsigned(node + 1)]):
            arc = arcs.arcs[unsigned(index)]
            entry, rest = first[unsigned(arc.node)] + hub, left - edge_cost[unsigned(arc.edge)]
            if entry < first[unsigned(arc.node + 1)] and costs[unsigned(entry)] == rest:
                edges[count], node, left = arc.edge, int64(arc.node), rest
                break
        count += 1
    return count


@kernel
def _write_routes(
    graph: Graph, search: Search, sources: Ints, targets: Ints, routes: Routes, done: int
) -> int:
    """Write the routes from `done` on while the longest would still fit. Return how many are."""
    start, edges = routes
    while done < len(sources) and start[done] + len(search.labels) <= len(edges):
        size = write_route(graph, search, sources[done], targets[done], edges[start[done] :])
        start[done + 1] = start[done] + size
        done += 1
    return done


@kernel
def _write_costs(graph: Graph, search: Search, sources: Ints, targets: Ints, costs: Floats) -> None:
    for row in range(len(sources)):
        costs[row] = route_cost(graph, search, sources[row], targets[row], np.inf)


@kernel
def _write_approaches(graph: Graph, search: Search, sources: Ints, nodes: Ints) -> None:
    for row in range(len(sources)):
        nodes[row] = approach_from(graph, search, sources[row], nodes[row])

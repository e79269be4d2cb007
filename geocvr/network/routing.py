"""Exact shortest routes on any cost per edge.

Where they fit in memory, hub labels give the cost between two nodes without a search. Otherwise
the search is A* with landmarks (Goldberg and Harrelson's ALT): by the triangle inequality, the
costs to and from a few far-flung nodes bound the cost between any two nodes from below.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.heap import new_heap, pop, push
from geocvr._core.intrinsics import LANES, largest_rise
from geocvr._core.jit import inner_kernel, int64, kernel, small_kernel, unsigned
from geocvr.network.dissection import Hierarchy
from geocvr.network.hub_labels import HubLabels, build_labels, label_cost

_LANDMARKS = LANES // 2
_REMEMBERED_COSTS = 2**25  # 256 MB of whole-network searches, least recently used out first
_ARC = np.dtype([("cost", "f8"), ("node", "i4"), ("edge", "i4")], align=True)
_LABEL = np.dtype([("cost", "f8"), ("rest", "f8"), ("search", "i8"), ("edge", "i8")], align=True)


class Arcs(NamedTuple):
    """Edges by node: those of node ``n`` are ``arcs[first[n]:first[n + 1]]``."""

    first: Ints
    arcs: Records


class Search(NamedTuple):
    """Working memory. A label counts only if it carries the number of the current search."""

    labels: Records
    heap: Records
    number: Ints
    found: Ints


class Graph(NamedTuple):
    """What the kernels need to route."""

    out: Arcs
    into: Arcs
    tail: Ints
    head: Ints
    cost: Floats
    landmarks: Ints  # a row a node: cost from each landmark, then minus the cost to each
    unit: float  # the cost of 1 in `landmarks`; integers let the bound use vector instructions
    labels: HubLabels
    block: Ints  # of each node: nodes that lie together share one
    block_landmarks: Ints  # a row a block: the greatest of its nodes' rows in `landmarks`


def group_arcs(nodes: int, source: Ints, target: Ints, cost: Floats) -> Arcs:
    """Group edges by their `source` node."""
    order = np.argsort(source, kind="stable")
    arcs = np.empty(len(order), _ARC)
    arcs["cost"], arcs["node"], arcs["edge"] = cost[order], target[order], order
    return Arcs(np.searchsorted(source[order], np.arange(nodes + 1)), arcs)


def group_nodes(tree: KDTree) -> Ints:
    """Return each node's block, of between √nodes and twice as many blocks."""
    count = min(2 ** math.ceil(math.log2(tree.n) / 2 + 1e-9), tree.n)
    block = np.empty(tree.n, np.int32)
    block[tree.indices] = np.arange(tree.n) * count // tree.n  # the tree splits at medians
    return block


def new_search(nodes: int, edges: int) -> Search:
    """Return working memory for searches. Kernels hold the GIL, so threads can share it."""
    labels = np.zeros(nodes, _LABEL)
    heap = new_heap(edges + 1)
    return Search(labels, heap, np.zeros(1, np.int64), np.zeros(len(labels), np.int64))


class Router:
    """Shortest routes on a strongly connected graph. With a `hierarchy`, it builds hub labels."""

    def __init__(
        self, block: Ints, tail: Ints, head: Ints, cost: Floats, hierarchy: Hierarchy | None = None
    ) -> None:
        nodes, order = len(block), np.argsort(block, kind="stable")
        out, into = group_arcs(nodes, tail, head, cost), group_arcs(nodes, head, tail, cost)
        labels = build_labels(hierarchy, tail, head, cost)
        landmarks, unit = _place_landmarks(out, into)
        firsts = block[order].searchsorted(np.arange(block.max() + 1))
        greatest = np.maximum.reduceat(landmarks[order], firsts)
        self.graph = Graph(out, into, tail, head, cost, landmarks, unit, labels, block, greatest)
        self.nbytes = labels.costs.nbytes + 256 * nodes + 48 * len(tail)
        self._nodes, self._search = np.arange(nodes), new_search(nodes, len(tail))
        self._costs_to = lru_cache(_REMEMBERED_COSTS // nodes)(self._search_to)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Router":
        return self

    def route(self, source: int, target: int) -> Ints:
        """Return the edges of a shortest route."""
        return self.routes(np.array([source]), np.array([target]))[0]

    def routes(self, sources: Ints, targets: Ints) -> list[Ints]:
        """Return the edges of a shortest route for each pair of nodes."""
        edges = np.empty(len(self._nodes), np.int32)
        return [
            edges[: write_route(self.graph, self._search, source, target, edges)].copy()
            for source, target in zip(sources.tolist(), targets.tolist(), strict=True)
        ]

    def costs(self, sources: Ints, targets: Ints, limit: float = np.inf) -> Floats:
        """Return the cost from each source (rows) to each target, or infinity above `limit`."""
        table = np.empty((len(targets), len(sources)))
        sources = np.array(sources, np.int64)
        for row, target in zip(table, targets.tolist(), strict=True):
            if limit == np.inf:
                row[:] = self._costs_to(target)[sources]
            else:
                _gather_costs(self.graph.into, self._search, target, float(limit), sources, row)
        return table.T

    def forget(self) -> None:
        """Free the searches that `costs` has remembered."""
        self._costs_to.cache_clear()

    def _search_to(self, target: int) -> Floats:
        costs = np.empty(len(self._nodes))
        _gather_costs(self.graph.into, self._search, target, np.inf, self._nodes, costs)
        return costs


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


def as_matrix(arcs: Arcs) -> csr_array:
    """Return `arcs` for SciPy, whose search takes parallel and zero-cost entries as they are."""
    nodes = len(arcs.first) - 1
    parts = arcs.arcs["cost"].copy(), arcs.arcs["node"].copy(), arcs.first.astype(np.int32)
    return csr_array(parts, shape=(nodes, nodes))


@small_kernel
def lower_bound(graph: Graph, source: int, target: int) -> float:
    """Return a cost that no route from `source` to `target` undercuts."""
    here, there = graph.landmarks[unsigned(source)], graph.landmarks[unsigned(target)]
    # A unit less allows for rounding in sums of costs.
    return float(max(largest_rise(here, there) - 1, 0)) * graph.unit


@small_kernel
def block_bound(graph: Graph, block: int, target: int) -> float:
    """Return a cost that no route from any node of `block` to `target` undercuts."""
    here, there = graph.block_landmarks[unsigned(block)], graph.landmarks[unsigned(target)]
    return float(max(largest_rise(here, there) - 1, 0)) * graph.unit


@small_kernel
def _begin(search: Search, node: int) -> int:
    """Start a new search with `node` alone on the heap, and return the search's number."""
    search.number[0] += 1
    label = search.labels[node]
    label.cost, label.rest, label.search, label.edge = 0.0, 0.0, search.number[0], -1
    search.heap[0].key, search.heap[0].item = 0.0, node
    return search.number[0]


@inner_kernel
def explore_from(arcs: Arcs, search: Search, start: int, limit: float) -> int:
    """Label the nodes within `limit` of `start`, list them in `found`, and count them."""
    labels, heap = search.labels, search.heap
    number, size, count = _begin(search, start), int64(1), 0
    while size > 0:
        reached, node = heap[0].key, unsigned(heap[0].item)
        size = pop(heap, size)
        if reached > labels[node].cost:
            continue
        search.found[count] = node
        count += 1
        for index in range(arcs.first[node], arcs.first[node + 1]):
            arc = arcs.arcs[unsigned(index)]
            label, cost = labels[unsigned(arc.node)], reached + arc.cost
            if cost <= limit and (label.search != number or cost < label.cost):
                label.cost, label.search = cost, number
                size = push(heap, size, cost, int64(arc.node))
    return count


@kernel
def _gather_costs(
    arcs: Arcs, search: Search, start: int, limit: float, nodes: Ints, costs: Floats
) -> None:
    explore_from(arcs, search, start, limit)
    for index, node in enumerate(nodes):
        label = search.labels[node]
        costs[index] = label.cost if label.search == search.number[0] else np.inf


@inner_kernel
def route_cost(graph: Graph, search: Search, source: int, target: int, limit: float) -> float:
    """Return the least cost from `source` to `target`, or infinity if that is above `limit`."""
    if len(graph.labels.first):
        cost = label_cost(graph.labels, source, target) * graph.labels.unit
    else:
        cost = _search_route(graph, search, source, target, limit)
    return cost if cost <= limit else np.inf


@inner_kernel
def _search_route(graph: Graph, search: Search, source: int, target: int, limit: float) -> float:
    """Label a shortest route by A* and return its cost, giving up beyond `limit`."""
    labels, heap, out = search.labels, search.heap, graph.out
    number, size, node = _begin(search, source), int64(0), source
    while node != target:
        # The most promising neighbour is often next, and then never enters the heap.
        reached, best, chosen = labels[unsigned(node)].cost, np.inf, int64(-1)
        labels[unsigned(node)].search = -number  # done, so no edge enters the heap twice
        for index in range(out.first[unsigned(node)], out.first[unsigned(node + 1)]):
            arc = out.arcs[unsigned(index)]
            other = int64(arc.node)
            label, cost = labels[unsigned(other)], reached + arc.cost
            if abs(label.search) != number:
                label.search, label.rest = number, lower_bound(graph, other, target)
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


@kernel
def write_route(graph: Graph, search: Search, source: int, target: int, edges: Ints) -> int:
    """Write a shortest route's edges to the front of `edges`, and return how many there are."""
    if len(graph.labels.first):
        return _follow_labels(graph, source, target, edges)
    _search_route(graph, search, source, target, np.inf)
    count, node = 0, target
    while node != source:
        edges[count] = search.labels[node].edge
        node = graph.tail[edges[count]]
        count += 1
    for index in range(count // 2):
        edges[index], edges[count - 1 - index] = edges[count - 1 - index], edges[index]
    return count


@small_kernel
def _follow_labels(graph: Graph, source: int, target: int, edges: Ints) -> int:
    """At each node, take the first edge that leaves exactly the rest of the least cost."""
    labels, out = graph.labels, graph.out
    count, node, left = 0, source, label_cost(labels, source, target)
    while node != target:
        index, last = out.first[unsigned(node)], out.first[unsigned(node + 1)] - 1
        while index < last:
            arc = out.arcs[unsigned(index)]
            rest = left - labels.edge_cost[unsigned(arc.edge)]
            if label_cost(labels, int64(arc.node), target) == rest:
                break
            index += 1
        arc = out.arcs[unsigned(index)]
        edges[count], node = arc.edge, int64(arc.node)
        left -= labels.edge_cost[unsigned(arc.edge)]
        count += 1
    return count

"""Dijkstra's search, from one node or from a group of neighbours at once."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geocvr._core.arrays import Floats, Ints, Records, record_type
from geocvr._core.kernels.heap import new_heap, pop, push
from geocvr._core.kernels.jit import inner_kernel, int64, small_kernel, unsigned

GROUP_SIZE = 16
_ARC = record_type(cost="f8", node="i4", edge="i4")
_LABEL = record_type(cost="f8", rest="f8", search="i8", edge="i8")
_DUE, _VISITED = -2, -1  # a label's `edge` in a search from a group


class Arcs(NamedTuple):
    """Edges by node: those of node ``n`` are ``arcs[first[n]:first[n + 1]]``."""

    first: Ints
    arcs: Records


class Search(NamedTuple):
    """Working memory. A label counts only if it carries the serial of the current search."""

    labels: Records
    heap: Records
    serial: Ints  # one entry
    found: Ints


class Groups(NamedTuple):
    """Nodes that lie together, and working memory for searching from them all at once."""

    order: Ints  # each `GROUP_SIZE` of these nodes are a group
    place: Ints  # of each node in `order`
    costs: Floats  # (nodes, lanes): from each node of the group that was last searched


def group_arcs(nodes: int, source: Ints, target: Ints, cost: Floats) -> Arcs:
    """Group edges by their `source` node."""
    order = np.argsort(source, kind="stable")
    arcs = np.empty(len(order), _ARC)
    arcs["cost"], arcs["node"], arcs["edge"] = cost[order], target[order], order
    return Arcs(np.searchsorted(source[order], np.arange(nodes + 1)), arcs)


def as_matrix(arcs: Arcs) -> csr_array:
    """Return `arcs` for SciPy, whose search takes parallel and zero-cost entries as they are."""
    nodes = len(arcs.first) - 1
    parts = arcs.arcs["cost"].copy(), arcs.arcs["node"].copy(), arcs.first.astype(np.int32)
    return csr_array(parts, shape=(nodes, nodes))


def new_search(nodes: int, edges: int) -> Search:
    """Return working memory for searches. Kernels hold the GIL, so threads can share it."""
    labels = np.zeros(nodes, _LABEL)
    heap = new_heap(edges + nodes)
    return Search(labels, heap, np.zeros(1, np.int64), np.zeros(len(labels), np.int64))


def new_groups(order: Ints) -> Groups:
    """Return the groups of nodes that follow each other in `order`."""
    return Groups(order.astype(np.int64), np.argsort(order), np.empty((len(order), GROUP_SIZE)))


@small_kernel
def begin_search(search: Search, node: int) -> int:
    """Start a new search with `node` alone on the heap, and return the search's serial."""
    search.serial[0] += 1
    label = search.labels[node]
    label.cost, label.rest, label.search, label.edge = 0.0, 0.0, search.serial[0], -1
    search.heap[0].key, search.heap[0].item = 0.0, node
    return search.serial[0]


@inner_kernel
def explore_from(arcs: Arcs, search: Search, start: int, limit: float) -> int:
    """Label the nodes within `limit` of `start`, list them in `found`, and count them."""
    labels, heap = search.labels, search.heap
    serial, size, count = begin_search(search, start), int64(1), 0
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
            if cost <= limit and (label.search != serial or cost < label.cost):
                label.cost, label.search = cost, serial
                size = push(heap, size, cost, int64(arc.node))
    return count


@small_kernel
def group_of(groups: Groups, node: int, alone: bool) -> slice:
    """Return the part of ``groups.order`` that is the group of `node`, or that node `alone`."""
    if alone:
        return slice(groups.place[node], groups.place[node] + 1)
    first = groups.place[node] // GROUP_SIZE * GROUP_SIZE
    return slice(first, first + GROUP_SIZE)


@small_kernel
def _relax(there: Floats, here: Floats, step: float, limit: float) -> bool:
    """Lower each of `there` to ``here + step``, if that is within `limit`. Say whether any fell."""
    fell = 0
    for lane in range(len(there)):
        new, old = here[lane] + step, there[lane]
        better = (new < old) & (new <= limit)
        there[lane] = new if better else old
        fell += better
    return fell > 0


@inner_kernel
def explore_from_group(
    arcs: Arcs, search: Search, starts: Ints, limit: float, costs: Floats
) -> int:
    """Do as `explore_from` does for each of `starts`, with its costs in a column of `costs`.

    Routes from neighbours mostly share their streets, so one vector instruction extends them all.
    A node is visited in the order of its least cost, and again whenever another of its costs falls.
    The rows of nodes that are not found are left as they were.
    """
    labels, heap, size, count = search.labels, search.heap, int64(0), len(starts)
    if count == 1:
        count = explore_from(arcs, search, starts[0], limit)
        for node in search.found[:count]:
            costs[node, 0] = labels[node].cost
        return count
    serial = search.serial[0] = search.serial[0] + 1
    for own, node in enumerate(starts):
        for lane in range(GROUP_SIZE):
            costs[node, lane] = 0.0 if lane == own else np.inf
        labels[node].search, labels[node].cost, labels[node].edge = serial, 0.0, _DUE
        search.found[own], size = node, push(heap, size, 0.0, node)
    while size > 0:
        node = unsigned(heap[0].item)
        size = pop(heap, size)
        if labels[node].edge != _DUE:
            continue
        labels[node].edge = _VISITED
        for index in range(arcs.first[node], arcs.first[node + 1]):
            arc = arcs.arcs[unsigned(index)]
            other, least = unsigned(arc.node), labels[node].cost + arc.cost
            if least > limit:
                continue
            label = labels[other]
            if label.search != serial:
                for lane in range(GROUP_SIZE):
                    costs[other, lane] = np.inf
                label.search, label.cost, search.found[count] = serial, np.inf, other
                count += 1
            fell = _relax(costs[other], costs[node], arc.cost, limit)
            if fell and (least < label.cost or label.edge != _DUE):
                label.cost, label.edge = min(least, label.cost), _DUE
                size = push(heap, size, label.cost, int64(other))
    return count

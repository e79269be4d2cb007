"""The graph that routes are found on, in which no forbidden turn can be made.

A forbidden turn is a sequence of edges. Only the nodes inside such sequences are split. Each way
to arrive at a split node is a vertex of its own, an *approach*, which has arcs only for the edges
that may follow. So the searches need know nothing of turns.

Vertex n is node n. From it a route may leave by any edge, and a route to it may arrive by any: if
the node is split, that route ends at its *sink*, to which every approach leads at no cost.
Without forbidden turns the vertices are the nodes, and the arcs are the edges.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

from geocvr._core.arrays import Bools, Ints, Records, record_type
from geocvr.network.routing.search import Search, new_search

Turn = tuple[int, ...]
"""Edges that may not be driven one after the other."""

VERTEX = record_type(
    node="i4",
    end="i4",  # the vertex at which a route to this one ends: itself, or its node's sink
    first="i4",  # of a split node: the approaches that every vehicle can reach are first:last
    last="i4",
)


class TurnGraph(NamedTuple):
    """The vertices are the nodes, then the approaches, and from `starts` on the sinks."""

    vertices: Records
    starts: int
    tail: Ints  # by arc; those for edges come first, in the order of their tails and edges
    head: Ints
    edge: Ints  # -1 for an arc to a sink
    entered: Ints  # by edge: the vertex that it leads to, if nothing is known of the way before

    def follow(self, vertices: Ints, edges: Ints) -> Ints:
        """Return the vertex to which each edge leads from a vertex, even if that is forbidden."""
        if not len(edges) or self.edge[-1] >= 0:  # no node is split
            return self.entered[edges]
        keys = self.tail.astype(np.int64) * len(self.entered) + self.edge
        keys, wanted = keys[self.edge >= 0], vertices * len(self.entered) + edges
        arc = keys.searchsorted(wanted).clip(max=len(keys) - 1)
        return np.where(keys[arc] == wanted, self.head[arc], self.entered[edges])

    def new_search(self) -> Search:
        """Return working memory for searches on this graph."""
        return new_search(len(self.vertices), len(self.tail))


class _Moves(NamedTuple):
    """Every move by one edge between two vertices, be it forbidden or not."""

    node: Ints  # by vertex
    tail: Ints
    head: Ints
    edge: Ints
    broken: dict[int, list[Turn]]  # by forbidden move: the turns that it completes

    @property
    def allowed(self) -> Bools:
        return ~np.isin(np.arange(len(self.edge)), list(self.broken))

    def matrix(self, kept: Bools) -> csr_array:
        return csr_array(
            (np.ones(kept.sum()), (self.tail[kept], self.head[kept])), (len(self.node),) * 2
        )

    def main_part(self) -> Bools:
        """Tell the vertices of the largest part in which each can legally reach every other."""
        part = connected_components(self.matrix(self.allowed), connection="strong")[1]
        return part == np.bincount(part).argmax()


def turn_graph(nodes: int, tail: Ints, head: Ints, forbidden: Collection[Turn]) -> TurnGraph:
    """Return the graph of a network whose forbidden turns cut off no node."""
    if not forbidden:
        vertices = np.zeros(nodes, VERTEX)
        vertices["node"] = vertices["end"] = np.arange(nodes)
        return TurnGraph(vertices, nodes, tail, head, np.arange(len(tail), dtype=np.int32), head)
    moves = _list_moves(nodes, tail, head, forbidden)
    main, allowed = moves.main_part(), moves.allowed
    # An approach with no legal way on is left out, so that no vehicle is ever trapped.
    live = breadth_first_order(moves.matrix(allowed).T, int(main.argmax()))[0]
    approaches = live[live >= nodes]
    approaches = approaches[np.lexsort((approaches, ~main[approaches], moves.node[approaches]))]
    split, first = np.unique(moves.node[approaches], return_index=True)
    kept = np.append(np.arange(nodes), approaches)
    vertex = np.full(len(moves.node), -1)
    vertex[kept] = np.arange(len(kept))

    vertices = np.zeros(len(kept) + len(split), VERTEX)
    node = vertices["node"] = np.append(moves.node[kept], split)
    end = np.arange(nodes)
    end[split] = np.arange(len(kept), len(vertices))
    vertices["end"] = end[node]
    reachable = vertex[approaches[main[approaches]]]
    vertices["end"][reachable] = reachable
    vertices["first"][split] = nodes + first
    vertices["last"][split] = nodes + first + np.bincount(node[reachable], minlength=nodes)[split]

    source, target = vertex[moves.tail], vertex[moves.head]
    legal = np.flatnonzero(allowed & (source >= 0) & (target >= 0))
    legal = legal[np.argsort(source[legal], kind="stable")]
    ending = np.append(split, np.arange(nodes, len(kept)))
    arcs = (
        np.append(source[legal], ending),
        np.append(target[legal], end[node[ending]]),
        np.append(moves.edge[legal], np.full(len(ending), -1)),
        np.where(target[: len(head)] < 0, head, target[: len(head)]),
    )
    return TurnGraph(vertices, len(kept), *(each.astype(np.int32) for each in arcs))


def turns_to_waive(nodes: int, tail: Ints, head: Ints, forbidden: Collection[Turn]) -> set[Turn]:
    """Return forbidden turns that must be made to reach some node, or to leave it."""
    waived: set[Turn] = set()
    while left := set(forbidden) - waived:
        moves = _list_moves(nodes, tail, head, left)
        main = moves.main_part()
        cut_off = np.setdiff1d(np.arange(nodes), moves.node[main])
        if not len(cut_off):
            break
        waived |= _turns_on_round_trips(moves, int(main.argmax()), cut_off)
    return waived


def _turns_on_round_trips(moves: _Moves, root: int, nodes: Ints) -> set[Turn]:
    """Return the turns on the trips from `root` to `nodes` and back that make fewest."""
    allowed = moves.allowed
    legal, illegal = moves.matrix(allowed).sign(), moves.matrix(~allowed).sign()
    weights = legal + (illegal - illegal.multiply(legal)) * len(moves.node)
    (there, before), (back, after) = (
        dijkstra(each, indices=root, return_predecessors=True) for each in (weights, weights.T)
    )
    steps: set[tuple[int, int]] = set()
    for node in nodes:
        own = np.flatnonzero(moves.node == node)
        for links, direction in ((before, -1), (after, 1)):
            vertex = own[(there + back)[own].argmin()]
            while links[vertex] >= 0:
                steps.add((vertex, links[vertex]) if direction > 0 else (links[vertex], vertex))
                vertex = links[vertex]
    return {
        turn
        for move, turns in moves.broken.items()
        if (step := (moves.tail[move], moves.head[move])) in steps and not legal[step]
        for turn in turns
    }


def _list_moves(nodes: int, tail: Ints, head: Ints, forbidden: Collection[Turn]) -> _Moves:
    """Follow the edges as Aho and Corasick's automaton follows a text. The edges come first.

    An approach stands for the last edges driven, as far as they begin a forbidden turn. Each split
    node has one more, for arrivals that begin none.
    """
    forbidden = set(forbidden)
    beginnings = sorted({turn[:size] for turn in forbidden for size in range(1, len(turn))})
    vertex = {edges: nodes + place for place, edges in enumerate(beginnings)}
    ends = head[[edges[-1] for edges in beginnings]]
    split = np.unique(ends)
    free = np.arange(nodes)
    free[split] = nodes + len(ends) + np.arange(len(split))
    node = np.concatenate([np.arange(nodes), ends, split]).astype(np.int64)

    out = tail.searchsorted(np.arange(nodes + 1))
    counts = np.diff(out)[node]
    source = np.arange(len(node)).repeat(counts)
    edge = np.arange(len(source)) - (counts.cumsum() - counts - out[node])[source]
    target, broken = free[head[edge]], {}
    named = np.isin(edge, [each for turn in forbidden for each in turn])
    for move in np.flatnonzero(named).tolist():
        place = source[move] - nodes
        driven = (*(beginnings[place] if 0 <= place < len(ends) else ()), int(edge[move]))
        endings = [driven[first:] for first in range(len(driven))]
        target[move] = next((vertex[each] for each in endings if each in vertex), target[move])
        if turns := [each for each in endings if each in forbidden]:
            broken[move] = turns
    return _Moves(node, source, target, edge, broken)

"""Coverage on the graph: each vehicle owns the nodes that it is nearest to by road."""

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.caching import cached
from geocvr.coverage.cells import Cells, IdleVehicles
from geocvr.coverage.distance_cache import cached_distances
from geocvr.coverage.graph_centroids import (
    CentroidScores,
    new_scores,
    update_centroids,
    with_room_for,
)
from geocvr.coverage.graph_voronoi import Ownership, assign_nodes, new_ownership
from geocvr.demand.model import Demand
from geocvr.network.arrays import NetworkArrays
from geocvr.network.model import Network
from geocvr.network.routing.search import as_matrix
from geocvr.network.shapes import stretches


class GraphCoverage:
    """Divides the nodes by two-way road distance, up to √2 × radius (Zhu et al. 2024, section V).

    One instance serves one fleet, as it carries its cells from each call to the next.
    """

    def __init__(self, network: Network, radius: float) -> None:
        self._network = network
        self._table = cached_distances(network, float(np.sqrt(2) * radius))
        self._ownership = new_ownership(len(network.arrays.ids), self._table.reach)
        self._idle = IdleVehicles.standing(np.empty((0, 2)), np.empty(0, np.int64))
        self._demand: Demand | None = None
        self._scores: CentroidScores

    def measure(self, idle: IdleVehicles, demand: Demand, draw: float = 0.0) -> Cells:
        """Return the cells, each with its exact centroid as the target."""
        if demand is not self._demand:
            self._demand, self._scores = demand, new_scores(self._table, demand.shares.origin)
        if len(idle.vehicle):
            self._scores = with_room_for(self._scores, int(idle.vehicle[-1]) + 1)
        cells = Cells.empty(len(idle.node))
        update_centroids(self._table, self._scores, self._assign(idle), idle, draw, cells)
        return cells

    def whole_moments(self, idle: IdleVehicles, demand: Demand) -> Floats:
        """Return the polar moments of the cells as they would be with no radius."""
        table, ownership = self._table, self._assign(idle)
        roads = cached(self._network, ("two-way", table.reach), lambda: as_matrix(table.arcs))
        spots = table.number[idle.node]
        metres, _, source = dijkstra(roads, indices=spots, min_only=True, return_predecessors=True)
        # A node beyond reach goes to whoever owns the spot that is nearest to it.
        owner = np.where(ownership.owner < 0, ownership.owner[source], ownership.owner)
        return np.bincount(owner, demand.shares.origin[table.node] * metres**2, len(spots)).astype(
            float
        )

    def owners(self, idle: IdleVehicles) -> tuple[Ints, Floats]:
        """Return each node's vehicle (a row of `idle`, or -1) and the metres to it."""
        ownership, number = self._assign(idle), self._table.number
        owner = ownership.owner[number]
        return owner, np.where(owner < 0, np.inf, ownership.metres[number].astype(float))

    def geometries(self, idle: IdleVehicles) -> Records:
        """Return the streets of each cell, cut where the reach ends or a neighbour is nearer."""
        network, (owner, metres) = self._network, self.owners(idle)
        edges = single_streets(network)
        edges = edges[
            (owner[network.arrays.tail[edges]] >= 0) | (owner[network.arrays.head[edges]] >= 0)
        ]
        tail, head, length = (
            network.arrays.tail[edges],
            network.arrays.head[edges],
            network.arrays.length[edges],
        )

        def covered(near: Ints, far: Ints) -> Floats:
            midway = (metres[far] + length - metres[near]) / 2
            return np.clip(np.minimum(midway, self._table.reach - metres[near]) / length, 0, 1)

        front, back = covered(tail, head), covered(head, tail)
        whole = (owner[tail] == owner[head]) & (front + back > 1 - 1e-6)
        front[whole], back[whole] = 1, 0
        begin = np.concatenate([np.zeros(len(edges)), 1 - back])
        end = np.concatenate([front, np.ones(len(edges))])
        cell = owner[np.concatenate([tail, head])]
        parts = np.flatnonzero(end - begin > 1e-5)
        parts = parts[np.argsort(cell[parts], kind="stable")]
        lines = stretches(network, np.tile(edges, 2)[parts], begin[parts], end[parts])
        cells = np.full(len(idle.node), shapely.MultiLineString(), object)
        return (
            shapely.multilinestrings(lines, indices=cell[parts], out=cells) if len(parts) else cells
        )

    def _assign(self, idle: IdleVehicles) -> Ownership:
        assign_nodes(self._table, self._ownership, self._idle, idle)
        self._idle = idle._replace(vehicle=idle.vehicle.copy(), node=idle.node.copy())
        return self._ownership


def single_streets(network: Network) -> Ints:
    """Return the edges that have a length, with a two-way street listed once."""
    return cached(network, "single streets", lambda: _single_streets(network.arrays))


def _single_streets(roads: NetworkArrays) -> Ints:
    ends = np.sort(np.column_stack([roads.tail, roads.head]), axis=1)
    order = np.lexsort((roads.length, ends[:, 1], ends[:, 0]))
    twin = (ends[order[1:]] == ends[order[:-1]]).all(axis=1) & (np.diff(roads.length[order]) < 1e-3)
    edges = order[np.append(True, ~twin)]
    return edges[roads.length[edges] > 0]

"""Estimate demand from the roads alone, with a gravity model.

Trips begin along main roads, and most often where there are many other roads around. They end at
similar places, less often the further away these are.
"""

import heapq

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from geocvr._core.arrays import Floats, Ints
from geocvr.demand.grid import grid_of
from geocvr.demand.shares import Pairs, Shares
from geocvr.network.model import Network

SOURCE = "an estimate from the roads and how central they are, not from observed trips"

# What a metre of road counts for. Shops and offices line main roads; nobody stops on a motorway.
_FRONTAGE = {"primary": 1, "secondary": 1, "tertiary": 1, "motorway": 0, "motorway_link": 0}
_OTHER_FRONTAGE = 0.25
_DISTRICT_M = 2000  # the roads within about this distance say how central a place is
_DECAY_M = 2500  # on an even, endless plain the mean ride is about twice this
_WALK_M = 500  # shorter trips are mostly walked
_PIXEL_M = 250
_SITES = 1500
_DESTINATIONS_A_SITE = 64
_GOLDEN = 0.6180339887498949


def gravity_estimate(network: Network) -> Shares:
    """Return trips between small groups of nodes, whose shares agree with their pairs."""
    frontage = _frontage(network)
    centrality = _centrality(network, frontage)
    # Destinations are less concentrated than origins, since many rides end at somebody's home.
    production, attraction = frontage * centrality**3, frontage * centrality**2
    site = _group_nodes(network.arrays.xy, production)
    nodes = np.flatnonzero(frontage)
    nodes = nodes[np.argsort(site[nodes], kind="stable")]
    used, sizes = np.unique(site[nodes], return_counts=True)
    metres = _distances(network, site)[np.ix_(used, used)]
    chance = np.bincount(site, attraction)[used] * _deterrence(metres)
    origin, destination, part = _thin(chance)
    trips = part * np.bincount(site, production)[used][origin]
    trips /= trips.sum()

    def by_node(ends: Ints) -> Floats:
        each = np.bincount(ends, trips, len(sizes)) / sizes
        return np.bincount(nodes, each.repeat(sizes), len(site)).astype(float)

    pairs = Pairs(origin, destination, trips, np.append(0, sizes.cumsum()), nodes)
    return Shares(SOURCE, by_node(origin), by_node(destination), pairs)


def _frontage(network: Network) -> Floats:
    """Return the weighted metres of road at each node, with a two-way street counted once."""
    roads = network.arrays
    weight = roads.tags["highway"].map(_FRONTAGE).astype(float).fillna(_OTHER_FRONTAGE)
    metres = np.maximum(roads.length, 1) * np.where(roads.tags["oneway"], 1, 0.5)
    if weight.any():
        metres *= weight.to_numpy()
    ends = np.concatenate([roads.tail, roads.head])
    return np.bincount(ends, np.tile(metres, 2), len(roads.ids)).astype(float)


def _centrality(network: Network, frontage: Floats) -> Floats:
    """Return the frontage around each node, as a share of the most that any node has."""
    grid = grid_of(network, _PIXEL_M)
    known = grid.inside.astype(float)
    known.flat[grid.of_node] = 1
    seen = gaussian_filter(known, _DISTRICT_M / grid.pixel, mode="constant").flat[grid.of_node]
    # Beyond the border may lie the sea, or more of the city. The root is halfway between the two.
    around = grid.around_nodes(frontage, _DISTRICT_M) / np.sqrt(seen)
    return around / around.max()


def _group_nodes(xy: Floats, weight: Floats) -> Ints:
    """Return each node's site. Squares are quartered, first those that are both busy and wide."""
    site = np.empty(len(xy), np.int64)
    # Uneven offsets keep the cuts off the streets of a regular city.
    side = 1.1 * float(np.ptp(xy, axis=0).max()) + 1
    corner = xy.min(axis=0) - side * np.array([0.0236067977, 0.0414213562])
    squares: list[tuple[float, tuple[int, ...], Floats, Ints]] = []
    squares.append((-1.0, (), corner, np.arange(len(xy))))
    while len(squares) < _SITES and squares[0][0] < 0:
        _, path, corner, nodes = heapq.heappop(squares)
        half = side / 2 ** (len(path) + 1)
        quarter = (xy[nodes] >= corner + half) @ [1, 2]
        for number in np.unique(quarter).tolist():
            inside = nodes[quarter == number]
            urgency = weight[inside].sum() * half**2 * (len(inside) > 1 and half > 1)
            shift = half * np.array([number % 2, number // 2])
            heapq.heappush(squares, (-urgency, (*path, number), corner + shift, inside))
    # In the order of their paths, sites with close numbers are close on the ground.
    for number, square in enumerate(sorted(squares, key=lambda square: square[1])):
        site[square[3]] = number
    return site


def _distances(network: Network, site: Ints) -> Floats:
    """Return the metres between sites by way of those that roads join, so not across water."""
    roads = network.arrays
    sizes = np.bincount(site)
    centres = np.column_stack([np.bincount(site, axis) / sizes for axis in roads.xy.T])
    codes = np.unique(site[roads.tail] * len(sizes) + site[roads.head])
    tail, head = (ends.astype(np.int32) for ends in np.divmod(codes, len(sizes)))
    steps = np.hypot(*(centres[tail] - centres[head]).T)
    metres = dijkstra(csr_array((steps, (tail, head)), shape=(len(sizes), len(sizes))))
    squared = np.bincount(site, ((roads.xy - centres[site]) ** 2).sum(axis=1)) / sizes
    np.fill_diagonal(metres, np.sqrt(2 * squared))  # between two nodes of one site
    return metres


def _deterrence(metres: Floats) -> Floats:
    """Return how willing people are to ride each distance. It is never quite 0."""
    return -np.expm1(-((metres / _WALK_M) ** 2)) * np.exp(-metres / _DECAY_M) + 1e-200


def _thin(chance: Floats) -> tuple[Ints, Ints, Floats]:
    """Return origins, destinations and each pair's part of its origin's trips.

    Each origin keeps the destinations at evenly spaced quantiles of its chances. That bounds the
    number of pairs, and keeps the long trips that dropping the unlikeliest pairs would lose.
    """
    sites = len(chance)
    reached = chance.cumsum(axis=1)
    offsets = np.arange(1, sites + 1)[:, None] * _GOLDEN % 1
    passed = np.floor(reached / reached[:, -1:] * _DESTINATIONS_A_SITE + offsets)
    draws = np.diff(passed, prepend=0)
    origin, destination = np.nonzero(draws)
    return origin, destination, draws[origin, destination] / _DESTINATIONS_A_SITE

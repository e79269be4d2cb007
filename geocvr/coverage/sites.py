"""Choose fixed sites, such as taxi ranks or chargers, and find what each one serves."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import dijkstra

from geocvr._core import checks, limits
from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.errors import SettingsError
from geocvr._core.notes import note
from geocvr.coverage.demand_points import merge_nodes
from geocvr.coverage.graph import single_streets
from geocvr.coverage.median import choose_sites
from geocvr.coverage.partition import vehicle_frame
from geocvr.demand.model import DemandLike, as_demand
from geocvr.io.formats.sources import TableSource
from geocvr.io.sites import read_sites
from geocvr.network.load import Place, load_network
from geocvr.network.locate.sites import with_points
from geocvr.network.locate.vehicles import locate_points
from geocvr.network.model import Network
from geocvr.network.routing.search import as_matrix
from geocvr.network.shapes import stretches

MOST_COSTS = 2**26  # from candidates to points of demand, at 4 bytes each
MOST_POINTS = 5_500
_COSTS_AT_ONCE = 2**22


def locate_sites(
    place: Place,
    count: int,
    *,
    demand: DemandLike | None = None,
    fixed: TableSource | None = None,
    candidates: TableSource | None = None,
    seed: int = 0,
) -> gpd.GeoDataFrame:
    """Choose sites so that the mean drive from the nearest one to a trip's origin is shortest.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes.
    count
        How many sites there are to be, the `fixed` ones included. At most 1,000.
    demand
        A :class:`Demand`, or trips to fit one to. By default, :meth:`Demand.default`.
    fixed
        Sites that exist and are kept: anything that :func:`read_sites` takes.
    candidates
        The points to choose among, likewise. By default, every intersection.
    seed
        Seeds the search, which finds a very good choice but cannot prove it the best.

    Returns
    -------
    geopandas.GeoDataFrame
        A point for each site, the fixed first and then the busiest: its ``node``, ``lon`` and
        ``lat``, the share of all ``demand`` that is nearest to it, the ``mean_distance_m`` to that
        demand, whether it is ``fixed``, and its id among the ``given`` points, if it is one.

    Examples
    --------
    >>> sites = locate_sites("demo", 3, fixed=[(-33.0, 30.0)])
    >>> sites["fixed"].tolist(), round(float(sites["demand"].sum()), 6)
    ([True, False, False], 1.0)
    """
    count, seed = checks.whole("count", count, 1, limits.SITES), checks.whole("seed", seed)
    given = [None if each is None else read_sites(each) for each in (fixed, candidates)]
    if given[0] is not None and len(given[0]) > count:
        raise SettingsError(
            f"count includes the fixed sites, so it must be at least {len(given[0]):,}."
        )
    if given[1] is not None and len(given[1]) > limits.CANDIDATES:
        raise SettingsError(
            f"There are {len(given[1]):,} candidates, and the limit is {limits.CANDIDATES:,}."
        )
    network = load_network(place)
    shares = as_demand(network, demand).shares.origin
    kept = _given_points(network, read_sites([]) if given[0] is None else given[0])
    free = _any_nodes(network, shares) if given[1] is None else _given_points(network, given[1])
    free = free[~free["row"].isin(kept["row"])].drop_duplicates("row")
    if len(kept) + len(free) < count:
        raise SettingsError(
            f"count is {count:,}, but there are only {len(free):,} intersections to choose from "
            f"besides the {len(kept):,} fixed sites. Lower count, or give more candidates."
        )
    options = pd.concat([each for each in (kept, free) if len(each)], ignore_index=True)
    chosen = np.arange(count)
    if count > len(kept):
        points, weight = _points(network, shares, min(MOST_POINTS, MOST_COSTS // len(options)))
        costs = _distances(network, options["row"].to_numpy(), points)
        chosen = choose_sites(costs, weight, count, len(kept), np.random.default_rng(seed))
    return _site_frame(network, shares, options.iloc[chosen].assign(fixed=chosen < len(kept)))


def nearest_sites(network: Network, nodes: Ints) -> tuple[Ints, Floats]:
    """Return for each node the first of the nearest sites, and the metres of the drive from it."""
    graph = network.router(hub_labels=False).graph
    roads, ends = as_matrix(graph.out), graph.vertices["end"][: len(network.arrays.ids)]
    metres, _, source = dijkstra(roads, indices=nodes, min_only=True, return_predecessors=True)
    site = np.zeros(len(metres), np.int64)
    site[nodes[::-1]] = np.arange(len(nodes))[::-1]
    return site[source[ends]], metres[ends]


def catchments(network: Network, nodes: Ints) -> Records:
    """Return the streets of each site in WGS 84. A street between two sites is halved."""
    shapes = np.full(len(nodes), shapely.MultiLineString(), object)
    if not len(nodes):
        return shapes
    site, edges = nearest_sites(network, nodes)[0], single_streets(network)
    front, back = site[network.arrays.tail[edges]], site[network.arrays.head[edges]]
    middle, split = np.where(front == back, 1.0, 0.5), front != back
    begin, end = np.append(0 * middle, middle[split]), np.append(middle, np.ones(split.sum()))
    order = np.argsort(owner := np.append(front, back[split]), kind="stable")
    lines = stretches(network, np.append(edges, edges[split])[order], begin[order], end[order])
    return network.projection.shapes_to_lonlat(
        shapely.multilinestrings(lines, indices=owner[order], out=shapes)
    )


def _given_points(network: Network, table: pd.DataFrame) -> pd.DataFrame:
    table = with_points(network, table)
    rows = locate_points(network, table, "site").node
    return table.assign(row=rows, given=[str(each) for each in table.index])


def _any_nodes(network: Network, shares: Floats) -> pd.DataFrame:
    """Return every node or, in a large network, an even choice that is denser where demand is."""
    rows = np.arange(len(shares))
    if len(rows) > (most := MOST_COSTS // MOST_POINTS):
        rows = _points(network, shares + 0.1 / len(shares), most)[0]
        note(f"The sites are chosen among {len(rows):,} of the {len(shares):,} intersections.")
    lon, lat = network.projection.to_lonlat(network.arrays.xy[rows]).T
    return pd.DataFrame({"lon": lon, "lat": lat, "row": rows, "given": None})


def _points(network: Network, shares: Floats, most: int) -> tuple[Ints, Floats]:
    """Return the nodes that have demand, and their shares. If too many do, neighbours merge."""
    if len(rows := np.flatnonzero(shares)) <= most:
        return rows, shares[rows]
    xy, weight = merge_nodes(network, shares, most - 1)
    rows, point = np.unique(network.arrays.nearest_rows(xy)[0], return_inverse=True)
    return rows, np.bincount(point, weight).astype(float)


def _distances(network: Network, sources: Ints, targets: Ints) -> Floats:
    router, costs = (
        network.router(hub_labels=False),
        np.empty((len(sources), len(targets)), np.float32),
    )
    # The router searches from 16 neighbours at once, unless it has a limit. Few may be wanted.
    limit = (
        np.inf if 3 * len(targets) > len(network.arrays.ids) else float(np.finfo(np.float32).max)
    )
    step = max(_COSTS_AT_ONCE // len(sources), 1)
    for first in range(0, len(targets), step):
        costs[:, first : first + step] = router.costs(sources, targets[first : first + step], limit)
    router.forget()
    return costs


def _site_frame(network: Network, shares: Floats, sites: pd.DataFrame) -> gpd.GeoDataFrame:
    site, metres = nearest_sites(network, sites["row"].to_numpy())
    share, driven = (np.bincount(site, each, len(sites)) for each in (shares, shares * metres))
    order = np.argsort(np.where(sites["fixed"], -2, -share), kind="stable")
    columns = {
        "node": network.arrays.ids[sites["row"]],
        **{name: sites[name].to_numpy() for name in ("lon", "lat")},
        "demand": share,
        "mean_distance_m": driven / np.where(share > 0, share, np.nan),
        "fixed": sites["fixed"].to_numpy(),
        "given": pd.array(sites["given"], "string"),
    }
    columns = {name: values[order] for name, values in columns.items()}
    points = shapely.points(columns["lon"], columns["lat"])
    return vehicle_frame(network, columns, points, pd.RangeIndex(len(sites), name="site"))

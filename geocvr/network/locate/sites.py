"""Chargers, stands and depots on the roads. Each is a place with a capacity."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray
from scipy.sparse.csgraph import dijkstra

from geocvr._core import limits
from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.caching import Cached, cached
from geocvr._core.errors import DataError
from geocvr._core.notes import Collector, warn
from geocvr._core.text import count
from geocvr.io.formats.sources import TableSource
from geocvr.io.points import name_rows
from geocvr.io.sites import read_sites
from geocvr.network.locate.vehicles import locate_points, on_network
from geocvr.network.model import Network
from geocvr.network.routing.router import Router
from geocvr.network.routing.search import as_matrix

SiteSource: TypeAlias = TableSource
"""Sites: anything that :func:`read_sites` takes, an OSM extract, or ``"osm"``."""

_USUAL = {
    "charger": {"plugs": 2, "power_kw": 50},
    "stand": {"spaces": 5},
    "depot": {"spaces": limits.FLEET},
}
_LEAST_KW, _MOST_KW = 0.1, 5000


class Nearest(NamedTuple):
    """For each node, the site that takes least driving from there."""

    site: Ints
    cost: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Sites(Cached):
    """The sites of one `kind`: "charger", "stand" or "depot"."""

    kind: str
    ids: pd.Index
    lonlat: Floats
    node: Ints
    capacity: Ints  # plugs or spaces
    power_kw: Floats  # of each plug
    on_shift: Bools  # whether vehicles on duty may use it

    def __len__(self) -> int:
        return len(self.node)

    def __str__(self) -> str:
        sites, unit = count(len(self), self.kind), "plug" if self.kind == "charger" else "space"
        room = count(int(self.capacity.sum()), unit)
        return f"{sites} with {room}" if self.limited.all() else sites

    @property
    def limited(self) -> Bools:
        """Which sites may fill up."""
        return self.capacity < limits.FLEET

    def table(self) -> pd.DataFrame:
        """Return chargers as :func:`read_sites` does."""
        lon, lat = self.lonlat.T
        equipment = {"plugs": self.capacity, "power_kw": self.power_kw, "on_shift": self.on_shift}
        return pd.DataFrame({"lon": lon, "lat": lat, **equipment}, self.ids)

    def nearest(self, router: Router) -> Nearest:
        """Return each vertex's nearest site among those that vehicles on duty may use."""
        known: WeakKeyDictionary[Router, Nearest] = cached(self, "nearest", WeakKeyDictionary)
        if router not in known:
            usable = np.flatnonzero(self.on_shift)
            usable = usable[np.argsort(-self.power_kw[usable], kind="stable")]
            nodes, first = np.unique(
                router.graph.vertices["end"][self.node[usable]], return_index=True
            )
            cost, _, source = dijkstra(
                as_matrix(router.graph.into), indices=nodes, min_only=True, return_predecessors=True
            )
            site = usable[first][nodes.searchsorted(source[: router.turns.starts])]
            known[router] = Nearest(site, cost[: len(site)])
        return known[router]


def load_sites(network: Network, source: SiteSource | Sites, kind: str, drop: bool) -> Sites:
    """Read sites and put them on `network`. With `drop`, those that are off it are left out."""
    if isinstance(source, Sites):
        return source
    with Collector() as collected:
        if isinstance(source, str | Path) and is_osm(str(source)):
            from geocvr.network.osm.amenities import osm_sites

            table, drop = osm_sites(network, None if source == "osm" else source, kind), True
        else:
            table = read_sites(source)
        if not 0 < len(table) <= limits.GIVEN_SITES:
            raise DataError(
                f"There are {count(len(table), kind)}. Give from 1 to {limits.GIVEN_SITES:,}, or "
                f"leave out {kind}s."
            )
        table = _completed(on_network(network, with_points(network, table), kind, drop), kind)
        capacity, ids = table[next(iter(_USUAL[kind]))].to_numpy(np.int64), plain_ids(table, kind)
        is_charger, node = kind == "charger", locate_points(network, table, kind).node
        if "node" in table:
            node = network.rows_of(table["node"].to_numpy())
        sites = Sites(
            kind,
            ids.rename(kind),
            table[["lon", "lat"]].to_numpy(float),
            node.astype(np.int64),
            capacity,
            table["power_kw"].to_numpy(float) if is_charger else np.zeros(len(ids)),
            table["on_shift"].to_numpy(bool) if is_charger else np.ones(len(ids), bool),
        )
        return collected.attach(sites)


def with_points(network: Network, table: pd.DataFrame) -> pd.DataFrame:
    """Return a table of :func:`read_sites` with ``lon`` and ``lat``, if it has only nodes."""
    if "lon" in table:
        return table
    nodes = table["node"].astype(str) if network.arrays.ids.dtype.kind == "U" else table["node"]
    lon, lat = network.projection.to_lonlat(network.arrays.xy[network.rows_of(nodes.to_numpy())]).T
    return table.assign(node=nodes, lon=lon, lat=lat)


def plain_ids(table: pd.DataFrame, noun: str) -> pd.Index:
    """Return a table's index as integers or text, each of which occurs once."""
    index = table.index.to_flat_index()
    ids = index.astype("int64") if index.dtype.kind == "i" else pd.Index([str(i) for i in index])
    if ids.has_duplicates:
        raise DataError(
            f"The table names {noun} {ids[ids.duplicated()].tolist()[0]!r} twice. "
            f"Give each {noun} an id of its own."
        )
    return ids


def ids_or_missing(ids: pd.Index, rows: Ints) -> ExtensionArray:
    """Return the ids at `rows`, which are missing where a row is -1."""
    return pd.array(ids, "Int64" if ids.dtype.kind == "i" else "string").take(rows, allow_fill=True)


def is_osm(text: str) -> bool:
    """Tell whether sites are to come from OpenStreetMap, or from an extract of it."""
    return text == "osm" or bool({".osm", ".pbf"} & {*Path(text.lower()).suffixes})


def _completed(table: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Fill in what the sites do not state, check the rest, and leave out those with no room."""
    room = next(iter(_USUAL[kind]))
    table = table.assign(on_shift=table.get("on_shift", True))
    if room not in table and "capacity" in table:
        table = table.rename(columns={"capacity": room})
    table = table[table[room] != 0] if room in table else table
    for name, usual in _USUAL[kind].items():
        given = table[name] if name in table else pd.Series(np.nan, table.index)
        if given.isna().any() and kind != "depot":
            warn(
                f"{given.isna().sum():,} of {count(len(table), kind)} state no {name}, so "
                f"{name}={usual} is assumed. To choose, give them a column {name}."
            )
        filled = given.fillna(usual)
        low, high = (1, limits.FLEET) if name == room else (_LEAST_KW, _MOST_KW)
        if (bad := (~filled.between(low, high) | ((name == room) & (filled % 1 > 0)))).any():
            raise DataError(
                f"Among the sites, {name_rows(kind, table.index, bad.to_numpy())} {name}="
                f"{filled[bad].iloc[0]:g}. It must be a {'whole ' * (name == room)}number from "
                f"{low:g} to {high:,}."
            )
        table = table.assign(**{name: filled})
    if table.empty or (kind == "charger" and not table["on_shift"].any()):
        raise DataError(f"No {kind} has {room} that vehicles on duty may use. Give some that do.")
    return table

"""Sum up a run's requests and idle time in the user's zones."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Floats, Ints
from geocvr._core.units import WGS84
from geocvr.io.zones import ZoneSource, read_zones
from geocvr.network.locate.zones import nodes_inside
from geocvr.network.model import Network
from geocvr.policies.vehicle_states import IS_IDLE
from geocvr.simulation.results.movements import movements
from geocvr.simulation.results.record import Record

OUTSIDE = "outside"
"""The id of the row for whatever happened in no zone."""
_NEAR_DEGREES = 0.003  # about 300 m


def as_zones(zones: ZoneSource) -> gpd.GeoDataFrame:
    """Return zones in WGS 84. A GeoDataFrame of polygons keeps its own rows, index and columns."""
    if isinstance(zones, gpd.GeoSeries):
        zones = gpd.GeoDataFrame(geometry=zones)
    if not (
        isinstance(zones, gpd.GeoDataFrame)
        and zones.active_geometry_name is not None
        and zones.crs is not None
        and zones.geom_type.isin(["Polygon", "MultiPolygon"]).any()
    ):
        return read_zones(zones)
    own = zones.to_crs(WGS84)
    own.attrs = {"source": zones.attrs.get("source", "the table of zones")}
    return own


def zone_frame(
    network: Network, zones: gpd.GeoDataFrame, requests: pd.DataFrame, idle_s: Floats
) -> gpd.GeoDataFrame:
    """Return the zones near the roads, with the totals of `requests` and of `idle_s` by node."""
    zone, node = nodes_inside(network, zones)
    points = shapely.points(network.projection.to_lonlat(network.arrays.xy))
    near, empty = np.unique(zone), np.setdiff1d(np.arange(len(zones)), zone)
    beside = shapely.STRtree(points).query(
        zones.geometry.to_numpy()[empty], "dwithin", _NEAR_DEGREES
    )
    near = np.union1d(near, empty[beside[0]])
    zones, zone = zones.iloc[near], near.searchsorted(zone)
    of_node = np.full(len(network.arrays.ids), len(zones))
    np.minimum.at(of_node, node, zone)  # where zones overlap, the first counts
    rows = len(zones) + 1

    def zone_of(nodes: pd.Series) -> Ints:
        return of_node[network.rows_of(nodes.to_numpy())]

    origin, served = zone_of(requests["origin"]), requests["served"].to_numpy()
    waits = requests["wait_s"].groupby(origin)
    totals = pd.DataFrame({"requests": np.bincount(origin, minlength=rows)})
    totals["served"] = np.bincount(origin[served], minlength=rows)
    totals["canceled"] = totals["requests"] - totals["served"]
    totals["completion_rate"] = totals["served"] / totals["requests"]
    totals["mean_wait_s"], totals["p90_wait_s"] = waits.mean(), waits.quantile(0.9)
    totals["dropoffs"] = np.bincount(zone_of(requests["destination"])[served], minlength=rows)
    totals["idle_hours"] = np.bincount(of_node, idle_s, rows) / 3600

    index, shapes = zones.index, zones.geometry.to_numpy()
    replaced = [zones.active_geometry_name, "geometry", *totals.columns]
    own = pd.DataFrame(zones).drop(columns=replaced, errors="ignore").reset_index(drop=True)
    if totals.iloc[-1][["requests", "dropoffs", "idle_hours"]].any():
        label = OUTSIDE + " all zones" * (OUTSIDE in index)
        index = pd.Index([*index, label], object, name=index.name, tupleize_cols=False)
        own, shapes = own.convert_dtypes(), np.append(shapes, np.array([None]))
    table = pd.concat([own, totals.iloc[: len(index)]], axis="columns")
    return gpd.GeoDataFrame(table, geometry=shapes, crs=WGS84).set_axis(index)


def zone_names(zones: gpd.GeoDataFrame) -> list[str]:
    """Return what to call each row of :func:`zone_frame`: its name, or else its id."""
    titled = [name for name in zones if str(name).lower() in ("name", "zone", "zone_name")]
    names = [f"Zone {each}" if str(each).isdigit() else str(each) for each in zones.index]
    for row, own in enumerate(zones[titled[0]] if titled else ()):
        names[row] = own if isinstance(own, str) else names[row]
    return np.where(zones.geometry.isna(), "the area outside your zones", names).tolist()


def idle_seconds(network: Network, record: Record, start: float, end: float) -> Floats:
    """Return the idle vehicles' time at each node, or on the half of an edge next to it."""
    nodes = len(network.arrays.ids)
    if start >= end:
        return np.zeros(nodes)
    stretches, passages = movements(network, record, start, end)
    idle = IS_IDLE[stretches.state]
    # A stretch's time goes to its first node, and moves on at the middle of each edge driven.
    total = np.bincount(stretches.node, (stretches.end_s - stretches.start_s) * idle, nodes)
    midway = passages.times(record, np.clip(0.5, passages.begin, passages.end))
    stretch = passages.stretch
    tail, head = network.arrays.tail[passages.edge], network.arrays.head[passages.edge]
    rest = (stretches.end_s[stretch] - midway) * idle[stretch]
    total += np.bincount(head, rest, nodes) - np.bincount(tail, rest, nodes)
    # One that begins on an edge has its head as first node, but comes from the tail.
    whole = (stretches.end_s - stretches.start_s)[stretch] * idle[stretch] * (passages.begin > 0)
    total += np.bincount(tail, whole, nodes) - np.bincount(head, whole, nodes)
    return np.where(total > 1e-6, total, 0)

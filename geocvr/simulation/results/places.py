"""Find the places that a run served worst, among the user's zones or else among hexagons."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Floats, Ints
from geocvr._core.text import listing
from geocvr.network.model import Network
from geocvr.simulation.results.layers import ResultLayers
from geocvr.simulation.results.zone_totals import zone_frame, zone_names

ENOUGH_REQUESTS = 20
"""With fewer in a place or an hour, its share served is mostly chance."""
HEXAGON_AREA = 2.6  # times the radius squared
_REQUESTS_A_HEXAGON = 80
_HEXAGONS = 6, 70  # the fewest and the most that would cover the place
_SMALLEST_RADIUS_M = 100


def place_totals(result: ResultLayers, zones: gpd.GeoDataFrame | None) -> pd.DataFrame:
    """Return a row for each place where requests began, with its ``shape`` on the roads' plane."""
    network, requests = result.network, result.requests_between()
    if zones is None:
        table = _by_hexagon(network, requests)
    else:
        found = zone_frame(network, zones, requests, np.zeros(len(network.arrays.ids)))
        shapes = shapely.transform(found.geometry.to_numpy(), network.projection.to_xy)
        table = pd.DataFrame(found[["requests", "served", "mean_wait_s"]]).reset_index(drop=True)
        table = table.assign(name=zone_names(found), shape=shapes)[table["requests"] > 0]
    return table.assign(
        canceled=table["requests"] - table["served"],
        completion_rate=table["served"] / table["requests"],
    )


def worst_first(table: pd.DataFrame) -> pd.DataFrame:
    """Return the places or times with enough requests, by least served and then longest wait."""
    judged = table[table["requests"] >= ENOUGH_REQUESTS]
    return judged.sort_values(["completion_rate", "mean_wait_s"], ascending=[True, False])


def hexagon_centres(xy: Floats, radius: float) -> Floats:
    """Return the nearest point of two rectangular lattices that together are a honeycomb."""
    step = radius * np.array([np.sqrt(3), 3])
    even, odd = np.rint(xy / step) * step, (np.floor(xy / step) + 0.5) * step
    return np.where((np.hypot(*(xy - even).T) < np.hypot(*(xy - odd).T))[:, None], even, odd)


def _by_hexagon(network: Network, requests: pd.DataFrame) -> pd.DataFrame:
    wanted = np.clip(len(requests) / _REQUESTS_A_HEXAGON, *_HEXAGONS)
    radius = max(np.sqrt(network.arrays.area.area / wanted / HEXAGON_AREA), _SMALLEST_RADIUS_M)
    origins = network.rows_of(requests["origin"].to_numpy())
    centres, hexagon = np.unique(
        hexagon_centres(network.arrays.xy[origins], radius), axis=0, return_inverse=True
    )
    waits = requests["wait_s"].groupby(hexagon.ravel())
    table = waits.agg(requests="size", served="count", mean_wait_s="mean")
    angles = np.arange(6) * np.pi / 3
    corners = radius * np.column_stack([np.sin(angles), np.cos(angles)])
    busiest = pd.Series(origins).groupby(hexagon.ravel()).agg(lambda rows: rows.mode()[0])
    return table.assign(
        name=_corner_names(network, busiest.to_numpy(np.int64)),
        shape=shapely.polygons(centres[:, None] + corners),
    )


def _corner_names(network: Network, nodes: Ints) -> list[str]:
    """Name each node by two streets that meet there, or else by its latitude and longitude."""
    roads, names = network.arrays, []
    for node, (lon, lat) in zip(nodes, network.projection.to_lonlat(roads.xy[nodes]), strict=True):
        streets = roads.tags["name"][(roads.tail == node) | (roads.head == node)].dropna()
        known = [str(each) for each in streets.unique() if each][:2]
        position = f"{abs(lat):.3f}°{'NS'[int(lat < 0)]} {abs(lon):.3f}°{'EW'[int(lon < 0)]}"
        names.append(listing(known) if len(known) == 2 else " at ".join([*known, position]))
    return [f"Around {name}" for name in names]

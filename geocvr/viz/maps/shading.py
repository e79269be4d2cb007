"""Build the layers that colour a map: densities, figures by hexagon or zone, and flows."""

from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Floats
from geocvr.policies.vehicle_states import CARRYING
from geocvr.simulation.results.places import HEXAGON_AREA, hexagon_centres
from geocvr.simulation.results.zone_totals import zone_names
from geocvr.viz.maps.packing import Column, Content
from geocvr.viz.maps.road_layer import RoadLayer

_SURFACE_PIXELS = 320
_REQUESTS_A_HEXAGON = 12
_HEXAGONS_ACROSS = 9  # the widest part of the place, at least
_SMALLEST_RADIUS_M = 100
_OUTLINE_DEGREES = 2e-5
_NOBODY_SERVED = -1
DEMAND_RAMP = ("#fff9fa", "#fde0e6", "#fac2d0", "#f49fb8", "#e9789f")
_WAIT_RAMP = ("#fffbe0", "#dcefd0", "#a9d3d8", "#939fd6", "#7446a3")
_IDLE_RAMP = ("#f5fbf7", "#d3eedd", "#a3dabb", "#5fbd94", "#1f8f69")
_FLOW_RAMP = ("#dccbe6", "#b894cf", "#9359b5", "#6a2394", "#3a0a5c")
CANCELED_RAMP = ("#fdf3ec", "#fad3b8", "#f3a877", "#e27a3c", "#b84a00")


def density_layers(
    place: RoadLayer, densities: dict[str, Callable[[Floats], Floats]]
) -> list[Content]:
    """Return a layer for each function from lon, lat to a multiple of the mean density."""
    low, high = place.outline.min(axis=0), place.outline.max(axis=0)
    pixel = max((high - low).max() / _SURFACE_PIXELS, 1.0)
    columns, rows = ((high - low) // pixel + 1).astype(int).tolist()
    x, y = np.meshgrid(np.arange(columns) + 0.5, np.arange(rows) + 0.5)
    lonlat = place.plane.to_lonlat(low + pixel * np.column_stack([x.ravel(), y.ravel()]))
    multiples = {name: density(lonlat) for name, density in densities.items()}
    every = np.concatenate(list(multiples.values()))
    top = _round_up(np.quantile(every[every > 0], 0.99)) if every.any() else 1.0
    grid = {"corner": low.tolist(), "pixel": float(pixel), "columns": columns, "rows": rows}
    return [
        {
            "name": name,
            "unit": "× the average",
            "top": top,
            "ramp": DEMAND_RAMP,
            "surface": {**grid, "levels": Column(multiple / top, 250, gradual=True)},
        }
        for name, multiple in multiples.items()
    ]


def request_layers(place: RoadLayer, runs: list[pd.DataFrame]) -> list[Content]:
    """Return mean waits and cancellations in hexagons, for each run and on one scale.

    A run's requests have the ``origin`` row, and ``wait_s``, which is NaN for a canceled one.
    """
    xy = place.plane.project(place.nodes)
    wanted = np.clip(len(runs[0]) / _REQUESTS_A_HEXAGON, 60, 1500)
    area = shapely.transform(place.boundary, place.plane.project).buffer(0)
    width = 2 * shapely.maximum_inscribed_circle(area).length
    radius = min(np.sqrt(area.area / wanted / HEXAGON_AREA), width / _HEXAGONS_ACROSS / np.sqrt(3))
    radius = float(max(radius, _SMALLEST_RADIUS_M))
    centres, of_node = np.unique(hexagon_centres(xy, radius), axis=0, return_inverse=True)
    tables = [
        run["wait_s"]
        .groupby(of_node.ravel()[run["origin"].to_numpy()])
        .agg(asked="size", served="count", wait="mean")
        for run in runs
    ]

    def layer(name: str, unit: str, ramp: tuple[str, ...], values: list[Any]) -> Content:
        hexagons = [
            {
                "x": Column(centres[table.index.to_numpy(int), 0]),
                "y": Column(centres[table.index.to_numpy(int), 1]),
                "asked": Column(table["asked"]),
                "values": Column(value),
            }
            for table, value in zip(tables, values, strict=True)
        ]
        top = _round_up(np.concatenate(values).max(initial=1))
        scale = {"name": name, "unit": unit, "top": top, "ramp": ramp}
        return {**scale, "radius": radius, "hexagons": hexagons}

    waits = [table["wait"].fillna(_NOBODY_SERVED) for table in tables]
    canceled = [table["asked"] - table["served"] for table in tables]
    return [
        layer("Mean wait", " s", _WAIT_RAMP, waits),
        layer("Cancellations", " canceled", CANCELED_RAMP, canceled),
    ]


def zone_layers(place: RoadLayer, runs: list[gpd.GeoDataFrame]) -> list[Content]:
    """Return the figures of ``Result.by_zone``, for each run and on one scale."""
    zones = runs[0][runs[0].geometry.notna() & ~runs[0].is_empty]
    runs = [run[run.geometry.notna() & ~run.is_empty] for run in runs]
    used = np.any([run[["requests", "dropoffs", "idle_hours"]].any(axis=1) for run in runs], axis=0)
    names = zone_names(zones)
    outlines = shapely.simplify(zones.geometry.to_numpy()[used], _OUTLINE_DEGREES)
    shared = {"shapes": place.plane.outlines(outlines), "names": np.array(names)[used].tolist()}
    layers = []
    for column, name, unit, ramp in [
        ("requests", "Requests", " requests", DEMAND_RAMP),
        ("mean_wait_s", "Mean wait", " s", _WAIT_RAMP),
        ("canceled", "Cancellations", " canceled", CANCELED_RAMP),
        ("idle_hours", "Idle time", " vehicle hours", _IDLE_RAMP),
    ]:
        values = [run[column].fillna(_NOBODY_SERVED).to_numpy(float)[used] for run in runs]
        figures = [
            {"values": Column(value, 10), "asked": Column(run["requests"].to_numpy()[used])}
            for value, run in zip(values, runs, strict=True)
        ]
        top = _round_up(np.concatenate(values).max(initial=1))
        layers.append(
            {"name": name, "unit": unit, "top": top, "ramp": ramp, "zones": figures, **shared}
        )
    return layers


def flow_layers(place: RoadLayer, runs: list[Floats]) -> list[Content]:
    """Return the passages along each street, from each run's counts by edge and state."""
    layers = []
    for name, left_out in (("Flows", []), ("Empty flows", [CARRYING])):
        totals = [place.by_street(np.delete(run, left_out, axis=1).sum(axis=1)) for run in runs]
        every = np.concatenate(totals)
        top = _round_up(max(float(np.quantile(every[every > 0], 0.99)), 1)) if every.any() else 1.0
        scale = {"name": name, "unit": " vehicles", "top": top, "ramp": _FLOW_RAMP}
        layers.append({**scale, "flows": [Column(total) for total in totals]})
    return layers


def _round_up(value: float) -> float:
    power = 10.0 ** np.floor(np.log10(value))
    return float(f"{np.ceil(value / power - 1e-6) * power:.1g}")

"""Layers that colour the base: densities, and what happened to requests in each area."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from geocvr._core.arrays import Floats
from geocvr.viz.road_layer import RoadLayer
from geocvr.viz.serialization import Column

_SURFACE_PIXELS = 320
_REQUESTS_A_HEXAGON = 12
_HEXAGON_AREA = 2.6  # times the radius squared
_NOBODY_SERVED = -1
_DEMAND_RAMP = ("#fff9fa", "#fde0e6", "#fac2d0", "#f49fb8", "#e9789f")
_WAIT_RAMP = ("#fffbe0", "#dcefd0", "#a9d3d8", "#939fd6", "#7446a3")
_CANCELED_RAMP = ("#fdf3ec", "#fad3b8", "#f3a877", "#e27a3c", "#b84a00")


def density_layers(
    place: RoadLayer, densities: dict[str, Callable[[Floats], Floats]]
) -> list[dict[str, Any]]:
    """Return a layer for each function from lon, lat to a share of trips per km², on one scale."""
    low, high = place.outline.min(axis=0), place.outline.max(axis=0)
    pixel = max((high - low).max() / _SURFACE_PIXELS, 1.0)
    columns, rows = ((high - low) // pixel + 1).astype(int).tolist()
    x, y = np.meshgrid(np.arange(columns) + 0.5, np.arange(rows) + 0.5)
    lonlat = place.plane.to_lonlat(low + pixel * np.column_stack([x.ravel(), y.ravel()]))
    percents = {name: 100 * density(lonlat) for name, density in densities.items()}
    every = np.concatenate(list(percents.values()))
    top = _round_up(np.quantile(every[every > 0], 0.99)) if every.any() else 1.0
    grid = {"corner": low.tolist(), "pixel": float(pixel), "columns": columns, "rows": rows}
    return [
        {
            "name": name,
            "unit": "% of trips per km²",
            "top": top,
            "ramp": _DEMAND_RAMP,
            "surface": {**grid, "levels": Column(percent / top, 250, gradual=True)},
        }
        for name, percent in percents.items()
    ]


def request_layers(place: RoadLayer, runs: list[pd.DataFrame]) -> list[dict[str, Any]]:
    """Return mean waits and cancellations in hexagons, for each run and on one scale.

    A run's requests have the ``origin`` row, and ``wait_s``, which is NaN for a canceled one.
    """
    xy = place.plane.project(place.nodes)
    wanted = np.clip(len(runs[0]) / _REQUESTS_A_HEXAGON, 60, 1500)
    radius = max(float(np.sqrt(np.ptp(xy, axis=0).prod() / wanted / _HEXAGON_AREA)), 150.0)
    centres, of_node = np.unique(_hexagon_centres(xy, radius), axis=0, return_inverse=True)
    tables = [
        run["wait_s"]
        .groupby(of_node.ravel()[run["origin"].to_numpy()])
        .agg(asked="size", served="count", wait="mean")
        for run in runs
    ]

    def layer(name: str, unit: str, ramp: tuple[str, ...], values: list[Any]) -> dict[str, Any]:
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
        layer("Cancellations", " canceled", _CANCELED_RAMP, canceled),
    ]


def _hexagon_centres(xy: Floats, radius: float) -> Floats:
    """Return the nearest point of two rectangular lattices that together are a honeycomb."""
    step = radius * np.array([np.sqrt(3), 3])
    even, odd = np.rint(xy / step) * step, (np.floor(xy / step) + 0.5) * step
    return np.where((np.hypot(*(xy - even).T) < np.hypot(*(xy - odd).T))[:, None], even, odd)


def _round_up(value: float) -> float:
    power = 10.0 ** np.floor(np.log10(value))
    return float(f"{np.ceil(value / power) * power:.1g}")

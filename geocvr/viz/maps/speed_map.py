"""Draw travel times as a map of speeds."""

from itertools import pairwise

import folium
import numpy as np

from geocvr._core.arrays import Floats
from geocvr._core.text import clock
from geocvr.demand.window import seconds_of_day
from geocvr.io.columns.times import TimeLike
from geocvr.network.times.model import TravelTimes
from geocvr.viz.maps.leaflet import Tiles
from geocvr.viz.maps.packing import Column
from geocvr.viz.maps.page import road_map
from geocvr.viz.maps.road_layer import RoadLayer

_RAMP = ("#8c0d25", "#d7301f", "#f58634", "#dcbb3c", "#74bcd6", "#3582bd", "#253494")
_ROUND_KMH = np.array([5, 8, 10, 12, 15, 18, 20, 25, 30, 35, 40, 45, 50, 60, 70, 80, 100, 120])
_MOST_SPEEDS = 5_000_000  # above this many, the page holds the chosen time alone


def speed_map(times: TravelTimes, time: TimeLike | None, *, tiles: Tiles) -> folium.Map:
    """Return the map of :meth:`TravelTimes.explore`."""
    labels, rows = ["All day"], [times.mean_seconds]
    shown = 0 if time is None else 1 + times.period_at(seconds_of_day(time))
    if len(times.seconds) > 1:
        starts = np.arange(len(times.seconds)) * times.period
        labels += [" to ".join(span) for span in pairwise([*map(clock, starts), "24:00"])]
        rows += list(times.seconds)
    shown = min(shown, len(rows) - 1)
    if times.seconds.size > _MOST_SPEEDS:
        labels, rows, shown = [labels[shown]], [rows[shown]], 0
    kmh = 3.6 * times.network.arrays.length / np.maximum(rows, 1e-6)
    speeds = {
        "periods": [
            {"label": label, "kmh": Column(row, 10)} for label, row in zip(labels, kmh, strict=True)
        ],
        "shown": shown,
        "limits": _limits(kmh),
        "ramp": _RAMP,
    }
    caption = f"Travel times: {times.source}. A two-way street shows its slower direction."
    return road_map(RoadLayer(times.network), "Speeds", caption, [], tiles, speeds=speeds)


def _limits(kmh: Floats) -> list[int]:
    """Return round speeds that part the streets into bands, the same ones all day."""
    wanted = np.quantile(kmh, [0.04, 0.15, 0.35, 0.6, 0.82, 0.95])
    return np.unique(_ROUND_KMH[np.abs(_ROUND_KMH - wanted[:, None]).argmin(axis=1)]).tolist()

"""The paths that vehicles drove, as lines or timed points, and the flows on each edge."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Floats, Ints
from geocvr.coverage.partition import lonlat_columns, vehicle_frame
from geocvr.network.model import Network
from geocvr.network.shapes import points_on, shapes_of, vertices_of
from geocvr.policies.vehicle_states import OPTIONAL_COLUMNS, STATE_NAMES, STATES
from geocvr.simulation.results.clock import RunClock
from geocvr.simulation.results.movements import Passages, Stretches, movements
from geocvr.simulation.results.record import Record


def trajectory_lines(
    network: Network, record: Record, ids: pd.Index, clock: RunClock, start: float, end: float
) -> gpd.GeoDataFrame:
    """Return a line for each stretch of a vehicle in one state."""
    stretches, passages = movements(network, record, start, end)
    stretch, _, xy = _vertices(network, record, stretches, passages)
    rows = np.arange(len(stretches.vehicle))
    origins = xy[stretch.searchsorted(rows)]
    new = (np.diff(stretch, prepend=-1) != 0) | np.diff(xy, axis=0, prepend=np.nan).any(axis=1)
    new &= (np.bincount(stretch[new]) > 1)[stretch]
    lines = np.full(len(rows), shapely.LineString(), object)
    if new.any():
        shapely.linestrings(xy[new], indices=stretch[new], out=lines)
    metres = network.arrays.length[passages.edge] * (passages.end - passages.begin)
    columns = {
        "vehicle": ids[stretches.vehicle],
        "state": STATE_NAMES[stretches.state],
        "start_s": stretches.start_s,
        "end_s": stretches.end_s,
        "start_time": clock.datetimes(stretches.start_s),
        "end_time": clock.datetimes(stretches.end_s),
        "distance_m": np.bincount(passages.stretch, metres, len(rows)).astype(float),
        **lonlat_columns(network, origins),
    }
    return vehicle_frame(
        network, columns, network.projection.shapes_to_lonlat(lines), pd.RangeIndex(len(rows))
    )


def trajectory_points(
    network: Network, record: Record, ids: pd.Index, clock: RunClock, start: float, end: float
) -> gpd.GeoDataFrame:
    """Return a point wherever a vehicle turns, stops, starts or changes its state."""
    stretches, passages = movements(network, record, start, end)
    stretch, seconds, xy = _vertices(network, record, stretches, passages)
    vehicle, time = stretches.vehicle[stretch], clock.datetimes(seconds)
    # Of the points of one instant the last is kept, which has the state that begins there.
    kept = np.append((np.diff(vehicle) != 0) | (time[1:] > time[:-1]), True)
    position = lonlat_columns(network, xy[kept])
    columns = {
        "vehicle": ids[vehicle[kept]],
        "state": STATE_NAMES.astype(object)[stretches.state[stretch[kept]]],
        "time_s": seconds[kept],
        "time": time[kept],
        **position,
    }
    points = shapely.points(position["lon"], position["lat"])
    return vehicle_frame(network, columns, points, pd.RangeIndex(len(points)))


def passages_by_state(network: Network, record: Record, start: float, end: float) -> Floats:
    """Return how often each edge (rows) was driven in each state. A part counts as its share."""
    stretches, passages = movements(network, record, start, end)
    cell = passages.edge.astype(np.int64) * len(STATES) + stretches.state[passages.stretch]
    counts = np.bincount(
        cell, passages.end - passages.begin, len(network.arrays.tail) * len(STATES)
    )
    return counts.astype(float).reshape(-1, len(STATES))


def flow_frame(network: Network, record: Record, start: float, end: float) -> gpd.GeoDataFrame:
    """Return a row for each edge that was driven."""
    counts = passages_by_state(network, record, start, end)
    driven = np.flatnonzero(counts.any(axis=1))
    edges, counts = network.edges.iloc[driven], counts[driven]
    columns = {
        **{name: edges[name].array for name in ("u", "v", "length", "highway", "name")},
        "vehicles": counts.sum(axis=1).round(9),
        **{
            name: column.round(9)
            for name, column in zip(STATE_NAMES.tolist(), counts.T, strict=True)
            if name not in OPTIONAL_COLUMNS or column.any()
        },
    }
    return vehicle_frame(network, columns, edges.geometry.array, pd.Index(driven, name="edge"))


def _vertices(
    network: Network, record: Record, stretches: Stretches, passages: Passages
) -> tuple[Ints, Floats, Floats]:
    """Return the stretch, time and position of each vertex driven, and of each stretch's ends."""
    shapes = shapes_of(network)
    passage, vertex = vertices_of(network, passages.edge)
    along, xy = shapes.along[vertex], shapes.xy[vertex]
    share = along.clip(passages.begin[passage], passages.end[passage])
    cut = share != along
    xy[cut] = points_on(network, passages.edge[passage[cut]], share[cut])
    stretch = passages.stretch[passage]
    seconds = passages.times(record, share, passage)
    seconds = seconds.clip(stretches.start_s[stretch], stretches.end_s[stretch])

    rows = np.arange(len(stretches.vehicle))
    opening, closing = stretch.searchsorted(rows), stretch.searchsorted(rows, side="right")
    moved, origins = closing > opening, network.arrays.xy[stretches.node]
    ends = origins.copy()
    origins[moved], ends[moved] = xy[opening[moved]], xy[closing[moved] - 1]
    owner = np.concatenate([rows, stretch, rows])
    order = np.argsort(owner, kind="stable")
    seconds = np.concatenate([stretches.start_s, seconds, stretches.end_s])
    return owner[order], seconds[order], np.concatenate([origins, xy, ends])[order]

"""The :class:`Result` class: a finished run with its tables, layers and maps."""

from __future__ import annotations

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geocvr._core import checks
from geocvr._core.files import PathLike
from geocvr._core.text import count
from geocvr.coverage.cells import IdleVehicles
from geocvr.coverage.partition import (
    cell_frame,
    lonlat_columns,
    new_coverage,
    target_columns,
    vehicle_frame,
)
from geocvr.demand.model import Demand
from geocvr.network.model import Network
from geocvr.policies.observation import IS_IDLE, STATES
from geocvr.simulation.record import Frames, Record
from geocvr.simulation.store import read_result, write_result

if TYPE_CHECKING:
    import folium
    from matplotlib.figure import Figure

_PEAK_WINDOW_S = 1800


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A finished run. :func:`simulate` and :func:`load_result` return one.

    Attributes
    ----------
    network, demand
        The roads, and the demand that the policy was given.
    settings
        The run's settings as plain values, and the version of geocvr that made it.
    metrics
        The headline numbers.
    requests
        A row a request.
    timeline
        A row a control step, until the last ride has ended.
    by_vehicle
        A row a vehicle.
    """

    network: Network
    demand: Demand
    settings: dict[str, Any]
    metrics: pd.Series
    requests: pd.DataFrame
    timeline: pd.DataFrame
    by_vehicle: pd.DataFrame
    _record: Record

    @property
    def peak_s(self) -> float:
        """The time of the default still: of the peak's control steps, that with most idle vehicles.

        A step is in the peak if the half hour around it has at least 90% of the most requests.
        """
        steps = self.timeline[self.timeline["time_s"] < self.settings["duration_s"]]
        times, asked = steps["time_s"].to_numpy(), self.requests["time_s"].to_numpy()
        half = min(_PEAK_WINDOW_S, self.settings["duration_s"] / 2) / 2
        busy = asked.searchsorted(times + half) - asked.searchsorted(times - half)
        idle = (steps["active"] + steps["holding"]).to_numpy()
        return float(times[np.argmax(np.where(busy >= 0.9 * busy.max(), idle, -1))])

    def vehicles(self, t: float | None = None) -> gpd.GeoDataFrame:
        """Return the whole fleet at `t` seconds, by default the peak.

        A row has the vehicle's ``state``, ``lon`` and ``lat``, the ``node`` at which it stands or
        that it reaches next, and its ``target`` node with ``target_lon`` and ``target_lat``.
        """
        _, now = self._at(t)
        position = lonlat_columns(self.network, now.xy)
        columns = {
            "state": np.array(STATES)[now.state],
            **position,
            "node": self.network._ids[now.node],
            **target_columns(self.network, now.target),
        }
        points = gpd.points_from_xy(position["lon"], position["lat"])
        return vehicle_frame(self.network, columns, points, self.by_vehicle.index)

    def partition(
        self, t: float | None = None, *, method: str | None = None, radius: float | None = None
    ) -> gpd.GeoDataFrame:
        """Return the idle vehicles' cells at `t` seconds, by default the peak.

        The columns are those of :func:`partition`, and ``state``. ``target`` is where the vehicle
        was in fact heading. `method` and `radius` default to the policy's, else to ``cvr``'s.
        """
        time, now = self._at(t)
        rows = np.flatnonzero(IS_IDLE[now.state])
        idle = IdleVehicles(rows, now.xy[rows], now.node[rows], now.target[rows].astype(np.int64))
        coverage = new_coverage(
            self.network,
            self.settings["cell_method"] if method is None else method,
            self.settings["cell_radius"] if radius is None else radius,
        )
        demand, index = self.demand._during(self.settings["start_s"] + time), self.by_vehicle.index
        cells = cell_frame(self.network, coverage, idle, demand, index[rows], idle.target)
        cells.insert(0, "state", np.array(STATES)[now.state[rows]])
        return cells

    def explore(
        self, t: float | None = None, *, tiles: str | folium.TileLayer | None = None
    ) -> folium.Map:
        """Return a map that replays the run, or with `t`, a still of that second.

        It needs no connection, unless `tiles` adds a base map.
        """
        from geocvr.viz.result_map import result_map

        return result_map(self, None if t is None else self._time(t), tiles=tiles)

    def plot(self) -> Figure:
        """Return charts of vehicle states, waits, cancellations and empty kilometres."""
        from geocvr.viz.result_report import result_figure

        return result_figure(self)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page with the metrics, settings, charts and map."""
        from geocvr.viz.result_report import write_report

        write_report([self], path)

    def save(self, folder: PathLike) -> None:
        """Store the run, with its roads and demand, for :func:`load_result`.

        `folder` must be new, empty, or hold only an earlier result, which is replaced.
        """
        write_result(vars(self), folder)

    def _time(self, t: float | None) -> float:
        if t is None:
            return self.peak_s
        return checks.number("t (seconds since the start)", t, 0, self.timeline["time_s"].iloc[-1])

    def _at(self, t: float | None) -> tuple[float, Frames]:
        time = self._time(t)
        frames = self._record.frames(self.network, np.array([time]))
        return time, Frames(*(array[0] for array in frames))

    def _heading(self) -> str:
        fleet = count(self.settings["fleet"], "vehicle")
        return f"{self.settings['policy']}, {fleet}, {self.network.name}"

    def _figures(self) -> pd.Series:
        digits = {"requests": 0, "served": 0, "canceled": 0, "mean_occupancy": 2}
        digits |= dict.fromkeys(["completion_rate", "utilization", "pooled_share"], 3)
        return pd.Series({k: f"{v:,.{digits.get(k, 1)}f}" for k, v in self.metrics.items()})

    def __repr__(self) -> str:
        return f"{self._heading()}\nDemand: {self.demand.source}\n{self._figures().to_string()}"

    def _repr_html_(self) -> str:
        heading, source = html.escape(self._heading()), html.escape(self.demand.source)
        table = self._figures().to_frame().to_html(header=False)
        return f'<div class="tex2jax_ignore"><b>{heading}</b><br>Demand: {source}{table}</div>'


def load_result(folder: PathLike) -> Result:
    """Open a result that :meth:`Result.save` stored. It needs no connection and no other file."""
    return Result(**read_result(folder))

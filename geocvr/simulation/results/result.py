"""The :class:`Result` class: a finished run with its tables, layers and maps."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geocvr._core.caching import cached
from geocvr._core.files import PathLike
from geocvr._core.old_formats import vehicle_hours
from geocvr._core.text import count
from geocvr.io.zones import ZoneSource
from geocvr.simulation.results.clock import RunTime
from geocvr.simulation.results.costs import cost_table, energy_cost
from geocvr.simulation.results.export import choose_layers, write_layers
from geocvr.simulation.results.groups import service_table
from geocvr.simulation.results.layers import ResultLayers
from geocvr.simulation.results.metric_formats import MetricSeries, rounded
from geocvr.simulation.results.store import read_result, write_result

if TYPE_CHECKING:
    import folium
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(ResultLayers):
    """A finished run. :func:`simulate` and :func:`load_result` return one.

    Attributes
    ----------
    network, demand
        The roads, and the demand that the policy was given.
    settings
        The run's settings as plain values, and the version of geocvr that made it.
    metrics
        The headline numbers, as a Series by name.
    requests
        A row for each request.
    timeline
        A row for each control step, until the last ride has ended.
    by_vehicle
        A row for each vehicle.
    notes
        The notes and warnings of the run and of its inputs. Warnings begin with ``"Warning: "``.
    """

    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        vars(self)["metrics"] = MetricSeries(self.metrics)
        if "origin_lon" not in self.requests:
            network, columns = self.network, {}
            lonlat = cached(
                network, "node lonlat", lambda: network.projection.to_lonlat(network.arrays.xy)
            )
            for end in ("origin", "destination"):
                rows = network.rows_of(np.asarray(self.requests[end]))
                columns[f"{end}_lon"], columns[f"{end}_lat"] = lonlat[rows].T
            table = self.requests.assign(**columns)
            last = [name for name in ("earliest_pickup_s", "needs", "assigned_s") if name in table]
            vars(self)["requests"] = table[[*table.columns.drop(last), *last]]

    def by_group(self) -> pd.DataFrame:
        """Return the service for all riders, for bookings, for each need and by type of vehicle.

        Returns
        -------
        pandas.DataFrame
            A row for each ``kind`` (riders or vehicles) and ``group``, with its ``requests``,
            ``served``, ``completion_rate``, ``mean_wait_s``, ``p90_wait_s`` and ``utilization``.
        """
        return service_table(self.requests_between(), self.by_vehicle)

    def costs(
        self,
        *,
        per_km: float = 0,
        per_vehicle_hour: float = 0,
        fare: float = 0,
        fare_per_km: float = 0,
        per_kwh: float | Sequence[float] = 0,
    ) -> pd.DataFrame:
        """Return the run's cost, revenue and margin, in your own currency and after the warm-up.

        Parameters
        ----------
        per_km
            The cost of each kilometre driven, empty or not.
        per_vehicle_hour
            The cost of each hour that a vehicle is on duty.
        fare
            What each served request pays, whatever its length and its party.
        fare_per_km
            What it also pays for each kilometre of its shortest route. Detours are not paid for.
        per_kwh
            The price of energy, or one for each hour of the day. What the fleet took out of its
            batteries and did not put back costs the mean of those.

        Returns
        -------
        pandas.DataFrame
            The rows ``distance_cost``, ``time_cost``, their sum ``cost``, ``revenue`` and
            ``margin``, in the columns ``total`` and ``per_ride``. An electric fleet adds
            ``energy_cost``, which is part of ``cost``.

        Examples
        --------
        >>> import geocvr
        >>> result = geocvr.simulate("demo", fleet=20, rates=60)
        >>> float(result.costs(per_vehicle_hour=15, fare=8).loc["cost", "total"])
        300.0
        """
        hours, rides = vehicle_hours(self.metrics, self.settings), self.requests_between()
        prices = {"per_km": per_km, "per_vehicle_hour": per_vehicle_hour, "fare": fare}
        prices["fare_per_km"] = fare_per_km
        energy = energy_cost(self.metrics, self.timeline, self.clock, per_kwh)
        return cost_table(
            self.network, self.metrics, rides[rides["served"]], hours, energy, **prices
        )

    def explore(
        self,
        t: RunTime | None = None,
        *,
        tiles: str | folium.TileLayer | None = None,
        zones: ZoneSource | None = None,
    ) -> folium.Map:
        """Draw the run on an interactive map, which needs no connection.

        Parameters
        ----------
        t
            Seconds or a clock time, for a still of that moment. By default the run is replayed.
        tiles
            A base map, which needs a connection: a provider's name or a ``folium.TileLayer``.
        zones
            Polygons to shade by the figures of :meth:`by_zone`, in place of hexagons.

        Returns
        -------
        folium.Map
            The map. A notebook shows it, and ``save(path)`` writes it as a web page.
        """
        from geocvr.viz.maps.result_map import results_map

        time = None if t is None else self._time(t)
        return results_map({self.settings["policy"]: self}, time, tiles=tiles, zones=zones)

    def plot(self) -> Figure:
        """Draw charts of vehicle states, waits, cancellations and empty kilometres.

        Returns
        -------
        matplotlib.figure.Figure
            Four charts over the hours that have requests, and for an electric fleet, its charging.
        """
        from geocvr.viz.reports.result_report import result_figure

        return result_figure(self)

    def report(
        self,
        path: PathLike,
        *,
        zones: ZoneSource | None = None,
        prices: Mapping[str, Any] | None = None,
    ) -> None:
        """Write one self-contained page with the finding, assumptions, notes, map and charts.

        Parameters
        ----------
        path
            The HTML file to write or replace.
        zones
            Polygons by which to name the worst-served places and to shade the maps, in place of
            hexagons.
        prices
            The arguments of :meth:`costs`, as a dict, for a table of costs.
        """
        from geocvr.viz.reports.result_report import write_report

        write_report([self], path, zones=zones, prices=prices)

    def animate(
        self,
        path: PathLike,
        *,
        start: RunTime | None = None,
        end: RunTime | None = None,
        frames: int = 60,
        fps: float = 10,
        width: int = 720,
    ) -> None:
        """Write an animation of the fleet, with a clock, a legend and the roads' credit.

        Parameters
        ----------
        path
            A ``.gif`` file or, if ffmpeg is installed, an ``.mp4`` file.
        start, end
            Seconds or clock times. By default, twenty minutes around the peak.
        frames, fps
            The number of pictures, and how many are shown in a second.
        width
            The width in pixels. The height follows the shape of the place.
        """
        from geocvr.viz.charts.animation import write_animation

        write_animation(self, path, start, end, frames=frames, fps=fps, width=width)

    def export(
        self,
        path: PathLike,
        *,
        layers: str | Iterable[str] | None = None,
        zones: ZoneSource | None = None,
        times: Iterable[RunTime] | None = None,
        start: RunTime | None = None,
        end: RunTime | None = None,
        format: str | None = None,
    ) -> list[str]:
        """Write the run's layers for a GIS.

        Parameters
        ----------
        path
            A ``.gpkg`` file to write or replace, or a folder that gets a file for each layer.
        layers
            Some of ``requests``, ``trajectories``, ``flows``, ``partitions``, ``zones``,
            ``points``, ``sites`` and ``charging``. By default the first four, ``zones`` if you give
            some, and the last two if the run has them.
        zones
            The polygons for :meth:`by_zone`.
        times
            The times of the partitions. By default, every quarter of an hour.
        start, end
            As for :meth:`trajectories`.
        format
            For a folder: ``"geojson"`` (the default), ``"parquet"`` or ``"csv"``.

        Returns
        -------
        list of str
            The names of the layers that were written.
        """
        chosen = choose_layers(self, layers, zones, times, start, end)
        write_layers(chosen, path, format)
        return list(chosen)

    def save(self, folder: PathLike) -> None:
        """Store the run, with its roads, demand and notes, for :func:`load_result`.

        Parameters
        ----------
        folder
            A new or empty folder, or one that holds only an earlier result, which is replaced.
        """
        write_result(self, self.notes, folder)

    def _heading(self) -> str:
        fleet = count(self.settings["fleet"], "vehicle")
        return f"{self.settings['policy']}, {fleet}, {self.network.name}"

    def __repr__(self) -> str:
        figures = rounded(self.metrics).to_string()
        return f"{self._heading()}\nDemand: {self.demand.source}\n{figures}"

    def _repr_html_(self) -> str:
        heading, source = html.escape(self._heading()), html.escape(self.demand.source)
        table = rounded(self.metrics).to_frame().to_html(header=False)
        return f'<div class="tex2jax_ignore"><b>{heading}</b><br>Demand: {source}{table}</div>'


def load_result(folder: PathLike) -> Result:
    """Open a result that :meth:`Result.save` stored. It needs no connection and no other file.

    Parameters
    ----------
    folder
        The folder of the result, or the one that ``geocvr simulate --out`` wrote.

    Returns
    -------
    Result
        The run, as it was saved.

    Examples
    --------
    >>> import tempfile, geocvr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     geocvr.simulate("demo", fleet=20, rates=60).save(folder)
    ...     load_result(folder).settings["fleet"]
    20
    """
    return Result(**read_result(folder))

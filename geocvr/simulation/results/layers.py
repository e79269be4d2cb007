"""The methods of a result that return map layers, as GeoDataFrames."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from geocvr._core import checks
from geocvr._core.files import Json
from geocvr._core.notes import note
from geocvr._core.old_formats import full_settings
from geocvr.coverage.cells import IdleVehicles
from geocvr.coverage.partition import (
    cell_frame,
    lonlat_columns,
    new_coverage,
    target_columns,
    vehicle_frame,
)
from geocvr.demand.model import Demand
from geocvr.io.zones import ZoneSource
from geocvr.network.model import Network
from geocvr.policies.vehicle_states import IS_IDLE, STATE_NAMES
from geocvr.simulation.results.clock import RunClock, RunTime
from geocvr.simulation.results.groups import wanted_s
from geocvr.simulation.results.record import Frames, Record
from geocvr.simulation.results.trajectories import flow_frame, trajectory_lines, trajectory_points
from geocvr.simulation.results.zone_totals import as_zones, idle_seconds, zone_frame

FEW_IDLE = 0.03
"""With a smaller share of the vehicles on duty idle, there is hardly a fleet to rebalance."""
_PEAK_WINDOW_S = 1800
_VISITS = ["vehicle", "charger", "arrival_s", "start_s", "end_s", "kwh"]
_SITES = ["kind", "site", "node", "lon", "lat", "capacity", "power_kw"]


@dataclass(frozen=True, eq=False, repr=False)
class ResultLayers:
    """The base of :class:`Result`: its tables, and the layers that follow from them."""

    network: Network
    demand: Demand
    settings: Json
    metrics: pd.Series
    requests: pd.DataFrame
    timeline: pd.DataFrame
    by_vehicle: pd.DataFrame
    record: Record  # internal
    extras: dict[str, pd.DataFrame] = field(default_factory=dict, kw_only=True)  # internal

    @property
    def charging(self) -> pd.DataFrame:
        """A row for each visit to a charger, in order of arrival.

        The columns are ``vehicle``, ``charger``, ``arrival_s``, ``start_s``, ``end_s`` and ``kwh``.
        ``start_s`` is missing if the vehicle left the queue without a plug.
        """
        return self.extras.get("charging", pd.DataFrame(columns=_VISITS)).copy()

    @property
    def sites(self) -> gpd.GeoDataFrame:
        """A point for each charger, stand and depot.

        The columns are ``kind``, ``site`` (its id), ``node``, ``lon``, ``lat``, ``capacity`` (plugs
        or spaces) and ``power_kw``. Chargers add their ``visits``, ``kwh``, ``mean_queue_s`` and
        the ``utilization`` of their plugs.
        """
        table = self.extras.get("sites", pd.DataFrame(columns=_SITES))
        points = gpd.points_from_xy(table["lon"], table["lat"])
        return vehicle_frame(self.network, dict(table), points, table.index)

    @property
    def peak_s(self) -> float:
        """The time of the default still: of the peak's control steps, that with most idle vehicles.

        A step is in the peak if the half hour around it has at least 90% of the most requests. The
        warm-up is left out.
        """
        steps = self.timeline[self.timeline["time_s"] < self.clock.duration_s]
        steps = steps[steps["time_s"] >= min(self.clock.warmup, steps["time_s"].iloc[-1])]
        times, asked = steps["time_s"].to_numpy(), np.sort(wanted_s(self.requests))
        half = min(_PEAK_WINDOW_S, self.settings["duration_s"] / 2) / 2
        busy = asked.searchsorted(times + half) - asked.searchsorted(times - half)
        idle = (steps["active"] + steps["holding"]).to_numpy()
        return float(times[np.argmax(np.where(busy >= 0.9 * busy.max(), idle, -1))])

    def vehicles(self, t: RunTime | None = None) -> gpd.GeoDataFrame:
        """Return the whole fleet at one time.

        Parameters
        ----------
        t
            Seconds since the start, or a clock time such as ``"08:00"``. By default, `peak_s`.

        Returns
        -------
        geopandas.GeoDataFrame
            A point for each vehicle, with its ``state``, ``lon`` and ``lat``, the ``node`` at which
            it stands or that it reaches next, and its ``target`` node with ``target_lon`` and
            ``target_lat``.
        """
        now = self.record.frame(self.network, self._time(t))
        position = lonlat_columns(self.network, now.xy)
        columns = {
            "state": STATE_NAMES[now.state],
            **position,
            "node": self.network.arrays.ids[now.node],
            **target_columns(self.network, now.target),
        }
        points = gpd.points_from_xy(position["lon"], position["lat"])
        return vehicle_frame(self.network, columns, points, self.by_vehicle.index)

    def partition(
        self, t: RunTime | None = None, *, method: str | None = None, radius: float | None = None
    ) -> gpd.GeoDataFrame:
        """Return the idle vehicles' cells at one time.

        Parameters
        ----------
        t
            Seconds since the start, or a clock time such as ``"08:00"``. By default, `peak_s`.
        method, radius
            As for :func:`partition`. By default the policy's own, or else those of ``cvr``.

        Returns
        -------
        geopandas.GeoDataFrame
            ``state``, and the columns of :func:`partition`. ``target`` is where the vehicle was in
            fact heading.
        """
        time = self._time(t)
        cells, steps = self._cells_at(time, method, radius), self.timeline
        off_duty = steps["off_duty"][steps["time_s"] <= time].iloc[-1] if "off_duty" in steps else 0
        if len(cells) < FEW_IDLE * (on_duty := len(self.by_vehicle) - int(off_duty)):
            note(
                f"Only idle vehicles have cells, and at {self.clock.text(time)} that is "
                f"{len(cells):,} of {on_duty:,}. Choose a quieter time, or run a larger `fleet`."
            )
        return cells

    def partitions(
        self, times: Iterable[RunTime], *, method: str | None = None, radius: float | None = None
    ) -> gpd.GeoDataFrame:
        """Return the idle vehicles' cells at several times, in one frame.

        Parameters
        ----------
        times
            Seconds since the start, or clock times such as ``"08:00"``.
        method, radius
            As for :meth:`partition`.

        Returns
        -------
        geopandas.GeoDataFrame
            The rows of :meth:`partition` for each time, with ``time_s`` and the datetime ``time``.
        """
        seconds = self.clock.each_in_seconds(times)
        frames = [self._cells_at(each, method, radius) for each in seconds]
        cells = pd.concat([each for each in frames if len(each)] or frames)
        cells.insert(0, "time_s", np.repeat(seconds, [len(each) for each in frames]))
        cells.insert(1, "time", self.clock.datetimes(cells["time_s"]))
        return cells

    def trajectories(
        self, *, points: bool = False, start: RunTime | None = None, end: RunTime | None = None
    ) -> gpd.GeoDataFrame:
        """Return the paths that the vehicles drove.

        Parameters
        ----------
        points
            Return timed points in place of lines, as MovingPandas takes them.
        start, end
            Seconds or clock times. By default, from the end of the warm-up until the last ride
            ends, so that the distances add up to those of `metrics`.

        Returns
        -------
        geopandas.GeoDataFrame
            A line for each stretch of a ``vehicle`` in one ``state``, with ``start_s``, ``end_s``,
            ``start_time``, ``end_time``, ``distance_m``, and the ``lon`` and ``lat`` at its start.
            The line is empty if the vehicle stood still. Points have ``vehicle``, ``state``,
            ``time_s``, ``time``, ``lon`` and ``lat``, and the speed between two is constant.

        Examples
        --------
        >>> import geocvr
        >>> result = geocvr.simulate("demo", fleet=20, rates=60, start="08:00")
        >>> lines = result.trajectories()
        >>> metres = lines.loc[lines["state"] == "carrying", "distance_m"].sum()
        >>> round(metres / 1000) == round(result.metrics["occupied_km"])
        True
        """
        build = trajectory_points if checks.flag("points", points) else trajectory_lines
        window = self.clock.window(start, end)
        return build(self.network, self.record, self.by_vehicle.index, self.clock, *window)

    def flows(
        self, *, start: RunTime | None = None, end: RunTime | None = None
    ) -> gpd.GeoDataFrame:
        """Return how many vehicles drove along each edge.

        Parameters
        ----------
        start, end
            As for :meth:`trajectories`.

        Returns
        -------
        geopandas.GeoDataFrame
            A row for each edge driven, on the index of ``network.edges``, with its ``u``, ``v``,
            ``length``, ``highway`` and ``name``. ``vehicles`` counts its passages, and a column for
            each state splits them. A vehicle that changes state on an edge counts in part in each.
        """
        return flow_frame(self.network, self.record, *self.clock.window(start, end))

    def by_zone(
        self, zones: ZoneSource, *, start: RunTime | None = None, end: RunTime | None = None
    ) -> gpd.GeoDataFrame:
        """Return the service and the idle time in each of your zones.

        Parameters
        ----------
        zones
            Polygons: a GeoDataFrame, or anything that :func:`read_zones` takes.
        start, end
            As for :meth:`trajectories`.

        Returns
        -------
        geopandas.GeoDataFrame
            The zones, with ``requests``, ``served``, ``canceled``, ``completion_rate``,
            ``mean_wait_s`` and ``p90_wait_s`` by origin, ``dropoffs`` by destination, and the
            vehicles' ``idle_hours``. What lies in no zone is in a last row, ``"outside"``. Zones
            that are over about 300 m from every intersection are left out.
        """
        first, last = self.clock.window(start, end)
        idle_s = idle_seconds(self.network, self.record, first, min(last, self.clock.duration_s))
        return zone_frame(self.network, as_zones(zones), self.requests_between(start, end), idle_s)

    @property
    def full_settings(self) -> Json:
        """`settings`, with any that an earlier release did not store (internal)."""
        return full_settings(self.settings)

    @cached_property
    def clock(self) -> RunClock:
        """The times that frame the run (internal)."""
        return RunClock.of(self.full_settings, self.timeline["time_s"].iloc[-1])

    def _cells_at(self, time: float, method: str | None, radius: float | None) -> gpd.GeoDataFrame:
        now = self.record.frame(self.network, time)
        idle = idle_vehicles(now)
        coverage = new_coverage(
            self.network,
            self.settings["cell_method"] if method is None else method,
            self.settings["cell_radius"] if radius is None else radius,
        )
        demand = self.demand.during(self.clock.local.reading(time))
        index = self.by_vehicle.index[idle.vehicle]
        measured = coverage.measure(idle, demand)._replace(target=idle.target)
        cells = cell_frame(self.network, coverage, idle, measured, index)
        cells.insert(0, "state", STATE_NAMES[now.state[idle.vehicle]])
        return cells

    def _time(self, t: RunTime | None) -> float:
        return self.peak_s if t is None else self.clock.seconds(t)

    def requests_between(
        self, start: RunTime | None = None, end: RunTime | None = None
    ) -> pd.DataFrame:
        """Return the requests for between two times, by default those measured (internal)."""
        (first, last), made = self.clock.window(start, end), wanted_s(self.requests)
        return self.requests[(made >= first) & ((made < last) | (end is None))]


def idle_vehicles(fleet: Frames) -> IdleVehicles:
    """Return the idle vehicles of the fleet at one time."""
    rows = np.flatnonzero(IS_IDLE[fleet.state])
    return IdleVehicles(rows, fleet.xy[rows], fleet.node[rows], fleet.target[rows].astype(np.int64))

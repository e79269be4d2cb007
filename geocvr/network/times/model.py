"""Travel times by edge and time of day."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geocvr._core import checks, notes
from geocvr._core.arrays import Floats
from geocvr._core.caching import Cached
from geocvr._core.files import Json, PathLike
from geocvr._core.folders import FolderFormat
from geocvr._core.text import clock, count
from geocvr._core.units import DAY_S
from geocvr.io.columns.hints import Columns, Hints, Units
from geocvr.io.columns.times import TimeLike, TimeOptions
from geocvr.io.formats.sources import TableSource
from geocvr.io.travel_times import SPEEDS, read_time_rows
from geocvr.network.load import Place, load_network
from geocvr.network.locate.trips import LocatedTrips, locate_trips
from geocvr.network.model import Network
from geocvr.network.store import read_network, write_network
from geocvr.network.times.fitting import fit_times
from geocvr.network.times.rides import distinct_rides, driving_seconds, for_each_trip
from geocvr.network.times.table import SHORTEST_PERIOD_S, check_size, read_time_table

if TYPE_CHECKING:
    import folium

_FOLDER = FolderFormat(
    "travel times", 1, "Pass a folder that TravelTimes.save wrote, or use TravelTimes.from_table."
)


@dataclass(frozen=True, eq=False, repr=False)
class TravelTimes(Cached):
    """The seconds that each street takes, in each period of the day.

    Make one with :meth:`from_trips`, :meth:`from_table` or :func:`load_travel_times`.

    Attributes
    ----------
    network
        The roads.
    source
        One line: where the times came from.
    period
        The length of a period in seconds. The first begins at midnight.
    overhead_s
        The fixed time that every ride takes besides its driving. A simulated vehicle spends it at
        the pick-up, after arriving, so it is no part of an empty drive.
    """

    network: Network
    source: str
    period: float
    seconds: Floats  # internal: (periods, edges), finite and at least 0
    overhead_s: float = 0.0
    _errors: dict[str, float] | None = None

    @classmethod
    def from_trips(
        cls,
        network: Place,
        trips: TableSource | LocatedTrips,
        *,
        zones: TableSource | None = None,
        period: float = 3600,
    ) -> TravelTimes:
        """Fit travel times to the recorded durations of trips.

        Where trips are few, the times fall back to road classes and one mean speed. The same
        trips always give the same times.

        Parameters
        ----------
        network
            A network, or any place that :func:`load_network` takes.
        trips
            A file or table that :func:`read_trips` can read, with durations or drop-off times.
        zones
            The zones' polygons, if the trips name zones.
        period
            The length of a period in seconds, from 300 to 86,400. Trips that have no times give
            one period.

        Returns
        -------
        TravelTimes
            The fitted times, with their errors in :attr:`accuracy`.

        Examples
        --------
        >>> network = load_network("demo")
        >>> u, v = network.nodes.index[[0, 500]]
        >>> trips = pd.DataFrame({"origin_node": [u], "destination_node": [v], "duration_s": [900]})
        >>> TravelTimes.from_trips(network, trips).predict(trips).round().tolist()
        [900.0]
        """
        period = checks.number("period", period, SHORTEST_PERIOD_S, DAY_S)
        network = load_network(network)
        check_size(network, period)
        trips = locate_trips(network, trips, zones=zones)
        with notes.Collector() as collected:
            return collected.attach(cls(network, *fit_times(network, trips, period)), trips)

    @classmethod
    def from_table(
        cls,
        network: Place,
        table: TableSource,
        *,
        columns: Columns | None = None,
        units: Units | None = None,
        timezone: str | None = None,
        dayfirst: bool | None = None,
    ) -> TravelTimes:
        """Read travel times from a table by edge and time of day.

        Gaps are filled from the edge's other periods and from similar roads, and a note says what
        was filled or ignored.

        Parameters
        ----------
        network
            A network, or any place that :func:`load_network` takes.
        table
            A file or table with the node ids ``u`` and ``v``. A long one has ``travel_time`` in
            seconds or ``speed_kph``, and perhaps ``hour`` or ``time``. A wide one has a column for
            each time of day, such as ``08:00`` for seconds or ``kmh_8`` for speeds.
        columns
            Maps ``source``, ``target``, ``travel_time``, ``speed``, ``time``, ``minute``, ``key``
            and ``length`` to the table's own names. ``"v_*"`` names the columns of a wide table.
        units
            The units of ``travel_time``, ``speed``, ``time`` and ``length``, such as ``"mph"``.
        timezone, dayfirst
            As for :func:`read_trips`.

        Returns
        -------
        TravelTimes
            Times for every edge and period, with no overhead.

        Examples
        --------
        >>> network = load_network("demo")
        >>> table = network.edges[["u", "v"]].assign(kmh_0=40, kmh_6=20, kmh_18=30)
        >>> TravelTimes.from_table(network, table).period
        21600.0
        """
        hints, options = Hints.checked(columns, units, SPEEDS), TimeOptions(dayfirst, timezone)
        network = load_network(network)
        with notes.Collector() as collected:
            rows = read_time_rows(table, hints, options)
            return collected.attach(cls(network, *read_time_table(network, rows)))

    @property
    def accuracy(self) -> pd.Series | None:
        """The errors on trips that were left out of the fit; None for a table or very few trips.

        ``trips`` counts them. ``median_error`` is the median absolute error as a share of the
        recorded duration, and ``median_error_s`` in seconds. ``bias`` is the median signed share,
        and ``total_bias`` that of the summed durations. The names that begin with ``constant_``
        give the same for the best constant speed, ``constant_kmh``.
        """
        return None if self._errors is None else pd.Series(self._errors, name="accuracy")

    def predict(self, trips: TableSource, *, zones: TableSource | None = None) -> pd.Series:
        """Predict how long trips take.

        That is :attr:`overhead_s` plus the shortest time under the costs of the period in which
        the trip starts. Trips that have no times get each edge's mean over the day.

        Parameters
        ----------
        trips
            A file or table that :func:`read_trips` can read.
        zones
            The zones' polygons, if the trips name zones. Such a trip gets the mean over several
            pairs of nodes.

        Returns
        -------
        pandas.Series
            Seconds, on the index of `trips` or, for a file, on that of ``read_trips(file)``. A trip
            that is off the network or incomplete gets NaN.
        """

        def seconds(located: LocatedTrips) -> Floats:
            costs = self.mean_seconds[None] if located.time is None else self.seconds
            rides, which = distinct_rides(located, self.period)
            return self.overhead_s + driving_seconds(self.network, costs, rides)[which]

        return for_each_trip(self.network, trips, zones, seconds).rename("predicted_s")

    def explore(
        self, time: TimeLike | None = None, *, tiles: str | folium.TileLayer | None = None
    ) -> folium.Map:
        """Draw a map of each street's speed, with a slider for the time of day.

        Parameters
        ----------
        time
            The time to show first, such as ``"08:30"`` or seconds after midnight. By default it
            is the mean of the day.
        tiles
            A base map, which needs a connection.

        Returns
        -------
        folium.Map
            The map, which works offline.
        """
        from geocvr.viz.maps.speed_map import speed_map

        return speed_map(self, time, tiles=tiles)

    def save(self, folder: PathLike) -> None:
        """Save the times and their network, for :func:`load_travel_times`.

        Parameters
        ----------
        folder
            A new or empty folder, or one that holds saved travel times and nothing else.
        """
        with _FOLDER.replacing(folder) as draft:
            write_network(self.network, draft / "network")
            _FOLDER.write(draft, *times_to_tables(self))

    def period_at(self, clock_s: float) -> int:
        """Return the row of `seconds` that holds this many seconds after a midnight (internal)."""
        return int(clock_s % DAY_S // self.period)

    @cached_property
    def mean_seconds(self) -> Floats:
        """Each edge's mean over the day, of which the last period may be shorter (internal)."""
        lengths = np.diff(np.arange(len(self.seconds)) * self.period, append=DAY_S)
        return lengths / DAY_S @ self.seconds

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything in the times that can change a result (internal)."""
        settings = (
            f"{self.network.arrays.fingerprint} {float(self.period)} {float(self.overhead_s)}"
        )
        digest = hashlib.sha256(settings.encode())
        digest.update(np.ascontiguousarray(self.seconds, "<f8").data)
        return digest.hexdigest()

    def __repr__(self) -> str:
        periods = count(len(self.seconds), "period")
        return f"<TravelTimes in {self.network.name}, {periods}: {self.source}>"


def load_travel_times(folder: PathLike) -> TravelTimes:
    """Load travel times that :meth:`TravelTimes.save` wrote.

    Parameters
    ----------
    folder
        The folder that they were saved in.

    Returns
    -------
    TravelTimes
        The same times, on the network that was saved with them.
    """
    with _FOLDER.reading(folder) as stored:
        network = read_network(stored.folder / "network")
        return times_from_tables(network, stored.manifest, stored.frames())


def times_to_tables(times: TravelTimes) -> tuple[Json, dict[str, pd.DataFrame]]:
    """Return a header of plain values, and the table ``travel_times`` with a row for each edge."""
    header = {
        "source": times.source,
        "period": float(times.period),
        "overhead_s": float(times.overhead_s),
        "accuracy": times.accuracy if times.accuracy is None else times.accuracy.to_dict(),
        "notes": notes.notes_of(times.network, times),
        "fingerprint": times.fingerprint,
    }
    roads = times.network.arrays
    ends = {"u": roads.ids[roads.tail], "v": roads.ids[roads.head], "length": roads.length}
    periods = {f"seconds_{clock(n * times.period)}": row for n, row in enumerate(times.seconds)}
    return header, {"travel_times": pd.DataFrame(ends | periods)}


def times_from_tables(
    network: Network, header: Json, tables: dict[str, pd.DataFrame]
) -> TravelTimes:
    """Return what :func:`times_to_tables` described, or raise ValueError if it has changed."""
    source, period, overhead_s = header["source"], header["period"], header["overhead_s"]
    seconds = np.array(tables["travel_times"].filter(like="seconds_").to_numpy(float).T, order="C")
    times = TravelTimes(network, source, period, seconds, overhead_s, header["accuracy"])
    if times.fingerprint != header["fingerprint"]:
        raise ValueError("the travel times have changed, or belong to another network")
    return notes.attach(times, header.get("notes", []))

"""Load the network and the files that a command's options name, the quickest checks first."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import geocvr
from geocvr._core import checks
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.notes import Collector, note
from geocvr.cli import parsing
from geocvr.cli.options import Data, Given, Reading
from geocvr.demand.model import Demand
from geocvr.io.columns.hints import Hints
from geocvr.io.columns.times import TimeOptions
from geocvr.io.columns.trips.names import TRIPS
from geocvr.io.shifts import read_shifts
from geocvr.io.sites import read_sites
from geocvr.io.trips import TripSource, read_and_filter_trips
from geocvr.io.vehicles import read_vehicles
from geocvr.io.zones import ZoneSource, read_zones
from geocvr.network.load import load_network
from geocvr.network.locate.sites import is_osm
from geocvr.network.locate.trips import locate_trips
from geocvr.network.locate.zones import nodes_inside
from geocvr.network.model import Network
from geocvr.network.times.model import TravelTimes
from geocvr.simulation.inputs import check_settings, check_window
from geocvr.simulation.settings import SITE_KINDS, Keywords
from geocvr.studies.arguments import combinations
from geocvr.studies.choices import choices

_VEHICLE_COLUMNS = ("lon", "lat", "geometry", "vehicle", "type", "seats", "soc")
_KIND_OF = {"demand": "trips", "trips": "trips", "fleet": "vehicles"}
_KIND_OF |= {"zones": "zones", "shifts": "shifts", "speed": "speeds"}
_POINTS = {"vehicles": "vehicles", "fixed": "sites", "candidates": "sites"}  # no settings of a run
_KIND_OF |= _POINTS | dict.fromkeys(SITE_KINDS, "sites")
KINDS = ("roads", "feed", *dict.fromkeys(_KIND_OF.values()))


class Inputs(NamedTuple):
    """The arguments of a call: those with one value, and those with several."""

    network: Network
    settings: Keywords
    vary: dict[str, Any]


def load(
    data: Data,
    reading: Reading,
    run: Given,
    vary: dict[str, list[Any]] | None = None,
    *,
    feed: bool = False,
) -> Inputs:
    """Check the settings, read the files, and load the roads, in that order.

    `run` holds the settings that were given. It may also name files of `_POINTS`.
    """
    with Collector(once=True) as collected:
        loaded = _load(data, reading, run, vary, feed)
    collected.attach(loaded.network)  # so that results keep what was said as the files were read
    return loaded


def _load(
    data: Data, reading: Reading, run: Given, vary: dict[str, list[Any]] | None, feed: bool
) -> Inputs:
    given: Keywords = {
        name: text if name in _POINTS else parsing.setting(name, text)
        for name, text in {"demand": data.demand, "zones": data.zones, **run}.items()
        if text is not None
    }
    varied: dict[str, Any] = dict(vary or {})
    plain = {name: value for name, value in given.items() if name not in _POINTS}
    for combination in combinations(varied, plain):
        together = plain | combination
        unread = [k for k, v in together.items() if isinstance(v, str if k == "shifts" else Path)]
        check_settings({k: v for k, v in together.items() if k not in unread})
    files = _FileReader(
        reading, {name: [value] for name, value in given.items()} | varied, ["feed"] * feed
    )
    settings = {name: files.read(name, value) for name, value in given.items()}
    for name, values in varied.items():
        if name in _KIND_OF and name != "speed" and any(isinstance(each, str) for each in values):
            varied[name] = {label: files.read(name, each) for label, each in choices(name, values)}
    if data.period is not None or not data.paired:
        _check_fitting(settings, varied)
    places: list[Any] = data.place or [None]
    place = places if len(places) > 1 else places[0]
    rules: dict[str, Any] = {"one_way": data.one_way, "turn_restrictions": data.turn_restrictions}
    network = load_network(
        place, nodes=data.nodes, crs=data.road_crs, **rules, **files.hints["roads"]
    )
    if "speed" in settings:
        settings["speed"] = files.travel_times(network, settings["speed"])
    elif any(isinstance(each, Path) for each in varied.get("speed", [])):
        speeds = choices("speed", varied["speed"])
        varied["speed"] = {label: files.travel_times(network, each) for label, each in speeds}
    if data.period is not None or not data.paired:
        _fit_demand(network, data, settings, varied)
    return Inputs(network, settings, varied)


def report_zones(
    data: Data, reading: Reading, network: Network, settings: Keywords, varied: Collection[str] = ()
) -> ZoneSource | None:
    """Return the ``--zones`` for a report. They leave `settings` if no trips could name them."""
    if data.zones is None:
        return None
    for_trips = bool({"demand", "trips"} & {*settings, *varied})
    if not for_trips:
        del settings["zones"]
    hints: Keywords = sort_hints(reading, KINDS)["zones"] | {"column": reading.zone_column}
    zones = read_zones(data.zones, crs=reading.crs, encoding=reading.encoding, **hints)
    try:
        nodes_inside(network, zones)
    except DataError as error:
        if not for_trips:
            raise
        note(f"The report goes by hexagons. {error}")
        return None
    return zones


def sort_hints(reading: Reading, kinds: Collection[str]) -> dict[str, Keywords]:
    """Return ``columns`` and ``units`` for each of the `kinds` of table that a command reads.

    A name says its kind, as in ``roads.speed``. Without one it is for the vehicles, if they have
    it, or else for the trips, or else for the only kind there is.
    """
    found: dict[str, Keywords] = {kind: {"columns": {}, "units": {}} for kind in KINDS}
    for flag, texts, example in (
        ("column", reading.column, "time=pickup_datetime"),
        ("unit", reading.unit, "roads.speed=mph"),
    ):
        for name, value in parsing.pairs(f"--{flag}", texts, example):
            kind, _, role = name.rpartition(".")
            fitting = [each for each in ("vehicles", "trips") if each in kinds]
            if role not in _VEHICLE_COLUMNS:
                fitting.reverse()
            kind = kind or next(iter(fitting or ([*kinds] if len(kinds) == 1 else [])), "trips")
            if checks.choice(f"In --{flag} {name}, the kind of table", kind, KINDS) not in kinds:
                raise SettingsError(
                    f"--{flag} {name} says how to read a file of {kind}, but there is none. Give "
                    f"one, or put its kind first, as in --{flag} roads.{role}={value}."
                )
            found[kind][f"{flag}s"][role] = value
    return found


class _FileReader:
    """Reads the files among the settings, as the options say."""

    def __init__(
        self, reading: Reading, values: dict[str, list[Any]], further: Collection[str]
    ) -> None:
        files = {
            _KIND_OF.get(k)
            for k, v in values.items()
            if any(isinstance(each, str if k != "speed" else Path) for each in v)
        }
        kinds = {kind for kind in files if kind} | {*further}
        self.hints, self._reading = sort_hints(reading, {"roads", *kinds}), reading
        self._text: Keywords = {"crs": reading.crs, "encoding": reading.encoding}
        self._times: Keywords = {"dayfirst": reading.dayfirst, "timezone": reading.timezone}
        if replace(reading, column=None, unit=None) != Reading() and not kinds - {"feed"}:
            raise SettingsError(
                "--crs, --timezone and the like say how to read a file, but there is none. "
                "Give one with --demand, --trips or --fleet."
            )

    def read(self, name: str, value: object) -> Any:
        """Return the table in the file that `value` names, or `value` if it is no file."""
        if name not in _KIND_OF or name == "speed" or not isinstance(value, str):
            return value
        kind, reading = _KIND_OF[name], self._reading
        hints = self.hints[kind]
        if name in SITE_KINDS and is_osm(value):
            return value
        if kind in ("vehicles", "sites"):
            return (read_sites if kind == "sites" else read_vehicles)(value, **hints, **self._text)
        if kind == "shifts":
            return read_shifts(value, **hints, **self._times, encoding=reading.encoding)
        if kind == "trips":
            # What is dropped here is reported later, along with the trips that are off the roads.
            given = Hints.checked(hints["columns"], hints["units"], TRIPS)
            return read_and_filter_trips(
                value, given, options=TimeOptions(**self._times), **self._text
            )[0]
        # Zones that are left as a path take their ids from the column that fits the trips.
        if reading.zone_column or any(self._text.values()) or any(hints.values()):
            return read_zones(value, column=reading.zone_column, **hints, **self._text)
        return value

    def travel_times(self, network: Network, speed: object) -> Any:
        """Return the travel times in a saved folder or a table, or `speed` if it is no path."""
        if not isinstance(speed, Path):
            return speed
        if (path := speed.expanduser()).is_dir():
            return geocvr.load_travel_times(path)
        return TravelTimes.from_table(network, path, **self.hints["speeds"], **self._times)


def _check_fitting(settings: Keywords, varied: dict[str, Any]) -> None:
    if "zones" in varied or not ("demand" in varied or settings.keys() & {"demand", "trips"}):
        raise SettingsError(
            "--unpaired and --period say how demand is fitted to trips. Give the trips with "
            "--demand, and at most one --zones."
        )


def _fit_demand(network: Network, data: Data, settings: Keywords, varied: dict[str, Any]) -> None:
    """Replace the trips that the demand comes from by the demand."""
    zones = settings.get("zones") if "trips" in settings | varied else settings.pop("zones", None)

    def fit(trips: TripSource) -> Demand:
        period = parsing.quantity(data.period, "seconds")
        return Demand.from_trips(network, trips, zones=zones, paired=data.paired, period=period)

    if "demand" in varied:
        varied["demand"] = {label: fit(trips) for label, trips in varied["demand"].items()}
        return
    recorded = locate_trips(network, settings.get("demand", settings.get("trips")), zones=zones)
    if not varied and not _POINTS.keys() & settings.keys():
        run = check_settings(settings)
        if run.trips is not None:
            own = run.demand is not None
            run.trips = locate_trips(network, run.trips, zones=zones) if own else recorded
        check_window(network, run, recorded)
    if settings.get("speed") == "trips" and "demand" in settings and "trips" not in settings:
        settings["speed"] = TravelTimes.from_trips(network, recorded)
    settings["demand"] = fit(recorded)

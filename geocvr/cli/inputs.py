"""Load the network and the files that a command's options name, the quickest checks first."""

from pathlib import Path
from typing import Any, NamedTuple

import geocvr
from geocvr._core.errors import SettingsError
from geocvr._core.notes import Collector
from geocvr.cli import parsing
from geocvr.cli.options import Data, Given, Reading
from geocvr.demand.model import Demand
from geocvr.io.columns.times import TimeOptions
from geocvr.io.trips import TripSource, read_and_filter_trips
from geocvr.io.vehicles import read_vehicles
from geocvr.io.zones import read_zones
from geocvr.network.load import load_network
from geocvr.network.locate.trips import locate_trips
from geocvr.network.model import Network
from geocvr.network.times.model import TravelTimes
from geocvr.simulation.inputs import check_settings, check_window
from geocvr.simulation.settings import Keywords
from geocvr.studies.arguments import combinations
from geocvr.studies.choices import choices

_VEHICLE_COLUMNS = ("lon", "lat", "geometry", "vehicle")


class Inputs(NamedTuple):
    """The arguments of a call: those with one value, and those with several."""

    network: Network
    settings: Keywords
    vary: dict[str, Any]


def load(
    data: Data, reading: Reading, run: Given, vary: dict[str, list[Any]] | None = None
) -> Inputs:
    """Check the settings, read the files, and load the roads, in that order.

    `run` holds the settings that were given. ``vehicles`` among them is a file of positions.
    """
    with Collector(once=True) as collected:
        loaded = _load(data, reading, run, vary)
    collected.attach(loaded.network)  # so that results keep what was said as the files were read
    return loaded


def _load(data: Data, reading: Reading, run: Given, vary: dict[str, list[Any]] | None) -> Inputs:
    given: Keywords = {
        name: text if name == "vehicles" else parsing.setting(name, text)
        for name, text in {"demand": data.demand, "zones": data.zones, **run}.items()
        if text is not None
    }
    varied: dict[str, Any] = dict(vary or {})
    plain = {name: value for name, value in given.items() if name != "vehicles"}
    for combination in combinations(varied, plain):
        together = plain | combination
        check_settings({k: v for k, v in together.items() if not isinstance(v, Path)})
    files = _FileReader(reading, {name: [value] for name, value in given.items()} | varied)
    settings = {name: files.read(name, value) for name, value in given.items()}
    for name, values in varied.items():
        if name in parsing.FILES or (name == "fleet" and files.has_vehicles):
            varied[name] = {label: files.read(name, each) for label, each in choices(name, values)}
    if data.period is not None or not data.paired:
        _check_fitting(settings, varied)
    places: list[Any] = data.place or [None]
    place = places if len(places) > 1 else places[0]
    network = load_network(place, one_way=data.one_way, nodes=data.nodes, crs=data.road_crs)
    if "speed" in settings:
        settings["speed"] = _travel_times(network, settings["speed"])
    elif any(isinstance(each, Path) for each in varied.get("speed", [])):
        speeds = choices("speed", varied["speed"])
        varied["speed"] = {label: _travel_times(network, each) for label, each in speeds}
    if data.period is not None or not data.paired:
        _fit_demand(network, data, settings, varied)
    return Inputs(network, settings, varied)


class _FileReader:
    """Reads the files among the settings, as the options say."""

    def __init__(self, reading: Reading, values: dict[str, list[Any]]) -> None:
        positions = [*values.get("fleet", []), *values.get("vehicles", [])]
        self.has_vehicles = any(isinstance(value, str) for value in positions)
        self._reading = reading
        self._columns = dict(parsing.pairs("--column", reading.column, "time=pickup_datetime"))
        self._has_trips = bool(values.keys() & {"demand", "trips"})
        self._text: dict[str, Any] = {"crs": reading.crs, "encoding": reading.encoding}
        if reading != Reading() and not (self.has_vehicles or self._has_trips):
            raise SettingsError(
                "--column, --crs and the like say how to read a file, but there is none. "
                "Give one with --demand, --trips or --fleet."
            )

    def read(self, name: str, value: object) -> Any:
        """Return the table in the file that `value` names, or `value` if it is no file."""
        columns, reading = self._columns, self._reading
        own = {key: columns[key] for key in _VEHICLE_COLUMNS if key in columns}
        if name in ("fleet", "vehicles") and isinstance(value, str):
            return read_vehicles(value, columns=own if self._has_trips else columns, **self._text)
        if name in ("demand", "trips"):
            if self.has_vehicles:
                columns = {key: columns[key] for key in columns if key not in own}
            # What is dropped here is reported later, along with the trips that are off the roads.
            times = TimeOptions(reading.dayfirst, reading.timezone)
            return read_and_filter_trips(value, columns, options=times, **self._text)[0]
        # Zones that are left as a path take their ids from the column that fits the trips.
        if name == "zones" and (reading.zone_column or any(self._text.values())):
            return read_zones(value, column=reading.zone_column, **self._text)
        return value


def _travel_times(network: Network, speed: object) -> Any:
    """Return the travel times in a saved folder or a table, or `speed` if it is no path."""
    if not isinstance(speed, Path):
        return speed
    path = speed.expanduser()
    return (
        geocvr.load_travel_times(path) if path.is_dir() else TravelTimes.from_table(network, path)
    )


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
    if not varied and "vehicles" not in settings:
        run = check_settings(settings)
        if run.trips is not None:
            own = run.demand is not None
            run.trips = locate_trips(network, run.trips, zones=zones) if own else recorded
        check_window(network, run, recorded)
    if settings.get("speed") == "trips" and "demand" in settings and "trips" not in settings:
        settings["speed"] = TravelTimes.from_trips(network, recorded)
    settings["demand"] = fit(recorded)

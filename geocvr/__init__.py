"""Tell idle taxis where to wait: coverage-control rebalancing on OpenStreetMap roads.

Start with :func:`simulate`. Names load on first use, which keeps ``import geocvr`` instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geocvr._core.errors import (
    DataError,
    DownloadError,
    GeocvrError,
    GeocvrWarning,
    GridlockError,
    SettingsError,
)
from geocvr._core.version import __version__

if TYPE_CHECKING:
    from geocvr import policies
    from geocvr.cli.scenarios.load import load_scenario
    from geocvr.coverage.partition import partition
    from geocvr.coverage.sites import locate_sites
    from geocvr.demand.model import Demand
    from geocvr.dispatch.dispatcher import Dispatcher, load_dispatcher
    from geocvr.dispatch.rebalance import rebalance
    from geocvr.io.geojson import to_geojson
    from geocvr.io.shifts import read_shifts
    from geocvr.io.sites import read_sites
    from geocvr.io.trips import read_trips
    from geocvr.io.vehicles import read_vehicles
    from geocvr.io.zones import read_zones
    from geocvr.network.describe import describe_file
    from geocvr.network.load import load_network
    from geocvr.network.model import Network
    from geocvr.network.times.model import TravelTimes, load_travel_times
    from geocvr.paper.reproduce import reproduce
    from geocvr.simulation.results.result import Result, load_result
    from geocvr.simulation.run import simulate
    from geocvr.simulation.stepping import Simulation
    from geocvr.simulation.traffic import MFD
    from geocvr.simulation.vehicle_types import VehicleType
    from geocvr.studies.compare import compare
    from geocvr.studies.fleet_size.sizing import size_fleet
    from geocvr.studies.format_table import format_table
    from geocvr.studies.planning.plan import plan_service
    from geocvr.studies.summary import summarize
    from geocvr.studies.sweep import sweep
    from geocvr.studies.tuning import tune_pi
    from geocvr.viz.explorer import Explorer
    from geocvr.viz.maps.explore import explore

_HOMES = {
    "Demand": "demand.model",
    "Dispatcher": "dispatch.dispatcher",
    "Explorer": "viz.explorer",
    "MFD": "simulation.traffic",
    "Network": "network.model",
    "Simulation": "simulation.stepping",
    "VehicleType": "simulation.vehicle_types",
    "Result": "simulation.results.result",
    "TravelTimes": "network.times.model",
    "compare": "studies.compare",
    "describe_file": "network.describe",
    "explore": "viz.maps.explore",
    "format_table": "studies.format_table",
    "load_dispatcher": "dispatch.dispatcher",
    "load_network": "network.load",
    "load_result": "simulation.results.result",
    "load_scenario": "cli.scenarios.load",
    "load_travel_times": "network.times.model",
    "locate_sites": "coverage.sites",
    "partition": "coverage.partition",
    "plan_service": "studies.planning.plan",
    "read_shifts": "io.shifts",
    "read_sites": "io.sites",
    "read_trips": "io.trips",
    "read_vehicles": "io.vehicles",
    "read_zones": "io.zones",
    "rebalance": "dispatch.rebalance",
    "reproduce": "paper.reproduce",
    "simulate": "simulation.run",
    "size_fleet": "studies.fleet_size.sizing",
    "summarize": "studies.summary",
    "sweep": "studies.sweep",
    "to_geojson": "io.geojson",
    "tune_pi": "studies.tuning",
}

__all__ = [
    "MFD",
    "DataError",
    "Demand",
    "Dispatcher",
    "DownloadError",
    "Explorer",
    "GeocvrError",
    "GeocvrWarning",
    "GridlockError",
    "Network",
    "Result",
    "SettingsError",
    "Simulation",
    "TravelTimes",
    "VehicleType",
    "__version__",
    "compare",
    "describe_file",
    "explore",
    "format_table",
    "load_dispatcher",
    "load_network",
    "load_result",
    "load_scenario",
    "load_travel_times",
    "locate_sites",
    "partition",
    "plan_service",
    "policies",
    "read_shifts",
    "read_sites",
    "read_trips",
    "read_vehicles",
    "read_zones",
    "rebalance",
    "reproduce",
    "simulate",
    "size_fleet",
    "summarize",
    "sweep",
    "to_geojson",
    "tune_pi",
]


def __getattr__(name: str) -> Any:
    if name == "policies":
        return import_module("geocvr.policies")
    if name not in _HOMES:
        raise AttributeError(f"module 'geocvr' has no attribute {name!r}")
    return getattr(import_module(f"geocvr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)

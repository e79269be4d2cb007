"""From a finished engine to a `Result`: its tables, its settings in plain values and its notes."""

from dataclasses import asdict

import pandas as pd

from geocvr._core.arrays import Floats
from geocvr._core.files import Json
from geocvr._core.notes import Collector
from geocvr._core.version import __version__
from geocvr.network.times.model import TravelTimes
from geocvr.policies.cvr import CVR, CoveragePolicy
from geocvr.policies.fleet_state import Scenario
from geocvr.policies.names import policy_label
from geocvr.simulation.engine.engine import Engine
from geocvr.simulation.results.caveats import (
    note_broken_promises,
    note_full_stands,
    note_idle_shortage,
    warn_of_assumptions,
    warn_of_empty_batteries,
)
from geocvr.simulation.results.energy import EnergyLog, RunTables, extra_tables, with_fleet_columns
from geocvr.simulation.results.groups import with_booking_columns, with_group_metrics
from geocvr.simulation.results.metrics import request_table, summarize_run, timeline_table
from geocvr.simulation.results.result import Result
from geocvr.simulation.settings import DEFAULTS, SITE_KINDS, LoadedSettings
from geocvr.simulation.traffic import MFD
from geocvr.simulation.vehicle_types import types_label
from geocvr.simulation.workload import Workload

_INPUTS = ("demand", "trips", "zones", "start", "end")  # `Result.settings` describes these in words
# It lists these only if they are in use.
_OPTIONAL = ("vehicle_types", *SITE_KINDS, "off_network", "booked_share", "needs", "area")


def assemble_result(
    given: LoadedSettings,
    work: Workload,
    engine: Engine,
    scenario: Scenario,
    tallies: Floats,
    energy: EnergyLog,
    totals: dict[str, float],
) -> Result:
    """Return the result of a finished run, with the notes on what happened in it."""
    network, ids = scenario.network, engine.fleet.ids
    record, visits = engine.record()
    tables = RunTables(*summarize_run(engine, ids, totals), timeline_table(tallies))
    tables = with_fleet_columns(tables, engine, energy, visits)
    requests = request_table(engine, network.arrays.ids, ids)
    requests = with_booking_columns(requests, engine, work.words, given.matching == "lookahead")
    extras = extra_tables(network, engine, energy, visits)
    if given.area is not None:
        extras["area"] = pd.DataFrame({"wkb": [given.area.outline.wkb]})
    result = Result(
        network,
        given.demand,
        describe_settings(given, work, engine, scenario),
        with_group_metrics(tables.metrics, requests, given.warmup),
        requests,
        tables.timeline,
        tables.by_vehicle,
        record,
        extras=extras,
    )
    with Collector() as collected:
        warn_of_assumptions(result, given, work, engine.sim.requests)
        note_idle_shortage(result, given, work)
        note_broken_promises(engine.sim.requests, given.warmup)
        note_full_stands(result, given)
        warn_of_empty_batteries(result, given)
    result.notes.extend(collected.notes)
    return result


def describe_settings(
    given: LoadedSettings, work: Workload, engine: Engine, scenario: Scenario
) -> Json:
    """Return a run's settings as plain values."""
    plain = {name: value for name, value in vars(given).items() if name not in _INPUTS}
    cells = given.policy if isinstance(given.policy, CoveragePolicy) else CVR()
    if isinstance(given.speed, MFD):
        plain["speed"] = {name: float(value) for name, value in asdict(given.speed).items()}
    elif isinstance(given.speed, TravelTimes):
        plain["speed"] = given.speed.source
    if callable(given.matching):
        plain["matching"] = policy_label(given.matching)
    if isinstance(given.shifts, pd.DataFrame):
        plain["shifts"] = f"a table of {len(given.shifts):,} shifts"
    plain["start_at"] = given.start_at or ("uniform" if given.depots is None else "depots")
    if given.has_positions:
        plain["start_at"] = "given positions"
    plain |= {name: str(plain[name]) for name in SITE_KINDS if plain[name] is not None}
    plain["vehicle_types"] = given.vehicle_types and types_label(given.vehicle_types)
    if callable(given.charging):
        plain["charging"] = policy_label(given.charging)
    plain["area"] = given.area and f"{given.area.shape.area / 1e6:,.1f} km²"
    plain["seats"] = scenario.seats
    off = [name for name in _OPTIONAL if plain[name] == DEFAULTS[name]]
    off += [] if engine.electric else ["start_soc", "reserve_soc", "chargers"]
    off += ["booking_lead"] * (not given.booked_share)
    off += ["charging"] * (engine.fleet.chargers is None)
    plain = {name: value for name, value in plain.items() if name not in off}
    return {
        "place": scenario.network.name,
        **plain,
        "policy": policy_label(given.policy),
        "fleet": len(engine.fleet.ids),
        "rates": work.rates,
        "requests": work.source,
        "date": work.date and work.date.isoformat(),
        "start_s": work.clock.start_s,
        "clock_change": [*work.clock[1:]] if work.clock.shift_s else None,
        "duration_s": work.horizon,
        "cell_method": cells.method,
        "cell_radius": float(cells.radius),
        "follows_centroids": cells is given.policy,
        "version": __version__,
    }

"""Users' programs rest on these names. Add to them; never change or remove one."""

import dataclasses
import inspect
import re
import subprocess
import sys
from functools import reduce
from pathlib import Path
from typing import Any

import pytest
import typer.main

import geocvr
from geocvr.cli.app import build_app
from geocvr.policies.names import BUILT_IN
from geocvr.studies.fleet_size.answers import FleetSize, FleetSizes
from geocvr.studies.planning import ServicePlan
from geocvr.studies.tuning import Tuning

COMMANDS = typer.main.get_command(build_app()).commands
HERE = Path(__file__).parent
SIGNATURES = (HERE / "public_signatures.txt").read_text(encoding="utf-8").splitlines()
OPTIONS = (HERE / "public_options.txt").read_text(encoding="utf-8").splitlines()
OTHER_NAMES = {"Demand", "Network", "Result", "policies", "policies.FleetState", "__version__"}
OTHER_NAMES |= {"TravelTimes"}
ERRORS = {"GeocvrError", "SettingsError", "DataError", "DownloadError", "GridlockError"}
ERRORS |= {"GeocvrWarning"}
ATTRIBUTES = {
    geocvr.Network: "name source crs nodes edges boundary",
    geocvr.Demand: "network source origins destinations",
    geocvr.TravelTimes: "network source period overhead_s accuracy",
    geocvr.Result: (
        "network demand settings metrics requests timeline by_vehicle peak_s notes charging sites"
    ),
    geocvr.policies.FleetState: (
        "time_s network demand fleet speed_kmh rng memory vehicles nodes targets lonlat waiting "
        "canceled arriving requests pickups all_vehicles stops waiting_requests forecast seats "
        "time_of_day_s control_period pickup_tolerance cancel_penalty arrays router chargers "
        "reserve_soc bookings"
    ),
    geocvr.Simulation: "state done",
    geocvr.Explorer: "vehicles demand cells cost covered method radius time",
    FleetSize: "fleet targets curve runs plot low high notes report caveats result",
    FleetSizes: "table curve runs notes plot report caveats",
    ServicePlan: (
        "hours shifts roster targets service problems seeds rounds result notes meets "
        "vehicle_hours fleet plot report"
    ),
    Tuning: "policy curve plot",
}


def signature_of(name):
    found = inspect.signature(reduce(getattr, name.split("."), geocvr))
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def options_of(name):
    params = COMMANDS[name].params
    return " ".join([name, *sorted(o for p in params for o in [*p.opts, *p.secondary_opts])])


def test_every_exported_name_is_pinned():
    exported = {*geocvr.__all__, *(f"policies.{name}" for name in geocvr.policies.__all__)}
    called = {line.partition("(")[0] for line in SIGNATURES}
    functions = {name for name in called if name.rpartition(".")[0] in ("", "policies")}
    assert exported == functions | OTHER_NAMES | ERRORS
    assert all(getattr(geocvr, name) for name in geocvr.__all__)
    assert set(COMMANDS) == {line.split()[0] for line in OPTIONS}


@pytest.mark.parametrize("line", SIGNATURES, ids=lambda line: line.partition("(")[0])
def test_signatures_stay(line):
    assert signature_of(line.partition("(")[0]) == line


@pytest.mark.parametrize("line", OPTIONS, ids=lambda line: line.split()[0])
def test_options_stay(line):
    assert options_of(line.split()[0]) == line


@pytest.mark.parametrize("kind", ATTRIBUTES)
def test_attributes_stay(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    assert set(ATTRIBUTES[kind].split()) <= {*dir(kind), *fields}


def test_names_of_policies_errors_and_columns_stay():
    assert " ".join(BUILT_IN) == (
        "do_nothing lp cvr cvr_graph cvr_alpha cvr_pi min_cost_flow anticipate cvr_hierarchical mpc"
    )
    for name in ERRORS - {"GeocvrWarning"}:
        assert issubclass(getattr(geocvr, name), geocvr.GeocvrError)
    result, target = geocvr.simulate("demo", fleet=5, rates=[5]), "target target_lon target_lat"
    distances, idle = "rebalancing_km pickup_km occupied_km", result.vehicles(0)
    times, states = "matched_s pickup_s dropoff_s wait_s", "active holding assigned carrying"
    cell = "demand centroid_lon centroid_lat polar_moment"
    for table, columns in [
        (
            result.requests,
            f"time_s origin destination served vehicle {times} canceled_s passengers direct_s "
            "delay_s origin_lon origin_lat destination_lon destination_lat",
        ),
        (
            result.timeline,
            f"time_s {states} waiting requests served canceled {distances} speed_kmh off_duty",
        ),
        (result.by_vehicle, f"compliant served {distances} utilization vehicle_hours"),
        (idle, f"state lon lat node {target} geometry"),
        (result.partition(), f"state lon lat {cell} {target} geometry"),
        (
            geocvr.locate_sites(result.network, 1),
            "node lon lat demand mean_distance_m fixed given geometry",
        ),
        (geocvr.rebalance(result.network, idle), f"lon lat {target} distance_m geometry"),
    ]:
        assert " ".join(table.columns) == columns


def test_importing_loads_no_heavy_library():
    code = "import sys, geocvr; print({'numpy', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def public_callables():
    names = {line.partition("(")[0] for line in SIGNATURES}
    return {name: reduce(getattr, name.split("."), geocvr) for name in sorted(names)}


@pytest.mark.parametrize("name", public_callables())
def test_docstrings_explain_every_parameter_and_the_result(name):
    found = public_callables()[name]
    text, signature = inspect.getdoc(found), inspect.signature(found)
    described = {
        word
        for line in re.findall(r"^[\w*, ]+(?=\n    )", text.partition("Parameters\n---")[2], re.M)
        for word in re.findall(r"\w+", line)
    }
    assert set(signature.parameters) - {"self"} <= described
    if not inspect.isclass(found) and signature.return_annotation not in (None, "None"):
        assert "Returns\n-------" in text
    vague = [p.name for p in signature.parameters.values() if p.annotation in (Any, "Any")]
    assert vague in ([], ["settings"])

"""Electric fleets: the charging rules on the Manhattan day, and geocvr beside HIVE."""

import json
import statistics
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import geocvr
from benchmarks import day_run
from benchmarks.measuring import Inputs, Row, cpu

CAR = geocvr.VehicleType("leaf_50", battery_kwh=50, kwh_per_km=0.14, idle_kw=0.8, max_charge_kw=50)
_HIVE_HOURS = 20
_FIGURES = {
    "completion_rate": ("served", 100, "%"),
    "mean_system_time_s": ("system time", 1, "s"),
    "mean_queue_s": ("queue", 1, "s"),
    "charging_km": ("to chargers", 1, "km"),
    "energy_kwh": ("used", 0.001, "MWh"),
    "charged_kwh": ("charged", 0.001, "MWh"),
    "mean_end_soc": ("charge at the end", 100, "%"),
    "stranded": ("stranded", 1, ""),
}


def _rows(work: str, metrics: pd.Series) -> Iterator[Row]:
    for name, (label, factor, unit) in _FIGURES.items():
        if name in metrics:
            yield Row(f"{work}, {label}", factor * metrics[name], unit)


def day(inputs: Inputs) -> Iterator[Row]:
    """Run the electric day under both rules, the day after it, and the day with fewer vehicles."""
    plain = day_run.manhattan(inputs.data) | {"policy": "anticipate"}
    chargers = inputs.data / "manhattan-day" / "chargers.csv"
    electric = plain | {"vehicle_types": CAR, "start_soc": 0.5, "chargers": chargers}
    trips = geocvr.read_trips(plain["trips"])
    twice = pd.concat([trips, trips.assign(time=trips["time"] + 86_400)], ignore_index=True)
    cases: dict[str, dict[str, Any]] = {
        "The day": {},
        "The second day": {"trips": twice, "hours": 48, "warmup": 86_400},
        "With 1,100 vehicles": {"fleet": 1100},
    }
    for case, changes in cases.items():
        yield from _rows(f"{case}, no batteries", geocvr.simulate(**plain | changes).metrics)
        for rule in ("threshold", "planned"):
            metrics = geocvr.simulate(**electric | changes, charging=rule).metrics
            yield from _rows(f"{case}, `{rule}`", metrics)
    ratios = [
        cpu(partial(geocvr.simulate, **electric)) / cpu(partial(geocvr.simulate, **plain))
        for _ in range(3)
    ]
    yield Row("`planned` against no batteries", statistics.median(ratios), "× the time", at_most=2)


def hive(inputs: Inputs) -> Iterator[Row]:
    """Run HIVE's Manhattan scenario in both simulators."""
    if inputs.hive is None:
        print("hive: left out, as no --hive was given", file=sys.stderr)
        return
    script = Path(__file__).with_name("hive_run.py")
    command = [str(inputs.hive.absolute()), str(script), str(_HIVE_HOURS)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    theirs, folder = json.loads(printed.splitlines()[-1]), inputs.data / "hive"
    network = geocvr.load_network(inputs.data / "manhattan" / "manhattan-2019.graphml")
    trips = geocvr.read_trips(folder / "requests.csv.gz")
    run = partial(
        geocvr.simulate,
        trips=trips,
        demand=geocvr.Demand.from_trips(network, trips),
        fleet=folder / "vehicles.csv",
        chargers=folder / "stations.csv",
        vehicle_types=CAR,
        off_network="drop",
        charging="threshold",
        policy="do_nothing",
        matching="batch",
        speed="roads",
        control_period=60,
        match_tolerance=600,
        pickup_tolerance=3600,
    )
    metrics = run(network, hours=_HIVE_HOURS).metrics
    fresh = [
        geocvr.load_network(inputs.data / "manhattan" / "manhattan-2019.graphml") for _ in range(3)
    ]
    demands = [geocvr.Demand.from_trips(each, trips) for each in fresh]
    ours = statistics.median(
        cpu(partial(run, each.network, demand=each, hours=_HIVE_HOURS)) for each in demands
    )
    km = metrics.filter(like="_km").sum()
    use, their_use = 1000 * metrics["energy_kwh"] / km, 1000 * theirs["kwh"] / theirs["km"]
    yield from _rows("geocvr", metrics)
    yield Row("geocvr, requests", metrics["requests"], "")
    yield Row("geocvr, driven", km, "km")
    yield Row("HIVE, driven", theirs["km"], "km")
    yield Row("HIVE, charged", theirs["charged_kwh"] / 1000, "MWh")
    yield Row("HIVE, switched off at a base", theirs["base_h"], "h")
    yield Row("HIVE, standing", theirs["idle_h"], "h")
    standing_kwh = metrics["energy_kwh"] - km * CAR.kwh_per_km
    yield Row("geocvr, standing", standing_kwh / CAR.idle_kw, "h")
    yield Row("geocvr, energy", use, "Wh/km")
    yield Row("HIVE, energy", their_use, "Wh/km")
    yield Row("Their difference", 100 * abs(use / their_use - 1), "%", at_most=15)
    yield Row("HIVE, CPU", theirs["cpu_s"], "s")
    yield Row("geocvr, CPU", ours, "s")
    yield Row("geocvr against HIVE", theirs["cpu_s"] / ours, "× as fast", at_least=25)

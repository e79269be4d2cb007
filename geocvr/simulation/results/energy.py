"""What vehicle types, batteries and sites add to a result's tables."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocvr._core.arrays import Records
from geocvr.network.locate.sites import Sites
from geocvr.network.model import Network
from geocvr.policies.vehicle_states import OPTIONAL_COLUMNS, optional_columns
from geocvr.simulation.engine.engine import Engine

_TOTALS = ("energy_kwh", "charged_kwh")
_SAMPLE_S, _MOST_SAMPLES = 300, 2_000_000


class RunTables(NamedTuple):
    """The tables that gain columns."""

    by_vehicle: pd.DataFrame
    metrics: pd.Series
    timeline: pd.DataFrame


class EnergyLog:
    """The fleet's energy at each control step, and at some of them each vehicle's charge."""

    def __init__(self, rows: int, fleet: int, steps: int, period_s: float) -> None:
        self.totals = np.zeros((rows if fleet else 0, 4))
        self.every = math.ceil(max(_SAMPLE_S / period_s, steps * fleet / _MOST_SAMPLES))
        self.samples: list[np.ndarray] = []

    def add(self, step: int, accounts: Records) -> None:
        """Record the ACCOUNT of each vehicle."""
        soc = accounts["soc"]
        if step == len(self.samples) * self.every:
            self.samples.append(soc.astype(np.float32))
        soc = soc[soc >= 0]
        self.totals[step, :2] = [accounts[name].sum() for name in _TOTALS]
        self.totals[step, 2:] = (soc.mean(), soc.min()) if len(soc) else np.nan


def with_fleet_columns(
    tables: RunTables, engine: Engine, log: EnergyLog, visits: pd.DataFrame
) -> RunTables:
    """Return the tables with the columns that apply to this fleet at their ends, and no others."""
    fleet = engine.fleet
    own = optional_columns(electric=engine.electric, depots=fleet.depots is not None)

    def arranged(names: pd.Index) -> list[str]:
        return [n for n in names if n not in OPTIONAL_COLUMNS] + [n for n in own if n in names]

    by_vehicle, timeline = (each[arranged(each.columns)] for each in tables[::2])
    metrics = tables.metrics[arranged(tables.metrics.index)]
    if fleet.type_names is not None:
        by_vehicle = by_vehicle.assign(type=fleet.type_names)
    if fleet.type_names is not None or np.ptp(fleet.seats):
        by_vehicle = by_vehicle.assign(seats=fleet.seats)
    if not engine.electric:
        return RunTables(by_vehicle, metrics, timeline)
    accounts, stranded = engine.accounts(), engine.sim.batteries["stranded"]
    totals = {name: accounts[name] - engine.accounts_in_warmup[name] for name in _TOTALS}
    by_vehicle = by_vehicle.assign(
        **totals, min_soc=accounts["min_soc"], end_soc=accounts["soc"], stranded=stranded
    )
    more = {name: values.sum() for name, values in totals.items()}
    more["mean_queue_s"] = queue_s(visits[visits["arrival_s"] >= engine.state["warmup"]]).mean()
    more |= {"mean_end_soc": by_vehicle["end_soc"].mean(), "stranded": stranded.sum()}
    columns = zip([*_TOTALS, "mean_soc", "min_soc"], log.totals[: len(timeline)].T, strict=True)
    metrics = pd.Series(metrics.to_dict() | more, dtype=float, name="value")
    return RunTables(by_vehicle, metrics, timeline.assign(**dict(columns)))


def extra_tables(
    network: Network, engine: Engine, log: EnergyLog, visits: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Return those of ``sites``, ``charging`` and ``soc`` that the run has."""
    fleet, tables = engine.fleet, {}
    if given := [each for each in (fleet.chargers, fleet.stands, fleet.depots) if each is not None]:
        tables["sites"] = pd.concat(
            [_site_table(network, each) for each in given], ignore_index=True
        )
    if fleet.chargers is not None:
        visits = visits.sort_values(["arrival_s", "vehicle"], ignore_index=True)
        tables["sites"] = tables["sites"].join(_charger_use(engine, fleet.chargers, visits))
        tables["charging"] = visits.assign(
            vehicle=fleet.ids[visits["vehicle"]], charger=fleet.chargers.ids[visits["charger"]]
        )
    if engine.electric:
        steps = np.arange(len(log.samples)).repeat(len(fleet.ids)) * log.every
        tables["soc"] = pd.DataFrame({"step": steps, "soc": np.concatenate(log.samples)})
    return tables


def queue_s(visits: pd.DataFrame) -> pd.Series:
    """Return how long each visit queued, whether or not it got a plug."""
    return visits["start_s"].fillna(visits["end_s"]) - visits["arrival_s"]


def _site_table(network: Network, sites: Sites) -> pd.DataFrame:
    table = {
        "kind": sites.kind,
        "site": sites.ids.astype(str),
        "node": network.arrays.ids[sites.node],
        "lon": sites.lonlat[:, 0],
        "lat": sites.lonlat[:, 1],
        "capacity": np.where(sites.limited, sites.capacity, np.nan),
        "power_kw": np.where(sites.power_kw > 0, sites.power_kw, np.nan),
    }
    return pd.DataFrame(table)


def _charger_use(engine: Engine, chargers: Sites, visits: pd.DataFrame) -> pd.DataFrame:
    """Return each charger's visits since the warm-up, and how busy its plugs were."""
    begin, end = engine.state["warmup"], engine.state["horizon"]
    plugged = (visits["end_s"].clip(begin) - visits["start_s"].clip(begin)).fillna(0)
    seconds = np.bincount(visits["charger"], plugged, len(chargers))
    counted = visits[visits["arrival_s"] >= begin]
    at = counted["charger"].to_numpy()
    table = {
        "visits": np.bincount(at, minlength=len(chargers)),
        "kwh": np.bincount(at, counted["kwh"], len(chargers)),
        "mean_queue_s": queue_s(counted).groupby(at).mean().reindex(range(len(chargers))),
        "utilization": seconds / chargers.capacity / (end - begin),
    }
    return pd.DataFrame(table)

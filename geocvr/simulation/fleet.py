"""Make a run's fleet: each vehicle's id, type, battery, depot, start and shifts."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geocvr._core import checks, limits
from geocvr._core.arrays import Bools, Ids, Ints, Records
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.notes import Collector, note, warn
from geocvr.demand.requests import as_bits
from geocvr.io.points import name_rows
from geocvr.io.vehicles import VehicleSource, read_vehicles
from geocvr.network.locate.sites import Sites, plain_ids
from geocvr.network.locate.vehicles import locate_points, on_network
from geocvr.network.model import Network
from geocvr.simulation.settings import PAPER_FLEET, LoadedSettings
from geocvr.simulation.shifts import Duties, duties_of
from geocvr.simulation.vehicle_types import VehicleType, batteries_of, deal, has_batteries
from geocvr.simulation.workload import Workload


class StartingFleet(NamedTuple):
    """The vehicles at time 0, and the sites that they use."""

    ids: pd.Index  # integers or text
    node: Ints
    seats: Ints
    features: Ints  # as bits
    compliant: Bools
    duties: Duties
    type_names: Ids | None  # if there are types
    batteries: Records  # of BATTERY: one for each vehicle, or none
    depot: Ints  # each vehicle's, as a node, or -1
    chargers: Sites | None
    stands: Sites | None
    depots: Sites | None


def load_positions(
    network: Network, source: VehicleSource, types: tuple[VehicleType, ...] | None, drop: bool
) -> pd.DataFrame:
    """Return the vehicles that are on the roads, with those of their columns that have a use."""
    with Collector() as collected:
        table = read_vehicles(source)
        checks.whole("The number of start positions in fleet", len(table), 1, limits.FLEET)
        if "soc" in table and not has_batteries(types):
            warn(
                "The fleet's table gives each vehicle's soc, but none has a battery. Pass "
                '`vehicle_types="car:battery_kwh=50"`, or leave out that column.'
            )
            del table["soc"]
        if types is None:
            table = table.drop(columns="type", errors="ignore")
        return collected.attach(on_network(network, table, "vehicle", drop), source)


def starting_fleet(
    network: Network,
    settings: LoadedSettings,
    work: Workload,
    for_starts: np.random.Generator,
    for_drivers: np.random.Generator,
) -> StartingFleet:
    """Return the fleet of a run."""
    given, shifts, depots = settings.fleet, settings.shifts, settings.depots
    if isinstance(given, pd.DataFrame):
        table = given.set_axis(plain_ids(given, "vehicle"))
    else:
        table = pd.DataFrame(index=numbered_fleet(given, shifts))
    ids, fleet = table.index.rename("vehicle"), len(table)
    if isinstance(shifts, list) and max(shifts) > fleet:
        raise SettingsError(
            f"shifts puts {max(shifts):,} vehicles on duty, but the fleet has only {fleet:,}. "
            "Leave out fleet, or make it at least that large."
        )
    starts = _start_nodes(network, settings, table, work.clock.start_s, for_starts)
    duties, depot = duties_of(shifts, ids, work), np.full(fleet, -1)
    if depots is not None:
        depot = _home_depots(network, depots, starts if settings.has_positions else None, fleet)
        at_work = np.isin(np.arange(fleet), duties.vehicle[duties.start == 0])
        if not settings.has_positions:
            starts = np.where(at_work & (settings.start_at is not None), starts, depot)
    types = settings.vehicle_types or (VehicleType("vehicle"),)
    kind = _kinds(table, types)
    seats = np.array([each.seats or settings.seats for each in types])[kind]
    if "seats" in table and (table["seats"] > 1).any():
        note("The fleet's table gives seats, so vehicles that have more than one pool their rides.")
    soc = _column(table, "soc", np.full(fleet, settings.start_soc), 0, 1)
    batteries = batteries_of(types, kind, soc)
    return StartingFleet(
        ids,
        starts,
        _column(table, "seats", seats, 1, limits.SEATS).astype(np.int64),
        np.array([as_bits(each.features, work.words) for each in types], np.int64)[kind],
        for_drivers.permutation(fleet) < round(settings.compliance * fleet),
        duties,
        None if settings.vehicle_types is None else np.array([t.name for t in types], object)[kind],
        batteries,
        depot,
        settings.chargers if len(batteries) else None,
        settings.stands,
        depots,
    )


def numbered_fleet(count: int | None, shifts: list[int] | pd.DataFrame | None) -> pd.Index:
    """Return the ids of `count` vehicles. Without a count, `shifts` sets the fleet."""
    if isinstance(shifts, pd.DataFrame) and count in (None, shifts.index.nunique()):
        return shifts.index.unique()
    return pd.RangeIndex(count or (PAPER_FLEET if shifts is None else max(shifts)))


def _start_nodes(
    network: Network,
    settings: LoadedSettings,
    table: pd.DataFrame,
    start_s: float,
    rng: np.random.Generator,
) -> Ints:
    if settings.has_positions:
        if settings.start_at == "demand":
            raise SettingsError(
                "fleet gives start positions, so leave out start_at, or give a number."
            )
        if settings.start_at is not None:
            warn("fleet gives start positions, so start_at has no effect. Leave it out.")
        return locate_points(network, table, "vehicle").node.astype(np.int64)
    if settings.start_at == "demand":
        shares = settings.demand.during(start_s).shares.origin
        return rng.choice(len(shares), len(table), p=shares / shares.sum())
    if settings.area is not None:
        return rng.choice(np.flatnonzero(settings.area.has_node), len(table))
    return rng.integers(len(network.arrays.ids), size=len(table))


def _home_depots(network: Network, depots: Sites, starts: Ints | None, fleet: int) -> Ints:
    """Return each vehicle's depot: the nearest with room to its start, or else in proportion."""
    if (spaces := int(depots.capacity.sum())) < fleet:
        raise SettingsError(
            f"The depots have {spaces:,} spaces for {fleet:,} vehicles. Add spaces, or leave out "
            "that column."
        )
    if starts is None:
        return depots.node[deal(depots.capacity.astype(float), fleet)]
    xy, room, home = network.arrays.xy, depots.capacity.copy(), np.empty(fleet, np.int64)
    for vehicle, node in enumerate(starts):
        gaps = np.hypot(*(xy[depots.node] - xy[node]).T)
        home[vehicle] = np.where(room > 0, gaps, np.inf).argmin()
        room[home[vehicle]] -= 1
    return depots.node[home]


def _kinds(table: pd.DataFrame, types: tuple[VehicleType, ...]) -> Ints:
    """Return each vehicle's place in `types`: as the table says, or else by the shares."""
    names, shares = [each.name for each in types], np.array([each.share for each in types])
    if "type" not in table:
        if np.ptp(shares) and shares.max() <= 1 and abs(shares.sum() - 1) > 1e-6:
            parts = (f"{s:.1%} {n}" for n, s in zip(names, shares / shares.sum(), strict=True))
            note(f"The types' shares do not add up to 1, so the fleet is {', '.join(parts)}.")
        return deal(shares, len(table))
    kind = pd.Index(names).get_indexer(table["type"].astype(object))
    if (kind < 0).any():
        raise DataError(
            f"In the fleet, {name_rows('vehicle', table.index, kind < 0)} a type that is not among "
            f"vehicle_types, such as {table['type'][kind < 0].iloc[0]!r}. Add it there, or give "
            "read_vehicles columns={'type': None} (--column vehicles.type=) to go by the shares."
        )
    return kind


def _column(table: pd.DataFrame, name: str, usual: np.ndarray, low: int, high: int) -> np.ndarray:
    """Return a column of the fleet's table, with the `usual` values where it has none."""
    if name not in table:
        return usual
    given = table[name].to_numpy(float)
    bad = (given < low) | (given > high) | ((usual.dtype.kind == "i") & (given % 1 > 0))
    if bad.any():
        raise DataError(
            f"In the fleet, {name_rows('vehicle', table.index, bad)} {name}={given[bad][0]:g}. It "
            f"must be a {'whole ' * (usual.dtype.kind == 'i')}number from {low} to {high:,}."
        )
    if (blank := np.isnan(given)).any():
        note(
            f"In the fleet, {name_rows('vehicle', table.index, blank)} no {name}, so the run's is "
            "used."
        )
    return np.where(blank, usual, given)

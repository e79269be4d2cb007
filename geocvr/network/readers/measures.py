"""Read the lengths, speeds and times of roads, in the units that fit the map and each other."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj

from geocvr._core.arrays import Bools, Floats
from geocvr._core.notes import note, warn
from geocvr._core.units import SIZES, SPELLINGS, WGS84
from geocvr.io.columns.names import SEARCHED, bare
from geocvr.network.readers.road_table import RoadTable
from geocvr.network.roads import Lines, Roads

_STATED_UNIT_MISFIT = 2  # powers of ten, beyond which a configuration file is not believed
_AGREEMENT = 0.2  # the largest logarithm of the ratio of two figures that agree
_METRES_A_DEGREE = 111_195


class Metadata(NamedTuple):
    """What the other files of a folder say about its tables."""

    crs: object = None
    length: str | None = None  # a unit
    speed: str | None = None


def with_measures(roads: Roads, table: RoadTable, stated: Metadata) -> Roads:
    """Add the lengths, speeds and times in `table`, whose rows are the edges of `roads`."""
    resolver, drawn = table.resolver, roads.shapes.counts > 0
    by_cost = "reverse_cost" in table.plan  # pgRouting closes a direction by a negative cost
    speed = table.numbers("speed", strict=False)
    time = table.numbers("travel_time", signed=by_cost)
    length = table.numbers("length", strict=not drawn.all())
    on_map = (
        _metres_on_map(roads) if table.plan.keys() & {"length", "speed", "travel_time"} else length
    )
    length_unit = _length_unit(table, length, on_map, drawn, stated.length)
    length = length * SIZES[length_unit]
    metres = np.where(drawn | np.isnan(length), on_map, length)
    units: dict[str, str | None] = {
        role: resolver.unit(role, table.plan[role])
        for role in ("speed", "travel_time")
        if role in table.plan
    }
    if "speed" in units and not units["speed"] and stated.speed:
        units["speed"] = resolver.units[table.plan["speed"]] = stated.speed
    if len(units) == 2:
        units |= _units_that_agree(
            table, units, 3.6 * metres / np.where(time * speed > 0, time * speed, np.nan)
        )
    if not units.get("speed", "km/h"):
        units["speed"] = _speed_unit(table, "speed", speed, length_unit)
    if not units.get("travel_time", "s"):
        units["travel_time"] = _time_unit(table, metres[time > 0].sum(), time[time > 0].sum())
    speed, time = (
        speed * SIZES[units.get("speed") or "km/h"],
        time * SIZES[units.get("travel_time") or "s"],
    )
    back = np.full(len(length), np.nan)
    for role, ahead in (("speed", speed), ("travel_time", time)):
        costed = (
            by_cost
            and role in table.plan
            and bare(resolver.table.title(table.plan[role])) == "cost"
        )
        if (
            role in units
            and (other := "reverse_cost" if costed else f"reverse_{role}") in table.plan
        ):
            behind = table.numbers(other, signed=True) * SIZES[units[role] or "s"]
            ahead[~(ahead > 0)] = behind[~(ahead > 0)]
            with np.errstate(all="ignore"):
                ratio = behind / ahead if role == "travel_time" else ahead / behind
            back = np.where(behind > 0, ratio, back)
    if not units and "maxspeed" not in table.plan:
        resolver.suspect(
            "speed",
            [
                at
                for at in table.cells.columns[: min(resolver.table.width, SEARCHED)]
                if _may_be_speeds(table, at)
            ],
        )
    tags = table.tags()
    if "maxspeed" in table.plan:
        tags["maxspeed"] = _limits(table, tags["maxspeed"], length_unit, matters=not units)
    return replace(
        roads, length=length, seconds=time, kmh=speed, back=np.nan_to_num(back, nan=1), tags=tags
    )


def _may_be_speeds(table: RoadTable, at: int) -> bool:
    """Tell whether a column with a name of a letter or two, such as ``u``, has a speed's values."""
    numbers = pd.to_numeric(
        pd.Series(table.resolver.table.examples(at), dtype=str), errors="coerce"
    )
    name = bare(table.resolver.table.title(at)).strip("0123456789")
    fits = numbers.between(1, 140).all() and numbers.median() >= 8
    return len(name) <= 2 and name != "id" and bool(fits)


def _metres_on_map(roads: Roads) -> Floats:
    """Return the length of each edge's shape or, if it has none, of the straight line."""
    crs = pyproj.CRS(roads.crs)

    def lengths(lines: Lines) -> Floats:
        lon, lat = lines.xy.T
        if not crs.is_geographic and crs.geodetic_crs is not None:
            lon, lat = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True).transform(lon, lat)
        elif not crs.is_geographic:
            return lines.lengths() * crs.axis_info[0].unit_conversion_factor
        lon = np.unwrap(np.nan_to_num(lon), period=360)
        xy = np.column_stack([lon * np.cos(np.radians(np.median(np.nan_to_num(lat)))), lat])
        return Lines(lines.start, _METRES_A_DEGREE * xy).lengths()

    if not len(roads.tail):
        return np.zeros(0)
    ends = np.stack([roads.xy[roads.tail], roads.xy[roads.head]], axis=1).reshape(-1, 2)
    with np.errstate(all="ignore"):
        metres = lengths(Lines.of(np.full(len(roads.tail), 2), ends))
        if len(drawn := np.flatnonzero(roads.shapes.counts)):
            metres[drawn] = lengths(roads.shapes.take(drawn))
    return metres


def _length_unit(
    table: RoadTable, length: Floats, on_map: Floats, drawn: Bools, usual: str | None
) -> str:
    """Return the stated unit, or else that in which the straightest edges fit the map."""
    if "length" not in table.plan:
        return usual or "m"
    resolver, known = table.resolver, (on_map > 1) & (length > 0)
    unit = resolver.unit("length", table.plan["length"])
    if not known.any():
        return unit or usual or "m"
    ratio = np.quantile(length[known] / on_map[known], 0.25)
    if unit is None:
        fit = "m" if ratio > 0.01 else "km" if ratio * SIZES["km"] > 0.9 else "mi"
        fit = "ft" if abs(ratio * SIZES["ft"] - 1) < 0.03 else fit
        unit = usual or "m"
        if abs(np.log10(SIZES[fit] / SIZES[unit])) > (_STATED_UNIT_MISFIT if usual else 0):
            unit = fit
            if not drawn.all():
                resolver.assume({"length": unit}, f"since the lengths fit the map only in {unit}")
    resolver.units[table.plan["length"]], ratio = unit, ratio * SIZES[unit]
    if drawn.all() and abs(np.log(ratio)) > _AGREEMENT:
        note(f"Lengths are measured on the shapes, which {table.label('length')} does not fit.")
    elif not 0.75 < ratio < 3:
        warn(
            f"In {unit}, the lengths in {table.label('length')} are {ratio:.2g} times those on the "
            "map. Check their unit and the crs, or give load_network "
            f"{resolver.option({'length': None})} to measure them on the map."
        )
    return unit


def _units_that_agree(
    table: RoadTable, units: dict[str, str | None], ratios: Floats
) -> dict[str, str | None]:
    """Return the units in which length over time is speed. In km/h and s, `ratios` would be 1."""
    if not len(ratios := ratios[ratios > 0]):
        return {}
    resolver, ratio = table.resolver, np.median(ratios)
    speeds = [units["speed"]] if units["speed"] else [*SPELLINGS["speed"]]
    times = [units["travel_time"]] if units["travel_time"] else ["s", "min", "h", "ms"]
    for pair in product(speeds, times):
        if abs(np.log(ratio / SIZES[pair[0]] / SIZES.get(pair[1], 1))) < _AGREEMENT:
            found = dict(zip(("speed", "travel_time"), pair, strict=True))
            resolver.units |= {table.plan[role]: unit for role, unit in found.items()}
            if odd := {k: v for k, v in found.items() if not units[k] and v not in ("km/h", "s")}:
                resolver.assume(odd, "since only then do its lengths, speeds and times agree")
            return {**found}
    warn(
        f"The speeds in {table.label('speed')} do not fit the lengths and the times in "
        f"{table.label('travel_time')}, which are used. To choose, give load_network "
        f"{resolver.option({'speed': None})} or {resolver.option({'travel_time': None})}."
    )
    return {}


def _time_unit(table: RoadTable, metres: float, time: float) -> str:
    """Return seconds, unless the edges could be driven only in another unit."""
    fitting = (
        u for u in ("s", "min", "h", "ms") if time * SIZES[u] < 3.6 * metres < 200 * time * SIZES[u]
    )
    unit = table.resolver.units[table.plan["travel_time"]] = next(fitting, "s")
    if unit != "s":
        table.resolver.assume({"travel_time": unit}, "since seconds would give absurd speeds")
    return unit


def _speed_unit(
    table: RoadTable, role: str, speeds: Floats, length_unit: str, quiet: bool = False
) -> str:
    """Return the likeliest unit of speeds, and say so unless it is km/h and they are `quiet`."""
    speeds = speeds[speeds > 0]

    def are_limits(unit: str) -> bool:
        rounds = [
            np.abs((speeds * SIZES[unit] / each + 2.5) % 5 - 2.5) < 0.15
            for each in (1, SIZES["mph"])
        ]
        return bool(len(speeds) and max(map(np.mean, rounds)) > 0.8)

    is_matsim = table.resolver.table.title(table.plan[role]) == "freespeed"
    unit, why = "km/h", "since it states no unit"
    if length_unit in ("mi", "ft"):
        unit, why = "mph", f"since its lengths are in {length_unit}"
    elif speeds.max(initial=0) < 45 and (
        is_matsim or (are_limits("m/s") and not are_limits("km/h"))
    ):
        unit, why = "m/s", "as MATSim and SUMO write speeds"
    if len(speeds) and not (quiet and unit == "km/h"):
        table.resolver.assume({role: unit}, why, doubtful=speeds.max() < 90 or unit != "km/h")
    return unit


def _limits(table: RoadTable, limits: pd.Series, length_unit: str, *, matters: bool) -> pd.Series:
    """Return speed limits as OSM writes them, where a plain number is km/h."""
    numbers = pd.to_numeric(limits, errors="coerce").to_numpy(float, na_value=np.nan)
    title = (
        table.resolver.table.title(at)
        if (at := table.plan["maxspeed"]) < table.resolver.table.width
        else None
    )
    unit = None if title is None else table.resolver.unit("maxspeed", at)
    if unit is None and title is not None and matters:
        is_osm = bare(title) == "maxspeed"
        unit = _speed_unit(table, "maxspeed", numbers, "m" if is_osm else length_unit, is_osm)
    if unit in (None, "km/h"):
        return limits
    return limits.where(np.isnan(numbers), [f"{each * SIZES[unit]:.4g}" for each in numbers])

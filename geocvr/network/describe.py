"""Show how a file is read, by letting its reader read it."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from geocvr._core import checks, notes
from geocvr._core.errors import DataError, GeocvrError
from geocvr._core.files import PathLike, as_path
from geocvr.io.columns.crs import CRSLike, parse_crs
from geocvr.io.columns.hints import Columns, Hints, Units
from geocvr.io.columns.names import Kind
from geocvr.io.columns.resolver import Resolver, watching
from geocvr.io.columns.times import TimeOptions
from geocvr.io.columns.trips.names import TRIPS
from geocvr.io.shifts import SHIFTS, read_shifts
from geocvr.io.sites import SITES, read_sites
from geocvr.io.travel_times import SPEEDS, read_time_rows
from geocvr.io.trips import read_trips
from geocvr.io.vehicles import VEHICLES, read_vehicles
from geocvr.io.zones import ZONES, read_zones
from geocvr.network.readers.roles import EDGES, NODES
from geocvr.network.readers.sources import RoadOptions, read_for_description

# Of two kinds that use as many columns, the earlier is taken.
_KINDS = {"zones": ZONES, "trips": TRIPS, "vehicles": VEHICLES, "nodes": NODES, "roads": EDGES}
_KINDS |= {"speeds": SPEEDS, "shifts": SHIFTS, "sites": SITES}
_FILE_NAMES = {"roads": "edge|link|road|street", "nodes": "node", "trips": "trip|request|demand"}
_FILE_NAMES |= {"speeds": "speed|time", "sites": "site|station|stand|rank|depot|base|charger"}


def describe_file(
    path: PathLike,
    *,
    kind: str | None = None,
    columns: Columns | None = None,
    units: Units | None = None,
    crs: CRSLike | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    r"""Show which column of a file has which role, and in which unit.

    The file is read as any other function would read it, with the same notes and warnings. If it
    is refused, the error is a warning here, and the table shows how far the reader came.

    Parameters
    ----------
    path
        A table in any format that geocvr reads.
    kind
        ``"trips"``, ``"zones"``, ``"vehicles"``, ``"sites"``, ``"shifts"``, ``"roads"``,
        ``"nodes"`` or ``"speeds"``. By default, the kind that makes most of the file.
    columns, units, crs, dayfirst, timezone, encoding
        As for that kind's reader.

    Returns
    -------
    pandas.DataFrame
        A row for each ``column``, with its ``role``, its ``unit`` and an ``example``. The role is
        missing if the column is not used. ``attrs["kind"]`` is the kind.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     _ = (file := Path(folder, "a.csv")).write_text("O,D,Trip Minutes,sky\n4,7,12,blue")
    ...     describe_file(file).fillna("")
             column              role unit example
    0             O       origin_zone            4
    1             D  destination_zone            7
    2  Trip Minutes        duration_s  min      12
    3           sky                           blue
    """
    file, options = as_path(path), TimeOptions(dayfirst, timezone)

    def hints(*kinds: Kind) -> Hints:
        return Hints.checked(columns, units, *kinds)

    def roads(own: Kind) -> None:
        read_for_description(file, own, RoadOptions(None, parse_crs(crs), hints(EDGES, NODES)))

    times: dict[str, Any] = {"dayfirst": dayfirst, "timezone": timezone}
    given: dict[str, Any] = {"columns": columns, "units": units, "encoding": encoding}
    readers: dict[str, Callable[[], object]] = {
        "trips": lambda: read_trips(file, crs=crs, **times, **given),
        "zones": lambda: read_zones(file, crs=crs, **given),
        "vehicles": lambda: read_vehicles(file, crs=crs, **given),
        "sites": lambda: read_sites(file, crs=crs, **given),
        "shifts": lambda: read_shifts(file, **times, **given),
        "speeds": lambda: read_time_rows(file, hints(SPEEDS), options),
        "roads": lambda: roads(EDGES),
        "nodes": lambda: roads(NODES),
    }
    name = _likeliest(file, readers) if kind is None else checks.choice("kind", kind, _KINDS)
    resolver, error = _try(readers[name], _KINDS[name])
    if resolver is None:
        raise error or DataError(f"{file.name} is no table, so it has no columns to describe.")
    if error is not None:
        notes.warn(f"As {name}, the file is refused: {error}")
    table, places = resolver.table, range(resolver.table.width)
    found = {
        "column": [table.written[at] if table.written else at for at in places],
        "role": [resolver.used.get(at) for at in places],
        "unit": [resolver.units.get(at) for at in places],
        "example": [next((str(each)[:40] for each in table.examples(at)), None) for at in places],
    }
    described = pd.DataFrame(found)
    described.attrs["kind"] = name
    return described


def _try(read: Callable[[], object], kind: Kind) -> tuple[Resolver | None, GeocvrError | None]:
    """Return what a reader made of the columns, and the error at which it stopped."""
    error = None
    with watching() as resolvers:
        try:
            read()
        except GeocvrError as refusal:
            error = refusal
    return max(
        (each for each in resolvers if each.kind is kind),
        key=lambda each: len(each.used),
        default=None,
    ), error


def _likeliest(file: Path, readers: dict[str, Callable[[], object]]) -> str:
    """Return the kind that reads a file and uses most of its columns. Its name breaks a tie."""
    scores = {}
    for name, kind in _KINDS.items():
        with notes.unheard(), notes.Collector() as heard:
            resolver, error = _try(readers[name], kind)
        used = len(resolver.used) if resolver else 0
        is_named = re.search(_FILE_NAMES.get(name, name[:-1]), file.name.lower())
        doubts = min(sum(each.startswith(notes.WARNING) for each in heard.notes), 2)
        scores[name] = (
            used
            - 0.3 * doubts
            + 1.5 * (bool(used) and error is None)
            + 1.25 * bool(used and is_named)
        )
    return max(scores, key=scores.__getitem__) if max(scores.values()) > 0 else "trips"

"""Read fixed sites, such as taxi ranks, chargers and depots."""

import re

import numpy as np
import pandas as pd

from geocvr._core.errors import DataError
from geocvr._core.notes import note
from geocvr._core.units import SIZES
from geocvr.io.columns import values
from geocvr.io.columns.crs import CRSLike, ParsedCRS, parse_crs
from geocvr.io.columns.hints import Columns, Hints, Units, open_table
from geocvr.io.columns.names import ID, NUMBERS, Kind, Role, bare
from geocvr.io.columns.resolver import Plan, Resolver
from geocvr.io.columns.trips.columns import shape_column
from geocvr.io.columns.trips.names import NAMES
from geocvr.io.formats.sources import TableSource, is_file
from geocvr.io.formats.table import FrameTable, Loaded
from geocvr.io.points import id_index, load_every_row, read_numbers, read_points

_SITE = "site|station|stand|rank|depot|base|chargingstation|charger|facility|candidate"
_COUNTED = "(?:n|num|numberof|max|maxnr|total)?(?:{})(?:count|s)?"
_HIVE_KW = {"level1": 3.3, "level2": 7.2, "dcfc": 50.0}  # its default types of charger
SITES = Kind(
    "sites",
    "read_sites",
    {
        **{role: Role(NAMES[role]) for role in ("lon", "lat", "geometry")},
        "node": Role([f"node(?:{ID}|index)?"]),
        "site": Role(
            [*(f"{word}{ID}?" for word in _SITE.split("|")), "id", "name"],
            without="the sites are numbered by row",
            like="id|name|code|ref",
        ),
        "plugs": Role(
            [_COUNTED.format("plug|port|socket|connector|chargepoint"), "chargercount|chargers"],
            without="the number of plugs is not known",
            like="plugs?|ports?|sockets?|connectors?|evses?|outlets?|points|units",
            values=NUMBERS,
        ),
        "power_kw": Role(
            ["(?:max|rated|charging|plug)?(?:power|output)(?:kw)?|kw"],
            "power",
            "the power is not known",
            "power|kw|kilowatts?|rate|output",
        ),
        "spaces": Role(
            [_COUNTED.format("space|stall|bay|parking|parkingspace")],
            without="the number of spaces is not known",
            like="spaces?|stalls?|bays?|parking|spots?|places|slots?",
            values=NUMBERS,
        ),
        "capacity": Role(["capacity"]),
        "on_shift": Role(["onshift(?:access)?"]),
        "plug_type": Role(["plugtype|chargertype"]),
        "plug_list": Role(["chargingunits|pluglist"]),
    },
    own=f"{_SITE}|location|position",
)
_NUMBERS = ("plugs", "power_kw", "spaces", "capacity")


def read_sites(
    source: TableSource,
    *,
    columns: Columns | None = None,
    units: Units | None = None,
    crs: CRSLike | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read chargers, stands, depots or other sites from a file or a table. None is ever dropped.

    Parameters
    ----------
    source
        A file or a table with points, longitude and latitude, or node ids, or a list of
        ``(lon, lat)``. HIVE's stations and bases and FleetPy's depots are read as they are.
    columns
        Maps ``lon``, ``lat``, ``geometry``, ``node``, ``site`` (the id), ``plugs``, ``power_kw``
        (of one plug), ``spaces`` and ``on_shift`` to the source's own names.
    units
        The unit of ``power_kw``: ``"kW"`` or ``"W"``.
    crs, encoding
        As for :func:`read_vehicles`.

    Returns
    -------
    pandas.DataFrame
        ``lon`` and ``lat`` in WGS 84, or else ``node``, on the caller's index or, for a file, on
        its ids. Then come any of ``plugs``, ``power_kw``, ``spaces``, ``capacity`` (which stands
        for plugs or spaces) and ``on_shift``. A site has a row for each power of its plugs.

    Examples
    --------
    >>> read_sites([(114.05, 22.54)])
          lon    lat
    0  114.05  22.54
    """
    if isinstance(source, str) and source == "osm":
        raise DataError('"osm" needs a place. Pass it to simulate, as in chargers="osm".')
    hints = Hints.checked(columns, units, SITES)
    table = open_table(source, SITES, hints, encoding, "the table of sites")
    resolver, in_file = Resolver(table, SITES, hints), is_file(source)
    plan = resolver.surest(*_NUMBERS, "on_shift", "plug_type", "plug_list")
    # HIVE's charger_id is the type, and a station has a row for each.
    hive = [at for _, at in resolver.ranked("site") if bare(table.title(at)) == "chargerid"]
    if hive and len(resolver.ranked("site")) > 1 and "power_kw" not in plan:
        resolver.forget(hive)
        plan = {"plug_type": hive[0]} | plan
    if any(bare(title) == "baseid" for title in table.header or []):  # its station is another's id
        resolver.forget([at for at in range(table.width) if bare(table.title(at)) == "stationid"])
    if "power_kw" in plan:
        plan.pop("plug_type", None)
    resolver.use(plan)
    own_ids = resolver.surest("site") if "plug_type" in plan and in_file else {}
    resolver.use(own_ids)
    sites, loaded = _read_positions(resolver, parse_crs(crs), in_file, numbered=bool(own_ids))
    if len(sites):
        sites = _with_equipment(resolver, sites, plan | own_ids, loaded)
    known = {"site": not in_file, "plugs": "plugs" in sites, "power_kw": "power_kw" in sites}
    resolver.report(settled=[role for role, is_known in known.items() if is_known])
    return sites


def _read_positions(
    resolver: Resolver, crs: ParsedCRS, in_file: bool, *, numbered: bool
) -> tuple[pd.DataFrame, Loaded]:
    """Return the sites' points or, if they have none, their nodes."""
    table, node = resolver.table, resolver.surest("node")
    has_points = resolver.surest("lon", "lat") or shape_column(resolver) is not None
    if not node or (has_points and "node" not in resolver.named):
        return read_points(resolver, "site", crs, in_file, numbered=numbered)
    resolver.use(node)
    ids = resolver.use(resolver.surest("site") if in_file or "site" in resolver.named else {})
    loaded = load_every_row(resolver, "site")
    index = table.frame.index if isinstance(table, FrameTable) and not in_file else None
    if ids and not numbered:
        index = id_index(resolver, "site", ids["site"], loaded)
    nodes = values.node_ids(loaded[node["node"]])
    if nodes.isna().any():
        raise DataError(f"{table.label(node['node'])} has a row with no node. Mend it.")
    return pd.DataFrame({"node": values.integers_if_whole(nodes).array}, index), loaded


def _with_equipment(
    resolver: Resolver, sites: pd.DataFrame, plan: Plan, loaded: Loaded
) -> pd.DataFrame:
    table = resolver.table
    for role in (each for each in _NUMBERS if each in plan):
        sites[role] = read_numbers(resolver, plan[role], loaded)
    if "power_kw" in plan:
        sites["power_kw"] *= SIZES[resolver.unit("power_kw", plan["power_kw"]) or "kW"]
    if "on_shift" in plan:
        flags = values.flags(loaded[plan["on_shift"]])
        if (np.isnan(flags) & values.ids(loaded[plan["on_shift"]]).notna()).any():
            raise DataError(f"{table.label(plan['on_shift'])} must hold true or false.")
        sites["on_shift"] = flags != 0
    if "plug_type" in plan:
        types = values.ids(loaded[plan["plug_type"]]).fillna("")
        sites["power_kw"] = [_HIVE_KW.get(bare(each), np.nan) for each in types]
        if (unknown := types[sites["power_kw"].isna().to_numpy()]).size:
            raise DataError(
                f"The power of type {unknown.iloc[0]!r} in {table.label(plan['plug_type'])} is not "
                f"known. Add a column power_kw, or give {resolver.option({'plug_type': None})}."
            )
        said = ", ".join(f"{each} as {_HIVE_KW[bare(each)]:g} kW" for each in types.unique())
        note(f"In {table.name}, the types of charger are read as in HIVE: {said}.")
        if "site" in plan and values.ids(loaded[plan["site"]]).notna().all():
            sites.index = _distinct_ids(values.ids(loaded[plan["site"]]), sites["power_kw"])
    if "plug_list" in plan and "plugs" not in plan:
        sites = _a_row_a_power(sites, loaded[plan["plug_list"]], table.label(plan["plug_list"]))
    return sites


def _a_row_a_power(sites: pd.DataFrame, lists: pd.Series, label: str) -> pd.DataFrame:
    """Spread out FleetPy's lists of plugs, such as ``11:5;50:2``. A first row keeps the spaces."""
    found = []
    for row, text in enumerate(values.ids(lists).fillna("")):
        parts = [re.fullmatch(r"\s*(\d+\.?\d*)\s*:\s*(\d+)\s*", p) for p in text.split(";") if p]
        if not all(parts):
            raise DataError(f"{label} must list kW:plugs, as in 11:5;50:2, not {text!r}.")
        found += [(row, int(p[2]), float(p[1])) for p in parts if p] or [(row, 0, np.nan)]
    rows, plugs, power = map(np.array, zip(*found, strict=True))
    spread = sites.iloc[rows].assign(plugs=plugs.astype(float), power_kw=power)
    if "spaces" in spread:
        spread["spaces"] = spread["spaces"].where(np.diff(rows, prepend=-1) != 0, 0)
    return spread.set_axis(_distinct_ids(spread.index.to_series(), spread["power_kw"]))


def _distinct_ids(ids: pd.Series, power_kw: pd.Series) -> pd.Index:
    """Return ids, with the power after those that repeat."""
    if not (repeated := ids.duplicated(keep=False)).any():
        return pd.Index(ids.tolist(), name="site")
    named = zip(ids, power_kw, repeated, strict=True)
    return pd.Index(
        [f"{i} ({kw:g} kW)" if twice else str(i) for i, kw, twice in named], name="site"
    )

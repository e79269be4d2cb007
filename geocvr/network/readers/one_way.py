"""Read the direction of travel from a table's one-way column, and apply it to the roads."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geocvr._core.arrays import Bools, Ints
from geocvr._core.errors import DataError
from geocvr._core.notes import note, warn
from geocvr.io.columns import values
from geocvr.io.columns.names import bare
from geocvr.network.osm.tags import (
    BACKWARD,
    BOTH,
    CLOSED,
    FORWARD,
    ONE_WAY_VALUES,
    RULE_KEYS,
    direction,
    implied_direction,
)
from geocvr.network.readers.road_table import RoadTable
from geocvr.network.readers.roles import ONE_WAY, PERHAPS_ONE_WAY
from geocvr.network.roads import Roads

_MOST_UNKNOWN = 0.02
_CLOSED_COST = 1e6  # osm2po's cost for a direction that may not be driven


def read_directions(table: RoadTable) -> Ints | None:
    """Return the direction in which each row may be driven, or None if no column says."""
    resolver, plan = table.resolver, table.plan
    if "oneway" not in resolver.named:
        if "reverse_cost" in plan:
            own = plan.get("cost", plan.get("travel_time"))
            ahead = (
                np.zeros(len(table))
                if own is None
                else pd.to_numeric(table.text(own), errors="coerce").to_numpy(float)
            )
            along, against = (
                ~((c < 0) | (c >= _CLOSED_COST))
                for c in (ahead, table.numbers("reverse_cost", signed=True))
            )
            return np.select([along & against, along, against], [BOTH, FORWARD, BACKWARD], CLOSED)
        if "twoway" in plan:
            both = values.flags(table.column("twoway"))
            if (wrong := np.isnan(both) & (table.text("twoway") != "").to_numpy()).any():
                raise DataError(
                    f"{table.text('twoway')[wrong].iloc[0][:40]!r} in {table.label('twoway')} is "
                    f"neither yes nor no. Mend it, or pass {resolver.option({'twoway': None})}."
                )
            return np.where(both == 1, BOTH, FORWARD)
    for rank, at in resolver.ranked("oneway"):
        chosen = replace(table, plan=plan | {"oneway": at})
        key = (*ONE_WAY, *PERHAPS_ONE_WAY)[rank] if rank >= 0 else bare(resolver.table.title(at))
        if (found := _from_words(chosen, key)) is not None:
            return found
    return (
        _from_words(table, "oneway") if "oneway" in plan and not resolver.ranked("oneway") else None
    )


def _from_words(table: RoadTable, key: str) -> Ints | None:
    """Return the directions in the one-way column, which has the usual name `key`."""
    written, label = table.text("oneway"), table.label("oneway")
    words = written.str.lower()
    found = words.map(_meanings(set(written), key, label))
    unknown = (found.isna() & (words != "")).to_numpy()
    if unknown.any():
        problem = (
            f"{unknown.sum():,} of the values in {label}, such as "
            f"{written[unknown].iloc[0][:40]!r}, are not directions of travel"
        )
        advice = (
            "Write yes (as drawn), -1 (against that) or no (both ways), or give load_network "
            f"{table.resolver.option({'oneway': None})}."
        )
        if unknown.mean() <= _MOST_UNKNOWN:
            warn(f"{problem}, and count as blank. {advice}")
        elif key not in PERHAPS_ONE_WAY:
            raise DataError(f"{problem}. {advice}")
        else:
            warn(f"{problem}, so the column is not used. {advice}")
            return None
    blank = FORWARD if key == "directed" else implied_directions(table)
    return np.where(found.isna(), blank, found).astype(np.int64)


def implied_directions(table: RoadTable) -> Ints:
    """Return the directions that OSM implies: motorways and roundabouts are one-way."""
    return np.array([implied_direction(row) for row in table.osm_tags()], np.int64)


def _meanings(written: set[str], key: str, label: str) -> dict[str, int]:
    """Return what each word means. N, T and F depend on the column's other values."""
    words = {word.lower() for word in written}
    meanings = dict(ONE_WAY_VALUES)
    if words & {"ft", "tf"} and "y" not in words:  # ArcGIS
        meanings["n"] = CLOSED
    elif key in PERHAPS_ONE_WAY and not words & {"f", "t", "b"}:  # north
        del meanings["n"]
    if key == "trafdir" and words & {"w", "a"}:  # New York's LION: with, against, two-way, path
        meanings |= {"w": FORWARD, "a": BACKWARD, "t": BOTH, "p": CLOSED}
    elif key in ("directed", "isoneway") or written <= {"t", "f"}:  # true and false
        meanings |= {"t": FORWARD, "f": BOTH}
    elif written == {"T", "F"}:
        warn(
            f"In {label}, F is read as one-way along the line and T as one-way against it. "
            "If they mean false and true, write no and yes."
        )
    if "2" in words and words <= {"", "-1", "0", "1", "2", "3"} and key == "oneway":
        note(f"In {label}, 2 is read as two-way and 3 as reversible, as osm2pgrouting writes them.")
        meanings |= {"2": BOTH, "3": CLOSED}
    return meanings | {"[false, true]": FORWARD, "[true, false]": FORWARD}  # merged by OSMnx


def apply_directions(
    roads: Roads, table: RoadTable, directions: Ints, row: Ints | None = None
) -> Roads:
    """Return `roads` with an edge for each direction that may be driven, and name unused columns.

    `directions` has an entry for each row of `table`, and `row` gives that of each edge.

    Some tools list a two-way street once and others twice, so its reverse is added only if it
    is not there yet.
    """
    if table.plan.keys() & {key for key in RULE_KEYS if ":" in key}:
        directions = np.array([*map(direction, table.osm_tags(), directions.tolist())], np.int64)
    settled = {"speed": "travel_time", "oneway": "twoway", "length": "geometry"}
    table.resolver.report(
        settled=[role for role, other in settled.items() if other in table.plan]
        + ["oneway"] * ("reverse_cost" in table.plan)
    )
    directions = directions if row is None else directions[row]
    rows = np.flatnonzero(directions != CLOSED)
    roads = _turned(roads, rows, directions[rows] == BACKWARD)
    drawn = roads.shapes.counts > 2
    middle = np.zeros((len(rows), 2))
    if drawn.any():  # tells apart two streets between the same nodes
        shapes = roads.shapes.take(np.flatnonzero(drawn))
        for extreme in (np.minimum, np.maximum):
            middle[drawn] += extreme.reduceat(shapes.xy, shapes.start[:-1])
    there = pd.MultiIndex.from_arrays([roads.tail, roads.head, *middle.T])
    back = pd.MultiIndex.from_arrays([roads.head, roads.tail, *middle.T])
    missing = np.flatnonzero((directions[rows] == BOTH) & ~back.isin(there))
    rows = np.concatenate([np.arange(len(rows)), missing])
    roads = _turned(roads, rows, np.arange(len(rows)) >= len(there))
    used, ends = np.unique(np.concatenate([roads.tail, roads.head]), return_inverse=True)
    tail, head = ends.reshape(2, -1)
    return replace(roads, ids=roads.ids[used], xy=roads.xy[used], tail=tail, head=head, back=None)


def _turned(roads: Roads, rows: Ints, backwards: Bools) -> Roads:
    """Return the edges at `rows`, with the times of the other direction where they are reversed."""
    roads = roads.take_edges(rows, backwards)
    assert roads.back is not None and roads.seconds is not None and roads.kmh is not None  # noqa: PT018
    slower = np.where(backwards, roads.back, 1)
    return replace(roads, seconds=roads.seconds * slower, kmh=roads.kmh / slower)

"""Read the direction of travel from a table's one-way column, and apply it to the roads."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geocvr._core.arrays import Ints
from geocvr._core.errors import DataError
from geocvr._core.notes import warn
from geocvr.network.osm.tags import BACKWARD, BOTH, CLOSED, FORWARD, ONE_WAY_VALUES, direction
from geocvr.network.readers.columns import RoadTable
from geocvr.network.roads import Roads

_ONE_WAY = ("directed", "oneway", "isoneway", "onewaydir")
# These names may also hold something else, such as a compass direction.
_PERHAPS = ("dirtravel", "trafdir", "trafficdirection", "traveldirection", "direction", "dir")
_MOST_UNKNOWN = 0.02


def read_directions(table: RoadTable) -> Ints | None:
    """Return the direction in which each row may be driven, or None if no column says."""
    for key in (*_ONE_WAY, *_PERHAPS):
        if key not in table.columns:
            continue
        written = table.text(key)
        words = written.str.lower()
        found = words.map(_meanings(set(written), key, table.label(key)))
        unknown = (found.isna() & (words != "")).to_numpy()
        if unknown.any():
            problem = (
                f"{unknown.sum():,} of the values in {table.label(key)}, such as "
                f"{written[unknown].iloc[0][:40]!r}, are not directions of travel"
            )
            advice = (
                "In a column 'oneway', write yes (as drawn), -1 (against that) or no (both ways)."
            )
            if unknown.mean() <= _MOST_UNKNOWN:
                warn(f"{problem}, and count as blank. {advice}")
            elif key in _ONE_WAY:
                raise DataError(f"{problem}. {advice}")
            else:
                warn(f"{problem}, so the column is not used. {advice}")
                continue
        blank = FORWARD if key == "directed" else implied_directions(table)
        return np.where(found.isna(), blank, found).astype(np.int64)
    return None


def implied_directions(table: RoadTable) -> Ints:
    """Return the directions that OSM implies: motorways and roundabouts are one-way."""
    tags = (table.text(table.find([key])) for key in ("highway", "junction"))
    found = [direction({"highway": a, "junction": b}) for a, b in zip(*tags, strict=True)]
    return np.array(found, np.int64)


def _meanings(written: set[str], key: str, label: str) -> dict[str, int]:
    """Return what each word means. N, T and F depend on the column's other values."""
    words = {word.lower() for word in written}
    meanings = dict(ONE_WAY_VALUES)
    if words & {"ft", "tf"} and "y" not in words:  # ArcGIS
        meanings["n"] = CLOSED
    elif key in _PERHAPS and not words & {"f", "t", "b"}:  # north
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
    return meanings | {"[false, true]": FORWARD, "[true, false]": FORWARD}  # merged by OSMnx


def apply_directions(roads: Roads, directions: Ints) -> Roads:
    """Return `roads` with an edge for each direction that may be driven.

    Some tools list a two-way street once and others twice, so its reverse is added only if it
    is not there yet.
    """
    rows = np.flatnonzero(directions != CLOSED)
    roads = roads.take_edges(rows, directions[rows] == BACKWARD)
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
    roads = roads.take_edges(rows, np.arange(len(rows)) >= len(there))
    used, ends = np.unique(np.concatenate([roads.tail, roads.head]), return_inverse=True)
    tail, head = ends.reshape(2, -1)
    return replace(roads, ids=roads.ids[used], xy=roads.xy[used], tail=tail, head=head)

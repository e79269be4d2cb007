"""The common form that every road reader returns, before it is checked and projected."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Bools, Floats, Ids, Ints

OSM_CREDIT = "© OpenStreetMap contributors (ODbL)"
TAGS = ("highway", "name", "maxspeed")
Point = tuple[float, float]
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")


def parse_ids(texts: list[str]) -> Ids:
    """Return node ids as integers if all of them are written as integers, and else as text."""
    if all(map(_INTEGER.fullmatch, texts)):
        with suppress(OverflowError):
            return np.array([int(text) for text in texts], np.int64)
    return np.array(texts)


def number_points(counts: Ints) -> tuple[Ints, Ints]:
    """For lines with `counts` points, return each point's line and its place in that line."""
    line = np.repeat(np.arange(len(counts)), counts)
    return line, np.arange(len(line)) - (np.cumsum(counts) - counts)[line]


@dataclass(frozen=True)
class Lines:
    """Many polylines in two arrays: line ``n`` is ``xy[start[n]:start[n + 1]]``."""

    start: Ints
    xy: Floats

    @classmethod
    def of(cls, counts: Ints, xy: Floats) -> "Lines":
        """Cut `xy` into lines with these numbers of points."""
        return cls(np.concatenate([[0], np.cumsum(counts)]).astype(np.int64), xy)

    @classmethod
    def from_shapes(cls, shapes: np.ndarray) -> "Lines":
        """Convert Shapely lines. Anything else becomes a line with no points."""
        lines = shapes.copy()
        pieces = shapely.get_type_id(lines) == shapely.GeometryType.MULTILINESTRING
        lines[pieces] = shapely.line_merge(lines[pieces])
        lines[shapely.get_dimensions(lines) != 1] = None
        return cls.of(shapely.get_num_coordinates(lines), shapely.get_coordinates(lines))

    @property
    def counts(self) -> Ints:
        """The number of points in each line."""
        return np.diff(self.start)

    def take(self, rows: Ints, backwards: np.ndarray | bool = False) -> "Lines":
        """Return the lines at `rows`, reversed where `backwards` is true."""
        first, counts = self.start[rows], self.counts[rows]
        line, step = number_points(counts)
        step = np.where(np.broadcast_to(backwards, len(rows))[line], counts[line] - 1 - step, step)
        return Lines.of(counts, self.xy[first[line] + step])

    def lengths(self) -> Floats:
        """Return the length of each line. Every line must have a point."""
        dx, dy = np.diff(self.xy, axis=0, append=self.xy[-1:]).T
        steps = np.sqrt(dx * dx + dy * dy)
        steps[self.start[1:] - 1] = 0
        return np.add.reduceat(steps, self.start[:-1])


class Restriction(NamedTuple):
    """A turn restriction, as paths in lon and lat from a step before the turn to a step after."""

    paths: Sequence[Sequence[Point]] = ()
    only: bool = False  # whether the paths must be taken, rather than must not
    left_out: str = ""  # why it is not obeyed


@dataclass(frozen=True)
class Roads:
    """Nodes and directed edges in any order and coordinate system, as a source gives them."""

    name: str
    source: str
    crs: object
    ids: Ids
    xy: Floats
    tail: Ints  # rows of `ids`; an edge for each direction that can be driven
    head: Ints
    length: Floats  # metres, NaN if unknown; counts only for an edge with no shape
    shapes: Lines  # a line an edge, either way round, with no points if unknown
    tags: pd.DataFrame  # a row an edge: the text columns `TAGS`
    area: shapely.Geometry | None = None  # in `crs`
    made_up: bool = False
    extract: Path | None = None  # the OSM file, if it came from one
    seconds: Floats | None = None  # the source's own travel times, NaN if unknown
    kmh: Floats | None = None  # its own speeds, which count where it gives no time
    back: Floats | None = None  # the time against the line over that along it, until it has an edge
    restrictions: Sequence[Restriction] = ()

    def take_edges(self, rows: Ints, backwards: Bools | bool = False) -> "Roads":
        """Return the roads with the edges at `rows`, reversed where `backwards` is true."""
        tail, head = self.tail[rows], self.head[rows]
        return replace(
            self,
            tail=np.where(backwards, head, tail),
            head=np.where(backwards, tail, head),
            length=self.length[rows],
            shapes=self.shapes.take(rows, backwards),
            tags=self.tags.iloc[rows].reset_index(drop=True),
            seconds=None if self.seconds is None else self.seconds[rows],
            kmh=None if self.kmh is None else self.kmh[rows],
            back=None if self.back is None else self.back[rows],
        )

"""Roads as a source gives them: in any order and CRS, and not yet checked."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Floats, Ids, Ints

OSM_CREDIT = "© OpenStreetMap contributors (ODbL)"
TAGS = ("highway", "name", "maxspeed")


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


@dataclass(frozen=True)
class Roads:
    """What every source hands to :func:`geocvr.network.build.build_network`."""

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

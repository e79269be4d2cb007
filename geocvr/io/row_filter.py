"""Rows that are dropped, counted under the first reason that applies to each."""

from collections.abc import Mapping

import numpy as np

from geocvr._core.arrays import Bools, Floats

MISSING = "missing or unreadable"
AT_ZERO = "at (0, 0)"


class RowFilter:
    """Keeps track of the rows that are left, where row i stands for ``count[i]`` trips."""

    def __init__(self, count: Floats, earlier: Mapping[str, int]) -> None:
        self.kept = np.ones(len(count), bool)
        self.dropped = {reason: trips for reason, trips in earlier.items() if trips}
        self._count = count

    def drop(self, reason: str, rows: Bools) -> None:
        """Drop those of `rows` that are left."""
        lost = rows & self.kept
        if lost.any():
            trips = max(1, round(float(self._count[lost].sum())))
            self.dropped[reason] = self.dropped.get(reason, 0) + trips
            self.kept &= ~lost

    @property
    def reasons(self) -> str:
        """The dropped counts in words, the largest first."""
        ranked = sorted(self.dropped.items(), key=lambda item: -item[1])
        return ", ".join(f"{trips:,} {reason}" for reason, trips in ranked)

    def report(self, source: str, things: str = "trips") -> str:
        """Return the one line that tells the user what was dropped."""
        kept = round(float(self._count[self.kept].sum()))
        total = kept + sum(self.dropped.values())
        return f"Kept {kept:,} of {total:,} {things} in {source}; dropped {self.reasons}."

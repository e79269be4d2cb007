"""Drop rows, and count each under the first reason that applies to it."""

from collections.abc import Mapping

import numpy as np

from geocvr._core.arrays import Bools, Floats

MISSING = "missing or unreadable"
AT_ZERO = "at (0, 0)"


def format_trips(trips: float) -> str:
    """Return a number of trips as "1,500" or, for a small fractional count, as "0.4"."""
    return f"{trips:,.0f}" if trips >= 100 else f"{trips:.3g}"


class RowFilter:
    """Keeps track of the rows that are left, where row i stands for ``count[i]`` trips."""

    def __init__(self, count: Floats, earlier: Mapping[str, float]) -> None:
        self.kept = np.ones(len(count), bool)
        self.dropped = {reason: trips for reason, trips in earlier.items() if trips}
        self._count = count

    def drop(self, reason: str, rows: Bools) -> None:
        """Drop those of `rows` that are left."""
        lost = rows & self.kept
        if lost.any():
            trips = self.dropped.get(reason, 0) + float(self._count[lost].sum())
            self.dropped[reason] = round(trips) if trips.is_integer() else trips
            self.kept &= ~lost

    @property
    def reasons(self) -> str:
        """The dropped counts in words, the largest first."""
        ranked = sorted(self.dropped.items(), key=lambda item: -item[1])
        return ", ".join(f"{format_trips(trips)} {reason}" for reason, trips in ranked)

    def report(self, source: str, things: str = "trips") -> str:
        """Return the one line that tells the user what was dropped."""
        kept = float(self._count[self.kept].sum())
        total = kept + sum(self.dropped.values())
        share = f"{format_trips(kept)} of {format_trips(total)}"
        return f"Kept {share} {things} in {source}; dropped {self.reasons}."

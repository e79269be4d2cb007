"""Travel times by edge and time of day."""

from __future__ import annotations

from dataclasses import dataclass

from geocvr._core.arrays import Floats
from geocvr._core.caching import Cached
from geocvr._core.units import DAY_S
from geocvr.network.model import Network


@dataclass(frozen=True, eq=False, repr=False)
class TravelTimes(Cached):
    """The seconds that each street takes, in each period of the day.

    Attributes
    ----------
    network
        The roads.
    source
        One line: where the times came from.
    period
        The length of a period in seconds. The first begins at midnight.
    overhead_s
        The fixed time that every ride takes besides its driving.
    """

    network: Network
    source: str
    period: float
    _seconds: Floats  # (periods, edges), finite and at least 0
    overhead_s: float = 0.0

    def _period_at(self, clock_s: float) -> int:
        """Return the row of `_seconds` that holds this many seconds after a midnight."""
        return int(clock_s % DAY_S // self.period)

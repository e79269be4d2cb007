"""Search for the fleet at which a level of service is first met."""

import math
from collections.abc import Callable, Iterable

Shortfall = Callable[[int], float]
"""The share by which a fleet misses its targets. At 0 or below it meets them."""

_PEAK_WIDTH = 0.02  # of the fleet: how closely the best one is bracketed
_RANGE_WIDTH = 0.05  # likewise for the ends of a range, which are then interpolated
_STEPS_ABOVE = (1.05, 1.2, 1.5, 2)


def search(shortfall: Shortfall, largest: int, peaked: bool) -> int | None:
    """Return the smallest fleet up to `largest` whose `shortfall` is at most 0, or None.

    The shortfall is taken to fall as the fleet grows and then, if `peaked`, to rise again.
    """
    tried = [1]
    while shortfall(tried[-1]) > 0 and tried[-1] < largest:
        tried.append(min(tried[-1] * (4 if tried[-1] < 64 else 2), largest))
    while peaked and shortfall(best := min(tried, key=shortfall)) > 0:
        at = tried.index(best)
        sides = tried[max(at - 1, 0)], tried[min(at + 1, len(tried) - 1)]
        far = max(sides, key=lambda side: abs(side - best))
        if abs(far - best) <= max(1, _PEAK_WIDTH * best):
            break
        tried = sorted([*tried, (far + best) // 2])
    enough = next((fleet for fleet in tried if shortfall(fleet) <= 0), None)
    if enough is None:
        return None
    too_few = max((fleet for fleet in tried if fleet < enough), default=0)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if shortfall(middle) <= 0 else (middle, enough)
    return enough


def search_range(
    at_best: Shortfall, at_worst: Shortfall, fleet: int, tried: Iterable[int], largest: int
) -> tuple[int, int | None]:
    """Return the fleets around `fleet` from which the targets may be met, and surely are.

    The fleets that were `tried` are used first, so that few more are needed.
    """
    known = sorted(tried)
    too_few = max((each for each in known if each < fleet and at_best(each) > 0), default=0)
    low = _crossing(at_best, too_few, min(each for each in known if each > too_few))
    if at_worst(fleet) <= 0:
        return low, fleet
    unsure = fleet
    further = [min(math.ceil(step * fleet), largest) for step in _STEPS_ABOVE]
    for each in [*known, *further]:
        if each > unsure:
            if at_worst(each) <= 0:
                return low, _crossing(at_worst, unsure, each)
            if at_worst(each) == math.inf:  # gridlock, so look among the smaller fleets
                continue
            unsure = each
    return low, None


def _crossing(shortfall: Shortfall, too_few: int, enough: int) -> int:
    """Return the first fleet between two whose shortfall is at most 0."""
    while enough - too_few > max(1, _RANGE_WIDTH * enough):
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if shortfall(middle) <= 0 else (middle, enough)
    if enough - too_few == 1 or (missed := shortfall(too_few)) == math.inf:
        return enough
    return too_few + math.ceil((enough - too_few) * missed / (missed - shortfall(enough)))

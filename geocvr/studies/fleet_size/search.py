"""Search for the fleet at which a level of service is first met."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from geocvr.network.model import Network
from geocvr.simulation.settings import Settings
from geocvr.simulation.traffic import Traffic
from geocvr.simulation.workload import Workload

Shortfall = Callable[[int], float]
"""How far a fleet misses its targets. At 0 or below it meets them."""

_PEAK_WIDTH = 0.02  # of the fleet: how closely the best one is bracketed
_RANGE_WIDTH = 0.05  # likewise for the ends of a range, which are then interpolated
_STEPS_ABOVE = (1.05, 1.2, 1.5, 2)
_USUAL_SLOPE = 7  # of the shortfall against the logarithm of the fleet, until two fleets show it
_TRIES_TO_HALVE = 3
_WAIT_WEIGHT = 3  # so that the wait's gap changes with the fleet about as fast as the log odds do
_VEHICLES_A_RIDE = 1.5  # the others are on their way to a rider, or idle
_SAMPLED_RIDES = 200


def gap(metric: str, value: float, target: float) -> float:
    """Compare completion rates by their log odds, and waits by their logarithms."""
    if metric == "mean_wait_s":
        return _WAIT_WEIGHT * math.log((value + 1) / (target + 1))
    wanted, served = (math.log((share + 1e-3) / (1 - share + 1e-3)) for share in (target, value))
    return wanted - served


def first_guess(network: Network, settings: Settings, work: Workload) -> float:
    """Return a fleet somewhat larger than the number of rides under way at a typical request."""
    requests = work.requests(np.random.default_rng(0))
    measured = np.flatnonzero(requests.time >= settings.warmup)
    if not len(measured):
        return 0.0
    sample = requests.take(measured[:: math.ceil(len(measured) / _SAMPLED_RIDES)])
    traffic = Traffic(network, settings.speed, work.clock)
    period = traffic.period_at(float(np.median(sample.time)))[0]
    routes = traffic.router(period).packed_routes(sample.origin, sample.destination)
    cost = routes.totals(traffic.costs(period)).mean()
    speed = max(traffic.speed_by_cars(0, 0)[0], 1e-3)
    ride_s = cost / speed + traffic.overhead_s + 2 * settings.boarding
    under_way = measured + 1 - requests.time.searchsorted(requests.time[measured] - ride_s)
    return float(_VEHICLES_A_RIDE * under_way.mean() / math.sqrt(settings.seats))


def search(shortfall: Shortfall, largest: int, peaked: bool, first: int = 1) -> int | None:
    """Return the smallest fleet up to `largest` whose `shortfall` is at most 0, or None.

    The shortfall is taken to fall as the fleet grows and then, if `peaked`, to rise again. Few
    fleets are tried if `first` is near the answer, and the shortfall near a straight line.
    """
    tried = sorted(_walk_to_target(shortfall, min(max(first, 1), largest), largest))
    while peaked and shortfall(best := min(tried, key=shortfall)) > 0:
        at = tried.index(best)
        sides = tried[at - 1] if at else 0, tried[min(at + 1, len(tried) - 1)]
        far = max(sides, key=lambda side: abs(side - best))
        if abs(far - best) <= max(1, _PEAK_WIDTH * best):
            break
        tried = sorted([*tried, (far + best) // 2])
    enough = next((fleet for fleet in tried if shortfall(fleet) <= 0), None)
    if enough is None:
        return None
    too_few, widths = max((fleet for fleet in tried if fleet < enough), default=0), []
    while (width := enough - too_few) > 1:
        widths.append(width)
        slow = len(widths) > _TRIES_TO_HALVE and 2 * width > widths[-1 - _TRIES_TO_HALVE]
        guess = None if slow or not too_few else _zero(shortfall, too_few, enough)
        middle = (too_few + enough) // 2 if guess is None else round(guess)
        middle = min(max(middle, too_few + 1), enough - 1)
        too_few, enough = (too_few, middle) if shortfall(middle) <= 0 else (middle, enough)
    return enough


def _walk_to_target(shortfall: Shortfall, first: int, largest: int) -> list[int]:
    """Return the fleets that are tried from `first` on, until one is on the target's other side."""
    tried, short = [first], shortfall(first) > 0
    while (shortfall(fleet := tried[-1]) > 0) == short and fleet != (largest if short else 1):
        if len(tried) > 1:
            guess = _zero(shortfall, *sorted(tried[-2:]))
        else:
            guess = fleet * math.exp(min(shortfall(fleet) / _USUAL_SLOPE, 1))
        # Each step goes at least three times as far as the one before had to, and at most doubles.
        least = max(0.003 * 3 ** min(len(tried) - 1, 6), 1 / fleet)
        step = 1.0 if guess is None else max(guess / fleet, fleet / max(guess, 1)) - 1
        factor = 1 + min(max(step, least), 1)
        further = min(round(fleet * factor), largest) if short else round(fleet / factor)
        tried.append(further if further != fleet else fleet - 1)
    return tried


def _zero(shortfall: Shortfall, smaller: int, larger: int) -> float | None:
    """Return where the line through two fleets' shortfalls reaches 0, if it falls."""
    high, low = shortfall(smaller), shortfall(larger)
    return smaller + (larger - smaller) * high / (high - low) if low < high < math.inf else None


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

"""Fit travel times to the recorded durations of trips."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geocvr._core import notes
from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError
from geocvr._core.text import count
from geocvr._core.units import DAY_S
from geocvr.network.locate.trips import LocatedTrips
from geocvr.network.model import Network
from geocvr.network.times.regression import KMH_RANGE, TimeModel
from geocvr.network.times.rides import Rides, driving_seconds, rides_of, route_matrix

_LONGEST_S = 4 * 3600
_MOST_ROUTES = 150_000
_ROUTE_WORK = 10_000_000  # routes times the root of the nodes, with which their length grows
_ROUTER_WORK = 200_000  # nodes times periods, up to which every period has routes of its own
_MOST_WEIGHT = 10  # of a row that counts many trips, whose errors are not independent
_LEAST_TO_HOLD_OUT = 25
_FIRST_ROUNDS, _LAST_ROUNDS = 6, 2
_LEVEL_TRIPS = 200  # a period with this many trips has half the say in its own level
_ABSURD_FACTOR = 3


class Fit(NamedTuple):
    """The fields of a :class:`TravelTimes` that follow its network."""

    source: str
    period: float
    seconds: Floats
    overhead_s: float
    errors: dict[str, float] | None


class _Records(NamedTuple):
    rides: Rides
    duration: Floats
    weight: Floats
    metres: Floats  # of the shortest route

    def take(self, rows: Ints) -> "_Records":
        return _Records(self.rides.take(rows), *(column[rows] for column in self[1:]))


def fit_times(network: Network, trips: LocatedTrips, period: float) -> Fit:
    """Fit to four fifths of `trips`, measure the errors on the rest, and then fit to them all."""
    period = DAY_S if trips.time is None else period
    records = _usable(network, trips, period)
    size = len(records.duration)
    model = TimeModel(network, period, float(np.median(records.duration / records.metres)))
    errors, rounds = None, _FIRST_ROUNDS
    if size >= _LEAST_TO_HOLD_OUT:  # the records are in random order
        held, known = (records.take(rows) for rows in np.split(np.arange(size), [size // 5]))
        seconds = _fit(network, model, known, rounds)
        predicted = model.overhead_s + driving_seconds(network, seconds, held.rides)
        errors, rounds = _errors(predicted, held, known), _LAST_ROUNDS
    seconds = _fit(network, model, records, rounds)
    source = f"fitted to {count(size, 'trip')} from {trips.source}"
    outcome = "That is too few to measure their error."
    if errors:
        outcome = (
            f"On trips left out of the fit, their median error is {errors['median_error']:.0%}, "
            f"and that of one constant speed {errors['constant_median_error']:.0%}."
        )
    notes.note(f"Travel times were {source}. {outcome}")
    return Fit(source, period, seconds, model.overhead_s, errors)


def _usable(network: Network, trips: LocatedTrips, period: float) -> _Records:
    """Return a bounded sample of the trips whose durations are possible, in random order."""
    if trips.duration_s is None:
        raise DataError(
            f"The trips in {trips.source} have no durations to fit travel times to. Name the "
            "column of their seconds with columns={'duration_s': THEIRS} in read_trips "
            "(--column duration_s=THEIRS)."
        )
    rng, counted = np.random.default_rng(0), trips.count > 0
    timed = np.flatnonzero((trips.duration_s > 0) & (trips.duration_s <= _LONGEST_S) & counted)
    pairs = rides_of(trips, timed[:0], period, rng).origin.shape[1]
    most = int(min(_MOST_ROUTES, _ROUTE_WORK / np.sqrt(len(network.arrays.ids))) / pairs)
    rows = rng.choice(timed, min(len(timed), most), replace=False)
    rides, duration = rides_of(trips, rows, period, rng), trips.duration_s[rows]
    metres = driving_seconds(network, network.arrays.length[None], rides)
    kmh, (slowest, fastest) = 3.6 * metres / duration, KMH_RANGE
    possible = np.flatnonzero((kmh >= slowest) & (kmh <= fastest))
    reasons = {
        f"with no duration of up to {_LONGEST_S // 3600} h": counted.sum() - len(timed),
        "beyond the sample that bounds the work": len(timed) - len(rows),
        "that end where they begin": np.sum(metres == 0),
        f"slower than {slowest} km/h": np.sum((kmh < slowest) & (metres > 0)),
        f"faster than {fastest} km/h": np.sum(kmh > fastest),
    }
    left_out = ", ".join(f"{number:,} {why}" for why, number in reasons.items() if number)
    advice = "Check that the durations are in seconds, and that the right columns are read."
    if not len(possible):
        raise DataError(f"No trip in {trips.source} gives a travel time: {left_out}. {advice}")
    if 2 * len(possible) < np.sum(metres > 0):
        notes.warn(f"Most speeds in {trips.source} are impossible: {left_out}. {advice}")
    elif left_out:
        notes.note(f"The fit of travel times leaves out rows of {trips.source}: {left_out}.")
    weight = np.minimum(trips.count[rows], _MOST_WEIGHT)
    return _Records(rides, duration, weight, metres).take(possible)


def _fit(network: Network, model: TimeModel, records: _Records, rounds: int) -> Floats:
    """Find routes and improve the times in turn, and return the seconds by period and edge."""
    rides, by_period = records.rides, len(network.arrays.ids) * model.periods <= _ROUTER_WORK

    def quickest(seconds: Floats, exact: bool) -> sparse.csr_array:
        return route_matrix(network, seconds if exact else seconds.mean(0, keepdims=True), rides)

    before = None
    for left in reversed(range(rounds)):
        latest = quickest(model.seconds(), by_period and left == 0)
        # Sharing a trip between its last two routes keeps it from swinging from one to the other.
        routes, before = latest if before is None else (latest + before) / 2, latest
        model.improve(routes, rides.slot, records.duration, records.weight)
    seconds = model.seconds()
    return seconds * _levels(quickest(seconds, by_period), seconds, model, records)[:, None]


def _levels(
    routes: sparse.csr_array, seconds: Floats, model: TimeModel, records: _Records
) -> Floats:
    """Return a factor for each period, which sets the level of the times on their final routes.

    Delays are skewed, so times that suit the median trip fall short of the fleet's total hours.
    The level lies halfway between the two.
    """
    slot, modelled = records.rides.slot, np.empty(len(records.duration))
    periods = [np.flatnonzero(slot == number) for number in range(model.periods)]
    for rows, costs in zip(periods, seconds, strict=True):
        modelled[rows] = routes[rows] @ costs
    driven = np.maximum(records.duration - model.overhead_s, 1)
    gap = np.log(driven / modelled)
    overall = np.quantile(gap, 0.5, method="lower")
    sane = np.abs(gap - overall) < np.log(_ABSURD_FACTOR)
    skew = np.log(driven[sane].sum() / modelled[sane].sum()) - overall
    own = np.array([np.median(gap[rows]) if len(rows) else overall for rows in periods])
    trips = np.bincount(slot, minlength=model.periods)
    return np.exp(overall + skew / 2 + (own - overall) * trips / (trips + _LEVEL_TRIPS))


def _errors(predicted: Floats, held: _Records, known: _Records) -> dict[str, float]:
    """Compare the predictions for the `held` trips with the best constant speed for the `known`."""
    pace = known.duration / known.metres
    candidates = np.quantile(pace, np.linspace(0.2, 0.8, 61))
    best = min(candidates, key=lambda each: float(np.median(np.abs(each / pace - 1))))
    errors = {"trips": float(len(predicted))}
    for prefix, seconds in (("", predicted), ("constant_", best * held.metres)):
        errors |= {
            f"{prefix}median_error": float(np.median(np.abs(seconds / held.duration - 1))),
            f"{prefix}median_error_s": float(np.median(np.abs(seconds - held.duration))),
            f"{prefix}bias": float(np.median(seconds / held.duration) - 1),
            f"{prefix}total_bias": float(seconds.sum() / held.duration.sum() - 1),
        }
    return errors | {"constant_kmh": float(3.6 / best)}

"""Work out when a run takes place and what requests it has to serve."""

import datetime as dt
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from geocvr._core import limits
from geocvr._core.arrays import Floats
from geocvr._core.clock import LocalClock
from geocvr._core.errors import SettingsError
from geocvr._core.notes import note, warn
from geocvr._core.text import clock, count, listing
from geocvr._core.units import DAY_S
from geocvr.demand.observed import recorded_straight_kmh
from geocvr.demand.requests import (
    Requests,
    as_bits,
    draw_requests,
    replay_requests,
    with_bookings_and_needs,
)
from geocvr.demand.window import Window, parse_time, replay_window, seconds_of_day
from geocvr.network.locate.trips import LocatedTrips
from geocvr.simulation.settings import PAPER_RATES, LoadedSettings


class Workload(NamedTuple):
    """What a fleet has to serve."""

    requests: Callable[[np.random.Generator], Requests]
    horizon: float
    clock: LocalClock
    source: str
    rates: list[float] | None  # requests an hour before scaling, unless trips are replayed
    recorded_kmh: float | None  # the recorded rides' speed as the crow flies
    date: dt.date | None  # at time 0, if the trips or `start` have one
    window: Window | None = None  # of replayed trips
    words: tuple[str, ...] = ()  # for the features that vehicles have and riders need
    last_match: float = 0.0  # when the last request has a vehicle, or is canceled


def plan_workload(settings: LoadedSettings) -> Workload:
    """Return the workload of settings whose demand and trips are loaded."""
    if settings.end is not None and settings.hours is not None:
        raise SettingsError("end and hours both say when the run ends. Leave out one of them.")
    words, trips = _words(settings), settings.trips
    work = _drawn(settings) if trips is None else _replayed(settings, trips, words)
    settings.check_horizon(work.horizon)
    return work._replace(
        requests=partial(_requests, work.requests, settings, words),
        words=words,
        last_match=work.horizon + settings.match_tolerance,
    )


def _requests(
    make: Callable[[np.random.Generator], Requests],
    settings: LoadedSettings,
    words: tuple[str, ...],
    rng: np.random.Generator,
) -> Requests:
    requests, area = make(rng), settings.area
    if area is not None:
        inside = area.has_node[requests.origin] & area.has_node[requests.destination]
        if not inside.all():
            note(
                f"Left out {(~inside).sum():,} of {count(len(inside), 'trip')}, which begin or end "
                "outside the area."
            )
        requests = requests.take(np.flatnonzero(inside))
    needs = {as_bits([word], words): share for word, share in (settings.needs or {}).items()}
    return with_bookings_and_needs(
        requests, settings.booked_share, settings.booking_lead, needs, rng
    )


def _words(settings: LoadedSettings) -> tuple[str, ...]:
    """Return the words for features and needs. With no features, recorded needs do not count."""
    offered = {word for each in settings.vehicle_types or () for word in each.features}
    trips, asked = settings.trips, set()
    if trips is not None and trips.lead_s is not None and settings.booked_share:
        raise SettingsError(
            f"The trips in {trips.source} have bookings, so leave out `booked_share`."
        )
    if trips is not None and trips.needs is not None:
        if settings.needs:
            raise SettingsError(
                f"The trips in {trips.source} state their needs, so leave out `needs`."
            )
        asked = {word for each in set(trips.needs) for word in each.split("+")} - {""}
    if lacking := sorted(asked - offered):
        then = "Those riders are not served" if offered else "So any vehicle takes any rider"
        warn(
            f"Some trips need {listing(lacking[:5])}, which no vehicle has. {then}. To provide it, "
            f'pass `vehicle_types="car;van:share=0.1,features={lacking[0]}"`.'
        )
    words = tuple(sorted(offered | asked)) if offered else ()
    if len(words) > limits.FEATURES:
        raise SettingsError(
            f"There are {len(words):,} features and needs, and the limit is {limits.FEATURES}."
        )
    return words


def _replayed(settings: LoadedSettings, trips: LocatedTrips, words: tuple[str, ...]) -> Workload:
    if settings.rates not in (None, "observed"):
        raise SettingsError(
            "Replayed trips keep their own times, so rates has no effect. To change their volume, "
            "use scale. To draw requests like these trips at other rates, pass them as demand=."
        )
    spread_s = trips.time_step_s if settings.spread_times else 0.0
    length = None if settings.hours is None else 3600 * settings.hours
    window = replay_window(trips, settings.start, settings.end, length, spread_s)
    demand = settings.demand
    return Workload(
        partial(
            replay_requests, trips, window, demand, settings.gamma, settings.scale, spread_s, words
        ),
        float(window.duration_s),
        window.clock,
        f"replayed from {trips.source}, {window.label}",
        None,
        recorded_straight_kmh(demand.network, trips, window.rows),
        window.date,
        window,
    )


def _drawn(settings: LoadedSettings) -> Workload:
    demand = settings.demand
    start = parse_time("The time of day", settings.start or 0, None)
    start_s = start.seconds % DAY_S
    source = "drawn from the demand"
    if settings.rates == "observed":
        start_s, bounds, rates = _observed_rates(settings, start_s)
        source += f" at its own volume, {clock(start_s)} to {clock(start_s + bounds[-1])}"
    elif settings.end is not None:
        raise SettingsError(
            'end goes with trips to replay, or with rates="observed". Other drawn requests last '
            "one hour for each entry of rates, or as long as hours says."
        )
    else:
        listed = settings.rates or PAPER_RATES
        bounds = _hour_bounds(0, 3600 * (settings.hours or len(listed)))
        rates = np.resize(listed, len(bounds) - 1)
    expected = settings.scale * rates * (np.diff(bounds) / 3600)
    if expected.sum() > limits.REQUESTS:
        raise SettingsError(
            f"The run would have {expected.sum():,.0f} requests, and the limit is "
            f"{limits.REQUESTS:,}. Lower rates or scale, or shorten the run."
        )
    return Workload(
        partial(draw_requests, demand, expected, bounds, start_s, settings.gamma),
        float(bounds[-1]),
        LocalClock(start_s),
        source,
        rates.tolist(),
        None if demand.shares.observed is None else demand.shares.observed.straight_kmh,
        dt.date(1970, 1, 1) + dt.timedelta(seconds=start.seconds)
        if start.kind == "dated"
        else None,
    )


def _observed_rates(settings: LoadedSettings, start_s: float) -> tuple[float, Floats, Floats]:
    """Return the time of day at the start, the bounds of the run's hours, and their rates.

    By default the run covers the longest stretch of hours that the trips cover.
    """
    observed = settings.demand.shares.observed
    if observed is None or observed.rates is None:
        raise SettingsError(
            'rates="observed" takes the volume from trips with times, or from hourly counts, but '
            f"the demand is: {settings.demand.source}. Pass such trips as demand= (--demand), or "
            "give the rates as numbers."
        )
    by_hour = np.array(observed.rates, float)
    stretches = [np.tile(by_hour, 2)[hour : hour + 24] for hour in range(24)]
    stretches = [each[: np.append(np.isnan(each), True).argmax()] for each in stretches]
    if settings.start is None:
        start_s = 3600.0 * max(
            range(24), key=lambda h: (len(stretches[h]), round(sum(stretches[h])))
        )
    if settings.end is not None:
        length = (seconds_of_day(settings.end) - start_s) % DAY_S or DAY_S
    elif settings.hours is not None:
        length = 3600 * settings.hours
    else:
        covered = max(len(stretches[int(start_s // 3600)]), 1)
        length = DAY_S if covered == 24 else 3600 * covered - start_s % 3600
    bounds = _hour_bounds(start_s % 3600, length)
    rates = by_hour[((start_s + bounds[:-1]) // 3600 % 24).astype(int)]
    if np.isnan(rates).any():
        hours = ", ".join(clock(3600.0 * hour) for hour in np.flatnonzero(~np.isnan(by_hour)))
        raise SettingsError(
            f"The demand's trips cover only the hours that begin at {hours}, so the volume in "
            "others is unknown. Choose start and end among them, or give the rates as numbers."
        )
    return start_s, bounds, rates


def _hour_bounds(past_the_hour: float, length: float) -> Floats:
    """Return 0, each time at which an hour is full, and `length`."""
    return np.concatenate([[0.0], np.arange(3600 - past_the_hour, length - 1e-6, 3600), [length]])

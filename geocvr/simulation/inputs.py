"""Check a run's settings, and load its demand, trips, travel times and fleet."""

import numbers
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import fields, replace
from typing import Any, Literal

import numpy as np
from pandas.api.types import is_list_like

from geocvr._core import checks, limits
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.notes import Collector, note, unheard, warn
from geocvr._core.text import duration, listing
from geocvr.coverage.area import Area
from geocvr.demand.fitting import fit_shares
from geocvr.demand.model import Demand, as_demand
from geocvr.demand.observed import observe_trips
from geocvr.demand.shares import Shares
from geocvr.io.trips import TripSource
from geocvr.io.zones import ZoneSource
from geocvr.network.locate.sites import Sites, load_sites
from geocvr.network.locate.trips import LocatedTrips, locate_trips
from geocvr.network.model import Network
from geocvr.network.times.model import TravelTimes
from geocvr.policies.charging.rules import RULES
from geocvr.policies.names import as_policy
from geocvr.simulation.fleet import load_positions
from geocvr.simulation.settings import (
    DEFAULTS,
    SITE_KINDS,
    CheckedSettings,
    Keywords,
    LoadedSettings,
)
from geocvr.simulation.shifts import check_shifts
from geocvr.simulation.traffic import check_speed
from geocvr.simulation.vehicle_types import check_needs, check_types, has_batteries
from geocvr.simulation.workload import plan_workload

MATCHING = ("fcfs", "batch", "lookahead")


def check_settings(given: Mapping[str, Any]) -> CheckedSettings:
    """Check all that can be checked before any road is loaded."""
    for name in given:
        checks.choice("A setting", name, DEFAULTS)
    settings = CheckedSettings(**given)
    settings.policy, settings.speed = as_policy(settings.policy), check_speed(settings.speed)
    settings.rates, settings.shifts = _check_rates(settings.rates), check_shifts(settings.shifts)
    if isinstance(settings.fleet, numbers.Number):
        settings.fleet = checks.whole("fleet", settings.fleet, 1, limits.FLEET)
    for name in ("start", "end"):
        _warn_of_bare_clock(name, getattr(settings, name))
    _check_rule("matching", settings.matching, MATCHING)
    _check_energy(settings)
    settings.needs = check_needs(settings.needs, settings.vehicle_types)
    if settings.booking_lead != DEFAULTS["booking_lead"] and not settings.booked_share:
        warn("No request is booked, so booking_lead has no effect. Pass `booked_share` as well.")
    if settings.matching != "fcfs" and settings.control_period > settings.match_tolerance:
        raise SettingsError(
            "Every matching rule but fcfs runs once a control period, so control_period "
            f"({settings.control_period:g} s) must be at most match_tolerance "
            f"({settings.match_tolerance:g} s); else requests are canceled unseen."
        )
    if settings.speed == "trips" and settings.trips is None and not _is_trips(settings.demand):
        raise SettingsError(
            'speed="trips" fits travel times to recorded trips. Pass their file or table as trips= '
            "or demand= (--trips, --demand), or pass TravelTimes.from_trips(...) as the speed."
        )
    return settings


def load_inputs(
    network: Network,
    settings: CheckedSettings,
    once: Callable[..., Any] = lambda build, *args: build(*args),
) -> LoadedSettings:
    """Return `settings` with a Demand, located trips, sites and fitted travel times for its files.

    The result can be passed in again. A study passes `once` to do each piece of work only once.
    """
    demand, trips, zones, speed = settings.demand, settings.trips, settings.zones, settings.speed
    if isinstance(trips, Demand):
        raise SettingsError("trips takes recorded trips to replay. Pass a Demand as demand=.")
    if zones is not None and trips is None and not _is_trips(demand):
        raise SettingsError("zones goes with trips that name zones, as demand= or trips=.")
    drop = settings.off_network == "drop"
    placed: Keywords = {
        name: once(load_sites, network, getattr(settings, name), kind, drop)
        for name, kind in SITE_KINDS.items()
        if getattr(settings, name) is not None
    }
    area = settings.area
    if area is not None:
        area = placed["area"] = area if isinstance(area, Area) else once(Area, network, area)
        if "stands" in placed:
            placed["stands"] = once(_stands_within, placed["stands"], area)
    if settings.has_positions:
        placed["fleet"] = once(
            load_positions, network, settings.fleet, settings.vehicle_types, drop
        )
    if trips is not None and not isinstance(trips, LocatedTrips):
        trips = once(_locate_replay, network, trips, zones, settings.spread_times)
    recorded = once(locate_trips, network, demand, zones) if _is_trips(demand) else trips

    def check_before_fitting(recorded: LocatedTrips) -> None:
        check_window(network, replace(settings, trips=trips), recorded)

    if recorded is not None and (speed == "trips" or not isinstance(demand, Demand)):
        once(check_before_fitting, recorded)
    if isinstance(demand, Demand) or recorded is None:
        demand = as_demand(network, demand)
    else:
        demand = once(_fit, network, recorded)
    if area is not None:
        demand = once(Area.trips_within, area, demand)
    if speed == "trips":
        timed = trips is not None and (trips.duration_s is not None or recorded is trips)
        speed = once(TravelTimes.from_trips, network, trips if timed else recorded)
    loaded = replace(settings, demand=demand, trips=trips, zones=None, speed=speed, **placed)
    return LoadedSettings(**vars(loaded))


def check_window(network: Network, settings: CheckedSettings, recorded: LocatedTrips) -> None:
    """Refuse a run whose times do not suit its located trips, which is quicker than any fitting.

    The demand is to be fitted to the `recorded` trips.
    """
    none = np.zeros(0)
    with unheard():  # the run will warn
        seen = observe_trips(network, recorded) if settings.rates == "observed" else None
        source = f"trips from {recorded.source}"
        demand = Demand(network, Shares(source, none, none, observed=seen))
        plan_workload(LoadedSettings(**vars(replace(settings, demand=demand))))


def _check_rule(name: str, rule: object, built_in: Collection[str]) -> None:
    if not callable(rule):
        checks.choice(f"{name}, unless it is a function,", rule, built_in)
    elif isinstance(rule, type):
        raise SettingsError(f"{name} takes an instance: write {rule.__name__}().")


def _check_energy(settings: CheckedSettings) -> None:
    types = settings.vehicle_types = check_types(settings.vehicle_types)
    _check_rule("charging", settings.charging, RULES)
    electric = has_batteries(types)
    changed = [
        n for n in ("start_soc", "reserve_soc", "charging") if getattr(settings, n) != DEFAULTS[n]
    ]
    if not electric and (unused := ["chargers"] * (settings.chargers is not None) + changed):
        warn(
            f"No vehicle has a battery, so {listing(unused)} can have no effect. Give them one, "
            'as in `vehicle_types="car:battery_kwh=50"`.'
        )
    elif "charging" in changed and settings.chargers is None:
        raise SettingsError("charging says how vehicles use the chargers. Give some as `chargers`.")


def _stands_within(stands: Sites, area: Area) -> Sites:
    inside = area.has_node[stands.node]
    if inside.all():
        return stands
    if not inside.any():
        raise DataError("No stand lies in the area. Give some that do, or a larger area.")
    with Collector() as collected:
        note(f"Left out {(~inside).sum():,} of {len(stands):,} stands, which are outside the area.")
    kept = [getattr(stands, each.name)[inside] for each in fields(stands)[1:]]
    return collected.attach(Sites(stands.kind, *kept), stands)


def _warn_of_bare_clock(name: str, value: object) -> None:
    """Warn of text such as "8" or "0800", which is read as seconds."""
    clock = r"([01]?\d|2[0-4])([0-5]\d)?"
    if isinstance(value, str) and (found := re.fullmatch(clock, value.strip())) and int(value):
        meant = f"{int(found[1]):02}:{found[2] or '00'}"
        warn(
            f"{name} {value} is read as {int(value)} seconds. For a time of day, pass "
            f'`{name}="{meant}"`.'
        )


def _is_trips(demand: object) -> bool:
    return demand is not None and not isinstance(demand, Demand)


def _locate_replay(
    network: Network, trips: TripSource, zones: ZoneSource | None, spread: bool
) -> LocatedTrips:
    located = locate_trips(network, trips, zones)
    if spread and located.time_step_s:
        with Collector() as collected:
            note(
                f"The times in {located.source} are rounded to {duration(located.time_step_s)}, "
                "so each trip is moved to a random moment of its period. To keep them as they "
                "are, pass `spread_times=False`."
            )
        collected.attach(located)
    return located


def _fit(network: Network, trips: LocatedTrips) -> Demand:
    with Collector() as collected:
        return collected.attach(Demand(network, fit_shares(network, trips)), trips)


def _check_rates(rates: Any) -> list[float] | Literal["observed"] | None:
    if rates is None or (isinstance(rates, str) and rates == "observed"):
        return None if rates is None else "observed"
    listed = [rates] if isinstance(rates, numbers.Real) else rates
    is_list = is_list_like(listed, allow_sets=False) and not isinstance(listed, dict | Iterator)
    if not is_list or not len(listed):
        raise SettingsError(
            "rates must list the requests in each hour, such as (600, 1200, 600) for three hours "
            f'or 600 for one, or be "observed", not {rates!r}.'
        )
    if len(listed) * 3600 > limits.DURATION_S:
        raise SettingsError(
            f"rates lists {len(listed):,} hours, and the limit is {limits.DURATION_S // 3600}."
        )
    checked = [checks.number("Each of rates", rate) for rate in listed]
    if not 0 < sum(checked) <= limits.REQUESTS:
        raise SettingsError(
            f"rates add up to {sum(checked):,.0f} requests; the sum must be above 0 and at most "
            f"{limits.REQUESTS:,}."
        )
    return checked

"""Read for when each trip is booked, and what its rider needs."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from geocvr._core import limits, notes
from geocvr._core.arrays import Floats
from geocvr._core.errors import DataError
from geocvr._core.text import duration
from geocvr._core.units import DAY_S
from geocvr.io.columns import values
from geocvr.io.columns.daylight_saving import elapsed
from geocvr.io.columns.hints import option
from geocvr.io.columns.resolver import Plan, Resolver
from geocvr.io.columns.times import TimeOptions, Times, column_times, to_seconds
from geocvr.io.formats.table import Loaded

ROLES = ("earliest_pickup", "needs", "wheelchair")
_NO_NEED = {"", "none", "no", "n", "false", "0", "-", "na"}
_LIKE_A_BOOKING_S, _MANY = 3600, 0.02
_EARLY_S = 3600  # a time of day this much before the request's is not one of the next day


def read_leads(
    resolver: Resolver, plan: Plan, loaded: Loaded, times: Times | None, options: TimeOptions
) -> Floats | None:
    """Return by how long each trip's booked time follows its request, which is 0 for no booking."""
    if times is None:
        return None
    if "earliest_pickup" not in plan:
        _warn_of_long_waits(resolver, plan, loaded, times, options)
        return None
    at = plan["earliest_pickup"]
    label, lead = (
        resolver.table.label(at),
        _after(resolver, "earliest_pickup", at, loaded, times, options),
    )
    if (unread := np.isnan(lead) & ~pd.isna(times.values) & values.ids(loaded[at]).notna()).any():
        raise DataError(
            f"{label} must hold times like the requests', not "
            f"{loaded[at][unread.to_numpy()].iloc[0]!r}. Leave it blank where there is no booking, "
            f"or give {option({'earliest_pickup': None})}."
        )
    if (lead > limits.DURATION_S).any():
        raise DataError(
            f"{label} books a ride {np.nanmax(lead) / DAY_S:,.0f} days ahead, and the limit is "
            f"{limits.DURATION_S // DAY_S}. Mend it, or give {option({'earliest_pickup': None})}."
        )
    if early := int((lead < -60).sum()):
        notes.warn(f"In {early:,} rows, {label} is before the request, so those are no bookings.")
    return np.nan_to_num(lead).clip(0)


def read_needs(plan: Plan, loaded: Loaded) -> pd.Series | None:
    """Return each trip's needs as words in lower case, in order and joined by a plus."""
    parts = [values.ids(loaded[plan["needs"]]).fillna("")] if "needs" in plan else []
    if "wheelchair" in plan:
        flags = values.flags(loaded[plan["wheelchair"]])
        parts.append(pd.Series(np.where(flags == 1, "wheelchair", "")))
    if not parts:
        return None
    codes, texts = (parts[0].astype(object) + "+" + parts[-1].astype(object)).factorize()
    words = ({w.strip(" []'\"") for w in re.split("[+,;|]", each.casefold())} for each in texts)
    return pd.Series(np.array(["+".join(sorted(each - _NO_NEED)) for each in words], object)[codes])


def _after(
    resolver: Resolver, role: str, at: int, loaded: Loaded, times: Times, options: TimeOptions
) -> Floats:
    """Return the seconds from `times` to those of another column."""
    if values.is_blank(loaded[at]):
        return np.full(len(times.values), np.nan)
    if "time" in resolver.given_units:
        resolver.given_units.setdefault(role, resolver.given_units["time"])
    later = column_times(resolver, role, at, loaded, options)
    if later.dated and times.dated:
        return elapsed(times, later, options.timezone)
    seconds = to_seconds(later.values) - to_seconds(times.values)
    of_day = later.of_day or times.of_day or later.dated or times.dated
    return (seconds + _EARLY_S) % DAY_S - _EARLY_S if of_day else seconds


def _warn_of_long_waits(
    resolver: Resolver, plan: Plan, loaded: Loaded, times: Times, options: TimeOptions
) -> None:
    at, table = plan.get("pickup_time"), resolver.table
    if at is None or at == plan.get("time", at) or "earliest_pickup" in resolver.unwanted:
        return
    rows = np.arange(0, len(times.values), max(len(times.values) // 10_000, 1))
    waits: Floats = np.zeros(0)
    with suppress(DataError), notes.unheard():
        sample = {at: loaded[at].iloc[rows]}
        waits = _after(resolver, "pickup_time", at, sample, times.take(rows), options)
    if len(waits) and (share := (waits > _LIKE_A_BOOKING_S).mean()) >= _MANY:
        notes.warn(
            f"In {share:.0%} of the trips, {table.label(at)} is over "
            f"{duration(_LIKE_A_BOOKING_S)} after the request, as if they were booked. They are "
            "served at once. To book them, give read_trips "
            f"{option({'earliest_pickup': table.reference(at)})}. If not, "
            f"{option({'earliest_pickup': None})}."
        )

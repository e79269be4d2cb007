"""Drivable road classes, and free-flow speeds from a source's times, limits or classes."""

import re
import statistics

import numpy as np
import pandas as pd

from geocvr._core.arrays import Floats
from geocvr._core.notes import warn
from geocvr._core.units import DAY_S, SIZES
from geocvr.network.roads import Roads

CLASS_KMH = {
    "motorway": 100,
    "trunk": 70,
    "primary": 50,
    "secondary": 45,
    "tertiary": 40,
    "motorway_link": 60,
    "trunk_link": 45,
    "primary_link": 40,
    "secondary_link": 35,
    "tertiary_link": 30,
    "unclassified": 30,
    "residential": 30,
    "road": 30,
    "living_street": 10,
}
"""The drivable ``highway`` classes, the most important first."""

_OTHER_KMH = {"service": 20, "track": 20}
_UNKNOWN_KMH = 30
_WALK_KMH = 7
_PLAUSIBLE_KMH = 3, 200
_INSTANT_M = 5  # the time of so short an edge may have been rounded to 0
_UNIT_KMH = {"mph": SIZES["mph"], "knots": 1.852}
# What limits such as "DE:urban" stand for: the usual figure, and the countries that differ.
_ZONE_KMH = {
    "urban": (50, {60: "am az by kz ru uz za", 48: "gb uk"}),
    "rural": (90, {100: "at de za", 80: "ch dk fi fr nl no", 70: "se", 96: "gb uk"}),
    "motorway": (130, {120: "be ch es fi pt", 110: "by no ru se", 112: "gb uk", 140: "bg pl"}),
    "living_street": (20, {_WALK_KMH: "at de"}),
    "bicycle_road": (30, {}),
    "nsl_restricted": (48, {}),
    "nsl_single": (96, {}),
    "nsl_dual": (112, {}),
}
_SPEED = re.compile(r"(?:[a-z]{2}:zone:?)?(\d+(?:\.\d+)?)\s*(mph|knots|km/?h|kph)?")


def free_flow_kmh(tags: pd.DataFrame) -> Floats:
    """Return the km/h of each edge: its ``maxspeed`` if that is a speed, else that of its class.

    An edge with several limits, such as ``30;50``, gets their harmonic mean: the speed of
    driving an equal stretch under each.
    """
    codes, limits = pd.factorize(tags["maxspeed"])
    posted = np.array([_posted_kmh(limit) for limit in limits])[codes]
    usual = tags["highway"].map(CLASS_KMH | _OTHER_KMH).astype(float).fillna(_UNKNOWN_KMH)
    return np.where(np.isnan(posted), usual.to_numpy(), posted)


def given_seconds(roads: Roads) -> Floats | None:
    """Return the seconds that the source gives for each edge, as a time or else as a speed.

    They are NaN where it gives neither, and the result is None if that is so everywhere.
    """
    absent = np.full(len(roads.length), np.nan)
    times, kmh = (absent if each is None else each for each in (roads.seconds, roads.kmh))
    with np.errstate(all="ignore"):
        from_speed = np.where((kmh > 0) & (kmh < np.inf), roads.length / (kmh / 3.6), np.nan)
    usable = (times < DAY_S) & ((times > 0) | ((times == 0) & (roads.length < _INSTANT_M)))
    seconds = np.where(usable, times, np.where(from_speed < DAY_S, from_speed, np.nan))
    known = ~np.isnan(seconds)
    if unusable := ((~np.isnan(times) & ~usable) | (~np.isnan(kmh) & ~known)).sum():
        warn(
            f"{unusable:,} of the edges of {roads.name} have a travel_time or speed that is zero, "
            "negative or endless. Their speed comes from their other attributes."
        )
    if not known.any():
        return None
    mean_kmh = 3.6 * roads.length[known].sum() / max(seconds[known].sum(), 1e-9)
    if not 1 <= mean_kmh <= _PLAUSIBLE_KMH[1]:
        warn(
            f"The times and speeds of {roads.name} come to {mean_kmh:,.1f} km/h on average. "
            "Check that travel_time is in seconds and speed in km/h, or state their units with "
            "units= (--unit)."
        )
    return seconds


def _posted_kmh(limit: str) -> float:
    speeds: list[float] = []
    for part in re.split(r"[|;,]", limit.lower()):
        if part.strip() == "walk":
            speeds.append(_WALK_KMH)
        elif (zone := part.strip().partition(":"))[2] in _ZONE_KMH:
            usual, others = _ZONE_KMH[zone[2]]
            speeds.append(next((k for k, v in others.items() if zone[0][:2] in v.split()), usual))
        elif match := _SPEED.fullmatch(part.strip()):
            speeds.append(float(match[1]) * _UNIT_KMH.get(match[2], 1))
    low, high = _PLAUSIBLE_KMH
    speeds = [speed for speed in speeds if low <= speed <= high]
    return statistics.harmonic_mean(speeds) if speeds else np.nan

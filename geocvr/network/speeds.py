"""Road classes that a taxi may drive on, and how fast it goes there when the road is empty."""

import re
import statistics

import numpy as np
import pandas as pd

from geocvr._core.arrays import Floats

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
_UNIT_KMH = {"mph": 1.609344, "knots": 1.852}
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


def _posted_kmh(limit: str) -> float:
    speeds: list[float] = []
    for part in re.split(r"[|;,]", limit.lower()):
        if part.strip() == "walk":
            speeds.append(_WALK_KMH)
        elif match := _SPEED.fullmatch(part.strip()):
            speeds.append(float(match[1]) * _UNIT_KMH.get(match[2], 1))
    low, high = _PLAUSIBLE_KMH
    speeds = [speed for speed in speeds if low <= speed <= high]
    return statistics.harmonic_mean(speeds) if speeds else np.nan

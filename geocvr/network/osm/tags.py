"""Interpret OSM tags for a taxi: road classes, access, barriers and one-way streets."""

import ast
from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np
import pandas as pd

from geocvr.network.speeds import CLASS_KMH

FORWARD, BACKWARD, BOTH, CLOSED = 1, -1, 0, 2
"""How a line may be driven: as it is drawn, against that, in both directions, or not at all."""

ONE_WAY_VALUES = {
    **dict.fromkeys(["yes", "true", "1", "y", "f", "ft", "forward", "oneway", "one-way"], FORWARD),
    **dict.fromkeys(["-1", "reverse", "t", "tf", "backward", "reversed"], BACKWARD),
    **dict.fromkeys(["no", "false", "0", "n", "b", "both", "tw", "twoway", "two-way"], BOTH),
    "alternating": BOTH,  # takes turns within minutes, as on a narrow bridge
    "reversible": CLOSED,  # changes with the time of day, so neither direction can be relied on
    "nv": CLOSED,
}
ACCESS_KEYS = ("taxi", "psv", "motorcar", "motor_vehicle", "vehicle", "access")  # narrowest first
_NO_ACCESS = {"no", "private", "agricultural", "forestry", "delivery", "military", "emergency"}
_NO_ACCESS |= {"permit"}
_ONE_WAY_KEYS = [f"oneway:{key}" for key in ACCESS_KEYS[:-1]]
_SIDES = (":forward", ":backward")
RULE_KEYS = (
    "junction",
    *_ONE_WAY_KEYS,
    *(key + side for key in ACCESS_KEYS for side in ("", *_SIDES)),
)
"""The tags besides ``highway`` and ``oneway`` that say how a way may be driven."""
BARRIERS = (
    *("bollard", "block", "wall", "fence", "jersey_barrier", "chain", "debris", "log", "planter"),
    *("bus_trap", "sump_buster", "cycle_barrier", "motorcycle_barrier", "kissing_gate", "stile"),
    *("turnstile", "full-height_turnstile", "retaining_wall", "guard_rail"),
)
"""The barriers that stop a car unless their access tags let it through."""
_RANK = {highway: rank for rank, highway in enumerate(CLASS_KMH)}


def is_drivable(tags: Mapping[str, str]) -> bool:
    """Tell whether a way is a road of a drivable class that a taxi may enter."""
    is_street = tags.get("highway") in CLASS_KMH and tags.get("area") != "yes"
    return is_street and direction(tags) != CLOSED


def is_open_either_way(tags: Mapping[str, str]) -> bool:
    """Tell whether the access tags let a taxi in, in at least one direction."""
    return any(is_open(tags, side=side) for side in _SIDES)


def is_open(tags: Mapping[str, str], default: bool = True, side: str = "") -> bool:
    """Tell whether the most specific access tag lets a taxi in, or `default` if there is none."""
    for key in ACCESS_KEYS:
        if stated := tags.get(key + side) or tags.get(key):
            return not {value.strip() for value in stated.lower().split(";")} <= _NO_ACCESS
    return default


def is_blocked(tags: Mapping[str, str]) -> bool:
    """Tell whether a node is a barrier that a taxi cannot pass. A gate is open unless tagged."""
    barrier = tags.get("barrier", "no")
    return barrier != "no" and not is_open(tags, default=barrier not in BARRIERS)


def implied_direction(tags: Mapping[str, str]) -> int:
    """Return how a way with no ``oneway`` is driven: motorways and roundabouts are one-way."""
    circular = tags.get("junction") in ("roundabout", "circular")
    return FORWARD if circular or tags.get("highway") == "motorway" else BOTH


def direction(tags: Mapping[str, str], usual: int | None = None) -> int:
    """Return how a taxi may drive a way. `usual` stands for what ``oneway`` says of all traffic."""
    found = implied_direction(tags) if usual is None else usual
    for key in ("oneway", *reversed(_ONE_WAY_KEYS)):
        if key in tags:
            found = ONE_WAY_VALUES.get(tags[key].strip().lower(), found)
    along = found in (FORWARD, BOTH) and is_open(tags, side=":forward")
    against = found in (BACKWARD, BOTH) and is_open(tags, side=":backward")
    return (BOTH if against else FORWARD) if along else BACKWARD if against else CLOSED


def merge_tag(tag: str, values: Iterable[str]) -> str:
    """Return one text for an edge that is made of several ways, whatever their order.

    That is the most important class for ``highway``, and all the values for any other tag.
    """
    texts = sorted(set(values) - {""})
    if tag == "highway":
        return min(texts, key=lambda text: _RANK.get(text, len(_RANK)), default="")
    return "; ".join(texts)


def tag_text(tag: str, value: object) -> str:
    """Return one text for a tag, which is a list where OSMnx has merged ways that differ."""
    if value is None:
        return ""
    if isinstance(value, str):
        return _listed_text(tag, value) if value.startswith("[") else value
    values = value if isinstance(value, list | tuple | set | np.ndarray) else [value]
    return merge_tag(tag, (str(each) for each in values if pd.isna(each) is not True))


@lru_cache(maxsize=4096)
def _listed_text(tag: str, text: str) -> str:
    """Read a list as GraphML holds it."""
    try:
        return tag_text(tag, ast.literal_eval(text))
    except (ValueError, SyntaxError, TypeError, RecursionError):
        return text

"""What OSM tags mean for a taxi, the same for downloads, files and graphs."""

from collections.abc import Iterable, Mapping

from geocvr.network.speeds import CLASS_KMH

_RANK = {highway: rank for rank, highway in enumerate(CLASS_KMH)}
_ACCESS_KEYS = ("taxi", "psv", "motorcar", "motor_vehicle", "vehicle", "access")  # narrowest first
_ONE_WAY = {"yes": 1, "true": 1, "1": 1, "-1": -1, "reverse": -1}
_TWO_WAY = {"no", "false", "0", "reversible", "alternating"}


def is_street(tags: Mapping[str, str]) -> bool:
    """Tell whether a way is a road of a drivable class."""
    return tags.get("highway") in CLASS_KMH and tags.get("area") != "yes"


def is_open(tags: Mapping[str, str]) -> bool:
    """Tell whether a taxi may enter a way."""
    return next((tags[key] for key in _ACCESS_KEYS if key in tags), "") not in ("no", "private")


def direction(tags: Mapping[str, str]) -> int:
    """Return 1 if a way is driven only as it is drawn, -1 if only against that, else 0."""
    stated = tags.get("oneway", "")
    if stated in _ONE_WAY or stated in _TWO_WAY:
        return _ONE_WAY.get(stated, 0)
    implied = tags.get("highway") == "motorway" or tags.get("junction") in (
        "roundabout",
        "circular",
    )
    return int(implied)


def merge_tag(tag: str, values: Iterable[str]) -> str:
    """Return one text for an edge that is made of several ways, whatever their order.

    That is the most important class for ``highway``, and all the values for any other tag.
    """
    texts = sorted(set(values) - {""})
    if tag == "highway":
        return min(texts, key=lambda text: _RANK.get(text, len(_RANK)), default="")
    return "; ".join(texts)

"""The turn restrictions of a downloaded place, which are cached apart from its roads.

So roads that were cached without them stay usable, and a failed download loses no roads.
"""

import json
from contextlib import suppress

from geocvr._core.errors import DownloadError, GeocvrError
from geocvr._core.files import Json, write_text
from geocvr._core.notes import status, warn
from geocvr.network.model import Network
from geocvr.network.osm.cache import cache_entry, cache_home
from geocvr.network.osm.places import Query
from geocvr.network.osm.restrictions import Relation, is_restriction, read_restriction
from geocvr.network.roads import Restriction

_MALFORMED = (ValueError, LookupError, TypeError, AttributeError)


def downloaded_restrictions(query: Query, network: Network) -> list[Restriction]:
    """Return the restrictions from the cache or from Overpass, or else none, with a warning."""
    name = f"{cache_entry(query, True).name[:24]}-{network.arrays.fingerprint[:12]}.json"
    entry = cache_home() / "turns-1" / name
    with suppress(OSError, *_MALFORMED):  # absent or damaged
        return _restrictions_in(json.loads(entry.read_bytes()))

    from geocvr.network.osm.download import download_restrictions  # imports OSMnx, which is slow

    status(f"Downloading the turn restrictions of {network.name} from OpenStreetMap.")
    try:
        elements = download_restrictions(network.boundary)
        restrictions = _restrictions_in(elements)
    except (DownloadError, *_MALFORMED) as error:
        cause = str(error).partition(". ")[0] if isinstance(error, DownloadError) else "Bad reply"
        warn(
            f"Routes in {network.name} may make forbidden turns, because its turn restrictions "
            f"could not be downloaded. {cause}. The next load tries again, unless you pass "
            "turn_restrictions=False (--no-turn-restrictions)."
        )
        return []
    try:
        write_text(json.dumps(elements), entry)
    except GeocvrError as error:
        warn(f"The turn restrictions will be downloaded again next time. {error}")
    return restrictions


def _restrictions_in(elements: list[Json]) -> list[Restriction]:
    ways = {each["id"]: each["nodes"] for each in elements if each["type"] == "way"}
    nodes = {each["id"]: (each["lon"], each["lat"]) for each in elements if each["type"] == "node"}
    relations = [
        Relation(each["tags"], [(m["type"][0], m["ref"], m["role"]) for m in each["members"]])
        for each in elements
        if each["type"] == "relation" and is_restriction(each.get("tags", {}))
    ]
    return [read_restriction(each, ways, nodes) for each in relations]

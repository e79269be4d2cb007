"""Take chargers and taxi ranks from OpenStreetMap: from an extract, or by a cached download."""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geocvr._core.errors import DataError, GeocvrError, SettingsError
from geocvr._core.files import Json, PathLike, as_path, write_text
from geocvr._core.notes import note, status, warn
from geocvr._core.text import count
from geocvr.io.formats.road_files import open_road_file
from geocvr.network.model import Network
from geocvr.network.osm.cache import cache_home

_AMENITY = {"charger": "charging_station", "stand": "taxi"}
_OUTPUT = re.compile(r"socket:[^:]+:output|charging_station:output|maxpower")
_WATTS = re.compile(r"(\d+(?:[.,]\d+)?)\s*(k?)(?:w|va)\b", re.IGNORECASE)
_MARGIN_M = 100


def osm_sites(network: Network, file: PathLike | None, kind: str) -> pd.DataFrame:
    """Return a table as :func:`read_sites` does, from `file`, the network's extract or Overpass."""
    if kind not in _AMENITY:
        raise SettingsError("OpenStreetMap has no tag for a fleet's depots. Give their points.")
    amenity, path = _AMENITY[kind], network.extract if file is None else as_path(file)
    if path is None and network.made_up:
        raise SettingsError(
            f"{network.name} is not in OpenStreetMap. Give the {kind}s as points, for example "
            "those of locate_sites."
        )
    found = _downloaded(network, amenity) if path is None else _from_extract(path, amenity)
    usable = [each for each in found if _takes_taxis(each["tags"])]
    if not usable:
        raise DataError(
            f"OpenStreetMap has no amenity={amenity} that is open to taxis in {network.name}. Give "
            f"the {kind}s as points, for example those of locate_sites."
        )
    closed = f", less {len(found) - len(usable):,} that are private or not for cars"
    note(
        f"Took {count(len(usable), kind)} from OpenStreetMap's amenity={amenity}"
        f"{closed * (len(usable) < len(found))}. Each is assumed to serve this fleet alone, at all "
        "hours, with its capacity tag as its "
        + ("spaces." if kind == "stand" else "plugs, all at its highest stated power.")
    )
    table = pd.DataFrame(usable).set_index("id")
    tags = table.pop("tags")
    return table.assign(capacity=tags.map(_capacity), power_kw=tags.map(_power_kw))


def _takes_taxis(tags: Json) -> bool:
    access = next(
        (tags[k] for k in ("taxi", "motorcar", "car", "motor_vehicle") if k in tags), None
    )
    if access is None and any(tags.get(k) in ("yes", "designated") for k in ("bicycle", "scooter")):
        return False
    return access != "no" and tags.get("access") not in ("private", "no")


def _capacity(tags: Json) -> float:
    found = re.fullmatch(r"\s*([1-9]\d{0,3})\s*", tags.get("capacity", ""))
    return float(found[1]) if found else np.nan


def _power_kw(tags: Json) -> float:
    text = " ".join(value[:200] for key, value in tags.items() if _OUTPUT.fullmatch(key))
    stated = [float(n.replace(",", ".")) / (1 if k else 1000) for n, k in _WATTS.findall(text)]
    return max((kw for kw in stated if 1 <= kw <= 1000), default=np.nan)


def _from_extract(path: Path, amenity: str) -> list[Json]:
    from geocvr.network.osm.ways import read_amenities  # imports osmium, which only this needs

    return read_amenities(path, open_road_file(path), amenity)


def _downloaded(network: Network, amenity: str) -> list[Json]:
    """Return the amenities within the network's boundary. A reply that has any is kept."""
    area = network.projection.shapes_to_lonlat(np.array([network.arrays.area.buffer(_MARGIN_M)]))[0]
    outline = shapely.set_precision(area.convex_hull, 1e-5)
    digest = hashlib.sha256(shapely.normalize(outline).wkb).hexdigest()[:24]
    entry = cache_home() / "sites-1" / f"{digest}-{amenity}.json"
    with suppress(OSError, ValueError, LookupError, TypeError):  # absent or damaged
        kept = json.loads(entry.read_bytes())
        return [{key: each[key] for key in ("id", "lon", "lat", "tags")} for each in kept]

    from geocvr.network.osm.download import download_amenities  # imports OSMnx, which is slow

    status(f"Downloading amenity={amenity} in {network.name} from OpenStreetMap.")
    found: list[Any] = download_amenities(outline, amenity, network.name)
    try:
        if found:
            write_text(json.dumps(found), entry)
    except GeocvrError as error:
        warn(f"The sites will be downloaded again next time. {error}")
    return found

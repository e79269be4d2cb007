"""Cache downloaded networks, so that a place needs a connection only once.

An entry is a folder that appears whole, by a rename, and is never changed in place.
"""

import hashlib
import json
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import platformdirs

from geocvr._core.errors import DataError, DownloadError, GeocvrError
from geocvr._core.files import as_path, atomic_file, spare_name
from geocvr._core.notes import status, warn
from geocvr._core.units import DAY_S
from geocvr.network.model import Network
from geocvr.network.osm.places import Query
from geocvr.network.store import read_network, write_network

# The settings of OSMnx that change which roads a download holds, at their defaults.
OSMNX_DEFAULTS = {
    "default_access": '["access"!~"private"]',
    "overpass_settings": "[out:json][timeout:{timeout}]{maxsize}",
}


def cache_home() -> Path:
    """Return the folder of all that is cached."""
    own = os.environ.get("GEOCVR_CACHE")
    return as_path(own or platformdirs.user_cache_dir("geocvr", appauthor=False))


def cache_entry(query: Query, one_way: bool) -> Path:
    """Return the folder in which the network for `query` is, or would be, kept."""
    # Importing OSMnx is slow, and until someone has, its settings are at their defaults.
    settings = sys.modules.get("osmnx.settings")
    key = [
        sorted(name.casefold() for name in query.names),
        query.by_osm_id,
        None if query.polygon is None else query.polygon.wkb_hex,
        [getattr(settings, name, default) for name, default in OSMNX_DEFAULTS.items()],
    ]
    digest = hashlib.sha256(json.dumps(key).encode()).hexdigest()[:24]
    return cache_home() / "networks-1" / f"{digest}-{'one' if one_way else 'two'}-way"


def read_cached(entry: Path) -> Network | None:
    """Return the network in `entry`, or None if it is absent or damaged."""
    if not os.path.lexists(entry):
        return None
    try:
        return read_network(entry)
    except DataError:
        status(f"The cached network in {entry} is damaged, so it will be downloaded again.")
        return None


def write_cached(network: Network, entry: Path) -> None:
    """Keep `network` in `entry`, unless a sound one is there. Failing to is only a warning."""
    draft, damaged = spare_name(entry), spare_name(entry)
    try:
        write_network(network, draft)
        if os.path.lexists(entry) and not _is_sound(entry):
            with suppress(FileNotFoundError):
                entry.rename(damaged)
        draft.rename(entry)  # fails, and changes nothing, if a sound entry is there
    except (GeocvrError, OSError) as error:
        if not _is_sound(entry):
            warn(
                f"Cannot keep the roads of {network.name} in {entry.parent} ({error}), so they "
                "will be downloaded again next time. Set GEOCVR_CACHE to a folder you can write to."
            )
    finally:
        for folder in (draft, damaged):
            shutil.rmtree(folder, ignore_errors=True)


def _is_sound(entry: Path) -> bool:
    try:
        read_network(entry)
    except DataError:
        return False
    return True


@contextmanager
def resumable(query: Query) -> Iterator[Path]:
    """Yield a folder for a download's replies. If a server fails, they are kept for a day.

    The folder is this process's own, so that several can download one place at once.
    """
    entry = cache_entry(query, True)
    kept = entry.parents[1] / "unfinished" / entry.name.removesuffix("-one-way")
    with TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        if count := _copy_replies(kept, folder):
            status(f"Going on with an unfinished download, {count:,} of whose parts are here.")
        try:
            yield folder
        except (DownloadError, OSError, KeyboardInterrupt):  # errors of requests are OSErrors
            if count := _copy_replies(folder, kept):
                status(f"Kept {count:,} of the download's parts. The next try goes on from there.")
            raise
    shutil.rmtree(kept, ignore_errors=True)


def _copy_replies(source: Path, target: Path) -> int:
    """Copy the replies that are recent, whole and not empty, and return how many they are."""
    count = 0
    for path in source.glob("[!.]*.json"):
        with suppress(OSError, ValueError, LookupError, TypeError, GeocvrError):
            if (
                time.time() - path.stat().st_mtime < DAY_S
                and json.loads(path.read_bytes())["elements"]
            ):
                with atomic_file(target / path.name) as draft:
                    shutil.copy2(path, draft)
                count += 1
    return count

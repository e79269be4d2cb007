"""Check the replies of Overpass and Nominatim, and apply geocvr's own rules to the roads."""

import html
import io
import json
import re
from itertools import groupby
from urllib.parse import urlsplit

import osmnx
import requests

from geocvr._core.errors import DownloadError
from geocvr._core.files import Json
from geocvr.network.osm.cache import OSMNX_DEFAULTS
from geocvr.network.osm.tags import BACKWARD, BOTH, FORWARD, direction, is_blocked, is_drivable
from geocvr.network.speeds import CLASS_KMH

OFFLINE = (
    "With no connection, give a road file (.graphml, .osm or .osm.pbf) as the place, "
    'or "demo" for a made-up city.'
)
TRY_AGAIN = (
    "Try again later, or name another server in GEOCVR_OVERPASS_URL or GEOCVR_NOMINATIM_URL. "
    + OFFLINE
)
_MOST_WAY_NODES = 2000  # OSM's own limit


def host_of(url: str) -> str:
    """Return the server in `url`, without the password or key that it may hold."""
    return url.split("://")[-1].split("/")[0].rpartition("@")[2] or "the OpenStreetMap server"


def is_query(url: str | None) -> bool:
    """Tell whether `url` is the one that Overpass takes queries at."""
    return urlsplit(url or "").path.endswith("/interpreter")


def way_filter() -> str:
    """Return Overpass's filter for the drivable classes. Access is decided on the reply."""
    own = osmnx.settings.default_access if _has_own_access_filter() else ""
    return f'["highway"~"^({"|".join(CLASS_KMH)})$"]{own}'


def _has_own_access_filter() -> bool:
    """Tell whether the user has told OSMnx which values of ``access`` to download."""
    return bool(osmnx.settings.default_access != OSMNX_DEFAULTS["default_access"])


def checked_reply(response: requests.Response, roads: bool) -> requests.Response:
    """Return a complete, valid reply for OSMnx to parse, or raise a `DownloadError`."""
    host = host_of(response.url)
    if not response.ok:
        raise DownloadError(
            f"{host} answered HTTP {response.status_code} {response.reason}"
            f"{_quoted_page(response)}. {TRY_AGAIN}"
        )
    try:
        reply = json.loads(response.content)
        if is_query(response.url):
            _check_whole(reply, host)
            return _drivable_only(reply, host) if roads else response
        if not all("boundingbox" in found and "importance" in found for found in reply):
            raise ValueError("not a list of places")
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise DownloadError(
            f"The reply of {host} is cut off, or is not OpenStreetMap data"
            f"{_quoted_page(response)}. Check the server's address and any proxy or login page "
            f"in between, then try again. {OFFLINE}"
        ) from error
    return response


def _quoted_page(response: requests.Response) -> str:
    """Return the words of an HTML reply in brackets, from the error on if it names one."""
    page = response.content[:20_000].decode(errors="replace").strip()
    if not page.startswith("<"):
        return ""
    page = re.sub(r"(?is)<(script|style)\b.*?</\1>|<[^<>]*>", " ", page)
    words = " ".join(html.unescape(page).split())
    return f" (it says {words[max(words.find('Error'), 0) :][:300]!r})" if words else ""


def _check_whole(reply: Json, host: str) -> None:
    if remark := str(reply.get("remark") or ""):
        setting = "overpass_memory" if "memory" in remark.lower() else "requests_timeout"
        raise DownloadError(
            f"{host} broke off its reply ({remark[:200]}). Try again later, choose a "
            f"smaller place, or raise osmnx.settings.{setting}. {OFFLINE}"
        )
    if not isinstance(reply["elements"], list):
        raise ValueError("not a list of elements")


def _drivable_only(reply: Json, host: str) -> requests.Response:
    """Rewrite Overpass's reply by the rules for classes, access, barriers and one-way streets."""
    nodes = {each["id"]: each for each in reply["elements"] if each["type"] == "node"}
    blocked = {node for node in nodes if is_blocked(nodes[node].get("tags", {}))}
    ignored = {"access": ""} if _has_own_access_filter() else {}
    ways = []
    for way in reply["elements"]:
        if way["type"] == "way" and is_drivable(tags := way.get("tags", {}) | ignored):
            tags["oneway"] = {FORWARD: "yes", BOTH: "no", BACKWARD: "-1"}[direction(tags)]
            runs = [
                list(run) for shut, run in groupby(way["nodes"], blocked.__contains__) if not shut
            ]
            for index, run in enumerate(run for run in runs if len(run) > 1):
                # OSMnx keeps one way for each id, so the pieces past a barrier need their own.
                piece = -(way["id"] * _MOST_WAY_NODES + index) if index else way["id"]
                ways.append({"type": "way", "id": piece, "nodes": run, "tags": tags})
    used = [nodes[node] for node in sorted({node for way in ways for node in way["nodes"]})]
    rewritten = requests.Response()
    rewritten.status_code, rewritten.url, rewritten.encoding = 200, f"//{host}", "utf-8"
    rewritten.raw = io.BytesIO(json.dumps({"elements": used + ways}).encode())
    return rewritten

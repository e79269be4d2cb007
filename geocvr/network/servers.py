"""OSMnx's download code, held to bounded waits and whole replies, and leaving no trace.

Left alone, OSMnx retries for ever, accepts a reply that Overpass broke off, writes ``./cache``
and replaces ``socket.getaddrinfo``. Its settings and a response hook are enough to stop all that.
"""

import io
import json
import os
import re
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from time import sleep
from typing import Any
from urllib.parse import urlsplit

import osmnx
import requests

from geocvr._core.errors import DownloadError
from geocvr._core.notes import note
from geocvr._core.units import WGS84
from geocvr.network.roads import TAGS
from geocvr.network.tags import direction, is_drivable

_FIRST_ANSWER_S = 5.0
_RETRY_WAITS_S = (5, 15, 30)
_LONGEST_WAIT_S = 60
_BUSY = (429, 502, 503, 504)
_OFFLINE = (
    "With no connection, give a road file (.graphml, .osm or .osm.pbf) as the place, "
    'or "demo" for a made-up city.'
)
_settings_lock = threading.Lock()


@contextmanager
def osm_servers(*, geocoding: bool) -> Iterator[None]:
    """Let the block call OSMnx, once the servers that it needs have answered."""
    settings = osmnx.settings
    with _settings_lock:
        hooks = dict(settings.requests_kwargs.get("hooks") or {})
        theirs = hooks.get("response") or []
        hooks["response"] = [*([theirs] if callable(theirs) else theirs), _vet]
        changes = {
            "nominatim_url": os.environ.get("GEOCVR_NOMINATIM_URL") or settings.nominatim_url,
            "overpass_url": os.environ.get("GEOCVR_OVERPASS_URL") or settings.overpass_url,
            "requests_kwargs": settings.requests_kwargs | {"hooks": hooks},
            "use_cache": False,
            "cache_only_mode": False,
            "doh_url_template": None,
            "overpass_rate_limit": False,  # its wait has no bound; `_wait_for_slot` has one
            "all_oneway": False,
            "bidirectional_network_types": [],
            "default_crs": WGS84,
            "useful_tags_way": [*TAGS, "oneway"],
        }
        urls = [changes["overpass_url"], *([changes["nominatim_url"]] if geocoding else [])]
        status = _status_pages([str(url) for url in urls])[0]
        if settings.overpass_rate_limit:
            _wait_for_slot(status)
        before, getaddrinfo = {key: getattr(settings, key) for key in changes}, socket.getaddrinfo
        try:
            vars(settings).update(changes)
            yield
        except requests.RequestException as error:
            raise _unreachable(getattr(error.request, "url", None) or "", error) from error
        finally:
            vars(settings).update(before)
            socket.getaddrinfo = getaddrinfo


def _status_pages(urls: list[str]) -> list[str]:
    """Ask each server for its status page. Any answer shows that the server is there.

    A real query may take minutes, so its timeout cannot tell a slow server from an absent one.
    Threads put one deadline on everything, even on a name look-up that hangs.
    """
    settings = osmnx.settings
    headers = {"User-Agent": settings.http_user_agent, "Referer": settings.http_referer}
    options: dict[str, Any] = {"timeout": _FIRST_ANSWER_S, "headers": headers}
    options |= settings.requests_kwargs
    answers: dict[str, str | Exception] = {}

    def ask(url: str) -> None:
        try:
            answers[url] = requests.get(f"{url.rstrip('/')}/status", **options).text
        except Exception as error:  # raised below, in the caller's thread
            answers[url] = error

    threads = [threading.Thread(target=ask, args=(url,), daemon=True) for url in urls]
    deadline = time.monotonic() + _FIRST_ANSWER_S
    for thread in threads:
        thread.start()
    pages = []
    for url, thread in zip(urls, threads, strict=True):
        thread.join(max(deadline - time.monotonic(), 0))
        answer = answers.get(url, requests.Timeout())
        if isinstance(answer, Exception):
            raise _unreachable(url, answer) from answer
        pages.append(answer)
    return pages


def _wait_for_slot(status: str) -> None:
    waits = re.findall(r"^Slot available after: .* in (\d+) seconds", status, re.MULTILINE)
    if waits and not re.search(r"^[1-9]\d* slots available", status, re.MULTILINE):
        seconds = min(_LONGEST_WAIT_S, *map(int, waits))
        note(f"Waiting {seconds} s for a free slot at the Overpass server.")
        sleep(seconds)


def _vet(response: requests.Response, **sending: Any) -> requests.Response:
    """Hand OSMnx a whole, good reply, or raise."""
    if response.is_redirect:
        return response
    host = _host(response.url)
    for attempt, seconds in enumerate(_RETRY_WAITS_S, 1):
        if response.status_code not in _BUSY:
            break
        if (asked := response.headers.get("Retry-After", "")).isdecimal():
            seconds = min(int(asked), _LONGEST_WAIT_S)
        note(
            f"{host} is busy (HTTP {response.status_code}). "
            f"Retry {attempt} of {len(_RETRY_WAITS_S)} in {seconds} s."
        )
        response.close()
        sleep(seconds)
        response = response.connection.send(response.request, **sending)
    if not response.ok:
        raise DownloadError(
            f"{host} answered HTTP {response.status_code} {response.reason}. Try again later, or "
            f"name another server in GEOCVR_OVERPASS_URL or GEOCVR_NOMINATIM_URL. {_OFFLINE}"
        )
    is_overpass = urlsplit(response.url).path.endswith("/interpreter")
    try:
        reply = json.loads(response.content)
        if is_overpass:
            return _streets_only(reply, host)
        if not all("boundingbox" in found and "importance" in found for found in reply):
            raise ValueError("not a list of places")
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise DownloadError(
            f"The reply of {host} is cut off, or is not OpenStreetMap data. Check the server's "
            f"address and any proxy or login page in between, then try again. {_OFFLINE}"
        ) from error
    return response


def _streets_only(reply: dict[str, Any], host: str) -> requests.Response:
    """Rewrite Overpass's reply with our own drivable classes and one-way rules."""
    if remark := reply.get("remark"):
        raise DownloadError(
            f"{host} broke off its reply ({str(remark)[:200]}). Try again later, choose a "
            f"smaller place, or raise osmnx.settings.requests_timeout. {_OFFLINE}"
        )
    ways = [e for e in reply["elements"] if e["type"] == "way" and is_drivable(e.get("tags", {}))]
    for way in ways:
        way["tags"]["oneway"] = {1: "yes", 0: "no", -1: "-1"}[direction(way["tags"])]
    nodes = {e["id"]: e for e in reply["elements"] if e["type"] == "node"}
    used = [nodes[node] for node in sorted({node for way in ways for node in way["nodes"]})]
    vetted = requests.Response()
    vetted.status_code, vetted.url, vetted.encoding = 200, f"//{host}", "utf-8"
    vetted.raw = io.BytesIO(json.dumps({"elements": used + ways}).encode())
    return vetted


def _host(url: str) -> str:
    """Return the server in `url`, without the password or key that it may hold."""
    return url.split("://")[-1].split("/")[0].rpartition("@")[2] or "the OpenStreetMap server"


def _unreachable(url: str, error: Exception) -> DownloadError:
    if isinstance(error, requests.Timeout):
        cause = "it did not answer in time"
    elif isinstance(error, requests.exceptions.SSLError):
        cause = "no secure connection could be made"
    elif isinstance(error, OSError) and not isinstance(error, ValueError):
        cause = "the connection failed"
    else:
        cause = f"its address or osmnx.settings.requests_kwargs is wrong: {type(error).__name__}"
    return DownloadError(f"Cannot download from {_host(url)} ({cause}). {_OFFLINE}")

"""Run OSMnx's downloads with bounded waits and checked replies, and restore its settings.

Left alone, OSMnx retries for ever, accepts a reply that Overpass broke off, writes ``./cache``
and replaces ``socket.getaddrinfo``. Its settings and two hooks are enough to stop all that.
"""

import os
import re
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from time import sleep
from typing import Any

import osmnx
import requests

from geocvr._core import notes
from geocvr._core.errors import DownloadError
from geocvr._core.files import Json
from geocvr._core.units import WGS84
from geocvr._core.version import __version__
from geocvr.network.osm.replies import OFFLINE, TRY_AGAIN, checked_reply, host_of, is_query
from geocvr.network.roads import TAGS

_CONNECT_S = 5.0
_STATUS_S = 30.0
_RETRIES = 3
# By HTTP status. Overpass's operators ask for at least 30 s after a 429.
_RETRY_WAITS_S = {429: (30, 60, 120), **dict.fromkeys((502, 503, 504), (5, 15, 30))}
_LONGEST_WAIT_S = 600  # for one request, in all
_settings_lock = threading.Lock()


@contextmanager
def osm_servers(*, geocoding: bool, roads: bool = True) -> Iterator[None]:
    """Let the block call OSMnx, once the servers that it needs have answered.

    With `roads`, replies are cut down to the streets that a taxi may use.
    """
    settings = osmnx.settings
    with _settings_lock:
        overpass = os.environ.get("GEOCVR_OVERPASS_URL") or settings.overpass_url
        nominatim = os.environ.get("GEOCVR_NOMINATIM_URL") or settings.nominatim_url
        agent = settings.http_user_agent
        if agent.startswith("OSMnx Python package"):  # its default
            agent = f"geocvr/{__version__} OSMnx/{osmnx.__version__}"
        own = settings.requests_kwargs
        headers = {"User-Agent": agent, "Referer": settings.http_referer}
        options = {"timeout": (_CONNECT_S, _STATUS_S), "headers": headers} | own
        status = _status_pages([overpass, nominatim] if geocoding else [overpass], options)[0]
        limiter = _RateLimiter(
            overpass,
            options if settings.overpass_rate_limit else None,
            own.get("auth"),
            status,
            roads,
        )
        hooks = dict(own.get("hooks") or {})
        theirs = hooks.get("response") or []
        hooks["response"] = [*([theirs] if callable(theirs) else theirs), limiter.after_response]
        changes = {
            "nominatim_url": nominatim,
            "overpass_url": overpass,
            "http_user_agent": agent,
            "requests_kwargs": own | {"hooks": hooks, "auth": limiter.before_request},
            "cache_folder": settings.cache_folder,  # a download points it at its own parts
            "use_cache": False,
            "cache_only_mode": False,
            "doh_url_template": None,
            "overpass_rate_limit": False,  # its wait has no bound; `_wait_for_slot` has one
            "all_oneway": False,
            "bidirectional_network_types": [],
            "default_crs": WGS84,
            "useful_tags_way": [*TAGS, "oneway"],
        }
        before, getaddrinfo = {key: getattr(settings, key) for key in changes}, socket.getaddrinfo
        try:
            vars(settings).update(changes)
            yield
        except requests.RequestException as error:
            raise _unreachable(getattr(error.request, "url", None) or "", error) from error
        finally:
            vars(settings).update(before)
            socket.getaddrinfo = getaddrinfo


def _status_pages(urls: list[str], options: Json) -> list[str]:
    """Ask each server for its status page. Any answer shows that the server is there.

    A real query may take minutes, so its timeout cannot tell a slow server from an absent one.
    Threads put one deadline on everything, even on a name look-up that hangs.
    """
    answers: SimpleQueue[tuple[int, str | Exception]] = SimpleQueue()

    def fetch(index: int) -> None:
        try:
            answers.put((index, requests.get(f"{urls[index].rstrip('/')}/status", **options).text))
        except Exception as error:  # raised below, in the caller's thread
            answers.put((index, error))

    for index in range(len(urls)):
        threading.Thread(target=fetch, args=(index,), daemon=True).start()
    pages: dict[int, str] = {}
    deadline, announced = time.monotonic() + _STATUS_S, False
    while pending := [url for index, url in enumerate(urls) if index not in pages]:
        left = max(deadline - time.monotonic(), 0)
        try:
            index, answer = answers.get(timeout=left if announced else min(left, _CONNECT_S))
        except Empty:
            if announced:
                raise _unreachable(pending[0], requests.Timeout()) from None
            notes.status(f"{host_of(pending[0])} is slow to answer. Waiting up to {_STATUS_S:g} s.")
            announced = True
            continue
        if isinstance(answer, Exception):
            raise _unreachable(urls[index], answer) from answer
        pages[index] = answer
    return [pages[index] for index in range(len(urls))]


@dataclass
class _RateLimiter:
    """Waits for a slot before each Overpass query, and retries when a server is busy."""

    url: str
    status_options: Json | None  # None if the user has turned the rate limit off
    auth: Any
    status: str | None  # a page that was just read
    roads: bool  # whether Overpass is asked for streets
    waited: int = 0  # seconds, for the current request

    def before_request(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        """Act as requests' ``auth``, which is the only call that it makes before sending."""
        self.waited = 0
        if is_query(request.url):
            self._wait_for_slot()
        request.prepare_auth(self.auth or requests.utils.get_netrc_auth(request.url or ""))
        return request

    def after_response(self, response: requests.Response, **sending: Any) -> requests.Response:
        """Retry a few times if the server is busy, and then check the reply."""
        host = host_of(response.url)
        for attempt in range(_RETRIES):
            if response.status_code not in _RETRY_WAITS_S:
                break
            asked = response.headers.get("Retry-After", "")
            seconds = _RETRY_WAITS_S[response.status_code][attempt]
            seconds = max(seconds, int(asked[:9]) if asked.isdecimal() else 0)
            response.close()
            self._wait(
                seconds,
                host,
                f"{host} is busy (HTTP {response.status_code}). "
                f"Retry {attempt + 1} of {_RETRIES} in {seconds} s.",
            )
            if is_query(response.url):
                self._wait_for_slot()
            response = response.connection.send(response.request, **sending)
        return response if response.is_redirect else checked_reply(response, self.roads)

    def _wait_for_slot(self) -> None:
        if self.status_options is None:
            return
        status, self.status = self.status, None
        if status is None:
            try:
                status = _status_pages([self.url], self.status_options)[0]
            except DownloadError:
                return  # the query itself will tell
        waits = re.findall(r"^Slot available after: .* in (\d{1,9}) seconds", status, re.MULTILINE)
        if waits and not re.search(r"^[1-9]\d* slots? available", status, re.MULTILINE):
            seconds = max(min(map(int, waits)), 1)
            message = f"Waiting {seconds} s for a free slot at the Overpass server."
            self._wait(seconds, host_of(self.url), message)

    def _wait(self, seconds: int, host: str, message: str) -> None:
        self.waited += seconds
        if self.waited > _LONGEST_WAIT_S:
            raise DownloadError(
                f"{host} is busy for another {seconds:,} s, and geocvr waits at most "
                f"{_LONGEST_WAIT_S} s for one request. {TRY_AGAIN}"
            )
        notes.status(message)
        sleep(seconds)


def _unreachable(url: str, error: Exception) -> DownloadError:
    if isinstance(error, requests.Timeout):
        cause = "it did not answer in time"
    elif isinstance(error, requests.exceptions.SSLError):
        cause = "no secure connection could be made"
    elif isinstance(error, OSError) and not isinstance(error, ValueError):
        cause = "the connection failed"
    else:
        cause = f"its address or osmnx.settings.requests_kwargs is wrong: {type(error).__name__}"
    return DownloadError(f"Cannot download from {host_of(url)} ({cause}). {OFFLINE}")

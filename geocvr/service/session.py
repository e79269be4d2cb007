"""Take a service's updates one at a time, each once, and keep the latest advice."""

import hashlib
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pydantic_core

from geocvr._core.errors import GeocvrError
from geocvr._core.files import Json
from geocvr._core.notes import WARNING, Collector, warn
from geocvr.dispatch.dispatcher import Dispatcher
from geocvr.dispatch.messages import advise, parse_update, reference_of, refusal
from geocvr.dispatch.store import DispatcherState, read_checkpoint, write_checkpoint

_REMEMBERED = 10_000  # updates that bear the latest time; one with an earlier time is refused


class Latest(NamedTuple):
    """What the last good update left. Readers take it whole, and so need no lock."""

    state: DispatcherState
    advice: bytes = b'{"time":null,"vehicles":[]}'
    updates: int = 0
    received: float | None = None  # in Unix seconds
    digests: tuple[str, ...] = ()  # of the updates with the latest time


class Session:
    """A dispatcher that is fed JSON. With a `folder`, an update is on disk before it is answered.

    `explain` words an error in the user's own code.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        *,
        folder: Path | None = None,
        save_every: float = 0,
        routes: bool = True,
        hints: Json | None = None,
        explain: Callable[[Exception], Exception] = lambda error: error,
    ) -> None:
        self.dispatcher, self.latest = dispatcher, Latest(dispatcher.state)
        self._folder, self._save_every, self._saved_at = folder, save_every, -float("inf")
        self._routes, self._hints, self._explain = routes, hints or {}, explain
        self.refused = 0
        self.saved_updates = 0
        self.save_error: str | None = None
        if folder is not None:
            if "service.json" in (kept := read_checkpoint(folder)):
                updates, received, digests = json.loads(kept["service.json"])
                advice = kept["advice.json"]
                self.latest = Latest(dispatcher.state, advice, updates, received, tuple(digests))
            dispatcher.save(folder)  # its settings may be new
            self.save()

    def take(self, body: bytes) -> tuple[int, bytes]:
        """Return the HTTP status and the reply for an update. Call it from one thread at a time."""
        update: Json = {}
        try:
            update = parse_update(body)
            return 200, self._answer(update)
        except Exception as error:  # whatever one update does, the fleet still needs the next
            self.refused += 1
            is_callers = isinstance(error, GeocvrError) and (error.field or not update)
            return 400 if is_callers else 500, _encode(refusal(update, self._explain(error)))

    def health(self) -> Json:
        """Return how the feed and the saves are doing."""
        latest = self.latest
        age = None if latest.received is None else round(max(time.time() - latest.received, 0), 3)
        return {
            "status": "ok" if self.save_error is None else "not saving",
            "time": latest.state.time and latest.state.time.text,
            "feed_age_s": age,
            "updates": latest.updates,
            "refused": self.refused,
            "saved_updates": None if self._folder is None else self.saved_updates,
            "save_error": self.save_error,
        }

    def save(self) -> None:
        """Write a checkpoint, but go on serving the fleet if the disk refuses."""
        if self._folder is None:
            return
        latest, self._saved_at = self.latest, time.monotonic()
        own = {"advice.json": latest.advice, "service.json": _encode(latest[2:])}
        try:
            write_checkpoint(latest.state, own, self._folder)
            self.saved_updates, self.save_error = latest.updates, None
        except GeocvrError as error:
            self.save_error = str(error)
            warn(f"Not saved. {error}")

    def _answer(self, update: Json) -> bytes:
        last = self.latest
        content = {key: value for key, value in update.items() if key != "reference"}
        digest = hashlib.sha256(_encode(content)).hexdigest()[:32]
        if digest in last.digests:
            again = json.loads(last.advice)
            again.pop("reference", None)
            return _encode(again | reference_of(update) | {"repeated": True})
        with Collector() as collected:
            reply = advise(self.dispatcher, update, self._routes, self._hints)
        if said := [n.removeprefix(WARNING) for n in collected.notes if n.startswith(WARNING)]:
            reply["warnings"] = said
        state = self.dispatcher.state
        same_time = last.state.time and state.time and last.state.time[:2] == state.time[:2]
        digests = (*(last.digests[-_REMEMBERED:] if same_time else ()), digest)
        self.latest = Latest(state, _encode(reply), last.updates + 1, time.time(), digests)
        if time.monotonic() - self._saved_at >= self._save_every:
            self.save()
        return self.latest.advice


def _encode(value: object) -> bytes:
    try:
        return pydantic_core.to_json(value)  # several times as fast as the json module
    except ValueError:  # for half of a surrogate pair in a caller's text
        return json.dumps(value).encode()

"""What a dispatcher remembers of requests, pick-ups and idle vehicles."""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import GeocvrError
from geocvr._core.files import Json
from geocvr._core.notes import warn
from geocvr.dispatch.clock import Timestamp, read_timestamp, seconds_between
from geocvr.dispatch.feed import CANCELED, MATCHED, PICKED_UP, UNKNOWN, WAITS, Key, RequestRows
from geocvr.dispatch.map_matching import nearest_nodes
from geocvr.network.model import Network

_FOLLOWED_S = 3600  # an id is forgotten this long after it was last reported


class Request(NamedTuple):
    """A request that is followed by its id."""

    number: int
    time_s: float
    origin: int
    destination: int  # the origin, if it is not known
    passengers: int
    stage: int
    reported_s: float


class Report(NamedTuple):
    """One usable row of an update's requests."""

    key: Key | None
    request: Request
    wait_s: float


_NO_TIMES, _NO_NODES = np.zeros(0), np.zeros(0, np.int64)


class History(NamedTuple):
    """The past, in seconds since the first update. Each change returns a new history."""

    since_s: float = 0.0  # what came before has been cut
    requests: int = 0  # how many there have been
    reports_waits: bool = False
    followed: Mapping[Key, Request] = {}  # the longest unreported first
    waiting: tuple[Request, ...] = ()
    canceled: Ints = _NO_NODES  # in the last update
    request_s: Floats = _NO_TIMES
    request_origin: Ints = _NO_NODES
    pickup_s: Floats = _NO_TIMES
    wait_s: Floats = _NO_TIMES
    update_s: Floats = _NO_TIMES  # of the last update in each control period that had one
    idle: Floats = _NO_TIMES
    busy: Floats = _NO_TIMES

    def with_requests(self, reports: list[Report], now: float, patience: float) -> Self:
        """Add an update's requests. One with an id waits `patience` seconds for further news."""
        followed, pickups, canceled = dict(self.followed), [], []
        new: list[Request] = []
        waiting: dict[int, Request] = {}
        for key, request, wait_s in reports:
            known = None if key is None else followed.pop(key, None)
            if known is None:
                request = request._replace(number=self.requests + len(new))
                new.append(request)
            elif known.stage in (PICKED_UP, CANCELED):
                followed[key] = known._replace(reported_s=now)  # type: ignore[index]
                continue
            else:
                request = known._replace(stage=request.stage, reported_s=now)
            if request.stage == PICKED_UP:
                wait_s = wait_s if wait_s >= 0 else now - request.time_s
                pickups.append((min(request.time_s + wait_s, now), wait_s))
            elif request.stage == CANCELED:
                canceled.append(request.origin)
            if key is not None:
                followed[key] = request
            elif request.stage == WAITS:
                waiting[request.number] = request
        for key, request in list(followed.items()):
            if request.stage == WAITS and (
                request.reported_s == now or now - request.time_s < patience
            ):
                waiting[request.number] = request
            elif now - request.reported_s > _FOLLOWED_S:
                del followed[key]
        arrivals = [(each.time_s, each.origin) for each in new]
        request_s, request_origin = _extend(self.request_s, self.request_origin, arrivals)
        return self.with_pickups(pickups)._replace(
            requests=self.requests + len(new),
            reports_waits=self.reports_waits or bool(pickups),
            followed=followed,
            waiting=tuple(sorted(waiting.values(), key=lambda each: (each.time_s, each.number))),
            canceled=np.array(canceled, np.int64),
            request_s=request_s,
            request_origin=request_origin,
        )

    def with_assigned(self, numbers: Container[int]) -> Self:
        """Count the requests with these numbers as assigned, if they wait."""
        followed = {
            key: each._replace(stage=MATCHED)
            for key, each in self.followed.items()
            if each.number in numbers and each.stage == WAITS
        }
        waiting = tuple(each for each in self.waiting if each.number not in numbers)
        return self._replace(followed={**self.followed, **followed}, waiting=waiting)

    def unmatched(self, given: Ints) -> list[Request]:
        """Return the waiting requests whose numbers are not among those `given` to vehicles."""
        numbers = set(given.tolist())
        return [each for each in self.waiting if each.number not in numbers]

    def keys_by_number(self) -> dict[int, Key]:
        """Return the id of each request that is followed."""
        return {each.number: key for key, each in self.followed.items()}

    def with_pickups(self, pickups: list[tuple[float, float]]) -> Self:
        """Add pick-ups, each as its time and its wait."""
        pickup_s, wait_s = _extend(self.pickup_s, self.wait_s, pickups)
        return self._replace(pickup_s=pickup_s, wait_s=wait_s)

    def with_counts(self, idle: int, busy: int, now: float, period: float) -> Self:
        """Add the numbers of idle and of busy vehicles."""
        earlier = _step(self.update_s, period) < _step(now, period)
        return self._replace(
            update_s=np.append(self.update_s[earlier], now),
            idle=np.append(self.idle[earlier], idle),
            busy=np.append(self.busy[earlier], busy),
        )

    def by_step(self, reported: Floats, period: float) -> Floats:
        """Return `idle` or `busy` at each control step since time 0, as last reported by then.

        Steps that were cut read 0. Those pages are never written, and so take no memory.
        """
        steps = _step(self.update_s, period)
        counts = np.zeros(steps[-1] + 1)
        counts[steps[0] :] = reported.repeat(np.diff(steps, append=steps[-1] + 1))
        return counts

    def since(self, time_s: float) -> Self:
        """Return the history without what came before a time."""
        request, pickup, update = (
            times >= time_s for times in (self.request_s, self.pickup_s, self.update_s)
        )
        return self._replace(
            since_s=time_s,
            request_s=self.request_s[request],
            request_origin=self.request_origin[request],
            pickup_s=self.pickup_s[pickup],
            wait_s=self.wait_s[pickup],
            update_s=self.update_s[update],
            idle=self.idle[update],
            busy=self.busy[update],
        )


def usable_reports(
    network: Network,
    rows: RequestRows,
    known: Container[Key | None],
    time: Timestamp,
    now: float,
    timezone: str | None,
) -> tuple[list[Report], list[Json]]:
    """Put the requests on the network and on the clock. Name those that cannot be, and warn.

    News of a request whose id is `known` needs no position.
    """
    if not rows.keys:
        return [], []
    origin, destination = (
        nearest_nodes(network, rows.origin),
        nearest_nodes(network, rows.destination),
    )
    destination = np.where(destination < 0, origin, destination)
    passengers = np.nan_to_num(rows.passengers, nan=1).clip(1, 1000).astype(np.int64)
    columns = origin, destination, passengers, rows.stage, rows.wait_s
    reports, faults, placed = [], {}, set()
    for row, (key, given, *values) in enumerate(
        zip(rows.keys, rows.times, *(c.tolist() for c in columns), strict=True)
    ):
        start, end, party, stage, wait_s = values
        try:
            age = 0 if given is None else seconds_between(read_timestamp(given, timezone), time)
        except (GeocvrError, OverflowError, UnicodeError):
            faults[row] = "a time that is unreadable, or in another form than the update's"
            continue
        if stage == UNKNOWN:
            faults[row] = "a status other than waiting, assigned, picked_up or canceled"
        elif start < 0 and key not in known and (key is None or key not in placed):
            faults[row] = "no position on the network"
        else:
            request = Request(0, now - max(age, 0), start, end, party, stage, now)
            placed.add(key)
            reports.append(Report(key, request, wait_s))
    for fault in sorted(set(faults.values())):
        warn(f"Left out requests with {fault}.")
    return reports, [{"request": rows.keys[n], "row": n, "problem": faults[n]} for n in faults]


def _extend(times: Floats, values: Any, events: list[tuple[float, Any]]) -> tuple[Floats, Any]:
    """Append events in order of time. A late one counts from the last, so earlier rows stay."""
    if not events:
        return times, values
    when, what = zip(*sorted(events, key=lambda event: event[0]), strict=True)
    return np.append(times, np.maximum(when, times[-1:].max(initial=-np.inf))), np.append(
        values, what
    )


def _step(time_s: Floats | float, period: float) -> Any:
    return np.floor(np.divide(time_s, period) + 1e-9).astype(np.int64)

"""The matching rules on tight and ample fleets, with bookings and needs, and their speed."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

import geocvr
from benchmarks import day_run, days
from benchmarks.measuring import Inputs, Row
from benchmarks.policies import scenarios

_EVENING = {"start": "16:00", "end": "21:00", "warmup": 1800, "start_at": "demand"}
_RULES = {"fcfs": {}, "chaining": {"chaining": True}, "lookahead": {"matching": "lookahead"}}
_POOLED = {"fleet": 300, "seats": 4}
_VANS = {"vehicle_types": "car:share=9;van:features=wheelchair", "needs": {"wheelchair": 0.03}}
_NORTH = 40.79  # beyond Central Park's middle, where demand is thin


def _rules(city: str, given: dict[str, Any], cases: list[dict[str, Any]]) -> Iterator[Row]:
    for case in cases:
        for rule, own in _RULES.items():
            if rule == "chaining" and case.keys() != {"fleet"}:
                continue
            result = geocvr.simulate(**_EVENING | given | case | own, policy="anticipate", seed=500)
            metrics, rides = result.metrics, result.requests_between()
            served = rides["served"].groupby(pd.qcut(rides["direct_s"], 4, labels=False)).mean()
            work = f"{city}, {', '.join(f'{k}={v}' for k, v in case.items())}, {rule}"
            yield Row(f"{work}, system time", metrics["mean_system_time_s"], "s")
            for name in metrics.filter(like="completion_rate").index:
                yield Row(f"{work}, {name}", 100 * metrics[name], "%")
            yield Row(f"{work}, shortest less longest quarter", 100 * (served[0] - served[3]), "%")
            north = rides["served"][rides["origin_lat"] > _NORTH].mean()
            yield Row(f"{work}, served in the north", 100 * north, "%")


def evening(inputs: Inputs) -> Iterator[Row]:
    """Run the Manhattan evening, on which lookahead was developed."""
    fleets = [{"fleet": count} for count in (1050, 1110, 1400)]
    others = [_POOLED, {"fleet": 1400, "booked_share": 0.3}, {"fleet": 1400, **_VANS}]
    others += [{"fleet": 500, "seats": 4, "booked_share": share} for share in (0, 0.3)]
    yield from _rules("The evening", day_run.manhattan(inputs.data), fleets + others)


def sunday(inputs: Inputs) -> Iterator[Row]:
    """Run five hours of the Sunday on which nothing was tried."""
    given = scenarios.sunday(inputs.data) | {"start": "10:00", "end": "15:00"}
    given["trips"] = geocvr.read_trips(given["trips"], columns={"passengers": None})
    del given["seeds"]
    fleets = [{"fleet": count} for count in (900, 1000, 1500)]
    yield from _rules("The Sunday", given, [*fleets, _POOLED])


def speed(inputs: Inputs) -> Iterator[Row]:
    """Time the whole Manhattan day under anticipate against 0.2.0, and with lookahead."""
    day = partial(days.timed_day, inputs, policy="anticipate")
    with days.release("0.2.0") as source:
        _, new, ahead = days.in_turn(partial(day, source), day, partial(day, matching="lookahead"))
    yield Row("The day under `anticipate`", new["cpu_s"], "s")
    yield Row("The same, against 0.2.0", new["ratio"], "× the time", at_most=0.6)
    yield Row("With `lookahead`", ahead["cpu_s"], "s")
    yield Row("With `lookahead`, against 0.2.0 without", ahead["ratio"], "× the time", at_most=1.2)

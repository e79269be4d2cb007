"""Service plans for the Manhattan day, against the best constant fleet."""

import time
from collections.abc import Iterator
from functools import cache
from typing import Any

import pandas as pd

import geocvr
from benchmarks import day_run
from benchmarks.measuring import Inputs, Row
from geocvr.studies.fleet_size.search import search
from geocvr.studies.planning import ServicePlan

_DAY, _HOUR = 0.95, 0.9
_OTHER_SEEDS = range(1000, 1010)


def _plan(settings: dict[str, Any], **rules: Any) -> tuple[ServicePlan, float]:
    """Return the plan and its CPU seconds, with the kernels loaded beforehand."""
    geocvr.simulate("demo", policy="anticipate", rates=[1500], **rules)
    began = time.process_time()
    plan = geocvr.plan_service(**settings, **rules, workers=1, progress=False)
    return plan, time.process_time() - began


def _served(runs: list[geocvr.Result]) -> tuple[float, float]:
    """Return the share served over the runs, and that in their worst hour."""
    requests = pd.concat([run.requests_between() for run in runs])
    by_hour = requests["served"].groupby(requests["time_s"] // 3600).mean()
    return requests["served"].mean(), by_hour.min()


def _service_rows(work: str, day: float, hour: float, *, judged: bool = True) -> Iterator[Row]:
    yield Row(f"{work}, served", 100 * day, "%", at_least=100 * _DAY if judged else None)
    yield Row(
        f"{work}, in the worst hour", 100 * hour, "%", at_least=100 * _HOUR if judged else None
    )


def _plan_rows(work: str, plan: ServicePlan) -> Iterator[Row]:
    yield from _service_rows(work, *list(plan.service.values())[:2])
    yield Row(f"{work}, mean wait", plan.service["mean_wait_s"], "s")
    yield Row(f"{work}, vehicles", plan.fleet, "")
    yield Row(f"{work}, rounds", len(plan.rounds), "")


def day(inputs: Inputs) -> Iterator[Row]:
    """Plan the day, try the plan further, and set a constant fleet and other rules against it."""
    settings = day_run.manhattan(inputs.data) | {"policy": "anticipate"}
    del settings["fleet"]
    plan, cpu_s = _plan(settings)
    yield Row("The plan", plan.vehicle_hours, "h", at_most=22_000)
    yield Row(
        "The plan, with rides finished after a shift", plan.result.metrics["vehicle_hours"], "h"
    )
    yield Row("The plan, CPU", cpu_s, "s", at_most=300)
    yield from _plan_rows("The plan", plan)

    runs = [geocvr.simulate(**settings, shifts=plan.shifts, seed=seed) for seed in _OTHER_SEEDS]
    yield from _service_rows("On ten other seeds", *_served(runs), judged=False)
    alone = [_served([run]) for run in runs]
    yield Row("Of those, runs that meet both", sum(d >= _DAY and h >= _HOUR for d, h in alone), "")
    trips = geocvr.read_trips(settings["trips"])
    twice = pd.concat([trips, trips.assign(time=trips["time"] + 86_400)], ignore_index=True)
    again = settings | {"trips": twice, "hours": 48, "warmup": 86_400, "shifts": plan.shifts}
    runs = [geocvr.simulate(**again, seed=seed) for seed in plan.seeds]
    yield from _service_rows("On a second day in a row", *_served(runs), judged=False)

    @cache
    def constant(fleet: int) -> tuple[float, float]:
        return _served([geocvr.simulate(**settings, fleet=fleet, seed=s) for s in plan.seeds])

    fleet = search(lambda n: max(_DAY - constant(n)[0], _HOUR - constant(n)[1]), 5000, False, 1400)
    assert fleet is not None
    yield Row("The best constant fleet, vehicles", fleet, "")
    yield from _service_rows("The best constant fleet", *constant(fleet))
    yield Row("The plan saves", 100 * (1 - plan.vehicle_hours / (24 * fleet)), "%")

    for work, rules in {
        "`lookahead`": {"matching": "lookahead"},
        "Four seats": {"seats": 4},
        "Both": {"matching": "lookahead", "seats": 4},
    }.items():
        other, cpu_s = _plan(settings, **rules)
        yield Row(work, other.vehicle_hours, "h")
        yield Row(
            f"{work}, saved on top", 100 * (1 - other.vehicle_hours / plan.vehicle_hours), "%"
        )
        yield Row(f"{work}, CPU", cpu_s, "s")
        yield from _plan_rows(work, other)

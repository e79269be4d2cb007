"""Whole days, each in a new process: against earlier releases, and under heavier settings."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import geocvr
from benchmarks import day_run
from benchmarks.measuring import Inputs, Row, cpu
from geocvr.simulation import stepping
from geocvr.simulation.engine import engine
from geocvr.simulation.engine.engine import Engine

_RELEASES = {"0.1.0": "fb134ab", "0.2.0": "609116f"}
_ROUNDS = 3
_PROJECT = Path(__file__).parents[1]
_GOALS = {"do_nothing": 4, "lp": 4, "cvr": 3, "cvr_graph": 3, "min_cost_flow": 3}


@contextlib.contextmanager
def release(version: str = "0.1.0") -> Iterator[Path]:
    """Unpack a release from the git history, and yield the folder to import it from."""
    command = ["git", "archive", _RELEASES[version], "geocvr"]
    archive = subprocess.run(command, cwd=_PROJECT, check=True, stdout=subprocess.PIPE).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        yield Path(folder)


def timed_day(
    inputs: Inputs, source: Path = _PROJECT, city: str = "manhattan", **settings: Any
) -> dict[str, float]:
    """Run a day in a new process, with the geocvr in `source`, and return its figures."""
    command = [sys.executable, day_run.__file__, str(inputs.data), city, json.dumps(settings)]
    env = os.environ | {"PYTHONPATH": str(source)}
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout)


def in_turn(*days: Callable[[], dict[str, float]]) -> list[dict[str, float]]:
    """Run the days in turn several times, so that the machine's load weighs on all alike.

    Returns each one's medians. ``ratio`` is the median of its times over the first day's.
    """
    rounds = [[day() for day in days] for _ in range(_ROUNDS)]
    for found in rounds:
        for each in found:
            each["ratio"] = each["cpu_s"] / found[0]["cpu_s"]
    return [pd.DataFrame(runs).median().to_dict() for runs in zip(*rounds, strict=True)]


def _rows(work: str, found: dict[str, float]) -> Iterator[Row]:
    yield Row(work, found["cpu_s"], "s")
    yield Row(f"{work}, served", found["served"], "%")


def against_release(inputs: Inputs) -> Iterator[Row]:
    """Time the Manhattan day under each policy, here and in 0.1.0, and with four seats."""
    with release() as source:
        for policy, goal in _GOALS.items():
            day, work = partial(timed_day, inputs, policy=policy), f"The Manhattan day, `{policy}`"
            new, old = in_turn(day, partial(day, source))
            yield from _rows(work, new)
            yield Row(f"{work}, served in 0.1.0", old["served"], "%")
            yield Row(f"{work}, against 0.1.0", old["ratio"], "× as fast", None, goal)
    (new,) = in_turn(partial(timed_day, inputs, policy="lp", fleet=600, seats=4))
    yield from _rows("The day with 600 × 4 seats, `lp`", new)


def coverage(inputs: Inputs) -> Iterator[Row]:
    """Time coverage control on the Manhattan day against 0.2.0, which did not re-seed."""
    with release("0.2.0") as source:
        for policy in ("cvr", "cvr_graph"):
            day = partial(timed_day, inputs, policy=policy)
            ratio = in_turn(partial(day, source), day)[1]["ratio"]
            yield Row(f"The Manhattan day, `{policy}`, against 0.2.0", ratio, "× the time", 1.2)


def hourly(inputs: Inputs) -> Iterator[Row]:
    """Time the Manhattan day with a travel time for each street and hour."""
    for policy in ("do_nothing", "lp", "cvr"):
        day = partial(timed_day, inputs, policy=policy)
        _, new = in_turn(day, partial(day, hourly=True))
        work = f"The day with hourly travel times, `{policy}`"
        yield Row(work, new["cpu_s"], "s")
        yield Row(f"{work}, against fixed ones", new["ratio"], "× the time", 2)


def fourfold(inputs: Inputs) -> Iterator[Row]:
    """Time four times the Manhattan day's requests and vehicles."""
    for policy in ("do_nothing", "lp", "cvr"):
        day = partial(timed_day, inputs, policy=policy)
        _, four = in_turn(day, partial(day, scale=4, fleet=5600))
        work = f"Four times the day's load, `{policy}`"
        yield Row(work, four["cpu_s"], "s")
        yield Row(f"{work}, against the day", four["ratio"], "× the time", 5)
        yield Row(f"{work}, memory", four["gb"], "GB", at_most=2)


def chengdu(inputs: Inputs) -> Iterator[Row]:
    """Time a day of 200,000 requests with 5,000 vehicles on 30,000 nodes."""
    with release() as source:
        for policy in ("cvr", "cvr_graph"):
            day = partial(timed_day, inputs, city="chengdu", policy=policy)
            new, old = in_turn(day, partial(day, source))
            work = f"The Chengdu day, `{policy}`"
            yield from _rows(work, new)
            yield Row(f"{work}, against 0.1.0", old["ratio"], "× as fast", None, 3)
            yield Row(f"{work}, memory", new["gb"], "GB", at_most=2)


def pooled(inputs: Inputs) -> Iterator[Row]:
    """Serve the Manhattan day with 600 four-seaters, coming closer and closer to AMoD2's rules."""
    settings = day_run.manhattan(inputs.data) | {"fleet": 600, "seats": 4, "end": 84_000}
    for work, policy, weight in (
        ("`lp`", "lp", engine.DRIVING_WEIGHT),
        ("AMoD2's rebalancing", _send_parked, engine.DRIVING_WEIGHT),
        ("AMoD2's rebalancing and insertion cost", _send_parked, 0.0),
    ):
        with mock.patch.object(engine, "DRIVING_WEIGHT", weight):
            run = geocvr.simulate(**settings, policy=policy, control_period=30, match_tolerance=150)
        found, work = run.metrics, f"600 × 4 seats, {work}"
        yield Row(f"{work}, served", 100 * found["completion_rate"], "%")
        yield Row(f"{work}, mean wait", found["mean_wait_s"], "s")
        yield Row(f"{work}, mean delay", found["mean_delay_s"], "s")
        yield Row(f"{work}, driven", found.filter(like="_km").sum(), "km")


def _send_parked(state: geocvr.policies.FleetState) -> np.ndarray:
    """As `lp`, but a vehicle that is on its way is left alone, so each step sends further ones."""
    targets, origins = state.targets.copy(), state.waiting
    parked = np.flatnonzero((state.nodes == targets) & (state.arrays.ahead == 0))
    if len(origins):
        vehicles, requests = linear_sum_assignment(state.travel_times(origins)[parked])
        targets[parked[vehicles]] = origins[requests]
    return targets


def breakdown(inputs: Inputs) -> Iterator[Row]:
    """Split the Manhattan day's time among the parts of a run."""
    settings, spent = day_run.manhattan(inputs.data), Counter[str]()

    def timed(part: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = time.thread_time()
            answer = method(*arguments)
            spent[part] += time.thread_time() - began  # type: ignore[assignment]
            return answer

        return call

    for policy in (geocvr.policies.LP(), geocvr.policies.CVR(), geocvr.policies.CVRGraph()):
        geocvr.simulate("demo", policy=policy, rates=[1500])
        parts = (
            ("matching, routing and driving", Engine, "advance"),
            ("reading and steering the fleet", Engine, "observe"),
            ("reading and steering the fleet", Engine, "apply_targets"),
            ("the policy", stepping, "call_policy"),
        )
        spent.clear()
        with contextlib.ExitStack() as stack:
            for part, owner, name in parts:
                stack.enter_context(
                    mock.patch.object(owner, name, timed(part, getattr(owner, name)))
                )
            total = cpu(partial(geocvr.simulate, **settings, policy=policy))
        for part, seconds in [*spent.items(), ("all else", total - spent.total())]:
            yield Row(f"The day under `{type(policy).__name__}`: {part}", seconds, "s")

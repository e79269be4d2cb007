"""What the benchmark cases share: their inputs, their rows, and timers."""

import resource
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import geocvr

PAPER = ("do_nothing", "lp", "cvr", "cvr_graph", "cvr_alpha", "cvr_pi")
SPEED_KMH = 34


class Row(NamedTuple):
    """One figure, and the bound that it should keep."""

    work: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None


class Inputs(NamedTuple):
    """What the command line gave."""

    data: Path
    ridepy: Path | None
    hive: Path | None


def cpu(work: Callable[[], object]) -> float:
    """Return the CPU seconds that `work` takes in this process."""
    started = time.process_time()
    work()
    return time.process_time() - started


def wall(work: Callable[[], object]) -> float:
    """Return the seconds that `work` takes by the clock."""
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def peak_gb() -> float:
    """Return the most memory that this process has held, on Linux."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def runs(demand: geocvr.Demand, seeds: int, **settings: Any) -> list[float]:
    """Return the CPU seconds of a run for each seed, with the kernels loaded beforehand."""
    geocvr.simulate("demo", policy=settings["policy"], rates=[1500], speed=SPEED_KMH)
    run = partial(geocvr.simulate, demand.network, demand=demand, **settings)
    return [cpu(partial(run, seed=seed)) for seed in range(seeds)]

"""Execute one run of a study. Run as a program, this module is a worker process."""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import IO, Any, NamedTuple

from geocvr._core.errors import GeocvrError, GeocvrWarning, GridlockError
from geocvr._core.notes import WARNING, Collector
from geocvr.simulation.results.hour_totals import hourly_metrics
from geocvr.simulation.settings import Keywords
from geocvr.simulation.stepping import Simulation
from geocvr.studies.execution.code_digests import is_installed
from geocvr.studies.execution.serialization import Shared, deserialize

BY_HOUR = "by_hour"
"""Among a run's settings, this asks for each hour's totals as further metrics."""

# A Dask worker's threads share the state of `warnings`, and kernels hold the GIL in any case.
_ONE_RUN_AT_A_TIME = threading.RLock()


class Outcome(NamedTuple):
    """A run's metrics or its error, and the warnings and notes that it gave."""

    metrics: dict[str, float]
    warnings: list[str]
    error: str | None = None
    gridlock: bool = False
    notes: Sequence[str] = ()


def try_run(settings: Callable[[], Keywords], seed: int) -> Outcome:
    """Simulate with ``settings()``, and catch whatever goes wrong."""
    collected = Collector(private=True)
    with _ONE_RUN_AT_A_TIME, collected, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for kind in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", kind)
        try:
            given = settings()
            by_hour = given.pop(BY_HOUR, False)
            run = Simulation(**given, seed=seed)
            while not run.done:
                run.step()
            metrics = run.result().metrics.to_dict()
            metrics |= hourly_metrics(run.result()) if by_hour else {}
        except (Exception, SystemExit) as error:
            return Outcome({}, [], _describe(error), isinstance(error, GridlockError))
    said = [
        str(each.message)
        if each.category is GeocvrWarning
        else f"{each.category.__name__}: {each.message}"
        for each in caught
    ]
    notes = [text for text in collected.notes if not text.startswith(WARNING)]
    return Outcome(metrics, list(dict.fromkeys(said)), notes=notes)


def run_serialized(shared: Shared, payload: bytes, seed: int) -> Outcome:
    """Make the run that was packed against `shared`."""
    return try_run(partial(deserialize, payload, shared), seed)


def serve() -> None:
    """Read the shared inputs and then runs from standard input, and answer on standard output."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a policy prints must not get among the answers
    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    source = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_read_jobs, args=(source, jobs), daemon=True).start()
    shared = pickle.loads(jobs.get())
    with suppress(BrokenPipeError):
        while True:
            outcome = run_serialized(shared, *jobs.get())
            sys.stdout.flush()
            pickle.dump(tuple(outcome), answers)
            answers.flush()
    os._exit(0)


def _read_jobs(source: IO[bytes], jobs: queue.SimpleQueue[Any]) -> None:
    """End the process, even in the middle of a run, as soon as its parent is gone."""
    try:
        while True:
            jobs.put(pickle.load(source))
    finally:
        os._exit(0)


def _describe(error: BaseException) -> str:
    """Return an error in one line, with the user's last line of code that it passed through."""
    if isinstance(error, GeocvrError):
        return str(error)
    lines = list(traceback.walk_tb(error.__traceback__))
    own = [line for line in lines if not is_installed(line[0].f_globals.get("__name__"))]
    frame, number = (own or lines)[-1]
    return f"{type(error).__name__}: {error} (in {frame.f_code.co_qualname}, line {number})"


if __name__ == "__main__":
    serve()

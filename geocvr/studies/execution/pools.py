"""Execute runs in this process, or in worker processes."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, Protocol

from geocvr._core.errors import SettingsError
from geocvr._core.notes import warn
from geocvr.policies.names import policy_label
from geocvr.simulation.settings import Keywords
from geocvr.studies.execution.code_digests import USER_FUNCTIONS, inspect_policy
from geocvr.studies.execution.serialization import Shared, deserialize, serialize
from geocvr.studies.execution.worker import Outcome, try_run

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Job(NamedTuple):
    """The arguments of :func:`simulate`, and the seeds to run them with."""

    settings: Keywords
    seeds: list[int]


Finished = Generator[tuple[int, int, Outcome], None, None]
"""The number of the job, the seed and the outcome of each run, as it ends."""


class Pool(Protocol):
    """Makes runs. It is given the large inputs once, and jobs refer to them."""

    def run(self, jobs: list[Job], prepare: Callable[[], None]) -> Finished:
        """Make every run. `prepare` compiles the kernels that other processes will need."""

    def close(self) -> None:
        """Stop what is still running."""


class SerialPool:
    """Makes one run after another."""

    def __init__(self, shared: Shared) -> None:
        self._shared = list(shared)

    def run(self, jobs: list[Job], prepare: Callable[[], None]) -> Finished:
        """Make every run, each with its own copy of the policy if that can be copied."""
        for number, job in enumerate(jobs):
            own = [job.settings[name] for name in USER_FUNCTIONS]
            before = [inspect_policy(each).digest for each in own]
            settings: Callable[[], Keywords] = job.settings.copy
            with suppress(SettingsError):
                payload = serialize(job.settings, self._shared, local=True)
                settings = partial(deserialize, payload, self._shared)
            for seed in job.seeds:
                yield number, seed, try_run(settings, seed)
            for function, digest in zip(own, before, strict=True):
                if inspect_policy(function).digest != digest:
                    warn(
                        f"{policy_label(function)} changes a global or a class attribute, so one "
                        "run can affect the next. Use state.memory and state.rng instead."
                    )

    def close(self) -> None:
        """Do nothing, since no run outlasts the loop."""


class ProcessPool:
    """New interpreters, each fed by a thread.

    Unlike those of :mod:`multiprocessing`, they never import the user's script, they end when
    this process is killed, and one that crashes costs only the run that it was making.
    """

    def __init__(self, shared: Shared, workers: int) -> None:
        self._shared, self._workers = shared, workers
        self._inputs = pickle.dumps(shared)
        self._threads = ThreadPoolExecutor(workers)
        self._lock, self._closed = threading.Lock(), False
        self._started: list[_Process] = []
        self._idle: list[_Process] = []

    def run(self, jobs: list[Job], prepare: Callable[[], None]) -> Finished:
        """Make every run. The workers import geocvr while `prepare` is at work."""
        payloads = [serialize(job.settings, self._shared) for job in jobs]
        while len(self._idle) < min(self._workers, sum(len(job.seeds) for job in jobs)):
            self._idle.append(self._start())
        prepare()
        futures = {
            self._threads.submit(self._run_in_worker, payloads[number], seed): (number, seed)
            for number, job in enumerate(jobs)
            for seed in job.seeds
        }
        for future in as_completed(futures):
            yield *futures[future], future.result()

    def close(self) -> None:
        """End the workers, and wait until they are gone."""
        with self._lock:
            self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self._started:
            process.kill()
        self._threads.shutdown()
        for process in self._started:
            process.release()

    def _start(self) -> "_Process":
        with self._lock:
            if self._closed:
                raise RuntimeError("the pool is closed")
            self._started.append(process := _Process(self._inputs))
        return process

    def _run_in_worker(self, payload: bytes, seed: int) -> Outcome:
        try:
            process = self._idle.pop()
        except IndexError:
            process = self._start()
        try:
            outcome = process.run(payload, seed)
        except (OSError, EOFError, pickle.UnpicklingError):
            process.kill()
            process.release()
            return Outcome(
                {},
                [],
                f"The worker process died (exit code {process.returncode}). If memory ran out, "
                "use fewer workers; else try the run alone with simulate.",
            )
        self._idle.append(process)
        return outcome


class _Process(subprocess.Popen[bytes]):
    stdin: Any
    stdout: Any

    def __init__(self, inputs: bytes) -> None:
        paths = os.pathsep.join(str(path) or os.curdir for path in sys.path)
        super().__init__(
            [sys.executable, "-P", "-m", "geocvr.studies.execution.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**_ONE_THREAD, **os.environ, "PYTHONPATH": paths},
            process_group=0,  # Ctrl-C goes to the parent alone, which then ends the workers
        )
        self._unsent = [inputs]

    def run(self, payload: bytes, seed: int) -> Outcome:
        for order in (*self._unsent, (payload, seed)):
            pickle.dump(order, self.stdin)
        self._unsent = []
        self.stdin.flush()
        return Outcome(*pickle.load(self.stdout))

    def release(self) -> None:
        self.wait()
        self.stdout.close()
        with suppress(OSError):
            self.stdin.close()

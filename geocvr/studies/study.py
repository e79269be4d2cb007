"""Run many cases over the same seeds, in parallel, and reuse the runs that are stored."""

from __future__ import annotations

import math
import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self, TypeAlias

import pandas as pd

from geocvr._core import checks
from geocvr._core.errors import GeocvrError, SettingsError
from geocvr._core.files import PathLike
from geocvr._core.notes import WARNING, Collector, note, notes_of, progress_bar, status, warn
from geocvr._core.text import count
from geocvr.network.load import Place, load_network
from geocvr.simulation.inputs import check_settings
from geocvr.simulation.settings import Keywords
from geocvr.studies.arguments import check_names, check_seeds, check_size
from geocvr.studies.cases import Case, CaseLoader
from geocvr.studies.choices import Choice
from geocvr.studies.execution.folder import SweepFolder
from geocvr.studies.execution.pools import Job, Pool, ProcessPool, SerialPool
from geocvr.studies.execution.precompile import precompile
from geocvr.studies.execution.worker import BY_HOUR, Outcome

if TYPE_CHECKING:
    import distributed

DaskClient: TypeAlias = "distributed.Client"
_MOST_WORKERS = 1024
_CGROUP = Path("/sys/fs/cgroup")


class Run(NamedTuple):
    """One case with one seed."""

    case: Case
    seed: int
    outcome: Outcome


class Study:
    """Makes runs with the `fixed` settings and whatever else each batch chooses.

    Use it in a ``with`` block, which ends the workers and shows each note or warning only once.
    Nothing is loaded before the first batch, and that batch must name every demand and every set of
    trips that later ones use. With `by_hour`, the metrics include the totals of each hour.
    """

    def __init__(
        self,
        place: Place,
        fixed: Keywords,
        *,
        seeds: int | Iterable[int],
        workers: int | None,
        client: DaskClient | None,
        out: PathLike | None,
        progress: bool | None,
        by_hour: bool = False,
    ) -> None:
        check_names(fixed)
        self.seeds = check_seeds(seeds)
        self._workers = _check_machines(workers, client)
        self._place, self._fixed, self._client = place, fixed, client
        self._out, self._progress = out, progress
        self._extras = {BY_HOUR: True} if by_hour else {}
        self._loader: CaseLoader | None = None
        self._folder: SweepFolder | None = None
        self._pool: Pool | None = None
        self._outcomes: dict[tuple[object, ...], Outcome] = {}
        self._compiled: set[object] = set()
        self._collected = Collector(once=True)

    def __enter__(self) -> Self:
        self._collected.__enter__()
        return self

    def __exit__(self, kind: type[BaseException] | None, *error: object) -> None:
        self._collected.__exit__()
        if self._pool is not None:
            self._pool.close()
        if kind is KeyboardInterrupt:
            status(f"Stopped. {self._describe_kept()}")

    @property
    def notes(self) -> list[str]:
        """The notes and warnings of the inputs, and those that were given within the block."""
        inputs = [] if self._loader is None else self._loader.shared
        return list(dict.fromkeys([*notes_of(*inputs), *self._collected.notes]))

    def report(self, runs: list[Run]) -> None:
        """Pass on each kind of note, warning and failure once. If every run failed, raise."""
        if all(run.outcome.error is not None for run in runs):
            raise_failure(runs)
        for text in {
            _kind(text): text for run in runs[::-1] for text in run.outcome.notes
        }.values():
            note(text)
        given = set(self._collected.notes)  # as the settings were checked, and again by each run
        said: dict[tuple[bool, str], list[tuple[Run, str]]] = {}
        for run in runs:
            error = run.outcome.error
            for text in run.outcome.warnings if error is None else [error]:
                if WARNING + text not in given:
                    found = said.setdefault((error is not None, _kind(text)), [])
                    found += [(run, text)] * (not found or found[-1][0] is not run)
        for (failed, _), found in said.items():
            (first, text), verb = found[0], "failed" if failed else "warned"
            share = f"{len(found):,} of {len(runs):,} runs"
            warn(f"{share} {verb}, first with {_describe_run(first)}. {text}")

    def cases(self, batch: Sequence[Mapping[str, Choice]]) -> list[Case]:
        """Return a case for each set of choices, or raise for the first that cannot run."""
        for chosen in batch:
            check_settings({**self._fixed, **{name: each.value for name, each in chosen.items()}})
        if self._loader is None:
            self._folder = None if self._out is None else SweepFolder(self._out)
            network, fixed = load_network(self._place), self._fixed
            if self._folder is not None and not {"demand", "trips"} & {*fixed, *batch[0]}:
                fixed = {**fixed, "demand": self._folder.default_demand(network)}
            self._loader = CaseLoader(network, fixed)
        cases = [self._loader.case(chosen) for chosen in batch]
        if self._folder is not None:
            for case in cases:
                self._folder.check(case)
        return cases

    def run(
        self, batch: Sequence[Mapping[str, Choice]], seeds: list[int] | None = None
    ) -> list[Run]:
        """Return the runs of each set of choices in turn, by default with all the seeds."""
        seeds = seeds or self.seeds
        check_size(len(batch) * len(seeds))
        cases = self.cases(batch)
        missing = [
            (case, [seed for seed in seeds if not self._is_finished(case, seed)]) for case in cases
        ]
        self._run_missing([pair for pair in missing if pair[1]], len(cases) * len(seeds))
        return [
            Run(case, seed, self._outcomes[_key(case, seed)]) for case in cases for seed in seeds
        ]

    def _describe_kept(self) -> str:
        if self._folder is None:
            return "No run was kept. To keep each run as it ends, pass a folder as `out`."
        return (
            f"{self._folder.path} keeps {count(self._folder.count_runs(), 'finished run')}. Repeat "
            "this to go on from there."
        )

    def _is_finished(self, case: Case, seed: int) -> bool:
        stored = None if self._folder is None else self._folder.find(case, seed)
        if stored is not None:
            self._outcomes[_key(case, seed)] = stored
        return _key(case, seed) in self._outcomes

    def _run_missing(self, missing: list[tuple[Case, list[int]]], total: int) -> None:
        needed = sum(len(seeds) for _, seeds in missing)
        if not needed:
            return
        if self._folder is not None and needed < total:
            status(f"Found {total - needed:,} of {total:,} runs in {self._folder.path}.")
        jobs = [Job(case.settings | self._extras, seeds) for case, seeds in missing]
        finished = self._pool_for(needed).run(jobs, partial(precompile, jobs, self._compiled))
        with closing(finished), progress_bar(needed, "run", self._progress) as bar:
            for number, seed, outcome in finished:
                case = missing[number][0]
                self._outcomes[_key(case, seed)] = outcome
                if self._folder is not None and outcome.error is None:
                    self._folder.store(case, seed, outcome)
                bar.update()

    def _pool_for(self, needed: int) -> Pool:
        assert self._loader is not None
        shared = self._loader.shared
        if self._pool is not None:
            return self._pool
        if self._client is not None:
            from geocvr.studies.execution.dask_pool import DaskPool

            self._pool = DaskPool(shared, self._client)
        elif self._workers == 1 or (self._workers is None and min(needed, _cores()) == 1):
            return SerialPool(shared)
        else:
            self._pool = ProcessPool(shared, self._workers or _cores())
        return self._pool


def run_table(runs: list[Run]) -> pd.DataFrame:
    """Return a row a run: the varied settings, the seed, the metrics and the error."""
    labels = pd.DataFrame([{**run.case.labels, "seed": run.seed} for run in runs])
    metrics = pd.DataFrame([run.outcome.metrics for run in runs], labels.index, dtype=float)
    errors = pd.Series([run.outcome.error for run in runs], dtype="string", name="error")
    return pd.concat([labels, metrics, errors], axis="columns")


def raise_failure(runs: list[Run]) -> None:
    """Raise the error of the first run that failed, if one did."""
    for run in runs:
        if run.outcome.error is not None:
            raise GeocvrError(f"The run with {_describe_run(run)} failed. {run.outcome.error}")


def check_workers(workers: int | None) -> int | None:
    """Return a valid number of processes, or None for one on each core."""
    return None if workers is None else checks.whole("workers", workers, 1, _MOST_WORKERS)


def _describe_run(run: Run) -> str:
    return ", ".join(f"{k}={v}" for k, v in {**run.case.texts, "seed": run.seed}.items())


def _kind(text: str) -> str:
    """Return a message without its figures, so that those which differ only in them are one."""
    return re.sub(r"\d[\d.,]*", "0", text)


def _key(case: Case, seed: int) -> tuple[object, ...]:
    return (seed, *sorted(case.texts.items()))


def _cores() -> int:
    """Return the cores that this process may use, within any container's quota."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # no such version of control groups, or no quota
            quota, period = map(
                int, " ".join((_CGROUP / each).read_text() for each in names).split()
            )
            return min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


def _check_machines(workers: int | None, client: DaskClient | None) -> int | None:
    if client is None:
        return check_workers(workers)
    if workers is not None:
        raise SettingsError("Pass workers or a Dask client (--scheduler), not both.")
    if getattr(client, "status", None) != "running":
        raise SettingsError(
            f"client must be an open distributed.Client, as in Client(address), not {client!r}."
        )
    return None

"""Simulate every combination of some settings, over the same seeds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from geocvr._core.errors import SettingsError
from geocvr._core.files import PathLike, as_path, write_csv
from geocvr._core.notes import attach
from geocvr.network.load import Place
from geocvr.studies.arguments import check_names, combinations
from geocvr.studies.choices import choices
from geocvr.studies.study import DaskClient, Study, run_table
from geocvr.studies.summary import summarize


def sweep(
    place: Place,
    *,
    vary: Mapping[str, Any],
    seeds: int | Iterable[int] = 30,
    workers: int | None = None,
    client: DaskClient | None = None,
    out: PathLike | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Simulate every combination of the values in `vary`, with each seed.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes.
    vary
        Maps settings of :func:`simulate` to their values: a list, or a dict from your own labels
        to the values.
    seeds
        A count, which means the seeds from 0, or a list. One seed gives every policy the same
        requests and start positions.
    workers
        The number of processes; by default, one for each core. With 1, runs take place in this
        process.
    client
        A ``distributed.Client``, to run on its Dask cluster.
    out
        A folder that keeps each run as it ends, and then ``runs.csv`` and ``summary.csv``. Another
        call makes only the runs that are missing, and refuses a folder made from other inputs.
    progress
        Show a progress bar. By default, one appears in terminals and notebooks.
    **settings
        The settings of :func:`simulate` that stay the same.

    Returns
    -------
    pandas.DataFrame
        A row a run: the varied settings, ``seed``, the metrics, and ``error``, which is missing
        unless the run failed. ``attrs["notes"]`` lists the notes and warnings, if there are any.

    Examples
    --------
    >>> runs = sweep("demo", vary={"fleet": [10, 20]}, seeds=2, rates=[30], workers=1)
    >>> runs[["fleet", "seed"]].to_numpy().tolist()
    [[10, 0], [10, 1], [20, 0], [20, 1]]
    """
    if not isinstance(vary, Mapping):
        raise SettingsError(
            f'vary must map settings to their values, as in {{"fleet": [100, 200]}}, not {vary!r}.'
        )
    check_names(vary)
    batch = combinations({name: choices(name, values) for name, values in vary.items()}, settings)
    with Study(
        place, settings, seeds=seeds, workers=workers, client=client, out=out, progress=progress
    ) as study:
        runs = study.run(batch)
        table = run_table(runs)
        write_runs(table, out)
        study.report(runs)
    return attach(table, study.notes)


def write_runs(table: pd.DataFrame, out: PathLike | None) -> None:
    """Write the runs and their summary to a study's folder, if it has one and any run ended."""
    if out is not None and table["error"].isna().any():
        write_csv(table, as_path(out) / "runs.csv")
        write_csv(summarize(table), as_path(out) / "summary.csv")

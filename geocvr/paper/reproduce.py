"""Run the experiments of Zhu et al. (2024) on any place and demand, and chart them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pandas as pd

from geocvr._core import checks, limits
from geocvr._core.files import PathLike, as_path, write_csv
from geocvr._core.notes import status
from geocvr.network.load import Place
from geocvr.paper import charts
from geocvr.paper.experiments import Experiments, densities, hellinger, streets_km, trajectories
from geocvr.studies.arguments import reject_settings
from geocvr.studies.study import DaskClient, Study, run_table
from geocvr.viz.charts.figure import save_figure
from geocvr.viz.charts.tuning_chart import tuning_figure


def reproduce(
    place: Place = None,
    *,
    out: PathLike,
    quick: bool = False,
    fleet: int = 150,
    gamma: float = 0.5,
    seeds: int | Iterable[int] | None = None,
    workers: int | None = None,
    client: DaskClient | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> dict[str, pd.DataFrame]:
    """Run the paper's experiments, and write each as a CSV file and a chart.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes. By default, Luohu and Futian in Shenzhen.
    out
        The folder to write to. Its ``sweep`` keeps every run, so another call makes only those
        that are missing.
    quick
        Try fewer values, with 3 seeds in place of 30.
    fleet, gamma
        The scenario of the tables. The experiment on the fleet runs from 2/3 of it to twice it.
    seeds, workers, client, progress, **settings
        As for :func:`sweep`. The experiments set `policy` and `control_period` themselves.

    Returns
    -------
    dict
        The tables by the names of their files: ``densities``, ``hellinger``, ``trajectories``,
        ``policies``, ``holding``, ``timeline``, ``control_period``, ``tuning``, ``gamma_fleet``
        and ``runs``.
    """
    reject_settings(settings, "reproduce", "policy", "control_period")
    quick, folder = checks.flag("quick", quick), as_path(out)
    fleet = checks.whole("fleet", fleet, 1, limits.FLEET // 2)
    gamma = checks.number("gamma", gamma, 0, 1)
    seeds = (3 if quick else 30) if seeds is None else seeds
    parallelism: dict[str, Any] = {"workers": workers, "client": client}
    tables = {}
    with Study(
        place, settings, seeds=seeds, out=folder / "sweep", progress=progress, **parallelism
    ) as study:
        experiments = Experiments(study, fleet, gamma, quick)
        experiments.check()
        case = experiments.case()
        network, demand = case.settings["place"], case.settings["demand"]
        streets = streets_km(network)
        caption = f"{network.name}. Roads: {network.source}. Demand: {demand.source}."
        steps: dict[str, tuple[Callable[[], pd.DataFrame], Callable[..., Any]]] = {
            "densities": (partial(densities, demand), partial(charts.density_figure, streets)),
            "hellinger": (partial(hellinger, demand), charts.hellinger_figure),
            "trajectories": (
                partial(trajectories, case, study.seeds[0]),
                partial(charts.trajectory_figure, streets),
            ),
            "policies": (experiments.policies, charts.policy_figure),
            "holding": (experiments.holding, charts.policy_figure),
            "timeline": (experiments.timeline, charts.timeline_figure),
            "control_period": (experiments.control_period, charts.period_figure),
            "tuning": (experiments.tuning, tuning_figure),
            "gamma_fleet": (experiments.gamma_fleet, charts.band_figure),
        }
        for number, (name, (measure, draw)) in enumerate(steps.items(), 1):
            if progress is not False:
                status(f"Experiment {number} of {len(steps)}: {name}.")
            tables[name] = measure()
            write_csv(tables[name], folder / f"{name}.csv")
            figure = draw(tables[name])
            charts.add_caption(figure, caption)
            save_figure(figure, folder / f"{name}.png")
        runs = list(experiments.runs.values())
        tables["runs"] = run_table(runs)
        write_csv(tables["runs"], folder / "runs.csv")
        study.report(runs)
    return tables

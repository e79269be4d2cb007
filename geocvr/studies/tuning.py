"""Tune the settings of CVR-PI (Zhu et al. 2024, appendix B)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from geocvr._core import checks
from geocvr._core.errors import SettingsError
from geocvr._core.files import PathLike, as_path, write_csv
from geocvr._core.notes import note
from geocvr.network.load import Place
from geocvr.policies.cvr import CVRPI
from geocvr.policies.names import as_policy, policy_label
from geocvr.simulation.settings import PAPER_FLEET, Keywords
from geocvr.studies.choices import Choice, choices
from geocvr.studies.study import DaskClient, Run, Study, raise_failure, run_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GAINS = (0.05, 0.1, 0.2, 0.4, 0.8)
_CRITERIA = ["mean_system_time_s", "rebalancing_km"]


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """What :func:`tune_pi` found.

    Attributes
    ----------
    policy
        The tuned policy.
    curve
        A row for each ``setting`` and ``value`` that was tried: ``theta``, whether the value was
        ``chosen``, and the mean of each metric over the seeds.
    """

    policy: CVRPI
    curve: pd.DataFrame

    def plot(self) -> Figure:
        """Draw θ and its two parts for each setting.

        Returns
        -------
        matplotlib.figure.Figure
            A column of three charts for each setting.
        """
        from geocvr.viz.charts.tuning_chart import tuning_figure

        return tuning_figure(self.curve)

    def __repr__(self) -> str:
        shown = self.curve[["setting", "value", *_CRITERIA, "theta", "chosen"]].round(2)
        return f"Tuned: {policy_label(self.policy)}\n{shown.to_string(index=False)}"


def tune_pi(
    place: Place,
    *,
    policy: CVRPI | str | None = None,
    reference: Iterable[float] | None = None,
    kp: Iterable[float] | None = None,
    ki: Iterable[float] | None = None,
    threshold: Iterable[float] | None = None,
    seeds: int | Iterable[int] = 10,
    workers: int | None = None,
    client: DaskClient | None = None,
    out: PathLike | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Tuning:
    """Tune CVR-PI to a scenario: its reference, kp, ki and hold-all threshold, one after another.

    Each takes the value with the least θ: the mean system time plus the mean rebalancing distance,
    each scaled to run from 0 to 1 over the values tried. A tie keeps the value nearest the start.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes.
    policy
        The CVR-PI to start from, such as ``"cvr_pi:method=graph"``. By default the paper's, with
        its reference and threshold scaled to the fleet like the values below.
    reference, kp, ki, threshold
        The values to try; a list of one fixes a setting. By default the gains double from 0.05 to
        0.8. For 150 vehicles the reference runs from 30 to 120 and the threshold from 60 to 150,
        and both grow with the square root of the fleet, as the controller's input does.
    seeds, workers, client, out, progress, **settings
        As for :func:`sweep`. `out` also gets ``tuning.csv``.

    Returns
    -------
    Tuning
        With the tuned ``policy``, and the ``curve`` behind it.

    Examples
    --------
    >>> values = {"reference": [30, 50], "kp": [0.2], "ki": [0.4], "threshold": [20]}
    >>> tune_pi("demo", **values, fleet=20, rates=40, seeds=1, workers=1).policy.kp
    0.2
    """
    start = CVRPI() if policy is None else as_policy(policy)
    if not isinstance(start, CVRPI):
        raise SettingsError(f"tune_pi tunes cvr_pi, not {policy_label(start)}. Try sweep for that.")
    given = {"reference": reference, "kp": kp, "ki": ki, "threshold": threshold}
    own = {
        name: [checks.number(name, each.value) for each in choices(name, values)]
        for name, values in given.items()
        if values is not None
    }
    with Study(
        place, settings, seeds=seeds, workers=workers, client=client, out=out, progress=progress
    ) as study:
        [case] = study.cases([{"policy": Choice(policy_label(start), start)}])
        start = usual_start(case.fleet) if policy is None else start
        fixed: Keywords = {name: each[0] for name, each in own.items() if len(each) == 1}
        start = replace(start, **fixed)
        found, runs = tune(study, start, usual_values(case.fleet) | own, {}, study.seeds)
        if out is not None:
            write_csv(found.curve, as_path(out) / "tuning.csv")
        study.report(runs)
    return found


def usual_start(fleet: int) -> CVRPI:
    """Return the paper's policy, with its levels scaled to `fleet`."""
    paper = CVRPI()
    return CVRPI(reference=_level(paper.reference, fleet), threshold=_level(paper.threshold, fleet))


def usual_values(fleet: int) -> dict[str, list[float]]:
    """Return the values to try for each setting, in the order of tuning."""
    return {
        "reference": [_level(level, fleet) for level in range(30, 121, 10)],
        "kp": list(_GAINS),
        "ki": list(_GAINS),
        "threshold": [_level(level, fleet) for level in range(60, 151, 15)],
    }


def tune(
    study: Study,
    policy: CVRPI,
    values: Mapping[str, list[float]],
    others: Mapping[str, Choice],
    seeds: list[int],
) -> tuple[Tuning, list[Run]]:
    """Tune each setting in `values` in turn, and return the runs too."""
    stages = []
    every: list[Run] = []
    for name, tried in values.items():
        candidates = [replace(policy, **{name: value}) for value in tried]  # type: ignore[arg-type]
        batch = [{**others, "policy": Choice(policy_label(each), each)} for each in candidates]
        runs = study.run(batch, seeds)
        raise_failure(runs)
        metrics = run_table(runs).groupby("policy", sort=False)[list(runs[0].outcome.metrics)]
        stage = metrics.mean().reset_index(drop=True)
        scores = theta(stage)
        distances = [abs(value - getattr(policy, name)) for value in tried]
        best = min(range(len(tried)), key=lambda row: (round(scores[row], 9), distances[row]))
        if len(tried) > 1 and not scores.any():
            note(f"Every {name} that was tried gives the same result here.")
        head = {"setting": name, "value": tried, "theta": scores, "chosen": stage.index == best}
        stages.append(pd.concat([pd.DataFrame(head), stage], axis="columns"))
        policy, every = candidates[best], every + runs
    return Tuning(policy, pd.concat(stages, ignore_index=True)), every


def theta(means: pd.DataFrame) -> pd.Series:
    """Return the paper's criterion for each row. A metric that never changes adds nothing."""
    above = means[_CRITERIA] - means[_CRITERIA].min()
    return (above / above.max().replace(0, 1)).sum(axis="columns")


def _level(papers: float, fleet: int) -> float:
    return round(papers * math.sqrt(fleet / PAPER_FLEET), 1)

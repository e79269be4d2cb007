"""Compare policies, matching rules or other alternatives on the same requests."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from geocvr._core import checks
from geocvr._core.errors import SettingsError
from geocvr._core.files import PathLike, as_path, write_csv, write_text
from geocvr._core.notes import attach
from geocvr.network.load import Place
from geocvr.policies.names import as_policy
from geocvr.policies.targets import Matcher, PolicyLike
from geocvr.simulation.settings import DEFAULTS, Keywords
from geocvr.studies.arguments import check_names, reject_settings
from geocvr.studies.choices import Choice, choices, label_of
from geocvr.studies.execution.input_digests import policy_identity
from geocvr.studies.format_table import format_table
from geocvr.studies.study import DaskClient, Study, run_table
from geocvr.studies.summary import interval, summarize
from geocvr.studies.sweep import write_runs

Policies: TypeAlias = Iterable[PolicyLike] | Mapping[str, PolicyLike]
"""A list of policies, or a dict of them by label."""


def compare(
    place: Place,
    *,
    policies: Policies | None = None,
    alternatives: Mapping[str, Mapping[str, Any]] | None = None,
    baseline: PolicyLike | Matcher | None = None,
    seeds: int | Iterable[int] = 30,
    workers: int | None = None,
    client: DaskClient | None = None,
    out: PathLike | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Run policies or other alternatives with the same seeds, and measure each against a baseline.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes.
    policies
        A list of what :func:`simulate` takes as `policy`, or a dict from your own labels to such.
        To compare matching rules instead, pass such a list or dict as `matching`.
    alternatives
        In place of those, a dict from labels to any settings, as in
        ``{"single": {}, "pooled": {"seats": 4}}``. They replace those that all share.
    baseline
        One of those or its label, or a further policy or rule. By default, the first.
    seeds, workers, client, out, progress, **settings
        As for :func:`sweep`. `out` also gets the result as ``comparison.csv``, and the tables of
        :func:`format_table` as ``comparison.md`` and ``comparison.tex``.

    Returns
    -------
    pandas.DataFrame
        A row for each ``policy`` (or ``matching``, or ``alternative``) and ``metric``, the baseline
        first: ``runs``, ``mean``, ``low`` and ``high`` as in :func:`summarize`, and the mean
        ``difference`` from the baseline, seed by seed, with its 95% interval from
        ``difference_low`` to ``difference_high``.
        ``attrs["notes"]`` lists the notes and warnings, if there are any.

    Examples
    --------
    >>> small = {"fleet": 20, "rates": 40, "seeds": 2, "workers": 1}
    >>> table = compare("demo", policies=["do_nothing", "cvr"], **small)
    >>> table.query("metric == 'mean_wait_s'")["policy"].tolist()
    ['do_nothing', 'cvr']
    """
    column, listed = alternatives_of(policies, alternatives, baseline, settings)
    with Study(
        place, settings, seeds=seeds, workers=workers, client=client, out=out, progress=progress
    ) as study:
        runs = study.run(list(listed.values()))
        rows = run_table(runs)
        rows = rows.iloc[:, rows.columns.get_loc("seed") :]
        rows.insert(0, column, [label for label in listed for _ in study.seeds])
        write_runs(rows, out)
        study.report(runs)
    table, by_seed = summarize(rows), rows.set_index([column, "seed"])
    base = by_seed.loc[next(iter(listed))]
    differences = pd.DataFrame(
        interval(by_seed.loc[label][metric] - base[metric])
        for label, metric in zip(table[column], table["metric"], strict=True)
    )
    table["difference"] = differences["mean"]
    table["difference_low"], table["difference_high"] = differences["low"], differences["high"]
    if out is not None:
        write_csv(table, as_path(out) / "comparison.csv")
        for format, suffix in (("markdown", "md"), ("latex", "tex")):
            write_text(format_table(table, format) + "\n", as_path(out) / f"comparison.{suffix}")
    return attach(table, study.notes)


def alternatives_of(
    policies: Policies | None,
    alternatives: Mapping[str, Mapping[str, Any]] | None,
    baseline: Any,  # a policy, a matching rule or a label, as the others decide
    settings: Keywords,
) -> tuple[str, dict[str, dict[str, Choice]]]:
    """Return what is compared, and each one's own settings by label, with the baseline first.

    A list of matching rules is taken out of `settings`.
    """
    rules = settings.get("matching")
    has_rules = isinstance(rules, list | tuple | Mapping)
    if (policies is not None) + (alternatives is not None) + has_rules != 1:
        raise SettingsError(
            'compare takes one of policies=["do_nothing", "cvr"], matching=["fcfs", "lookahead"] '
            "and alternatives= (--policy, --matching or --vary, with several values)."
        )
    if policies is not None:
        reject_settings(settings, "compare", "policy")
        return "policy", {c.label: {"policy": c} for c in baseline_first(policies, baseline)}
    if alternatives is None:
        rules = dict(choices("matching", settings.pop("matching")))
        if baseline is not None and baseline not in (*rules, *rules.values()):
            rules[label_of("matching", baseline)] = baseline
        baseline = next((label for label, rule in rules.items() if rule is baseline), baseline)
        alternatives = {label: {"matching": rule} for label, rule in rules.items()}
    if (
        not isinstance(alternatives, Mapping)
        or len(alternatives) < 2
        or not all(isinstance(each, Mapping) for each in alternatives.values())
    ):
        raise SettingsError(
            'Give two or more, as in alternatives={"single": {}, "pooled": {"seats": 4}}.'
        )
    own = {str(label): each for label, each in alternatives.items()}
    first = checks.choice("baseline", next(iter(own)) if baseline is None else str(baseline), own)
    names = list(dict.fromkeys(name for each in own.values() for name in each))
    check_names(names)
    usual = {name: settings.pop(name, DEFAULTS[name]) for name in names}
    return "matching" if has_rules else "alternative", {
        label: {name: Choice(label, value) for name, value in (usual | dict(own[label])).items()}
        for label in dict.fromkeys([first, *own])
    }


def baseline_first(policies: Policies, baseline: PolicyLike | None) -> list[Choice]:
    """Return the labelled policies, with the baseline moved or added to the front."""
    listed = choices("policy", policies)
    if baseline is not None:
        first = next((each for each in listed if baseline in (each.label, each.value)), None)
        if first is None:
            label = label_of("policy", baseline)
            first = next((each for each in listed if each.label == label), Choice(label, baseline))
            if policy_identity(as_policy(first.value)) != policy_identity(as_policy(baseline)):
                raise SettingsError(
                    f"The baseline and another policy are both called {label}. Put both in "
                    "policies, and name the baseline by its label."
                )
        listed = [first, *(each for each in listed if each is not first)]
    if len(listed) < 2:
        raise SettingsError(
            'There must be two policies or more, as in policies=["do_nothing", "cvr"] '
            "(--policy do_nothing --policy cvr)."
        )
    return listed

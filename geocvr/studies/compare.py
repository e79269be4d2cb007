"""Compare policies on the same requests."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from geocvr._core.errors import SettingsError
from geocvr._core.files import PathLike, as_path, write_csv, write_text
from geocvr._core.notes import attach, notes_of
from geocvr.network.load import Place
from geocvr.policies.names import as_policy
from geocvr.policies.targets import PolicyLike
from geocvr.studies.arguments import reject_settings
from geocvr.studies.choices import Choice, choices, label_of
from geocvr.studies.execution.input_digests import policy_identity
from geocvr.studies.format_table import format_table
from geocvr.studies.study import DaskClient
from geocvr.studies.summary import interval, summarize
from geocvr.studies.sweep import sweep

Policies: TypeAlias = Iterable[PolicyLike] | Mapping[str, PolicyLike]
"""A list of policies, or a dict of them by label."""


def compare(
    place: Place,
    *,
    policies: Policies,
    baseline: PolicyLike | None = None,
    seeds: int | Iterable[int] = 30,
    workers: int | None = None,
    client: DaskClient | None = None,
    out: PathLike | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Run several policies with the same seeds, and measure how each differs from a baseline.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes.
    policies
        A list of what :func:`simulate` takes as `policy`, or a dict from your own labels to such.
    baseline
        One of `policies` or its label, or a further policy. By default, the first.
    seeds, workers, client, out, progress, **settings
        As for :func:`sweep`. `out` also gets the result as ``comparison.csv``, and the tables of
        :func:`format_table` as ``comparison.md`` and ``comparison.tex``.

    Returns
    -------
    pandas.DataFrame
        A row for each ``policy`` and ``metric``, the baseline first: ``runs``, ``mean``, ``low``
        and ``high`` as in :func:`summarize`, and the mean ``difference`` from the baseline, seed
        by seed, with its 95% interval from ``difference_low`` to ``difference_high``.
        ``attrs["notes"]`` lists the notes and warnings, if there are any.

    Examples
    --------
    >>> small = {"fleet": 20, "rates": 40, "seeds": 2, "workers": 1}
    >>> table = compare("demo", policies=["do_nothing", "cvr"], **small)
    >>> table.query("metric == 'mean_wait_s'")["policy"].tolist()
    ['do_nothing', 'cvr']
    """
    reject_settings(settings, "compare", "policy")
    listed = dict(baseline_first(policies, baseline))
    runs = sweep(
        place,
        vary={"policy": listed},
        seeds=seeds,
        workers=workers,
        client=client,
        out=out,
        progress=progress,
        **settings,
    )
    table, by_seed = summarize(runs), runs.set_index(["policy", "seed"])
    base = by_seed.loc[next(iter(listed))]
    differences = pd.DataFrame(
        interval(by_seed.loc[policy][metric] - base[metric])
        for policy, metric in zip(table["policy"], table["metric"], strict=True)
    )
    table["difference"] = differences["mean"]
    table["difference_low"], table["difference_high"] = differences["low"], differences["high"]
    if out is not None:
        write_csv(table, as_path(out) / "comparison.csv")
        for format, suffix in (("markdown", "md"), ("latex", "tex")):
            write_text(format_table(table, format) + "\n", as_path(out) / f"comparison.{suffix}")
    return attach(table, notes_of(runs))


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

"""The commands that make many runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import geocvr
from geocvr._core.errors import GeocvrError, SettingsError
from geocvr.cli.options import (
    Answer,
    Data,
    Format,
    Given,
    Reading,
    SettingOptions,
    option,
    switch,
    usage,
)
from geocvr.cli.prices import Prices
from geocvr.simulation.settings import Keywords

if TYPE_CHECKING:
    from geocvr import Network, Result

_SEEDS_HELP = "A count, or seeds such as 3,7 or 100-129."
_RESUME_HELP = "Keep each run here, so that the same command resumes."
_CONNECT_S = 10


@dataclass
class Runs:
    """How many runs to make, and where they take place."""

    seeds: Annotated[str | None, option("N", _SEEDS_HELP, "30")] = None
    workers: Annotated[str | None, option("N", "Processes to run at once.", "all cores")] = None
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None


@dataclass
class FewerRuns(Runs):
    """The same, for a search."""

    seeds: Annotated[str | None, option("N", _SEEDS_HELP, "10")] = None


@dataclass
class PaperFormat(Format):
    """How a comparison is printed."""

    markdown: Annotated[bool, switch("--markdown", "Print a table for a paper.")] = False
    latex: Annotated[bool, switch("--latex", "Print that table as LaTeX.")] = False
    differences: Annotated[
        bool, switch("--differences", "In it, show differences from the baseline.")
    ] = False


@dataclass
class Sizing:
    """What a fleet must achieve, and under which policies."""

    completion_rate: Annotated[
        str | None, option("SHARE", "The least share of requests to serve, such as 0.95.")
    ] = None
    mean_wait_s: Annotated[str | None, option("SECONDS", "The longest mean wait.")] = None
    max_fleet: Annotated[str | None, option("N", "The largest fleet to try.", "5000")] = None
    policy: Annotated[
        list[str] | None,
        option(
            "NAME", f"{usage('policy')} Give several to size each.", "cvr", "--policy", "--policies"
        ),
    ] = None
    baseline: Annotated[
        str | None,
        option("NAME", "The policy to count saved vehicles against. With several, do_nothing."),
    ] = None


def compare(
    *,
    data: Data,
    policy: Annotated[
        list[str] | None,
        option(
            "NAME", f"{usage('policy')} Give several to compare.", None, "--policy", "--policies"
        ),
    ] = None,
    vary: Annotated[
        list[str] | None, option("NAME=A,B", "Compare the values of another setting.")
    ] = None,
    baseline: Annotated[
        str | None, option("NAME", "The one to measure against.", "the first")
    ] = None,
    run: Annotated[Given, SettingOptions(without=("policy", "seed"))],
    prices: Prices,
    reading: Reading,
    runs: Runs,
    out: Annotated[str | None, option("FOLDER", f"{_RESUME_HELP} Write a report too.")] = None,
    style: PaperFormat,
) -> Answer:
    """Compare policies, matching rules or other settings on the same requests."""
    from geocvr._core.notes import note
    from geocvr.cli import inputs, output, parsing
    from geocvr.studies.choices import as_text, choices
    from geocvr.studies.compare import baseline_first

    if style.markdown + style.latex + style.json + style.csv > 1:
        raise SettingsError("Pass only one of --markdown, --latex, --json and --csv.")
    values = _varied(vary or [])
    if "," in str(run.get("matching", "")):
        values["matching"] = parsing.several("matching", [str(run.pop("matching"))])
    if len(values) > 1 or (values and len(parsing.several("policy", policy or [])) > 1):
        raise SettingsError("compare takes several values of one setting. For more, use sweep.")
    if values and policy:
        run["policy"] = policy[0]
    if not values:
        first = None if baseline is None else parsing.setting("policy", baseline)
        listed = baseline_first(parsing.several("policy", policy or []), first)
    types = values.get("vehicle_types", [run.get("vehicle_types")])
    priced = prices.checked(*types, shown=out is not None)
    with open_study(runs, out) as study:
        network, settings, varied = inputs.load(data, reading, run, values)
        zones = (
            None if out is None else inputs.report_zones(data, reading, network, settings, values)
        )
        name = next(iter(values), "policy")
        if values:
            listed = choices(name, varied[name])
        own = {as_text(label): {name: value} for label, value in listed}
        which: Keywords = (
            {"alternatives": own, "baseline": baseline} if values else {"policies": dict(listed)}
        )
        table = geocvr.compare(network, **which, **study, **settings)
    table = table.rename(columns={"alternative": name})
    counts = table[table["metric"] == "requests"].set_index(name)["runs"]
    every = _seeds(runs.seeds or "30")
    failed = bool((counts < len(every)).any())
    if out is not None and not failed:
        from geocvr.viz.reports.result_report import write_report

        results = _one_run_each(network, [own[each] for each in counts.index], every[0], settings)
        write_report(
            results,
            study["out"] / "report.html",
            summary=table,
            seeds=every,
            zones=zones,
            prices=priced,
        )
        note(f"Wrote report.html, comparison.csv, .md and .tex, and runs.csv in {study['out']}.")
    if style.markdown or style.latex:
        kind = "latex" if style.latex else "markdown"
        return Answer(geocvr.format_table(table, kind, differences=style.differences), failed)
    return Answer(output.table_text(table, style) or output.comparison_text(table), failed)


def _varied(vary: list[str]) -> dict[str, list[Any]]:
    """Return the values of each ``--vary``."""
    from geocvr.cli import parsing
    from geocvr.studies.arguments import check_names

    values: dict[str, list[Any]] = {}
    for name, text in parsing.pairs("--vary", vary, "fleet=100,200"):
        check_names([name := name.replace("-", "_")])
        values.setdefault(name, []).extend(parsing.several(name, [text]))
    return values


def sweep(
    *,
    data: Data,
    vary: Annotated[
        list[str],
        option(
            "NAME=A,B",
            "A setting and its values; repeat for more. Rates and trip files come one to a --vary.",
        ),
    ],
    run: Annotated[Given, SettingOptions(without=("seed",))],
    reading: Reading,
    runs: Runs,
    out: Annotated[str | None, option("FOLDER", _RESUME_HELP)] = None,
    summary: Annotated[
        bool, switch("--summary", "Print means and 95% intervals, not each run.")
    ] = False,
    style: Format,
) -> Answer:
    """Run every combination of some settings."""
    from geocvr._core.notes import note
    from geocvr.cli import inputs, output

    values = _varied(vary)
    with open_study(runs, out) as study:
        loaded = inputs.load(data, reading, run, values)
        made = geocvr.sweep(loaded.network, vary=loaded.vary, **study, **loaded.settings)
    if out is not None:
        note(f"Wrote runs.csv and summary.csv in {study['out']}.")
    table = geocvr.summarize(made) if summary else made
    return Answer(
        output.table_text(table, style) or output.rows_text(table), made["error"].notna().any()
    )


def size_fleet(
    *,
    data: Data,
    sizing: Sizing,
    run: Annotated[Given, SettingOptions(without=("policy", "fleet", "seed"))],
    prices: Prices,
    reading: Reading,
    runs: FewerRuns,
    out: Annotated[str | None, option("FOLDER", f"{_RESUME_HELP} Write a report too.")] = None,
    style: Format,
) -> Answer:
    """Find the smallest fleet that meets a target."""
    from geocvr._core.notes import note
    from geocvr.cli import inputs, output, parsing
    from geocvr.policies.names import as_policy
    from geocvr.studies.fleet_size.answers import FleetSizes
    from geocvr.studies.fleet_size.sizing import check_targets
    from geocvr.viz.charts.figure import save_figure

    own: dict[str, Any] = check_targets(
        parsing.quantity(sizing.completion_rate, "share"),
        parsing.quantity(sizing.mean_wait_s, "seconds"),
    )
    if sizing.max_fleet is not None:
        own["max_fleet"] = parsing.quantity(sizing.max_fleet, "count")
    policies = parsing.several("policy", sizing.policy or [])
    for each in policies:
        as_policy(each)  # checked before the roads are loaded
    if policies:
        own |= {"policies": policies} if len(policies) > 1 else {"policy": policies[0]}
    if sizing.baseline is not None:
        own["baseline"] = parsing.setting("policy", sizing.baseline)
    priced = prices.checked(run.get("vehicle_types"), shown=out is not None)
    with open_study(runs, out) as study:
        network, settings, _ = inputs.load(data, reading, run)
        zones = None if out is None else inputs.report_zones(data, reading, network, settings)
        found = geocvr.size_fleet(network, **own, **study, **settings)
    if out is not None:
        save_figure(found.plot(), study["out"] / "curve.png")
        found.report(study["out"] / "report.html", zones=zones, prices=priced)
        note(f"Wrote report.html, fleets.csv, curve.png, curve.csv and runs.csv in {study['out']}.")
    if isinstance(found, FleetSizes):
        every = {"fleets": found.table, "answer": repr(found), "curve": found.curve}
        text = output.json_text(every) if style.json else output.table_text(found.table, style)
        return Answer(text or repr(found), found.table["fleet"].isna().any())
    whole = {"fleet": found.fleet, "answer": repr(found), "curve": found.curve}
    whole |= {"low": found.low, "high": found.high}
    text = output.json_text(whole) if style.json else output.table_text(found.curve, style)
    text = text or f"{found!r}\n\n{output.curve_text(found.curve)}"
    return Answer(text, found.fleet is None)


def reproduce(
    *,
    data: Data,
    out: Annotated[str, option("FOLDER", f"For the tables and charts. {_RESUME_HELP}")],
    quick: Annotated[bool, switch("--quick", "Try fewer values, with 3 seeds.")] = False,
    run: Annotated[Given, SettingOptions(without=("policy", "seed", "control_period"), gamma=0.5)],
    reading: Reading,
    runs: Runs,
    style: Format,
) -> Answer:
    """Run the paper's experiments."""
    import pandas as pd

    from geocvr._core.notes import note
    from geocvr.cli import inputs, output

    with open_study(runs, out) as study:
        network, settings, _ = inputs.load(data, reading, run)
        tables = geocvr.reproduce(network, quick=quick, **study, **settings)
    note(f"Wrote {len(tables)} tables and {len(tables) - 1} charts in {study['out']}.")
    main = {name: tables[name] for name in ("policies", "holding")}
    both = pd.concat(main, names=["table"]).reset_index("table")
    text = output.json_text(main) if style.json else output.table_text(both, style)
    text = text or "\n\n".join(map(output.means_text, main.values()))
    return Answer(text, tables["runs"]["error"].notna().any())


@contextmanager
def open_study(runs: Runs, out: str | None) -> Iterator[dict[str, Any]]:
    """Yield the arguments that every study takes, checked. A Dask client lasts for the block."""
    from geocvr.cli import output, parsing
    from geocvr.studies.study import check_workers

    study: Keywords = {"workers": check_workers(parsing.quantity(runs.workers))}
    study["out"] = None if out is None else output.output_folder("--out", out)
    if runs.seeds is not None:
        study["seeds"] = _seeds(runs.seeds)
    if runs.scheduler is None:
        yield study
        return
    if runs.workers is not None:
        raise SettingsError("Pass --workers or --scheduler, not both.")
    with _connect(runs.scheduler) as client:
        yield study | {"client": client}


def _seeds(text: str) -> list[int]:
    from geocvr.cli import parsing
    from geocvr.studies.arguments import check_seeds

    return check_seeds(parsing.seeds(text))


def _connect(address: str) -> Any:
    from geocvr._core.notes import note

    try:
        from distributed import Client
    except ImportError as error:
        raise GeocvrError(
            '--scheduler needs Dask. In your clone of geocvr, run: pip install ".[dask]"'
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GeocvrError(
            f"Cannot reach a Dask scheduler at {address!r} ({error}). Start one with "
            "`dask scheduler`, and give its address, as in tcp://HOST:8786."
        ) from error
    if not client.nthreads():
        note(f"The cluster has no workers yet. Start some with `dask worker {address}`.")
    return client


def _one_run_each(
    network: "Network", listed: list[Keywords], seed: int, settings: Keywords
) -> "list[Result]":
    """Return a result with each of the `listed` settings. The sweep has given their warnings."""
    from geocvr._core.notes import unheard
    from geocvr.simulation.inputs import check_settings, load_inputs

    with unheard():
        settings = settings | {"seed": seed}
        if listed[0].keys() <= {"policy", "matching"}:  # which change none of the inputs
            settings = vars(load_inputs(network, check_settings(settings)))
        return [geocvr.simulate(network, **settings | own) for own in listed]

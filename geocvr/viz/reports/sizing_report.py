"""Chart the search for a fleet, and write its report."""

from collections.abc import Mapping
from functools import partial
from html import escape
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geocvr._core.files import PathLike, write_text
from geocvr._core.text import listing
from geocvr.io.zones import ZoneSource
from geocvr.simulation.results.metric_formats import METRICS
from geocvr.simulation.results.zone_totals import as_zones
from geocvr.studies.fleet_size.answers import FleetSize, FleetSizes, describe_range
from geocvr.studies.summary import summarize
from geocvr.viz import style
from geocvr.viz.charts import run_charts
from geocvr.viz.reports.costs import Costs
from geocvr.viz.reports.explanations import assumptions, measured_period
from geocvr.viz.reports.findings import sizing_finding
from geocvr.viz.reports.page import Report, chart_grid, policy_table, report_page
from geocvr.viz.reports.result_report import map_section
from geocvr.viz.reports.worst_served import WorstServed, worst_served_section

_CHARTED = ("completion_rate", "mean_wait_s", "rebalancing_km")
_RANGE = (
    "The fleets at which the better and the worse end of the 95% intervals meet the targets. More "
    "seeds make it narrower. The range of a saving sets the far ends of two ranges against each "
    "other."
)


def sizing_figure(sizes: Mapping[str, FleetSize]) -> Figure:
    """Return service and rebalancing against the fleet, with the targets and the answers."""
    return run_charts.draw(_panels(sizes, _CHARTED), columns=len(_CHARTED))


def write_sizing_report(
    sizes: FleetSizes, path: PathLike, zones: ZoneSource | None, prices: Mapping[str, Any] | None
) -> None:
    """Write one self-contained HTML page, atomically."""
    table, first = sizes.table, next(iter(sizes.values()))
    settings, seeds = first.settings, first.runs["seed"].unique().tolist()

    def with_range(name: str, low: str, high: str) -> list[str]:
        return [
            "–"
            if pd.isna(value)
            else f"<b>{METRICS['requests'].without_unit(value)}</b>"
            + f"<small>{describe_range(least, most)}</small>" * (len(seeds) > 1)
            for value, least, most in zip(table[name], table[low], table[high], strict=True)
        ]

    rows = {"Vehicles needed": with_range("fleet", "low", "high")}
    if len(sizes) > 1:
        rows["Vehicles saved"] = ["baseline", *with_range("saved", "saved_low", "saved_high")[1:]]
    rows |= {m.label: [m.text(x) for x in table[n]] for n, m in METRICS.items() if n in table}
    ranges = " Under each fleet is its 95% range." * (len(seeds) > 1)
    curves = chart_grid(_panels(sizes, (*_CHARTED, "utilization")))
    body = (
        f'<section><h2>Fleets</h2><p class="note">The service with each smallest fleet.{ranges} A '
        f"dash means that no fleet meets the targets.</p>{policy_table(sizes, rows)}</section>"
        f"<section><h2>Service by fleet</h2>{curves}"
        '<p class="note">Each dot is a fleet that was tried, and a ring marks the answer. Bands '
        "are 95% intervals.</p></section>"
    ) + _one_run_each(sizes, zones, prices)
    requests = first.runs["requests"].mean()
    assumed = assumptions(settings, requests, settings["demand"], settings["roads"])
    if settings["shifts"]:
        assumed["Service"] += " They are scaled so that the whole fleet works in the busiest hour."
    report = Report(
        {label: each.settings | {"fleet": each.fleet} for label, each in sizes.items()},
        subtitle=["Fleet size", measured_period(settings)],
        finding=sizing_finding(sizes),
        assumed=assumed,
        notes=[text for text in sizes.notes if text not in sizes.caveats],  # those open the page
        body=body,
        seeds=seeds,
        more_terms={"95% range": _RANGE} if len(seeds) > 1 else {},
    )
    write_text(report_page(report), path)


def _one_run_each(
    sizes: FleetSizes, zones: ZoneSource | None, prices: Mapping[str, Any] | None
) -> str:
    """Return the costs, the worst-served places and the map of each policy's fleet."""
    outlines = None if zones is None else as_zones(zones)
    try:
        results = [(label, each.result) for label, each in sizes.items()]
    except Exception as error:  # a user's policy may work only where the workers are
        return f'<p class="note">There is no map, as a run failed: {escape(str(error))}</p>'
    runs = {label: result for label, result in results if result is not None}
    if not runs:
        return ""
    fleets = listing([f"{each.settings['fleet']:,}" for each in runs.values()])
    which = f" <small>one run{' each' * (len(runs) > 1)}, with {fleets} vehicles</small>"
    worst = {label: WorstServed(result, outlines) for label, result in runs.items()}
    sections = Costs(runs, prices).section(which), worst_served_section(worst, which)
    return "".join(sections) + map_section(runs, outlines, which)


def _panels(sizes: Mapping[str, FleetSize], metrics: tuple[str, ...]) -> run_charts.Panels:
    return {METRICS[name].heading: partial(_curves, sizes, name) for name in metrics}


def _curves(sizes: Mapping[str, FleetSize], name: str, axes: Axes) -> None:
    """Draw one metric against the fleet. Far too small fleets would flatten what matters."""
    factor, answers = METRICS[name].factor, [each.fleet or 0 for each in sizes.values()]
    for (label, found), color in zip(sizes.items(), cycle(style.POLICY_COLORS)):
        rows = summarize(found.runs, by="fleet", metrics=name).set_index("fleet")
        smallest = rows.index[rows.index <= 0.6 * min(answers)].max()
        rows = factor * rows.loc[~(rows.index < smallest), ["mean", "low", "high"]]
        axes.fill_between(rows.index, rows["low"], rows["high"], color=color, alpha=0.15, lw=0)
        text = run_charts.short_label(label) + (f": {found.fleet:,}" if found.fleet else "")
        axes.plot(rows["mean"], ".-", color=color, label=text, markersize=5)
        if found.fleet is not None:
            axes.plot(found.fleet, rows["mean"][found.fleet], "o", mec=color, mfc="none", ms=10)
    if (target := next(iter(sizes.values())).targets.get(name)) is not None:
        axes.axhline(factor * target, color=style.MUTED, lw=1, linestyle="--", label="Target")
    axes.set_xlabel("Vehicles")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,.10g}")

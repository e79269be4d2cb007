"""Chart a service plan, and write its report."""

from collections.abc import Mapping
from functools import partial
from html import escape
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geocvr._core.files import PathLike, as_path, csv_text, write_text
from geocvr._core.notes import WARNING, in_callers_words
from geocvr._core.text import count
from geocvr.io.zones import ZoneSource
from geocvr.simulation.results.metric_formats import METRICS
from geocvr.simulation.results.zone_totals import as_zones
from geocvr.studies.planning.answer import ServicePlan
from geocvr.viz import style
from geocvr.viz.charts import run_charts
from geocvr.viz.maps.bundle import data_url
from geocvr.viz.reports.costs import Costs
from geocvr.viz.reports.explanations import assumptions, measured_period
from geocvr.viz.reports.page import Report, chart_grid, headline_tiles, report_page, row_table
from geocvr.viz.reports.worst_served import WorstServed

_BUSY, _IDLE, _DEMAND = "#4f7fae", "#c5d8ea", style.WAITING_COLOR
_TERMS = {
    "Vehicle-hour": "One vehicle with its driver on duty for an hour. Breaks are not planned.",
    "Busy": "Carrying a rider, or on the way to one, also just after a shift has ended.",
}


def plan_figure(plan: ServicePlan) -> Figure:
    """Return the figure of :meth:`ServicePlan.plot`."""
    return run_charts.draw(_panels(plan), columns=2)


def write_plan_report(
    plan: ServicePlan, path: PathLike, zones: ZoneSource | None, prices: Mapping[str, Any] | None
) -> None:
    """Write one self-contained HTML page, atomically."""
    as_path(path)
    result, settings = plan.result, plan.result.full_settings
    costs = Costs({"plan": result}, prices)
    worst = WorstServed(result, None if zones is None else as_zones(zones))
    which = " <small>in one run of the plan</small>"
    alerts = plan.problems.copy()
    if warnings := sum(text.startswith(WARNING) for text in plan.notes):
        alerts.append(f"Read the {count(warnings, 'warning')} below before you rely on this plan.")
    items = "".join(f'<li class="warning">{escape(in_callers_words(x))}</li>' for x in alerts)
    lead = (
        f'<ul class="notes alerts">{items}</ul>' * bool(items)
        + _headlines(plan)
        + f"<section><h2>Drivers and demand by hour</h2>{chart_grid(_panels(plan))}</section>"
        + f"{_roster(plan)}{costs.section(which)}{worst.section(which, times=False)}{_hours(plan)}"
    )
    requests = plan.hours["requests"].sum()
    report = Report(
        {settings["policy"]: settings},
        subtitle=["Service plan", measured_period(settings)],
        finding=" ".join(filter(None, [plan.summary, worst.place_sentence(), costs.sentence()])),
        lead=lead,
        assumed=assumptions(settings, requests, result.demand.source, result.network.source),
        notes=plan.notes,
        body="",
        seeds=plan.seeds,
        more_terms=_TERMS,
        has_intervals=False,
    )
    write_text(report_page(report), path)


def _headlines(plan: ServicePlan) -> str:
    on_duty, service = plan.hours["on_duty"], plan.service
    share, seconds = METRICS["completion_rate"].text, METRICS["mean_wait_s"].text
    return headline_tiles(
        [
            ("Vehicle-hours", f"{plan.vehicle_hours:,}", f"in {count(len(plan.shifts), 'shift')}"),
            (
                "Vehicles",
                f"{plan.fleet:,}",
                f"{on_duty.min():,} to {on_duty.max():,} on duty at once",
            ),
            (
                "Requests served",
                share(service["completion_rate"]),
                f"{share(service['hourly_completion_rate'])} in the worst hour",
            ),
            (
                "Mean wait",
                seconds(service["mean_wait_s"]),
                f"{seconds(plan.hours['mean_wait_s'].max())} in the slowest hour",
            ),
        ]
    )


def _roster(plan: ServicePlan) -> str:
    """Return a row for each kind of shift, with a bar for its hours, and the same as a file."""
    first, rows = int(plan.roster["start"][0][:2]), []
    offsets = (plan.roster["start"].str[:2].astype(int) - first) % 24
    span = min((offsets + plan.roster["hours"]).max(), 24)
    for offset, (start, end, hours, drivers) in zip(offsets, plan.roster.to_numpy(), strict=True):
        parts = [(offset, min(hours, span - offset)), (0, offset + hours - span)]
        bar = "".join(
            f'<i style="left:{left / span:.1%};width:{width / span:.1%}"></i>'
            for left, width in parts
            if width > 0
        )
        rows.append(
            [f"{start} to {end}", f"{hours}", f"{drivers:,}", f'<div class="bar">{bar}</div>']
        )
    file = data_url(csv_text(plan.roster).encode(), "text/csv")
    return (
        f'<section class="roster"><h2>Roster <small><a download="roster.csv" href="{file}">'
        f"Download as CSV</a></small></h2>{row_table(['Shift', 'Hours', 'Drivers', ''], rows)}"
        "</section>"
    )


def _hours(plan: ServicePlan) -> str:
    rows = [
        [
            str(row.Index),
            *(f"{each:,.0f}" for each in (row.on_duty, row.busy, row.requests)),
            "<b>missed</b>" * (not row.meets)
            + METRICS["completion_rate"].text(row.completion_rate),
            METRICS["mean_wait_s"].text(row.mean_wait_s),
        ]
        for row in plan.hours.itertuples()
    ]
    table = row_table(["From", "Drivers", "Busy", "Requests", "Served", "Mean wait"], rows)
    which = f"means of {count(len(plan.seeds), 'run')}"
    return (
        f'<section><h2>Hour by hour <small>{which}</small></h2>{table}<p class="note">The targets '
        "are for the average day. By chance alone, some days will fall short.</p></section>"
    )


def _panels(plan: ServicePlan) -> run_charts.Panels:
    return {
        "Drivers on duty, against requests": partial(_drivers, plan),
        "Requests served (%)": partial(_served, plan),
        "Mean wait (s)": partial(_waits, plan),
        "Drivers who begin a shift": partial(_starts, plan),
    }


def _drivers(plan: ServicePlan, axes: Axes) -> None:
    hours = plan.hours
    _bars(axes, plan, hours["on_duty"], color=_IDLE, label="On duty")
    _bars(
        axes, plan, hours["busy"].clip(upper=hours["on_duty"]), color=_BUSY, label="Of them, busy"
    )
    axes.plot([], [], ".-", color=_DEMAND, label="Requests (right)")
    right = axes.twinx()
    right.plot(np.arange(len(hours)) + 0.5, hours["requests"], ".-", color=_DEMAND)
    right.set_ylim(0, 1.15 * hours["requests"].max() + 1)
    right.set_frame_on(False)
    right.tick_params(colors=_DEMAND, labelsize=9, length=0)
    right.yaxis.set_major_formatter("{x:,.10g}")


def _served(plan: ServicePlan, axes: Axes) -> None:
    rates, target = 100 * plan.hours["completion_rate"], plan.targets["hourly_completion_rate"]
    colors = np.where(plan.hours["meets"], style.INK, style.CANCELED_COLOR)
    axes.plot(np.arange(len(rates)) + 0.5, rates, color=style.MUTED, lw=1)
    axes.scatter(np.arange(len(rates)) + 0.5, rates, 18, colors.tolist(), zorder=3, label="Served")
    if target is not None:
        axes.axhline(100 * target, color=style.CANCELED_COLOR, lw=1, ls="--", label="Hourly target")
    least = min(np.fmin(rates.min(), 99), 100 * (target or 1))
    axes.set_ylim(least - 0.15 * (100 - least), 100 + 0.05 * (100 - least))
    _by_hour(axes, plan)


def _waits(plan: ServicePlan, axes: Axes) -> None:
    _bars(axes, plan, plan.hours["mean_wait_s"], color=_IDLE)
    if (target := plan.targets["mean_wait_s"]) is not None:
        axes.axhline(target, color=style.CANCELED_COLOR, lw=1, ls="--", label="Target for the day")


def _starts(plan: ServicePlan, axes: Axes) -> None:
    starts = plan.roster.groupby("start")["count"].sum().reindex(plan.hours.index)
    _bars(axes, plan, starts, color=_BUSY)


def _bars(axes: Axes, plan: ServicePlan, heights: Any, **look: Any) -> None:
    axes.bar(np.arange(len(heights)) + 0.5, heights, 0.9, **look)
    _by_hour(axes, plan)


def _by_hour(axes: Axes, plan: ServicePlan) -> None:
    hours = plan.hours.index
    step = 1 if len(hours) <= 6 else 2 if len(hours) <= 12 else 4
    axes.set_xticks(range(0, len(hours), step), hours[::step])
    axes.set_xlim(0, len(hours))
    axes.yaxis.set_major_formatter("{x:,.10g}")

"""One self-contained page on a run, or on several policies side by side."""

import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import cycle
from string import Template
from typing import Any

import folium
import pandas as pd

from geocvr._core.errors import DataError
from geocvr._core.text import count, duration
from geocvr.viz import charts
from geocvr.viz.bundle import asset, data_url
from geocvr.viz.formatting import METRICS, Metric, setting
from geocvr.viz.style import POLICY_COLORS

_HEADLINES = ("completion_rate", "mean_wait_s", "rebalancing_km", "utilization")
_COMPARED = ("completion_rate", "mean_wait_s", "mean_system_time_s", "rebalancing_km")
_ESTIMATES = ["mean", "low", "high", "difference", "difference_low", "difference_high"]
_SUMMARY = ["policy", "metric", "runs", *_ESTIMATES]


@dataclass(frozen=True)
class RunSummary:
    """What a report says of one run."""

    series: charts.RunSeries
    metrics: pd.Series
    settings: Mapping[str, Any]


def report_page(
    runs: Sequence[RunSummary],
    sources: Mapping[str, str],
    view: folium.Map,
    summary: pd.DataFrame | None,
) -> str:
    """Return the HTML. `summary` has a row a policy and metric, with intervals over seeds."""
    first = runs[0].settings
    if len(runs) == 1 and summary is None:
        subject, figures = first["policy"], _one_run(runs[0])
        over_time = _charts(charts.run_panels(runs[0].series))
    else:
        summary = _single_seeds(runs) if summary is None else summary
        policies = summary["policy"].nunique()
        subject = first["policy"] if policies == 1 else f"{policies} policies"
        figures = _comparison(summary)
        over_time = _charts(charts.comparison_panels([run.series for run in runs]))
    facts = [subject, count(first["fleet"], "vehicle"), duration(first["duration_s"])]
    seeded = summary is not None and summary["runs"].max() > 1
    view.options["scrollWheelZoom"] = False  # the wheel must scroll the page past the map
    return Template(asset("report.html")).substitute(
        style=asset("report.css"),
        title=escape(first["place"]),
        subtitle=escape(" · ".join(facts)),
        figures=figures,
        which=f" <small>one run of each policy, with seed {first['seed']}</small>" * bool(seeded),
        map=escape(view.get_root().render()),
        charts=over_time,
        metrics=_all_metrics(runs[0]) if summary is None else "",
        settings=_pairs(_settings(runs)),
        sources=_pairs(sources),
        version=escape(first["version"]),
    )


def _one_run(run: RunSummary) -> str:
    metrics = run.metrics
    notes = (
        f"{metrics['canceled']:,.0f} of {metrics['requests']:,.0f} canceled",
        f"nine in ten within {METRICS['p90_wait_s'].number(metrics['p90_wait_s'])} s",
        f"and {metrics['pickup_km']:,.0f} km to pick-ups",
        f"{metrics['occupied_km']:,.0f} km in all",
    )
    tiles = [
        f"<li>{METRICS[name].label}<b>{_value(METRICS[name], metrics[name])}</b>"
        f"<small>{text}</small></li>"
        for name, text in zip(_HEADLINES, notes, strict=True)
    ]
    return f'<ul class="headlines">{"".join(tiles)}</ul>'


def _all_metrics(run: RunSummary) -> str:
    rows = [
        f"<tr><th>{metric.label}</th><td>{_value(metric, run.metrics[name])}</td></tr>"
        for name, metric in METRICS.items()
        if name in run.metrics
    ]
    return f'<section><h2>Metrics</h2><table class="pairs">{"".join(rows)}</table></section>'


def policies_in(summary: Any) -> list[str]:
    """Check a summary, and return its policies in order."""
    if not isinstance(summary, pd.DataFrame) or summary.empty or set(_SUMMARY) - set(summary):
        raise DataError(f"summary must be a table with rows, and columns {', '.join(_SUMMARY)}.")
    if summary.duplicated(["policy", "metric"]).any():
        raise DataError("summary must have one row for each policy and metric, and it has more.")
    return [str(policy) for policy in summary["policy"].unique()]


def _single_seeds(runs: Sequence[RunSummary]) -> pd.DataFrame:
    """Return a summary of the runs themselves, which has no intervals."""
    rows = [
        {"policy": run.series.label, "metric": name, "runs": 1, "mean": value}
        | {"difference": value - runs[0].metrics[name]}
        for run in runs
        for name, value in run.metrics.items()
    ]
    return pd.DataFrame(rows, columns=_SUMMARY)


def _comparison(summary: pd.DataFrame) -> str:
    policies, seeds = summary["policy"].unique(), int(summary["runs"].max())
    heads = [
        f'<th><i style="background:{color}"></i>{escape(str(policy))}</th>'
        for policy, color in zip(policies, cycle(POLICY_COLORS))
    ]
    rows = []
    for name, metric in METRICS.items():
        found = summary[summary["metric"] == name].set_index("policy")[_ESTIMATES]
        if len(found):
            found = found.reindex(policies).astype(float)
            found.loc[policies[0], "difference"] = math.nan  # from itself
            cells = [_estimate(metric, *row) for row in found.to_numpy()]
            rows.append(f"<tr><th>{metric.label}</th>{''.join(cells)}</tr>")
    table = (
        f'<div class="wide"><table><tr><th></th>{"".join(heads)}</tr>{"".join(rows)}</table></div>'
    )
    baseline = escape(str(policies[0]))
    if seeds == 1:
        text = (
            f"One run of each policy, so chance is not ruled out. Differences are from {baseline}."
        )
        return f'<p class="note">{text}</p>{table}'
    text = (
        f"Means over {seeds} seeds, ± their 95% intervals. Below each is its difference from "
        f"{baseline} on the same seeds, in bold where the interval excludes zero."
    )
    return f'<p class="note">{text}</p>{table}{_charts(charts.interval_panels(summary, _COMPARED))}'


def _estimate(metric: Metric, *estimates: float) -> str:
    mean, low, high, difference, least, most = estimates

    def margin(low: float, high: float) -> str:
        return f" ± {metric.number((high - low) / 2)}" if high > low else ""

    cell = f"{_value(metric, mean)}<span>{margin(low, high)}</span>"
    if pd.notna(difference):
        clear = ' class="clear"' * bool(least > 0 or most < 0)
        cell += (
            f"<small{clear}>{metric.number(difference, signed=True)}{margin(least, most)}</small>"
        )
    return f"<td>{cell}</td>"


def _value(metric: Metric, value: float) -> str:
    unit = {"": "", "%": "%"}.get(metric.unit, f"&nbsp;{metric.unit}")
    return metric.number(value) + unit * bool(pd.notna(value))


def _charts(panels: charts.Panels) -> str:
    """Return each panel as a picture of its own, so that they stack on a narrow screen."""
    pictures = []
    for title, panel in panels.items():
        svg = io.BytesIO()
        charts.draw({title: panel}).savefig(svg, format="svg", metadata={"Date": None})
        source = data_url(svg.getvalue(), "image/svg+xml")
        pictures.append(f'<img alt="Chart: {escape(title)}" src="{source}">')
    return f'<div class="charts">{"".join(pictures)}</div>'


def _settings(runs: Sequence[RunSummary]) -> dict[str, str]:
    """Return each setting once, or for each run where they differ."""
    shown = {}
    for name in runs[0].settings:
        values = [setting(name, run.settings.get(name)) for run in runs]
        if name not in ("requests", "version", "follows_centroids") and any(values):
            shown[name] = "; ".join(values) if len(set(values)) > 1 else values[0]
    return shown


def _pairs(pairs: Mapping[str, str]) -> str:
    rows = [
        f"<tr><th>{escape(key)}</th><td>{escape(text)}</td></tr>" for key, text in pairs.items()
    ]
    return f'<table class="pairs">{"".join(rows)}</table>'

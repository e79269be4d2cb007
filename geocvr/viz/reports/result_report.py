"""Chart a result, and write the report on one run or on several policies."""

import io
import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from geocvr._core.errors import DataError, SettingsError
from geocvr._core.files import PathLike, as_path, write_text
from geocvr._core.notes import notes_of
from geocvr._core.text import count
from geocvr.io.zones import ZoneSource
from geocvr.simulation.results.metric_formats import MAIN_METRICS, METRICS, Metric
from geocvr.simulation.results.result import Result
from geocvr.simulation.results.zone_totals import as_zones
from geocvr.viz.charts import run_charts
from geocvr.viz.charts.fleet_picture import FleetPicture, palette_for
from geocvr.viz.maps.bundle import data_url
from geocvr.viz.maps.result_map import results_map
from geocvr.viz.reports.costs import Costs
from geocvr.viz.reports.explanations import assumptions, distinct, measured_period
from geocvr.viz.reports.findings import comparison_finding, run_finding
from geocvr.viz.reports.page import (
    Report,
    chart_grid,
    figure_list,
    headline_tiles,
    html_table,
    policy_table,
    report_page,
)
from geocvr.viz.reports.worst_served import WorstServed, worst_served_section

_HEADLINES = ("completion_rate", "mean_wait_s", "rebalancing_km", "utilization")
_ESTIMATES = ["mean", "low", "high", "difference", "difference_low", "difference_high"]
_SUMMARY = ["policy", "metric", "runs", *_ESTIMATES]
_LISTED_CHARGERS = 15
_CHARGER_FIGURES = {
    "capacity": Metric("Plugs"),
    "visits": Metric("Visits"),
    "kwh": Metric("Energy", "kWh"),
    "utilization": Metric("Plugs in use", "%"),
    "mean_queue_s": Metric("Mean queue", "s"),
}
_PRINTED_MAPS, _PRINTED_PIXELS = 4, 1100


def result_figure(result: Result) -> Figure:
    """Return the figure of :meth:`Result.plot`."""
    policy, fleet = result.settings["policy"], count(result.settings["fleet"], "vehicle")
    panels = run_charts.run_panels(run_charts.RunSeries(result, policy))
    return run_charts.draw(panels, columns=2, title=f"{result.network.name} · {policy} · {fleet}")


def write_report(
    results: Sequence[Result],
    path: PathLike,
    *,
    summary: pd.DataFrame | None = None,
    seeds: Sequence[int] | None = None,
    zones: ZoneSource | None = None,
    prices: Mapping[str, Any] | None = None,
) -> None:
    """Write one self-contained HTML page, atomically.

    Parameters
    ----------
    results
        One run, or one run of each of several policies on the same roads, in `summary`'s order.
    summary, seeds
        What :func:`compare` returned, to show in place of the figures of `results`, and its seeds.
    zones, prices
        As for :meth:`Result.report`.
    """
    as_path(path)
    if len({result.network.arrays.fingerprint for result in results}) != 1:
        raise SettingsError(
            "A report takes one or more results from one place. Write a report for each place."
        )
    first, labels = results[0], distinct([result.settings["policy"] for result in results])
    compared = "policies"
    if isinstance(summary, pd.DataFrame) and "policy" not in summary and summary.shape[1]:
        compared, summary = "alternatives", summary.rename(columns={summary.columns[0]: "policy"})
    if summary is not None and len(own := _policies_in(summary)) == len(labels):
        labels = labels if set(own) == set(labels) else own
    runs = dict(zip(labels, results, strict=True))
    outlines = None if zones is None else as_zones(zones)
    costs = Costs(runs, prices)
    worst = {label: WorstServed(result, outlines) for label, result in runs.items()}
    series = [run_charts.RunSeries(result, label) for label, result in runs.items()]
    seeds = seeds or list(dict.fromkeys(result.settings["seed"] for result in results))
    requests, headlines, which = first.metrics["requests"], "", ""
    notes = notes_of(summary) or list(dict.fromkeys(n for each in results for n in each.notes))
    if len(runs) == 1 and summary is None:
        subject, headlines = labels[0], _headlines(first.metrics)
        finding = f"{run_finding(first, worst[subject])} {costs.sentence()}".rstrip()
        texts = {
            m.label: m.text(first.metrics[n]) for n, m in METRICS.items() if n in first.metrics
        }
        figures = f"<section><h2>Metrics</h2>{figure_list(texts)}</section>"
        figures += _groups(first) + _chargers(first)
        panels = run_charts.run_panels(series[0])
    else:
        summary = _single_seeds(runs) if summary is None else summary
        subject, finding = f"{summary['policy'].nunique()} {compared}", comparison_finding(summary)
        figures, panels = _comparison(summary), run_charts.comparison_panels(series)
        requests = next(iter(summary.loc[summary["metric"] == "requests", "mean"]), requests)
        if summary["runs"].max() > 1:
            which = f" <small>one run of each policy, with seed {first.settings['seed']}</small>"
    warmup = '<p class="note">The shaded start is the warm-up, which no figure counts.</p>'
    body = (
        f"{figures}{costs.section(which)}{worst_served_section(worst, which)}"
        f"<section><h2>Over time{which}</h2>{chart_grid(panels)}"
        f"{warmup * bool(first.clock.warmup)}</section>"
        f"{map_section(runs, outlines, which)}"
    )
    settings = first.full_settings
    report = Report(
        {label: result.full_settings for label, result in runs.items()},
        subtitle=[subject, count(settings["fleet"], "vehicle"), measured_period(settings)],
        finding=finding,
        lead=headlines,
        assumed=assumptions(settings, requests, first.demand.source, first.network.source),
        notes=notes,
        body=body,
        seeds=seeds,
    )
    write_text(report_page(report), path)


def map_section(runs: Mapping[str, Result], zones: ZoneSource | None, which: str) -> str:
    """Return the replay for a screen, and for paper a picture of each run at the peak."""
    page = escape(results_map(runs, None, tiles=None, zones=zones).get_root().render())
    time, pictures = next(iter(runs.values())).peak_s, []
    for label, result in list(runs.items())[:_PRINTED_MAPS]:
        png, width = io.BytesIO(), _PRINTED_PIXELS // min(len(runs), 2)
        picture = FleetPicture(result, label, width, inches=7.2 if len(runs) == 1 else 4.4)
        image = picture.draw(min(time, result.clock.end_s))
        image.quantize(palette=palette_for(image, 200), dither=Image.Dither.NONE).save(png, "png")
        source = data_url(png.getvalue(), "image/png")
        pictures.append(f'<img alt="Map of {escape(label)} at the peak" src="{source}">')
    return (
        f"<section><h2>Map{which}</h2>"
        f'<iframe title="Map of the run" allowfullscreen srcdoc="{page}"></iframe>'
        f'<div class="printed">{"".join(pictures)}</div></section>'
    )


def _groups(result: Result) -> str:
    """Return a table of the service for bookings, needs and vehicle types, if there are several."""
    groups = result.by_group()
    if len(groups) <= 1 + ("vehicles" in groups.index):
        return ""
    rows = {
        f"{kind.capitalize()}: {name}": [METRICS[column].text(x) for column, x in row.items()]
        for (kind, name), row in groups.iterrows()
    }
    table = html_table([METRICS[column].label for column in groups], rows)
    return f"<section><h2>Riders and vehicles</h2>{table}</section>"


def _chargers(result: Result) -> str:
    """Return a table of the busiest chargers, if the run has any."""
    if "charging" not in result.extras:
        return ""
    chargers = result.sites.query("kind == 'charger'")
    busiest = chargers.sort_values("kwh", ascending=False, kind="stable")[:_LISTED_CHARGERS]
    rows = {
        row.site: [metric.text(getattr(row, name)) for name, metric in _CHARGER_FIGURES.items()]
        for row in busiest.itertuples()
    }
    table = html_table([each.label for each in _CHARGER_FIGURES.values()], rows)
    which = f" <small>the busiest {len(rows)} of {len(chargers):,}</small>" * (
        len(rows) < len(chargers)
    )
    return f"<section><h2>Chargers{which}</h2>{table}</section>"


def _headlines(metrics: pd.Series) -> str:
    details = (
        f"{metrics['canceled']:,.0f} of {metrics['requests']:,.0f} canceled",
        f"nine in ten within {METRICS['p90_wait_s'].text(metrics['p90_wait_s'])}",
        f"and {metrics['pickup_km']:,.0f} km to pick-ups",
        f"{metrics['occupied_km']:,.0f} km with a rider",
    )
    return headline_tiles(
        (METRICS[name].label, METRICS[name].text(metrics[name]), text)
        for name, text in zip(_HEADLINES, details, strict=True)
    )


def _policies_in(summary: pd.DataFrame) -> list[str]:
    """Check a summary, and return its policies in order."""
    if not isinstance(summary, pd.DataFrame) or summary.empty or set(_SUMMARY) - set(summary):
        raise DataError(f"summary must be a table with rows, and columns {', '.join(_SUMMARY)}.")
    if summary.duplicated(["policy", "metric"]).any():
        raise DataError("summary must have one row for each policy and metric, and it has more.")
    return [str(policy) for policy in summary["policy"].unique()]


def _single_seeds(runs: Mapping[str, Result]) -> pd.DataFrame:
    """Return a summary of the runs themselves, which has no intervals."""
    baseline = next(iter(runs.values())).metrics
    rows = [
        {"policy": label, "metric": name, "runs": 1, "mean": value}
        | {"difference": value - baseline.get(name, math.nan)}
        for label, result in runs.items()
        for name, value in result.metrics.items()
    ]
    return pd.DataFrame(rows, columns=_SUMMARY)


def _comparison(summary: pd.DataFrame) -> str:
    policies, seeds = summary["policy"].unique(), int(summary["runs"].max())
    rows = {}
    for name, metric in METRICS.items():
        found = summary[summary["metric"] == name].set_index("policy")[_ESTIMATES]
        if len(found):
            found = found.reindex(policies).astype(float)
            found.loc[policies[0], "difference"] = math.nan  # from itself
            rows[metric.label] = [_estimate(metric, *row) for row in found.to_numpy()]
    baseline, intervals = escape(str(policies[0])), ""
    text = f"One run of each policy, so chance is not ruled out. Differences are from {baseline}."
    if seeds > 1:
        text = (
            f"Means over {seeds} seeds, ± their 95% intervals. Below each is its difference from "
            f"{baseline} on the same seeds, in bold where the interval excludes zero."
        )
        intervals = chart_grid(run_charts.interval_panels(summary, MAIN_METRICS))
    table = f'<section><p class="note">{text}</p>{policy_table(policies, rows)}</section>'
    return f"<h2>Metrics</h2>{intervals}{table}"


def _estimate(metric: Metric, *estimates: float) -> str:
    mean, low, high, difference, least, most = estimates

    def margin(low: float, high: float) -> str:
        return f" ± {metric.without_unit((high - low) / 2)}" if high > low else ""

    cell = f"{metric.text(mean)}<span>{margin(low, high)}</span>"
    if pd.notna(difference):
        clear = ' class="clear"' * bool(least > 0 or most < 0)
        signed = metric.without_unit(difference, signed=True)
        cell += f"<small{clear}>{signed}{margin(least, most)}</small>"
    return cell

"""The part of every report that names the places and the times that were served worst."""

import io
from collections.abc import Mapping
from html import escape

import geopandas as gpd
import pandas as pd

from geocvr.simulation.results.groups import wanted_s
from geocvr.simulation.results.metric_formats import METRICS
from geocvr.simulation.results.places import ENOUGH_REQUESTS, place_totals, worst_first
from geocvr.simulation.results.result import Result
from geocvr.viz.charts.service_map import service_map
from geocvr.viz.maps.bundle import data_url
from geocvr.viz.reports.page import policy_table, row_table

_PLACES, _TIMES, _COMPARED = 6, 3, 3
_FIGURES = ("requests", "canceled", "completion_rate", "mean_wait_s")
_HEADS = ("Requests", "Canceled", "Served", "Mean wait")


class WorstServed:
    """A run's places and times, from the worst served on."""

    def __init__(self, result: Result, zones: gpd.GeoDataFrame | None) -> None:
        self._network, self._has_zones = result.network, zones is not None
        self._all = place_totals(result, zones)
        self.places, self.times = worst_first(self._all), worst_first(_time_totals(result))

    def time_sentence(self) -> str:
        """Name the worst time, if it stands out."""
        if not _differ(self.times):
            return ""
        worst = self.times.iloc[0]
        return (
            f"Service was worst from {worst['name']}, when {worst.completion_rate:.1%} were served."
        )

    def place_sentence(self) -> str:
        """Name the worst place, if it stands out."""
        if not _differ(self.places):
            return ""
        worst = self.places.iloc[0]
        name = worst["name"] if self._has_zones else worst["name"].replace("A", "a", 1)
        return (
            f"The worst-served place was {name}, with {worst.completion_rate:.1%} of "
            f"{worst.requests:,} requests served."
        )

    def section(self, which: str = "", *, times: bool = True) -> str:
        """Return the tables beside a map. `which` is HTML that says what run this is."""
        listed = self.places[:_PLACES]
        if len(self.places) and self.places["canceled"].idxmax() not in listed.index:
            listed = pd.concat([listed, self.places.nlargest(1, "canceled").query("canceled > 0")])
        names = [f"{number}. {name}" for number, name in enumerate(listed["name"], 1)]
        tables = _table("Place", listed.assign(name=names))
        tables += _table("Time", self.times[:_TIMES]) * times
        last = f" Number {len(listed)} is added as it lost the most requests." * (
            len(listed) > _PLACES
        )
        png = io.BytesIO()
        service_map(self._network, self._all, listed.index).savefig(png, format="png")
        source = data_url(png.getvalue(), "image/png")
        return (
            f'<section><h2>Who is served worst{which}</h2><div class="beside"><div>{tables}'
            f'<p class="note">{self.method()}{last}</p></div>'
            f'<img alt="Map of the requests not served" src="{source}"></div></section>'
        )

    def method(self) -> str:
        """Say what the places are, and which count."""
        places = "your zones" if self._has_zones else "hexagons, named by their busiest corner"
        return (
            f"Places are {places}, and a request counts where it begins. Only those with at least "
            f"{ENOUGH_REQUESTS} requests are ranked, by the share served and then by the wait."
        )


def worst_served_section(runs: Mapping[str, WorstServed], which: str) -> str:
    """Return the section of one run, or a table with a column for each of several."""
    first = next(iter(runs.values()))
    if len(runs) == 1:
        return first.section(which)
    rows = {
        f"{label} {kind[:-1]}": [_cell(getattr(each, kind), rank) for each in runs.values()]
        for kind in ("places", "times")
        for rank, label in enumerate(("Worst", "Second worst", "Third worst"))
        if not rank or any(rank < len(getattr(each, kind)) for each in runs.values())
    }
    return (
        f'<section class="wrapped"><h2>Who is served worst{which}</h2>{policy_table(runs, rows)}'
        f'<p class="note">{first.method()}</p></section>'
    )


def _time_totals(result: Result) -> pd.DataFrame:
    """Return a row for each hour of the clock, or in a short run for each half."""
    clock, requests = result.clock, result.requests_between()
    step = 3600 if clock.duration_s - clock.warmup > 4 * 3600 else 1800
    parts = requests["wait_s"].groupby((wanted_s(requests) + clock.local.start_s) // step)
    table = parts.agg(requests="size", served="count", mean_wait_s="mean")
    starts = table.index * step - clock.local.start_s
    return table.assign(
        name=[
            f"{clock.text(max(each, clock.warmup))} to "
            + clock.text(min(each + step, clock.duration_s)).replace("day 2, 00:00", "24:00")
            for each in starts
        ],
        canceled=table["requests"] - table["served"],
        completion_rate=table["served"] / table["requests"],
    )


def _differ(ranked: pd.DataFrame) -> bool:
    return bool(ranked["completion_rate"].min() < ranked["completion_rate"].max() - 0.01)


def _table(kind: str, ranked: pd.DataFrame) -> str:
    if ranked.empty:
        return f"<p>No {kind.lower()} had enough requests to be ranked.</p>"
    rows = [
        [escape(row["name"]), *(METRICS[name].text(row[name]) for name in _FIGURES)]
        for _, row in ranked.iterrows()
    ]
    return row_table([kind, *_HEADS], rows)


def _cell(ranked: pd.DataFrame, rank: int) -> str:
    if rank >= len(ranked):
        return "–"
    row = ranked.iloc[rank]
    return (
        f"{escape(row['name'])}<small>{row.completion_rate:.1%} of {row.requests:,} served</small>"
    )

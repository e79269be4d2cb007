"""Build the self-contained HTML page that every report shares, and its tables and charts."""

import io
from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from itertools import cycle
from string import Template
from typing import NamedTuple

from geocvr._core.files import Json
from geocvr._core.notes import WARNING, in_callers_words
from geocvr._core.old_formats import FIRST_RELEASE
from geocvr.viz.charts import run_charts
from geocvr.viz.maps.bundle import asset, data_url
from geocvr.viz.reports.explanations import describe_policy, settings_texts, terms
from geocvr.viz.style import POLICY_COLORS


class Report(NamedTuple):
    """What a report says. `lead` and `body` are HTML, and the rest is plain text."""

    runs: Mapping[str, Json]  # each policy's settings
    seeds: Sequence[int]
    subtitle: Sequence[str]
    finding: str
    assumed: Mapping[str, str]
    notes: Sequence[str]
    body: str
    lead: str = ""  # between the finding and the assumptions
    more_terms: Mapping[str, str] = {}
    has_intervals: bool = True  # if there are several seeds


def report_page(report: Report) -> str:
    """Return the page."""
    runs, seeds = report.runs, report.seeds
    first = next(iter(runs.values()))
    policies = {label: describe_policy(each["policy"]) for label, each in runs.items()}
    return Template(asset("reports/report.html")).substitute(
        style=asset("reports/report.css"),
        title=escape(first["place"]),
        subtitle=escape(" · ".join(report.subtitle)),
        finding=escape(report.finding),
        lead=report.lead,
        assumed=pairs(report.assumed),
        notes=_notes(report.notes, first["version"]),
        body=report.body,
        policies=pairs(policies),
        terms=pairs(
            {**terms(first, seeded=report.has_intervals and len(seeds) > 1), **report.more_terms}
        ),
        settings=figure_list(settings_texts(list(runs.values()), seeds)),
        version=escape(first["version"]),
    )


def pairs(texts: Mapping[str, str]) -> str:
    """Return a table of names and sentences."""
    rows = [f"<tr><th>{escape(k)}</th><td>{escape(text)}</td></tr>" for k, text in texts.items()]
    return f'<table class="pairs">{"".join(rows)}</table>'


def figure_list(texts: Mapping[str, str]) -> str:
    """Return short names and values, in as many columns as fit."""
    return f'<div class="columns">{pairs(texts)}</div>'


def policy_table(policies: Collection[object], rows: Mapping[str, Iterable[str]]) -> str:
    """Return a table with a column for each policy. The cells of `rows` are HTML."""
    heads = [
        f'<i style="background:{color}"></i>{escape(str(policy))}'
        for policy, color in zip(policies, cycle(POLICY_COLORS))
    ]
    return html_table(heads, rows)


def html_table(columns: Collection[str], rows: Mapping[str, Iterable[str]]) -> str:
    """Return a table with labelled rows. The names of `columns` and the cells are HTML."""
    heads = "".join(f"<th>{each}</th>" for each in columns)
    lines = "".join(
        f"<tr><th>{escape(label)}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
        for label, cells in rows.items()
    )
    opening = f'<div class="wide" style="--policies:{len(columns)}">'
    return f"{opening}<table><tr><th></th>{heads}</tr>{lines}</table></div>"


def row_table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table of a few narrow columns, which keeps its shape on a phone. All is HTML."""
    lines = "".join(
        f"<tr><th>{label}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
        for label, *cells in rows
    )
    top = "".join(f"<th>{each}</th>" for each in heads)
    return f'<table class="rows"><thead><tr>{top}</tr></thead>{lines}</table>'


def headline_tiles(tiles: Iterable[tuple[str, str, str]]) -> str:
    """Return large figures, each with a label above it and a detail below. All is HTML."""
    items = [f"<li>{label}<b>{value}</b><small>{text}</small></li>" for label, value, text in tiles]
    return f'<ul class="headlines">{"".join(items)}</ul>'


def chart_grid(panels: run_charts.Panels) -> str:
    """Return each panel as a picture of its own, so that they stack on a narrow screen."""
    pictures = []
    for title, panel in panels.items():
        svg = io.BytesIO()
        run_charts.draw({title: panel}).savefig(svg, format="svg", metadata={"Date": None})
        source = data_url(svg.getvalue(), "image/svg+xml")
        pictures.append(f'<img alt="Chart: {escape(title)}" src="{source}">')
    return f'<div class="charts">{"".join(pictures)}</div>'


def _notes(notes: Sequence[str], version: str) -> str:
    """Return the warnings, and then the other notes."""
    if not notes:
        none = (
            f"geocvr {version} did not keep them."
            if version == FIRST_RELEASE
            else "There were none."
        )
        return f'<p class="note">{none}</p>'
    items = [
        f'<li class="{"warning" * text.startswith(WARNING)}">{escape(in_callers_words(text))}</li>'
        for text in sorted(notes, key=lambda text: not text.startswith(WARNING))
    ]
    return f'<ul class="notes">{"".join(items)}</ul>'

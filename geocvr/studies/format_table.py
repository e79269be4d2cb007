"""Write means and their intervals as a table for a paper, in Markdown or LaTeX."""

import math
import re
from collections.abc import Iterable

import pandas as pd

from geocvr._core import checks
from geocvr._core.errors import DataError
from geocvr.simulation.results.metric_formats import MAIN_METRICS, Metric, metric_named
from geocvr.studies.choices import as_text

# An underscore within a word, as in do_nothing, is no markup.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_])")
_DIFFERENCE = ("difference", "difference_low", "difference_high")
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{"±": r"$\pm$", "−": "$-$", "–": "--"},
}


def format_table(
    summary: pd.DataFrame,
    format: str = "markdown",
    *,
    metrics: str | Iterable[str] | None = None,
    differences: bool = False,
) -> str:
    r"""Write a comparison as a table of "mean ± interval", ready for a paper.

    Parameters
    ----------
    summary
        What :func:`compare` or :func:`summarize` returned.
    format
        ``"markdown"``, or ``"latex"`` for a ``tabular`` that needs the package booktabs.
    metrics
        The columns. By default the share served, the mean wait, the mean system time and the
        rebalancing distance.
    differences
        Show the rows after the first as their differences from it, seed by seed. Only the table of
        :func:`compare` has those.

    Returns
    -------
    str
        A row for each policy or group. A cell holds the mean over the seeds and half the width of
        its 95% interval.

    Examples
    --------
    >>> row = {"policy": "cvr", "metric": "mean_wait_s", "mean": 119.2, "low": 117.8, "high": 120.6}
    >>> print(format_table(pd.DataFrame([row])))
    | Policy | Mean wait (s) |
    | :----- | ------------: |
    | cvr    |   119.2 ± 1.4 |
    """
    checks.choice("format", format, ("markdown", "latex"))
    needed = {"metric", "mean", "low", "high"}
    if not isinstance(summary, pd.DataFrame) or summary.empty or needed - set(summary):
        raise DataError("format_table takes the table that compare or summarize returned.")
    if checks.flag("differences", differences) and "difference_high" not in summary:
        raise DataError("Only the table of compare has differences. Leave out differences.")
    present = list(summary["metric"].unique())
    if metrics is None:
        metrics = [name for name in MAIN_METRICS if name in present] or present
    listed = [metrics] if isinstance(metrics, str) else metrics
    names = [checks.choice("Each of metrics", name, present) for name in listed]
    keys = list(summary.columns[: summary.columns.get_loc("metric")])
    formats = {name: _format_of(name) for name in names}
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    for row in summary[summary["metric"].isin(names)].to_dict("records"):
        metric = formats[row["metric"]]
        signed = differences and row[keys[0]] != summary[keys[0]].iloc[0]
        mean, low, high = (
            row[name] for name in (_DIFFERENCE if signed else ("mean", "low", "high"))
        )
        text, half = metric.without_unit(mean, signed=signed), (high - low) / 2
        text += f" ± {metric.without_unit(half)}" * math.isfinite(half)
        group = tuple(str(row[k]) if isinstance(row[k], bool) else as_text(row[k]) for k in keys)
        cells.setdefault(group, {})[row["metric"]] = text
    head = [str(key).replace("_", " ").capitalize() for key in keys]
    rows = [[*head, *(metric.heading for metric in formats.values())]]
    rows += [[*group, *(own.get(name, "–") for name in formats)] for group, own in cells.items()]
    rows = [[" ".join(cell.split()) for cell in row] for row in rows]
    return (_markdown if format == "markdown" else _latex)(rows, len(keys))


def _format_of(name: str) -> Metric:
    """Return a metric's format, with tenths of a second so that intervals do not round to 0."""
    metric = metric_named(name)
    return (
        metric._replace(digits=1) if metric.unit in ("s", "h", "") and not metric.digits else metric
    )


def _markdown(rows: list[list[str]], labels: int) -> str:
    rows = [[_MARKDOWN.sub(r"\\\g<0>", cell) for cell in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = [":".ljust(w, "-") if n < labels else ":".rjust(w, "-") for n, w in enumerate(widths)]
    lines = [
        [
            cell.ljust(widths[n]) if n < labels else cell.rjust(widths[n])
            for n, cell in enumerate(row)
        ]
        for row in (rows[0], rule, *rows[1:])
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _latex(rows: list[list[str]], labels: int) -> str:
    escapes = str.maketrans(_LATEX)
    head, *body = (" & ".join(cell.translate(escapes) for cell in row) + r" \\" for row in rows)
    opening = rf"\begin{{tabular}}{{{'l' * labels}{'r' * (len(rows[0]) - labels)}}}"
    return "\n".join(
        [opening, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    )

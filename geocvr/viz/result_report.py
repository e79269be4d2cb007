"""The charts of a result, and the page that holds them with its map."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from geocvr._core.errors import SettingsError
from geocvr._core.files import PathLike, as_path, write_text
from geocvr._core.text import count
from geocvr.simulation.result import Result
from geocvr.viz import charts
from geocvr.viz.formatting import distinct
from geocvr.viz.report import RunSummary, policies_in, report_page
from geocvr.viz.result_map import results_map


def result_figure(result: Result) -> Figure:
    """Return the figure of :meth:`Result.plot`."""
    policy, fleet = result.settings["policy"], count(result.settings["fleet"], "vehicle")
    panels = charts.run_panels(_series(result, policy))
    return charts.draw(panels, columns=2, title=f"{result.network.name} · {policy} · {fleet}")


def write_report(
    results: Sequence[Result], path: PathLike, *, summary: pd.DataFrame | None = None
) -> None:
    """Write one self-contained HTML page, atomically.

    Parameters
    ----------
    results
        One run, or one run of each of several policies on the same roads, in `summary`'s order.
    summary
        Figures over many seeds, to show in place of those of `results`. It has a row for each
        ``policy`` and ``metric``, with ``runs``, ``mean``, its 95% interval ``low`` to ``high``,
        and the paired ``difference`` from the first policy, ``difference_low`` to
        ``difference_high``.
    """
    as_path(path)
    if len({result.network._fingerprint for result in results}) != 1:
        raise SettingsError(
            "A report takes one or more results from one place. Write a report for each place."
        )
    first, labels = results[0], distinct([result.settings["policy"] for result in results])
    summed = [] if summary is None else policies_in(summary)
    if len(summed) == len(labels) and set(summed) != set(labels):
        labels = summed  # the user's own
    labelled = dict(zip(labels, results, strict=True))
    runs = [
        RunSummary(_series(result, label), result.metrics, result.settings)
        for label, result in labelled.items()
    ]
    sources = {
        "Roads": first.network.source,
        "Demand": first.demand.source,
        "Requests": first.settings["requests"],
    }
    write_text(report_page(runs, sources, results_map(labelled, None, tiles=None), summary), path)


def _series(result: Result, label: str) -> charts.RunSeries:
    start, duration = result.settings["start_s"], result.settings["duration_s"]
    return charts.RunSeries(
        label, result.timeline, result.requests, start, duration, result.settings.get("seats", 1)
    )

"""Draw charts of one run, or of several side by side. Each function draws one panel."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from geocvr._core.arrays import Floats
from geocvr._core.units import DAY_S
from geocvr.policies.vehicle_states import CHARGING, QUEUING, STATES
from geocvr.simulation.results.energy import queue_s
from geocvr.simulation.results.groups import wanted_s
from geocvr.simulation.results.metric_formats import METRICS
from geocvr.simulation.results.result import Result
from geocvr.viz import style
from geocvr.viz.charts.figure import new_figure, plain

_BINS = 36
_POINTS = 400
_LABEL_LETTERS = 28
_ROUND_STEPS_S = 60 * np.array([1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080])
_PALE, _OFF_DUTY = "#d5d9de", "#f6f1e7"
_EMPTY_KM = {
    "rebalancing_km": ("active", "-"),
    "pickup_km": ("assigned", "--"),
    "charging_km": ("to_charger", "-."),
    "depot_km": ("to_depot", ":"),
}
_LOAD_COLORS = (_PALE, "#a5adb7", "#707b88", "#3b4450")


class RunSeries:
    """The tables of a run that the charts need."""

    def __init__(self, result: Result, label: str) -> None:
        self.label, self.clock, self.seats = label, result.clock, result.full_settings["seats"]
        self.timeline, self.requests = (
            result.timeline,
            result.requests.assign(time_s=wanted_s(result.requests)),
        )
        self.is_electric = "mean_soc" in self.timeline
        self.has_chargers, self.visits = "charging" in result.extras, result.charging

    @property
    def steps(self) -> pd.DataFrame:
        """The timeline within `span`, with no more rows than a chart can show."""
        first, last = (
            self.timeline["time_s"].searchsorted(self.span).clip(max=len(self.timeline) - 1)
        )
        return self.timeline.iloc[np.unique(np.linspace(first, last, _POINTS).round().astype(int))]

    @property
    def span(self) -> tuple[float, float]:
        """The time from the first request to the last, in whole bins."""
        first, last = self._request_times
        step = self.bin_s
        return first // step * step, min((last // step + 1) * step, self.clock.duration_s)

    @property
    def _request_times(self) -> tuple[float, float]:
        times = self.requests["time_s"]
        return (times.min(), times.max()) if len(times) > 1 else (0, self.clock.duration_s)

    def canceled_so_far(self) -> pd.Series:
        """Return at `steps` how many of the requests made after the warm-up have been canceled."""
        counted = self.requests.loc[self.requests["time_s"] >= self.clock.warmup, "canceled_s"]
        times = self.steps["time_s"]
        return pd.Series(np.sort(counted.dropna()).searchsorted(times, side="right"), times)

    def since_warmup(self, *columns: str) -> pd.Series:
        """Return the sum of some running totals at `steps`, counted from the end of the warm-up."""
        total = self.timeline[list(columns)].sum(axis="columns")
        before = np.interp(self.clock.warmup, self.timeline["time_s"], total)
        steps = self.steps
        return (total[steps.index] - before).clip(lower=0).set_axis(steps["time_s"])

    @property
    def bin_s(self) -> int:
        """The round number of seconds over which requests are summed up."""
        first, last = self._request_times
        return _round_step((last - first) / _BINS)

    def grid_load(self) -> pd.Series:
        """Return the mean power that the chargers drew between `steps`."""
        steps = self.steps.set_index("time_s")["charged_kwh"]
        return (3600 * steps.diff() / steps.index.to_series().diff()).fillna(0)

    def loads(self, times: Floats) -> Floats:
        """Return the passengers on board at ascending `times` (rows), for each vehicle."""
        rides = self.requests[self.requests["served"]]
        vehicle, ids = rides["vehicle"].factorize()
        changes = np.zeros((len(times) + 1, len(ids)))
        for end, sign in (("pickup_s", 1), ("dropoff_s", -1)):
            at = times.searchsorted(rides[end]), vehicle
            np.add.at(changes, at, sign * rides["passengers"].to_numpy())
        return changes.cumsum(axis=0)[:-1]

    def by_bin(self) -> pd.DataFrame:
        """Return figures on the requests that were made in each bin, by the bin's middle."""
        bins = max(int(np.ceil(self.clock.duration_s / self.bin_s)), 1)
        which = (self.requests["time_s"] // self.bin_s).clip(upper=bins - 1).astype(int)
        waits = self.requests["wait_s"].groupby(which)
        counts = {"served": waits.count(), "canceled": waits.size() - waits.count()}
        table = pd.DataFrame({**counts, "mean": waits.mean(), "p90": waits.quantile(0.9)})
        table = table.reindex(range(bins)).fillna(dict.fromkeys(counts, 0))
        return table.set_axis((np.arange(bins) + 0.5) * self.bin_s)


Panels = dict[str, Callable[[Axes], None]]
"""What draws each panel, by its title."""


def run_panels(run: RunSeries) -> Panels:
    """Return the four charts of one run, and up to four more if its fleet is electric."""
    panels: Panels = {
        "Vehicles in each state": partial(_states, run),
        "Wait for pick-up, by time of request (s)": partial(_waits, run),
        f"Requests in each {run.bin_s // 60} min": partial(_outcomes, run),
        "Empty kilometres so far": partial(_empty_kilometres, run),
    }
    if run.is_electric:
        panels["State of charge (%)"] = partial(_charge, run)
        panels["Grid load (kW)"] = partial(_grid_load, run)
    if run.has_chargers:
        panels["Vehicles at chargers"] = partial(_at_chargers, run)
        panels["Queue for a plug, by time of arrival (min)"] = partial(_queues, run)
    return panels


def comparison_panels(runs: Sequence[RunSeries]) -> Panels:
    """Return four or six charts with a line for each run."""
    curves: dict[str, Callable[[RunSeries], pd.Series]] = {
        "Idle vehicles": lambda run: run.steps.set_index("time_s").eval("active + holding"),
        "Mean wait, by time of request (s)": lambda run: run.by_bin()["mean"],
        "Requests canceled so far": lambda run: run.canceled_so_far(),
        "Empty kilometres so far": lambda run: run.since_warmup(
            *(n for n in _EMPTY_KM if n in run.timeline)
        ),
    }
    if all(run.is_electric for run in runs):
        curves["Mean state of charge (%)"] = lambda run: (
            100 * run.steps.set_index("time_s")["mean_soc"]
        )
        curves["Grid load (kW)"] = RunSeries.grid_load
    return {title: partial(_lines, runs, curve) for title, curve in curves.items()}


def interval_panels(summary: pd.DataFrame, metrics: Sequence[str]) -> Panels:
    """Return a chart of each policy's mean and interval, for each of `metrics` in `summary`."""
    return {
        METRICS[name].heading: partial(_intervals, rows, name)
        for name in metrics
        if len(rows := summary[summary["metric"] == name])
    }


def draw(panels: Panels, *, columns: int = 1, title: str = "") -> Figure:
    """Return a figure of `panels`."""
    figure = new_figure(len(panels) // columns, columns)
    for axes, (heading, panel) in zip(figure.axes, panels.items(), strict=True):
        panel(axes)
        pad = 6 + 15 * _legend(axes)
        axes.set_title(heading, loc="left", pad=pad, size=11, weight="bold", color=style.INK)
    if title:
        figure.suptitle(plain(title), x=0.01, ha="left", size=12, color=style.INK)
    return figure


def _states(run: RunSeries, axes: Axes) -> None:
    steps, colors = run.steps, style.STATE_COLORS | {"carrying": _PALE, "off_duty": _OFF_DUTY}
    layers = {s.label: (steps[s.name], colors[s.name]) for s in STATES if s.idle or s.busy}
    if run.seats > 1:
        layers.pop("Carrying")
        loads = run.loads(steps["time_s"].to_numpy())
        most = min(run.seats, len(_LOAD_COLORS))
        # A vehicle whose last rider is getting out still counts as carrying one.
        at_least = [steps["carrying"], *((loads > n).sum(axis=1) for n in range(1, most)), 0]
        for n in range(1, most + 1):
            label = f"{n}{'+' * (n == most < run.seats)} on board"
            layers[label] = at_least[n - 1] - at_least[n], _LOAD_COLORS[n - 1]
    for state in STATES:
        if not (state.idle or state.busy) and np.any(steps.get(state.name, 0)):
            layers[state.label] = steps[state.name], colors[state.name]
    counts = np.array([count for count, _ in layers.values()])
    axes.stackplot(steps["time_s"], counts, labels=layers, colors=[c for _, c in layers.values()])
    _over_time(axes, [run])
    axes.set_ylim(0, counts[:, 0].sum())


def _waits(run: RunSeries, axes: Axes) -> None:
    bins = run.by_bin()
    axes.plot(bins["mean"], ".-", label="Mean", color=style.INK)
    axes.plot(bins["p90"], ".--", label="90th percentile", color=style.MUTED, linewidth=1)
    _over_time(axes, [run])


def _outcomes(run: RunSeries, axes: Axes) -> None:
    bins = run.by_bin()
    bars = partial(axes.bar, bins.index, width=0.85 * run.bin_s)
    bars(bins["canceled"], label="Canceled", color=style.CANCELED_COLOR)
    bars(bins["served"], bottom=bins["canceled"], label="Served", color=_PALE)
    _over_time(axes, [run])


def _empty_kilometres(run: RunSeries, axes: Axes) -> None:
    for name, (state, line) in _EMPTY_KM.items():
        if name in run.timeline:
            look: dict[str, Any] = {
                "label": METRICS[name].label,
                "color": style.STATE_COLORS[state],
            }
            axes.plot(run.since_warmup(name), line, linewidth=2, **look)
    _over_time(axes, [run])


def _charge(run: RunSeries, axes: Axes) -> None:
    steps = 100 * run.steps.set_index("time_s")[["mean_soc", "min_soc"]]
    axes.plot(steps["mean_soc"], label="Mean", color=style.STATE_COLORS["charging"], linewidth=2)
    axes.plot(steps["min_soc"], "--", label="Lowest", color=style.MUTED, linewidth=1)
    axes.set_ylim(0, 100)
    _over_time(axes, [run])


def _grid_load(run: RunSeries, axes: Axes) -> None:
    load = run.grid_load()
    axes.fill_between(load.index, load, color=style.STATE_COLORS["charging"], step="pre", lw=0)
    _over_time(axes, [run])


def _at_chargers(run: RunSeries, axes: Axes) -> None:
    states = [STATES[CHARGING], STATES[QUEUING]]
    counts, colors = [run.steps[s.name] for s in states], [s.color for s in states]
    axes.stackplot(run.steps["time_s"], counts, labels=[s.label for s in states], colors=colors)
    _over_time(axes, [run])


def _queues(run: RunSeries, axes: Axes) -> None:
    visits = run.visits
    minutes = queue_s(visits) / 60
    bins = minutes.groupby((visits["arrival_s"] // run.bin_s + 0.5) * run.bin_s)
    axes.plot(bins.mean(), ".", label="Mean", color=style.INK)
    axes.plot(bins.max(), "_", label="Longest", color=style.MUTED)
    _over_time(axes, [run])


def _lines(runs: Sequence[RunSeries], curve: Callable[[RunSeries], pd.Series], axes: Axes) -> None:
    for number, (run, color) in enumerate(zip(runs, cycle(style.POLICY_COLORS))):
        line = ("-", "--", ":")[number // len(style.POLICY_COLORS) % 3]
        axes.plot(curve(run), line, label=short_label(run.label), color=color, linewidth=1.5)
    _over_time(axes, runs)


def _intervals(rows: pd.DataFrame, name: str, axes: Axes) -> None:
    mean, low, high = METRICS[name].factor * rows[["mean", "low", "high"]].to_numpy(float).T
    colors = [color for color, _ in zip(cycle(style.POLICY_COLORS), mean)]
    places: Floats = np.arange(len(rows), dtype=float)
    axes.hlines(places, low, high, colors=colors, linewidth=2.5)
    axes.scatter(mean, places, c=colors, s=45, zorder=3)
    axes.set_yticks(places, [short_label(policy) for policy in rows["policy"]], color=style.INK)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:,.10g}")


def _over_time(axes: Axes, runs: Sequence[RunSeries]) -> None:
    """Label the x axis with the time of day, shade the warm-up, and begin y at zero."""
    start, warmup = runs[0].clock.local.start_s, runs[0].clock.warmup
    first, last = min(run.span[0] for run in runs), max(run.span[1] for run in runs)
    step = _round_step((last - first) / (4 if start + last > DAY_S else 7))
    if warmup > first:
        axes.axvspan(first, warmup, color="#fff", alpha=0.55, lw=0, zorder=3)
        axes.axvspan(first, warmup, color=style.INK, alpha=0.06, lw=0, zorder=3)
    axes.set_xlim(first, max(last, first + 1))
    axes.xaxis.set_major_locator(MultipleLocator(step, offset=-start % step))
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda time, _: "\n".join(runs[0].clock.text(time).split(", ")[::-1]))
    )
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter("{x:,.0f}")


def _legend(axes: Axes) -> int:
    """Put the legend between the panel and its title, and return its number of rows."""
    labels = axes.get_legend_handles_labels()[1]
    if not labels:
        return 0
    columns = int(np.clip(64 // (max(map(len, labels)) + 4), 1, len(labels)))

    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=9,
        labelcolor=style.MUTED,
        handlelength=1.4,
        handletextpad=0.5,
        borderaxespad=0.3,
        borderpad=0,
        columnspacing=1.2,
    )
    return -(-len(labels) // columns)


def short_label(label: object) -> str:
    """Return a label that leaves room for the chart. Either end may tell it apart."""
    text, half = str(label), _LABEL_LETTERS // 2
    return plain(text if len(text) <= _LABEL_LETTERS else f"{text[: half - 1]}…{text[-half:]}")


def _round_step(least: float) -> int:
    return int(_ROUND_STEPS_S.take(_ROUND_STEPS_S.searchsorted(least), mode="clip"))

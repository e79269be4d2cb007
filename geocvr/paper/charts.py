"""The paper's charts. Most take a summary: a row for each group and metric, with its interval."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geocvr.simulation.results.metric_formats import MAIN_METRICS, METRICS
from geocvr.viz.charts.figure import new_figure, plain, set_title
from geocvr.viz.style import INK, MUTED, POLICY_COLORS, STATE_COLORS

_SERVICE = MAIN_METRICS[:3]
_BANDS = (("p5", "p95"), ("p12.5", "p87.5"), ("p25", "p75"), ("p37.5", "p62.5"))
_MAGENTA, _BROWN, _LILAC, _, _BLACK, _LIME = POLICY_COLORS[1:7]
# cvr_graph and cvr_pi are never in one chart.
_COLORS = {"cvr": _MAGENTA, "cvr_graph": _LIME, "lp": _BROWN, "do_nothing": _BLACK, "cvr_pi": _LIME}
_DASHES = ((1, 1), (3, 1), (5, 1, 1, 1), (7, 2))


def add_caption(figure: Figure, text: str) -> None:
    """Say beneath the charts what they were made from."""
    lines = textwrap.fill(text, int(figure.get_figwidth() * 17))
    figure.supxlabel(plain(lines), fontsize=7, color=MUTED)


def hellinger_figure(table: pd.DataFrame) -> Figure:
    """Return the Hellinger distance against γ."""
    figure = new_figure()
    [axes] = figure.axes
    axes.plot(table["gamma"], table["hellinger"], marker="o")
    axes.set(xlabel="γ", xticks=table["gamma"], ylim=(0, 1.1 * table["hellinger"].max() or 1))
    set_title(axes, "Hellinger distance between origins and destinations")
    return figure


def band_figure(summary: pd.DataFrame) -> Figure:
    """Return service against the fleet, a column for each γ, with percentile bands."""
    by_gamma = summary.groupby("gamma")
    size = (max(2.2 * len(by_gamma), 8), 7)
    figure = new_figure(len(_SERVICE), len(by_gamma), size=size, sharex=True, sharey="row")
    for column, (gamma, rows) in enumerate(by_gamma):
        panels = figure.axes[column :: len(by_gamma)]
        for axes, metric in zip(panels, _SERVICE, strict=True):
            for policy, line in _metric(rows, metric).groupby("policy", sort=False):
                color, fleet = _COLORS[policy], line["fleet"]
                for low, high in _BANDS:
                    axes.fill_between(fleet, line[low], line[high], color=color, alpha=0.14, lw=0)
                axes.plot(fleet, line["mean"], color=color, label=policy)
            axes.set_ylabel("" if column else METRICS[metric].heading)
        set_title(panels[0], f"γ = {gamma:g}")
        panels[-1].set_xlabel("Vehicles")
    _legend(figure, figure.axes[0], "Means, and bands that hold 25, 50, 75 and 90% of the runs")
    return figure


def policy_figure(summary: pd.DataFrame) -> Figure:
    """Return a panel for each metric, with a dot and its interval for each policy."""
    policies = summary["policy"].unique()
    figure = new_figure(1, len(MAIN_METRICS), size=(10.4, 1.3 + 0.33 * len(policies)), sharey=True)
    for axes, metric in zip(figure.axes, MAIN_METRICS, strict=True):
        for row, each in enumerate(_metric(summary, metric).itertuples()):
            color = _COLORS.get(each.policy, _LILAC)
            axes.plot([each.low, each.high], [row, row], color=color, lw=2)
            axes.plot(each.mean, row, "o", color=color, markersize=5)
            text = f"{each.mean:,.{0 if metric == 'rebalancing_km' else 1}f}"
            place: Any = {"xytext": (0, 5), "textcoords": "offset points", "ha": "center"}
            axes.annotate(text, (each.mean, row), fontsize=8, color=INK, **place)
        axes.margins(x=0.15)
        axes.set_yticks(range(len(policies)), map(_name, policies))
        axes.set_ylim(len(policies) - 0.6, -0.8)
        set_title(axes, METRICS[metric].heading)
    return figure


def period_figure(summary: pd.DataFrame) -> Figure:
    """Return service against the control period, a line for each policy."""
    figure = new_figure(1, len(_SERVICE), size=(10.4, 3.6))
    for axes, metric in zip(figure.axes, _SERVICE, strict=True):
        for policy, line in _metric(summary, metric).groupby("policy", sort=False):
            _line(axes, line, "control_period", _COLORS[policy], policy)
        axes.set_xlabel("Control period (s)")
        set_title(axes, METRICS[metric].heading)
    _legend(figure, figure.axes[0], "Means with 95% intervals")
    return figure


def timeline_figure(table: pd.DataFrame) -> Figure:
    """Return each policy's vehicle states over time, then all their distances and cancellations."""
    runs = table.assign(hours=table["time_s"] / 3600).groupby("policy", sort=False)
    rows = (len(runs) + 4) // 3
    figure = new_figure(rows, 3, size=(10.4, 2.5 * rows + 0.6), sharex=True)
    distance, canceled = figure.axes[-2:]
    dashes = iter(_DASHES)
    for axes, (policy, run) in zip(figure.axes, runs, strict=False):
        shown = {state: color for state, color in STATE_COLORS.items() if state in run}
        counts = run[list(shown)].to_numpy().T
        axes.stackplot(run["hours"], counts, labels=shown, colors=shown.values())
        axes.margins(0)
        set_title(axes, f"Vehicles under {_name(policy)}")
        look: Any = {"color": _COLORS.get(policy, _LILAC), "label": _name(policy), "lw": 1.3}
        look["linestyle"] = "-" if policy in _COLORS else (0, next(dashes))
        distance.plot(run["hours"], run["rebalancing_km"], **look)
        canceled.plot(run["hours"], run["canceled"], **look)
    set_title(distance, "Rebalancing so far (km)")
    set_title(canceled, "Cancellations so far")
    canceled.legend(fontsize=6.5, frameon=False, labelspacing=0.2, loc="upper left")
    for axes in figure.axes[-3:]:
        axes.set_xlabel("Hours")
    _legend(figure, figure.axes[0], "One run of each policy, on the same requests")
    return figure


def _name(policy: str) -> str:
    """Spell out the default α, which stands among the others."""
    return "cvr_alpha:alpha=0.6" if policy == "cvr_alpha" else policy


def _metric(summary: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Return the rows of one metric, in the unit of its title."""
    rows = summary[summary["metric"] == metric]
    return rows.assign(
        **{name: rows[name] * METRICS[metric].factor for name in rows.loc[:, "mean":]}
    )


def _line(axes: Axes, rows: pd.DataFrame, x: str, color: str, label: str | None = None) -> None:
    axes.fill_between(rows[x], rows["low"], rows["high"], color=color, alpha=0.15, lw=0)
    axes.plot(rows[x], rows["mean"], color=color, label=label, marker="o", markersize=3)


def _legend(figure: Figure, axes: Axes, title: str) -> None:
    handles, labels = axes.get_legend_handles_labels()
    look: dict[str, Any] = {"frameon": False, "fontsize": 9, "title_fontsize": 9}
    figure.legend(handles, labels, loc="outside upper center", ncols=4, title=title, **look)


def density_figure(streets: pd.DataFrame, pixels: pd.DataFrame) -> Figure:
    """Return the densities of origins and of destinations, on one scale."""
    figure, ends = _two_maps(streets, INK), ("origins", "destinations")
    images = [
        pixels.pivot(index="y_km", columns="x_km", values=name) / pixels[name].mean()
        for name in (f"{end}_per_km2" for end in ends)
    ]
    top = max(np.nanmax(image.to_numpy()) for image in images)
    for axes, end, image in zip(figure.axes, ends, images, strict=True):
        drawn = axes.pcolormesh(image.columns, image.index, image, cmap="YlOrRd", vmin=0, vmax=top)
        set_title(axes, end.capitalize())
    scale = figure.colorbar(drawn, ax=figure.axes, shrink=0.7)
    scale.set_label("Density, as a multiple of the average", color=MUTED, fontsize=9)
    scale.ax.tick_params(colors=MUTED, labelsize=9)
    return figure


def trajectory_figure(streets: pd.DataFrame, paths: pd.DataFrame) -> Figure:
    """Return the vehicles' paths under two policies, each from a ring to a dot."""
    figure = _two_maps(streets, MUTED)
    for axes, (policy, run) in zip(figure.axes, paths.groupby("policy", sort=False), strict=True):
        for number, (_, path) in enumerate(run.groupby("vehicle")):
            x, y = path["x_km"].to_numpy(), path["y_km"].to_numpy()
            color = POLICY_COLORS[number % len(POLICY_COLORS)]
            axes.plot(x, y, color=color, lw=1.5)
            axes.plot(x[0], y[0], "o", color=color, markerfacecolor="white", markersize=5)
            axes.plot(x[-1], y[-1], "o", color=color, markersize=5)
        set_title(axes, f"{policy}: from ring to dot in {run['time_s'].max() / 60:g} minutes")
    return figure


def _two_maps(streets: pd.DataFrame, color: str) -> Figure:
    tall = float(np.clip(streets["y_km"].max() / max(streets["x_km"].max(), 1e-3), 0.4, 1.5))
    figure = new_figure(1, 2, size=(10.4, 4.8 * tall + 1.3), sharex=True, sharey=True)
    for axes in figure.axes:
        axes.plot(streets["x_km"], streets["y_km"], color=color, lw=0.25, alpha=0.35)
        axes.set(aspect="equal", xlabel="km")
        axes.grid(visible=False)
    return figure

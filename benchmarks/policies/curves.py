"""Each policy's curve of system time against rebalancing distance: its settings and its chart."""

from pathlib import Path

import numpy as np
import pandas as pd

from geocvr.viz.charts.figure import new_figure, save_figure
from geocvr.viz.style import POLICY_COLORS

SYSTEM, KM = "mean_system_time_s", "rebalancing_km"
KNOBS = {
    "do_nothing": [""],
    "lp": [""],
    "cvr": ["", "drive_weight=0.3"],
    "cvr_graph": ["", "drive_weight=0.3"],
    "cvr_alpha": ["", "alpha=0.3"],
    "cvr_pi": ["", "threshold=150"],
    "min_cost_flow": [
        *("", "fill=0.4", "fill=1", "fill=0.6,interval=120", "fill=1,interval=120"),
        *("fill=1,interval=30", "fill=1,zones=300", "fill=1,zones=1000", "fill=1,zones=2000"),
    ],
    "anticipate": ["", "price=8", "price=15", "price=60", "price=120"],
    "cvr_hierarchical": ["", "price=100"],
    "mpc": ["", "price=100"],
}
POLICIES = [f"{name}:{knob}".rstrip(":") for name, knobs in KNOBS.items() for knob in knobs]
_COLORS = "#8a939e", "#000000", *POLICY_COLORS[3:5], *POLICY_COLORS[6:], "#e69f00", "#0072b2"
_COLORS += "#009e73", "#d55e00"


def curve(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return a policy's rows by distance, but for those that another beats on both counts."""
    rows = table[table["policy"].str.partition(":")[0] == name].sort_values([KM, SYSTEM])
    return rows[rows[SYSTEM] <= rows[SYSTEM].cummin()]


def flow_at(table: pd.DataFrame, km: float) -> float:
    """Return the least system time of `min_cost_flow` for at most `km`.

    Any two of its settings may be mixed, and ``fill=0`` is `do_nothing`.
    """
    rows = pd.concat([curve(table, "do_nothing"), curve(table, "min_cost_flow")])
    points = rows[[KM, SYSTEM]].to_numpy()
    return min(
        float(np.interp(km, *np.transpose([near, far])))
        for near in points[points[:, 0] <= km]
        for far in points[points[:, 0] >= near[0]]
    )


def draw(table: pd.DataFrame, path: Path) -> None:
    """Draw a row of panels for each scenario, with the tight fleet on the left."""
    panels = table.groupby(["scenario", "fleet"], sort=False)
    figure = new_figure(len(panels) // 2, 2, size=(10, 1.3 * len(panels) + 0.7))
    for axes, ((scenario, fleet), rows) in zip(figure.axes, panels, strict=True):
        for name, marker, color in zip(KNOBS, "Xs^v<>PoDd", _COLORS, strict=True):
            line = curve(rows, name)
            axes.plot(line[KM], line[SYSTEM], marker=marker, markersize=4, color=color, label=name)
        axes.set_title(f"{scenario}, {fleet:,} vehicles", fontsize=10)
        axes.set(xlabel="Rebalancing (km)", ylabel="Mean system time (s)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    save_figure(figure, path)

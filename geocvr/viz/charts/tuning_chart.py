"""Chart the tuning of CVR-PI."""

import pandas as pd
from matplotlib.figure import Figure

from geocvr.simulation.results.metric_formats import MAIN_METRICS, METRICS
from geocvr.viz.charts.figure import new_figure, set_title
from geocvr.viz.style import POLICY_COLORS


def tuning_figure(curve: pd.DataFrame) -> Figure:
    """Return a column for each tuned setting: θ with the chosen value, and its two parts."""
    stages = curve.groupby("setting", sort=False)
    figure = new_figure(3, len(stages), size=(10.4, 6), sharex="col", sharey="row")
    for column, (setting, stage) in enumerate(stages):
        panels = figure.axes[column :: len(stages)]
        for axes, name in zip(panels, ("theta", *MAIN_METRICS[2:]), strict=True):
            ordered, chosen = stage.sort_values("value"), stage[stage["chosen"]]
            axes.plot(ordered["value"], ordered[name], marker="o", markersize=3)
            axes.plot(chosen["value"], chosen[name], "o", color=POLICY_COLORS[1])
            axes.set_ylabel("" if column else METRICS[name].heading if name in METRICS else "θ")
        set_title(panels[0], f"Chosen {setting}: {chosen['value'].iloc[0]:g}")
        panels[-1].set_xlabel(setting)
    return figure

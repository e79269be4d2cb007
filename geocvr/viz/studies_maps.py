"""Still maps for a study, drawn from tables with the columns ``x_km`` and ``y_km``."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geocvr.viz.studies import set_title
from geocvr.viz.style import INK, MUTED, POLICY_COLORS, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

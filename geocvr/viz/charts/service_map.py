"""Draw the share of requests that each place lost, with the worst places numbered."""

import numpy as np
import pandas as pd
import shapely
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from geocvr.network.model import Network
from geocvr.simulation.results.places import ENOUGH_REQUESTS
from geocvr.viz import style
from geocvr.viz.charts.figure import NotebookFigure, plain
from geocvr.viz.charts.fleet_picture import as_path, draw_roads, road_credit
from geocvr.viz.maps.shading import CANCELED_RAMP

_WIDTH_IN, _LEGEND_IN = 5.2, 0.85
_LEAST_TOP = 10  # per cent, so that a good service looks pale
_TOO_FEW = "#e4e7eb"


def service_map(network: Network, places: pd.DataFrame, numbered: pd.Index) -> Figure:
    """Return a map of the rows of ``place_totals``, of which those in `numbered` are marked."""
    low, high = network.arrays.xy.min(axis=0), network.arrays.xy.max(axis=0)
    margin = 0.04 * (high - low).max() + 50
    low, high = low - margin, high + margin
    tall = _WIDTH_IN * float(np.clip((high - low)[1] / (high - low)[0], 0.5, 1.15))
    height = tall + _LEGEND_IN
    figure = NotebookFigure((_WIDTH_IN, height), dpi=170)
    axes = figure.add_axes((0, _LEGEND_IN / height, 1, tall / height))
    lost = 100 * (1 - places["completion_rate"]).where(places["requests"] >= ENOUGH_REQUESTS)
    ramp = LinearSegmentedColormap.from_list("lost", CANCELED_RAMP).with_extremes(bad=_TOO_FEW)
    scale = ScalarMappable(Normalize(0, np.fmax(lost.max(), _LEAST_TOP)), ramp)
    draw_roads(axes, network, low, high)
    frame = shapely.box(*low, *high)
    for row, shape in places["shape"].dropna().items():
        look = {"fc": scale.to_rgba(lost[row]), "ec": style.MUTED, "lw": 0.3, "alpha": 0.8}
        axes.add_patch(PathPatch(as_path(shape), zorder=3, **look))
        if row in numbered:
            axes.annotate(
                str(numbered.get_loc(row) + 1),
                shapely.make_valid(shape).intersection(frame).representative_point().coords[0],
                ha="center",
                va="center",
                size=8,
                weight="bold",
                color="w",
                bbox={"boxstyle": "circle,pad=0.2", "fc": style.INK, "ec": "w", "lw": 0.6},
                zorder=4,
            )
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    key = figure.add_axes((0.2, 0.48 / height, 0.6, 0.11 / height))
    figure.colorbar(scale, key, orientation="horizontal", alpha=0.8, format="{x:g}%")
    key.tick_params(labelsize=9, colors=style.MUTED)
    grey = f" (grey: under {ENOUGH_REQUESTS} requests)" * bool(lost.isna().any())
    key.set_title(f"Requests not served{grey}", size=9, color=style.INK, pad=4)
    credit = plain(road_credit(network)[:90])
    figure.text(0.5, 0.06 / height, credit, size=7, color=style.MUTED, ha="center")
    return figure

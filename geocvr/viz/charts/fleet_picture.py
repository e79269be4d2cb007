"""Draw a run's fleet at one time as a picture, for animations and for print."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgb, to_rgba
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from PIL import Image

from geocvr._core.arrays import Floats
from geocvr._core.text import count
from geocvr.coverage.partition import new_coverage
from geocvr.demand.grid import grid_of
from geocvr.demand.model import Demand
from geocvr.network.model import Network
from geocvr.network.roads import OSM_CREDIT
from geocvr.policies.vehicle_states import (
    ACTIVE,
    STATE_NAMES,
    STATES,
)
from geocvr.simulation.results.layers import idle_vehicles
from geocvr.simulation.results.result import Result
from geocvr.viz import style
from geocvr.viz.charts.figure import NotebookFigure, plain
from geocvr.viz.maps.road_layer import road_ranks
from geocvr.viz.maps.shading import DEMAND_RAMP

_HEADER_IN, _LEGEND_ROW_IN, _CREDIT_IN, _LEGEND_COLUMN_IN = 0.5, 0.19, 0.2, 1.4
_CANCELLATION_SHOWN_S = 120
_BLUE = STATES[ACTIVE].color
_MARKERS = {"circle": "o", "square": "s", "triangle": "^"}
# From the lowest to the highest: the label, marker, size in points and colour.
_MARKS = {
    **{s.name: (s.label, _MARKERS[s.mark], 1.3 * s.size, s.color) for s in STATES[:ACTIVE:-1]},
    "parked": ("Idle, at its target", "s", 6.5, _BLUE),
    "active": ("Idle, rebalancing", "o", 6.5, _BLUE),
    "canceled": ("Canceled", "X", 7, style.CANCELED_COLOR),
}


class FleetPicture:
    """A map of one run with a clock, a legend and the roads' credit. The roads are drawn once."""

    def __init__(self, result: Result, label: str, width: int, *, inches: float = 7.2) -> None:
        self._result, network, settings = result, result.network, result.settings
        self._coverage = new_coverage(network, settings["cell_method"], settings["cell_radius"])
        ran = result.timeline.reindex(columns=STATE_NAMES, fill_value=0).any()
        unused = [s.name for s in STATES if not (s.idle or s.busy or ran[s.name])]
        marks = {name: mark for name, mark in _MARKS.items() if name not in unused}
        outline = np.vstack([shapely.get_coordinates(network.arrays.area), network.arrays.xy])
        low, high = outline.min(axis=0) - 100, outline.max(axis=0) + 100
        columns = int(inches / _LEGEND_COLUMN_IN)
        footer = _CREDIT_IN + _LEGEND_ROW_IN * -(-(len(marks) + 2) // columns) + 0.05
        tall = inches * float(np.clip((high - low)[1] / (high - low)[0], 0.4, 1.05))
        dpi = width / inches
        height = 2 * round((tall + _HEADER_IN + footer) * dpi / 2) / dpi  # video needs even sides
        figure = self._figure = NotebookFigure((inches + 1e-9, height + 1e-9), dpi=dpi)
        self._canvas = FigureCanvasAgg(figure)
        axes = self._axes = figure.add_axes((0, footer / height, 1, tall / height))
        axes.set_axis_off()
        draw_base(axes, result.demand, network.arrays.area, low, high)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")

        def write(x: float, y: float, text: str, size: float, **look: Any) -> Any:
            place: dict[str, Any] = {
                "transform": figure.dpi_scale_trans,
                "color": style.INK,
                "va": "baseline",
            }
            return figure.text(x, y, plain(text), size=size, **place | look)

        letters, fleet = int(11 * (inches - 1.6)), count(settings["fleet"], "vehicle")
        write(0.12, height - 0.23, _shorten(network.name, letters), 11, weight="bold")
        write(0.12, height - 0.41, f"{_shorten(label, letters)} · {fleet}", 8.5, color=style.MUTED)
        write(0.12, 0.08, _shorten(road_credit(network), int(17 * inches)), 7, color=style.MUTED)
        self._clock = write(inches - 0.12, height - 0.3, "", 13, weight="bold", ha="right")

        crowd = min(1.0, (200 / settings["fleet"]) ** 0.28) * (inches / 7.2) ** 0.5
        self._cells = PolyCollection(
            [], fc=to_rgba(_BLUE, 0.1), ec=to_rgba(_BLUE, 0.5), lw=0.6 * crowd
        )
        self._streets, self._targets = LineCollection([], lw=crowd), LineCollection([], lw=crowd)
        self._targets.set_color(_BLUE)
        for collection in (self._cells, self._streets, self._targets):
            axes.add_collection(collection, autolim=False)
        self._marks = {
            name: axes.plot(
                [], [], marker, ms=size * crowd, c=color, mec="w", mew=0.5 * crowd, label=text
            )[0]
            for name, (text, marker, size, color) in marks.items()
        }
        cell = Patch(fc=to_rgba(_BLUE, 0.1), ec=_BLUE, lw=0.6, label="An idle vehicle's cell")
        if settings["cell_method"] == "graph":
            cell = Patch(fc=style.CELL_COLORS[2], label="One vehicle's streets")
        figure.legend(
            handles=[
                *reversed(self._marks.values()),
                cell,
                Patch(fc=DEMAND_RAMP[3], label="Demand"),
            ],
            loc="lower left",
            bbox_to_anchor=(0.08 / inches, _CREDIT_IN / height),
            **{"ncols": columns, "frameon": False, "fontsize": 8, "markerscale": 1.1 / crowd},
            **{"borderaxespad": 0, "handlelength": 1, "columnspacing": 1.4, "labelspacing": 0.4},
        )
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def draw(self, time: float) -> Image.Image:
        """Return the picture at a second of the run."""
        result, network = self._result, self._result.network
        fleet = result.record.frame(result.network, time)
        target, idle = network.arrays.xy[fleet.target], idle_vehicles(fleet)
        moving = (fleet.state == ACTIVE) & (np.hypot(*(target - fleet.xy).T) > 0.5)
        lost = result.requests["canceled_s"].between(time - _CANCELLATION_SHOWN_S, time)
        points = {
            **{state.name: fleet.xy[fleet.state == code] for code, state in enumerate(STATES)},
            "parked": fleet.xy[(fleet.state == ACTIVE) & ~moving],
            "active": fleet.xy[moving],
            "canceled": network.arrays.xy[
                network.rows_of(result.requests["origin"].to_numpy()[lost])
            ],
        }
        for name, mark in self._marks.items():
            mark.set_data(*points[name].T)
        self._targets.set_segments(list(np.stack([fleet.xy[moving], target[moving]], axis=1)))
        parts, owner = shapely.get_parts(self._coverage.geometries(idle), return_index=True)
        if result.settings["cell_method"] == "graph":
            self._streets.set_segments([shapely.get_coordinates(each) for each in parts])
            colors = np.array(style.CELL_COLORS).take(idle.vehicle[owner], mode="wrap")
            self._streets.set_color(colors.tolist())
        else:
            rings = shapely.get_exterior_ring(parts)
            self._cells.set_verts([shapely.get_coordinates(each) for each in rings if each])
        self._clock.set_text(result.clock.text(time))
        self._canvas.restore_region(self._background)
        for artist in (
            self._cells,
            self._streets,
            self._targets,
            *self._marks.values(),
            self._clock,
        ):
            self._figure.draw_artist(artist)
        return Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")


def draw_base(
    axes: Axes, demand: Demand, outline: shapely.Geometry, low: Floats, high: Floats
) -> None:
    """Draw an area's `outline`, the demand, the roads and a scale bar."""
    network = demand.network
    area = axes.add_patch(PathPatch(as_path(outline), fc="none", ec="#aeb6bf", lw=0.6))
    grid = grid_of(network, max(50.0, (high - low).max() // 300))
    density = demand.shares.pixels(grid)
    axes.imshow(
        density,
        LinearSegmentedColormap.from_list("demand", ["#fff", *DEMAND_RAMP[1:4]]),
        vmin=0,
        vmax=float(np.quantile(density[density > 0], 0.99)) if density.any() else 1,
        origin="lower",
        interpolation="bilinear",
        extent=(grid.x[0], grid.x[-1] + 1e-3, grid.y[0], grid.y[-1] + 1e-3),
    ).set_clip_path(area)
    draw_roads(axes, network, low, high)


def as_path(area: shapely.Geometry) -> Path:
    """Return polygons, with their holes, for Matplotlib."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(each)) for each in rings))


def draw_roads(axes: Axes, network: Network, low: Floats, high: Floats) -> None:
    """Draw the roads, and a scale bar in the corner of a view from `low` to `high`."""
    ranks, sizes = (
        road_ranks(network.arrays.tags["highway"]),
        np.diff(network.arrays.shape_start),
    )
    points = np.insert(network.arrays.shape_xy, network.arrays.shape_start[1:], np.nan, axis=0)
    for rank, color in enumerate(("#d3d7dc", "#c9ced3", "#bac0c7", "#adb4bc", "#9ea6af")):
        axes.plot(*points[np.repeat(ranks, sizes + 1) == rank].T, c=color, lw=0.3 + 0.1 * rank)
    metres = float(f"{(high - low).max() / 10:.0g}")
    x, y = high[0] - 0.02 * (high - low)[0] - metres, low[1] + 0.02 * (high - low)[1]
    axes.plot([x, x + metres], [y, y], c=style.MUTED, lw=1)
    look: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "color": style.MUTED}
    axes.annotate(f"{metres / 1000:g} km", (x + metres / 2, y), (0, 3), size=7, **look)


def road_credit(network: Network) -> str:
    """Return what a picture must say about the origin of its roads."""
    from_osm = not network.made_up and "OpenStreetMap" in network.source
    return f"Roads: {OSM_CREDIT if from_osm else network.source}"


def palette_for(sample: Image.Image, colors: int) -> Image.Image:
    """Return a palette with the marks' exact colours, and as many more that suit `sample`."""
    marks = [
        "#fff",
        style.INK,
        style.CANCELED_COLOR,
        *style.STATE_COLORS.values(),
        *style.CELL_COLORS,
    ]
    exact = [round(255 * channel) for color in marks for channel in to_rgb(color)]
    # Most pixels are pale background, and few are marks, so each method supplies half.
    found = [
        (sample.quantize(colors // 2, method).getpalette() or [])[: 3 * (colors // 2)]
        for method in (Image.Quantize.MEDIANCUT, Image.Quantize.MAXCOVERAGE)
    ]
    others = np.reshape([*found[0], *found[1]], (-1, 3))
    others = others[others.min(axis=1) < 248]  # Pillow would take these for the white background
    palette = Image.new("P", (1, 1))
    palette.putpalette([*exact, *others.ravel().tolist()])
    return palette


def _shorten(text: str, letters: int) -> str:
    line = " ".join(text.split())
    return line if len(line) <= letters else f"{line[: letters - 1]}…"

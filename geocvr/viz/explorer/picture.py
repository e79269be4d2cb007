"""A plain picture of an explorer's cells, for a notebook that has no kernel."""

import io

import numpy as np
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from PIL import Image

from geocvr._core.text import count
from geocvr.viz import style
from geocvr.viz.charts.figure import NotebookFigure, plain
from geocvr.viz.charts.fleet_picture import draw_base, road_credit
from geocvr.viz.explorer.scene import Scene

_INCHES, _MARGIN_IN = 8.0, 0.3


class CellPicture:
    """Draws scenes that have one demand. The roads are drawn once."""

    def __init__(self, scene: Scene) -> None:
        self.demand, network = scene.demand, scene.day.network
        outline = network.arrays.area if scene.area is None else scene.area.shape
        low, high = np.reshape(outline.bounds, (2, 2)) + np.array([[-100], [100]])
        tall = _INCHES * float(np.clip((high - low)[1] / (high - low)[0], 0.4, 0.8))
        height = tall + 2 * _MARGIN_IN
        figure = self._figure = NotebookFigure((_INCHES, height), dpi=100)
        axes = figure.add_axes((0, _MARGIN_IN / height, 1, tall / height))
        axes.set_axis_off()
        draw_base(axes, self.demand, outline, low, high)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        figure.text(0.01, 0.01, plain(road_credit(network)[:140]), size=7, color=style.MUTED)
        self._title = figure.text(0.01, 0.99, "", size=10, color=style.INK, va="top")
        self._cells = LineCollection([], lw=0.8)
        axes.add_collection(self._cells, autolim=False)
        (self._marks,) = axes.plot([], [], "o", ms=5, c=style.STATE_COLORS["active"], mec="w")
        self._canvas = FigureCanvasAgg(figure)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def png(self, scene: Scene) -> bytes:
        """Return the picture of a scene."""
        to_xy = scene.day.network.projection.to_xy
        shapes = shapely.transform(scene.cells.geometry.to_numpy(), to_xy)
        is_graph = scene.method == "graph"
        lines, owner = shapely.get_parts(
            shapes if is_graph else shapely.boundary(shapes), return_index=True
        )
        self._cells.set_segments([shapely.get_coordinates(each) for each in lines])
        colors = style.CELL_COLORS if is_graph else [style.STATE_COLORS["active"]]
        self._cells.set_color(np.take(colors, owner, mode="wrap").tolist())
        self._marks.set_data(*to_xy(scene.positions.to_numpy(float)).T)
        fleet = count(len(scene.positions), "vehicle")
        self._title.set_text(
            f"{fleet}, covering {scene.covered:.1%} of the demand. Run the notebook to move them."
        )
        self._canvas.restore_region(self._background)
        for artist in (self._cells, self._marks, self._title):
            self._figure.draw_artist(artist)
        content = io.BytesIO()
        Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB").save(content, "PNG")
        return content.getvalue()

"""Matplotlib figures in geocvr's look, which need no pyplot and can write Chinese."""

import io
import warnings
from functools import cache
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text

from geocvr._core import checks
from geocvr._core.files import PathLike, as_path, atomic_file
from geocvr.viz.style import GRID, INK, MUTED, POLICY_COLORS

_CJK_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans SC", "WenQuanYi Zen Hei"),
    *("PingFang SC", "Hiragino Sans GB", "Microsoft YaHei", "Arial Unicode MS"),
)


@cache
def _families() -> list[str]:
    """Return Matplotlib's own font, then one for Chinese and Japanese if any is installed."""
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *[name for name in _CJK_FONTS if name in installed][:1]]


class NotebookFigure(Figure):
    """The figure that :func:`new_figure` returns."""

    def draw(self, renderer: RendererBase) -> None:
        """Draw, with no warning for each character that no font has."""
        for text in self.findobj(Text):
            if not text.get_text().isascii():
                text.set_fontfamily(_families())
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def plain(text: object) -> str:
    """Return a user's text so that Matplotlib shows it as it is.

    Matplotlib reads ``$...$`` as a formula, and leaves labels that begin with ``_`` out of legends.
    """
    escaped = str(text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{escaped}" if escaped.startswith("_") else escaped


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> Figure:
    """Return a figure in geocvr's look, unknown to pyplot, that displays itself in Jupyter.

    Its panels are ``figure.axes``, row by row. `size` is in inches, and `options` such as
    ``sharex`` go to :meth:`matplotlib.figure.Figure.subplots`. Pass users' text through
    :func:`plain`.
    """
    figure = NotebookFigure(size or (5.2 * columns, 3.2 * rows), dpi=110, layout="constrained")
    figure.get_layout_engine().set(w_pad=0.1, h_pad=0.1)  # type: ignore[union-attr,call-arg]
    for axes in figure.subplots(rows, columns, squeeze=False, **options).flat:
        axes.set_prop_cycle(color=POLICY_COLORS)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color(MUTED)
        axes.set_axisbelow(True)
        axes.grid(axis="y", color=GRID)
        axes.tick_params(colors=MUTED, labelsize=9)
        axes.tick_params(axis="y", which="both", length=0)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set(color=MUTED, fontsize=9)
    return figure


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write `figure` atomically, in the format that the suffix of `path` names."""
    suffixes = [f".{kind}" for kind in figure.canvas.get_supported_filetypes()]
    checks.choice("A chart's suffix", as_path(path).suffix.lower(), suffixes)
    with atomic_file(path) as draft:
        figure.savefig(draft, dpi=150)


def set_title(axes: Axes, text: str) -> None:
    """Name a panel."""
    axes.set_title(plain(text), loc="left", fontsize=10, color=INK)

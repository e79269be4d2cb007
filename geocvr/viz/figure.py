"""A Matplotlib figure that needs no pyplot, and that writes Chinese where a font has it."""

import io
import warnings
from functools import cache

from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text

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
    """The figure that :func:`geocvr.viz.style.new_figure` returns."""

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

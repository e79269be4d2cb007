"""Colours and figure settings for maps and charts. The states have Okabe and Ito's colours."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from geocvr._core import checks
from geocvr._core.files import PathLike, as_path, atomic_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK = "#1d2733"
MUTED = "#5d6975"
GRID = "#e4e7eb"

STATE_COLORS = {
    "active": "#0072b2",
    "holding": "#009e73",
    "assigned": "#e69f00",
    "carrying": "#8a939e",
    "off_duty": "#c9ced4",
}
WAITING_COLOR = "#882255"
CANCELED_COLOR = "#d55e00"
CELL_COLORS = ("#3d9be0", "#22b08a", "#8f6fd0", "#b3a41c", "#6fd0e8", "#a8705a")
# None of these is near a state's colour, so that a policy is never taken for a state.
POLICY_COLORS = (
    *("#332288", "#d6359b", "#8c5a1b", "#a98be0"),
    *("#9e1b32", "#1a1a1a", "#a3ad1f", "#f2a0b8"),
)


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
    from geocvr.viz.figure import (
        NotebookFigure,  # Matplotlib is slow to import, and maps need none of it
    )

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

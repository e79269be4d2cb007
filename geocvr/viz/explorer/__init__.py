"""Coverage by hand in Jupyter. ``widget.py`` is the way in, and ``explorer.js`` draws."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from geocvr._core.errors import GeocvrError

if TYPE_CHECKING or find_spec("anywidget"):
    from geocvr.viz.explorer.widget import Explorer
else:

    def Explorer(*arguments: object, **settings: object) -> None:
        """Say what to install. The name exists all the same, for ``from geocvr import *``."""
        raise GeocvrError(
            "geocvr.Explorer needs anywidget. In your clone of geocvr, run: "
            'pip install ".[jupyter]", and then start Jupyter anew.'
        )


__all__ = ["Explorer"]

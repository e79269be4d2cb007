"""One-line notes and warnings for the user, on standard error.

Notes go through the ``geocvr`` logger, so raising its level to ``WARNING`` silences them.
"""

import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import Any

from geocvr._core.errors import GeocvrWarning

_PACKAGE = Path(__file__).parents[1]


class _StandardError(logging.Handler):
    """Looks up ``sys.stderr`` at each note, since notebooks and test runners replace it."""

    def emit(self, record: logging.LogRecord) -> None:
        if not logging.getLogger().handlers:  # else the application's own logging shows it
            print(f"geocvr: {record.getMessage()}", file=sys.stderr, flush=True)


logger = logging.getLogger("geocvr")
logger.addHandler(_StandardError())
if logger.level == logging.NOTSET:
    logger.setLevel(logging.INFO)


_ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


@contextmanager
def command_line() -> Iterator[None]:
    """Within the block, messages name options and not Python arguments."""
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


def in_callers_words(text: str) -> str:
    """On the command line, rewrite arguments in backquotes: `rates="observed"` as an option."""

    def as_option(found: re.Match[str]) -> str:
        flag, value = found[1].replace("_", "-"), (found[2] or "").strip('"')
        return f"--no-{flag}" if value == "False" else f"--{flag} {value}".rstrip()

    return re.sub(r"`([a-z_]+)(?:=([^`]+))?`", as_option, text) if _ON_COMMAND_LINE.get() else text


def note(text: str) -> None:
    """Tell the user what happened, in one line."""
    logger.info("%s", in_callers_words(text))


def warn(text: str) -> None:
    """Issue a :class:`GeocvrWarning` that points at the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, GeocvrWarning, stacklevel=level)


def progress_bar(total: int, unit: str, show: bool | None) -> Any:
    """Return a tqdm bar. With `show` None, it appears after a second in terminals and notebooks."""
    from tqdm import tqdm

    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    hidden = not watched if show is None else not show
    return tqdm(total=total, unit=unit, disable=hidden, delay=0 if show else 1, leave=False)

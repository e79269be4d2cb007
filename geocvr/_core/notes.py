"""Show one-line notes and warnings, and keep them with the objects that they are about.

Notes go through the ``geocvr`` logger, so raising its level to ``WARNING`` silences them.
"""

import functools
import logging
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import Any, ParamSpec, Self, TextIO, TypeVar

from geocvr._core.errors import GeocvrWarning

WARNING = "Warning: "
"""What a warning begins with in a list of notes."""

_PACKAGE = Path(__file__).parents[1]
_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


def _stream() -> TextIO:
    """Return standard error, but in Jupyter, which shows that in red, standard output."""
    return sys.stdout if type(sys.stderr).__module__.startswith("ipykernel") else sys.stderr


class _Printer(logging.Handler):
    """Looks up the stream at each note, since notebooks and test runners replace it."""

    def emit(self, record: logging.LogRecord) -> None:
        if not logging.getLogger().handlers:  # else the application's own logging shows it
            print(f"geocvr: {record.getMessage()}", file=_stream(), flush=True)


logger = logging.getLogger("geocvr")
logger.addHandler(_Printer())
if logger.level == logging.NOTSET:
    logger.setLevel(logging.INFO)


_ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
_COLLECTORS: ContextVar[tuple["Collector", ...]] = ContextVar("collectors", default=())


class Collector:
    """Collects in `notes` the notes and warnings that are given within a ``with`` block.

    With `once`, one that it already holds is not shown again. With `private`, notes are not shown,
    and the collectors outside the block get nothing.
    """

    def __init__(self, *, once: bool = False, private: bool = False) -> None:
        self.notes: list[str] = []
        self.once, self.private = once, private

    def __enter__(self) -> Self:
        self._outer = _COLLECTORS.get()
        _COLLECTORS.set((self,) if self.private else (*self._outer, self))
        return self

    def __exit__(self, *error: object) -> None:
        _COLLECTORS.set(self._outer)

    def attach(self, value: _Value, *inputs: object) -> _Value:
        """Keep the notes of `inputs`, and then the collected ones, with `value`. Return it."""
        return attach(value, [*notes_of(*inputs), *self.notes])


@contextmanager
def unheard() -> Iterator[None]:
    """Keep the notes and warnings of a block, which repeats work that has given them, quiet."""
    with Collector(private=True), warnings.catch_warnings(action="ignore"):
        yield


def attach(value: _Value, notes: Iterable[str]) -> _Value:
    """Add to the notes of an object or a table, and return it."""
    if every := list(dict.fromkeys([*notes_of(value), *notes])):
        # They are no field of a frozen object, so they change neither its pickle nor its digest.
        attrs = getattr(value, "attrs", None)
        if isinstance(attrs, dict):
            attrs["notes"] = every
        else:
            vars(value)["_notes"] = every
    return value


def notes_of(*values: object) -> list[str]:
    """Return the notes that are kept with any of `values`, each once."""
    found: list[str] = []
    for value in values:
        attrs = getattr(value, "attrs", None)
        own = attrs.get("notes") if isinstance(attrs, dict) else getattr(value, "_notes", None)
        if isinstance(own, list):
            found += [each for each in own if isinstance(each, str)]
    return list(dict.fromkeys(found))


def keeps_notes(method: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Make a method attach the notes that are given while it runs to its own object."""

    @functools.wraps(method)
    def wrapper(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Value:
        with Collector() as collected:
            value = method(*args, **kwargs)
        if collected.notes:
            collected.attach(args[0])
        return value

    return wrapper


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


def status(text: str) -> None:
    """Tell the user how the work is going. Unlike a note, this is not kept with any result."""
    if not any(each.private for each in _COLLECTORS.get()):
        logger.info("%s", in_callers_words(text))


def note(text: str) -> None:
    """Tell the user, in one line, something that bears on the result."""
    if _collect(text):
        status(text)


def warn(text: str) -> None:
    """Issue a :class:`GeocvrWarning` that points at the user's own line."""
    if not _collect(WARNING + text):
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, GeocvrWarning, stacklevel=level)


def _collect(text: str) -> bool:
    """Hand `text` to the collectors, and tell whether it is to be shown."""
    show = True
    for collector in _COLLECTORS.get():
        if text not in collector.notes:
            collector.notes.append(text)
        elif collector.once:
            show = False
    return show


def progress_bar(total: int, unit: str, show: bool | None) -> Any:
    """Return a tqdm bar. With `show` None, it appears after a second in terminals and notebooks."""
    from tqdm import tqdm

    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    hidden = not watched if show is None else not show
    delay = 0 if show else 1
    return tqdm(total=total, unit=unit, disable=hidden, delay=delay, leave=False, file=_stream())

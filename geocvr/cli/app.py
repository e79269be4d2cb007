"""The ``geocvr`` command: its subcommands, and how it speaks and ends."""

import inspect
import io
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import fields, is_dataclass
from typing import Annotated, Any

import typer

from geocvr._core.errors import GeocvrError
from geocvr._core.version import __version__
from geocvr.cli import many_runs, one_run
from geocvr.cli.options import Answer
from geocvr.cli.policy_files import fault_in_policy_file

COMMANDS: tuple[Callable[..., Answer], ...] = (
    one_run.simulate,
    many_runs.compare,
    many_runs.sweep,
    many_runs.size_fleet,
    many_runs.reproduce,
    one_run.partition,
    one_run.rebalance,
)
_INTERRUPTED = 130


def main(words: Sequence[str] | None = None) -> None:
    """Run the command in `words`, by default the process's own, and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the locale, CSV and JSON are UTF-8
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            typer.main.get_command(build_app()).main(words, prog_name="geocvr")
        except KeyboardInterrupt:
            sys.exit(_INTERRUPTED)
        except Exception as error:
            fault = error if isinstance(error, GeocvrError) else fault_in_policy_file(error)
            if fault is None:
                raise
            _say("error", fault)
            sys.exit(1)


def build_app() -> typer.Typer:
    """Return the application. Its help is plain text, since rich takes long to import."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_geocvr)
    for command in COMMANDS:
        app.command(command.__name__.replace("_", "-"))(_as_command(command))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"geocvr {__version__}")
        raise typer.Exit


def _geocvr(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Tell idle taxis where to wait, on the roads of any city in OpenStreetMap.

    To try it with no connection: geocvr simulate --place demo
    """


def _as_command(function: Callable[..., Answer]) -> Callable[..., None]:
    """Spread each dataclass among the parameters into options, and print the answer."""
    declared = inspect.signature(function).parameters
    groups = {n: p.annotation for n, p in declared.items() if isinstance(p.annotation, type)}
    spread = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for name, own in declared.items()
        for parameter in (
            inspect.signature(groups[name]).parameters.values()
            if is_dataclass(own.annotation)
            else [own]
        )
    ]

    def command(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{each.name: given.pop(each.name) for each in fields(group)})
        with redirect_stdout(sys.stderr):  # what a user's policy prints is no part of the result
            answer = function(**given)
        print(answer.text.rstrip("\n"), flush=True)
        if answer.failed:
            raise typer.Exit(1)

    command.__doc__ = function.__doc__
    command.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return command


def _say(kind: str, message: object) -> None:
    print(f"geocvr: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr, flush=True)

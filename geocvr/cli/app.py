"""The ``geocvr`` command: its subcommands, error messages and exit status."""

import inspect
import io
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import is_dataclass
from functools import cache, partial
from typing import Annotated, Any

import typer

from geocvr._core.errors import GeocvrError
from geocvr._core.notes import command_line, in_callers_words
from geocvr._core.version import __version__
from geocvr.cli import describe, dispatch, export, many_runs, one_run, plan, serve
from geocvr.cli.function_files import fault_in_function_file
from geocvr.cli.options import Answer, SettingOptions
from geocvr.cli.scenarios.option import PARAMETERS, keep_scenario, with_scenario

COMMANDS: tuple[Callable[..., Answer], ...] = (
    one_run.simulate,
    export.export,
    many_runs.compare,
    many_runs.sweep,
    many_runs.size_fleet,
    plan.plan,
    many_runs.reproduce,
    one_run.partition,
    one_run.rebalance,
    one_run.locate_sites,
    dispatch.dispatch,
    serve.serve,
    describe.describe,
)
_INTERRUPTED = 130


def main(words: Sequence[str] | None = None) -> None:
    """Run the command in `words`, by default the process's own, and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the locale, CSV and JSON are UTF-8
    warn_once = cache(partial(_print_message, "warning"))
    with warnings.catch_warnings(), command_line():
        warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
        try:
            typer.main.get_command(build_app()).main(words, prog_name="geocvr")
        except KeyboardInterrupt:
            sys.exit(_INTERRUPTED)
        except Exception as error:
            fault = error if isinstance(error, GeocvrError) else fault_in_function_file(error)
            if fault is None:
                raise
            _print_message("error", fault)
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
    """Spread each group among the parameters into its options, add --scenario, and print."""
    spread = list(PARAMETERS)
    groups: dict[str, tuple[Callable[..., Any], list[str]]] = {}
    for name, own in inspect.signature(function).parameters.items():
        marker, members = getattr(own.annotation, "__metadata__", [None])[0], [own]
        if isinstance(marker, SettingOptions):
            members, groups[name] = marker.parameters(), (_given, marker.names)
        elif isinstance(own.annotation, type) and is_dataclass(own.annotation):
            members = list(inspect.signature(own.annotation).parameters.values())
            groups[name] = own.annotation, [each.name for each in members]
        spread += [each.replace(kind=each.KEYWORD_ONLY) for each in members]

    def command(context: typer.Context, scenario: str | None, **options: Any) -> None:
        options = with_scenario(context, options)
        given = dict(options)
        for name, (group, members) in groups.items():
            given[name] = group(**{member: given.pop(member) for member in members})
        with redirect_stdout(sys.stderr):  # what a user's policy prints is no part of the result
            answer = function(**given)
        keep_scenario(context, options)
        print(answer.text.rstrip("\n"), flush=True)
        if answer.failed:
            raise typer.Exit(1)

    command.__doc__ = function.__doc__
    command.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return command


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _print_message(kind: str, message: object) -> None:
    text = in_callers_words(" ".join(str(message).splitlines()))
    print(f"geocvr: {kind}: {text}", file=sys.stderr, flush=True)

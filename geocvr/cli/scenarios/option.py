"""The option ``--scenario``, which every command has. It imports its machinery only when used."""

from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer


def _read(context: typer.Context, path: str | None) -> str | None:
    """Make the scenario's values the defaults. Options that are not on the line are filled last."""
    if path is not None:
        from geocvr.cli.scenarios.reading import read_scenario

        commands = context.find_root().command.commands.values()  # type: ignore[attr-defined]
        command = context.command
        context.default_map = read_scenario(path, str(command.name), command.params, commands)
    return path


_OPTION = typer.Option(
    metavar="FILE",
    help="A TOML file of options. Those on the line win.",
    show_default=False,
    callback=_read,
)
PARAMETERS = (
    Parameter("context", Parameter.KEYWORD_ONLY, annotation=typer.Context),
    Parameter(
        "scenario", Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, _OPTION]
    ),
)


def with_scenario(context: typer.Context, given: dict[str, Any]) -> dict[str, Any]:
    """Return a command's options, from the line and from any scenario."""
    if not context.default_map:
        return given
    from geocvr.cli.scenarios.reading import overridden

    sources = {name: context.get_parameter_source(name) for name in given}
    on_line = {name for name, source in sources.items() if source and source.name == "COMMANDLINE"}
    return given | overridden(given, context.default_map, on_line)


def keep_scenario(context: typer.Context, given: dict[str, Any]) -> None:
    """If the command that has just run wrote an ``--out`` folder, add its scenario."""
    if given.get("out") and (folder := Path(given["out"]).expanduser()).is_dir():
        from geocvr.cli.scenarios.writing import write_scenario

        write_scenario(folder, str(context.command.name), context.command.params, given)

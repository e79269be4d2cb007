"""Rewrite the reference in cli.md from the commands themselves: python docs/cli_reference.py."""

import re
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

import typer

from geocvr._core.text import listing
from geocvr.cli.app import build_app
from geocvr.cli.many_runs import Runs
from geocvr.cli.one_run import Step
from geocvr.cli.options import Data, Format, Reading, SettingOptions

PAGE = Path(__file__).with_name("cli.md")
MARK = "<!-- The rest of this page is written by docs/cli_reference.py. -->\n"
COMMANDS = typer.main.get_command(build_app()).commands
SHARED = {  # a heading, a command that has these options, and their names
    "Roads and demand": ("simulate", [each.name for each in fields(Data)]),
    "Settings of a run": ("simulate", SettingOptions().names),
    "Many runs": ("sweep", [each.name for each in fields(Runs)]),
    "One step": ("partition", [each.name for each in fields(Step)]),
    "Reading files": ("simulate", [each.name for each in fields(Reading)]),
    "Printing": ("simulate", [each.name for each in fields(Format)]),
    "Scenarios": ("simulate", ["scenario"]),
}


def rows_of(command: str) -> dict[str, str]:
    """Return a row of a table for each of a command's options."""
    rows = {}
    for option in COMMANDS[command].params:
        text, _, default = option.help.removesuffix("]").partition("  [default: ")
        first, *others = [
            flag for flag in (*option.opts, *option.secondary_opts) if "--" in flag
        ] or [""]
        usage = f"{first} {option.metavar or ''}".strip()
        flags = ", ".join(f"`{each}`" for each in (usage, *others))
        text = re.sub(r"--[a-z-]+", r"`\g<0>`", text)
        cells = (flags.replace("|", "` or `"), "Required" if option.required else default, text)
        rows[option.name] = f"| {' | '.join(cells)} |"
    return rows


def table(rows: Iterable[str]) -> str:
    """Return rows under their header."""
    return "\n".join(["| Option | Default | Meaning |", "|---|---|---|", *rows])


def command_text(name: str, command: Any, shared: dict[str, dict[str, str]]) -> str:
    """Return a command's own options, and links to the groups of which it has most."""
    own, links = rows_of(name), []
    for heading, rows in shared.items():
        alike = [key for key in rows if own.get(key) == rows[key]]
        if 2 * len(alike) > len(rows):
            lacks = [f"`--{key.replace('_', '-')}`" for key in rows if key not in own]
            link = f"[{heading}](#{heading.lower().replace(' ', '-')})"
            links.append(f"{link} (but not {listing(lacks)})" if lacks else link)
            own = {key: row for key, row in own.items() if key not in alike}
    also = [f"Also takes the options for {listing(links)}."] if links else []
    return "\n\n".join([f"### {name}", command.help, table(own.values()), *also])


def page_text() -> str:
    """Return the page with its reference renewed."""
    shared = {
        heading: {name: rows_of(command)[name] for name in names}
        for heading, (command, names) in SHARED.items()
    }
    parts = [
        PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n## Commands",
        *(command_text(name, command, shared) for name, command in COMMANDS.items()),
        "## Shared options",
        *(f"### {heading}\n\n{table(rows.values())}" for heading, rows in shared.items()),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page_text(), encoding="utf-8")

"""Write the scenario that repeats a command into its ``--out`` folder."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from geocvr._core.files import write_text
from geocvr._core.notes import status
from geocvr._core.version import __version__
from geocvr.cli.scenarios.paths import rebased
from geocvr.cli.scenarios.reading import LINE_ONLY

# Outputs are left out so that a repeat replaces nothing, and workers since they suit one machine.
_NOT_WRITTEN = (*LINE_ONLY, "out", "map", "animation", "workers")


def write_scenario(
    folder: Path, command: str, options: Iterable[Any], given: Mapping[str, Any]
) -> None:
    """Write the options that differ from their defaults, but never over a user's own scenario."""
    own = {option.name: option for option in options}
    values = {
        name: list(value) if own[name].multiple else value
        for name in own
        if name not in _NOT_WRITTEN and (value := given[name]) not in (None, [], own[name].default)
    }
    values = rebased(values, own, Path.cwd(), folder)
    mark = f"# Written by geocvr {command},"
    for name in ("scenario.toml", f"scenario-{command}.toml"):
        path = folder / name
        if not path.exists() or (path.is_file() and path.read_bytes().startswith(mark.encode())):
            header = (
                f"{mark} version {__version__}. The next run into this folder replaces it.\n"
                f"# To repeat the run: geocvr {command} --scenario {name} --out FOLDER\n"
            )
            write_text(header + tomli_w.dumps({k: _typed(v) for k, v in values.items()}), path)
            return
        status(f"{path} is not from geocvr {command}, so it is kept as it is.")


def _typed(value: Any) -> Any:
    """Return text as a number if that reads back the same, and a list of one as that one."""
    if isinstance(value, list):
        return value if len(value) > 1 else value[0]
    if isinstance(value, str) and re.fullmatch(r"\d{1,15}(\.\d+)?", value):
        number = float(value) if "." in value else int(value)
        return number if str(number) == value else value
    return value

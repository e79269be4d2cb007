"""Read a scenario file as the options of one command."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from geocvr._core import limits
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.files import PathLike, as_path
from geocvr._core.notes import note
from geocvr._core.text import listing
from geocvr.cli import parsing
from geocvr.cli.scenarios.paths import rebased

# A token is a secret, a Dask scheduler can run code on its client, and the rest only shape output.
LINE_ONLY = ("scenario", "token", "scheduler", "json", "csv", "markdown", "latex", "differences")
_QUOTES = r"Put text in straight quotes, and a path with backslashes in single ones: 'C:\a.csv'."


def read_scenario(
    path: PathLike, user: str, options: Iterable[Any], commands: Iterable[Any]
) -> dict[str, Any]:
    """Return the values that a scenario gives to `options`, as the command line would.

    Keys that only others of the `commands` take are left out, with a note that names the `user`.
    """
    path, own = as_path(path), {option.name: option for option in options}
    every = _keys(option for command in commands for option in command.params)
    keys = _keys(own.values())
    values: dict[str, Any] = {}
    unused = []
    for written, value in _parse(path).items():
        key = written.replace("-", "_")
        if key in LINE_ONLY:
            raise SettingsError(f"{path} cannot hold {key}. Give --{key} on the command line.")
        if key not in every:
            hint = _hint(key, value, every)
            raise SettingsError(f"{path} has an unknown key, {written!r:.60}. {hint}")
        if key not in keys:
            unused.append(written)
            continue
        option, inverted = keys[key]
        if option.name in values:
            raise SettingsError(f"{path} gives {option.name} twice, once as {written}. Keep one.")
        try:
            found = _as_option(option, value)
        except ValueError as error:
            raise SettingsError(f"In {path}, {written} {error}") from None
        values[option.name] = not found if inverted else found
    if unused:
        note(f"{user} does not take {listing(unused)}, which {path} gives for other commands.")
    return rebased(values, own, path.parent, Path.cwd())


def overridden(
    given: Mapping[str, Any], scenario: Mapping[str, Any], on_line: set[str]
) -> dict[str, Any]:
    """Return the options in `given` that change once the line and the scenario are both known.

    Columns and units join by name. A setting that the line varies or fixes is no longer fixed or
    varied by the scenario.
    """
    changes: dict[str, Any] = {}
    for name in {"column", "unit"} & on_line & scenario.keys():
        changes[name] = [*_without(scenario[name], map(parsing.name_in, given[name])), *given[name]]
    if "vary" in on_line:
        changes |= dict.fromkeys({*map(parsing.name_in, given["vary"])} & scenario.keys() - on_line)
    elif "vary" in scenario:
        changes["vary"] = _without(scenario["vary"], on_line)
    return changes


def _without(pairs: list[str], names: Iterable[str]) -> list[str]:
    names = set(names)
    return [pair for pair in pairs if parsing.name_in(pair) not in names]


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(limits.SCENARIO_BYTES + 1)
        if len(content) > limits.SCENARIO_BYTES:
            raise DataError(
                f"{path} is larger than a scenario's limit of {limits.SCENARIO_BYTES // 1024} KiB. "
                "Keep data in files of its own, and name them in the scenario."
            )
        if not content.strip():
            raise DataError(f'{path} is empty. Give it some options, such as place = "demo".')
        return tomllib.loads(content.decode("utf-8-sig"))
    except OSError as error:
        raise DataError(f"Cannot read the scenario {path}: {error.strerror}.") from error
    except UnicodeError as error:
        raise DataError(f"{path} is not UTF-8, as TOML must be. Save it again as UTF-8.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise DataError(f"{path} is not valid TOML: {error}. {_QUOTES}") from error


def _keys(options: Iterable[Any]) -> dict[str, tuple[Any, bool]]:
    """Return the option for each spelling, and whether that says the opposite, as two_way does."""
    return {
        flag.lstrip("-").replace("-", "_"): (option, flag in option.secondary_opts)
        for option in options
        for flag in (option.name, *option.opts, *option.secondary_opts)
    }


def _hint(key: str, value: object, known: Iterable[str]) -> str:
    usable = [each for each in known if each not in LINE_ONLY]
    if isinstance(value, dict) and value.keys() & usable:
        return f"Scenarios have no sections, so remove the line [{key:.60}]."
    return f"The nearest is {difflib.get_close_matches(key.lower()[:60], usable, 1, 0)[0]!r}."


def _as_option(option: Any, value: Any) -> Any:
    """Return a flag, text, or for an option that may be repeated, a list of texts."""
    if getattr(option, "is_flag", False):
        if not isinstance(value, bool):
            raise ValueError(f"must be true or false, with no quotes, not {value!r:.60}.")
        return value
    if value == "":
        raise ValueError("is empty. Give it a value, or remove it.")
    if not option.multiple:
        return _text(option.name, value)
    if isinstance(value, dict) and "=" in option.metavar:
        return list(_pairs(value))
    is_box = isinstance(value, list) and all(isinstance(each, int | float) for each in value)
    listed = value if isinstance(value, list) and not is_box else [value]
    return [_text(option.name, each) for each in listed]


def _pairs(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """Yield ``NAME=VALUE`` for each value in a table such as ``column`` or ``vary``."""
    for key, value in table.items():
        name = parsing.name_in(key)
        if isinstance(value, dict) and not prefix:
            yield from _pairs(value, f"{key}.")
            continue
        for each in value if isinstance(value, list) and value else [value]:
            if isinstance(each, list) and name not in parsing.ONE_AT_A_TIME:
                raise ValueError(f"takes a plain list for {key}, with no lists inside it.")
            yield f"{prefix}{key}={_text(name, each)}"


def _text(name: str, value: Any) -> str:
    """Return a value as it is typed on the command line."""
    if value in ([], {}):
        raise ValueError("has an empty list or table. Fill it, or remove it.")
    if isinstance(value, dict):
        if not all(isinstance(each, dict) for each in value.values()):
            return _settings(value)
        return ";".join(f"{key}:{_settings(own)}".rstrip(":") for key, own in value.items())
    if isinstance(value, list):
        # The space keeps [1, 200] from being read as 1,200, and the comma [5] from being a count.
        text = (";" if name == "vehicle_types" else ", ").join(map(_word, value))
        return f"{text}," if name == "seeds" else text
    return _word(value)


def _settings(table: dict[str, Any]) -> str:
    lists = {key: each if isinstance(each, list) else [each] for key, each in table.items()}
    return ",".join(f"{key}={'+'.join(map(_word, each))}" for key, each in lists.items())


def _word(value: object) -> str:
    if isinstance(value, list | dict):
        raise ValueError("has a list or table where a number or text belongs.")
    if re.search(r"[\x00-\x1f]", text := str(value)):
        raise ValueError(f"holds a control character: {text!r:.60}. {_QUOTES}")
    return text.lower() if isinstance(value, bool) else text

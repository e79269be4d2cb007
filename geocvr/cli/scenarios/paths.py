"""Find the paths among a command's options, and rewrite them to start from another folder."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geocvr.cli import parsing
from geocvr.cli.function_files import names_function_file
from geocvr.cli.options import setting_metavar
from geocvr.network.osm.places import names_a_file
from geocvr.network.readers.table_folders import find_tables
from geocvr.simulation.settings import DECLARATIONS

_PATHS = {"FILE", "FOLDER", "PATH", "RESULT"}
_WORDS = ("osm", "observed", "mfd", "roads", "trips")  # never files, even if one has that name
_FUNCTIONS = ("policy", "matching", "charging")
_POLYGONS = re.compile(r"(.*\b(?:zones|regions)\s*=\s*)(.+)")  # as in mpc:regions=wards.gpkg


def rebased(
    values: Mapping[str, Any], options: Mapping[str, Any], source: Path, target: Path
) -> dict[str, Any]:
    """Return the `values` of `options` with paths from the folder `target`, not from `source`."""
    paths, found = _Paths(source.resolve(), target.resolve()), dict(values)
    if paths.source == paths.target:
        return found
    for name, value in values.items():
        like, metavar = name, options[name].metavar or ""
        if name == "baseline":  # one of the values that are compared
            like = parsing.name_in(next(iter(values.get("vary", [])), "policy"))
            metavar = setting_metavar(like)
        if isinstance(value, str):
            found[name] = paths.within(like, metavar, value)
        elif isinstance(value, list):
            found[name] = [paths.within(like, metavar, str(each)) for each in value]
    return found


@dataclass
class _Paths:
    source: Path
    target: Path

    def within(self, name: str, metavar: str, text: str) -> str:
        """Return one value of an option, with the paths in it rewritten."""
        kind = DECLARATIONS[name].kind if name in DECLARATIONS else ""
        forms = set(metavar.split("|"))
        if name == "vary" and "=" in text:
            varied, listed = parsing.name_in(text), text.partition("=")[2]
            parts = [listed] if varied in parsing.ONE_AT_A_TIME else listed.split(",")
            each = (self.within(varied, setting_metavar(varied), part) for part in parts)
            return f"{varied}={','.join(each)}"
        if kind in _FUNCTIONS:
            whole = ".py:" in text and parsing.is_path(str(self.source / text.rpartition(":")[0]))
            return ",".join(map(self._within_rule, [text] if whole else text.split(",")))
        if name == "place":
            is_path = self._is_road_file(text.strip())
        elif kind == "speed" or forms & _PATHS:
            is_path = forms <= _PATHS or self._is_file(text.strip(), kind)
        else:
            is_path = False
        return self._rewrite(text) if is_path else text

    def _within_rule(self, text: str) -> str:
        if names_function_file(text):
            file, colon, function = text.rpartition(":") if ".py:" in text else (text, "", "")
            return self._rewrite(file) + colon + function
        found = _POLYGONS.fullmatch(text)
        return found[1] + self._rewrite(found[2]) if found and self._is_file(found[2]) else text

    def _is_road_file(self, text: str) -> bool:
        if text.lower() in ("demo", ""):
            return False
        if "/" in text and parsing.is_path(str(self.source / text)):
            return True
        return names_a_file(text) or any(find_tables(f / text) for f in (self.source, self.target))

    def _is_file(self, text: str, kind: str = "") -> bool:
        """Tell a file from the numbers and words that the same option takes."""
        first = parsing.quantity(text.strip("()[]").partition(",")[0], kind)
        if text in _WORDS or not isinstance(first, str):
            return False
        exists = any(parsing.is_path(str(each / text)) for each in (self.source, self.target))
        return exists or bool(re.search(r"[./\\]", text) and "=" not in text)

    def _rewrite(self, text: str) -> str:
        path = text.strip()
        if not path or path.startswith("~") or "://" in path or Path(path).is_absolute():
            return text
        try:
            path = Path(os.path.relpath(self.source / path, self.target)).as_posix()
        except ValueError:  # on another drive
            return str(self.source / path)
        return (
            path if re.search("[./]", path) else f"./{path}"
        )  # so that it is not taken for a word

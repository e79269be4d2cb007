"""Parse the text of options. The functions that get the values check their range."""

import os
import re
from contextlib import suppress
from dataclasses import fields
from itertools import pairwise
from pathlib import Path
from typing import Any

from geocvr._core import checks
from geocvr._core.errors import SettingsError
from geocvr._core.notes import warn
from geocvr._core.units import SIZES, unit_named
from geocvr.cli.function_files import load_function, names_function_file
from geocvr.simulation.settings import DECLARATIONS, SITE_KINDS
from geocvr.simulation.traffic import MFD

FILES = ("demand", "trips", "zones")
ONE_AT_A_TIME = (*FILES, "rates", "shifts", "vehicle_types", "needs", "area", *SITE_KINDS)
_OWN_SETTING = re.compile(r"\s*\w+\s*=")
_QUANTITIES = {
    "seconds": ("time", 1),
    "hours": ("time", 3600),
    "speed": ("speed", 1),
    "metres": ("length", 1),
}
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def quantity(text: str | None, kind: str = "") -> Any:
    """Return the number in `text`, such as "5min" or "95%" for their `kind`, or else `text`."""
    plain = re.sub(r"^(\d{1,3}(?:,\d{3})+)$", lambda found: found[1].replace(",", ""), text or "")
    for convert in (int, float):
        with suppress(ValueError):
            return convert(plain if kind in ("count", "fleet") else text or "")
    if found := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-zA-Z/]+|%)\s*", text or ""):
        measured, size = _QUANTITIES.get(kind, ("", 1))
        if kind == "share" and found[2] == "%":
            return round(float(found[1]) / 100, 12)
        if measured and (unit := unit_named(measured, found[2]) or "") in SIZES:
            return round(float(found[1]) * SIZES[unit] / size, 12)
    return text


def setting(name: str, text: str | bool) -> Any:
    """Return the value of one setting of :func:`simulate`. A file stays a path."""
    kind = DECLARATIONS[name].kind
    if isinstance(text, bool) or kind in ("file", "sites", "types", "needs"):
        return text
    if kind == "flag":
        return _FLAGS.get(text.lower(), text)
    if kind == "time":
        return text if isinstance(quantity(text), int | float) else quantity(text, "seconds")
    if kind in ("policy", "matching", "charging"):
        return load_function(text) if names_function_file(text) else text
    if kind == "speed":
        return _speed(text)
    if kind in ("rates", "shifts"):
        listed = [quantity(each) for each in _split(name, text.strip("()[] "))]
        return text if text == "observed" or (kind == "shifts" and is_path(text)) else listed
    value = quantity(text, "hours" if name == "hours" else kind)
    if name == "fleet" and isinstance(value, str) and not is_path(value):
        raise SettingsError(
            f"fleet must be a count or a file of start positions, and {text!r} is neither."
        )
    return None if value == "none" else value


def several(name: str, texts: list[str]) -> list[Any]:
    """Return the values in comma-separated lists. ``a:x=1,y=2,b`` holds two."""
    values: list[str] = []
    for text in texts:
        first, *rest = [text] if name in ONE_AT_A_TIME else _split(name, text)
        values.append(first)
        for part in rest:
            if _OWN_SETTING.match(part):
                values[-1] += f",{part}"
            else:
                values.append(part)
    return [setting(name, value.strip()) for value in values]


def pairs(flag: str, texts: list[str] | None, example: str) -> list[tuple[str, str]]:
    """Return each ``NAME=VALUE`` as a pair."""
    for text in texts or []:
        if "=" not in text:
            raise SettingsError(f"Write {flag} as in {flag} {example}, not {text!r}.")
    parts = (text.partition("=") for text in texts or [])
    return [(name.strip(), value) for name, _, value in parts]


def name_in(pair: str) -> str:
    """Return the name in ``NAME=VALUE``, as Python spells it."""
    return pair.partition("=")[0].strip().replace("-", "_")


def seeds(text: str) -> Any:
    """Return a count, or the seeds in a list such as ``3,7,100-129``."""
    if text.strip().isdecimal():
        return int(text)
    found: list[int] = []
    for part in filter(str.strip, text.split(",")):
        span = re.fullmatch(r"\s*(\d{1,18})(?:-(\d{1,18}))?\s*", part)
        if not span or not 0 <= int(span[2] or span[1]) - int(span[1]) < 1_000_000:
            raise SettingsError(
                f"--seeds takes a count such as 30, or seeds such as 3,7 or 100-129, not {text!r}."
            )
        found += range(int(span[1]), int(span[2] or span[1]) + 1)
    return found


def is_path(text: str) -> bool:
    """Tell whether a file or folder has this name."""
    return os.path.exists(os.path.expanduser(text))  # noqa: PTH110, PTH111 (never raises)


def _split(name: str, text: str) -> list[str]:
    """Split a list at its commas, and warn of one that may be a thousands separator."""
    parts = text.split(",")
    for first, second in pairwise(parts):
        grouped = re.fullmatch(r"[1-9]\d{0,2},\d{3}", f"{first},{second}")
        if grouped and (second[0] == "0" or (name == "rates" and int(second) > 20 * int(first))):
            warn(
                f"In {name}, {first},{second} is read as the two values {first} and {int(second)}. "
                f"If you mean one number, write {first}{second}."
            )
    return parts


def _speed(text: str) -> Any:
    """Return the speed setting. A file or folder of travel times is returned as a Path."""
    if text.startswith("mfd:"):
        return _mfd(text)
    hourly = [quantity(each, "speed") for each in text.split(",")]
    if isinstance(hourly[0], str):
        return Path(text) if text not in ("mfd", "roads", "trips") and is_path(text) else text
    return hourly if len(hourly) > 1 else hourly[0]


def _mfd(text: str) -> MFD:
    known = [each.name for each in fields(MFD)]
    given = [part.partition("=") for part in text.removeprefix("mfd:").split(",")]
    settings = {
        checks.choice("A setting of mfd", name.strip(), known): quantity(value, "speed")
        for name, _, value in given
    }
    return MFD(**settings)

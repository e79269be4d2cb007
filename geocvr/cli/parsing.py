"""Text becomes the values that Python takes. The functions that get them check their range."""

import os
import re
from contextlib import suppress
from dataclasses import fields
from typing import Any

from geocvr._core import checks
from geocvr._core.errors import SettingsError
from geocvr.cli.policy_files import load_policy, names_policy_file
from geocvr.simulation.speed import MFD

FILES = ("demand", "trips", "zones")
_ONE_AT_A_TIME = (*FILES, "rates")
_OWN_SETTING = re.compile(r"\s*\w+\s*=")


def number(text: str | None) -> Any:
    """Return an int or a float, or `text` as it is if it is neither."""
    for kind in (int, float):
        with suppress(TypeError, ValueError):
            return kind(text)  # type: ignore[arg-type]
    return text


def setting(name: str, text: str) -> Any:
    """Return the value of one setting of :func:`simulate`. A file stays a path."""
    if name in (*FILES, "start", "end"):
        return text
    if name == "policy":
        return load_policy(text) if names_policy_file(text) else text
    if name == "rates":
        return [number(rate) for rate in text.strip("()[] ").split(",")]
    if name == "speed" and text.startswith("mfd:"):
        return _mfd(text)
    value = number(text)
    if name == "fleet" and isinstance(value, str) and not os.path.exists(value):  # noqa: PTH110
        raise SettingsError(
            f"fleet must be a count or a file of start positions, and {text!r} is neither."
        )
    return value


def several(name: str, texts: list[str]) -> list[Any]:
    """Return the values in comma-separated lists. ``a:x=1,y=2,b`` holds two."""
    values: list[str] = []
    for text in texts:
        first, *rest = [text] if name in _ONE_AT_A_TIME else text.split(",")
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


def _mfd(text: str) -> MFD:
    known = [each.name for each in fields(MFD)]
    given = [part.partition("=") for part in text.removeprefix("mfd:").split(",")]
    settings = {
        checks.choice("A setting of mfd", name.strip(), known): number(value)
        for name, _, value in given
    }
    return MFD(**settings)

"""Give each value of a varied setting a unique label."""

import functools
import numbers
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import fields
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from geocvr._core.errors import SettingsError
from geocvr.demand.model import Demand
from geocvr.network.times.model import TravelTimes
from geocvr.policies.names import BUILT_IN, as_policy, policy_label
from geocvr.simulation.settings import Keywords
from geocvr.simulation.traffic import MFD
from geocvr.simulation.vehicle_types import check_types, types_label
from geocvr.studies.execution.code_digests import USER_FUNCTIONS

_HOURLY = ("rates", "speed", "shifts")


class Choice(NamedTuple):
    """One value of a setting, and what stands for it in a table: a number or text."""

    label: Any
    value: Any


def choices(name: str, values: object) -> list[Choice]:
    """Return the choices in a list of values, or in a dict from labels to values."""
    if isinstance(values, str | bytes | set | pd.DataFrame) or not isinstance(values, Iterable):
        shown = repr(values) if isinstance(values, str | numbers.Real) else "..."
        raise SettingsError(f"The values of {name} must be in a list, as in [{shown}].")
    if isinstance(values, Mapping):
        labels, listed = [str(label) for label in values], list(values.values())
    else:
        listed = list(values)
        labels = _distinct(name, listed)
    if not listed:
        raise SettingsError(f"The list of values of {name} is empty. Give at least one.")
    if len(set(labels)) < len(labels):
        raise SettingsError(f"Two values of {name} have one label. Label them in a dict.")
    return [Choice(label, value) for label, value in zip(labels, listed, strict=True)]


def label_of(name: str, value: Any) -> Any:
    """Return a number as it is, and any other value in the words of the command line."""
    if name == "policy":
        return policy_label(as_policy(value))
    if name in USER_FUNCTIONS and callable(value):
        return policy_label(value)
    if name == "needs" and isinstance(value, Mapping):
        return ",".join(f"{word}={as_text(share)}" for word, share in value.items())
    if name == "area" and isinstance(value, shapely.Geometry):
        return "a polygon"
    if name == "vehicle_types" and (types := check_types(value)):
        return types_label(types)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, MFD):
        own = {each.name: getattr(value, each.name) for each in fields(MFD)}
        return _with_settings("mfd", {k: v for k, v in own.items() if v != getattr(MFD(), k)})
    if isinstance(value, Demand | TravelTimes):
        return value.source
    if value is None:
        return "default"
    if isinstance(value, str | os.PathLike) or name in ("start", "end"):
        return str(value)
    if name in _HOURLY and isinstance(value, list | tuple | np.ndarray | pd.Series | range):
        return ",".join(map(as_text, value))
    source = getattr(value, "attrs", {}).get("source")
    rows = "positions" if name == "fleet" else "rows"
    return source or (f"{len(value)} {rows}" if hasattr(value, "__len__") else repr(value))


def as_text(label: object) -> str:
    """Return a label as text, in which 1 and 1.0 are alike."""
    return f"{float(label):.12g}" if isinstance(label, numbers.Real) else str(label)


def _distinct(name: str, values: list[Any]) -> list[Any]:
    """Tell namesakes apart: policies by the settings in which they differ, the rest by number."""
    labels = [label_of(name, value) for value in values]
    texts, seen = [as_text(label) for label in labels], set()
    for text, value in zip(texts, values, strict=True):
        plain = isinstance(value, str | numbers.Real | MFD) or name == "rates"
        plain |= type(value) in BUILT_IN.values() and "=custom" not in text
        if (key := (text, None if plain else id(value))) in seen:
            raise SettingsError(f"The values of {name} list {text} twice. Leave one out.")
        seen.add(key)
    if not any(isinstance(label, str) for label in labels):
        return labels
    for text in [
        text for text, count in Counter(texts).items() if count > 1 and name in USER_FUNCTIONS
    ]:
        own = {row: _settings_of(values[row]) for row in range(len(texts)) if texts[row] == text}
        for row, mine in own.items():
            differ = {k: v for k, v in mine.items() if any(v != o.get(k) for o in own.values())}
            texts[row] = _with_settings(text, differ)
    counts: Counter[str] = Counter()
    for row, text in enumerate(texts):
        counts[text] += 1
        texts[row] = text if counts[text] == 1 else f"{text} #{counts[text]}"
    return texts


def _settings_of(policy: object) -> dict[str, Any]:
    """Return the numbers and words that a user's policy was made with."""
    if isinstance(policy, functools.partial):
        own = policy.keywords
    elif isinstance(policy, FunctionType):
        code, defaults = policy.__code__, policy.__defaults__ or ()
        own = dict(zip(code.co_varnames[: code.co_argcount][::-1], defaults[::-1], strict=False))
        cells = (cell.cell_contents for cell in policy.__closure__ or ())
        own |= dict(zip(code.co_freevars, cells, strict=True))
    else:
        own = getattr(policy, "__dict__", {})
    return {k: v for k, v in own.items() if isinstance(v, str | numbers.Real | np.bool_)}


def _with_settings(name: str, settings: Keywords) -> str:
    listed = ",".join(f"{key}={as_text(value)}" for key, value in settings.items())
    return f"{name}:{listed}" if listed else name

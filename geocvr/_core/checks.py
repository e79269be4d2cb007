"""Checks of single settings, with messages that say what is allowed."""

import difflib
import math
import numbers
from collections.abc import Collection
from typing import cast

from geocvr._core.errors import SettingsError


def number(
    name: str, value: object, low: float = 0, high: float = math.inf, *, above: bool = False
) -> float:
    """Return `value` as a finite float from `low` (or strictly `above` it) to `high`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        found = float(value)
        if math.isfinite(found) and (found > low if above else found >= low) and found <= high:
            return found
    if high == math.inf:
        allowed = f"above {low:,.10g}" if above else f"of at least {low:,.10g}"
    elif above:
        allowed = f"above {low:,.10g} and at most {high:,.10g}"
    else:
        allowed = f"from {low:,.10g} to {high:,.10g}"
    raise SettingsError(f"{name} must be a number {allowed}, not {value!r}.")


def whole(name: str, value: object, low: int = 0, high: int | None = None) -> int:
    """Return `value` as an int from `low` to `high`. ``150.0`` passes; ``150.5`` does not."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        exact = isinstance(value, numbers.Integral) or float(value).is_integer()
        if exact and low <= (found := int(cast(float, value))) and (high is None or found <= high):
            return found
    allowed = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise SettingsError(f"{name} must be a whole number {allowed}, not {value!r}.")


def choice(name: str, value: object, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`, else suggest the closest."""
    if isinstance(value, str) and value in options:
        return value
    close = difflib.get_close_matches(str(value).lower(), list(options), n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise SettingsError(f"{name} must be one of {', '.join(options)}, not {value!r}.{hint}")


def flag(name: str, value: object) -> bool:
    """Return `value` if it is true or false, since text such as ``"no"`` would count as true."""
    if not isinstance(value, bool) and getattr(value, "dtype", None) != "bool":
        raise SettingsError(f"{name} must be True or False, not {value!r}.")
    return bool(value)

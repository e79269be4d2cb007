"""Counts and clock times in words."""


def clock(seconds: float) -> str:
    """Return seconds after a midnight as ``"08:30"``, or ``"day 2, 08:30"``."""
    day, minutes = divmod(round(seconds) // 60, 24 * 60)
    return f"day {day + 1}, " * (day > 0) + f"{minutes // 60:02}:{minutes % 60:02}"


def count(number: int, noun: str) -> str:
    """Return ``"1 vehicle"`` or ``"1,500 vehicles"``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    """Return ``"45 min"`` or ``"1.5 h"``."""
    return f"{seconds / 60:.3g} min" if seconds < 3600 else f"{seconds / 3600:.3g} h"


def listing(items: list[str]) -> str:
    """Return ``"a"``, ``"a and b"`` or ``"a, b and c"``."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))

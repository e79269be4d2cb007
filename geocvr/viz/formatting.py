"""Write a run's settings and labels for a reader."""

from collections.abc import Mapping, Sequence
from typing import Any

from geocvr._core.text import clock, duration
from geocvr.simulation.settings import DECLARATIONS

_UNITS = {
    **dict.fromkeys([n for n, each in DECLARATIONS.items() if each.kind == "seconds"], " s"),
    **{"speed": " km/h", "cell_radius": " m", "rates": " an hour"},
}
_SHOWN_ELSEWHERE = ("requests", "version", "follows_centroids", "roads", "demand", "duration_s")
_POOLING = ("max_delay", "max_detour")


def setting(name: str, value: Any) -> str:
    """Return a setting's value with its unit, or nothing if it does not apply."""
    if isinstance(value, dict):
        inner = ", ".join(f"{key}={setting(key, each)}" for key, each in value.items())
        return f"MFD({inner})" if name == "speed" else inner
    if isinstance(value, list | tuple):
        return ", ".join(f"{round(each, 2):.10g}" for each in value) + _UNITS.get(name, "")
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.10g}{_UNITS.get(name, '')}"
    return "" if value is None else str(value)


def settings_texts(runs: Sequence[Mapping[str, Any]], seeds: Sequence[int]) -> dict[str, str]:
    """Return each setting once, or for each run where they differ. Times are clock times."""
    shown = {}
    for name in runs[0]:
        if name == "seed":
            shown["seeds" if len(seeds) > 1 else "seed"] = ", ".join(map(str, seeds))
        elif name == "start_s":
            shown["start"] = _each([clock(run["start_s"]) for run in runs])
            shown["end"] = _each([clock(run["start_s"] + run["duration_s"]) for run in runs])
        elif name in _POOLING and all(run.get("seats", 1) == 1 for run in runs):
            continue
        elif name not in _SHOWN_ELSEWHERE:
            shown[name] = _each([setting(name, run.get(name)) for run in runs])
    return {name: text for name, text in shown.items() if text}


def measured_period(settings: Mapping[str, Any]) -> str:
    """Return the time that the metrics cover, as in ``"07:30 to 10:00"``."""
    start, end = (settings["start_s"] + settings.get(n, 0) for n in ("warmup", "duration_s"))
    if end - start < 120:
        return f"{clock(start)}, for {duration(end - start)}"
    return f"{clock(start)} to {'24:00' if end == 86400 else clock(end)}"


def distinct(labels: list[str]) -> list[str]:
    """Return `labels`, with a number after each that repeats an earlier one."""
    earlier = [labels[:place].count(label) for place, label in enumerate(labels)]
    return [f"{label} ({n + 1})" if n else label for label, n in zip(labels, earlier, strict=True)]


def _each(values: list[str]) -> str:
    return "; ".join(values) if len(set(values)) > 1 else values[0]

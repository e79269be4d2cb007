"""How fast a battery fills, for arrays and for kernels alike.

A vehicle accepts its peak power up to 60% charge. That falls in a straight line to a tenth at 90%,
and stays there. It gets what it accepts or what the plug gives, whichever is less.
"""

from typing import Any

import numpy as np

_TAPER_FROM, _TAPER_TO, _LEAST = 0.6, 0.9, 0.1
_SLOPE = (1 - _LEAST) / (_TAPER_TO - _TAPER_FROM)


def seconds_from_empty(soc: Any, capacity_kwh: Any, peak_kw: Any, plug_kw: Any) -> Any:
    """Return how long an empty battery takes to reach `soc`. `peak_kw` must be finite."""
    flat = np.minimum(peak_kw, plug_kw)
    knee = np.minimum(_TAPER_FROM + (1 - flat / peak_kw) / _SLOPE, _TAPER_TO)
    tapered = np.minimum(np.maximum(soc, knee), _TAPER_TO)
    fall = (1 - _SLOPE * (knee - _TAPER_FROM)) / (1 - _SLOPE * (tapered - _TAPER_FROM))
    hours = (
        np.minimum(soc, knee) / flat
        + np.log(fall) / (_SLOPE * peak_kw)
        + np.maximum(soc - _TAPER_TO, 0.0) / np.minimum(_LEAST * peak_kw, flat)
    )
    return 3600 * capacity_kwh * hours


def soc_after(seconds: float, capacity_kwh: float, peak_kw: float, plug_kw: float) -> float:
    """Return the inverse of :func:`seconds_from_empty`."""
    flat, hours = min(peak_kw, plug_kw), seconds / 3600 / capacity_kwh
    knee = min(_TAPER_FROM + (1 - flat / peak_kw) / _SLOPE, _TAPER_TO)
    if hours * flat <= knee:
        return hours * flat
    hours -= knee / flat
    at_knee = 1 - _SLOPE * (knee - _TAPER_FROM)
    taper_hours = np.log(at_knee / _LEAST) / (_SLOPE * peak_kw)
    if hours < taper_hours:
        return _TAPER_FROM + (1 - at_knee * np.exp(-_SLOPE * peak_kw * hours)) / _SLOPE
    return _TAPER_TO + (hours - taper_hours) * min(_LEAST * peak_kw, flat)


def charge_seconds(batteries: Any, soc: Any, until_soc: Any, plug_kw: Any) -> Any:
    """Return how long BATTERY records take from `soc` to `until_soc`. The arguments broadcast."""
    peak = np.where(np.isinf(batteries["peak_kw"]), plug_kw, batteries["peak_kw"])
    begin, end = (
        seconds_from_empty(each, batteries["capacity_kwh"], peak, plug_kw)
        for each in (soc, until_soc)
    )
    return np.maximum(end - begin, 0)

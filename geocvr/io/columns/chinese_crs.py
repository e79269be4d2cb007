"""Convert the Chinese GCJ-02 and BD-09 coordinate systems to WGS 84.

GCJ-02 (Amap, Tencent, DiDi) moves WGS 84 by some hundreds of metres, and BD-09 (Baidu) moves
GCJ-02 again. Neither has an official formula. The constants are those in general use, as in the
coordTransform and TransBigData projects.
"""

from collections.abc import Callable

import numpy as np

from geocvr._core.arrays import Floats

_KRASOVSKY_RADIUS_M = 6_378_245.0
_KRASOVSKY_ECCENTRICITY2 = 0.00669342162296594323
_Shift = Callable[[Floats, Floats], tuple[Floats, Floats]]


def from_gcj02(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Return WGS 84 for GCJ-02. Points outside China are not shifted."""
    inside = (lon > 72.004) & (lon < 137.8347) & (lat > 0.8293) & (lat < 55.8271)
    true_lon, true_lat = _undo(_to_gcj02, lon, lat)
    return np.where(inside, true_lon, lon), np.where(inside, true_lat, lat)


def from_bd09(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Return WGS 84 for BD-09."""
    return from_gcj02(*_undo(_to_bd09, lon, lat))


def _undo(shift: _Shift, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Invert a shift that varies slowly. Three rounds come within a centimetre."""
    true_lon, true_lat = lon, lat
    for _ in range(3):
        moved_lon, moved_lat = shift(true_lon, true_lat)
        true_lon, true_lat = true_lon + lon - moved_lon, true_lat + lat - moved_lat
    return true_lon, true_lat


def _waves(degrees: Floats, *terms: tuple[float, float]) -> Floats:
    return 2 / 3 * np.sum([size * np.sin(np.pi * rate * degrees) for size, rate in terms], axis=0)


def _to_gcj02(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    x, y = lon - 105, lat - 35
    root = np.sqrt(np.abs(x))
    both = 0.1 * x * y + _waves(x, (20, 6), (20, 2))
    east = 300 + x + 2 * y + 0.1 * x**2 + 0.1 * root + both
    east += _waves(x, (20, 1), (40, 1 / 3), (150, 1 / 12), (300, 1 / 30))
    north = -100 + 2 * x + 3 * y + 0.2 * y**2 + 0.2 * root + both
    north += _waves(y, (20, 1), (40, 1 / 3), (160, 1 / 12), (320, 1 / 30))
    flattened = 1 - _KRASOVSKY_ECCENTRICITY2 * np.sin(np.radians(lat)) ** 2
    parallel_m = _KRASOVSKY_RADIUS_M / np.sqrt(flattened) * np.cos(np.radians(lat))
    meridian_m = _KRASOVSKY_RADIUS_M * (1 - _KRASOVSKY_ECCENTRICITY2) / flattened**1.5
    return lon + np.degrees(east / parallel_m), lat + np.degrees(north / meridian_m)


def _to_bd09(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    radius = np.hypot(lon, lat) + 2e-5 * np.sin(np.radians(3000 * lat))
    angle = np.arctan2(lat, lon) + 3e-6 * np.cos(np.radians(3000 * lon))
    return radius * np.cos(angle) + 0.0065, radius * np.sin(angle) + 0.006

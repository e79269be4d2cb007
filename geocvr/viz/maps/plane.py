"""The local Web Mercator projection in which maps are drawn."""

from dataclasses import dataclass

import numpy as np
import shapely

from geocvr._core.arrays import Floats, Ints, Records
from geocvr.viz.maps.packing import Column, Content

_EARTH_M = 6_378_137
_MERCATOR_LIMIT = 85.05


@dataclass(frozen=True)
class MapPlane:
    """Web Mercator, moved and scaled to be metres east and north of (`lon`, `lat`)."""

    lon: float
    lat: float

    @classmethod
    def around(cls, lonlat: Floats) -> "MapPlane":
        """Return a plane centred amid these points, even if they span the 180th meridian."""
        lon, lat = np.sort(lonlat, axis=0)[len(lonlat) // 2] if len(lonlat) else (0, 0)
        return cls(float(lon), float(np.clip(lat, -_MERCATOR_LIMIT, _MERCATOR_LIMIT)))

    def project(self, lonlat: Floats) -> Floats:
        """Return an (n, 2) array of lon, lat as points on the plane."""
        east = np.radians((lonlat[:, 0] - self.lon + 180) % 360 - 180)
        return self._scale * np.column_stack([east, _north(lonlat[:, 1]) - _north(self.lat)])

    def to_lonlat(self, xy: Floats) -> Floats:
        """Undo :meth:`project`. Longitudes run on past 180°, as Leaflet's do."""
        lat = np.arctan(np.sinh(xy[:, 1] / self._scale + _north(self.lat)))
        return np.column_stack([self.lon + np.degrees(xy[:, 0] / self._scale), np.degrees(lat)])

    def points(self, lonlat: Floats) -> Content:
        """Return points for the browser, to the centimetre."""
        x, y = self.project(lonlat).T
        return {"x": Column(x, 100, gradual=True), "y": Column(y, 100, gradual=True)}

    def lines(self, lonlat: Floats, counts: Ints) -> Content:
        """Return lines with `counts` points each for the browser."""
        return {**self.points(lonlat), "counts": Column(counts)}

    def outlines(self, shapes: Records) -> Content:
        """Return the lines and rings of Shapely geometries, each with its geometry's row."""
        parts, owner = shapely.get_parts(shapes, return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        is_line = shapely.get_dimensions(parts) == 1
        lines = np.concatenate([rings, parts[is_line]])
        return {
            **self.lines(shapely.get_coordinates(lines), shapely.get_num_coordinates(lines)),
            "owner": Column(np.concatenate([owner[part], owner[is_line]]), gradual=True),
        }

    @property
    def _scale(self) -> float:
        return _EARTH_M * np.cos(np.radians(self.lat))


def _north(lat: Floats | float) -> Floats:
    return np.arcsinh(np.tan(np.radians(np.clip(lat, -_MERCATOR_LIMIT, _MERCATOR_LIMIT))))

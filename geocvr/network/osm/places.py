"""Tell a path from a place name, and turn names, boxes and polygons into download queries."""

import difflib
import numbers
import os
import re
import reprlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocvr._core.errors import SettingsError
from geocvr._core.units import WGS84

_LUOHU_AND_FUTIAN = ("R5664194", "R5664191")
_LONGEST_NAME = 255
_ROAD_SUFFIXES = ("graphml", "osm", "pbf", "xml", "bz2", "gz")
_OTHER_SUFFIXES = ("csv", "geojson", "gml", "gpkg", "json", "parquet", "pkl", "shp", "txt", "zip")
_PATH_START = re.compile(r"[/~]|\.\.?/|\w:/|\w+://|.*\\")
_NUMBER = r"[-+]?\d+(?:\.\d*)?"


class Query(NamedTuple):
    """What to download: places to look up, or a polygon in WGS 84."""

    names: tuple[str, ...] = ()
    by_osm_id: bool = False
    polygon: shapely.Geometry | None = None


def names_a_file(place: object) -> bool:
    """Tell a path, even a mistyped one, from a name such as "Biel/Bienne" or "St.Gallen"."""
    if not isinstance(place, str):
        return isinstance(place, os.PathLike)
    text = place.strip()
    if _PATH_START.match(text):
        return True
    if ending := re.search(r"\.(\w{2,8})$", text):
        suffix = ending[1].lower()
        typo = ending[1].islower() and (
            difflib.get_close_matches(suffix, _ROAD_SUFFIXES, cutoff=0.65)
            or not re.search(r"[\s,]", text)
        )
        if suffix in _ROAD_SUFFIXES + _OTHER_SUFFIXES or (typo and suffix.isascii()):
            return True
    folder, slash, _ = text.partition("/")
    plain = re.fullmatch(r"[a-z0-9_./-]+", text) is not None
    return bool(slash) and (plain or (len(folder) < _LONGEST_NAME // 4 and Path(folder).is_dir()))


def as_query(place: object) -> Query:
    """Return the download that `place` asks for."""
    if place is None:
        return Query(_LUOHU_AND_FUTIAN, by_osm_id=True)
    if isinstance(place, gpd.GeoDataFrame | gpd.GeoSeries):
        shapes = place.geometry if place.crs is None else place.geometry.to_crs(WGS84)
        place = shapes.make_valid().union_all()
    if isinstance(place, shapely.Geometry):
        return Query(polygon=_polygon(place))
    if isinstance(place, str):
        is_box = re.fullmatch(rf"[\s(\[]*{_NUMBER}([\s,]+{_NUMBER})+[\s)\]]*", place)
        place = [float(found) for found in re.findall(_NUMBER, place)] if is_box else [place]
    if isinstance(place, np.ndarray | pd.Series):
        place = place.tolist()
    if isinstance(place, list | tuple) and place:
        if all(isinstance(each, str) for each in place):
            return Query(tuple(dict.fromkeys(map(_name, place))))
        if len(place) == 4 and all(isinstance(each, numbers.Real) for each in place):
            return Query(polygon=_box(place))
    raise SettingsError(
        "place must be a name, a list of names, a Shapely polygon, (west, south, east, north), "
        f'a road file or table, a graph, a Network or "demo", not {reprlib.repr(place)}.'
    )


def _name(text: str) -> str:
    if names_a_file(text):
        raise SettingsError(f"A list of places holds names only. Give the file {text} on its own.")
    name = " ".join(text.split())
    if not 0 < len(name) <= _LONGEST_NAME or not re.search(r"\w", name):
        raise SettingsError(
            f"A place's name must be words of at most {_LONGEST_NAME} characters, such as "
            f"'Futian, Shenzhen', not {reprlib.repr(text)}."
        )
    return name


def _box(sides: Sequence[float]) -> shapely.Geometry:
    west, south, east, north = box = tuple(map(float, sides))
    if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
        raise SettingsError(
            "A box is (west, south, east, north) in degrees: lon from -180 to 180 and lat from "
            f"-90 to 90, west below east and south below north. It cannot be {box}."
        )
    return shapely.normalize(shapely.box(*box))


def _polygon(shape: shapely.Geometry) -> shapely.Geometry:
    if not (np.abs(shapely.get_coordinates(shape)) <= (180, 90)).all():
        raise SettingsError(
            "A place's polygon must be in degrees, lon before lat. Convert it to EPSG:4326, or "
            "pass it in a GeoSeries with its crs."
        )
    valid = shapely.make_valid(shapely.force_2d(shape), method="structure", keep_collapsed=False)
    parts = [part for part in shapely.get_parts(valid) if part.area > 0]
    if not parts:
        raise SettingsError(
            f"A place must have an area, which this {shape.geom_type} has not. "
            "Give a polygon, or a box (west, south, east, north)."
        )
    return shapely.normalize(shapely.union_all(parts))

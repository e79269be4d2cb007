"""Write GeoJSON that follows RFC 7946: WGS 84, counterclockwise exteriors, no ``crs`` member."""

import io

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from geocvr._core import notes
from geocvr._core.errors import DataError
from geocvr._core.files import PathLike, as_path, atomic_file
from geocvr._core.units import WGS84


def to_geojson(frame: gpd.GeoDataFrame, path: PathLike) -> None:
    """Write a partition, routes, vehicles or any other GeoDataFrame as GeoJSON.

    The file follows RFC 7946, so it is in WGS 84. It is written whole or not at all.

    Parameters
    ----------
    frame
        The features, in any coordinate system. The index becomes a property, called ``id`` if it
        has no name. Infinite and missing numbers and empty geometries become ``null``, and
        durations become seconds.
    path
        The file to write or replace. Missing folders are created. The content is GeoJSON whatever
        the suffix, and any suffix but ``.geojson`` or ``.json`` gives a warning.

    Examples
    --------
    >>> import pathlib, tempfile, geocvr
    >>> nodes = geocvr.load_network("demo").nodes.head(3)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "nodes.geojson")
    ...     to_geojson(nodes, path)
    ...     len(geocvr.read_vehicles(path))
    3
    """
    if not isinstance(frame, gpd.GeoDataFrame) or frame.active_geometry_name is None:
        raise DataError(
            f"to_geojson takes a GeoDataFrame with geometry, not a {type(frame).__name__}. "
            "For a result, pass result.partition() or result.vehicles()."
        )
    if frame.crs is None:
        raise DataError("The frame has no CRS, so its place is unknown. Use frame.set_crs(...).")
    target = as_path(path)
    if target.suffix.lower() not in ("", ".geojson", ".json"):
        notes.warn(
            f"{target.name} is written as GeoJSON, whatever its name says. Name it "
            f"{target.stem}.geojson or, for another format, use frame.to_file(...)."
        )
    content = geojson_bytes(frame, target.stem)
    with atomic_file(path) as draft:
        draft.write_bytes(content)


def geojson_bytes(frame: gpd.GeoDataFrame, name: str) -> bytes:
    """Return what :func:`to_geojson` writes, for a layer of this name."""
    table = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    for column in table.columns:
        if isinstance(table[column], gpd.GeoSeries) or table[column].dtype == "geometry":
            table[column] = gpd.GeoSeries(table[column]).to_wkt()
        elif pd.api.types.is_timedelta64_dtype(table[column]):
            table[column] = table[column].dt.total_seconds()
        elif pd.api.types.is_float_dtype(table[column]):
            table[column] = table[column].replace([np.inf, -np.inf], np.nan)
    shapes = frame.geometry.to_crs(WGS84).to_numpy()
    features = gpd.GeoDataFrame(
        _with_index(table), geometry=np.where(shapely.is_empty(shapes), None, shapes), crs=WGS84
    )
    # GDAL writes to memory, since it would take a "!" in the path for the end of an archive's name.
    content = io.BytesIO()
    pyogrio.write_dataframe(features, content, layer=name, driver="GeoJSON", RFC7946="YES")
    return content.getvalue()


def _with_index(table: pd.DataFrame) -> pd.DataFrame:
    """Return `table` with its index as the first columns, under names that are free."""
    names: list[str] = []
    for name in table.index.names:
        name = "id" if name is None else str(name)
        while name in table.columns or name in names:
            name += "_"
        names.append(name)
    return table.rename_axis(names).reset_index().rename(columns=str)

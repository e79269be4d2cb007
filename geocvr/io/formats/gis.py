"""Read GeoJSON, JSON records and the formats that GDAL opens."""

import glob
import json
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from geocvr._core.errors import DataError
from geocvr._core.units import WGS84
from geocvr.io.formats.encodings import decode
from geocvr.io.formats.streams import Stream, reading
from geocvr.io.formats.table import check_sparseness

SUFFIXES = (".shp", ".gpkg", ".fgb", ".kml", ".kmz", ".gml", ".gpx", ".tab", ".mif", ".topojson")
_GAP = re.compile(r"(?:[\s\x1e]|(?://|```).*\n?)*+")  # also comments and code fences
_URL_SYNTAX = re.compile(r"[!;\t\r\n]")
_MALFORMED = (AttributeError, LookupError, TypeError, ValueError)


def read_layer(path: Path, encoding: str | None = None) -> pd.DataFrame:
    """Return the only layer of a file that GDAL opens."""
    import pyogrio

    if path.suffix.lower() == ".shp":
        for part in (".shx", ".dbf"):
            if not (path.with_suffix(part).exists() or path.with_suffix(part.upper()).exists()):
                raise DataError(
                    f"{path.name} needs {path.with_suffix(part).name} beside it. A shapefile is "
                    "several files: copy them all."
                )
    with reading(path.name, RuntimeError, ValueError), gdal_path(path) as plain:
        layers = [name for name, shape in pyogrio.list_layers(plain) if shape is not None]
        if len(layers) > 1:
            raise DataError(
                f"{path.name} has several layers: {', '.join(layers)}. Save one as a file of its "
                "own, or pass geopandas.read_file(path, layer=...)."
            )
        return pyogrio.read_dataframe(plain, layer=next(iter(layers), None), encoding=encoding)


@contextmanager
def gdal_path(path: Path) -> Iterator[Path]:
    """Yield `path` or, if pyogrio would take part of it for the syntax of a URL, a plain copy."""
    path = path.absolute()
    if not _URL_SYNTAX.search(str(path)):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        if _URL_SYNTAX.search(folder):
            raise DataError(
                f"GDAL cannot open {path}, because of the '!' or ';' in its path, nor a copy in "
                f"{folder}. Move the file, or set TMPDIR to a folder without them."
            )
        copy = Path(folder, _URL_SYNTAX.sub("_", path.name))
        if path.is_dir():
            shutil.copytree(path, copy)
        else:  # a shapefile is several files with one stem
            for part in path.parent.glob(f"{glob.escape(path.stem)}.*"):
                if part.is_file() and part != path:
                    shutil.copyfile(part, Path(folder, _URL_SYNTAX.sub("_", part.name)))
            shutil.copyfile(path, copy)
        yield copy


def read_zipped_layer(archive: Stream, files: list[Stream], encoding: str | None) -> pd.DataFrame:
    """Return the only layer among the `files` of an archive, in whichever folder it lies."""
    layers = [file.name for file in files if file.suffix in SUFFIXES]
    if len(layers) > 1:
        raise DataError(
            f"{archive.name} has several layers: {', '.join(layers)}. Unpack it and pass one."
        )
    layer = PurePosixPath(layers[0])
    with tempfile.TemporaryDirectory() as folder:
        for file in files:
            if PurePosixPath(file.name).with_suffix("") == layer.with_suffix(""):
                with Path(folder, PurePosixPath(file.name).name).open("wb") as copy:
                    copy.writelines(file.chunks())
        return read_layer(Path(folder, layer.name), encoding)


def is_json(start: str) -> bool:
    """Tell whether text begins as a JSON object or list does."""
    return bool(re.match(_GAP.pattern + r'(\{\s*["}]|\[\s*[\[{\]])', start))


def read_json(stream: Stream, encoding: str | None) -> pd.DataFrame:
    """Return GeoJSON features or plain records, from one document or one on each line.

    GDAL is not used, because it would turn the properties' local times into UTC.
    """
    documents = json_documents(stream, encoding)
    top = documents[0] if len(documents) == 1 else documents
    crs = WGS84
    if isinstance(top, dict):
        if top.get("type") == "Topology" and stream.path is not None:
            return read_layer(stream.path, None)
        with reading(stream.name, AttributeError):
            crs = ((top.get("crs") or {}).get("properties") or {}).get("name", crs)
        if isinstance(top.get("data"), dict) and "features" not in top:  # as GBFS and MDS wrap it
            top = top["data"]
        lists = [value for value in top.values() if isinstance(value, list)]
        if "features" in top:
            top = top["features"]
        elif len(lists) == 1 and all(isinstance(record, dict) for record in lists[0]):
            top = lists[0]
        elif len(lists) == len(top) and len({len(column) for column in lists}) == 1:
            return pd.DataFrame(top)
        else:
            top = [top]
    if isinstance(top, list) and all(isinstance(record, list) for record in top):
        return pd.DataFrame(top)
    if not isinstance(top, list) or not all(isinstance(record, dict) for record in top):
        raise DataError(f"{stream.name} holds neither GeoJSON features nor a list of records.")
    if any({"geometry", "properties"} & record.keys() and "type" in record for record in top):
        return _features(top, crs, stream.name)
    check_sparseness(top, stream.name)
    with reading(stream.name, *_MALFORMED):
        return pd.json_normalize([{k: _unwrapped(v) for k, v in each.items()} for each in top])


def _unwrapped(value: Any) -> Any:
    """Return a GeoJSON feature in a record as its coordinates, and several points as a route."""
    kind = value.get("type") if isinstance(value, dict) else None
    if kind == "FeatureCollection":
        parts = [_unwrapped(feature) for feature in value["features"]]
        return parts[0] if len(parts) == 1 else parts
    return (value["geometry"] or {}).get("coordinates") if kind == "Feature" else value


def json_documents(stream: Stream, encoding: str | None) -> list[Any]:
    """Return the JSON values in a file, of which there may be one on each line."""
    text, decoder = "".join(decode(stream, encoding)), json.JSONDecoder()
    documents, at = [], 0
    while (space := _GAP.match(text, at)) and space.end() < len(text):
        with reading(stream.name, ValueError, RecursionError):
            document, at = decoder.raw_decode(text, space.end())
        documents.append(document)
    return documents


def _features(features: list[dict[str, Any]], crs: str, name: str) -> pd.DataFrame:
    import geopandas as gpd
    import shapely

    with reading(name, shapely.errors.ShapelyError, RuntimeError, *_MALFORMED):
        shapes = [
            shapely.geometry.shape(feature["geometry"]) if feature.get("geometry") else None
            for feature in features
        ]
        properties = [feature.get("properties") or {} for feature in features]
        check_sparseness(properties, name)
        frame = pd.DataFrame(properties)
        ids = [feature.get("id") for feature in features]
        if None not in ids and list(map(str, ids)) != [str(row) for row in range(len(ids))]:
            frame["feature id" if "id" in frame else "id"] = ids
        return gpd.GeoDataFrame(frame, geometry=gpd.GeoSeries(shapes, crs=crs))

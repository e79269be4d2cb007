"""Find the node and edge tables in a folder, and what its other files say about them."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from geocvr._core.errors import DataError
from geocvr._core.units import KMH, METRES
from geocvr.io.columns.names import bare
from geocvr.io.formats.encodings import decode
from geocvr.io.formats.streams import Stream
from geocvr.network.projection import read_crs
from geocvr.network.readers.columns import GEOMETRY, RoadTable
from geocvr.network.readers.edge_tables import Metadata

_FORMATS = ("csv", "tsv", "parquet", "feather", "gpkg", "shp", "geojson", "json", "xlsx", "txt")
_EDGES, _NODES = "edges?|links?", "nodes?"
_UNIT_NAMES = {
    "km": "kilomet(er|re)s?",
    "m": "met(er|re)s?",
    "mi": "miles?",
    "ft": "foot|feet",
    "kph": "kmph|kmhr|kilomet(er|re)s?perhour",
    "mph": "mih|miles?perhour",
    "mps": "met(er|re)s?persecond",
}


def find_tables(folder: Path) -> tuple[Path, Path] | None:
    """Return the edge table and the node table in `folder`, or in FleetPy's ``base`` below it."""
    for each in (folder, folder / "base"):
        if (edges := _find(each, _EDGES)) and (nodes := _find(each, _NODES)):
            return edges, nodes
    return None


def _file_names(folder: Path) -> list[str]:
    """Return the names in `folder`, without hidden ones such as the ``._*`` files of macOS."""
    with suppress(OSError, ValueError):
        return sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
    return []


def _find(folder: Path, word: str) -> Path | None:
    """Return the table called `word`, or else the only one whose name ends in it."""
    names = _file_names(folder)
    for prefix in ("", r".*[-_. ]"):
        for suffix in _FORMATS:
            pattern = rf"(?i){prefix}({word})\.{suffix}(\.(gz|bz2|xz|zip))?"
            found = [name for name in names if re.fullmatch(pattern, name)]
            if len(found) > 1:
                raise DataError(
                    f"{folder} holds both {found[0]} and {found[1]}. Pass the edge table as the "
                    "place, and the node table as nodes= (--nodes)."
                )
            if found:
                return folder / found[0]
    return None


def read_metadata(edges: RoadTable, folder: Path) -> Metadata:
    """Read FleetPy's ``crs.info``, or the ``config.csv`` of GMNS links, if `folder` has one."""
    files = {name.lower(): folder / name for name in _file_names(folder)}
    if info := files.get("crs.info"):
        return Metadata(read_crs("".join(decode(Stream.of_path(info), None)).strip(), str(info)))
    if not (path := files.get("config.csv")) or not edges.find(["fromnodeid"]):
        return Metadata()
    config = RoadTable.read(path, path.name, ("longlength", "speed", "crs", "datasetname"))
    crs, length, speed = (
        next(iter(config.text(config.find([key]))), "") for key in ("crs", "longlength", "speed")
    )
    return Metadata(
        read_crs(crs, str(path)) if crs else None,
        _unit(length, METRES, path),
        _unit(speed, KMH, path),
    )


def _unit(text: str, factors: dict[str, float], path: Path) -> float | None:
    if not text:
        return None
    for unit, factor in factors.items():
        if re.fullmatch(f"{unit}|{_UNIT_NAMES.get(unit, unit)}", bare(text)):
            return factor
    raise DataError(f"{path} names the unit {text!r}. Write one of {', '.join(factors)}.")


def with_shared_geometry(edges: RoadTable, folder: Path) -> RoadTable:
    """Add the shapes that GMNS keeps in ``geometry.csv``, to links that have none of their own."""
    if edges.find(GEOMETRY) or not edges.find(["geometryid"]):
        return edges
    if not (path := _find(folder, "geometry")):
        return edges
    table = RoadTable.read(path, path.name, ("geometryid", "geometry"))
    shapes = dict(zip(table.text(table.find(["geometryid"])), table.shapes(), strict=True))
    column = [shapes.get(key) for key in edges.text("geometryid")]
    return replace(edges, columns=edges.columns.assign(geometry=column))

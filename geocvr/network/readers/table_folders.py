"""Find the node and edge tables in a folder, and what its other files say about them."""

import re
from contextlib import suppress
from pathlib import Path

from geocvr._core.errors import DataError
from geocvr._core.units import SPELLINGS, unit_named
from geocvr.io.columns.hints import Hints
from geocvr.io.columns.names import Kind, Role, bare
from geocvr.io.formats.encodings import decode
from geocvr.io.formats.streams import Stream
from geocvr.network.projection import read_crs
from geocvr.network.readers.measures import Metadata
from geocvr.network.readers.road_table import RoadTable, open_roads
from geocvr.network.readers.roles import EDGES

_FORMATS = ("csv", "tsv", "parquet", "feather", "gpkg", "shp", "geojson", "json", "xlsx", "txt")
_EDGES, _NODES = "edges?|links?", "nodes?"
_CONFIG = Kind(
    "roads", "", {name: Role([name]) for name in ("crs", "longlength", "speed", "datasetname")}
)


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
    """Return the table called `word`, or else the only one whose name has it."""
    names = _file_names(folder)
    for prefix, ending in (("", ""), (r".*[-_. ]", ""), (r"(.*[-_. ])?", r"[-_ ]\w+")):
        for suffix in _FORMATS:
            pattern = rf"(?i){prefix}({word}){ending}\.{suffix}(\.(gz|bz2|xz|zip))?"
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
    if not (path := files.get("config.csv")) or "fromnodeid" not in map(
        bare, edges.resolver.table.header or []
    ):
        return Metadata()
    config = _read(path, _CONFIG)
    crs, length, speed = (
        next(iter(config.text(key)), "") for key in ("crs", "longlength", "speed")
    )
    return Metadata(
        read_crs(crs, str(path)) if crs else None,
        _unit(length, "length", path),
        _unit(speed, "speed", path),
    )


def _read(path: Path, kind: Kind) -> RoadTable:
    return RoadTable.of(open_roads(path, "", Hints(), kind), kind, Hints(), in_file=True)


def _unit(text: str, quantity: str, path: Path) -> str | None:
    if (unit := unit_named(quantity, text)) or not text:
        return unit
    raise DataError(
        f"{path} names the unit {text!r}. Write one of {', '.join(SPELLINGS[quantity])}."
    )


def with_shared_geometry(edges: RoadTable, folder: Path) -> RoadTable:
    """Add the shapes that GMNS keeps in ``geometry.csv``, to links that have none of their own."""
    if (
        "geometry" in edges.plan
        or "geometry_id" not in edges.plan
        or not (path := _find(folder, "geometry"))
    ):
        return edges
    table = _read(path, EDGES)
    shapes = dict(zip(table.text("geometry_id"), table.shapes(), strict=True))
    return edges.with_cells("geometry", [shapes.get(key) for key in edges.text("geometry_id")])

"""Write a result's layers as a GeoPackage, or as a folder of GeoJSON, Parquet or CSV files."""

import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from geocvr._core import checks
from geocvr._core.errors import GeocvrError, SettingsError
from geocvr._core.files import PathLike, as_path, atomic_file, write_csv
from geocvr._core.units import WGS84
from geocvr.io.geojson import to_geojson
from geocvr.io.zones import ZoneSource
from geocvr.simulation.results.clock import RunTime
from geocvr.simulation.results.layers import ResultLayers
from geocvr.simulation.results.zone_totals import as_zones

_PARTITIONS_EVERY_S = 900
FILE_FORMATS = ("geojson", "parquet", "csv")
Layers = Mapping[str, Callable[[], gpd.GeoDataFrame]]
"""What makes each layer, by its name."""


def choose_layers(
    result: ResultLayers,
    names: str | Iterable[str] | None,
    zones: ZoneSource | None,
    times: Iterable[RunTime] | None,
    start: RunTime | None,
    end: RunTime | None,
) -> Layers:
    """Check the arguments of :meth:`Result.export`, and return the layers that they ask for."""
    clock = result.clock
    first, last = clock.window(start, end)
    steps = np.arange(first, min(last, clock.duration_s), _PARTITIONS_EVERY_S).tolist() or [first]
    seconds = steps if times is None else clock.each_in_seconds(times)
    outlines = None if zones is None else as_zones(zones)

    def requests() -> gpd.GeoDataFrame:
        table = result.requests_between(start, end)
        points = gpd.points_from_xy(table["origin_lon"], table["origin_lat"], crs=WGS84)
        return gpd.GeoDataFrame(
            table.assign(time=clock.datetimes(table["time_s"])), geometry=points
        )

    def by_zone() -> gpd.GeoDataFrame:
        totals = result.by_zone(outlines, start=start, end=end)
        return totals.set_axis(totals.index.to_flat_index().rename(totals.index.name or "zone"))

    def visits() -> gpd.GeoDataFrame:
        table, sites = result.charging, result.sites.query("kind == 'charger'").set_index("site")
        table = table[(table["end_s"] >= first) & (table["arrival_s"] <= last)]
        points = sites.geometry.loc[table["charger"].astype(str)].array
        return gpd.GeoDataFrame(
            table.assign(time=clock.datetimes(table["arrival_s"])), geometry=points
        )

    every: Layers = {
        "requests": requests,
        "trajectories": partial(result.trajectories, start=start, end=end),
        "flows": partial(result.flows, start=start, end=end),
        "partitions": partial(result.partitions, seconds),
        "zones": by_zone,
        "points": partial(result.trajectories, points=True, start=start, end=end),
        "sites": lambda: result.sites,
        "charging": visits,
    }
    if names is None:
        names = list(every)[: 4 + (zones is not None)] + [n for n in every if n in result.extras]
    listed = [names] if isinstance(names, str) else names
    chosen = {name: every[checks.choice("Each of layers", name, every)] for name in listed}
    if not chosen:
        raise SettingsError(f"layers is empty. Name some of {', '.join(every)}.")
    if "zones" in chosen and zones is None:
        raise SettingsError("The layer of zones needs their polygons. Pass them as `zones`.")
    return chosen


def write_layers(layers: Layers, path: PathLike, file_format: str | None) -> None:
    """Write each layer in turn, so that only one is in memory."""
    target = as_path(path)
    if target.suffix.lower() == ".gpkg" and file_format is None:
        _write_geopackage(layers, target)
        return
    if target.suffix.lower() in (".gpkg", ".shp", ".json", *(f".{each}" for each in FILE_FORMATS)):
        raise SettingsError(
            f"Cannot export to {target.name}. Pass a .gpkg file with no `format`, or a folder with "
            f"a `format` of {', '.join(FILE_FORMATS)}."
        )
    suffix = checks.choice("format", file_format or "geojson", FILE_FORMATS)
    for name, make in layers.items():
        file, frame = target / f"{name}.{suffix}", _flat(make())
        if suffix == "geojson":
            to_geojson(frame, file)
        elif suffix == "csv":
            write_csv(pd.DataFrame(frame.to_wkt(rounding_precision=7)), file)
        else:
            with atomic_file(file) as draft:
                frame.to_parquet(draft, index=False, compression="zstd")


def _write_geopackage(layers: Layers, path: Path) -> None:
    # GDAL gets a plain path, since it would take a "!" in the user's for the end of an archive's.
    with tempfile.TemporaryDirectory() as folder, atomic_file(path) as draft:
        file = Path(folder, "layers.gpkg")
        for name, make in layers.items():
            frame = _flat(make())
            try:
                pyogrio.write_dataframe(frame, file, layer=name, dataset_options={"VERSION": "1.2"})
            except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
                raise GeocvrError(f"Cannot write the layer {name} of {path}: {error}") from error
        shutil.move(file, draft)


def _flat(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return a layer with its ids as a column, and with column names that every format takes."""
    table, shapes = pd.DataFrame(frame.drop(columns="geometry")), frame.geometry.to_numpy()
    if frame.index.name is not None:
        ids = frame.index.astype(str) if frame.index.dtype == object else frame.index
        table.insert(0, frame.index.name, ids, allow_duplicates=True)
    # A GeoPackage ignores case, and has two names of its own. Our columns, which come last, win.
    taken, names = {"fid", "geom"}, []
    for name in map(str, table.columns[::-1]):
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        names.append(name)
    table = table.set_axis(names[::-1], axis="columns").reset_index(drop=True)
    shapes = np.where(shapely.is_empty(shapes), None, shapes)
    return gpd.GeoDataFrame(table, geometry=shapes, crs=frame.crs)

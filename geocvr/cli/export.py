"""The command that writes a saved run's layers for a GIS."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import geocvr
from geocvr._core.errors import SettingsError
from geocvr.cli.options import Answer, option

_DEFAULT_OUT = "layers.gpkg"


@dataclass
class Extent:
    """The zones and the times that the layers cover."""

    zones: Annotated[str | None, option("FILE", "Polygons to sum up the run in.")] = None
    zone_column: Annotated[str | None, option("THEIRS", "The column of ids in --zones.")] = None
    times: Annotated[
        str | None, option("T,T", "The times of the partitions.", "every 15 minutes")
    ] = None
    start: Annotated[
        str | None, option("TIME", "Where the layers begin, as in 08:00.", "after the warm-up")
    ] = None
    end: Annotated[str | None, option("TIME", "Where the layers end.")] = None


def export(
    result: Annotated[
        str,
        typer.Argument(metavar="RESULT", help="A saved result, or the --out folder of simulate."),
    ],
    *,
    out: Annotated[
        str | None, option("PATH", "A .gpkg file, or a folder for a file a layer.", _DEFAULT_OUT)
    ] = None,
    format: Annotated[
        str | None, option("NAME", "For a folder: geojson, parquet or csv.", "geojson")
    ] = None,
    layers: Annotated[
        str | None,
        option(
            "A,B",
            "Some of requests, trajectories, flows, partitions, zones, points, sites and charging. "
            "By default the first four, zones with --zones, and the last two if the run has them.",
        ),
    ] = None,
    extent: Extent,
    map: Annotated[
        str | None, option("FILE", "Also write a replay, shaded by any --zones, as .html.")
    ] = None,
    animation: Annotated[
        str | None, option("FILE", "Also write an animation, as .gif or .mp4.")
    ] = None,
) -> Answer:
    """Write a saved run's layers for a GIS."""
    import re

    from geocvr._core.text import listing
    from geocvr.cli import output, parsing

    zones, zone_column, times = extent.zones, extent.zone_column, extent.times
    if out is None and Path(_DEFAULT_OUT).exists():
        raise SettingsError(f"{_DEFAULT_OUT} exists. To replace it, pass --out {_DEFAULT_OUT}.")
    out = _DEFAULT_OUT if out is None else out
    if out.lower().endswith(".gpkg"):
        path = output.output_file("--out", out, (".gpkg",))
    else:
        path = output.output_folder("--out", out)
    page = None if map is None else output.output_file("--map", map, (".html",))
    film = (
        None
        if animation is None
        else output.output_file("--animation", animation, (".gif", ".mp4"))
    )
    if zones is None and zone_column is not None:
        raise SettingsError("--zone-column goes with --zones.")
    if zones is not None and path.resolve() == Path(zones).expanduser().resolve():
        raise SettingsError(f"--out would replace the zones in {out}. Choose another file.")
    run = geocvr.load_result(result)
    outlines = None if zones is None else geocvr.read_zones(zones, column=zone_column)
    window: dict[str, Any] = {
        "start": parsing.quantity(extent.start, "seconds"),
        "end": parsing.quantity(extent.end, "seconds"),
    }
    chosen: dict[str, Any] = {"zones": outlines, "format": format}
    if layers is not None:
        chosen["layers"] = [name.strip() for name in layers.split(",")]
    if times is not None:
        each = re.sub(r"(day \d+),", r"\1", times).split(",")
        chosen["times"] = [parsing.quantity(time.strip(), "seconds") for time in each]
    lines = [f"Wrote {listing(run.export(path, **chosen, **window))} to {path}."]
    if page is not None:
        output.write_map(run.explore(zones=outlines), page)
        lines.append(f"Wrote {page}.")
    if film is not None:
        run.animate(film, **window)
        lines.append(f"Wrote {film}.")
    return Answer("\n".join(lines))

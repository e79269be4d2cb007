"""The commands that make one run, or one decision."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import geocvr
from geocvr._core.errors import SettingsError
from geocvr.cli.options import Answer, Data, Format, Given, Reading, SettingOptions, option, usage


def simulate(
    *,
    data: Data,
    run: Annotated[Given, SettingOptions()],
    reading: Reading,
    out: Annotated[
        str | None, option("FOLDER", "Write the report, map, partition and saved result here.")
    ] = None,
    style: Format,
) -> Answer:
    """Run a fleet and print its metrics."""
    from geocvr._core.notes import note
    from geocvr.cli import inputs, output
    from geocvr.simulation.results.store import RESULT

    folder = None if out is None else output.output_folder("--out", out)
    if folder is not None:
        RESULT.check_replaceable(folder / "result")
        if (folder / "sweep.json").exists():
            raise SettingsError(
                f"{folder} holds the output of compare, sweep or size-fleet, which this would "
                "spoil. Pass another folder as --out."
            )
    network, settings, _ = inputs.load(data, reading, run)
    result = geocvr.simulate(network, **settings)
    if folder is not None:
        result.save(folder / "result")
        geocvr.to_geojson(result.partition(), folder / "partition.geojson")
        output.write_map(result.explore(), folder / "map.html")
        result.report(folder / "report.html")
        note(f"Wrote report.html, map.html, partition.geojson and result/ in {folder}.")
    if not style.json:
        return Answer(output.table_text(result.metrics.to_frame().T, style) or repr(result))
    described = result.settings | {"demand": result.demand.source}
    return Answer(output.json_text({"metrics": result.metrics, "settings": described}))


@dataclass
class Step:
    """The vehicles of one decision, and where it goes."""

    vehicles: Annotated[str, option("FILE", "The idle vehicles: points, or lon and lat.")]
    at: Annotated[str | None, option("TIME", "With --period, the time of day, as in 08:30.")] = None
    out: Annotated[str | None, option("FILE", "Also write a .geojson or .csv file.")] = None
    map: Annotated[str | None, option("FILE", "Also write a map, as an .html file.")] = None


def partition(
    *,
    data: Data,
    method: Annotated[str, option("NAME", "plane or graph.", "plane")] = "plane",
    radius: Annotated[str, option("METRES", "How far a cell extends.", "1000")] = "1000",
    step: Step,
    reading: Reading,
    style: Format,
) -> Answer:
    """Divide a place among idle vehicles."""
    from geocvr.cli.parsing import quantity
    from geocvr.coverage.partition import check_cells

    method, metres = check_cells(method, quantity(radius, "metres"))
    return _run_step(
        partial(geocvr.partition, method=method, radius=metres), data, reading, step, style
    )


def rebalance(
    *,
    data: Data,
    policy: Annotated[str, option("NAME", usage("policy"), "cvr")] = "cvr",
    step: Step,
    reading: Reading,
    style: Format,
) -> Answer:
    """Tell vehicles that are idle now where to go."""
    return _run_step(geocvr.rebalance, data, reading, step, style, policy=policy)


def _run_step(
    function: Any, data: Data, reading: Reading, step: Step, style: Format, **given: str
) -> Answer:
    import tempfile

    from geocvr._core.files import csv_text, write_csv
    from geocvr._core.notes import note
    from geocvr.cli import inputs, output
    from geocvr.simulation.inputs import check_settings, load_inputs

    out = page = None
    if step.out is not None:
        out = output.output_file("--out", step.out, (".geojson", ".json", ".csv"))
    if step.map is not None:
        page = output.output_file("--map", step.map, (".html",))
    if out is not None and out.resolve() == Path(step.vehicles).expanduser().resolve():
        raise SettingsError(f"--out would replace the vehicles in {out}. Choose another file.")
    if (step.at is None) != (data.period is None):
        raise SettingsError("--at and --period go together, as in --period 3600 --at 08:30.")
    network, settings, _ = inputs.load(data, reading, {"vehicles": step.vehicles, **given})
    sources = {name: settings.pop(name, None) for name in ("demand", "zones")}
    demand = load_inputs(network, check_settings(sources)).demand
    note(f"Demand: {demand.source}.")
    demand = demand if step.at is None else demand.at(step.at)
    frame = function(network, demand=demand, **settings).rename_axis("vehicle")
    table = frame.drop(columns="geometry").reset_index()
    if out is not None:
        if out.suffix.lower() == ".csv":
            write_csv(table, out)
        else:
            geocvr.to_geojson(frame, out)
        note(f"Wrote {out}.")
    if page is not None:
        output.write_map(geocvr.explore(frame, network, demand=demand), page)
        note(f"Wrote {page}.")
    if not style.json:
        return Answer(csv_text(table))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{getattr(function, 'func', function).__name__}.geojson")
        geocvr.to_geojson(frame, path)
        return Answer(path.read_text(encoding="utf-8"))

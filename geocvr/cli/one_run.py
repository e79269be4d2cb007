"""The commands that make one run, or one decision."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import geocvr
from geocvr._core.errors import SettingsError
from geocvr.cli.options import Answer, Data, Format, Given, Reading, SettingOptions, option, usage
from geocvr.cli.prices import Prices


def simulate(
    *,
    data: Data,
    run: Annotated[Given, SettingOptions()],
    prices: Prices,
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
                f"{folder} holds the output of compare, sweep, size-fleet or plan, which this "
                "would spoil. Pass another folder as --out."
            )
    priced = prices.checked(run.get("vehicle_types"), shown=bool(out) or not style.csv)
    network, settings, _ = inputs.load(data, reading, run)
    zones = None if folder is None else inputs.report_zones(data, reading, network, settings)
    result = geocvr.simulate(network, **settings)
    if folder is not None:
        result.save(folder / "result")
        geocvr.to_geojson(result.partition(), folder / "partition.geojson")
        output.write_map(result.explore(), folder / "map.html")
        result.report(folder / "report.html", zones=zones, prices=priced)
        note(f"Wrote report.html, map.html, partition.geojson and result/ in {folder}.")
    costs = result.costs(**priced) if priced else None
    if not style.json:
        text = output.table_text(result.metrics.to_frame().T, style)
        return Answer(text or repr(result) + output.costs_text(costs))
    described = result.settings | {"demand": result.demand.source}
    whole = {"metrics": result.metrics, "settings": described}
    return Answer(
        output.json_text(whole | ({} if costs is None else {"costs": costs.to_dict("index")}))
    )


IdleFile = Annotated[str, option("FILE", "The idle vehicles: points, or lon and lat.")]


@dataclass
class Step:
    """The time of one decision, and where it goes."""

    at: Annotated[str | None, option("TIME", "With --period, the time of day, as in 08:30.")] = None
    out: Annotated[str | None, option("FILE", "Also write a .geojson, .gpkg or .csv file.")] = None
    map: Annotated[str | None, option("FILE", "Also write a map, as an .html file.")] = None

    def refuse_to_replace(self, inputs: dict[str, Any]) -> None:
        """Refuse an ``--out`` that is one of these input files."""
        out = self.out and Path(self.out).expanduser().resolve()
        for name, paths in inputs.items():
            for path in [paths] if isinstance(paths, str) else paths or []:
                if Path(path).expanduser().resolve() == out:
                    raise SettingsError(
                        f"--out would replace the {name} in {out}. Choose another file."
                    )


def partition(
    *,
    data: Data,
    method: Annotated[str, option("NAME", "plane or graph.", "plane")] = "plane",
    radius: Annotated[str, option("METRES", "How far a cell extends.", "1000")] = "1000",
    area: Annotated[str | None, option("FILE", "Polygons to cut the cells to.")] = None,
    vehicles: IdleFile,
    step: Step,
    reading: Reading,
    style: Format,
) -> Answer:
    """Divide a place among idle vehicles."""
    from geocvr.cli.parsing import quantity
    from geocvr.coverage.partition import check_cells
    from geocvr.io.zones import read_area

    method, metres = check_cells(method, quantity(radius, "metres"))
    step.refuse_to_replace({"area": area})
    within = None if area is None else read_area(area)
    divide = partial(geocvr.partition, method=method, radius=metres, area=within)
    return _run_step(divide, data, reading, {"vehicles": vehicles}, step, style)


def rebalance(
    *,
    data: Data,
    policy: Annotated[str, option("NAME", usage("policy"), "cvr")] = "cvr",
    vehicles: IdleFile,
    step: Step,
    reading: Reading,
    style: Format,
) -> Answer:
    """Tell vehicles that are idle now where to go."""
    return _run_step(
        geocvr.rebalance, data, reading, {"vehicles": vehicles, "policy": policy}, step, style
    )


def locate_sites(
    *,
    data: Data,
    count: Annotated[str, option("N", "How many sites there are to be, with the fixed ones.")],
    fixed: Annotated[str | None, option("FILE", "Sites that exist and are kept.")] = None,
    candidates: Annotated[
        str | None, option("FILE", "The points to choose among.", "every intersection")
    ] = None,
    seed: Annotated[str, option("N", "Seeds the search.", "0")] = "0",
    step: Step,
    reading: Reading,
    style: Format,
) -> Answer:
    """Choose where ranks, chargers or depots should go."""
    from geocvr._core import checks, limits
    from geocvr.cli.parsing import quantity

    sites = checks.whole("count", quantity(count, "count"), 1, limits.SITES)
    locate = partial(geocvr.locate_sites, count=sites, seed=checks.whole("seed", quantity(seed)))
    return _run_step(locate, data, reading, {"fixed": fixed, "candidates": candidates}, step, style)


def _run_step(
    function: Any, data: Data, reading: Reading, given: dict[str, Any], step: Step, style: Format
) -> Answer:
    """Call a function that returns one table. The files among `given` are read first."""
    from geocvr._core.files import csv_text, write_csv
    from geocvr._core.notes import note
    from geocvr.cli import inputs, output
    from geocvr.io.geojson import geojson_bytes
    from geocvr.simulation.inputs import check_settings, load_inputs
    from geocvr.simulation.results.export import write_layers

    name = getattr(function, "func", function).__name__.removeprefix("locate_")
    out = page = None
    if step.out is not None:
        out = output.output_file("--out", step.out, (".geojson", ".json", ".csv", ".gpkg"))
    if step.map is not None:
        page = output.output_file("--map", step.map, (".html",))
    step.refuse_to_replace(
        given | {"demand": data.demand, "zones": data.zones, "roads": data.place}
    )
    if (step.at is None) != (data.period is None):
        raise SettingsError("--at and --period go together, as in --period 3600 --at 08:30.")
    network, settings, _ = inputs.load(data, reading, given)
    sources = {name: settings.pop(name, None) for name in ("demand", "zones")}
    demand = load_inputs(network, check_settings(sources)).demand
    note(f"Demand: {demand.source}.")
    demand = demand if step.at is None else demand.at(step.at)
    frame = function(network, demand=demand, **settings)
    frame = frame.rename_axis("vehicle") if "vehicles" in given else frame
    table = frame.drop(columns="geometry").reset_index()
    if out is not None:
        if out.suffix.lower() == ".csv":
            write_csv(table, out)
        elif out.suffix.lower() == ".gpkg":
            write_layers({name: lambda: frame}, out, None)
        else:
            geocvr.to_geojson(frame, out)
        note(f"Wrote {out}.")
    if page is not None:
        output.write_map(geocvr.explore(frame, network, demand=demand), page)
        note(f"Wrote {page}.")
    if not style.json:
        return Answer(csv_text(table))
    return Answer(geojson_bytes(frame, name).decode())

"""The command that shows how a file is read."""

from typing import Annotated

import typer

import geocvr
from geocvr.cli.options import Answer, Format, Reading, option


def describe(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A table in any format that is read.")
    ],
    *,
    kind: Annotated[
        str | None,
        option(
            "NAME", "trips, zones, vehicles, sites, shifts, roads, nodes or speeds.", "the best fit"
        ),
    ] = None,
    reading: Reading,
    style: Format,
) -> Answer:
    """Show which column of a file has which role, and in which unit."""
    from geocvr.cli import output, parsing

    def by_role(flag: str, texts: list[str] | None) -> dict[str, str]:
        return {k.rpartition(".")[2]: v for k, v in parsing.pairs(flag, texts, "NAME=VALUE")}

    zone = {"zone": reading.zone_column} if reading.zone_column else {}
    table = geocvr.describe_file(
        file,
        kind=kind,
        columns=by_role("--column", reading.column) | zone,
        units=by_role("--unit", reading.unit),
        **{name: getattr(reading, name) for name in ("crs", "dayfirst", "timezone", "encoding")},
    )
    shown = table.astype(object).fillna("-").to_string(index=False)
    return Answer(output.table_text(table, style) or f"Read as {table.attrs['kind']}:\n{shown}")

"""The options that commands share, in groups. One that is left out takes Python's default."""

from collections.abc import Collection
from dataclasses import dataclass
from inspect import Parameter
from typing import Annotated, Any, NamedTuple

import typer

from geocvr._core.errors import SettingsError
from geocvr.simulation.settings import DECLARATIONS, DEFAULTS


class Answer(NamedTuple):
    """What a command prints, and whether it then exits with status 1."""

    text: str
    failed: bool = False


def option(metavar: str, text: str, default: str | None = None, *flags: str) -> Any:
    """Return an option that takes a value. `default` is only for the help to show."""
    shown = text if default is None else f"{text}  [default: {default}]"
    return typer.Option(*flags, metavar=metavar, help=shown, show_default=False)


def switch(flags: str, text: str) -> Any:
    """Return an option that takes no value."""
    return typer.Option(flags, help=text, show_default=False)


_METAVARS = {
    **{"seconds": "SECONDS", "share": "SHARE", "number": "NUMBER", "count": "N", "file": "FILE"},
    **{"time": "TIME", "fleet": "N|FILE", "rates": "N,N,...", "shifts": "N,N,...|FILE"},
    **{"speed": "KM/H", "types": "TYPE;TYPE", "sites": "FILE|osm", "needs": "NEED=SHARE"},
}


class SettingOptions:
    """Marks a parameter that stands for an option for each of some settings of a run.

    The parameter receives the options that were given, as a dict. `defaults` are for the help to
    show, where a command's differ.
    """

    def __init__(self, *, without: Collection[str] = (), **defaults: object) -> None:
        self.names = [name for name in DECLARATIONS if name not in (*without, "demand", "zones")]
        self._defaults = DEFAULTS | defaults

    def parameters(self) -> list[Parameter]:
        """Return the options, as Typer wants them."""
        return [
            Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=self._option(name))
            for name in self.names
        ]

    def _option(self, name: str) -> Any:
        declared, default = DECLARATIONS[name], self._defaults[name]
        text, flag = usage(name), name.replace("_", "-")
        if declared.kind == "flag":
            shown = f"{text}  [default: {'on' if default else 'off'}]"
            return Annotated[bool | None, switch(f"--{flag}/--no-{flag}", shown)]
        if isinstance(default, tuple):
            default = ",".join(map(str, default))
        elif default is not None:
            default = str(default).removesuffix(".0")
        return Annotated[str | None, option(setting_metavar(name), text, default)]


def setting_metavar(name: str) -> str:
    """Return what stands for a setting's value in the help."""
    kind = DECLARATIONS[name].kind if name in DECLARATIONS else ""
    return "FILE" if name == "depots" else _METAVARS.get(kind, "NAME")  # OSM has no depots


def usage(name: str) -> str:
    """Return a setting's help on the command line."""
    return DECLARATIONS[name].usage or DECLARATIONS[name].help.replace('"', "")


Given = dict[str, str | bool]


@dataclass
class Format:
    """How a table is printed."""

    json: Annotated[bool, switch("--json", "Print the result as JSON.")] = False
    csv: Annotated[bool, switch("--csv", "Print the result as CSV.")] = False

    def __post_init__(self) -> None:
        if self.json and self.csv:
            raise SettingsError("Pass --json or --csv, not both.")


@dataclass
class Data:
    """The roads and the demand."""

    place: Annotated[
        list[str] | None,
        option(
            "NAME",
            "A name (repeat for several), a box W,S,E,N, a road file or folder, or demo.",
            "Luohu and Futian",
        ),
    ] = None
    nodes: Annotated[str | None, option("FILE", "The nodes, if --place is a table of edges.")] = (
        None
    )
    road_crs: Annotated[
        str | None, option("CODE", "The roads' coordinate system, if their files do not state it.")
    ] = None
    one_way: Annotated[
        bool, switch("--one-way/--two-way", "Obey one-way streets (the default), or not.")
    ] = True
    turn_restrictions: Annotated[
        bool,
        switch(
            "--turn-restrictions/--no-turn-restrictions",
            "Obey OpenStreetMap's turn restrictions (the default), or not.",
        ),
    ] = True
    demand: Annotated[str | None, option("FILE", usage("demand"))] = None
    zones: Annotated[str | None, option("FILE", usage("zones"))] = None
    paired: Annotated[
        bool,
        switch("--paired/--unpaired", "Keep who goes where (the default), or draw the ends apart."),
    ] = True
    period: Annotated[
        str | None, option("SECONDS", "Let demand change through the day, in such periods.")
    ] = None


@dataclass
class Reading:
    """How to read the user's files."""

    column: Annotated[
        list[str] | None,
        option(
            "NAME=THEIRS", "Name a column or its position, as in time=abfahrt or roads.speed=v."
        ),
    ] = None
    unit: Annotated[
        list[str] | None, option("NAME=UNIT", "State a column's unit, as in roads.speed=mph.")
    ] = None
    zone_column: Annotated[str | None, option("THEIRS", "The column of ids in --zones.")] = None
    crs: Annotated[
        str | None, option("CODE", "The files' coordinates: an EPSG code, gcj02 or bd09.")
    ] = None
    dayfirst: Annotated[
        bool | None, switch("--dayfirst/--monthfirst", "How to read a date such as 01/02/2016.")
    ] = None
    timezone: Annotated[
        str | None, option("ZONE", "The city's time zone, such as Asia/Shanghai.")
    ] = None
    encoding: Annotated[str | None, option("NAME", "The files' encoding, such as gbk.")] = None

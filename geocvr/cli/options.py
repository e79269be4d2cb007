"""The options that commands share, in groups. One that is left out takes Python's default."""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import typer


class Answer(NamedTuple):
    """What a command prints, and whether it then exits with status 1."""

    text: str
    failed: bool = False


def option(metavar: str, text: str, default: str | None = None) -> Any:
    """Return an option that takes a value. `default` is only for the help to show."""
    shown = text if default is None else f"{text}  [default: {default}]"
    return typer.Option(metavar=metavar, help=shown, show_default=False)


def switch(flags: str, text: str) -> Any:
    """Return an option that takes no value."""
    return typer.Option(flags, help=text, show_default=False)


_GAMMA_HELP = "The share of destinations that follow the data."
POLICY_HELP = "A name, a name with settings such as cvr_alpha:alpha=0.4, or FILE.py:function."
Policy = Annotated[str | None, option("NAME", POLICY_HELP, "cvr")]
Fleet = Annotated[
    str | None, option("N|FILE", "A number of vehicles, or a file of start positions.", "150")
]
Json = Annotated[bool, switch("--json", "Print the result as JSON.")]


@dataclass
class Data:
    """The roads and the demand."""

    place: Annotated[
        list[str] | None,
        option(
            "NAME",
            "A name (repeat for several), a box W,S,E,N, a road file, or demo.",
            "Luohu and Futian",
        ),
    ] = None
    one_way: Annotated[
        bool, switch("--one-way/--two-way", "Obey one-way streets (the default), or not.")
    ] = True
    demand: Annotated[str | None, option("FILE", "Trips to fit the demand to.")] = None
    zones: Annotated[str | None, option("FILE", "Outlines, for trips that name zones.")] = None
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
        option("NAME=THEIRS", "Name a column that is not recognised, or give its position."),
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


@dataclass
class PaperRun:
    """The settings of a simulation that the paper's experiments leave to the user."""

    trips: Annotated[str | None, option("FILE", "Recorded trips to replay.")] = None
    start: Annotated[
        str | None, option("TIME", "Where the replay begins; without --trips, the time of day.")
    ] = None
    end: Annotated[str | None, option("TIME", "Where the replay ends.")] = None
    rates: Annotated[str | None, option("N,N,...", "Requests in each hour.", "600,1200,600")] = None
    gamma: Annotated[str | None, option("SHARE", _GAMMA_HELP, "0.5")] = None
    speed: Annotated[
        str | None, option("KM/H", "A number, roads, mfd, or mfd:scale=4,free_speed=40.", "mfd")
    ] = None
    match_tolerance: Annotated[
        str | None, option("SECONDS", "When a request with no vehicle is canceled.", "60")
    ] = None
    pickup_tolerance: Annotated[
        str | None, option("SECONDS", "The longest wait that a match may promise.", "300")
    ] = None
    cancel_penalty: Annotated[
        str | None, option("NUMBER", "What a cancellation costs, in pick-up tolerances.", "1.5")
    ] = None
    matching: Annotated[str | None, option("NAME", "fcfs or batch.", "fcfs")] = None
    compliance: Annotated[
        str | None, option("SHARE", "The share of vehicles that follow the policy.", "1")
    ] = None


@dataclass
class Run(PaperRun):
    """The settings of a simulation, other than its policy, fleet and seed."""

    gamma: Annotated[str | None, option("SHARE", _GAMMA_HELP, "1")] = None
    control_period: Annotated[
        str | None, option("SECONDS", "The time between the policy's decisions.", "10")
    ] = None


@dataclass
class Machines:
    """Where many runs take place."""

    workers: Annotated[str | None, option("N", "Processes to run at once.", "all cores")] = None
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None

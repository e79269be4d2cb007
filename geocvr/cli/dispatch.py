"""The command that advises a live fleet, in JSON lines."""

import json
import math
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Annotated, Any, NamedTuple

import typer

import geocvr
from geocvr._core import checks, limits
from geocvr._core.errors import GeocvrError, SettingsError
from geocvr._core.notes import note, warn
from geocvr.cli.function_files import fault_in_function_file
from geocvr.cli.options import Answer, Data, Given, Reading, SettingOptions, option, switch
from geocvr.simulation.settings import DECLARATIONS

_OF_A_RUN = "policy control_period match_tolerance pickup_tolerance cancel_penalty seats seed"
_OF_A_RUN += " vehicle_types chargers charging reserve_soc matching"
LIVE_RUN = SettingOptions(
    without=DECLARATIONS.keys() - _OF_A_RUN.split(),
    policy="anticipate",
    control_period=30,
    matching=None,
)


@dataclass
class Live:
    """The settings that only a live fleet has."""

    speed: Annotated[
        str | None,
        option("KM/H", "A number, one for each hour, roads, trips, or saved travel times.", "36"),
    ] = None
    min_change: Annotated[
        str | None, option("METRES", "Redirect a vehicle only to a target this far off.", "300")
    ] = None
    history: Annotated[str | None, option("SECONDS", "How long requests are kept.", "6h")] = None
    fleet: Annotated[str | None, option("N", "Vehicles to make room for from the start.")] = None


@dataclass
class Output:
    """Where the replies and the saved dispatcher go."""

    state: Annotated[
        str | None, option("FOLDER", "Save the dispatcher here, and go on from it if it exists.")
    ] = None
    save_every: Annotated[str, option("SECONDS", "The time between saves.", "0")] = "0"
    routes: Annotated[
        bool, switch("--routes/--no-routes", "Put each route in the reply (the default), or not.")
    ] = True

    def __post_init__(self) -> None:
        self.stream = sys.stdout  # while a command runs, print() goes to standard error


class Feed(NamedTuple):
    """A dispatcher that is ready, with how to read its updates and where to save it."""

    dispatcher: "geocvr.Dispatcher"
    hints: dict[str, Any]
    folder: Path | None
    save_every: float


def dispatch(
    *, data: Data, run: Annotated[Given, LIVE_RUN], live: Live, output: Output, reading: Reading
) -> Answer:
    """Advise a live fleet: a JSON line in, a JSON line out."""
    dispatcher, hints, folder, pause = prepare(data, run, live, output, reading)
    note(f"Ready: {repr(dispatcher).strip('<>')}.")
    saved_at = -math.inf
    try:
        with _ending_on_sigterm():
            for line in _lines(getattr(sys.stdin, "buffer", sys.stdin)):
                reply = _reply(dispatcher, line, output.routes, hints)
                if folder and "error" not in reply and time.monotonic() - saved_at >= pause:
                    saved_at = time.monotonic()
                    _try_saving(dispatcher, folder)
                print(json.dumps(reply, allow_nan=False), file=output.stream, flush=True)
    finally:
        if folder is not None:
            dispatcher.save(folder)
    raise typer.Exit  # every reply has been printed


def prepare(data: Data, run: Given, live: Live, output: Output, reading: Reading) -> Feed:
    """Check the options that a live fleet's commands share, and start the dispatcher."""
    from geocvr.cli import inputs
    from geocvr.cli.output import output_folder
    from geocvr.cli.parsing import quantity
    from geocvr.dispatch.feed import FEED, REQUESTS
    from geocvr.dispatch.store import DISPATCHER
    from geocvr.io.columns.hints import Hints

    pause = checks.number("--save-every", quantity(output.save_every, "seconds"))
    folder = None if output.state is None else output_folder("--state", output.state)
    if folder is not None:
        DISPATCHER.recover(folder.resolve())
        DISPATCHER.check_replaceable(folder)
    hints = inputs.sort_hints(reading, {*inputs.KINDS} - {"vehicles"})["feed"]
    Hints.checked(hints["columns"], hints["units"], FEED, REQUESTS)
    return Feed(_start(data, run, live, reading, folder), hints, folder, pause)


def explained(error: Exception) -> Exception:
    """Return an error as the user should see it."""
    if isinstance(error, GeocvrError):
        return error
    return GeocvrError(fault_in_function_file(error) or f"{type(error).__name__}: {error}")


def _start(
    data: Data, run: Given, live: Live, reading: Reading, folder: Path | None
) -> "geocvr.Dispatcher":
    """Return a new dispatcher, or the one in `folder` with the options that were given."""
    from geocvr.cli import inputs
    from geocvr.cli.parsing import quantity
    from geocvr.dispatch.store import DISPATCHER
    from geocvr.network.store import read_network
    from geocvr.simulation.inputs import check_settings, load_inputs

    roads: Any = None
    if folder is not None and (folder / DISPATCHER.manifest).exists():
        roads = read_network(folder / "network")
        data = data if data.place else replace(data, place=[roads])
    own: dict[str, Any] = {
        "min_change": quantity(live.min_change, "metres"),
        "history": quantity(live.history, "seconds"),
        "fleet": quantity(live.fleet, "count"),
        "timezone": reading.timezone,
    }
    if data.demand is None:
        reading = replace(reading, timezone=None)  # it is then the feed's alone
    network, settings, _ = inputs.load(
        data, reading, run if live.speed is None else {**run, "speed": live.speed}, feed=True
    )
    if "zones" in settings:
        loaded = load_inputs(network, check_settings(settings))
        del settings["zones"]
        settings |= {name: getattr(loaded, name) for name in settings.keys() & {"demand", "speed"}}
    settings |= {name: value for name, value in own.items() if value is not None}
    if folder is None or roads is None:
        return geocvr.Dispatcher(network, **settings)
    if roads.arrays.fingerprint != network.arrays.fingerprint:
        raise SettingsError(
            f"The dispatcher in {folder} was saved on other roads ({roads.name}). Leave out "
            "--place to go on with those, or pass a new folder as --state."
        )
    if roads.arrays.forbidden != network.arrays.forbidden:
        warn(
            f"The dispatcher in {folder} goes on with the turn restrictions that it was saved "
            "with, if any, which differ from these. To change them, pass a new folder as --state."
        )
    return geocvr.load_dispatcher(folder, **settings)


def _lines(stream: IO[Any]) -> Iterator[bytes]:
    """Yield each line. Of one that is too long, only enough is kept to tell."""
    while line := stream.readline(limits.UPDATE_BYTES + 1):
        rest = line
        while len(rest) > limits.UPDATE_BYTES and rest[-1:] not in (b"\n", "\n"):
            rest = stream.readline(limits.UPDATE_BYTES + 1)
        yield line.encode() if isinstance(line, str) else line


def _reply(
    dispatcher: "geocvr.Dispatcher", line: bytes, routes: bool, hints: dict[str, Any]
) -> dict[str, Any]:
    """Return the advice for one line, or the error in it."""
    from geocvr.dispatch.messages import advise, parse_update, refusal

    update: dict[str, Any] = {}
    try:
        update = parse_update(line)
        return advise(dispatcher, update, routes, hints)
    except Exception as error:  # whatever one line does, the fleet still needs the next reply
        return refusal(update, explained(error))


def _try_saving(dispatcher: "geocvr.Dispatcher", folder: Path) -> None:
    """Save, but go on serving the fleet if the disk refuses."""
    try:
        dispatcher.save(folder)
    except GeocvrError as error:
        note(f"Not saved. {error}")


@contextmanager
def _ending_on_sigterm() -> Iterator[None]:
    """Turn a service manager's request to stop into an exit, so that the last save is made."""
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)

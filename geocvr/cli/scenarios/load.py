"""Load a scenario file for Python."""

from dataclasses import fields
from typing import Any

import typer

from geocvr._core.files import PathLike
from geocvr._core.notes import note
from geocvr.cli import inputs
from geocvr.cli.app import build_app
from geocvr.cli.options import Data, Reading
from geocvr.cli.scenarios.reading import read_scenario
from geocvr.simulation.settings import DECLARATIONS


def load_scenario(path: PathLike) -> dict[str, Any]:
    """Read a scenario file, and load the roads and the tables that it names.

    It runs no code, unless it names a Python file as a policy or a rule.

    Parameters
    ----------
    path
        A TOML file whose keys are the options of the command line. Paths in it start from its
        folder.

    Returns
    -------
    dict
        The ``place`` and the settings, to pass with ``**`` to :func:`simulate` or to a study. Keys
        that are no setting of a run, such as ``seeds`` and ``out``, are left out with a note.

    Raises
    ------
    DataError
        If the scenario, or a file that it names, cannot be read.
    SettingsError
        If a key is unknown, or a value is not allowed.
    """
    commands = typer.main.get_command(build_app()).commands  # type: ignore[attr-defined]
    data, reading = ({each.name for each in fields(group)} for group in (Data, Reading))
    options = [o for o in commands["simulate"].params if o.name in {*data, *reading, *DECLARATIONS}]
    values = read_scenario(path, "load_scenario", options, commands.values())
    network, settings, _ = inputs.load(
        Data(**{name: values.pop(name) for name in data & values.keys()}),
        Reading(**{name: values.pop(name) for name in reading & values.keys()}),
        values,
    )
    if "zones" in settings and not {"demand", "trips"} & settings.keys():
        del settings["zones"]
        note(f"No trips name the zones in {path}, so they are left out. Pass them to a report.")
    return {"place": network, **settings}

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import geocvr
from geocvr.cli import parsing
from geocvr.cli.app import build_app
from geocvr.simulation.settings import DECLARATIONS

ROOT = Path(__file__).parents[2]
COMMANDS = typer.main.get_command(build_app()).commands
FLAGS = {
    name: {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    - {"result", "file"}
    for name, command in COMMANDS.items()
}
FLAG = r"(?<![\w-])--[a-z][a-z-]*[a-z]"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "geocvr", "--help"]
    ended = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "numba"}
    assert "\nCommands:\n" in ended.stdout  # as rich, which is slow, would not write it
    assert all(name in ended.stdout for name in COMMANDS)


def test_version(run):
    assert run("--version") == (0, f"geocvr {geocvr.__version__}\n", "")


def test_each_argument_of_export_is_an_option():
    names = set(inspect.signature(geocvr.Result.export).parameters) - {"self", "path"}
    assert {f"--{name}" for name in names} <= FLAGS["export"]


@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in ("export", "describe")])
def test_each_argument_in_python_is_an_option_with_the_same_default(name):
    renamed = {"dispatch": "Dispatcher", "serve": "Dispatcher", "plan": "plan_service"}
    function = getattr(geocvr, renamed.get(name, name.replace("-", "_")))
    own = inspect.signature(function).parameters
    inherited = inspect.signature(geocvr.simulate).parameters if "settings" in own else {}
    chosen = {"size-fleet": {"fleet"}, "reproduce": {"policy", "control_period"}}.get(name, set())
    chosen |= {"fleet", "shifts"} if name == "plan" else set()
    arguments = {**{k: v for k, v in inherited.items() if k not in {"seed", *chosen}}, **own}
    options = {each.name: each for each in COMMANDS[name].params}
    for key in arguments.keys() - {"settings", "progress", "client", "policies", "alternatives"}:
        assert f"--{key.replace('_', '-')}" in FLAGS[name]
        default, shown = arguments[key].default, re.search(r"default: (.*)]", options[key].help)
        if shown and default not in (None, inspect.Parameter.empty):
            expected = "-".join(map(str, default)) if isinstance(default, tuple) else default
            read = parsing.setting(key, shown[1]) if key in DECLARATIONS else shown[1]
            assert expected in (
                read,
                parsing.quantity(shown[1], "seconds" if key == "history" else None),
            )


def test_each_option_of_read_trips_is_a_flag():
    names = set(inspect.signature(geocvr.read_trips).parameters) - {"source", "columns", "units"}
    assert {f"--{name}" for name in names} <= FLAGS["simulate"]


def test_each_flag_that_a_message_names_exists():
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "geocvr").rglob("*.py"))
    named = {flag for source in sources for flag in re.findall(FLAG, source)}
    assert named - {"--help", "--version", "--no"} <= set().union(*FLAGS.values())


def test_the_manual_lists_exactly_the_options_of_each_command():
    text = (ROOT / "docs" / "cli.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^#+ ([^\n]+)\n(.*?)(?=^#+ |\Z)", text, re.M | re.S))

    def listed(heading):
        cells = re.findall(r"^\| (`--[^|]+)\|", sections[heading], re.M)
        return set(re.findall(FLAG, " ".join(cells)))

    for name, flags in FLAGS.items():
        takes = "".join(re.findall(r"^Also takes (.*?)\.\n", sections[name], re.M | re.S))
        shared = set().union(*map(listed, re.findall(r"\[(.+?)]", takes.replace("\n", " "))))
        assert listed(name) | (shared - set(re.findall(FLAG, takes))) == flags, name


def test_ctrl_c_says_what_was_kept(run, caplog):
    Path("stop.py").write_text("def stop(state):\n    raise KeyboardInterrupt\n")
    status, out, err = run("sweep --vary policy=stop.py:stop --workers 1")
    assert (status, out, err.strip()) == (130, "", "")
    assert "No run was kept. To keep each run as it ends, pass a folder as --out." in caplog.text
    run("sweep --vary policy=lp,stop.py:stop --rates 5 --seeds 2 --workers 1 --out runs")
    assert "Stopped. runs keeps 2 finished runs." in caplog.text


def test_a_closed_pipe_is_quiet(run):
    reader, writer = os.pipe()
    os.close(reader)
    command = [
        sys.executable,
        "-m",
        "geocvr",
        "simulate",
        "--place",
        "town.graphml",
        "--rates",
        "5",
    ]
    ended = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert ended.returncode == 1
    assert not re.search("Traceback|Broken|Exception", ended.stderr)

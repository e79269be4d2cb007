import shutil
import tomllib
from pathlib import Path
from typing import Annotated

import pandas as pd
import pytest
import typer

import geocvr
from geocvr.cli import app, main
from geocvr.cli.options import Answer, option
from geocvr.cli.scenarios.reading import read_scenario
from tests.studies.conftest import FORMAT_1

COMMANDS = typer.main.get_command(app.build_app()).commands
TOWN = 'place = "town.graphml"\nrates = [20]\ncontrol_period = "1min"\n'


@pytest.fixture
def line(run, capsys):
    """Run a line as it is typed, with the files of `run` moved into the folder ``study``."""
    files = list(Path().iterdir())
    Path("study").mkdir()
    for file in files:
        shutil.move(file, "study")

    def call(text, scenario=None):
        if scenario is not None:
            Path("study/s.toml").write_text(scenario, encoding="utf-8")
            text += " --scenario study/s.toml"
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main(text.split())
        return ending.value.code, *capsys.readouterr()

    return call


def read(command, text):
    Path("study/s.toml").write_text(text, encoding="utf-8")
    return read_scenario("study/s.toml", command, COMMANDS[command].params, COMMANDS.values())


def written(folder):
    return tomllib.loads(Path(folder, "scenario.toml").read_text(encoding="utf-8"))


def test_a_scenario_the_line_and_python_give_one_run(line):
    scenario = TOWN + 'demand = "trips.csv"\nunpaired = true\nfleet = 9\npolicy = "mine.py:Stay"'
    found = line("simulate --csv --fleet study/idle.csv", scenario)
    typed = line(
        "simulate --csv --place study/town.graphml --rates 20 --control-period 60 --unpaired "
        "--demand study/trips.csv --fleet study/idle.csv --policy study/mine.py:Stay"
    )
    assert found == typed
    assert found[0] == 0
    result = geocvr.simulate(**geocvr.load_scenario("study/s.toml") | {"fleet": "study/idle.csv"})
    assert str(result.metrics["mean_wait_s"]) in found[1]


def test_an_out_folder_repeats_its_run_wherever_the_project_moves(line, monkeypatch):
    first = line("simulate --csv --seed 4 --no-spread-times --out study/runs/a", TOWN + "fleet = 3")
    assert written("study/runs/a") == {
        **{"place": "../../town.graphml", "fleet": 3, "seed": 4, "rates": 20},
        **{"control_period": "1min", "spread_times": False},
    }
    monkeypatch.chdir(shutil.move("study", "elsewhere") + "/runs")
    assert line("simulate --csv --scenario a/scenario.toml")[:2] == first[:2]


def test_a_sweep_resumes_from_its_own_scenario(line):
    scenario = TOWN + 'seeds = [5]\nworkers = 1\n[vary]\nfleet = [2, "idle.csv"]\n'
    first = line("sweep --policy study/mine.py:gather --out runs", scenario)
    again = line("sweep --scenario runs/scenario.toml --out runs")
    assert first[:2] == again[:2]
    assert ("chatter" in first[2], "chatter" in again[2]) == (True, False)
    assert pd.read_csv("runs/runs.csv")[["fleet", "seed"]].values.tolist() == [
        ["2", 5],
        ["study/idle.csv", 5],
    ]
    kept = written("runs")
    assert line("sweep --scenario runs/scenario.toml --out runs --gamma 0.5")[0] == 1
    assert written("runs") == kept


def test_a_folder_of_the_first_release_resumes_and_gains_a_scenario(line, caplog):
    shutil.copytree(FORMAT_1 / "sweep", "old")
    scenario = """
        place = "town.graphml"
        trips = "trips.csv"
        fleet = 2
        speed = "mfd:scale=2"
        vary.policy = ["do_nothing", "cvr_alpha:alpha=0.4"]
    """
    assert line("sweep --seeds 2 --workers 1 --out old", scenario)[0] == 0
    assert "Found 2 of 4 runs in old." in caplog.text
    assert written("old")["trips"] == "../study/trips.csv"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('place = "demo"', ["demo"]),
        ('place = "Berlin"', ["Berlin"]),
        ('place = ["Biel/Bienne", "St.Gallen"]', ["Biel/Bienne", "St.Gallen"]),
        ('place = "roads"', ["study/roads"]),
        ("place = [114, 22.5, 114.1, 22.6]", ["114, 22.5, 114.1, 22.6"]),
        ('speed = "roads"', "roads"),
        ('speed = "./roads"', "study/roads"),
        ('speed = "12.5km/h"', "12.5km/h"),
        ("speed = [30.5, 20]", "30.5, 20"),
        ("speed.mfd = {scale = 1.5}", "mfd:scale=1.5"),
        ('trips = "missing"', "study/missing"),
        ('trips = "../trips.csv"', "trips.csv"),
        ('trips = "~/trips.csv"', "~/trips.csv"),
        ('shifts = "2024.csv"', "study/2024.csv"),
        ('chargers = "osm"', "osm"),
        ('matching = ["fcfs", "mine.py:f"]', "fcfs,study/mine.py:f"),
        ('policies = ["mpc:regions=w.gpkg,price=1.5"]', ["mpc:regions=study/w.gpkg,price=1.5"]),
        ('baseline = "mine.py:f"', "study/mine.py:f"),
        ('baseline = "a.csv"\nvary.trips = ["a.csv"]', "study/a.csv"),
        ("vary.rates = [[1, 200], 3]", ["rates=1, 200", "rates=3"]),
        ('vary = "policy=lp,mine.py:f"', ["policy=lp,study/mine.py:f"]),
        ('column = {time = "a.csv", roads.speed = 3}', ["time=a.csv", "roads.speed=3"]),
        ("start = 08:30:00", "08:30:00"),
        ("two-way = true", False),
        ("needs = {wheelchair = 0.03}", "wheelchair=0.03"),
        (
            '[vehicle_types.car]\n[vehicle_types.van]\nseats = 6\nfeatures = ["a", "b"]',
            "car;van:seats=6,features=a+b",
        ),
        ("\ufefffleet = 1_000\r\n", "1000"),
    ],
)
def test_a_value_is_read_as_it_would_be_typed(line, text, expected):
    for folder in ("demo", "Berlin", "roads"):
        Path("study", folder).mkdir()
    for table in ("nodes.csv", "edges.csv"):
        Path("study/roads", table).touch()
    assert next(iter(read("compare", text).values())) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("flete = 3", "unknown key, 'flete'. The nearest is 'fleet'."),
        ("completion = 3", "The nearest is 'completion_rate'."),
        ("[simulation]\nfleet = 3", "remove the line [simulation]"),
        ('chaining = "no"', "chaining must be true or false"),
        ("one_way = true\ntwo_way = true", "gives one_way twice"),
        ("\n", "s.toml is empty"),
        ('trips = ""', "trips is empty"),
        ("rates = []", "rates has an empty list"),
        ("rates = [[1]]", "where a number or text belongs"),
        ("fleet = [1, 200]", "'1, 200' is neither"),
        ("vary.speed = [[30, 20]]", "no lists inside it"),
        ('trips = "data\\trips.csv"', "in single ones"),
        ("place = demo", "not valid TOML: Invalid value (at line 1"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("#" * 70_000, "limit of 64 KiB"),
        ('scheduler = "tcp://127.0.0.1:1"', "Give --scheduler on the command line"),
        ('policy = "os:getcwd"', "policy must be one of"),
    ],
    ids=lambda each: each[:20],
)
def test_a_mistake_is_one_line(line, text, message):
    status, out, err = line("sweep --place missing.graphml --vary seats=1,2", text)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err


def test_a_file_that_cannot_be_read(tmp_path):
    with pytest.raises(geocvr.DataError, match="Cannot read the scenario"):
        geocvr.load_scenario(tmp_path / "s.toml")
    (tmp_path / "s.toml").write_text("fleet = 3", encoding="utf-16")
    with pytest.raises(geocvr.DataError, match="Save it again as UTF-8"):
        geocvr.load_scenario(tmp_path / "s.toml")


def test_keys_of_other_commands_are_named_and_their_code_does_not_run(line, caplog):
    scenario = TOWN + 'vehicles = "idle.csv"\nmatching = "missing.py:f"'
    status, out, _ = line("partition", scenario)
    assert (status, out.count("\n")) == (0, 3)
    assert "partition does not take rates, control_period and matching" in caplog.text


def test_a_new_command_needs_no_work(line, monkeypatch):
    seen = {}

    def tour(
        *,
        stops: Annotated[str, option("FILE", "")],
        laps: Annotated[int, option("N", "")] = 1,
        token: Annotated[str | None, option("TEXT", "")] = None,
        seats: Annotated[str | None, option("N", "")] = None,
        vary: Annotated[list[str] | None, option("NAME=A,B", "")] = None,
        column: Annotated[list[str] | None, option("NAME=THEIRS", "")] = None,
        out: Annotated[str | None, option("FOLDER", "")] = None,
    ):
        seen.update(stops=stops, laps=laps, seats=seats, vary=vary, column=column)
        return Answer("")

    monkeypatch.setattr(app, "COMMANDS", (tour,))
    scenario = 'stops = "a.csv"\nlaps = 2\nseats = 4\ncolumn = {lon = "x", lat = "y"}'
    assert line("tour --token secret --column lat=n --vary seats=1,2 --out .", scenario)[0] == 0
    expected = {"stops": "study/a.csv", "laps": 2, "column": ["lon=x", "lat=n"]}
    assert seen == expected | {"seats": None, "vary": ["seats=1,2"]}
    assert written(".") == expected | {"vary": "seats=1,2"}
    line("tour --stops b --laps 3", "vary = {laps = [1, 2], seats = [1, 4]}")
    assert seen["vary"] == ["seats=1", "seats=4"]

    Path("scenario.toml").write_text("laps = 5  # my own")
    line("tour --stops b --out .")
    assert written(".") == {"laps": 5}
    assert 'stops = "b"' in Path("scenario-tour.toml").read_text()

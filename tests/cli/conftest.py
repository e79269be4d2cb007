import json
import shlex
import shutil
import sys
from typing import NamedTuple

import pytest

from geocvr.cli import main
from tests.studies.conftest import FORMAT_1

POLICIES = """
def gather(state):
    print("chatter")
    return [1] * len(state)

def broken(state):
    return state.nodez

class Stay:
    def __call__(self, state):
        return state.nodes

class Needy:
    def __init__(self, size): ...
"""


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder with town.graphml, trips.csv, idle.csv and mine.py."""
    for name in ("town.graphml", "trips.csv"):
        shutil.copy(FORMAT_1 / name, tmp_path)
    (tmp_path / "idle.csv").write_text("taxi_id,lon,lat\n=A,10.0,20.0\nB,10.006,20.004\n")
    (tmp_path / "mine.py").write_text(POLICIES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def call(line):
        command, *words = shlex.split(line)
        place = [] if "--place" in words or not words else ["--place", "town.graphml"]
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([command, *place, *words])
        return Ran(ending.value.code, *capsys.readouterr())

    return call

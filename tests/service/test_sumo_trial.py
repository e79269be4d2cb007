"""The example in SUMO runs, and SUMO's taxis follow the advice. It needs the extra "sumo"."""

import runpy
from argparse import Namespace
from pathlib import Path

import pandas as pd
import pytest

from tests.network.plain_turns import restricted_town

pytest.importorskip("sumo", reason="the extra sumo is not installed")


def test_advised_taxis_drive_more_and_serve_their_riders(tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "sumo_trial.py"))
    (tmp_path / "work").mkdir()
    extract = restricted_town(tmp_path / "town.osm", 1, count=10)
    city = example["City"](extract, (9, 49, 11, 51), tmp_path / "work")
    size = {"fleet": 10, "rate": 80, "cars": 100, "hours": 0.2, "seeds": 1}
    options = Namespace(rules=["stop", "cvr"], speed=25, port=0, pause=0, **size)
    runs = pd.DataFrame(example["trial"](city, options)).set_index(["simulator", "idle taxis"])
    assert len(runs) == 4
    assert runs["served_%"].min() > 80
    assert runs.loc[("SUMO", "cvr"), "empty_km"] > 1.3 * runs.loc[("SUMO", "stop"), "empty_km"]

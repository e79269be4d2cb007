import json
from pathlib import Path

import pyogrio
import pytest
import shapely
from PIL import Image

import geocvr
from geocvr.cli import main


def export(line):
    with pytest.raises(SystemExit) as ending:
        main(["export", *line.split()])
    return ending.value.code


def test_a_saved_run_is_exported_with_its_notes_in_the_report(run, capsys):
    line = "simulate --trips trips.csv --timezone Asia/Tokyo --fleet 3 --out run"
    assert "has no effect" in run(line).err
    result = geocvr.load_result("run")
    assert "has no effect" in result.notes[0]
    assert "has no effect" in Path("run/report.html").read_text(encoding="utf-8")
    zone = shapely.geometry.mapping(shapely.box(9, 19, 11, 21))
    feature = {"type": "Feature", "properties": {"name": "All"}, "geometry": zone}
    Path("z.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    assert export("run --zones z.geojson --times 0,1min --map m.html") == 0
    assert "flows, partitions and zones to layers.gpkg" in capsys.readouterr().out
    zones = pyogrio.read_dataframe("layers.gpkg", layer="zones")
    assert zones["served"].tolist() == [result.metrics["served"]]
    assert set(pyogrio.read_dataframe("layers.gpkg", layer="partitions")["time_s"]) == {0, 60}
    assert export("run") == 1
    assert "layers.gpkg exists" in capsys.readouterr().err
    assert export("run --out csv --format csv --layers flows --end 2s --animation a.gif") == 0
    assert {path.name for path in Path("csv").iterdir()} == {"flows.csv", "scenario.toml"}
    with Image.open("a.gif") as animation:
        assert animation.n_frames > 1
    assert export("run --out a.gpkg --zones a.gpkg") == export("nowhere --out a.gpkg") == 1

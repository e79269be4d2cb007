import io
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geocvr
from geocvr import MFD, Demand

TOWN = "town.graphml"


@pytest.mark.parametrize(
    ("words", "settings"),
    [
        ("--policy cvr_alpha:alpha=0.4 --seed 3", {"policy": "cvr_alpha:alpha=0.4", "seed": 3}),
        ("--policy mine.py:gather", {"policy": lambda state: [1] * len(state)}),
        ("--policy mine.py:Stay", {"policy": lambda state: state.nodes}),
        ("--speed mfd:scale=4,free_speed=40", {"speed": MFD(scale=4, free_speed=40)}),
        ("--speed 12.5 --gamma 0.2", {"speed": 12.5, "gamma": 0.2}),
        ("--speed roads --compliance 0.5", {"speed": "roads", "compliance": 0.5}),
        ("--matching batch --demand trips.csv", {"matching": "batch", "demand": "trips.csv"}),
        (
            "--match-tolerance 5 --pickup-tolerance 40 --cancel-penalty 3",
            {"match_tolerance": 5, "pickup_tolerance": 40, "cancel_penalty": 3},
        ),
    ],
)
def test_options_mean_what_they_mean_in_python(run, words, settings):
    found = run(f"simulate --fleet idle.csv --rates 30,20 --control-period 60 --json {words}")
    alone = geocvr.simulate(TOWN, fleet="idle.csv", rates=[30, 20], control_period=60, **settings)
    assert found.json()["metrics"] == alone.metrics.to_dict()


def test_the_network_and_the_fit_take_their_options(run, monkeypatch):
    calls, load = [], geocvr.load_network
    monkeypatch.setattr(
        "geocvr.cli.inputs.load_network", lambda *a, **k: calls.append((a, k)) or load(TOWN)
    )
    found = run(
        "simulate --place 'A, X' --place B --two-way --demand trips.csv --unpaired --period 600 "
        "--rates 30 --fleet 2 --json"
    )
    given = {"one_way": False, "nodes": None, "crs": None, "columns": {}, "units": {}}
    assert calls == [((["A, X", "B"],), given | {"turn_restrictions": True})]
    demand = Demand.from_trips(TOWN, "trips.csv", paired=False, period=600)
    alone = geocvr.simulate(TOWN, demand=demand, rates=[30], fleet=2)
    assert found.json()["metrics"] == alone.metrics.to_dict()


def test_a_file_is_read_as_the_options_say(run):
    trips = pd.read_csv("trips.csv")
    points = gpd.points_from_xy(trips["origin_lon"], trips["origin_lat"], crs=4326).to_crs(3857)
    when = pd.Timestamp("2016-02-01 08:00") + pd.to_timedelta(trips["time"], "s")
    theirs = pd.DataFrame(
        {"é": when.dt.strftime("%d/%m/%Y %H:%M:%S"), "p": points.x, "q": points.y}
    )
    theirs.to_csv("theirs.csv", index=False, encoding="cp850")
    found = run(
        "simulate --trips theirs.csv --column time=é --column origin_lon=p --column origin_lat=2 "
        "--crs EPSG:3857 --encoding cp850 --dayfirst --start '2016-02-01 08:00' --end 08:10 --json"
    )
    assert found.json()["metrics"]["requests"] == 6


def test_zones_take_their_column(run):
    halves = [shapely.box(9.99, 19.99, 10.003, 20.01), shapely.box(10.003, 19.99, 10.01, 20.01)]
    gpd.GeoDataFrame({"a": [1, 2], "b": [2, 1]}, geometry=halves, crs=4326).to_file("z.geojson")
    Path("od.csv").write_text("origin_zone,destination_zone,count\n1,2,10\n")
    shares = {}
    for column in "ab":
        words = f"--vehicles idle.csv --demand od.csv --zones z.geojson --zone-column {column}"
        shares[column] = pd.read_csv(io.StringIO(run(f"partition {words}").out))["demand"]
    assert shares["a"][0] > 0.5 > shares["b"][0]


def test_json_is_strict_when_nobody_is_served(run):
    assert run("simulate --rates 1e-9 --fleet 1 --json").json()["metrics"]["mean_wait_s"] is None


def test_out_holds_everything_and_says_where(run, caplog):
    found = run("simulate --rates 20 --fleet 3 --out 'new/深圳 run'")
    folder = Path("new/深圳 run")
    assert found.out == f"{geocvr.load_result(folder / 'result')!r}\n"
    assert str(folder) in caplog.text
    assert len(gpd.read_file(folder / "partition.geojson")) == 3
    for page in ("map.html", "report.html"):
        assert "leaflet" in (folder / page).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "partition --method graph --radius 300",
            lambda: geocvr.partition(TOWN, "idle.csv", method="graph", radius=300),
        ),
        (
            "rebalance --demand trips.csv --period 600 --at 00:12",
            lambda: geocvr.rebalance(
                TOWN, "idle.csv", demand=Demand.from_trips(TOWN, "trips.csv", period=600).at(720)
            ),
        ),
    ],
)
def test_one_step_is_printed_written_and_mapped(run, line, expected):
    frame = expected()
    found = run(f"{line} --vehicles idle.csv --out step.geojson --map step.html")
    printed = pd.read_csv(io.StringIO(found.out), index_col="vehicle")
    assert printed.index.tolist() == ["'=A", "B"]
    assert printed.to_numpy() == pytest.approx(frame.drop(columns="geometry").to_numpy(float))
    assert gpd.read_file("step.geojson")["target"].tolist() == frame["target"].tolist()
    assert "leaflet" in Path("step.html").read_text(encoding="utf-8")
    features = run(f"{line} --vehicles idle.csv --json").json()["features"]
    assert [each["properties"]["vehicle"] for each in features] == ["=A", "B"]


def test_columns_go_to_the_file_that_they_describe(run):
    Path("odd.csv").write_text("p,q\n20.0,10.002\n")
    columns = "--column lon=q --column lat=p --column time=time"
    found = run(f"rebalance --vehicles odd.csv --demand trips.csv {columns}")
    assert pd.read_csv(io.StringIO(found.out))["lon"].tolist() == pytest.approx([10.002])


def test_new_settings_and_a_matching_function_from_a_file(run, tmp_path):
    (tmp_path / "match.py").write_text("def nobody(state):\n    return {}\n")
    options = "--seats 4 --boarding 0.5min --chaining --shifts 3,5"
    options += " --rates 30 --hours 2 --speed 20,9"
    settings = run(f"simulate {options} --json").json()["settings"]
    names = ["seats", "boarding", "chaining", "shifts", "fleet", "duration_s", "speed"]
    assert [settings[name] for name in names] == [4, 30, True, [3, 5], 5, 7200, [20, 9]]
    lines = run("simulate --rates 30 --matching match.py:nobody --csv").out.splitlines()
    assert dict(zip(*(line.split(",") for line in lines), strict=True))["served"] == "0.0"


def test_road_tables_and_travel_times_from_files(run, tmp_path):
    (tmp_path / "n.csv").write_text("id,x,y\n1,500000,2490000\n2,501000,2490000\n")
    (tmp_path / "e.csv").write_text("u,v,kmh_0\n1,2,18\n2,1,18\n")
    (tmp_path / "t.csv").write_text("time,origin_node,destination_node,duration_s\n0,1,2,150\n")
    place = "simulate --place e.csv --nodes n.csv --road-crs 32650 --trips t.csv --json --speed"
    for speed, ride in (("e.csv", 200), ("trips", 150)):
        assert run(f"{place} {speed}").json()["metrics"]["mean_ride_s"] == pytest.approx(ride)


def test_a_warning_names_options_and_is_printed_once(run):
    ran = run("simulate --start 0800 --fleet 100 --rates 200")
    assert ran.err.count("pass --start 08:00") == ran.err.count("a --fleet and --rates that") == 1


def test_a_run_does_not_spoil_a_comparisons_folder(run, tmp_path):
    ran = run("compare --policies lp,cvr --rates 20 --fleet 3 --seeds 1 --workers 1 --out o --csv")
    assert ran.out.startswith("policy,metric,")
    report = (tmp_path / "o" / "report.html").read_bytes()
    ran = run("simulate --rates 20 --out o")
    assert (ran.status, "holds the output of compare" in ran.err) == (1, True)
    assert (tmp_path / "o" / "report.html").read_bytes() == report


def test_an_exclamation_mark_in_out_and_the_hidden_files_of_macos(run, tmp_path):
    for _ in range(2):
        assert run("simulate --rates 20 --fleet 3 --out '!runs/a'").status == 0
        (tmp_path / "!runs/a/result/._requests.parquet").write_bytes(b"\0\5\26\7")
    assert geocvr.load_result(tmp_path / "!runs/a").settings["fleet"] == 3


def test_sites_are_printed_written_and_mapped(run):
    Path("ranks.csv").write_text("code,p,q\n=A,20.0,10.0\n")
    columns = "--column sites.lon=q --column sites.lat=p --column sites.site=code"
    found = run(
        f"locate-sites --count 3 --fixed ranks.csv {columns} --demand trips.csv --out s.gpkg --map "
        "s.html"
    )
    wanted = geocvr.locate_sites(TOWN, 3, demand="trips.csv", fixed=[(10.0, 20.0)])
    printed, saved = pd.read_csv(io.StringIO(found.out)), gpd.read_file("s.gpkg", layer="sites")
    assert printed["node"].tolist() == saved["node"].tolist() == wanted["node"].tolist()
    assert (printed["given"][0], saved["given"][0]) == ("'=A", "=A")
    assert "leaflet" in Path("s.html").read_text(encoding="utf-8")
    again = run("locate-sites --count 1 --candidates s.gpkg --json").json()["features"]
    assert again[0]["properties"]["node"] in wanted["node"].tolist()
    assert (
        "would replace the fixed" in run("locate-sites --count 4 --fixed s.gpkg --out s.gpkg").err
    )


def test_cells_are_cut_to_an_area_whose_file_is_kept(run):
    area = gpd.GeoSeries.from_xy([10.0], [20.0]).buffer(0.003).set_crs(4326)
    area.to_file("area.geojson")
    line = "partition --vehicles idle.csv --area area.geojson --out"
    assert run(f"{line} cells.gpkg").status == 0
    assert gpd.read_file("cells.gpkg").union_all().within(area[0].buffer(1e-6))
    assert "would replace the area" in run(f"{line} area.geojson").err

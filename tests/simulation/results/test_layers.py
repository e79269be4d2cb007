"""Trajectories, flows, zones, costs and exports, by hand and against each kind of run's metrics."""

import datetime as dt
import itertools
import warnings
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import geocvr
from tests import towns

HERE = Path(__file__).parent
KINDS = {
    "mfd": {"policy": "cvr_alpha", "fleet": 5},
    "warm-up": {"fleet": 8, "warmup": 777.7, "speed": "roads", "boarding": 15, "chaining": True},
    "pooled": {"seats": 3, "shifts": [9, 4], "speed": [30, 14], "boarding": 20, "warmup": 600},
}
KILOMETRES = {
    "rebalancing_km": ["active", "holding", "off_duty"],
    "pickup_km": ["assigned"],
    "occupied_km": ["carrying"],
}


@pytest.fixture(scope="module", params=[*KINDS, "result-format-1", "result-format-2"])
def result(request):
    if request.param not in KINDS:
        return geocvr.load_result(HERE / request.param)
    network = towns.random_town(3)
    given = {"demand": towns.demand(network), "rates": [90, 60], "start": "23:00"}
    with warnings.catch_warnings(action="ignore"):
        return geocvr.simulate(network, **given, **KINDS[request.param])


@pytest.fixture(scope="module")
def ride():
    """At 10 m/s from node 0: called at 100 s to node 2, and on to node 7 by 170 s."""
    return towns.replay(towns.line(), [0], [(100, 2, 7)])


def west_half(network):
    west, south, east, north = network.nodes.total_bounds
    box = shapely.box(west - 1, south - 1, (west + east) / 2 - 1e-5, north + 1)
    return gpd.GeoDataFrame(
        {"fid": ["=west"], "Requests": [1]}, geometry=[box], index=[7], crs=4326
    )


def test_one_ride_by_hand(ride):
    lines = ride.trajectories()
    assert lines["state"].tolist() == ["holding", "assigned", "carrying", "holding"]
    assert lines["start_s"].tolist() == pytest.approx([0, 100, 120, 170])
    assert lines["distance_m"].tolist() == pytest.approx([0, 200, 500, 0])
    assert lines.is_empty.tolist() == [True, False, False, True]
    part = ride.flows(start=115, end="00:02:05").set_index(["u", "v"])
    assert part[["vehicles", "assigned", "carrying"]].sort_index().to_numpy().tolist() == [
        [0.5, 0.5, 0],
        [0.5, 0, 0.5],
    ]
    zones = ride.by_zone(west_half(ride.network))
    assert zones.index.tolist() == [7, "outside"]
    assert zones[["requests", "dropoffs"]].to_numpy().tolist() == [[1, 0], [0, 1]]
    assert (3600 * zones["idle_hours"]).tolist() == pytest.approx([100, 830])
    costs = ride.costs(per_km=10, per_vehicle_hour=36, fare=3, fare_per_km=4)
    assert costs["total"].tolist() == pytest.approx([7, 10, 17, 5, -12])
    ends = ride.requests.iloc[0, -4:].to_numpy(float).reshape(2, 2)
    assert ends == pytest.approx(towns.lonlat(ride.network, [2, 7]))


def test_distances_equal_the_metrics(result):
    lines, flows = result.trajectories(), result.flows()
    for name, states in KILOMETRES.items():
        expected = pytest.approx(1000 * result.metrics[name], abs=0.01)
        own = lines[lines["state"].isin(states)]
        assert own["distance_m"].sum() == expected
        assert flows[states].sum(axis="columns") @ flows["length"] == expected
    drawn = lines.to_crs(result.network.crs).length
    assert drawn.to_numpy() == pytest.approx(lines["distance_m"].to_numpy(), rel=0.3, abs=0.01)
    span = result.timeline["time_s"].iloc[-1] - result.settings.get("warmup", 0)
    assert (lines["end_s"] - lines["start_s"]).sum() == pytest.approx(span * len(result.by_vehicle))
    assert flows["u"].equals(result.network.edges["u"][flows.index])


def test_points_lie_where_the_vehicles_were(result):
    points = result.trajectories(points=True)
    assert (points.groupby("vehicle")["time"].diff().dropna() > pd.Timedelta(0)).all()
    for time in np.linspace(points["time_s"].min(), points["time_s"].max(), 9):
        fleet = result.vehicles(time)
        for vehicle, own in points.groupby("vehicle"):
            place = [np.interp(time, own["time_s"], own[axis]) for axis in ("lon", "lat")]
            assert place == pytest.approx(fleet.loc[vehicle, ["lon", "lat"]].tolist(), abs=2e-5)


def test_zones_and_costs_equal_the_metrics(result):
    zones, metrics = result.by_zone(west_half(result.network).to_crs(3857)), result.metrics
    counts = ["requests", "served", "canceled"]
    assert zones[counts].sum().tolist() == metrics[counts].tolist()
    waited = (zones["mean_wait_s"] * zones["served"]).sum()
    assert waited == pytest.approx(metrics["mean_wait_s"] * metrics["served"])
    idle = result.trajectories(end=result.settings["duration_s"])
    idle = idle[idle["state"].isin(["active", "holding"])]
    assert 3600 * zones["idle_hours"].sum() == pytest.approx((idle.end_s - idle.start_s).sum())
    costs = result.costs(per_km=1, per_vehicle_hour=1, fare=2)
    assert costs.loc["distance_cost", "total"] == pytest.approx(metrics[list(KILOMETRES)].sum())
    assert costs.loc["time_cost", "total"] == pytest.approx(metrics.get("vehicle_hours", 1 / 9))
    assert costs.loc["revenue", "per_ride"] == 2


def test_idle_time_is_where_the_idle_vehicles_were():
    network = towns.grid(5)
    result = geocvr.simulate(network, demand=towns.demand(network), fleet=4, rates=30)
    nodes = network.nodes.to_crs(network.crs)
    hours = result.by_zone(nodes.buffer(5))["idle_hours"]
    fleets = result.record.frames(network, np.arange(0.5, 3600))
    nearest, _ = network.arrays.nearest_rows(fleets.xy[fleets.state < 2])
    assert 3600 * hours.to_numpy() == pytest.approx(np.bincount(nearest, minlength=25), abs=8)


def test_clock_times_stand_for_seconds():
    network = towns.grid(4)
    trips = towns.trips(network, [(0, 0, 5), (0, 3, 9)])
    trips["time"] = ["2016-01-29 23:30", "2016-01-30 00:20"]
    result = geocvr.simulate(network, trips=trips, fleet=3, start="2016-01-29 23:30", hours=1)
    for time in ("00:10", "day 2, 00:10", dt.time(0, 10), "2016-01-30 00:10", "2400"):
        assert result.vehicles(time).equals(result.vehicles(2400))
    cells = result.partitions(["23:40", 2400])
    assert cells["time"].astype(str).unique().tolist() == [
        "2016-01-29 23:40:00",
        "2016-01-30 00:10:00",
    ]
    assert cells[cells["time_s"] == 600].iloc[:, 2:].equals(result.partition(600))
    for call, message in [
        (lambda: result.partition("12:00"), "lasts from 23:30 to day 2, 00:30"),
        (lambda: result.vehicles("soon"), "must be like"),
        (lambda: result.flows(start="00:10", end="23:40"), "must come after"),
        (lambda: result.partitions([]), "empty"),
        (lambda: result.costs(fare=-1), "fare must be"),
    ]:
        with pytest.raises(geocvr.SettingsError, match=message):
            call()


def test_a_fleet_that_never_moves_has_empty_layers(tmp_path):
    result = geocvr.simulate(towns.grid(3), policy="do_nothing", fleet=2, rates=[1e-9])
    assert result.flows().empty
    assert result.trajectories().is_empty.tolist() == [True, True]
    assert len(result.trajectories(points=True)) == 4
    assert result.costs(per_vehicle_hour=1, fare_per_km=1)["per_ride"].isna().all()
    assert len(result.export(tmp_path / "a.gpkg", zones=west_half(result.network))) == 5


def test_lines_are_cut_at_the_antimeridian():
    graph = nx.MultiDiGraph(nx.path_graph(4).to_directed(), crs="EPSG:4326")
    for node, lon in enumerate([179.994, 179.998, -179.998, -179.994]):
        graph.add_node(node, x=lon, y=-16.8 + node % 2 / 1000)
    lines = towns.replay(geocvr.load_network(graph), [0], [(0, 0, 3)]).trajectories()
    assert lines.geom_type[0] == "MultiLineString"
    assert shapely.length(lines.geometry[0]) < 0.02


def test_movingpandas_takes_the_points(ride):
    with warnings.catch_warnings(action="ignore"):  # it names the optional packages that it lacks
        movingpandas = pytest.importorskip("movingpandas")
    [path] = movingpandas.TrajectoryCollection(ride.trajectories(points=True), "vehicle", t="time")
    assert path.get_length() == pytest.approx(700, rel=0.001)
    assert path.get_duration() == dt.timedelta(seconds=1000)


def test_gdal_reads_the_geopackage(result, tmp_path):
    path = tmp_path / "layers.gpkg"
    names = result.export(path, zones=west_half(result.network))
    assert names == ["requests", "trajectories", "flows", "partitions", "zones"]
    assert pyogrio.list_layers(path)[:, 0].tolist() == names
    read = {name: pyogrio.read_dataframe(path, layer=name) for name in names}
    assert {frame.crs.to_epsg() for frame in read.values()} == {4326}
    assert len(read["requests"]) == read["zones"]["requests"].sum() == result.metrics["requests"]
    assert read["zones"]["fid_"][0] == "=west"
    metres = 1000 * result.metrics[list(KILOMETRES)].sum()
    assert read["trajectories"]["distance_m"].sum() == pytest.approx(metres)
    assert read["trajectories"]["start_time"].dtype.kind == "M"
    assert read["flows"]["vehicles"] @ read["flows"]["length"] == pytest.approx(metres)


def test_a_folder_gets_a_file_for_each_layer(ride, tmp_path):
    zones = west_half(ride.network)
    for format in (None, "parquet", "csv"):
        ride.export(tmp_path, layers=["zones", "points"], zones=zones, format=format)
    assert len(gpd.read_file(tmp_path / "points.geojson")) == 10
    assert gpd.read_parquet(tmp_path / "zones.parquet")["zone"].tolist() == ["7", "outside"]
    assert pd.read_csv(tmp_path / "zones.csv")["fid_"][0] == "'=west"
    for name, given, message in [
        ("a.shp", {}, "Pass a .gpkg"),
        ("a.gpkg", {"layers": "zones"}, "needs their polygons"),
        ("a.gpkg", {"layers": "flow"}, "flows"),
    ]:
        with pytest.raises(geocvr.SettingsError, match=message):
            ride.export(tmp_path / name, **given)
    assert len(list(tmp_path.iterdir())) == 6


def test_the_frozen_result_of_format_2_opens_whole():
    result = geocvr.load_result(HERE / "result-format-2")
    assert (result.settings["seats"], result.settings["shifts"]) == (3, [3, 2])
    assert len(result.record.costs) == 2
    assert result.metrics["pooled_share"] > 0
    assert "too large for 3 seats" in result.notes[-1]
    assert result.vehicles("09:30")["state"].tolist().count("off_duty") == 1
    assert result.requests.columns[-1] == "destination_lat"
    assert "geocvr.show" in result.explore().get_root().render()


def test_metrics_print_counts_whole_and_work_as_numbers(ride):
    lines = dict(line.split() for line in str(ride.metrics).splitlines())
    assert (lines["requests"], lines["canceled"], lines["mean_wait_s"]) == ("1", "0", "20.000")
    assert ride.metrics.dtype == float
    assert (ride.metrics / 2)["served"] == 0.5
    assert pd.DataFrame([ride.metrics] * 2).mean()["mean_wait_s"] == pytest.approx(20)


def test_too_many_times_are_refused_at_once():
    with pytest.raises(geocvr.SettingsError, match="limit of 10,000"):
        geocvr.simulate("demo", fleet=2, rates=[1]).partitions(itertools.repeat(0))

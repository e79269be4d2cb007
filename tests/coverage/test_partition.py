import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geocvr
from tests import towns


@pytest.fixture(scope="module")
def network():
    return towns.grid()


@pytest.mark.parametrize("method", ["plane", "graph"])
def test_rows_follow_the_callers_order_and_index(network, method):
    vehicles = network.nodes.loc[[96, 24]].set_axis(["z", "a"]).to_crs(3857)[["geometry"]]
    before, demand = vehicles.copy(), towns.demand(network, {25: 3, 107: 1})
    cells = geocvr.partition(network, vehicles, demand=demand, method=method, radius=2000)
    assert list(cells.index) == ["z", "a"]
    assert cells.crs.to_epsg() == 4326
    assert list(cells["demand"]) == pytest.approx([0.25, 0.75], abs=0.03)
    assert cells["target"]["a"] == 25
    centroid = cells.loc["a", ["centroid_lon", "centroid_lat"]].to_numpy(float)
    assert centroid == pytest.approx(towns.lonlat(network, [25])[0], abs=3e-4)
    assert cells.geometry["z"].distance(network.nodes.geometry[96]) < 1e-9
    pd.testing.assert_frame_equal(vehicles, before)


@pytest.mark.parametrize("method", ["plane", "graph"])
def test_no_vehicles_give_an_empty_table_that_can_be_written(network, method, tmp_path):
    cells = geocvr.partition(network, [], method=method)
    assert len(cells) == 0
    assert {"demand", "centroid_lon", "centroid_lat", "target"} <= set(cells.columns)
    geocvr.to_geojson(cells, tmp_path / "none.geojson")
    assert json.loads((tmp_path / "none.geojson").read_text())["features"] == []


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"radius": float("nan")}, "radius must be a number above 0"),
        ({"radius": 0}, "radius must be a number above 0"),
        ({"radius": 1e9}, "at most 100,000"),
        ({"radius": 1}, "radius must be at least 40 m"),
        ({"method": "voronoi"}, "method must be one of plane, graph"),
    ],
)
def test_nonsense_settings_say_what_is_allowed(network, settings, message):
    with pytest.raises(geocvr.SettingsError, match=message):
        geocvr.partition(network, towns.lonlat(network, [0]), **settings)


def test_geojson_follows_rfc_7946(network, tmp_path):
    cells = geocvr.partition(network, towns.lonlat(network, [0, 60, 60])).to_crs(network.crs)
    cells.geometry = shapely.orient_polygons(cells.geometry, exterior_cw=True)
    cells = cells.assign(ratio=[np.inf, np.nan, 1], when=pd.Timestamp("2024-05-01 08:00"))
    cells["idle"] = pd.Timedelta("2min")
    cells = cells.set_axis(pd.Index(["深南", '"</script>', "=1+1"], name="taxi"))
    path = tmp_path / "new folder" / "分区 é.geojson"
    geocvr.to_geojson(cells, path)
    written = json.loads(path.read_text("utf-8"), parse_constant=pytest.fail)
    assert "crs" not in written
    properties = pd.DataFrame([feature["properties"] for feature in written["features"]])
    assert list(properties["taxi"]) == list(cells.index)
    assert list(properties["ratio"].isna()) == [True, True, False]
    assert list(properties["idle"]) == [120] * 3
    assert properties["when"][0].startswith("2024-05-01T08:00")
    for feature, cell in zip(written["features"], cells.to_crs(4326).geometry, strict=True):
        shape = shapely.geometry.shape(feature["geometry"])
        assert shape.exterior.is_ccw
        assert shape.hausdorff_distance(cell) < 1e-6
    assert [each.name for each in path.parent.iterdir()] == [path.name]


def test_geojson_refuses_what_it_cannot_place_and_keeps_the_old_file(tmp_path):
    path = tmp_path / "old.geojson"
    path.write_text("old")
    points = gpd.GeoDataFrame(geometry=[shapely.Point(0, 0)])
    with pytest.raises(geocvr.DataError, match="no CRS"):
        geocvr.to_geojson(points, path)
    with pytest.raises(geocvr.DataError, match="takes a GeoDataFrame"):
        geocvr.to_geojson(pd.DataFrame(), path)
    with pytest.raises(geocvr.GeocvrError, match="Cannot write"):
        geocvr.to_geojson(points.set_crs(4326), path / "inside.geojson")
    assert path.read_text() == "old"

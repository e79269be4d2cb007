import json
import shutil

import geopandas as gpd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

from geocvr import DataError
from geocvr.io.zones import read_zones
from geocvr.network.locate.zones import zone_of_nodes
from tests.demand.town import block, town, zone_frame


def assert_the_zones(zones, ids=("7", "8", "9")):
    assert (zones.index.tolist(), zones.crs) == (list(ids), "EPSG:4326")
    assert (
        shapely.hausdorff_distance(zones.geometry.array, zone_frame().geometry.array).max() < 1e-7
    )


@pytest.mark.parametrize("name", ["区 é.shp", "z.gpkg", "z.geojson", "z.fgb", "z.parquet", "z.zip"])
def test_projected_files(tmp_path, name):
    frame = zone_frame(OBJECTID=[1, 2, 3], zone=list("abc"), LocationID=[7.0, 8.0, 9.0]).to_crs(
        32650
    )
    path = tmp_path / name
    if name == "z.parquet":
        frame.to_parquet(path)
    elif name == "z.zip":
        (tmp_path / "all" / "inner").mkdir(parents=True)
        frame.to_file(tmp_path / "all" / "inner" / "zones.shp")
        shutil.make_archive(tmp_path / "z", "zip", tmp_path / "all")
    else:
        frame.to_file(path)
    zones = read_zones(path)
    assert_the_zones(zones.sort_index())
    assert_geodataframe_equal(read_zones(zones), zones)
    assert_the_zones(read_zones(path, column="Zone").sort_index(), "abc")


def test_long_wkt_in_a_csv_needs_its_crs(tmp_path):
    frame = zone_frame(taz=[7, 8, 9]).to_crs(32650)
    frame.loc[0, "geometry"] = frame.geometry[0].segmentize(0.2)
    frame.to_wkt(rounding_precision=-1).rename(columns={"geometry": "the_geom"}).to_csv(
        tmp_path / "z.csv"
    )
    assert_the_zones(read_zones(tmp_path / "z.csv", crs=32650))
    with pytest.raises(DataError, match="not degrees"):
        read_zones(tmp_path / "z.csv")


def test_a_declared_system_outranks_the_one_meant_for_the_trips():
    assert_the_zones(read_zones(zone_frame(id=[7, 8, 9]), crs=2263))
    assert_the_zones(read_zones(zone_frame(id=[7, 8, 9]).to_crs(32650), crs="gcj02"))
    moved = read_zones(zone_frame(), crs="gcj02").total_bounds - zone_frame().total_bounds
    assert moved[0] == pytest.approx(-0.005, abs=0.001)


def test_ids_in_the_index_or_on_the_features(tmp_path):
    indexed = zone_frame(code=[7, 8, 9], zone=list("abc")).set_index("code")
    assert_the_zones(read_zones(indexed))
    assert_the_zones(read_zones(indexed.geometry.rename_axis(None)))
    (tmp_path / "z.json").write_text(json.dumps(indexed.geometry.__geo_interface__))
    assert_the_zones(read_zones(tmp_path / "z.json"))
    assert_the_zones(read_zones(zone_frame(people=[5, 5, 6])), "012")


def test_repeated_ids_merge_and_bad_rows_are_reported(caplog):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    shapes = [
        shapely.box(0, 0, 1, 1),
        bow_tie,
        shapely.box(5, 0, 7, 1),
        None,
        shapely.box(0, 0, 1, 1),
    ]
    frame = gpd.GeoDataFrame({"zone": ["b", "a", "b", "c", None]}, geometry=shapes, crs=4326)
    before = frame.copy()
    zones = read_zones(frame)
    assert dict(zip(zones.index, shapely.area(zones.geometry.array), strict=True)) == {
        "b": 3,
        "a": 2,
    }
    assert "Dropped 2 of the zones" in caplog.text
    assert frame.to_wkt().equals(before.to_wkt())


def test_each_node_gets_its_first_zone():
    rows = zone_of_nodes(town(), [block(1, 0, 2, 0), block(0, 0, 1, 0)])
    assert {
        int(node): int(row) for node, row in zip(town().arrays.ids, rows, strict=True) if row >= 0
    } == {0: 1, 1: 0, 2: 0}


def test_zones_that_cannot_serve(tmp_path):
    zone_frame().to_file(tmp_path / "z.shp")
    (tmp_path / "z.shx").unlink()
    for layer in "ab":
        zone_frame().to_file(tmp_path / "z.gpkg", layer=layer)
    for zones, message in [
        (tmp_path / "z.shp", "needs z.shx"),
        (tmp_path / "z.gpkg", "several layers: a, b"),
        ({"zone": [1], "name": ["A"]}, "no polygons"),
        (town().nodes, "no polygons"),
        ([shapely.box(2, 48, 3, 49)], "another place"),
        ([block(0.5, 0.5, 0.5, 0.5)], "holds an intersection"),
    ]:
        with pytest.raises(DataError, match=message):
            zone_of_nodes(town(), zones)

import shutil

import geopandas as gpd
import pytest
import shapely
from shapely import LineString

from geocvr import DataError, GeocvrWarning, load_network
from tests.network.contract import UTM, assert_same_roads, assert_sound
from tests.network.osm.loopback import FUTIAN

CROSS = [[(0, 100), (100, 100), (400, 100)], [(100, 0), (100, 100), (100, 200)]]
BLOCK = [[(0, 0), (300, 0)], [(300, 0), (300, 400)], [(300, 400), (0, 0)]]


def layer(lines, **columns):
    shapes = [
        each if isinstance(each, shapely.Geometry | None) else LineString(each) for each in lines
    ]
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(shapes).translate(2e5, 25e5), crs=UTM)


def test_lines_meet_at_a_shared_vertex_and_not_where_they_only_cross():
    bridge = [(0, 100), (0, 150), (200, 150)]
    network = load_network(layer([*CROSS, bridge], travel_time=[40, 20, 25]))
    assert_sound(network)
    assert sorted(network.arrays.length) == [100] * 6 + [250] * 2 + [300] * 2
    assert network.arrays.free_flow_s == pytest.approx(network.arrays.length / 10)


def test_the_order_of_rows_repeated_vertices_and_rounding_change_nothing():
    network = load_network(layer(CROSS))
    doubled = [(0, 100), (50, 100), (50, 100), (100.0001, 100), (400, 100)]
    for lines in (
        CROSS[::-1],
        [doubled, doubled[::-1], CROSS[1]],
        [shapely.MultiLineString(CROSS)],
        CROSS * 2,
    ):
        other = load_network(layer(lines))
        assert other.arrays.xy == pytest.approx(network.arrays.xy)
        assert other.arrays.ids.tolist() == network.arrays.ids.tolist()


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet", "shp.zip"])
def test_every_format_gives_the_same_roads(tmp_path, suffix):
    frame = layer(BLOCK, oneway=["yes"] * 3, travel_time=[31.0, 41.0, 51.0]).to_crs(4326)
    path = tmp_path / f"my roads.{suffix}"
    if suffix == "parquet":
        frame.to_parquet(path)
    elif suffix == "shp.zip":
        frame.rename(columns=lambda name: name[:10]).to_file(tmp_path / "parts")
        shutil.make_archive(path.with_suffix(""), "zip", tmp_path / "parts")
    else:
        frame.rename(columns=lambda name: name[:10] if "shp" in suffix else name).to_file(path)
    network = load_network(path)
    assert network.name == "my roads"
    assert sorted(network.arrays.free_flow_s) == [31, 41, 51]
    assert network.arrays.length == pytest.approx(load_network(frame).arrays.length)


@pytest.mark.parametrize(
    ("column", "values", "there_and_back"),
    [
        ("oneway", ["yes", "no", None], (300, 900)),
        ("ONE_WAY", [True, False, False], (300, 900)),
        ("oneway", [-1.0, 0.0, None], (900, 300)),
        ("oneway", ["F", "B", "B"], (300, 900)),
        ("oneway", ["T", "B", "B"], (900, 300)),
        ("oneway", ["t", "f", "f"], (300, 900)),
        ("Oneway", ["Y", "N", "N"], (300, 900)),
        ("ONEWAY", ["TF", "", ""], (900, 300)),
        ("ONEWAY", ["N", "FT", ""], None),
        ("TrafDir", ["A", "T", "T"], (900, 300)),
        ("dir", [1, 0, 0], (300, 900)),
        ("highway", ["motorway", "primary", "primary"], (300, 900)),
        ("fclass", ["footway", "primary", "primary"], (900, 900)),
        ("access", ["private", None, "yes"], (900, 900)),
        ("source", ["survey"] * 3, (300, 300)),
    ],
)
def test_one_way_columns_in_their_usual_spellings(column, values, there_and_back):
    frame = layer(BLOCK, **{column: values})
    if there_and_back is None:  # the first street is closed, so the second leads nowhere
        with pytest.warns(GeocvrWarning, match="Dropped"):
            assert load_network(frame).arrays.length.tolist() == [500, 500]
    else:
        network = load_network(frame)
        assert (network.distance(0, 1), network.distance(1, 0)) == there_and_back


def test_directions_that_are_not_understood_are_never_passed_over_in_silence():
    with pytest.raises(DataError, match=r"column 'oneway'.*'uphill'"):
        load_network(layer(BLOCK, oneway=["uphill", "no", "no"]))
    with pytest.warns(GeocvrWarning, match="not used"):
        assert len(load_network(layer(BLOCK, direction=["N", "E", "SW"])).edges) == 6


def test_the_osm_tags_that_gdal_packs_into_one_column():
    tags = ['"lanes"=>"2","oneway"=>"yes","maxspeed"=>"54"', None, None, '"waterway"=>"river"']
    network = load_network(
        layer([*BLOCK, CROSS[0]], highway=["road"] * 3 + [None], other_tags=tags)
    )
    assert (network.distance(1, 0), network.arrays.free_flow_s.min()) == (900, 20)


def test_columns_that_name_streets_are_not_taken_for_nodes():
    frame = layer(CROSS, **{"from": ["Elm", "Elm"], "to": ["Oak", "Ash"]})
    assert_same_roads(load_network(frame), load_network(layer(CROSS)))


def test_a_ring_and_rows_without_a_line():
    ring = [(0, 0), (300, 0), (300, 400), (0, 0)]
    with pytest.warns(GeocvrWarning, match="2 of the rows"):
        network = load_network(layer([ring, None, shapely.Point(5, 5)]))
    assert sorted(network.arrays.length) == [300, 300, 900, 900]
    with pytest.raises(DataError, match="no road lines"):
        load_network(layer([shapely.Point(5, 5)]))


def test_a_layer_without_a_crs_needs_one():
    frame = layer(CROSS)
    bare = frame.set_crs(None, allow_override=True)
    with pytest.raises(DataError, match="--road-crs"):
        load_network(bare)
    assert_same_roads(load_network(bare, crs=UTM), load_network(frame))
    with pytest.warns(GeocvrWarning, match="not used"):
        assert load_network(frame, crs=2263).crs == UTM


def test_a_file_of_polygons_is_a_place_to_download(osm_server, tmp_path):
    gpd.GeoSeries([shapely.box(*FUTIAN)], crs=4326).to_file(tmp_path / "district.gpkg")
    assert_same_roads(load_network(tmp_path / "district.gpkg"), load_network(FUTIAN))

import geopandas as gpd
import pytest
import shapely

import geocvr
from geocvr import DataError
from tests import towns

METHODS = pytest.mark.parametrize("method", ["plane", "graph"])


@pytest.fixture(scope="module")
def network():
    return towns.grid()


def west_of(network, node):
    return shapely.box(100, 10, towns.lonlat(network, [node])[0, 0] + 0.001, 40)


@METHODS
def test_cells_are_cut_and_only_the_demand_within_counts(network, method):
    vehicles, area = towns.lonlat(network, [58, 64]), west_of(network, 60)
    settings = {"demand": towns.demand(network, {56: 1, 65: 3}), "method": method}
    whole = geocvr.partition(network, vehicles, **settings)
    cells = geocvr.partition(network, vehicles, area=area, **settings)
    size = shapely.area if method == "plane" else shapely.length
    assert size(cells.geometry[0]) == pytest.approx(size(whole.geometry[0] & area), rel=1e-3)
    assert cells.geometry[0].within(area.buffer(1e-6))
    assert size(cells.geometry[0]) < 0.95 * size(whole.geometry[0])
    assert cells.geometry[1].is_empty
    assert cells["demand"].tolist() == pytest.approx([whole["demand"][0], 0], abs=0.01)
    assert network.nodes.geometry[cells["target"]].within(area).all()


@METHODS
def test_a_target_lies_in_the_area_though_the_centroid_is_in_its_hole(network, method):
    middle = network.nodes.geometry[60]
    ring = middle.buffer(0.008) - middle.buffer(0.003)
    cells = geocvr.partition(
        network, [middle], demand=towns.demand(network), area=ring, method=method
    )
    assert network.nodes.geometry[cells["target"][0]].within(ring)


def test_an_area_may_be_a_file_of_several_polygons_in_any_crs(network, tmp_path):
    vehicles, discs = (
        towns.lonlat(network, [60]),
        network.nodes.geometry[[58, 62]].to_crs(network.crs).buffer(150),
    )
    gpd.GeoDataFrame({"name": ["same", "same"]}, geometry=discs.array).to_file(tmp_path / "a.gpkg")
    for area in (discs, tmp_path / "a.gpkg"):
        cell = geocvr.partition(network, vehicles, area=area).to_crs(network.crs)
        assert cell.area[0] == pytest.approx(discs.area.sum(), rel=1e-3)


@pytest.mark.parametrize(
    ("area", "words"),
    [(shapely.box(0, 0, 1, 1), "holds no intersection"), (shapely.Point(114, 22), "polygon")],
)
def test_an_area_that_cannot_be_meant_is_refused(network, area, words):
    with pytest.raises(DataError, match=words):
        geocvr.partition(network, towns.lonlat(network, [60]), area=area)


def test_an_area_without_demand_is_refused(network):
    with pytest.raises(DataError, match="No trip of the demand begins in the area"):
        geocvr.partition(
            network, [], demand=towns.demand(network, {65: 1}), area=west_of(network, 56)
        )


@pytest.mark.parametrize(
    ("area", "words"),
    [((-33.1, 29.9, -33.0, 30.1), "shapely.box"), (shapely.box(0, 0, 4e5, 4e5), "its crs")],
)
def test_an_area_in_another_form_is_told_how_to_become_one(area, words):
    with pytest.raises(geocvr.DataError, match=words):
        geocvr.partition("demo", [(-33.0, 30.0)], area=area)

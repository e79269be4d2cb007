import geopandas as gpd
import networkx as nx
import pytest
import shapely

import geocvr
from tests.network.contract import graph_of

VEHICLES = [(179.996, -16.796), (-179.992, -16.796)]


@pytest.fixture(scope="module")
def island():
    streets = nx.grid_2d_graph(6, 3)
    points = {(i, j): ((359.99 + i * 0.004) % 360 - 180, -16.8 + j * 0.004) for i, j in streets}
    return geocvr.load_network(graph_of(points, streets.edges, crs=4326))


def widest_part(shapes):
    west, _, east, _ = shapely.bounds(shapely.get_parts(shapes)).T
    return (east - west).max()


def test_the_boundary_and_the_streets_are_cut_at_180_degrees(island):
    assert island.boundary.is_valid
    assert widest_part([island.boundary, *island.edges.geometry]) < 0.02
    assert island.nodes.within(island.boundary).all()
    area = gpd.GeoSeries([island.boundary], crs=4326).to_crs(island.crs).area
    assert area.item() == pytest.approx(island.arrays.area.area, rel=1e-4)


@pytest.mark.parametrize("method", ["plane", "graph"])
def test_cells_are_cut_too_and_can_be_saved_and_drawn(island, tmp_path, method):
    cells = geocvr.partition(island, VEHICLES, method=method)
    assert widest_part(cells.geometry) < 0.02
    assert shapely.dwithin(cells.geometry, shapely.points(VEHICLES), 0.003).all()
    geocvr.to_geojson(cells, tmp_path / "cells.geojson")
    assert widest_part(gpd.read_file(tmp_path / "cells.geojson").geometry) < 0.02
    geocvr.explore(cells, island).save(tmp_path / "map.html")

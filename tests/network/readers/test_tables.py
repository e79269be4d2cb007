import networkx as nx
import osmnx
import pandas as pd
import pytest
import shapely

from geocvr import DataError, GeocvrWarning, SettingsError, load_network
from tests.network.contract import UTM, arcs, assert_same_roads, assert_sound, graph_of, seconds

NODES = "id,lat,lon\n1,22.5,114\n2,22.5,114.003\n3,22.504,114.003\n"
EDGES = "id,source,target,travel_time\n1,1,2,11.5\n2,2,3,25.71\n3,3,1,33.5\n"
GMNS_NODES = "node_id,x_coord,y_coord\na,0,0\nb,1609.344,0\nc,0,900\n"


@pytest.fixture
def folder(tmp_path):
    def write(**files):
        for name, text in files.items():
            (tmp_path / (name if "." in name else f"{name}.csv")).write_text(text, "utf-8")
        return tmp_path

    return write


def test_a_folder_a_pair_and_an_edge_table_give_one_network(folder, monkeypatch):
    path = folder(nodes=NODES, edges=EDGES)
    network = load_network(path)
    assert_sound(network)
    assert seconds(network) == {(1, 2): 11.5, (2, 3): 25.71, (3, 1): 33.5}
    assert network.name == path.name
    files = path / "nodes.csv", path / "edges.csv"
    nodes, edges = map(pd.read_csv, files)
    monkeypatch.chdir(path.parent)
    for place in (path.name, files, (nodes, edges), (edges, nodes)):
        assert_same_roads(load_network(place), network)
    for given in (files[0], nodes.set_index("id"), nodes.set_index("id").rename_axis(None)):
        assert_same_roads(load_network(edges, nodes=given), network)


def test_the_hidden_files_of_macos_are_passed_over(folder):
    junk = dict.fromkeys(["._nodes.csv", "._city_edges.csv"], "\0\5\26\7")
    assert len(load_network(folder(city_nodes=NODES, city_edges=EDGES, **junk)).edges) == 3


def town():
    points = {9: (114, 22.5), 5: (114.002, 22.5), 7: (114.002, 22.502)}
    bent = shapely.LineString([points[9], (114.001, 22.499), points[5]])
    edges = [(u, v, {"oneway": True, "travel_time": u + 0.5}) for u, v in [(5, 7), (7, 9)]]
    for line in (bent, shapely.LineString([points[9], points[5]])):
        both = {"oneway": False, "speed_kph": 40.0, "osmid": len(line.coords), "name": "A"}
        edges += [(9, 5, both | {"geometry": line}), (5, 9, both | {"geometry": line.reverse()})]
    for u, v, data in edges[:2]:
        data.update(geometry=shapely.LineString([points[u], points[v]]), osmid=[u, v])
        data.update(highway=["tertiary", "primary"])
    return graph_of(points, edges, nx.MultiDiGraph, "EPSG:4326")


def test_every_way_that_osmnx_saves_a_graph_gives_its_network(tmp_path):
    network = load_network(town())
    nodes, edges = osmnx.graph_to_gdfs(town())
    nodes.to_csv(tmp_path / "nodes.csv")
    edges.to_csv(tmp_path / "edges.csv")
    for directed in (True, False):
        osmnx.save_graph_geopackage(town(), tmp_path / f"{directed}.gpkg", directed=directed)
    for place in ((nodes, edges), edges, tmp_path, *tmp_path.glob("*.gpkg")):
        assert_same_roads(load_network(place), network)
    for place in ((nodes, edges.to_crs(3857)), (network.nodes, network.edges)):
        assert seconds(load_network(place)) == pytest.approx(seconds(network))


def test_gmns_units_directions_uses_and_shapes(folder):
    path = folder(
        config="dataset_name,short_length,long_length,speed,crs\nx,foot,mile,mph,32650\n",
        node=GMNS_NODES,
        link="link_id,from_node_id,to_node_id,directed,length,free_speed,allowed_uses,geometry_id\n"
        '1,a,b,FALSE,1.5,30,ALL,\n2,b,c,TRUE,,30,"auto,bike",g\n3,c,a,,1,60,,\n'
        '4,a,c,TRUE,1,3,"WALK, BIKE",\n',
        geometry='geometry_id,geometry\ng,"LINESTRING (0 900, 1609.344 900, 1609.344 0)"\n',
    )
    network = load_network(path)
    bent = 2509.344 / 1609.344 * 120
    expected = {("a", "b"): 180, ("b", "a"): 180, ("b", "c"): bent, ("c", "a"): 60}
    assert seconds(network) == pytest.approx(expected)
    assert network.crs == UTM


@pytest.mark.parametrize(("unit", "length"), [("km", 1.609344), ("mi", 1), ("ft", 5280)])
def test_lengths_in_an_unstated_unit_are_fitted_to_the_map(folder, unit, length):
    links = f"from_node_id,to_node_id,directed,length\na,b,0,{length}\n"
    with pytest.warns(GeocvrWarning, match=f"fit the map only in {unit}"):
        network = load_network(folder(node=GMNS_NODES, link=links), crs=UTM)
    assert network.distance("b", "a") == pytest.approx(1609.344)
    stated = folder(link=links.replace("length", f"Length ({unit})"))
    assert_same_roads(load_network(stated, crs=UTM), network)


def test_a_gmns_configuration_that_cannot_be_right(folder):
    path = folder(node=GMNS_NODES, link="from_node_id,to_node_id,directed,length\na,b,0,1700\n")
    folder(**{"Config.CSV": "dataset_name,long_length,crs\nx,mile,32650\n"})
    with pytest.warns(GeocvrWarning, match="fit the map only in m"):
        assert load_network(path).distance("a", "b") == 1700
    with pytest.raises(DataError, match="'furlong'"):
        load_network(folder(**{"Config.CSV": "dataset_name,long_length\nx,furlong\n"}))


def test_fleetpy(folder, tmp_path_factory):
    path = folder(
        nodes="node_index,is_stop_only,pos_x,pos_y\n0,False,2e5,25e5\n1,True,200100,25e5\n",
        edges="from_node,to_node,distance,travel_time,source_edge_id\n0,1,120,9,7\n1,0,130,8,7-8\n",
        **{"crs.info": "epsg:32650\n"},
    )
    base = path.rename(tmp_path_factory.mktemp("network") / "base")
    with pytest.warns(GeocvrWarning, match="is_stop_only"):
        network = load_network(base.parent)
    assert (network.distance(1, 0), seconds(network)) == (130, {(0, 1): 9, (1, 0): 8})


def test_a_two_way_street_listed_twice_keeps_each_directions_time(folder):
    edges = "u,v,oneway,travel_time_min\n1,2,no,1\n2,1,no,2\n3,2,-1,3\n1,3,,4\n"
    network = load_network(folder(nodes=NODES, edges=edges))
    assert len(arcs(network)) == 5
    assert seconds(network) == {(1, 2): 60, (2, 1): 120, (2, 3): 180, (1, 3): 240, (3, 1): 240}


def test_a_title_above_the_nodes_and_a_blank_one_way_column(folder):
    path = folder(nodes="Nodes,,\n,,\n" + NODES, edges="u,v,oneway\n1,2,\n2,3,\n")
    assert len(arcs(load_network(path))) == 4


def test_shifted_chinese_coordinates_are_moved_back(folder):
    path = folder(nodes=NODES, edges=EDGES)
    assert 0.004 < 114 - load_network(path, crs="gcj02").nodes.loc[1, "lon"] < 0.006


def test_times_in_another_unit_are_warned_of(folder):
    path = folder(nodes=NODES, edges="u,v,travel_time\n1,2,0.5\n2,1,0.6\n")
    with pytest.warns(GeocvrWarning, match="'travel_time' in min"):
        assert seconds(load_network(path)) == {(1, 2): 30, (2, 1): 36}
    with pytest.warns(GeocvrWarning, match="travel_time is in seconds"):
        load_network(path, units={"travel_time": "s"})


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"nodes": NODES + "3,22.6,114\n"}, "'3' appears twice"),
        ({"nodes": NODES.replace("22.504", "")}, "no finite x and y, such as 3"),
        ({"nodes": NODES.replace("lat,lon", "lon,lat")}, "Swap x and y"),
        ({"nodes": NODES.replace("lat,lon", "up,over")}, "Cannot find the positions"),
        ({"nodes": "id,x,y\n1,0,0\n2,900,0\n3,0,900\n"}, "--road-crs"),
        ({"nodes": "id,x,y\n1,0,0\n2,50,0\n3,0,50\n"}, "--road-crs"),
        ({"edges": EDGES + "4,3,8,1\n"}, "1 of the edges.*such as '8'"),
        ({"edges": EDGES.replace("33.5", "-1")}, "'-1' in column 'travel_time'"),
        ({"edges": EDGES.replace("33.5", "slow")}, "'slow' in column 'travel_time'"),
        ({"edges": EDGES.replace("source", "here")}, "two nodes of each edge"),
        ({"edges": EDGES + "4,3"}, "cut-off"),
        ({"edges": "u,v\n"}, "no rows"),
        ({"edges": "u,v,oneway\n1,2,reversible\n"}, "No two nodes"),
        ({"edges": "u,v,geometry\n1,2,LINESTRING (1\n"}, "as a geometry"),
        ({"links": EDGES}, "both edges.csv and links.csv"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_tables_are_refused_with_their_cause(folder, files, message):
    with pytest.raises(DataError, match=message):
        load_network(folder(**{"nodes": NODES, "edges": EDGES} | files))


def test_options_that_are_missing_or_do_not_apply(folder):
    path = folder(nodes=NODES, edges=EDGES)
    with pytest.raises(DataError, match="--nodes"):
        load_network(path / "edges.csv")
    with pytest.raises(DataError, match="are degrees"):
        load_network(path, crs=UTM)
    for place, options in [
        ("demo", {"crs": UTM}),
        (None, {"nodes": path}),
        (town(), {"nodes": path}),
    ]:
        with pytest.raises(SettingsError, match="Leave it out"):
            load_network(place, **options)
    graph = graph_of({1: (0, 0), 2: (500, 0)}, [(1, 2)], crs=None)
    assert load_network(graph, crs=32650).distance(1, 2) == 500


def test_the_manhattan_day_keeps_every_time_exactly(shared):
    edges = pd.read_csv(shared / "manhattan-day" / "edges.csv", index_col=["source", "target"])
    assert seconds(load_network(shared / "manhattan-day")) == edges["travel_time"].to_dict()

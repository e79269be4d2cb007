import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from geocvr import load_network
from geocvr.network.demo.city import CENTRES
from tests.network.contract import assert_sound


@pytest.fixture(scope="module")
def city():
    return load_network("demo")


def test_the_city_is_pinned(city):
    assert_sound(city)
    assert (len(city.arrays.ids), len(city.arrays.tail), city.arrays.tags["oneway"].sum()) == (
        1991,
        6352,
        506,
    )
    assert np.ptp(city.arrays.xy, axis=0) == pytest.approx([11752, 5897], abs=1)
    assert city.arrays.length.sum() == pytest.approx(1_085_549, abs=2)


def test_it_says_that_it_is_made_up(city):
    assert city.made_up
    assert "made up" in city.name
    assert "made up" in city.source
    assert "OpenStreetMap" not in city.source


def test_five_bridges_join_the_banks(city):
    graph = nx.DiGraph()
    graph.add_edges_from(zip(city.arrays.tail, city.arrays.head, strict=True), capacity=1)
    north = city.arrays.xy[:, 1] - city.arrays.xy[:, 1].mean()
    graph.add_edges_from(("north", node) for node in np.flatnonzero(north > 1000))
    graph.add_edges_from((node, "south") for node in np.flatnonzero(north < -1500))
    assert nx.maximum_flow_value(graph, "north", "south") == 5


def test_the_busy_centres_lie_on_its_streets(city):
    _, metres = city.arrays.nearest_rows(
        city.projection.to_xy(np.array([(c.lon, c.lat) for c in CENTRES]))
    )
    assert metres.max() < 200


def test_another_process_builds_the_same_city_without_the_slow_imports(city):
    code = (
        "import sys, geocvr; print(geocvr.load_network('demo').arrays.fingerprint, "
        "*{'osmnx', 'networkx', 'osmium'} & set(sys.modules))"
    )
    env = os.environ | {"PYTHONHASHSEED": "123"}
    output = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
    assert output.split() == [city.arrays.fingerprint]

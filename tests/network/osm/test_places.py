import math
from pathlib import Path

import pytest
import shapely

from geocvr import DataError, SettingsError, load_network
from geocvr.network.osm.places import as_query, names_a_file


@pytest.mark.parametrize(
    "path",
    [
        "city.graphml",
        "My City.OSM.PBF",
        "my city.grapml",
        "city.pfb",
        "city.shp",
        "data/city",
        "Maps/City",
        "./City",
        "~/no such city",
        r"C:\Maps\City",
        "x" * 5000 + ".osm",
        Path("Shenzhen"),
    ],
    ids=lambda path: str(path)[:20],
)
def test_a_mistyped_path_never_reaches_the_geocoder(osm_server, tmp_path, monkeypatch, path):
    monkeypatch.chdir(tmp_path)
    Path("Maps").mkdir()
    with pytest.raises(DataError, match="no such file"):
        load_network(path)
    assert not osm_server.requests


def test_a_near_miss_is_suggested_and_other_files_are_refused(tmp_path):
    (tmp_path / "city.geojson").write_text("{}")
    with pytest.raises(DataError, match=r"Did you mean .*city.geojson"):
        load_network(tmp_path / "ctiy.geojson")
    for path in (tmp_path, tmp_path / "city.geojson"):
        with pytest.raises(DataError, match="not a road file"):
            load_network(path)


@pytest.mark.parametrize(
    "name",
    [
        "Biel/Bienne",
        "St.Gallen",
        "st.louis, mo",
        "Washington, D.C.",
        "Frankfurt a.M",
        "福田区",
        "10001",
    ],
)
def test_a_name_is_no_file_even_beside_a_folder_of_that_name(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("福田区").mkdir()
    assert not names_a_file(name)
    assert as_query(name).names == (name,)


@pytest.mark.parametrize(
    ("place", "message"),
    [
        (" ", "must be words"),
        ("a" * 300, "at most 255"),
        ([], "place must be"),
        (42, "place must be"),
        ((114.0, 22.5), "place must be"),
        ({"city": "Shenzhen"}, "place must be"),
        (["Futian", "luohu.osm"], "names only"),
        ((22.5, 114.0, 22.6, 114.1), "A box is"),
        ((114.1, 22.5, 114.0, 22.6), "A box is"),
        ((114.0, 22.5, math.nan, 22.6), "A box is"),
        (shapely.Point(114, 22.5), "must have an area"),
        (shapely.Polygon(), "must have an area"),
        (shapely.box(190_000, 2_490_000, 191_000, 2_491_000), "in degrees"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_no_place_is_refused(place, message):
    with pytest.raises(SettingsError, match=message):
        load_network(place)


def test_a_polygon_that_crosses_itself_is_mended():
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    assert as_query(bow_tie).polygon.area == 2

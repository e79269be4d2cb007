import pytest

import geocvr


def test_a_files_ids_are_kept_and_it_is_described_as_sites(tmp_path):
    path = tmp_path / "stations.csv"
    path.write_text("Station ID;Latitude;Longitude\n007;22,5;114,1\nB;22,6;114,2\n")
    sites = geocvr.read_sites(path)
    assert sites.to_dict("index") == {
        "007": {"lon": 114.1, "lat": 22.5},
        "B": {"lon": 114.2, "lat": 22.6},
    }
    assert geocvr.describe_file(path)["role"].tolist() == ["site", "lat", "lon"]


def test_repeated_ids_are_refused_with_advice_that_works(tmp_path):
    path = tmp_path / "ranks.csv"
    path.write_text("name,lon,lat\nA,114.1,22.5\nA,114.2,22.6\n")
    with pytest.raises(geocvr.DataError, match=r"repeats the id 'A'.*columns=\{.site.: None"):
        geocvr.read_sites(path)
    assert geocvr.read_sites(path, columns={"site": None}).index.tolist() == [0, 1]

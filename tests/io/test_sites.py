import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr import DataError, GeocvrWarning, read_sites
from tests import towns

pytestmark = pytest.mark.filterwarnings("error::geocvr.GeocvrWarning")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "sites.csv").write_text(text)
        return read_sites(tmp_path / "sites.csv", **options)

    return read


def test_stations_in_the_layout_of_hive(read):
    sites = read(
        "station_id,lon,lat,charger_count,charger_id,on_shift_access\n"
        "a,8.1,49.1,4,DCFC,TRUE\na,8.1,49.1,9,LEVEL_2,FALSE\nb,8.2,49.2,1,LEVEL_1,TRUE\n"
    )
    assert sites.index.tolist() == ["a (50 kW)", "a (7.2 kW)", "b"]
    assert sites.iloc[:, 2:].to_dict("list") == {
        "plugs": [4, 9, 1],
        "on_shift": [True, False, True],
        "power_kw": [50, 7.2, 3.3],
    }
    with pytest.raises(DataError, match="type 'TURBO'"):
        read("station_id,lon,lat,charger_count,charger_id\na,8.1,49.1,4,TURBO\n")


def test_bases_in_the_layout_of_hive(read):
    sites = read("base_id,lon,lat,stall_count,station_id\nx,8.1,49.1,30,a\ny,8.2,49.2,5,a\n")
    assert sites["spaces"].to_dict() == {"x": 30, "y": 5}


def test_depots_in_the_layout_of_fleetpy(read):
    sites = read(
        "charging_station_id,node_index,charging_units,max_nr_parking\n0,3,11:5;50:2,8\n1,7,,4\n"
    )
    assert sites.index.tolist() == ["0 (11 kW)", "0 (50 kW)", "1"]
    np.testing.assert_array_equal(
        sites.to_numpy(float), [[3, 8, 5, 11], [3, 0, 2, 50], [7, 4, 0, np.nan]]
    )
    given = {"fleet": 12, "rates": 10, "vehicle_types": "car:battery_kwh=9"}
    used = geocvr.simulate(towns.line(), chargers=sites, depots=sites, **given).sites
    assert used[["kind", "node", "capacity"]].to_numpy().tolist() == [
        *(["charger", 3, 5], ["charger", 3, 2], ["depot", 3, 8], ["depot", 7, 4])
    ]


def test_units_and_left_over_columns(read):
    assert read("lon,lat,Power (W),ports\n8,49,7400,2\n").iloc[0].tolist() == pytest.approx(
        [8, 49, 2, 7.4]
    )
    text = "lon,lat,ev_outlets\n8,49,2\n"
    with pytest.warns(GeocvrWarning, match="'ev_outlets'.*may hold the plugs"):
        read(text)
    assert read(text, columns={"plugs": "ev_outlets"})["plugs"].tolist() == [2]
    with pytest.raises(DataError, match="decimal or a number of thousands"):
        read("lon;lat;plugs\n8,1;49,1;1.000\n")
    with pytest.raises(DataError, match="numbers"):
        read("lon,lat,plugs\n8,49,many\n")


def test_what_was_read_reads_the_same_again(read):
    sites = read("id,lon,lat,plugs,power_kw,capacity,on_shift\ns,8,49,2,22,3,no\n")
    pd.testing.assert_frame_equal(read_sites(sites), sites)


def test_hives_own_files(shared):
    stations, bases = (
        read_sites(shared / "hive" / f"{name}.csv") for name in ("stations", "bases")
    )
    assert stations.groupby("power_kw")["plugs"].sum().to_dict() == {7.2: 4000, 50: 300}
    assert bases["spaces"].sum() == 4000
    assert geocvr.read_vehicles(shared / "hive" / "vehicles.csv").iloc[0, 2:].tolist() == [
        "leaf_50",
        0.8,
    ]

"""Vehicle types, fleet tables and sites, as settings of a run and in all that it gives."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr import DataError, GeocvrWarning, SettingsError, VehicleType
from geocvr.simulation.vehicle_types import check_types, deal, types_label
from tests import towns

CAR = "car:battery_kwh=4,idle_kw=0.5"
SMALL = {"fleet": 10, "rates": 60, "policy": "do_nothing"}


@pytest.fixture(scope="module")
def town():
    return towns.grid()


def points(town, nodes, **columns):
    return town.nodes.loc[nodes, ["lon", "lat"]].assign(**columns)


def electric(town):
    chargers = points(town, [12, 100], plugs=2, power_kw=22)
    sites = {
        "chargers": chargers,
        "stands": points(town, [30, 90], spaces=6),
        "depots": points(town, [60]),
    }
    return SMALL | sites | {"vehicle_types": CAR, "start_soc": 0.3}


@pytest.fixture(scope="module")
def result(town):
    return geocvr.simulate(town, **electric(town))


def test_shares_hold_for_any_first_part_of_the_fleet():
    shares = np.array([0.7, 0.25, 0.05, 0])
    counts = np.eye(4)[deal(shares, 200)].cumsum(axis=0)
    assert np.abs(counts - np.arange(1, 201)[:, None] * shares).max() < 1
    assert counts[-1].tolist() == [140, 50, 10, 0]


def test_types_as_text_objects_and_dicts_are_alike():
    van = VehicleType("van", share=0.25, seats=6, features=["Wheelchair", "bike"], battery_kwh=80)
    types = (VehicleType("car"), van)
    assert (
        types_label(types) == "car;van:share=0.25,seats=6,features=bike+wheelchair,battery_kwh=80"
    )
    assert check_types(types_label(types)) == check_types([{"name": "car"}, van]) == types


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("car:batery_kwh=5", "Did you mean 'battery_kwh'"),
        ("car:battery_kwh=big", "battery_kwh of 'car' must be a number"),
        ("car:idle_kw=1", "needs battery_kwh"),
        ("car;car", "one name"),
        ("car:share=0", "Every share"),
        ("car:seats=2.5", "whole"),
        ([], "from 1 to 100"),
        ([3], "list of VehicleType"),
    ],
)
def test_wrong_types_are_named(given, words):
    with pytest.raises(SettingsError, match=words):
        geocvr.simulate("demo", vehicle_types=given)


def test_a_party_goes_to_a_vehicle_that_it_fits():
    street = towns.line(21)
    result = towns.replay(street, [4, 9], [(0, 3, 10, 5)], vehicle_types="car:seats=4;van:seats=6")
    assert result.by_vehicle[["type", "seats", "served"]].to_numpy().tolist() == [
        ["car", 4, 0],
        ["van", 6, 1],
    ]


def test_a_table_gives_each_vehicles_type_seats_and_charge(town, tmp_path):
    table = points(town, [0, 1, 2], model=["van", "car", "car"], seats=[6, None, 2])
    table.assign(id=[*"abc"], **{"battery level (%)": [50, 1, None]}).to_csv(
        tmp_path / "f.csv", index=False
    )
    run = geocvr.Simulation(
        town, fleet=tmp_path / "f.csv", vehicle_types=f"{CAR};van:battery_kwh=9"
    )
    seen = run.state.all_vehicles
    assert seen[["type", "seats", "battery_kwh"]].to_numpy().tolist() == [
        ["van", 6, 9],
        ["car", 1, 4],
        ["car", 2, 4],
    ]
    assert seen["soc"].tolist() == pytest.approx([0.5, 0.01, 0.8])


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"type": "bus"}, "not among vehicle_types"),
        ({"seats": 0}, "seats=0"),
        ({"soc": -1}, "soc=-1"),
    ],
)
def test_a_wrong_table_is_named(town, columns, words):
    with pytest.raises(DataError, match=words):
        geocvr.simulate(town, fleet=points(town, [0], **columns), vehicle_types=CAR)


def test_settings_without_a_battery_are_not_passed_over(town):
    with pytest.warns(GeocvrWarning, match="chargers and start_soc can have no effect"):
        geocvr.simulate(
            town, **SMALL, chargers=points(town, [0], plugs=1, power_kw=7), start_soc=0.5
        )
    with pytest.warns(GeocvrWarning, match="none has a battery"):
        geocvr.simulate(town, **SMALL | {"fleet": points(town, [0], soc=0.5)})
    with pytest.warns(GeocvrWarning, match="nowhere to charge"):
        geocvr.simulate(town, **SMALL, vehicle_types="car:battery_kwh=4", start_soc=0.2)


def test_what_is_off_the_network_can_be_dropped(town):
    table = points(town, [0, 1], spaces=3).set_axis(["in", "out"])
    table.loc["out", "lon"] += 0.1
    for name in ("fleet", "stands"):
        with pytest.raises(DataError, match=r"'out' has no road.*off_network"):
            geocvr.simulate(town, **SMALL | {name: table})
    result = geocvr.simulate(town, **SMALL | {"fleet": table}, stands=table, off_network="drop")
    assert (result.by_vehicle.index.tolist(), result.sites["site"].tolist()) == (["in"], ["in"])
    assert sum("Left out 1 of 2" in each for each in result.notes) == 2


def test_chosen_sites_go_straight_in(town):
    with pytest.warns(GeocvrWarning) as heard:
        result = geocvr.simulate(
            town, **SMALL, vehicle_types=CAR, chargers=geocvr.locate_sites(town, 3)
        )
    assert [str(each.message)[:48] for each in heard] == [
        "3 of 3 chargers state no plugs, so plugs=2 is as",
        "3 of 3 chargers state no power_kw, so power_kw=5",
    ]
    assert result.settings["chargers"] == "3 chargers with 6 plugs"


@pytest.mark.parametrize(
    ("name", "columns", "words"),
    [
        ("chargers", {"plugs": 1.5, "power_kw": 7}, "plugs=1.5"),
        ("chargers", {"plugs": 1, "power_kw": 50_000}, "power_kw=50000"),
        ("stands", {"spaces": 0}, "No stand has spaces"),
        ("depots", {"spaces": 9}, "9 spaces for 10 vehicles"),
    ],
)
def test_wrong_sites_are_named(town, name, columns, words):
    with pytest.raises(geocvr.GeocvrError, match=words):
        geocvr.simulate(town, **SMALL, vehicle_types=CAR, **{name: points(town, [0], **columns)})


def test_a_plain_run_has_none_of_the_new_columns(town, result):
    plain = geocvr.simulate(town, **SMALL)
    for name in ("timeline", "by_vehicle"):
        old, new = (getattr(each, name).columns.tolist() for each in (plain, result))
        assert new[: len(old)] == old
        assert not [each for each in old if "charg" in each or "depot" in each]
    assert "start_soc" not in plain.settings
    assert plain.charging.empty
    assert plain.sites.empty
    with pytest.raises(SettingsError, match="needs a fleet with batteries"):
        plain.costs(per_kwh=1)


def test_a_result_is_saved_and_exported_whole(result, tmp_path):
    result.save(tmp_path / "run")
    again = geocvr.load_result(tmp_path / "run")
    assert len(result.charging)
    for name in ("charging", "sites", "timeline", "by_vehicle"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(result, name))
    assert again.export(tmp_path / "run.gpkg")[-2:] == ["sites", "charging"]
    visits = gpd.read_file(tmp_path / "run.gpkg", layer="charging")
    assert visits["kwh"].sum() == pytest.approx(result.metrics["charged_kwh"])
    again.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("<h2>Chargers", "Grid load", "2 stands with 12 spaces"))


def test_format_3_opens():
    result = geocvr.load_result(Path(__file__).parent / "results" / "result-format-3")
    assert result.charging["kwh"].sum() == pytest.approx(result.metrics["charged_kwh"])
    assert result.sites["kind"].tolist() == ["charger", "charger", "stand", "stand", "depot"]
    assert "charging" in result.vehicles(result.charging["start_s"][0] + 1)["state"].tolist()


def test_a_sweep_varies_them_and_knows_its_inputs(town, result, tmp_path):
    fixed = electric(town)
    vary = {"vehicle_types": [[VehicleType("car", battery_kwh=40)], fixed.pop("vehicle_types")]}
    vary["charging"] = ["threshold", "planned"]
    table = geocvr.sweep(town, vary=vary, seeds=1, workers=2, out=tmp_path, **fixed)
    assert table["vehicle_types"].tolist()[::2] == ["car:battery_kwh=40", CAR]
    assert table["charged_kwh"].iloc[-1] == result.metrics["charged_kwh"]
    fixed["chargers"] = fixed["chargers"].assign(plugs=3)
    with pytest.raises(geocvr.GeocvrError, match="chargers"):
        geocvr.sweep(town, vary=vary, seeds=1, workers=1, out=tmp_path, **fixed)

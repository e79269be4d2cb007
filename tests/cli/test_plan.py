from pathlib import Path

import geopandas as gpd
import pytest
import shapely

import geocvr

RUN = "--rates 60,200 --speed 8 --control-period 600 --policy do_nothing"
PLAN = f"plan {RUN} --shift-hours 1-2 --seeds 1 --workers 1"


@pytest.fixture
def zones(run):
    outlines = [shapely.box(9.9, 19.9, 10.1, 20.1), shapely.box(11, 19, 12, 20)]
    gpd.GeoDataFrame({"name": ["Old town", "Far"]}, geometry=outlines, crs=4326).to_file("z.gpkg")


def test_a_plan_is_printed_and_reported_with_costs_and_zones(run, zones, caplog):
    found = run(f"{PLAN} --per-vehicle-hour 10 --fare 2 --zones z.gpkg --out day --json").json()
    assert found["meets"]
    assert "to confirm" in caplog.text
    assert found["vehicle_hours"] == sum(row["hours"] * row["count"] for row in found["roster"])
    assert found["costs"]["cost"]["total"] == pytest.approx(10 * found["vehicle_hours"], rel=0.05)
    report = Path("day/report.html").read_text(encoding="utf-8")
    assert "1. Old town" in report
    assert f"costs {found['costs']['cost']['total']:,.0f}" in report
    again = run(
        "plan --place town.graphml --scenario day/scenario.toml --workers 1 --csv --out two"
    )
    assert again.out == Path("day/roster.csv").read_text(encoding="utf-8")
    assert geocvr.simulate(**geocvr.load_scenario("day/scenario.toml"), fleet=9).metrics["served"]


def test_a_plan_that_misses_its_targets_fails_and_names_the_option(run):
    ran = run(f"{PLAN} --max-fleet 3 --completion-rate none")
    assert ran.status == 1
    assert "The hour from 01:00 fails" in ran.out
    assert "Raise --max-fleet." in ran.out


def test_prices_give_the_costs_of_one_run(run):
    costs = run(f"simulate {RUN} --fleet 4 --per-vehicle-hour 10 --json").json()["costs"]
    assert costs["cost"]["total"] == 4 * 2 * 10


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plan --shift-hours 9-4", "shortest and then the longest"),
        ("plan --per-km 0,25", "per_km must be a number"),
        ("plan --per-kwh 0.3", "needs a fleet with batteries"),
        ("simulate --vehicle-types car:battery_kwh=9 --per-kwh 1,2", "a list of 24"),
        ("size-fleet --completion-rate 0.9 --fare 3", "Pass --out"),
    ],
)
def test_mistakes_are_refused_before_the_roads_are_read(run, line, message):
    ran = run(f"{line} --place absent.graphml")
    assert ran.status == 1
    assert message in ran.err

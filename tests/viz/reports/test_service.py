"""The worst-served places, the costs, and the reports of a plan and of a fleet size."""

import geopandas as gpd
import pytest
import shapely

import geocvr
from geocvr.viz.reports.result_report import write_report
from tests import towns
from tests.viz.reports.test_report import row
from tests.viz.screen import AWKWARD, Screen

SMALL = {"speed": 20, "control_period": 600, "policy": "do_nothing", "seeds": 1, "workers": 1}


@pytest.fixture(scope="module")
def lopsided():
    """One vehicle that serves all 30 rides in one corner, and cannot reach the 20 in the other."""
    rides = [(120 * n, n % 2, 1 - n % 2) for n in range(30)]
    rides += [(1800 + 80 * n, 63, 62) for n in range(20)]
    return towns.replay(towns.grid(8), [0], sorted(rides), pickup_tolerance=30, end=3600)


@pytest.fixture(scope="module")
def zones(lopsided):
    near, far = map(shapely.Point, towns.lonlat(lopsided.network, [0, 63]))
    outlines = [near.buffer(0.003), shapely.box(0, -50, 1, -49), far.buffer(0.0004)]
    return gpd.GeoDataFrame({"name": ["Near", "Abroad", AWKWARD]}, geometry=outlines, crs=4326)


@pytest.fixture
def page_of(visit, tmp_path):
    def write(report, **options):
        report(tmp_path / "report.html", **options)
        return visit((tmp_path / "report.html").read_text(encoding="utf-8"), size=(375, 700))

    return write


def test_a_report_names_the_worst_zone_and_time_and_gives_costs(page_of, lopsided, zones):
    page = page_of(lopsided.report, zones=zones, prices={"fare": 2})
    finding = page.locator(".finding").text_content()
    assert f"The worst-served place was {AWKWARD}, with 0.0% of 20 requests served." in finding
    assert finding.endswith("At your prices it earns 60.")
    assert row(page, "2. Near")[:3] == ["30", "0", "100.0%"]
    assert row(page, "00:30 to 01:00")[:3] == ["35", "20", "42.9%"]
    assert (row(page, "Revenue"), row(page, "Margin")) == (["60", "2.00"], [])
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_a_comparison_names_each_run_s_worst_hexagon(page_of, lopsided):
    page = page_of(lambda path: write_report([lopsided] * 2, path, prices={"fare": 2}))
    lon, lat = towns.lonlat(lopsided.network, [63])[0]
    place = f"Around {abs(lat):.3f}°N {abs(lon):.3f}°E\n0.0% of 20 served"
    assert row(page, "Worst place") == [place] * 2
    assert row(page, "Revenue") == ["60\n2.00 a ride"] * 2


def test_zones_far_from_the_roads_are_left_out(lopsided, zones):
    node = shapely.Point(towns.lonlat(lopsided.network, [0])[0])
    zones = zones.copy()
    zones.loc[3] = "Park", shapely.Point(node.x - 0.001, node.y).buffer(0.0002)
    table = lopsided.by_zone(zones).drop("outside", errors="ignore")
    assert table["requests"].to_dict() == {0: 30, 2: 20, 3: 0}


def test_the_fleet_makes_room_for_shaded_zones(show, lopsided, zones):
    screen = show(lopsided.explore(0, zones=zones))
    [home], vehicles = towns.lonlat(lopsided.network, [0]), screen.page.get_by_label("Vehicles")
    assert not vehicles.is_checked()
    assert screen.tip_at(*home)[0] == "Near"
    screen.page.get_by_role("button", name="None").click()
    assert screen.tip_at(*home)[0] == "Vehicle 0"
    screen.page.get_by_role("button", name="Mean wait").click()
    vehicles.check()
    screen.page.get_by_role("button", name="Cancellations").click()
    assert screen.tip_at(*home)[0] == "Vehicle 0"


def test_a_plan_opens_with_its_answer_and_holds_its_roster(page_of, town):
    plan = geocvr.plan_service(town(), rates=[30, 200], shift_hours=(1, 2), max_fleet=12, **SMALL)
    page = page_of(plan.report)
    assert page.locator(".finding").text_content().startswith(repr(plan).splitlines()[0])
    assert plan.problems[0].startswith("The hour from 01:00 fails")
    assert page.locator(".alerts li").first.text_content() == plan.problems[0]
    assert page.locator(".headlines b").first.text_content() == str(plan.vehicle_hours)
    assert row(page, "01:00")[0] == str(plan.hours["on_duty"]["01:00"])
    assert row(page, "01:00")[3].startswith("missed")
    assert page.evaluate("[...document.images].map((each) => each.naturalWidth > 0)") == [True] * 5
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    with page.expect_download() as download:
        page.get_by_text("Download as CSV").click()
    assert download.value.path().read_text() == plan.roster.to_csv(index=False)


def test_a_fleet_size_is_reported_with_a_map_of_that_fleet(page_of, town):
    found = geocvr.size_fleet(town(), completion_rate=0.6, rates=60, **SMALL)
    page = page_of(found.report, prices={"per_vehicle_hour": 10})
    assert row(page, "Cost")[0] == str(10 * found.fleet)
    assert Screen(page.frames[1]).evaluate("view.source.ids.length") == found.fleet


@pytest.mark.parametrize("prices", [{"per_mile": 1}, {"fare": "<b>"}, {"per_kwh": 1}, [1]])
def test_wrong_prices_are_refused(lopsided, tmp_path, prices):
    with pytest.raises(geocvr.SettingsError):
        lopsided.report(tmp_path / "report.html", prices=prices)
    assert list(tmp_path.iterdir()) == []

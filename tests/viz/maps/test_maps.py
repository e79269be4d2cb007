"""What maps say, and the maps of networks, demands and frames."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geocvr
from tests.viz.screen import AWKWARD, assert_same_shapes


def credit(screen):
    return screen.page.locator(".leaflet-control-attribution").inner_text()


def test_the_demo_city_says_that_it_is_made_up_and_osm_roads_are_credited(show, run, town):
    demo = show(run.explore(t=0))
    assert "made up" in demo.page.locator("h1").inner_text()
    assert "made up" in credit(demo)
    assert "OpenStreetMap" not in credit(demo)
    assert "© OpenStreetMap contributors" in credit(show(town().explore()))


def test_awkward_names_appear_as_plain_text(show, town):
    network = town(name=AWKWARD, street=AWKWARD)
    fleet = network.nodes.loc[[7, 28]].set_axis([AWKWARD, "b"])
    result = geocvr.simulate(network, fleet=fleet, rates=[5])
    screen = show(result.explore(t=0))
    assert screen.page.title() == screen.page.locator("h1").text_content() == AWKWARD
    assert screen.tip_at(*fleet.iloc[0][["lon", "lat"]])[0] == f"Vehicle {AWKWARD}"
    middle = network.edges.geometry.iloc[20].centroid
    assert show(network.explore()).tip_at(middle.x, middle.y)[0] == AWKWARD


def test_pointing_tells_a_vehicle_from_its_cell_and_cells_can_be_hidden(show, town):
    network = town()
    cells = geocvr.partition(network, network.nodes.loc[[7, 28]].set_axis(["a", "b"]))
    screen, b = show(geocvr.explore(cells, network)), cells.loc["b"]
    assert screen.tip_at(b.lon, b.lat)[0] == "Vehicle b"
    inside = (b.lon - 0.0025, b.lat - 0.002)
    assert screen.tip_at(*inside) == [
        "Cell of vehicle b",
        "Idle, rebalancing",
        f"Covers {b.demand:.2%} of demand",
        f"Target: node {b.target}",
    ]
    assert screen.color_at(*inside) != "#ffffff"
    screen.page.get_by_label("Cells").uncheck()
    assert screen.color_at(*inside) == "#ffffff"


def test_areas_tell_the_waits_and_cancellations_of_their_requests(show, town):
    network = town()
    ends = network.nodes.loc[[14, 35], ["lon", "lat"]].to_numpy().ravel()
    columns = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    trips = pd.DataFrame([ends] * 3, columns=columns).assign(time=[100, 101, 102])
    result = geocvr.simulate(
        network, policy="do_nothing", fleet=network.nodes.loc[[0]], trips=trips
    )
    screen = show(result.explore(t=0))
    screen.page.get_by_role("button", name="Mean wait").click()
    wait = result.metrics["mean_wait_s"]
    assert screen.tip_at(*ends[:2]) == [
        f"Mean wait: {wait:.0f} s",
        "3 requests here in the whole run",
    ]
    screen.page.get_by_role("button", name="Cancellations").click()
    assert screen.tip_at(*ends[:2])[0] == "Cancellations: 2 canceled"


def test_demand_is_shaded_where_trips_begin_and_where_they_end(show, town):
    network = town()
    start, finish = network.nodes.loc[[8, 27], ["lon", "lat"]].to_numpy()
    columns = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    trips = pd.DataFrame([[*start, *finish]] * 5, columns=columns)
    screen = show(geocvr.Demand.from_trips(network, trips).explore())

    def multiple(spot):
        return float(screen.tip_at(*spot + 0.0005)[-1].split(": ")[1].split("×")[0])

    assert multiple(start) > 10 > 0.2 > multiple(finish)
    assert screen.color_at(*start + 0.0005) != screen.color_at(*finish + 0.0005) == "#ffffff"
    screen.page.get_by_role("button", name="Destinations").click()
    assert multiple(finish) > 10 > 0.2 > multiple(start)


@pytest.mark.parametrize("kind", ["plane", "graph", "routes"])
def test_a_frame_is_drawn_as_it_is_in_any_crs(show, run, kind):
    network, idle = run.network, run.vehicles(0).iloc[:12]
    if kind == "routes":
        frame = geocvr.rebalance(network, idle)
    else:
        frame = geocvr.partition(network, idle, method=kind)
    screen = show(geocvr.explore(frame.to_crs(3857), network, demand=run.demand))
    assert_same_shapes(screen, frame, network.crs)
    assert sum(screen.counts().values()) == 12


def test_no_place_means_no_roads_and_no_download(show, run, osm_server):
    screen = show(geocvr.explore(run.partition(600), demand=run.demand))
    assert screen.evaluate("[Boolean(view.roads), view.layers.length]") == [False, 1]
    assert "made up" in credit(screen)
    fleet = run.vehicles(600)
    alone = show(geocvr.explore(fleet))
    assert "made up" in credit(alone)
    assert alone.counts()["Carrying"] == (fleet["state"] == "carrying").sum()
    assert osm_server.requests == []


def test_an_empty_frame_makes_an_empty_map(show, run):
    assert show(geocvr.explore(run.partition(0).iloc[:0])).counts() == {}


def test_what_cannot_be_mapped_is_refused_with_the_way_out(run):
    cells = run.partition(0)
    for frame, words in [
        (run, "their own explore"),
        (gpd.GeoDataFrame(geometry=[shapely.Point(0, 0)], crs=4326), "lacks the columns lon"),
        (cells.set_crs(None, allow_override=True), "set_crs"),
        (cells.assign(lat=np.nan), "degrees in every row"),
    ]:
        with pytest.raises(geocvr.DataError, match=words):
            geocvr.explore(frame)
    with pytest.raises(geocvr.SettingsError, match="Pass the place"):
        geocvr.explore(cells, demand="trips.csv")


@pytest.mark.parametrize("size", [(360, 640), (760, 620), (900, 620)])
def test_nothing_covers_the_city_the_credit_or_the_scale(show, run, size):
    screen = show(run.explore(), size=size)

    def box(selector):
        x, y, width, height = screen.page.locator(selector).bounding_box().values()
        return shapely.box(x, y, x + width, y + height)

    west, south, east, north = run.network.boundary.bounds
    city = shapely.box(*screen.pixel_of(west, north), *screen.pixel_of(east, south))
    parts = [".geocvr-panel", ".geocvr-player", ".leaflet-control-attribution"]
    boxes = [city, *map(box, [*parts, ".leaflet-control-scale"])]
    assert shapely.union_all(boxes).area == pytest.approx(sum(each.area for each in boxes))
    assert shapely.box(0, 0, *size).covers(shapely.union_all(boxes))
    assert city.bounds[2] - city.bounds[0] > 0.55 * size[0]


def test_sites_are_drawn_with_the_streets_that_they_serve(show, town):
    network = town()
    fixed = network.nodes.loc[[0]].set_axis([AWKWARD])
    sites = geocvr.locate_sites(network, 3, fixed=fixed)
    screen = show(geocvr.explore(sites, network))
    assert screen.counts() == {"Chosen": 2, "Fixed": 1}
    tip = screen.tip_at(*sites.loc[0, ["lon", "lat"]])
    assert (tip[:2], tip[-1]) == (["Site 0", "Fixed"], f"Given as {AWKWARD}")
    shapes, points = screen.drawn(network.crs)[3], sites.geometry.to_crs(network.crs)
    assert all(shapes[str(site)].distance(point) < 1 for site, point in points.items())
    streets = network.edges.geometry.to_crs(network.crs).length.sum() / 2
    assert sum(each.length for each in shapes.values()) == pytest.approx(streets, rel=1e-3)

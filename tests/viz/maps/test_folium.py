"""Our maps among Folium's own layers, and in notebooks."""

import folium
import pytest

import geocvr
from tests.viz.screen import Screen, assert_same_fleet

DEPOT = [22.55, 114.063]


def test_users_own_layers_work_offline(show, town):
    network = town()
    view = network.explore()
    assert type(view) is folium.Map
    folium.Marker(DEPOT, popup="The <b>depot</b>").add_to(view)
    zone = network.nodes.geometry.iloc[7].buffer(0.002)
    feature = {"type": "Feature", "geometry": zone.__geo_interface__, "properties": {"zone": "A"}}
    zones = {"type": "FeatureCollection", "features": [feature]}
    layer = folium.GeoJson(zones, name="Zones", tooltip=folium.GeoJsonTooltip(["zone"]))
    view.keep_in_front(layer.add_to(view))
    folium.LayerControl(collapsed=False).add_to(view)
    screen = show(view)
    page = screen.page
    assert screen.tip_at(zone.centroid.x, zone.centroid.y) == []
    assert page.locator(".foliumtooltip").inner_text().split() == ["zone", "A"]
    assert page.locator(".leaflet-marker-icon").evaluate("(image) => image.naturalWidth") > 0
    page.locator(".leaflet-marker-icon").click()
    assert page.locator(".leaflet-popup b").inner_text() == "depot"
    page.get_by_label("Zones").uncheck()
    assert page.locator("path.leaflet-interactive").count() == 0


def test_an_icon_asks_for_its_library_and_is_a_plain_pin_without_it(show, town):
    view, asked = town().explore(), []
    folium.Marker(DEPOT, icon=folium.Icon(color="red")).add_to(view)
    assert show(view, may_ask=asked).page.locator(".leaflet-marker-icon").count() == 1
    assert any("awesome-markers.js" in url for url in asked)


def test_the_users_own_view_is_kept(show, town):
    view = town().explore()
    view.fit_bounds([DEPOT, [22.551, 114.064]])
    assert show(view).evaluate("map.getZoom()") > 17


def test_two_maps_in_one_notebook_page_work_apart(visit, run, graph_run):
    page = visit(run.explore()._repr_html_() + graph_run.explore()._repr_html_())
    first, second = map(Screen, page.main_frame.child_frames)
    first.slide_to(500)
    second.slide_to(1500)
    assert_same_fleet(first, run, 500)
    assert_same_fleet(second, graph_run, 1500)


def test_two_maps_in_one_figure_work_apart(visit, run, graph_run):
    figure = folium.Figure()
    figure.add_child(run.explore(t=500)).add_child(graph_run.explore(t=1500))
    page = visit(figure.render())
    assert_same_fleet(Screen(page, 0), run, 500)
    assert_same_fleet(Screen(page, 1), graph_run, 1500)


def test_a_map_renders_the_same_twice_and_leaves_other_maps_alone(town):
    view = town().explore()
    assert view.get_root().render().count("geocvr.show(") == 1
    assert view.get_root().render().count("geocvr.show(") == 1
    assert "leaflet.js" in folium.Map().get_root().render()


def test_tiles_are_added_only_on_request(town):
    network = town()
    assert "tile.openstreetmap.org" not in network.explore().get_root().render()
    assert "tile.openstreetmap.org" in network.explore(tiles="OpenStreetMap").get_root().render()
    own = folium.TileLayer("tiles/{z}/{x}/{y}.png", attr="Ours")
    assert "tiles/{z}/{x}/{y}.png" in network.explore(tiles=own).get_root().render()


@pytest.mark.parametrize("tiles", ["no such provider", "tiles/{z}/{x}/{y}.png", True, ""])
def test_unknown_tiles_are_refused(town, tiles):
    with pytest.raises(geocvr.SettingsError, match=r"folium\.TileLayer"):
        town().explore(tiles=tiles)

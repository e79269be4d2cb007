"""Reads and works a map in the browser."""

import io
import json

import numpy as np
import pyproj
import shapely
from matplotlib.colors import to_hex
from matplotlib.image import imread

from geocvr.viz.style import STATE_COLORS

AWKWARD = "{{7*7}} ${x} </script><img src=x onerror=alert(1)> `\\ $a^$ 深南大道"

_MAPS = "Object.keys(window).filter((key) => /^map_/.test(key)).map((key) => window[key])"
_SCENE = """{
    centre: view.plane.centre,
    scale: view.plane.scale,
    vehicles: view.scene.vehicles.map((v) => [v.x, v.y, v.target.x, v.target.y, v.state]),
    area: view.renderer.area && view.area.rings.map((ring) => [...ring]),
    shapes: [...view.scene.cells, ...view.scene.routes].map(({ vehicle, rings, lines }) =>
        [vehicle.id, !!rings, (rings ?? lines).map((line) => [...line])]),
}"""


class Screen:
    """One map of a Playwright page or frame."""

    def __init__(self, page, number=0):
        self.page, self._map = page, f"{_MAPS}[{number}]"
        page.wait_for_function(f"() => Boolean({self._map}?.geocvr)")

    def evaluate(self, expression):
        """Evaluate JavaScript that may name `map` and `view`."""
        text = f"const map = {self._map}, view = map.geocvr; return JSON.stringify({expression});"
        return json.loads(self.page.evaluate(f"() => {{ {text} }}") or "null")

    def slide_to(self, seconds):
        self.page.get_by_label("Time").fill(str(seconds))

    def counts(self):
        rows = self.page.locator(".geocvr-legend li:has(b)").all_inner_texts()
        return {label: int(count.replace(",", "")) for label, count in map(str.splitlines, rows)}

    def drawn(self, crs):
        """Return positions, targets, states, and each vehicle's shape by its id, all in `crs`."""
        scene = self.evaluate(_SCENE)
        centre = np.array([scene["centre"]["x"], scene["centre"]["y"]])
        to_crs = pyproj.Transformer.from_crs(3857, crs, always_xy=True).transform

        def points(flat):
            return np.column_stack(to_crs(*(np.reshape(flat, (-1, 2)) / scene["scale"] + centre).T))

        def surface(rings):
            polygons = [shapely.Polygon(points(ring)).buffer(0) for ring in rings]
            return shapely.union_all(polygons)

        shapes, area = {}, scene.get("area") and surface(scene["area"])
        for name, closed, lines in scene["shapes"]:
            shape = surface(lines) if closed else shapely.MultiLineString(list(map(points, lines)))
            shapes[name] = shape & area if closed and area else shape
        vehicles = np.array(scene["vehicles"])
        states = np.array(list(STATE_COLORS))[vehicles[:, 4].astype(int)]
        return points(vehicles[:, :2]), points(vehicles[:, 2:4]), states, shapes

    def pixel_of(self, lon, lat):
        point = self.evaluate(f"map.latLngToContainerPoint([{lat}, {lon}])")
        return point["x"], point["y"]

    def color_at(self, lon, lat):
        x, y = self.pixel_of(lon, lat)
        picture = self.page.screenshot(clip={"x": x, "y": y, "width": 1, "height": 1})
        return to_hex(imread(io.BytesIO(picture))[0, 0])

    def look_at(self, lon, lat, zoom=17):
        self.evaluate(f"void map.setView([{lat}, {lon}], {zoom}, {{animate: false}})")

    def tip_at(self, lon, lat):
        """Point at a spot, and return the lines of the tooltip."""
        self.page.mouse.move(*self.pixel_of(lon, lat))
        return self.page.locator(".geocvr-tip > div").all_text_contents()


def assert_same_fleet(screen, result, time, *, targets=True):
    network, fleet = result.network, result.vehicles(time)
    xy, goals, states, _ = screen.drawn(network.crs)
    assert states.tolist() == fleet["state"].tolist()
    np.testing.assert_allclose(
        xy, network.projection.to_xy(fleet[["lon", "lat"]].to_numpy()), 0, 0.1
    )
    if targets:
        wanted = network.projection.to_xy(fleet[["target_lon", "target_lat"]].to_numpy())
        np.testing.assert_allclose(goals, wanted, 0, 0.1)


def assert_same_shapes(screen, frame, crs):
    """Areas agree to 0.5%, and streets to a metre."""
    shapes, wanted = screen.drawn(crs)[3], frame.geometry.to_crs(crs)
    assert set(shapes) == set(map(str, frame.index))
    for name, shape in wanted.items():
        drawn = shapes[str(name)]
        if shape.area:
            assert (drawn ^ shape).area < 0.005 * shape.area, name
        else:
            assert abs(drawn.length - shape.length) < 1, name
            assert shape.is_empty or shapely.hausdorff_distance(drawn, shape) < 1, name

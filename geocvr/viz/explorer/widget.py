"""The :class:`Explorer`. The browser asks for changes, and draws the scene that Python sends."""

import base64
import gc
import numbers
from dataclasses import replace
from functools import cache
from typing import Any

import anywidget
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import traitlets
from IPython.display import DisplayHandle, display

from geocvr._core import checks
from geocvr._core.errors import DataError, GeocvrError, SettingsError
from geocvr._core.files import Json
from geocvr._core.text import clock
from geocvr._core.units import DAY_S
from geocvr.coverage.area import Area
from geocvr.coverage.partition import check_cells, vehicle_frame
from geocvr.demand.model import Demand, DemandLike, as_demand
from geocvr.demand.window import seconds_of_day
from geocvr.io.columns.times import TimeLike
from geocvr.io.geojson import geojson_bytes
from geocvr.io.vehicles import VehicleSource, read_vehicles
from geocvr.io.zones import AreaLike
from geocvr.network.load import Place, load_network
from geocvr.network.locate.vehicles import locate_points
from geocvr.network.model import Network
from geocvr.viz.explorer.picture import CellPicture
from geocvr.viz.explorer.scene import Scene, check_count
from geocvr.viz.maps import bundle
from geocvr.viz.maps.demand_map import demand_layers
from geocvr.viz.maps.packing import Column, pack
from geocvr.viz.maps.page import base_layer, corners_of, pack_page
from geocvr.viz.maps.road_layer import RoadLayer
from geocvr.viz.maps.vehicle_layer import VehicleLayer

_MOST_STEPS = 1000
_CHARTED_COSTS = 100


@cache
def _module() -> str:
    """Return all the browser's code as one module. Its Leaflet stays out of the notebook's page."""
    leaflet = (
        f"const L = {{}};\n(function (exports, module) {{\n{bundle.leaflet_script()}\n}})(L, {{}});"
    )
    return "\n".join(
        [leaflet, "L.noConflict();", bundle.map_scripts(), bundle.asset("explorer/explorer.js")]
    )


class Explorer(anywidget.AnyWidget):
    """A live map for Jupyter, on which you move idle vehicles and their cells follow.

    Drag a vehicle, click to add one, and double-click one to remove it. It needs the extra
    ``jupyter``, and no connection.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes.
    vehicles
        Up to 2,000: a number, which start at random intersections, or positions.
    demand, method, radius, area
        As for :func:`partition`.

    Examples
    --------
    >>> view = Explorer("demo", vehicles=10)
    >>> before = view.cost
    >>> view.step(5)
    >>> view.cost < before
    True
    """

    _base = traitlets.Unicode().tag(sync=True)  # these three are packed for the browser
    _shading = traitlets.Unicode().tag(sync=True)
    _view = traitlets.Unicode().tag(sync=True)

    def __init__(
        self,
        place: Place,
        vehicles: int | VehicleSource = 40,
        *,
        demand: DemandLike | None = None,
        method: str = "plane",
        radius: float = 1000,
        area: AreaLike | None = None,
    ) -> None:
        method, radius = check_cells(method, radius)
        network = load_network(place)
        within = None if area is None else Area(network, area)
        positions = _positions(network, within, vehicles)
        scene = Scene(as_demand(network, demand), within, positions, method, radius, None)
        self._costs, self._edition = [scene.cost], 0  # the edition changes when rows may have
        self._esm = _module()
        self._css = bundle.map_styles() + bundle.asset("explorer/explorer.css")
        super().__init__()
        self._roads, self._scene = RoadLayer(network), scene
        self._picture: CellPicture | None = None
        self._stills: list[DisplayHandle] = []
        self._base = self._pack_base()
        self._show(scene)
        self.on_msg(self._answer)

    @property
    def vehicles(self) -> gpd.GeoDataFrame:
        """The vehicles as points, with ``lon`` and ``lat``. Assign positions or a number."""
        table = self._scene.positions
        columns = {axis: table[axis].to_numpy(copy=True) for axis in ("lon", "lat")}
        return vehicle_frame(
            self._roads.network, columns, shapely.points(*columns.values()), table.index
        )

    @vehicles.setter
    def vehicles(self, vehicles: int | VehicleSource) -> None:
        if isinstance(vehicles, gpd.GeoDataFrame) and {"lon", "lat"} <= {*vehicles}:
            shown = self.vehicles.geometry
            if vehicles.geometry.isin(shown).all():  # so any edit is in lon and lat
                vehicles = vehicles[["lon", "lat"]]
        self._change(positions=_positions(self._roads.network, self._scene.area, vehicles))

    @property
    def cells(self) -> gpd.GeoDataFrame:
        """What :func:`partition` returns for the vehicles and settings on the screen."""
        return self._scene.cells.copy()

    @property
    def cost(self) -> float:
        """The coverage cost in m²: the mean squared distance to a vehicle, up to a cell's reach."""
        return self._scene.cost

    @property
    def covered(self) -> float:
        """The share of the demand that lies in a cell."""
        return self._scene.covered

    @property
    def demand(self) -> Demand:
        """The demand of the whole day. For another, make a new explorer."""
        return self._scene.day

    @property
    def method(self) -> str:
        """``"plane"`` or ``"graph"``. You can assign to it."""
        return self._scene.method

    @method.setter
    def method(self, method: str) -> None:
        self._change(method=check_cells(method, self.radius)[0])

    @property
    def radius(self) -> float:
        """How far a cell extends, in metres. You can assign to it."""
        return self._scene.radius

    @radius.setter
    def radius(self, radius: float) -> None:
        self._change(radius=check_cells(self.method, radius)[1])

    @property
    def time(self) -> float | None:
        """The demand's seconds after midnight, or None for all day. Assign a time, like "08:30"."""
        return self._scene.time

    @time.setter
    def time(self, time: TimeLike | None) -> None:
        if time is not None and not self._scene.day.periods:
            raise SettingsError(
                "This demand is the same all day. For one that changes, pass "
                "demand=Demand.from_trips(..., period=3600)."
            )
        self._change(time=None if time is None else seconds_of_day(time))

    def step(self, n: int = 1) -> None:
        """Move each vehicle to its cell's target.

        Parameters
        ----------
        n
            How many times, up to 1,000.
        """
        scene = self._scene
        for _ in range(checks.whole("n", n, 0, _MOST_STEPS)):
            if (after := scene.stepped()).positions.equals(scene.positions):
                break
            scene = after
            self._costs.append(scene.cost)
        self._show(scene)

    def __repr__(self) -> str:
        return (
            f"<Explorer of {len(self._scene.positions):,} vehicles in {self._roads.network.name}>"
        )

    def _ipython_display_(self) -> None:
        """Show the map, and below it a picture that the map hides for as long as it is live."""
        if live := self._repr_mimebundle_():
            display(live[0], raw=True)
        self._stills.append(display(self._still(), raw=True, display_id=True))

    def _change(self, **changes: Any) -> None:
        """Show the scene with these changes. The chart of the cost begins anew."""
        scene = replace(self._scene, **changes)
        self._costs = [scene.cost]
        self._edition += not scene.positions.index.equals(self._scene.positions.index)
        self._show(scene)

    def _show(self, scene: Scene) -> None:
        plane, cells, period = self._roads.plane, scene.cells, scene.day.shares.period
        gaps, shares, spacing = scene.uncovered()
        del self._costs[:-_CHARTED_COSTS]
        content = {
            "vehicles": VehicleLayer(cells).content(plane)
            | {"kind": "cells" if scene.method == "plane" else "streets"},
            "centroids": plane.points(scene.points("centroid")),
            "gaps": {**plane.points(gaps), "share": Column(shares, 10**7), "spacing": spacing},
            **{"method": scene.method, "radius": scene.radius, "covered": scene.covered},
            "period": -1 if scene.time is None else int(scene.time // period),
            "settled": scene.stepped().positions.equals(scene.positions),
            **{"costs": self._costs, "edition": self._edition},
        }
        with self.hold_sync():
            if scene.demand is not self._scene.demand or not self._shading:
                self._shading = pack({"layers": demand_layers(self._roads, scene.demand)})
            self._scene, self._view = scene, pack(content)

    def _pack_base(self) -> str:
        place, day, area = self._roads, self._scene.day, self._scene.area
        content, extent = base_layer(place), place.outline
        if area is not None:
            outline = place.network.projection.shapes_to_lonlat(np.array([area.shape]))
            content["area"] = place.plane.outlines(outline)
            extent = place.plane.project(shapely.get_coordinates(outline))
        starts = day.shares.period * np.arange(len(day.periods))
        ends = np.minimum(starts + day.shares.period, DAY_S) % DAY_S
        content |= {
            "bounds": corners_of(place.plane, extent)[:, ::-1].tolist(),
            "periods": [
                f"{clock(start)} to {clock(end)}" for start, end in zip(starts, ends, strict=True)
            ],
            "still": self._still_class,
        }
        return pack_page(place.plane, content)

    def _answer(self, _: object, request: Json, buffers: object) -> None:
        """Do what the browser asks, and then tell it so, since it sends one request at a time."""
        reply, files = {"done": request["id"]}, []
        # Graph cells pass through thousands of short-lived lines. Were the collector of cycles to
        # count them, it would stall a drag every few moves.
        collecting = gc.isenabled()
        gc.disable()
        try:
            if request["action"] == "save":
                files.append(geojson_bytes(self._scene.cells, "cells"))
            else:
                self._act(request)
        except GeocvrError as error:
            reply["problem"] = str(error)
        finally:
            if collecting:
                gc.enable()
            self.send(reply, files)

    def _act(self, request: Json) -> None:
        action, value, table = request["action"], request.get("value"), self._scene.positions
        if action in ("method", "radius"):
            setattr(self, action, value)
        elif action == "period":
            self.time = (
                None if request["value"] < 0 else request["value"] * self._scene.day.shares.period
            )
        elif action == "step":
            self.step()
        elif action == "rest":
            for handle in filter(None, self._stills):
                handle.update(self._still(), raw=True)
        elif action == "add":
            new = pd.DataFrame([self._on_roads(request)], [_new_id(table.index)], ["lon", "lat"])
            self._change(
                positions=pd.concat([table, new] if len(table) else [new]).rename_axis(
                    table.index.name
                )
            )
        elif request["edition"] == self._edition:  # else its row is another vehicle's by now
            moved = table.copy()
            if action == "move":
                moved.iloc[request["row"]] = self._on_roads(request)
            else:
                moved = moved[np.arange(len(table)) != request["row"]]
            self._change(positions=moved)

    def _on_roads(self, request: Json) -> list[float]:
        """Return the point of a request or, if that is far from every road, the nearest node."""
        network, point = self._roads.network, [(request["lon"] + 180) % 360 - 180, request["lat"]]
        try:
            locate_points(network, pd.DataFrame([point], columns=["lon", "lat"]), "vehicle")
        except DataError:
            gaps = self._roads.plane.project(self._roads.nodes) - self._roads.plane.project(
                np.array([point])
            )
            return self._roads.nodes[np.hypot(*gaps.T).argmin()].tolist()
        return point

    @property
    def _still_class(self) -> str:
        return f"geocvr-still-{self.model_id}"

    def _still(self) -> Json:
        if self._picture is None or self._picture.demand is not self._scene.demand:
            self._picture = CellPicture(self._scene)
        png = base64.b64encode(self._picture.png(self._scene)).decode()
        image = f'<img class="{self._still_class}" alt="Cells" src="data:image/png;base64,{png}">'
        return {"text/html": image, "image/png": png}


def _positions(network: Network, area: Area | None, vehicles: int | VehicleSource) -> pd.DataFrame:
    """Return ``lon`` and ``lat`` by id. A number gives the same random nodes each time."""
    if not isinstance(vehicles, numbers.Number | int):
        table = read_vehicles(vehicles)[["lon", "lat"]].astype(float)
        return table.set_axis(table.index.to_flat_index())
    check_count(count := checks.whole("vehicles", vehicles))
    nodes = np.arange(len(network.arrays.ids)) if area is None else np.flatnonzero(area.has_node)
    chosen = np.random.default_rng(0).choice(nodes, count, replace=count > len(nodes))
    lonlat = network.projection.to_lonlat(network.arrays.xy[chosen])
    return pd.DataFrame(lonlat, pd.RangeIndex(count, name="vehicle"), ["lon", "lat"])


def _new_id(ids: pd.Index) -> int | str:
    if ids.dtype.kind in "iu" or ids.empty:
        return int(ids.max()) + 1 if len(ids) else 0
    return next(name for n in range(len(ids) + 1) if (name := f"new {n + 1}") not in ids)

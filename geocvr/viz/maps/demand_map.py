"""Draw a demand as density layers on a map."""

from collections.abc import Callable

import folium
import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates

from geocvr._core.arrays import Floats
from geocvr.demand.grid import grid_of
from geocvr.demand.model import Demand
from geocvr.viz.maps.leaflet import Tiles
from geocvr.viz.maps.page import Layers, road_map
from geocvr.viz.maps.road_layer import RoadLayer
from geocvr.viz.maps.shading import density_layers

_FINEST_M = 50.0
_PIXELS_ACROSS = 400


def demand_map(demand: Demand, *, tiles: Tiles) -> folium.Map:
    """Return the map of :meth:`Demand.explore`."""
    place = RoadLayer(demand.network)
    ends = {"Origins": _density(demand, False), "Destinations": _density(demand, True)}
    subtitle = "Where trips begin and end" + ", over the whole day" * bool(demand.periods)
    return road_map(place, subtitle, f"Demand: {demand.source}", density_layers(place, ends), tiles)


def demand_layers(place: RoadLayer, demand: Demand) -> Layers:
    """Return the density of origins, which is what vehicles try to cover."""
    name = "Demand, all day" if demand.periods else "Demand"
    return density_layers(place, {name: _density(demand, False)})


def _density(demand: Demand, destinations: bool) -> Callable[[Floats], Floats]:
    """Return a function from lon, lat to the density, as a multiple of its mean over the area."""
    network = demand.network
    grid = grid_of(
        network, max(_FINEST_M, np.ptp(network.arrays.xy, axis=0).max() // _PIXELS_ACROSS)
    )
    image = demand.shares.pixels(grid, destinations=destinations) * grid.inside.sum()
    # The map cuts the picture at the boundary, so it must not fade just inside of it.
    gap, nearest = distance_transform_edt(~grid.inside, return_indices=True)
    image = np.where(gap <= 3, image[tuple(nearest)], 0)

    def density(lonlat: Floats) -> Floats:
        column, row = ((network.projection.to_xy(lonlat) - (grid.x[0], grid.y[0])) / grid.pixel).T
        return map_coordinates(image, [row, column], order=1, mode="nearest")

    return density

"""Draw a table of vehicles, with their cells or routes, on a map."""

import folium
import geopandas as gpd

from geocvr._core.errors import SettingsError
from geocvr.demand.model import Demand, DemandLike, as_demand
from geocvr.network.load import Place, load_network
from geocvr.viz.maps.demand_map import demand_layers
from geocvr.viz.maps.page import vehicle_map
from geocvr.viz.maps.road_layer import RoadLayer
from geocvr.viz.maps.vehicle_layer import VehicleLayer


def explore(
    frame: gpd.GeoDataFrame,
    place: Place = None,
    *,
    demand: DemandLike | None = None,
    tiles: str | folium.TileLayer | None = None,
) -> folium.Map:
    """Draw vehicles with their cells or routes, or sites, on a map that needs no connection.

    Parameters
    ----------
    frame
        What :func:`partition`, :func:`rebalance`, :func:`locate_sites`, :meth:`Result.partition`
        or :meth:`Result.vehicles` returned, or some of its rows.
    place
        The roads to draw: anything that :func:`load_network` takes. Without it there are none, and
        nothing is downloaded.
    demand
        A :class:`Demand` to shade the map with or, if there is a `place`, trips to fit one to.
    tiles
        A base map, which needs a connection: a provider's name or a ``folium.TileLayer``.

    Returns
    -------
    folium.Map
        The map. A notebook shows it, and ``save(path)`` writes it as a web page.

    Examples
    --------
    >>> import geocvr
    >>> cells = geocvr.partition("demo", [(-33.0, 30.0), (-33.01, 30.0)])
    >>> isinstance(explore(cells, "demo"), folium.Map)
    True
    """
    layer = VehicleLayer(frame)
    if place is not None:
        network = load_network(place)
    elif isinstance(demand, Demand):
        network = demand.network
    elif demand is None:
        return vehicle_map(layer, None, False, [], tiles)
    else:
        raise SettingsError(
            "Trips need roads to be fitted to. Pass the place as well, or a Demand instead."
        )
    if layer.kind == "sites":
        layer.add_catchments(network)
    base = RoadLayer(network)
    layers = [] if demand is None else demand_layers(base, as_demand(network, demand))
    return vehicle_map(layer, base, place is not None, layers, tiles)

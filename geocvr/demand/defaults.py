"""The demand that is used when the user brings none."""

import json
from importlib.resources import files

import numpy as np

from geocvr._core.arrays import Floats
from geocvr.demand.estimate import gravity_estimate
from geocvr.demand.grid import grid_of
from geocvr.demand.mixture import Mixture
from geocvr.demand.shares import Shares
from geocvr.network.demo.city import CENTRES
from geocvr.network.model import Network

_PIXEL_M = 100
_WALK_M = 400
_NEIGHBOURHOOD_M = 500


def default_shares(network: Network) -> Shares:
    """Return made-up demand in the demo city, fitted in Luohu and Futian, else an estimate."""
    if network.made_up:
        return _from_mixtures(network, _demo_mixtures(network), "made up, for the demo city")
    fitted = json.loads(files(__package__).joinpath("shenzhen.json").read_text(encoding="utf-8"))
    west, south, east, north = fitted["bounds"]
    lon, lat = network.projection.to_lonlat(network.arrays.xy).T
    if np.mean((west < lon) & (lon < east) & (south < lat) & (lat < north)) > 0.9:
        origins = Mixture.from_lonlat(network, np.array(fitted["origins"]))
        # The box also holds parts of Longgang and Hong Kong, of which the fit knows nothing.
        if np.mean(origins.density(*network.arrays.xy.T) > fitted["least_density"]) > 0.8:
            destinations = Mixture.from_lonlat(network, np.array(fitted["destinations"]))
            return _from_mixtures(network, (origins, destinations), fitted["source"])
    return gravity_estimate(network)


def _demo_mixtures(network: Network) -> tuple[Mixture, Mixture]:
    """Return a Gaussian at each centre, above a broad one for the trips from everywhere else."""
    lon, lat, spread, origins, destinations = np.array(CENTRES).T
    centres = np.column_stack([lon, lat, spread, spread, np.zeros_like(spread)])
    middle = network.projection.to_lonlat(network.arrays.xy.mean(axis=0, keepdims=True))[0]
    shapes = np.vstack([centres, [*middle, *(1.5 * network.arrays.xy.std(axis=0)), 0]])

    def mixture(weights: Floats, elsewhere: float) -> Mixture:
        shares = np.append(weights / weights.sum(), elsewhere)
        return Mixture.from_lonlat(network, np.column_stack([shares, shapes]))

    return mixture(origins, 0.4), mixture(destinations, 0.8)


def _from_mixtures(network: Network, mixtures: tuple[Mixture, Mixture], source: str) -> Shares:
    """Share the density at each spot among the nodes within a walk of it."""
    grid = grid_of(network, _PIXEL_M)
    crowding = grid.around_nodes(np.ones(len(network.arrays.ids)), _WALK_M / 2)
    origin, destination = (mixture.density(*network.arrays.xy.T) / crowding for mixture in mixtures)
    return Shares(source, origin / origin.sum(), destination / destination.sum(), mixtures=mixtures)


def intersection_estimate(network: Network) -> Shares:
    """Put trips where intersections are dense, origins more so. Old sweeps resume with this."""
    roads = network.arrays
    ordinary = ~roads.tags["highway"].str.startswith("motorway").to_numpy(bool)
    kerb = np.zeros(len(roads.ids))
    kerb[roads.tail[ordinary]] = kerb[roads.head[ordinary]] = 1
    if not kerb.any():
        kerb[:] = 1
    density = grid_of(network, _PIXEL_M).around_nodes(kerb, _NEIGHBOURHOOD_M)
    origin, destination = kerb * density, kerb * np.sqrt(density)
    source = "an estimate from the density of intersections, not from observed trips"
    return Shares(source, origin / origin.sum(), destination / destination.sum())

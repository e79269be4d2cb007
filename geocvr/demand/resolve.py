"""Convert a ``demand=`` argument to a :class:`Demand` on a given network."""

from typing import Any

import numpy as np

from geocvr._core.errors import SettingsError
from geocvr.demand.model import Demand
from geocvr.io.trips import TripSource
from geocvr.network.model import Network

DemandLike = Demand | TripSource
"""A :class:`Demand`, or trips to fit one to."""


def as_demand(network: Network, demand: DemandLike | None, zones: Any = None) -> Demand:
    """Return the default for None, a Demand as it is, and a fitted one for trips."""
    if demand is None:
        return Demand.default(network)
    if not isinstance(demand, Demand):
        return Demand.from_trips(network, demand, zones=zones)
    other = demand.network
    if other is not network and not (
        np.array_equal(other._ids, network._ids) and np.array_equal(other._xy, network._xy)
    ):
        raise SettingsError(
            f"The demand was made for {other!r}, not for {network!r}. "
            "Pass demand.network as the place, or make the demand on this network."
        )
    return demand

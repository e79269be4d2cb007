"""Whatever a ``demand=`` argument holds becomes a :class:`Demand` on the network at hand."""

from typing import Any

import numpy as np

from geocvr.demand.model import Demand
from geocvr.errors import SettingsError
from geocvr.network.model import Network


def as_demand(network: Network, demand: Any, zones: Any = None) -> Demand:
    """Return the default for None, a Demand as it is, and a fitted one for trips."""
    if demand is None:
        return Demand.default(network)
    if not isinstance(demand, Demand):
        return Demand.from_trips(network, demand, zones=zones)
    other = demand.network
    if other is not network and not (
        np.array_equal(other.ids, network.ids) and np.array_equal(other.xy, network.xy)
    ):
        raise SettingsError(
            f"The demand was made for {other!r}, not for {network!r}. "
            "Pass demand.network as the place, or make the demand on this network."
        )
    return demand

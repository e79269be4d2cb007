"""What the policies' tests share."""

import geocvr
from tests import towns


def targets(network, starts, weights, policy):
    """Return where `rebalance` sends vehicles on the nodes `starts`, for demand by node."""
    vehicles, demand = towns.lonlat(network, starts), towns.demand(network, weights)
    return geocvr.rebalance(network, vehicles, demand=demand, policy=policy)["target"].tolist()

"""The numbers behind a :class:`Demand`, as fitting and estimating return them."""

from typing import NamedTuple

from geocvr._core.arrays import Floats, Ints
from geocvr._core.units import DAY_S
from geocvr.demand.mixture import Mixture
from geocvr.demand.observed import Observed


class Pairs(NamedTuple):
    """Who goes where: trips between sites, each a node or the nodes of a zone."""

    origin: Ints
    destination: Ints
    trips: Floats
    site_start: Ints
    site_nodes: Ints


class Shares(NamedTuple):
    """The share of trips that begin and end at each node. The fields are those of a Demand."""

    source: str
    origin: Floats
    destination: Floats
    pairs: Pairs | None = None
    mixtures: tuple[Mixture, Mixture] | None = None
    period: float = DAY_S
    periods: tuple["Shares", ...] = ()
    observed: Observed | None = None

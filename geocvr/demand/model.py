"""Demand: where trips begin and end, as probabilities on nodes and as a density on the plane."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from geocvr import checks
from geocvr.arrays import Floats, Ints
from geocvr.demand.grid import Grid
from geocvr.demand.mixture import Mixture
from geocvr.network.memo import Memo
from geocvr.network.model import Network
from geocvr.units import DAY_S

if TYPE_CHECKING:
    import folium

_KERNEL_M = 300


class Pairs(NamedTuple):
    """Who goes where: trips between sites, each a node or the nodes of a zone."""

    origin: Ints
    destination: Ints
    trips: Floats
    site_start: Ints
    site_nodes: Ints


@dataclass(frozen=True, eq=False, repr=False)
class Demand(Memo):
    """Where trips begin and end. Make one with :meth:`from_trips` or :meth:`default`.

    Attributes
    ----------
    network
        The network whose nodes the probabilities belong to.
    source
        One line: where this demand came from.
    """

    network: Network
    source: str
    origin: Floats  # a probability for each node row
    destination: Floats
    pairs: Pairs | None = None
    # Of origins and of destinations. Without them the density is a Gaussian around every node.
    mixtures: tuple[Mixture, Mixture] | None = None
    period: float = DAY_S
    periods: tuple[Demand, ...] = ()

    @classmethod
    def from_trips(
        cls,
        network: Any,
        trips: Any,
        *,
        zones: Any = None,
        paired: bool = True,
        period: float | None = None,
    ) -> Demand:
        """Fit demand to recorded trips, or to counts between zones.

        Parameters
        ----------
        network
            A network, or any place that :func:`load_network` takes.
        trips
            A file or table that :func:`read_trips` can read.
        zones
            The zones' polygons, if the trips name zones. A zone's trips are spread evenly over
            the nodes inside it.
        paired
            Keep who goes where, so that trips keep their real lengths. If false, the two ends are
            drawn independently, as in the paper.
        period
            Let demand change through the day, in periods of this many seconds from midnight.
        """
        from geocvr.demand.fitting import fit_demand
        from geocvr.demand.locate import locate_trips
        from geocvr.network.load import load_network

        if period is not None:
            period = checks.number("period", period, 300, DAY_S)
        paired = checks.flag("paired", paired)
        network = load_network(network)
        return fit_demand(network, locate_trips(network, trips, zones=zones), paired, period)

    @classmethod
    def default(cls, network: Any) -> Demand:
        """Return the demand that is used when none is given; `source` says what it is.

        In Luohu and Futian it is fitted to taxi trips; elsewhere it is estimated from the streets.
        """
        from geocvr.demand.defaults import default_demand
        from geocvr.network.load import load_network

        loaded = load_network(network)
        return loaded.derived("default demand", lambda: default_demand(loaded))

    @property
    def origins(self) -> pd.Series:
        """The probability that a trip begins at each node, over the whole day."""
        return self._by_node(self.origin, "origins")

    @property
    def destinations(self) -> pd.Series:
        """The probability that a trip ends at each node, over the whole day."""
        return self._by_node(self.destination, "destinations")

    def at(self, time: Any) -> Demand:
        """Return the demand at a time of day: ``"08:30"``, a time, or seconds after midnight."""
        from geocvr.demand.window import seconds_of_day

        return self.during(seconds_of_day(time))

    def hellinger(self, gamma: float = 1.0) -> float:
        """Return how far destinations differ from origins, from 0 (alike) to 1 (disjoint).

        Below 1, `gamma` adds the paper's imbalance to the destinations first.
        """
        gamma = checks.number("gamma", gamma, 0, 1)
        skewed = gamma * self.destination + (1 - gamma) * self.complement
        return float(np.sqrt(0.5 * np.sum((np.sqrt(skewed) - np.sqrt(self.origin)) ** 2)))

    def explore(self, *, tiles: str | folium.TileLayer | None = None) -> folium.Map:
        """Return a map of the origin and destination densities."""
        from geocvr.demand.explore import demand_map

        return demand_map(self, tiles=tiles)

    def during(self, clock_s: float) -> Demand:
        """Return the period that holds this many seconds after a midnight."""
        return self.periods[int(clock_s % DAY_S // self.period)] if self.periods else self

    def pixels(self, grid: Grid, *, destinations: bool = False) -> Floats:
        """Return the share of origins, or of destinations, in each pixel of the service area."""
        if self.mixtures is None:
            image = grid.smooth(self.destination if destinations else self.origin, _KERNEL_M)
        else:
            image = self.mixtures[destinations].density(grid.x[None, :], grid.y[:, None])
        image *= grid.inside
        return image / max(image.sum(), np.finfo(float).tiny)

    @cached_property
    def whole_day(self) -> Demand:
        """The demand without its changes through the day."""
        return replace(self, period=DAY_S, periods=()) if self.periods else self

    @cached_property
    def complement(self) -> Floats:
        """The paper's opposite of the origins: likeliest where they are rarest."""
        gap = self.origin.max() - self.origin
        if gap.max() <= 1e-9 * self.origin.max():
            gap = np.ones_like(gap)
        return gap / gap.sum()

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything in the demand that can change a result."""
        digest = hashlib.sha256(f"{self.network.fingerprint} {float(self.period)}".encode())
        means = [mixture.means for mixture in self.mixtures or ()]
        for array in (self.origin, self.destination, *(self.pairs or ()), *means):
            digest.update(array.tobytes())
        digest.update("".join(each.fingerprint for each in self.periods).encode())
        return digest.hexdigest()

    def _by_node(self, values: Floats, name: str) -> pd.Series:
        index = pd.Index(self.network.ids, name="node")
        return pd.Series(values, index=index, name=name, copy=True)

    def __repr__(self) -> str:
        return f"<Demand in {self.network.name}: {self.source}>"

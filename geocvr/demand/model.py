"""Demand: where trips begin and end, as probabilities on nodes and as a density on the plane."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geocvr._core import checks, notes
from geocvr._core.arrays import Floats
from geocvr._core.caching import Cached, cached
from geocvr._core.errors import SettingsError
from geocvr._core.units import DAY_S
from geocvr.demand.defaults import default_shares
from geocvr.demand.fitting import fit_shares
from geocvr.demand.shares import Shares
from geocvr.demand.window import seconds_of_day
from geocvr.io.columns.times import TimeLike
from geocvr.io.trips import TripSource
from geocvr.io.zones import ZoneSource
from geocvr.network.load import Place, load_network
from geocvr.network.locate.trips import locate_trips
from geocvr.network.model import Network

if TYPE_CHECKING:
    import folium


@dataclass(frozen=True, eq=False, repr=False)
class Demand(Cached):
    """Where trips begin and end. Make one with :meth:`from_trips` or :meth:`default`.

    Attributes
    ----------
    network
        The network whose nodes the probabilities belong to.
    """

    network: Network
    shares: Shares  # internal

    @classmethod
    def from_trips(
        cls,
        network: Place,
        trips: TripSource,
        *,
        zones: ZoneSource | None = None,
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

        Returns
        -------
        Demand
            The share of trips that begin and end at each node.

        Examples
        --------
        >>> network = load_network("demo")
        >>> a, b = network.nodes.index[[0, 500]]
        >>> trips = {"origin_node": [a, a, a, b], "destination_node": [b, b, b, a]}
        >>> Demand.from_trips(network, trips).origins[[a, b]].tolist()
        [0.75, 0.25]
        """
        if period is not None:
            period = checks.number("period", period, 300, DAY_S)
        paired = checks.flag("paired", paired)
        network = load_network(network)
        located = locate_trips(network, trips, zones=zones)
        with notes.Collector() as collected:
            demand = cls(network, fit_shares(network, located, paired, period))
        return collected.attach(demand, located)

    @classmethod
    def default(cls, network: Place) -> Demand:
        """Return the demand that is used when none is given; `source` says what it is.

        In Luohu and Futian it is fitted to taxi trips; elsewhere it is estimated from the streets.

        Parameters
        ----------
        network
            A network, or any place that :func:`load_network` takes.

        Returns
        -------
        Demand
            The same object for each call with one network.
        """
        loaded = load_network(network)
        return cached(loaded, "default demand", lambda: cls(loaded, default_shares(loaded)))

    @property
    def source(self) -> str:
        """One line: where this demand came from."""
        return self.shares.source

    @property
    def origins(self) -> pd.Series:
        """The probability that a trip begins at each node, over the whole day."""
        return self._by_node(self.shares.origin, "origins")

    @property
    def destinations(self) -> pd.Series:
        """The probability that a trip ends at each node, over the whole day."""
        return self._by_node(self.shares.destination, "destinations")

    def at(self, time: TimeLike) -> Demand:
        """Return the demand at a time of day.

        Parameters
        ----------
        time
            A time such as ``"08:30"``, or seconds after midnight.

        Returns
        -------
        Demand
            That of the period which holds `time`, or this demand itself if it has no periods.
        """
        return notes.attach(self.during(seconds_of_day(time)), notes.notes_of(self))

    def hellinger(self, gamma: float = 1.0) -> float:
        """Measure how far the destinations differ from the origins.

        Parameters
        ----------
        gamma
            Below 1, the paper's imbalance is first added to the destinations, as in a run.

        Returns
        -------
        float
            The Hellinger distance, from 0 if they are alike to 1 if they have no node in common.
        """
        gamma = checks.number("gamma", gamma, 0, 1)
        skewed = gamma * self.shares.destination + (1 - gamma) * self.shares.complement
        return float(np.sqrt(0.5 * np.sum((np.sqrt(skewed) - np.sqrt(self.shares.origin)) ** 2)))

    def explore(self, *, tiles: str | folium.TileLayer | None = None) -> folium.Map:
        """Draw a map of where trips begin and end.

        Parameters
        ----------
        tiles
            A base map, which needs a connection: a provider's name or a ``folium.TileLayer``.

        Returns
        -------
        folium.Map
            The two densities as layers over the roads.
        """
        from geocvr.viz.maps.demand_map import demand_map

        return demand_map(self, tiles=tiles)

    def during(self, clock_s: float) -> Demand:
        """Return the period that holds this many seconds after a midnight (internal)."""
        return self.periods[int(clock_s % DAY_S // self.shares.period)] if self.periods else self

    @cached_property
    def periods(self) -> tuple[Demand, ...]:
        """The demand of each period of the day, if it has any (internal)."""
        # Periods without trips all stand for the whole day, and so can share its cached tables.
        distinct = {id(each): Demand(self.network, each) for each in self.shares.periods}
        return tuple(distinct[id(each)] for each in self.shares.periods)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything in the demand that can change a result (internal)."""
        own = self.shares
        digest = hashlib.sha256(f"{self.network.arrays.fingerprint} {float(own.period)}".encode())
        means = [mixture.means for mixture in own.mixtures or ()]
        for array in (own.origin, own.destination, *(own.pairs or ()), *means):
            digest.update(array.tobytes())
        digest.update("".join(each.fingerprint for each in self.periods).encode())
        return digest.hexdigest()

    def _by_node(self, values: Floats, name: str) -> pd.Series:
        index = pd.Index(self.network.arrays.ids, name="node")
        return pd.Series(values, index=index, name=name, copy=True)

    def __repr__(self) -> str:
        return f"<Demand in {self.network.name}: {self.source}>"


DemandLike = Demand | TripSource
"""A :class:`Demand`, or trips to fit one to."""


def as_demand(
    network: Network, demand: DemandLike | None, zones: ZoneSource | None = None
) -> Demand:
    """Return the default for None, a Demand as it is, and a fitted one for trips."""
    if demand is None:
        return Demand.default(network)
    if not isinstance(demand, Demand):
        return Demand.from_trips(network, demand, zones=zones)
    other = demand.network
    if other is not network and not (
        np.array_equal(other.arrays.ids, network.arrays.ids)
        and np.array_equal(other.arrays.xy, network.arrays.xy)
    ):
        raise SettingsError(
            f"The demand was made for {other!r}, not for {network!r}. "
            "Pass demand.network as the place, or make the demand on this network."
        )
    return demand

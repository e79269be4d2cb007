"""Demand: where trips begin and end, as probabilities on nodes and as a density on the plane."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geocvr._core import checks, notes
from geocvr._core.arrays import Floats
from geocvr._core.caching import Cached
from geocvr._core.errors import SettingsError
from geocvr._core.units import DAY_S
from geocvr.demand.defaults import default_shares
from geocvr.demand.fitting import fit_shares
from geocvr.demand.grid import Grid
from geocvr.demand.mixture import Mixture
from geocvr.demand.observed import Observed
from geocvr.demand.shares import Pairs, Shares
from geocvr.demand.window import seconds_of_day
from geocvr.io.trips import TripSource
from geocvr.io.zones import ZoneSource
from geocvr.network.load import Place, load_network
from geocvr.network.locate.trips import locate_trips
from geocvr.network.model import Network
from geocvr.network.times.model import TimeOfDay

if TYPE_CHECKING:
    import folium

_KERNEL_M = 300


@dataclass(frozen=True, eq=False, repr=False)
class Demand(Cached):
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
    _origin_share: Floats  # a probability for each node row
    _destination_share: Floats
    _pairs: Pairs | None = None
    # Of origins and of destinations. Without them the density is a Gaussian around every node.
    _mixtures: tuple[Mixture, Mixture] | None = None
    _period: float = DAY_S
    _periods: tuple[Demand, ...] = ()
    _observed: Observed | None = None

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
            demand = cls._from_shares(network, fit_shares(network, located, paired, period))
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
        return loaded._cached(
            "default demand", lambda: cls._from_shares(loaded, default_shares(loaded))
        )

    @classmethod
    def _from_shares(cls, network: Network, shares: Shares) -> Demand:
        # Periods without trips all stand for the whole day, and so can share its cached tables.
        distinct = {id(each): each for each in shares.periods}
        built = {key: cls._from_shares(network, each) for key, each in distinct.items()}
        periods = tuple(built[id(each)] for each in shares.periods)
        return cls(network, *shares[:-2], periods, shares.observed)

    @property
    def origins(self) -> pd.Series:
        """The probability that a trip begins at each node, over the whole day."""
        return self._by_node(self._origin_share, "origins")

    @property
    def destinations(self) -> pd.Series:
        """The probability that a trip ends at each node, over the whole day."""
        return self._by_node(self._destination_share, "destinations")

    def at(self, time: TimeOfDay) -> Demand:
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
        return notes.attach(self._during(seconds_of_day(time)), notes.notes_of(self))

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
        skewed = gamma * self._destination_share + (1 - gamma) * self._complement
        return float(np.sqrt(0.5 * np.sum((np.sqrt(skewed) - np.sqrt(self._origin_share)) ** 2)))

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

    def _during(self, clock_s: float) -> Demand:
        """Return the period that holds this many seconds after a midnight."""
        return self._periods[int(clock_s % DAY_S // self._period)] if self._periods else self

    def _pixels(self, grid: Grid, *, destinations: bool = False) -> Floats:
        """Return the share of origins, or of destinations, in each pixel of the service area."""
        if self._mixtures is None:
            image = grid.smooth(
                self._destination_share if destinations else self._origin_share, _KERNEL_M
            )
        else:
            image = self._mixtures[destinations].density(grid.x[None, :], grid.y[:, None])
        image *= grid.inside
        return image / max(image.sum(), np.finfo(float).tiny)

    @cached_property
    def _whole_day(self) -> Demand:
        """The demand without its changes through the day."""
        return replace(self, _period=DAY_S, _periods=()) if self._periods else self

    @cached_property
    def _complement(self) -> Floats:
        """The paper's opposite of the origins: likeliest where they are rarest."""
        gap = self._origin_share.max() - self._origin_share
        if gap.max() <= 1e-9 * self._origin_share.max():
            gap = np.ones_like(gap)
        return gap / gap.sum()

    @cached_property
    def _fingerprint(self) -> str:
        """A digest of everything in the demand that can change a result."""
        digest = hashlib.sha256(f"{self.network._fingerprint} {float(self._period)}".encode())
        means = [mixture.means for mixture in self._mixtures or ()]
        for array in (self._origin_share, self._destination_share, *(self._pairs or ()), *means):
            digest.update(array.tobytes())
        digest.update("".join(each._fingerprint for each in self._periods).encode())
        return digest.hexdigest()

    def _by_node(self, values: Floats, name: str) -> pd.Series:
        index = pd.Index(self.network._ids, name="node")
        return pd.Series(values, index=index, name=name, copy=True)

    def __repr__(self) -> str:
        return f"<Demand in {self.network.name}: {self.source}>"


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

"""The numbers behind a :class:`Demand`."""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.units import DAY_S
from geocvr.demand.grid import Grid
from geocvr.demand.mixture import Mixture
from geocvr.demand.observed import Observed

_KERNEL_M = 300


class Pairs(NamedTuple):
    """Who goes where: trips between sites, each a node or the nodes of a zone."""

    origin: Ints
    destination: Ints
    trips: Floats
    site_start: Ints
    site_nodes: Ints


class Shares(NamedTuple):
    """The share of trips that begin and end at each node."""

    source: str
    origin: Floats
    destination: Floats
    pairs: Pairs | None = None
    # Of origins and of destinations. Without them the density is a Gaussian around every node.
    mixtures: tuple[Mixture, Mixture] | None = None
    period: float = DAY_S
    periods: tuple["Shares", ...] = ()
    observed: Observed | None = None
    inside: Bools | None = None  # the nodes of a service area, if the demand was cut to one

    def pixels(self, grid: Grid, *, destinations: bool = False) -> Floats:
        """Return the share of origins, or of destinations, in each pixel of the service area."""
        if self.mixtures is None:
            image = grid.smooth(self.destination if destinations else self.origin, _KERNEL_M)
        else:
            image = self.mixtures[destinations].density(grid.x[None, :], grid.y[:, None])
        image *= grid.inside
        return image / max(image.sum(), np.finfo(float).tiny)

    @property
    def complement(self) -> Floats:
        """The paper's opposite of the origins: likeliest where they are rarest."""
        gap = self.origin.max() - self.origin
        if gap.max() <= 1e-9 * self.origin.max():
            gap = np.ones_like(gap)
        if self.inside is not None:
            gap = gap * self.inside if gap[self.inside].any() else self.inside.astype(float)
        return gap / gap.sum()

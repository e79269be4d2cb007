"""Square pixels over a network's service area."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from geocvr._core import limits
from geocvr._core.arrays import Bools, Floats, Ints
from geocvr._core.caching import cached
from geocvr.network.model import Network


@dataclass(frozen=True)
class Grid:
    """Pixel centres: columns lie at `x`, and rows at `y`, from south to north."""

    pixel: float
    x: Floats
    y: Floats
    inside: Bools  # (rows, columns): whether the centre is in the service area
    of_node: Ints  # each node's pixel, as a flat index

    def smooth(self, weights: Floats, spread: float) -> Floats:
        """Return the pixels after each node's weight is spread by a Gaussian of `spread` metres."""
        image = np.bincount(self.of_node, weights, self.inside.size).reshape(self.inside.shape)
        return gaussian_filter(image, spread / self.pixel, mode="constant")

    def around_nodes(self, weights: Floats, spread: float) -> Floats:
        """Return :meth:`smooth` as read at each node."""
        return self.smooth(weights, spread).ravel()[self.of_node]


def grid_of(network: Network, pixel: float) -> Grid:
    """Return pixels of `pixel` metres, or the finest that the raster limit allows."""

    def build() -> Grid:
        bounds = np.array(network.arrays.area.bounds).reshape(2, 2)
        low = np.minimum(bounds[0], network.arrays.xy.min(axis=0))
        extent = np.maximum(bounds[1], network.arrays.xy.max(axis=0)) - low
        size = pixel
        while np.prod(extent / size + 2) > limits.RASTER_PIXELS:
            size *= 1.25
        # Uneven offsets keep pixel centres off the borders between cells of a regular city.
        first = low - size * np.array([0.2360679775, 0.4142135624])
        x, y = (first[axis] + size * np.arange(int(extent[axis] / size) + 2) for axis in (0, 1))
        column, row = np.rint((network.arrays.xy - first) / size).astype(np.int64).T
        inside = shapely.contains_xy(network.arrays.area, x[None, :], y[:, None])
        return Grid(size, x, y, inside, row * len(x) + column)

    return cached(network, ("grid", pixel), build)


def squares(network: Network, side: float) -> Ints:
    """Return each node's square of `side` metres. Only squares that hold a node get a number."""
    square = (network.arrays.xy - network.arrays.xy.min(axis=0)) // side
    return np.unique(square @ [1, square[:, 0].max() + 1], return_inverse=True)[1]

"""What plane cells and graph cells have in common."""

from typing import NamedTuple, Protocol

import numpy as np

from geocvr._core.arrays import Floats, Ints, Records
from geocvr.demand.model import Demand


class IdleVehicles(NamedTuple):
    """The vehicles that share out the demand."""

    vehicle: Ints  # ascending numbers that stay with the vehicles from one step to the next
    xy: Floats
    node: Ints  # where each stands, or the next node on its way
    target: Ints

    @classmethod
    def standing(cls, xy: Floats, node: Ints) -> "IdleVehicles":
        """Return vehicles that are going nowhere, in the array types that the kernels take."""
        rows = node.astype(np.int64)
        return cls(np.arange(len(rows)), np.array(xy, float, order="C"), rows, rows)


class Cells(NamedTuple):
    """A row for each idle vehicle."""

    mass: Floats  # the cell's share of all demand
    centroid: Floats  # projected; the vehicle's own position if the cell holds no demand
    moment: Floats  # the sum of share × distance² from the vehicle
    target: Ints  # the vehicle's present target if the cell holds no demand

    @classmethod
    def empty(cls, count: int) -> "Cells":
        """Return room for this many cells."""
        return cls(
            np.empty(count), np.empty((count, 2)), np.empty(count), np.empty(count, np.int64)
        )


class Coverage(Protocol):
    """A way to divide a network among vehicles."""

    def measure(self, idle: IdleVehicles, demand: Demand, draw: float = 0.0) -> Cells:
        """Return the cells. `draw`, from 0 to 1, chooses among equal centroids."""

    def whole_moments(self, idle: IdleVehicles, demand: Demand) -> Floats:
        """Return the polar moments of the cells as they would be with no radius."""

    def geometries(self, idle: IdleVehicles) -> Records:
        """Return the cells as projected Shapely geometries."""

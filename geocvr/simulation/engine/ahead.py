"""Kernels that tell how far a vehicle is from its next node. A `row` is that of a vehicle."""

from geocvr._core.kernels.jit import small_kernel
from geocvr.simulation.engine.arrays import NONE, SimArrays


@small_kernel
def cost_ahead(sim: SimArrays, row: int) -> float:
    """Return the cost that passes before a vehicle can leave its next node."""
    engine, vehicle = sim.engine_state[0], sim.vehicles[row]
    if vehicle.stopped:
        return max(vehicle.stopped_until - engine.now, 0.0) * engine.speed
    return max(vehicle.due - engine.progress, 0.0)


@small_kernel
def share_ahead(sim: SimArrays, row: int) -> float:
    """Return the share of its street that a vehicle has still to drive."""
    vehicle = sim.vehicles[row]
    left = vehicle.due - sim.engine_state[0].progress
    return 0.0 if vehicle.edge == NONE or left <= 0 else min(left / vehicle.edge_cost, 1.0)


@small_kernel
def metres_ahead(sim: SimArrays, row: int) -> float:
    """Return what is left of the street that a vehicle is on."""
    share = share_ahead(sim, row)
    return sim.length[sim.vehicles[row].edge] * share if share > 0 else 0.0

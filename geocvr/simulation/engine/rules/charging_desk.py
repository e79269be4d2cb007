"""Carry out a charging rule's orders, and take empty vehicles out of service."""

import numpy as np

from geocvr.policies.charging.orders import LEAVE, Orders
from geocvr.policies.vehicle_states import IS_IDLE
from geocvr.simulation.engine.arrays import EMPTY, LEAVES, NONE, SENT
from geocvr.simulation.engine.engine import Engine
from geocvr.simulation.engine.site_events import put_on_call


def strand_empty(engine: Engine) -> None:
    """Take the vehicles out of service whose batteries have run down while they waited."""
    vehicles, nearest = engine.sim.vehicles, engine.sim.nearest
    rows = np.flatnonzero(engine.accounts()["soc"] <= 0)
    near = nearest[vehicles["node"][rows]]
    at_charger = (near["charger"] != NONE) & (near["charger_cost"] == 0)
    engine.post(rows[IS_IDLE[vehicles["state"][rows]] & ~at_charger], EMPTY)


def apply_orders(engine: Engine, orders: Orders) -> None:
    """Carry out a charging rule's answer. A vehicle that has enough charge already stays."""
    engine.before_change()
    if orders.call_away_s is not None:
        engine.call(put_on_call, engine.router.graph, engine.sim, orders.call_away_s)
    if len(rows := orders.vehicle):
        own = engine.chargers()[rows]
        goes = (orders.charger != LEAVE) & (engine.accounts()["soc"][rows] < orders.until_soc)
        kept = np.where(own == NONE, goes, own != orders.charger)
        kept &= ~engine.sim.batteries["stranded"][rows]
        kind = np.where(goes, SENT, LEAVES)
        engine.post(rows[kept], kind[kept], orders.charger[kept], orders.until_soc[kept])


def end_visits(engine: Engine) -> None:
    """Unplug every vehicle, and call back those on their way to a charger."""
    engine.post(np.flatnonzero(engine.chargers() != NONE), LEAVES)

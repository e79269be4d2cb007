"""Keep the vehicles that have a rare feature within reach of the riders who need it."""

from dataclasses import replace

import numpy as np

from geocvr._core.arrays import Ints
from geocvr.policies.fleet_state import FleetState, Memory, Scenario
from geocvr.policies.observation import Observation
from geocvr.policies.targets import Policy, call_policy
from geocvr.policies.vehicle_states import IS_IDLE, OFF_DUTY
from geocvr.simulation.engine.engine import Engine

_RARE = 0.5  # a feature is scarce if less than this share of the fleet has it
_KEPT = 0.3  # of the vehicles that have it, this share stay idle rather than take other riders


def mark_scarce(engine: Engine, bits: list[int]) -> None:
    """Tell matching which features to spare, and of which too few vehicles are left idle."""
    vehicles, state, kept = engine.sim.vehicles, engine.state, 0
    for bit in bits:
        has = vehicles["on_duty"] & (vehicles["features"] & bit > 0)
        kept |= bit * int(IS_IDLE[vehicles["state"][has]].sum() <= int(_KEPT * has.sum()) > 0)
    if state["kept"] & ~kept:  # the waiting may now be within reach
        engine.reopen_waiting()
    state["scarce"], state["kept"] = sum(bits), kept


def scarce_bits(features: Ints, needed: int) -> list[int]:
    """Return the bit of each scarce feature among those that are `needed`, the rarest last."""
    shares = {
        1 << n: (features >> n & 1).mean() for n in range(needed.bit_length()) if needed >> n & 1
    }
    return sorted(
        (bit for bit, share in shares.items() if 0 < share < _RARE), key=lambda b: -shares[b]
    )


def steer_scarce(
    policy: Policy, state: FleetState, scenario: Scenario, needs: Ints, bit: int, targets: Ints
) -> Ints:
    """Return `targets`, with the vehicles that have one feature steered as a fleet of their own.

    The policy sees the others as off duty, and of the requests so far those whose `needs` have it.
    """
    now = state.arrays
    tables = now.tables()
    vehicles, others = tables.vehicles.copy(), tables.vehicles["features"] & bit == 0
    if others[now.idle.vehicle].all():
        return targets
    vehicles["state"][others], vehicles["on_duty"][others] = OFF_DUTY, False
    theirs = np.flatnonzero(needs & bit)
    seen = Observation(
        now.time_s,
        now.speed_kmh,
        now.speed,
        tables._replace(
            vehicles=vehicles, bookings=tables.bookings[needs[tables.bookings["request"]] & bit > 0]
        ),
        waiting=now.waiting[now.waiting["needs"] & bit > 0],
        request_s=now.request_s[theirs],
        request_origin=now.request_origin[theirs],
        pickup_s=now.pickup_s,
        wait_s=now.wait_s,
        idle_counts=now.idle_counts,
        busy_counts=now.busy_counts,
    )
    memory: Memory = scenario.memory.setdefault(("scarce", bit), {})
    own = FleetState(replace(scenario, memory=memory), state.router, seen)
    targets = targets.copy()
    targets[~others[now.idle.vehicle]] = call_policy(policy, own)
    return targets

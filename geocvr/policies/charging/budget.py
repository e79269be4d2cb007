"""How many vehicles should be charging now, given the day ahead.

Charging costs least when most vehicles are idle. So it fills the valleys of the forecast: at all
times, the idle vehicles above some *level* charge. The level is the highest with which the fleet's
energy lasts through the next 24 hours. In a deep valley, no more charge at once than it takes to
fill the fleet by its end, so that remote chargers are not used for nothing.
"""

import numpy as np

from geocvr._core.arrays import Floats
from geocvr.policies.charging.orders import USUAL_SOC
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.vehicle_states import IS_BUSY

_HOURS = np.arange(0.25, 24, 0.5)  # the middle of each step of the plan
_PLANS = 64  # that are tried
_CEILING = 0.7  # of the mean charge, since vehicles leave the plugs at different times
_FLOOR = 0.3  # the mean charge stays this far above the reserve, since vehicles differ
_PLUGGED = 0.7  # of a visit's time, the rest being the drive and the taper
_REBALANCING = 0.25  # of its time, an idle vehicle drives
_PEAK_USE = 0.8  # a first guess of the share that is busy in the peak
_GUESS_H = 0.25  # which weighs as much as this long a record
_HALF_LIFE_H = 4  # of what has been seen
_SURPRISE_H = 2  # a departure from the forecast fades in this time


def charging_budget(state: FleetState, elapsed_s: float) -> tuple[float, float]:
    """Return how many idle vehicles to keep, and how many to charge at most.

    `elapsed_s` have passed since the last call.
    """
    now, sites = state.arrays, state.charger_sites
    on_duty = now.vehicles["on_duty"]
    batteries = now.batteries[on_duty & ~np.isnan(now.batteries["soc"])]
    if not len(batteries):
        return state.fleet, 0
    fleet, capacity = on_duty.sum(), batteries["capacity_kwh"].sum()
    busy = _busy_ahead(state, fleet, elapsed_s)
    driving = (busy + _REBALANCING * (fleet - busy)) / fleet
    use_kw = driving * batteries["kwh_per_m"].sum() * 1000 * state.speed_kmh
    use_kw += (1 - driving) * batteries["idle_kw"].sum()
    plugs = sites.capacity * sites.on_shift
    plug_kw = np.average(np.minimum(sites.power_kw, np.median(batteries["peak_kw"])), weights=plugs)
    start = batteries["soc"] @ batteries["capacity_kwh"] / capacity
    floor = min(state.reserve_soc + _FLOOR, USUAL_SOC - 0.15)
    floors = np.minimum(floor, start + 0.02 * (_HOURS - 1))  # a fleet that starts low needs time

    def last_that_will_do(charging: Floats) -> int:
        """Return the last plan (column) that keeps as near to the floors as the first."""
        gains = (charging * plug_kw * _PLUGGED - use_kw[:, None]) * 0.5 / capacity
        soc, shortfall = np.full(_PLANS, start), np.zeros(_PLANS)
        for gain, least in zip(gains, floors, strict=True):
            soc = np.minimum(soc + gain, max(_CEILING, start))
            shortfall = np.maximum(shortfall, least - soc)
        return int(np.flatnonzero(shortfall <= shortfall[0] + 1e-9)[-1])

    room = min(plugs.sum(), len(batteries))
    levels, limits = np.linspace(-0.25, 1, _PLANS) * fleet, np.linspace(room, 0, _PLANS)
    spare = (fleet - busy)[:, None]
    level = levels[last_that_will_do((spare - levels).clip(0, room))]
    most = limits[last_that_will_do(np.minimum((spare - level).clip(0), limits))]
    return float(level), float(most)


def _busy_ahead(state: FleetState, fleet: int, elapsed_s: float) -> Floats:
    """Return the busy vehicles to expect at `_HOURS`: the forecast's shape, at the run's scale."""
    observed = state.forecast.shares.observed
    rates = np.array(observed.rates if observed and observed.rates else [1] * 24, float)
    rates = np.where(np.isnan(rates), np.nanmean(rates), rates)
    hours = state.time_of_day_s / 3600 + np.append(0, _HOURS) - 0.5
    shape = np.interp(hours, np.arange(24), rates / rates.max(), period=24)
    busy = float(IS_BUSY[state.arrays.vehicles["state"]].sum())
    guess = [_PEAK_USE * float(fleet) * _GUESS_H, _GUESS_H]
    seen, expected = state.memory.get("busy hours", guess)
    kept, passed = 0.5 ** (elapsed_s / 3600 / _HALF_LIFE_H), elapsed_s / 3600
    seen, expected = kept * seen + busy * passed, kept * expected + float(shape[0]) * passed
    state.memory["busy hours"] = [seen, expected]
    usual = shape * seen / max(expected, 1e-9)
    return (usual[1:] + (busy - usual[0]) * np.exp(-_HOURS / _SURPRISE_H)).clip(0, fleet)

"""Kernels for a vehicle's visit to a charger: its place in the queue, its plug and its charge."""

import numpy as np

from geocvr._core.arrays import Records, record_type
from geocvr._core.kernels.heap import pop, push
from geocvr._core.kernels.jit import inner_kernel, int64, kernel, small_kernel
from geocvr.policies.charging.power import seconds_from_empty, soc_after
from geocvr.policies.vehicle_states import CHARGE
from geocvr.simulation.engine.ahead import metres_ahead
from geocvr.simulation.engine.arrays import CHANGED, NONE, SimArrays, post_site_event
from geocvr.simulation.engine.energy import keep_account, standing_kwh
from geocvr.simulation.engine.stops import remove_first_stop

ACCOUNT = record_type(soc="f8", min_soc="f8", energy_kwh="f8", charged_kwh="f8", full_in_s="f8")
"""A vehicle's charge now and at its lowest, its totals so far, and the time left at its plug."""
_seconds_from_empty, _soc_after = inner_kernel(seconds_from_empty), inner_kernel(soc_after)


@small_kernel
def _peak_kw(battery: Records) -> float:
    return battery.peak_kw if battery.peak_kw < np.inf else battery.plug_kw


@inner_kernel
def _seconds_until(battery: Records, soc: float) -> float:
    return _seconds_from_empty(soc, battery.capacity_kwh, _peak_kw(battery), battery.plug_kw)


@inner_kernel
def seconds_to_charge(battery: Records) -> float:
    """Return how long its plug takes to bring a battery from its last account to its target."""
    begin = _seconds_until(battery, battery.kwh / battery.capacity_kwh)
    return max(_seconds_until(battery, battery.until_soc) - begin, 0.0)


@inner_kernel
def _gained_kwh(engine: Records, battery: Records) -> float:
    """Return what a battery that is plugged in has gained since its account was last kept."""
    size = battery.capacity_kwh
    seconds = _seconds_until(battery, battery.kwh / size) + engine.now - battery.since
    soc = _soc_after(seconds, size, _peak_kw(battery), battery.plug_kw)
    return max(min(soc, battery.until_soc) * size - battery.kwh, 0.0)


@inner_kernel
def book_charge(engine: Records, vehicle: Records, battery: Records) -> None:
    """Keep a battery's account, with what it has gained if it is plugged in."""
    gained = _gained_kwh(engine, battery) if vehicle.stop_kind == CHARGE else 0.0
    keep_account(engine, battery, 0.0)
    battery.kwh += gained
    battery.charged_kwh += gained


@kernel
def read_accounts(sim: SimArrays, accounts: Records) -> None:
    """Fill in an ACCOUNT for each vehicle. The charge is NaN for one that has no battery."""
    engine = sim.engine_state[0]
    for row in range(len(sim.batteries)):
        battery, account = sim.batteries[row], accounts[row]
        gained, account.full_in_s = 0.0, 0.0
        if sim.vehicles[row].stop_kind == CHARGE:
            gained, account.full_in_s = _gained_kwh(engine, battery), battery.end_s - engine.now
        ahead = metres_ahead(sim, row) * battery.kwh_per_m if battery.kwh > 0 else 0.0
        used = standing_kwh(engine, battery) - ahead
        account.soc = (battery.kwh + gained - used) / battery.capacity_kwh
        account.min_soc = min(account.soc, battery.lowest_kwh / battery.capacity_kwh)
        account.energy_kwh = battery.used_kwh + used
        account.charged_kwh = battery.charged_kwh + gained


@small_kernel
def is_visiting(engine: Records, vehicle: Records) -> bool:
    """Tell whether a vehicle is at a charger, or on its way to one."""
    return 0 <= vehicle.site < engine.chargers


@small_kernel
def join_queue(sim: SimArrays, row: int) -> None:
    """Put a vehicle that has reached its charger at the end of the queue."""
    engine, vehicle, battery = sim.engine_state[0], sim.vehicles[row], sim.batteries[row]
    site = sim.sites[vehicle.site]
    vehicle.stopped, vehicle.stopped_until = True, engine.now
    battery.arrival_s, battery.start_s, battery.next = engine.now, np.nan, NONE
    engine.stopped += 1
    if site.first_queuing == NONE:
        site.first_queuing = row
    else:
        sim.batteries[site.last_queuing].next = row
    site.last_queuing = row


@small_kernel
def serve_queue(sim: SimArrays, charger: int) -> None:
    """Give a free plug to the first vehicle in a charger's queue."""
    engine, site = sim.engine_state[0], sim.sites[charger]
    row = site.first_queuing
    if row == NONE or site.taken == site.capacity or engine.now >= engine.horizon:
        return
    vehicle, battery = sim.vehicles[row], sim.batteries[row]
    _leave_queue(site, sim.batteries, row)
    keep_account(engine, battery, 0.0)
    remove_first_stop(sim, row)
    site.taken += 1
    vehicle.stop_kind, battery.start_s, battery.start_kwh = CHARGE, engine.now, battery.kwh
    battery.end_s = engine.now + seconds_to_charge(battery)
    engine.timers = push(sim.timer_queue, engine.timers, battery.end_s, vehicle.stop_timer)
    post_site_event(engine, sim.site_events, row, int64(CHANGED))


@small_kernel
def end_visit(sim: SimArrays, row: int) -> None:
    """End a visit, whether the vehicle is on its way, in the queue or plugged in."""
    engine, vehicle, battery = sim.engine_state[0], sim.vehicles[row], sim.batteries[row]
    site, plugged = sim.sites[vehicle.site], vehicle.stop_kind == CHARGE
    book_charge(engine, vehicle, battery)
    if vehicle.stopped:
        visit = sim.visits[engine.visits]
        visit.vehicle, visit.charger, visit.end_s = row, vehicle.site, engine.now
        visit.arrival_s, visit.start_s = battery.arrival_s, battery.start_s
        visit.kwh = battery.kwh - battery.start_kwh if plugged else 0.0
        engine.visits += 1
        engine.stopped -= 1
    if plugged:
        site.taken -= 1
        engine.timers = _cancel_timer(sim.timer_queue, engine.timers, vehicle.stop_timer)
    else:
        if vehicle.stopped:
            _leave_queue(site, sim.batteries, row)
        remove_first_stop(sim, row)
    vehicle.site, vehicle.stop_kind, vehicle.stopped, vehicle.on_call = NONE, NONE, False, False


@inner_kernel
def _cancel_timer(queue: Records, size: int, timer: int) -> int:
    """Take a timer out of the queue, unless it has run out. Return the queue's size."""
    for place in range(size):
        if queue[place].item == timer:
            push(queue, place, -np.inf, timer)  # which moves it to the top
            return pop(queue, size)
    return size


@inner_kernel
def _leave_queue(site: Records, batteries: Records, row: int) -> None:
    after, before = batteries[row].next, int64(NONE)
    if site.first_queuing == row:
        site.first_queuing = after
    else:
        before = site.first_queuing
        while batteries[before].next != row:
            before = batteries[before].next
        batteries[before].next = after
    if after == NONE:
        site.last_queuing = before

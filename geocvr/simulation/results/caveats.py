"""Say what a finished run's figures hide, such as settings that do not suit the data."""

import numpy as np

from geocvr._core.arrays import Records
from geocvr._core.notes import note, warn
from geocvr._core.text import count, duration
from geocvr.demand.observed import straight_kmh
from geocvr.io.points import name_rows
from geocvr.network.times.model import TravelTimes
from geocvr.policies.baselines import DoNothing
from geocvr.policies.charging.orders import LOW_MARGIN
from geocvr.simulation.results.groups import wanted_s
from geocvr.simulation.results.layers import FEW_IDLE
from geocvr.simulation.results.result import Result
from geocvr.simulation.settings import LoadedSettings
from geocvr.simulation.traffic import MFD
from geocvr.simulation.workload import Workload

_ENOUGH_REQUESTS = 100  # with fewer, a run is a worked example and says little about a city
_VOLUME_RATIO = 2
_SPEED_RATIO = 1.3
_COLD_START_SERVICES = 3  # a run this many waits and rides long is still shaped by its start
_FEW_SERVED = 1 / 3
_LONG_QUEUE_S = 1800
_LATE_S = 0.5


def warn_of_assumptions(
    result: Result, settings: LoadedSettings, work: Workload, rows: Records
) -> None:
    """Issue one warning that names each setting which does not suit the data or the place."""
    slowest = 3.6 * result.record.speeds["speed"].min()
    if isinstance(settings.speed, MFD) and slowest < settings.speed.free_speed / 2:
        warn(
            f"Traffic slowed to {slowest:.1f} km/h, under half the free speed. The default MFD "
            "fits central Shenzhen; for a larger city use MFD(scale=...) or a constant speed."
        )
    seats = result.by_vehicle.get("seats", np.array([result.settings["seats"]]))
    if seats.min() > 1 and (large := int((rows["passengers"] > seats.max()).sum())):
        warn(
            f"{count(large, 'request')} had a party too large for {seats.max()} seats, and "
            "counted as canceled."
        )
    if len(rows) >= _ENOUGH_REQUESTS:
        findings = [
            _volume(settings, work),
            _speed(result, settings, work, rows),
            _cold_start(result, settings, work) or _fleet(result),
        ]
        if any(findings):
            warn(" ".join(filter(None, findings)))


def note_broken_promises(requests: Records, warmup: float) -> None:
    """Count the riders who were picked up or dropped off later than they were promised."""
    late = requests["late_s"]
    late = late[(late > _LATE_S) & (requests["earliest"] >= warmup)]
    if len(late):
        note(
            f"Traffic slowed after they were matched, so {count(len(late), 'request')} had a stop "
            f"later than promised, by up to {late.max():,.0f} s. They count as served."
        )


def warn_of_empty_batteries(result: Result, settings: LoadedSettings) -> None:
    """Name the vehicles that were stranded, and say if a fleet with no chargers ran low."""
    table = result.by_vehicle
    if "stranded" not in table:
        return
    remedy = "Give it `chargers`" if settings.chargers is None else "Add chargers or charge sooner"
    if (stranded := table["stranded"].to_numpy()).any():
        warn(
            f"{count(int(stranded.sum()), 'vehicle')} stranded: "
            f"{name_rows('vehicle', table.index, stranded)} an empty battery away from any "
            f"charger, and did no more work. {remedy}, or raise `start_soc` or `reserve_soc`."
        )
    elif settings.chargers is None and (
        low := int((table["end_soc"] < settings.reserve_soc + LOW_MARGIN).sum())
    ):
        warn(f"{count(low, 'vehicle')} ran low, and the fleet has nowhere to charge. {remedy}.")


def note_full_stands(result: Result, settings: LoadedSettings) -> None:
    """Say so if at times more vehicles were idle than the stands hold."""
    if settings.stands is not None:
        steps = result.timeline
        steps = steps[steps["time_s"].between(settings.warmup, result.clock.duration_s, "left")]
        over = steps["active"] + steps["holding"] - settings.stands.capacity.sum()
        if (over > 0).any():
            note(
                f"The stands were full for {(over > 0).mean():.0%} of the time, and up to "
                f"{count(int(over.max()), 'vehicle')} cruised. That counts as rebalancing."
            )


def note_idle_shortage(result: Result, settings: LoadedSettings, work: Workload) -> None:
    """Say so if, in the busiest hour, the policy had hardly a vehicle to steer."""
    times = wanted_s(result.requests).to_numpy()
    times = times[times >= settings.warmup]
    if len(times) < _ENOUGH_REQUESTS or isinstance(settings.policy, DoNothing):
        return
    hours, requests = np.unique((work.clock.start_s + times) // 3600, return_counts=True)
    begin = hours[requests.argmax()] * 3600 - work.clock.start_s
    begin, end = max(begin, settings.warmup), min(begin + 3600, work.horizon)
    steps = result.timeline[result.timeline["time_s"].between(begin, end)]
    idle = (steps["active"] + steps["holding"]).median()
    on_duty = result.settings["fleet"] - steps["off_duty"].median()
    if idle < FEW_IDLE * on_duty:
        note(
            f"In the busiest hour, {result.clock.text(begin)} to {result.clock.text(end)}, a "
            f"median of {idle:,.0f} of {count(int(on_duty), 'vehicle')} were idle, so there was "
            "little to rebalance and there are few cells. A larger fleet shows the policy at work."
        )


def _volume(settings: LoadedSettings, work: Workload) -> str | None:
    observed = settings.demand.shares.observed
    if work.rates is None or settings.rates is not None or not (observed and observed.rates):
        return None
    recorded = np.nanmean(np.array(observed.rates, float))
    simulated = settings.scale * np.mean(work.rates)
    if 1 / _VOLUME_RATIO <= simulated / recorded <= _VOLUME_RATIO:
        return None
    return (
        f"The run has the paper's volume of {simulated:,.0f} requests an hour, but your trips "
        f'average {recorded:,.0f}: pass `rates="observed"` for theirs.'
    )


def _speed(result: Result, settings: LoadedSettings, work: Workload, rows: Records) -> str | None:
    if work.recorded_kmh is None or isinstance(settings.speed, TravelTimes):
        return None
    xy, seconds = result.network.arrays.xy, rows["direct_s"] + settings.boarding
    simulated = straight_kmh(xy[rows["origin"]], xy[rows["destination"]], seconds)
    if simulated is None or 1 / _SPEED_RATIO <= simulated / work.recorded_kmh <= _SPEED_RATIO:
        return None
    return (
        f"Simulated rides take {work.recorded_kmh / simulated:.0%} of the time of your recorded "
        'ones: pass `speed="trips"` to fit the speeds to them.'
    )


def _cold_start(result: Result, settings: LoadedSettings, work: Workload) -> str | None:
    service_s = result.metrics["mean_wait_s"] + result.metrics["mean_ride_s"]
    if settings.warmup or not work.horizon < _COLD_START_SERVICES * service_s:
        return None
    starts = not settings.has_positions and settings.start_at != "demand"
    return (
        f"Requests come for only {duration(work.horizon)} and each takes a vehicle about "
        f"{duration(service_s)}, so the result mostly shows an idle fleet's start: use a longer "
        "window with `warmup=1800`" + ' and `start_at="demand"`' * starts + "."
    )


def _fleet(result: Result) -> str | None:
    fleet, nodes = result.settings["fleet"], len(result.network.arrays.ids)
    if fleet > 2 * nodes:
        return (
            f"There are {fleet:,} vehicles on only {count(nodes, 'intersection')}: choose a "
            "`fleet` and `rates` that suit this place."
        )
    if (queue_s := result.metrics.get("mean_queue_s", 0)) > _LONG_QUEUE_S:
        planned = ' or pass `charging="planned"`' * (result.settings["charging"] == "threshold")
        return f"Vehicles queued {duration(queue_s)} for a plug, on average: add plugs{planned}."
    if (served := result.metrics["completion_rate"]) < _FEW_SERVED:
        volume = "`scale`" if result.settings["rates"] is None else "`rates`"
        return (
            f"Only {served:.0%} of requests were served, so a fleet of {fleet:,} is far too "
            f"small for this place and demand: raise `fleet`, or lower {volume}."
        )
    return None

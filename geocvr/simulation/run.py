"""The main job: simulate a fleet in a place."""

import copy
from dataclasses import asdict
from typing import Any

import numpy as np

from geocvr._core.notes import progress_bar, warn
from geocvr._core.version import __version__
from geocvr.network.load import load_network
from geocvr.policies.cvr import CVR, CoveragePolicy
from geocvr.policies.names import as_policy, policy_label
from geocvr.policies.state import Policy, Scenario
from geocvr.simulation.engine import Engine, control_steps
from geocvr.simulation.inputs import load_demand, place_fleet, workload
from geocvr.simulation.metrics import request_table, summary, vehicle_table
from geocvr.simulation.result import Result
from geocvr.simulation.settings import DEFAULT_RATES, Settings, fleet_size
from geocvr.simulation.speed import MFD, Speed, traffic_for


def simulate(
    place: Any = None,
    *,
    policy: Any = "cvr",
    fleet: Any = 150,
    seed: int = 0,
    demand: Any = None,
    trips: Any = None,
    zones: Any = None,
    start: Any = None,
    end: Any = None,
    rates: Any = DEFAULT_RATES,
    gamma: float = 1.0,
    speed: MFD | float | str = "mfd",
    control_period: float = 10,
    match_tolerance: float = 60,
    pickup_tolerance: float = 300,
    cancel_penalty: float = 1.5,
    matching: str = "fcfs",
    compliance: float = 1.0,
    progress: bool | None = None,
) -> Result:
    """Run a fleet of taxis on real roads, and rebalance the idle ones.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes. By default, Luohu and Futian in Shenzhen.
    policy
        A name such as ``"cvr_graph"`` or ``"cvr_alpha:alpha=0.4"``, an instance from
        :mod:`geocvr.policies`, or a function from a fleet state to targets.
    fleet
        A number of vehicles, which start on random nodes, or their start positions.
    seed
        One seed gives every policy the same requests and start positions.
    demand
        A :class:`Demand`, or trips to fit one to. Requests are drawn from it, and policies see it.
    trips
        Recorded trips to replay instead. Policies see a demand fitted to them, unless one is given.
    zones
        The zones' polygons, for trips that name zones.
    start, end
        The window of `trips` to replay. Without trips, `start` is the time of day at time 0.
    rates
        Requests an hour, one entry for each hour of the run.
    gamma
        The share of destinations that follow the data. The rest avoid the busy origins.
    speed
        ``"mfd"`` or an :class:`MFD` for a city-wide speed that falls with traffic, a constant in
        km/h, or ``"roads"`` for each street's free-flow speed.
    control_period
        Seconds between the policy's decisions.
    match_tolerance
        Seconds after which a request with no vehicle is canceled.
    pickup_tolerance
        A vehicle is matched only if it can arrive within this many seconds of the request.
    cancel_penalty
        In the system time, a canceled request counts as this many pick-up tolerances.
    matching
        ``"fcfs"`` gives each request in turn the nearest vehicle. ``"batch"`` pairs all waiting
        requests with vehicles optimally at each control step.
    compliance
        The share of vehicles that follow the policy. The others wait where they drop off.
    progress
        Show a progress bar. By default, one appears in terminals and notebooks if the run is long.
    """
    policy = as_policy(policy)
    fleet_size(fleet)
    settings = Settings(
        seed=seed,
        rates=rates,
        gamma=gamma,
        speed=speed,
        control_period=control_period,
        match_tolerance=match_tolerance,
        pickup_tolerance=pickup_tolerance,
        cancel_penalty=cancel_penalty,
        matching=matching,
        compliance=compliance,
    )
    network = load_network(place)
    demand, trips = load_demand(network, demand, trips, zones)
    for_requests, for_starts, for_policy, for_drivers = np.random.default_rng(settings.seed).spawn(
        4
    )
    work = workload(demand, trips, start, end, settings, for_requests)
    ids, starts = place_fleet(network, fleet, for_starts)
    compliant = for_drivers.permutation(len(ids)) < round(settings.compliance * len(ids))

    traffic = traffic_for(network, settings.speed, len(ids), len(work.requests.time))
    scenario = Scenario(
        network,
        demand,
        traffic.router,
        ids.to_numpy(),
        for_policy,
        work.clock_s,
        settings.control_period,
        settings.pickup_tolerance,
        settings.cancel_penalty,
    )
    batch = settings.matching == "batch"
    engine = Engine(
        scenario, traffic, starts, compliant, work.requests, settings.match_tolerance, batch
    )
    steps = control_steps(work.horizon, settings.control_period)
    with progress_bar(steps, "step", progress) as bar:
        timeline = engine.run(_fresh(policy), work.horizon, bar.update)
    record = engine.record(starts)
    _warn_of_congestion(settings, record.paces["pace"].min() * traffic.kmh)

    cells = policy if isinstance(policy, CoveragePolicy) else CVR()
    described = {
        "place": network.name,
        "policy": policy_label(policy),
        "fleet": len(ids),
        **asdict(settings),
        "speed": _plain(settings.speed),
        "rates": settings.rates.tolist() if trips is None else None,
        "requests": work.source,
        "start_s": work.clock_s,
        "duration_s": work.horizon,
        "cell_method": cells.method,
        "cell_radius": float(cells.radius),
        "version": __version__,
    }
    requests = request_table(engine.world, network._ids, ids)
    by_vehicle = vehicle_table(engine.world, ids, compliant, work.horizon)
    metrics = summary(requests, by_vehicle, settings.cancel_penalty * settings.pickup_tolerance)
    return Result(network, demand, described, metrics, requests, timeline, by_vehicle, record)


def _plain(speed: Speed) -> Any:
    return {k: float(v) for k, v in asdict(speed).items()} if isinstance(speed, MFD) else speed


def _fresh(policy: Policy) -> Policy:
    """Return a copy of a policy object, so that what it remembers ends with the run."""
    try:
        return copy.deepcopy(policy)
    except TypeError as error:
        warn(f"The policy cannot be copied ({error}), so what it stores outlives this run.")
        return policy


def _warn_of_congestion(settings: Settings, slowest: float) -> None:
    if isinstance(settings.speed, MFD) and slowest < settings.speed.free_speed / 2:
        warn(
            f"Traffic slowed to {slowest:.1f} km/h, under half the free speed. The default MFD "
            "fits central Shenzhen; for a larger city use MFD(scale=...) or a constant speed."
        )

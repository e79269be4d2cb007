"""Simulate a fleet from start to end."""

import inspect
import pickle
from collections.abc import Mapping, Sequence

from geocvr._core.notes import note, progress_bar
from geocvr.demand.model import DemandLike
from geocvr.io.columns.times import TimeLike
from geocvr.io.shifts import Shifts
from geocvr.io.trips import TripSource
from geocvr.io.vehicles import VehicleSource
from geocvr.io.zones import AreaLike, ZoneSource
from geocvr.network.load import Place
from geocvr.network.locate.sites import SiteSource
from geocvr.policies.charging.rules import ChargingRule
from geocvr.policies.names import policy_label
from geocvr.policies.targets import Matcher, PolicyLike
from geocvr.simulation.results.result import Result
from geocvr.simulation.settings import Settings, parameters_text
from geocvr.simulation.stepping import Simulation
from geocvr.simulation.traffic import Speed
from geocvr.simulation.vehicle_types import VehicleTypes


def simulate(
    place: Place = None,
    *,
    policy: PolicyLike = Settings.policy,
    fleet: int | VehicleSource | None = Settings.fleet,
    seed: int = Settings.seed,
    demand: DemandLike | None = Settings.demand,
    trips: TripSource | None = Settings.trips,
    zones: ZoneSource | None = Settings.zones,
    start: TimeLike | None = Settings.start,
    end: TimeLike | None = Settings.end,
    rates: Sequence[float] | float | str | None = Settings.rates,
    gamma: float = Settings.gamma,
    speed: Speed = Settings.speed,
    control_period: float = Settings.control_period,
    match_tolerance: float = Settings.match_tolerance,
    pickup_tolerance: float = Settings.pickup_tolerance,
    cancel_penalty: float = Settings.cancel_penalty,
    matching: str | Matcher = Settings.matching,
    compliance: float = Settings.compliance,
    hours: float | None = Settings.hours,
    scale: float = Settings.scale,
    warmup: float = Settings.warmup,
    start_at: str | None = Settings.start_at,
    spread_times: bool = Settings.spread_times,
    seats: int = Settings.seats,
    max_delay: float = Settings.max_delay,
    max_detour: float | None = Settings.max_detour,
    boarding: float = Settings.boarding,
    chaining: bool = Settings.chaining,
    shifts: Shifts | None = Settings.shifts,
    vehicle_types: VehicleTypes | None = Settings.vehicle_types,
    start_soc: float = Settings.start_soc,
    reserve_soc: float = Settings.reserve_soc,
    chargers: SiteSource | None = Settings.chargers,
    charging: str | ChargingRule = Settings.charging,
    stands: SiteSource | None = Settings.stands,
    depots: SiteSource | None = Settings.depots,
    off_network: str = Settings.off_network,
    booked_share: float = Settings.booked_share,
    booking_lead: float = Settings.booking_lead,
    needs: Mapping[str, float] | str | None = Settings.needs,
    area: AreaLike | None = Settings.area,
    progress: bool | None = None,
) -> Result:
    """Run a fleet of taxis on real roads, and rebalance the idle ones.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes. By default, Luohu and Futian in Shenzhen.
    {settings}
    progress
        Show a progress bar. By default, one appears in terminals and notebooks if the run is long.

    Returns
    -------
    Result
        The metrics, a table each of requests, control steps and vehicles, and the run's map.

    Examples
    --------
    >>> result = simulate("demo", policy="cvr", fleet=40, rates=100)
    >>> bool(result.metrics["completion_rate"] > 0.5)
    True
    """
    settings = Settings(
        policy=policy,
        fleet=fleet,
        seed=seed,
        demand=demand,
        trips=trips,
        zones=zones,
        start=start,
        end=end,
        rates=rates,
        gamma=gamma,
        speed=speed,
        control_period=control_period,
        match_tolerance=match_tolerance,
        pickup_tolerance=pickup_tolerance,
        cancel_penalty=cancel_penalty,
        matching=matching,
        compliance=compliance,
        hours=hours,
        scale=scale,
        warmup=warmup,
        start_at=start_at,
        spread_times=spread_times,
        seats=seats,
        max_delay=max_delay,
        max_detour=max_detour,
        boarding=boarding,
        chaining=chaining,
        shifts=shifts,
        vehicle_types=vehicle_types,
        start_soc=start_soc,
        reserve_soc=reserve_soc,
        chargers=chargers,
        charging=charging,
        stands=stands,
        depots=depots,
        off_network=off_network,
        booked_share=booked_share,
        booking_lead=booking_lead,
        needs=needs,
        area=area,
    )
    run = Simulation(place, **vars(settings))
    before = _contents(run.policy) if run.policy is not policy else None
    with progress_bar(run.steps, "step", progress) as bar:
        while not run.done:
            run.step()
            bar.update()
    if before is not None and _contents(run.policy) != before:
        note(
            f"{policy_label(run.policy)} ran as a copy, so your own object has learned nothing. "
            "To keep what it learns, pass policy=lambda state: agent(state), or step a Simulation."
        )
    return run.result()


simulate.__doc__ = inspect.cleandoc(simulate.__doc__ or "").replace("{settings}", parameters_text())


def _contents(policy: object) -> bytes | None:
    """Return what a policy object stores, or None if that cannot be told."""
    import cloudpickle

    try:
        return cloudpickle.dumps(vars(getattr(policy, "__self__", policy)), pickle.HIGHEST_PROTOCOL)
    except Exception:
        return None

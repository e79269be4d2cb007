"""Every setting of a run, declared once with its default, its bounds and its help.

:func:`simulate`, the command line, sweeps and reports all read this class. The module imports
nothing heavy, so that ``geocvr --help`` is quick.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from geocvr._core import checks, limits
from geocvr._core.errors import SettingsError
from geocvr._core.units import DAY_S

if TYPE_CHECKING:
    import pandas as pd

    from geocvr.coverage.area import Area
    from geocvr.demand.model import Demand, DemandLike
    from geocvr.io.columns.times import TimeLike
    from geocvr.io.shifts import Shifts
    from geocvr.io.trips import TripSource
    from geocvr.io.vehicles import VehicleSource
    from geocvr.io.zones import AreaLike, ZoneSource
    from geocvr.network.locate.sites import Sites, SiteSource
    from geocvr.network.locate.trips import LocatedTrips
    from geocvr.policies.charging.rules import ChargingRule
    from geocvr.policies.targets import Matcher, Policy, PolicyLike
    from geocvr.simulation.traffic import Speed
    from geocvr.simulation.vehicle_types import VehicleType, VehicleTypes

Keywords = dict[str, Any]
"""Settings by name, as they are passed to :func:`simulate` with ``**``."""

PAPER_FLEET = 150
PAPER_RATES = (600.0, 1200.0, 600.0)
SITE_KINDS = {"chargers": "charger", "stands": "stand", "depots": "depot"}


class Declaration(NamedTuple):
    """What is known about a setting besides its default."""

    kind: str  # "seconds", "share", "number", "count", "choice", "flag", or one with its own check
    help: str
    low: float = 0
    high: float = math.inf
    choices: tuple[str, ...] = ()
    usage: str = ""  # the help on the command line, where that differs


def setting(default: object, kind: str, help: str, **more: Any) -> Any:
    """Declare a field of :class:`Settings`."""
    return field(default=default, metadata={"declaration": Declaration(kind, help, **more)})


@dataclass
class Settings:
    """The keyword arguments of :func:`simulate`.

    Plain numbers and words are checked here, and the other kinds in ``inputs.check_settings``.
    """

    policy: PolicyLike = setting(
        "cvr",
        "policy",
        'How idle vehicles are rebalanced: a name such as "cvr_graph" or "cvr_alpha:alpha=0.4", '
        "an instance from geocvr.policies, or a function from a FleetState to targets.",
        usage="How idle vehicles are rebalanced: a name, a name with settings such as "
        "cvr_alpha:alpha=0.4, or FILE.py:function.",
    )
    fleet: int | VehicleSource | None = setting(
        None,
        "fleet",
        "The number of vehicles, or a file or table of their start positions. By default, as many "
        f"as the shifts need, or else {PAPER_FLEET}.",
    )
    seed: int = setting(
        0, "count", "One seed gives every policy the same requests and start positions."
    )
    demand: DemandLike | None = setting(
        None,
        "file",
        "A Demand, or trips to fit one to. Requests are drawn from it, and policies see it.",
        usage="Trips to fit the demand to. Requests are drawn from it, and policies see it.",
    )
    trips: TripSource | LocatedTrips | None = setting(
        None,
        "file",
        "Recorded trips to replay. Policies see a demand fitted to them, unless one is given.",
    )
    zones: ZoneSource | None = setting(
        None,
        "file",
        "The zones' polygons, for trips that name zones.",
        usage="The zones' polygons, for trips that name zones, and to name places in a report.",
    )
    start: TimeLike | None = setting(
        None, "time", "Where the replay begins, or without trips, the time of day at the start."
    )
    end: TimeLike | None = setting(
        None, "time", "Where the replay, or a run at observed rates, ends."
    )
    rates: Sequence[float] | float | str | None = setting(
        None,
        "rates",
        'The number of requests in each hour of the run, or "observed" for the hourly volume of '
        "the trips that the demand was fitted to. By default, the paper's 600, 1,200 and 600.",
    )
    gamma: float = setting(
        1.0,
        "share",
        "The paper's γ: the share of destinations that follow the data. The others are drawn "
        "away from the busy origins, so a lower value unbalances the city.",
        high=1,
    )
    speed: Speed = setting(
        "mfd",
        "speed",
        'How fast vehicles drive. "mfd" or an MFD (a macroscopic fundamental diagram) gives the '
        "city one speed that falls as traffic grows. A number is a constant in km/h, and a list "
        'gives km/h for each hour. "roads" is each street\'s own speed. "trips" fits travel times '
        "to the recorded durations, and a TravelTimes uses yours.",
        usage="How fast vehicles drive. mfd or mfd:scale=4 (a macroscopic fundamental diagram) "
        "gives the city one speed that falls as traffic grows. 25 or 12mph is a constant, and "
        "30,20,25 gives each hour's. roads is each street's own speed. trips fits travel times to "
        "the recorded durations. A file or folder holds your own travel times.",
    )
    control_period: float = setting(
        10, "seconds", "The time between the policy's decisions.", low=0.1, high=DAY_S
    )
    match_tolerance: float = setting(
        60, "seconds", "A request that has no vehicle is canceled after this long.", high=DAY_S
    )
    pickup_tolerance: float = setting(
        300,
        "seconds",
        "A vehicle takes a request only if it can arrive within this long of the request.",
        high=DAY_S,
    )
    cancel_penalty: float = setting(
        1.5,
        "number",
        "System time is the mean wait over all requests. In it, a canceled request counts as "
        "this many pick-up tolerances.",
    )
    matching: str | Matcher = setting(
        "fcfs",
        "matching",
        'Who gets which request. "fcfs" gives each request in turn its best vehicle. "batch" '
        "assigns all waiting requests together at each control step. "
        '"lookahead" also counts on vehicles that are about to be free, and re-assigns riders. '
        "A function from a FleetState to {request: vehicle} is called at each control step.",
        usage="Who gets which request: fcfs (each in turn), batch (all together at each control "
        "step), lookahead (which also plans ahead and re-assigns), or FILE.py:function.",
    )
    compliance: float = setting(
        1.0,
        "share",
        "The share of vehicles that follow the policy. The others wait where they drop off.",
        high=1,
    )
    hours: float | None = setting(
        None,
        "number",
        "How many hours of requests to run. A list of rates is cut or repeated to fit.",
        low=1 / 3600,
        high=limits.DURATION_S / 3600,
    )
    scale: float = setting(
        1.0, "share", "Multiplies the number of requests, drawn or replayed.", low=1e-9
    )
    warmup: float = setting(
        0, "seconds", "This much of the run's start is simulated but left out of the metrics."
    )
    start_at: str | None = setting(
        None,
        "choice",
        'Where vehicles start: on random nodes ("uniform", the default), or where trips begin '
        '("demand").',
        choices=("uniform", "demand"),
    )
    spread_times: bool = setting(
        True, "flag", "Spread replayed trips whose times are rounded over their whole period."
    )
    seats: int = setting(
        1,
        "count",
        "With 1, a vehicle takes one request at a time, whatever its party. With more, rides are "
        "pooled and each passenger takes a seat.",
        low=1,
        high=limits.SEATS,
    )
    max_delay: float = setting(
        600,
        "seconds",
        "A pooled ride ends at most this long after its request time plus the direct ride.",
        high=DAY_S,
    )
    max_detour: float | None = setting(
        None, "number", "A pooled ride takes at most this many times the direct one.", low=1
    )
    boarding: float = setting(
        0, "seconds", "The time that a vehicle spends at each pick-up and drop-off.", high=3600
    )
    chaining: bool = setting(
        False, "flag", "With one seat, let a vehicle that is finishing a ride take the next one."
    )
    shifts: Shifts | None = setting(
        None,
        "shifts",
        "The number of vehicles on duty in each hour, or a table of each vehicle's start and end.",
    )
    vehicle_types: VehicleTypes | None = setting(
        None,
        "types",
        "The kinds of vehicle, as a list of VehicleType. Each has a share of the fleet, unless the "
        "fleet's table names each vehicle's type.",
        usage="The kinds of vehicle, as in 'car:share=0.8,battery_kwh=50;van:share=0.2,seats=6'.",
    )
    start_soc: float = setting(
        0.8, "share", "The state of charge of each battery at the start, from 0 to 1.", high=1
    )
    reserve_soc: float = setting(
        0.1,
        "share",
        "A vehicle takes no ride or drive after which it could not reach a charger with this much.",
        high=0.5,
    )
    chargers: SiteSource | Sites | None = setting(
        None, "sites", 'Points with plugs and power_kw, or "osm" for those in OpenStreetMap.'
    )
    charging: str | ChargingRule = setting(
        "planned",
        "charging",
        'When and where vehicles charge. "planned" does so when they can be spared, and '
        '"threshold" when they are low. A function from a FleetState to {vehicle: charger} is '
        "called at each control step.",
        usage="When and where vehicles charge: planned (when they can be spared), threshold (when "
        "they are low), or FILE.py:function.",
    )
    stands: SiteSource | Sites | None = setting(
        None, "sites", 'Points with spaces, or "osm": the only places where idle vehicles may park.'
    )
    depots: SiteSource | Sites | None = setting(None, "sites", "Points where shifts begin and end.")
    off_network: str = setting(
        "refuse",
        "choice",
        'Whether to "refuse" sites and start positions that are far from the roads, or to "drop" '
        "them with a note.",
        choices=("refuse", "drop"),
    )
    booked_share: float = setting(
        0.0, "share", "The share of requests that are booked ahead, unless the trips say.", high=1
    )
    booking_lead: float = setting(
        1800,
        "seconds",
        "How long before the pick-up they are booked.",
        low=1,
        high=limits.DURATION_S,
    )
    needs: Mapping[str, float] | str | None = setting(
        None,
        "needs",
        'The share of requests that need each feature of a vehicle, as in {"wheelchair": 0.03}.',
        usage="The share of requests that need each feature of a vehicle, as in wheelchair=0.03.",
    )
    area: AreaLike | Area | None = setting(
        None,
        "file",
        "A polygon, or a file of them: where rides begin and end and idle vehicles wait.",
    )

    def __post_init__(self) -> None:
        for name, declared in DECLARATIONS.items():
            value, low, high = getattr(self, name), declared.low, declared.high
            if value is None and DEFAULTS[name] is None:
                continue
            if declared.kind in ("seconds", "share", "number"):
                value = checks.number(name, value, low, high)
            elif declared.kind == "count":
                value = checks.whole(name, value, int(low), None if high == math.inf else int(high))
            elif declared.kind == "choice":
                value = checks.choice(name, value, declared.choices)
            elif declared.kind == "flag":
                value = checks.flag(name, value)
            setattr(self, name, value)

    @property
    def has_positions(self) -> bool:
        """Whether `fleet` gives start positions."""
        return not isinstance(self.fleet, int | None)

    def check_horizon(self, horizon: float) -> None:
        """Refuse a run that has too many steps, or nothing after its warm-up."""
        steps = (horizon + self.match_tolerance) / self.control_period
        if steps > limits.CONTROL_STEPS:
            raise SettingsError(
                f"The run would take {steps:,.0f} control steps, and the limit is "
                f"{limits.CONTROL_STEPS:,}. Raise control_period, or shorten the run."
            )
        if self.warmup >= horizon:
            raise SettingsError(
                f"warmup ({self.warmup:,.0f} s) covers the whole run ({horizon:,.0f} s), so "
                "nothing is left to measure. Shorten it, or start the run earlier."
            )


class CheckedSettings(Settings):
    """Settings that have all been checked, each in one form."""

    policy: Policy
    rates: list[float] | Literal["observed"] | None
    shifts: list[int] | pd.DataFrame | None
    vehicle_types: tuple[VehicleType, ...] | None
    needs: dict[str, float] | None


class LoadedSettings(CheckedSettings):
    """Checked settings whose files have been read and put on the roads."""

    demand: Demand
    trips: LocatedTrips | None
    fleet: int | pd.DataFrame | None
    chargers: Sites | None
    stands: Sites | None
    depots: Sites | None
    area: Area | None


DECLARATIONS: dict[str, Declaration] = {f.name: f.metadata["declaration"] for f in fields(Settings)}
DEFAULTS: dict[str, Any] = {each.name: each.default for each in fields(Settings)}


def parameters_text() -> str:
    """Return the settings as the entries of a docstring's Parameters section."""
    entries = []
    for name, declared in DECLARATIONS.items():
        text = declared.help + " In seconds." * (declared.kind == "seconds")
        entries += [name, *textwrap.wrap(text, 96, initial_indent="    ", subsequent_indent="    ")]
    return "\n".join(entries)

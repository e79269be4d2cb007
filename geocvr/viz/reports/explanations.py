"""Put a run's settings, assumptions and policies, and a report's terms, into plain words."""

import re
from collections.abc import Sequence

from geocvr._core.files import Json
from geocvr._core.text import clock, count, duration
from geocvr.simulation.results.clock import local_clock
from geocvr.simulation.settings import DECLARATIONS, PAPER_RATES
from geocvr.simulation.vehicle_types import check_types

_POLICIES = {
    "do_nothing": "No rebalancing: each vehicle waits where it dropped off.",
    "lp": "Idle vehicles drive to where requests found no vehicle, at the least total distance.",
    "cvr": "Coverage control: each idle vehicle drives to the centre of demand of its cell, which "
    "is the area nearer to it than to any other. One that adds little moves to a gap.",
    "cvr_graph": "Coverage control along the roads: each idle vehicle drives to the centre of "
    "demand of the streets nearest to it. One that adds little moves to a gap.",
    "cvr_alpha": "Coverage control, in which the best-placed share of idle vehicles stays put.",
    "cvr_pi": "Coverage control, in which a controller sets how many idle vehicles stay put.",
    "min_cost_flow": "Idle vehicles move from zones that have too many to zones that have too few, "
    "at the least total driving.",
    "anticipate": "Each idle vehicle goes where it saves future riders most time, if that is worth "
    "the drive.",
    "mpc": "Model predictive control: flows of idle vehicles between regions are planned for the "
    "coming periods, and planned again in each.",
    "cvr_hierarchical": "Idle vehicles move between regions as under mpc, and coverage control "
    "places them within each.",
}

_CHARGING = {
    "planned": "when and where vehicles can be spared",
    "threshold": "at the nearest when low, to 80%",
}
_UNITS = {
    **dict.fromkeys([n for n, each in DECLARATIONS.items() if each.kind == "seconds"], " s"),
    **{"speed": " km/h", "cell_radius": " m", "rates": " an hour"},
}
_SHOWN_ELSEWHERE = (
    "clock_change",
    "requests",
    "version",
    "follows_centroids",
    "roads",
    "demand",
    "duration_s",
)
_POOLING = ("max_delay", "max_detour")


def describe_policy(name: str) -> str:
    """Return what a policy does, given its name with any settings."""
    return _POLICIES.get(name.partition(":")[0], "A policy of the user's own.")


def assumptions(settings: Json, requests: float, demand: str, roads: str) -> dict[str, str]:
    """Return what a run took for granted, by topic. `requests` were made after the warm-up."""
    demand = f"Requests were {settings['requests']}. Where trips begin and end: {demand}."
    if settings["rates"] is None:
        demand = demand.replace("Where trips begin and end", "The policy's forecast")
    if settings["gamma"] < 1:
        demand += f" {1 - settings['gamma']:.0%} of destinations were moved away from busy areas."
    return {
        "Volume": _volume(settings, requests),
        "Demand": demand,
        "Speeds": _speeds(settings["speed"]),
        "Start": _start(settings),
        "Service": _service(settings),
        **({"Vehicles": _vehicles(settings)} if "vehicle_types" in settings else {}),
        "Roads": roads,
    }


def terms(settings: Json, *, seeded: bool) -> dict[str, str]:
    """Return the meaning of the words that a report uses."""
    penalty = settings["cancel_penalty"] * settings["pickup_tolerance"]
    found = {
        "Served, canceled": "A request is canceled if no vehicle can take it within "
        f"{settings['match_tolerance']:,g} s. The completion rate is the share that is served.",
        "Wait": "The time from request to pick-up. It counts only the riders who were served.",
        "System time": "The mean wait over all requests, where a canceled one counts as "
        f"{penalty:,g} s. It judges waits and cancellations in one figure.",
        "Rebalancing": "Driving with no rider and no request, to a better place to wait. A policy "
        "is the rule that chooses those places.",
        "Delay": "How much later a rider arrives than by leaving at once on the direct route.",
        "Seed": "A number that fixes a run's random draws. With the same seed, every policy gets "
        "the same requests and start positions.",
    }
    if isinstance(settings["speed"], dict):
        found["MFD"] = (
            "A macroscopic fundamental diagram: a curve that gives the speed of a whole city from "
            "the number of cars on its roads."
        )
    if seeded:
        found["95% interval"] = (
            "Where the mean over very many seeds probably lies. It covers chance alone, and not "
            "errors in the assumptions."
        )
    return found


def _volume(settings: Json, requests: float) -> str:
    hours = (settings["duration_s"] - settings["warmup"]) / 3600
    text = (
        f"{count(round(requests), 'request')} from {measured_period(settings)}, or "
        f"{requests / hours:,.0f} an hour."
    )
    if tuple(settings["rates"] or ()) == PAPER_RATES:
        text += " This is the default volume, from a study of Shenzhen, and not a local count."
    if (scale := settings["scale"]) != 1:
        text += f" That is after scaling by {scale:g}."
    return text


def _speeds(speed: object) -> str:
    if isinstance(speed, dict):
        text = (
            f"One speed for the whole city (an MFD): {speed['free_speed']:g} km/h on empty roads, "
            "and less as traffic grows. The curve is that of central Shenzhen"
        )
        text += f", for {speed['scale']:g} times the cars" * (speed["scale"] != 1)
        return (
            text + f", with {speed['background']:,g} other cars" * bool(speed["background"]) + "."
        )
    if isinstance(speed, list):
        return f"One speed for all streets, hour by hour: {setting('speed', speed)}."
    if speed == "roads":
        return "Each street's own free-flow time, with no congestion or signals added."
    if isinstance(speed, str):
        return f"Travel times by street and time of day: {speed}."
    return f"A constant {speed:g} km/h on every street."


def _start(settings: Json) -> str:
    where = {
        "uniform": "on random intersections",
        "demand": "where trips begin",
        "depots": "at their depots",
        "given positions": "at the positions that were given",
        None: "on random intersections, or at any positions that were given",
    }[settings["start_at"]]
    if warmup := settings["warmup"]:
        return f"Vehicles began idle, {where}. A warm-up of {duration(warmup)} is not counted."
    return f"Vehicles began idle, {where}. There was no warm-up, so the figures include that start."


def _service(settings: Json) -> str:
    text = "Each vehicle takes one request at a time."
    if (seats := settings["seats"]) > 1:
        most = "up to " * ("vehicle_types" in settings)
        text = f"Rides are pooled in {most}{seats} seats, with a delay of at most "
        text += f"{settings['max_delay']:,g} s."
    text += f" No rider is promised a wait of over {settings['pickup_tolerance']:,g} s."
    if boarding := settings["boarding"]:
        text += f" Each stop takes {boarding:g} s."
    if isinstance(shifts := settings["shifts"], list):
        text += f" The vehicles on duty follow the hourly counts {setting('shifts', shifts)}."
    elif shifts:
        text += f" The vehicles work to {shifts}."
    if share := settings.get("booked_share"):
        text += f" {share:.0%} of the rides are booked {duration(settings['booking_lead'])} ahead."
    if "area" in settings:
        text += f" Rides begin and end in an area of {settings['area']}."
    if "stands" in settings:
        text += f" Idle vehicles park only at {settings['stands']}, and cruise if all are full."
    if "depots" in settings:
        text += f" Shifts begin and end at {settings['depots']}."
    if settings["compliance"] < 1:
        text += f" Only {settings['compliance']:.0%} of the vehicles follow the policy."
    return text


def _vehicles(settings: Json) -> str:
    text = ""
    for each in check_types(settings["vehicle_types"]) or ():
        facts = [count(each.seats, "seat")] if each.seats else []
        if each.battery_kwh:
            facts += [f"{each.battery_kwh:g} kWh", f"{each.kwh_per_km:g} kWh/km"]
            facts += [f"{each.idle_kw:g} kW while standing"] * bool(each.idle_kw)
        text += f"Type {each.name}: {', '.join([*facts, *each.features]) or 'no battery'}. "
    if "start_soc" in settings:
        text += f"Batteries keep a reserve of {settings['reserve_soc']:.0%}. "
        rule = _CHARGING.get(settings.get("charging", ""), "by the user's own rule")
        text += f"They charge at {settings['chargers']}, {rule}." if "chargers" in settings else ""
    return text.strip()


def setting(name: str, value: object) -> str:
    """Return a setting's value with its unit, or nothing if it does not apply."""
    if isinstance(value, dict):
        inner = ", ".join(f"{key}={setting(key, each)}" for key, each in value.items())
        return f"MFD({inner})" if name == "speed" else inner
    if isinstance(value, list | tuple):
        return ", ".join(f"{round(each, 2):.10g}" for each in value) + _UNITS.get(name, "")
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.10g}{_UNITS.get(name, '')}"
    if name == "vehicle_types" and value:
        return re.sub("([:,;])", r"\1 ", str(value))
    return "" if value is None else str(value)


def settings_texts(runs: Sequence[Json], seeds: Sequence[int]) -> dict[str, str]:
    """Return each setting once, or for each run where they differ. Times are clock times."""
    shown = {}
    for name in dict.fromkeys(name for run in runs for name in run):
        if name == "seed":
            shown["seeds" if len(seeds) > 1 else "seed"] = ", ".join(map(str, seeds))
        elif name == "start_s":
            shown["start"] = _each([clock(run["start_s"]) for run in runs])
            shown["end"] = _each(
                [clock(local_clock(run).reading(run["duration_s"])) for run in runs]
            )
        elif name in _POOLING and all(run["seats"] == 1 for run in runs):
            continue
        elif name not in _SHOWN_ELSEWHERE:
            shown[name] = _each([setting(name, run.get(name)) for run in runs])
    return {name: text for name, text in shown.items() if text}


def measured_period(settings: Json) -> str:
    """Return the time that the metrics cover, as in ``"07:30 to 10:00"``."""
    start, end = (local_clock(settings).reading(settings[n]) for n in ("warmup", "duration_s"))
    if 0 <= end - start < 120:
        return f"{clock(start)}, for {duration(end - start)}"
    return f"{clock(start)} to {'24:00' if end == 86400 else clock(end)}"


def distinct(labels: list[str]) -> list[str]:
    """Return `labels`, with a number after each that repeats an earlier one."""
    earlier = [labels[:place].count(label) for place, label in enumerate(labels)]
    return [f"{label} ({n + 1})" if n else label for label, n in zip(labels, earlier, strict=True)]


def _each(values: list[str]) -> str:
    return "; ".join(values) if len(set(values)) > 1 else values[0]

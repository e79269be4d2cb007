"""Find the reasons for which a fleet that meets its targets in a run may not do so in the city."""

import math
from collections.abc import Mapping

import numpy as np

from geocvr._core.notes import unheard
from geocvr._core.text import clock, duration
from geocvr._core.units import DAY_S
from geocvr.demand.window import seconds_of_trips
from geocvr.simulation.results.result import Result
from geocvr.simulation.run import simulate
from geocvr.simulation.settings import Keywords, LoadedSettings
from geocvr.simulation.workload import Workload
from geocvr.studies.study import Run

_BUSIER = 1.1
_ENOUGH_REQUESTS = 100  # with fewer, chance hides what the start does
_FILLING_SERVICES = 2  # an idle fleet takes about this many waits and rides to fill up
_UNSETTLED_SHARE = 0.1  # of the measured time
_CHANCE = 4  # standard errors of one run
_LEAST_CHANGE = {"completion_rate": 0.01, "mean_wait_s": 5}


def busier_hour(settings: LoadedSettings, work: Workload) -> str | None:
    """Say so if the recorded trips have a busier hour than any that the run measures."""
    if settings.trips is not None and work.window is not None:
        seconds = seconds_of_trips(settings.trips)
        hours, hour = np.unique(seconds // 3600, return_inverse=True)
        rates = np.bincount(hour, settings.trips.count)
        dated = work.window.date is not None
        measured = hour[work.window.rows[work.window.seconds >= settings.warmup]]
    elif settings.rates == "observed" and (observed := settings.demand.shares.observed):
        rates = np.nan_to_num(np.array(observed.rates, float))
        hours, dated = np.arange(24.0), False
        first, last = work.clock.start_s + settings.warmup, work.clock.start_s + work.horizon
        measured = np.arange(first // 3600, math.ceil(last / 3600)).astype(int) % 24
    else:
        return None
    own, peak_s = rates[measured].max(initial=0), 3600 * hours[rates.argmax()]
    if rates.max() <= _BUSIER * own + 2 * math.sqrt(own):
        return None
    when = clock(peak_s)
    if dated:
        when = f"{clock(peak_s % DAY_S)} on {np.datetime64(int(peak_s // DAY_S), 'D')}"
    return (
        f"This window is not the busiest of your trips: they have {rates.max():,.0f} in the hour "
        f"from {when}, and at most {own:,.0f} in an hour here. That hour may need a larger fleet."
    )


def unsettled(run: Run, work: Workload, targets: Mapping[str, float]) -> str | None:
    """Say so if the service in `run` still depends on how its fleet began.

    A fleet may not have filled up with rides yet. Or it may still be drifting across the city,
    which shows if the run is repeated with each vehicle starting where it ended.
    """
    metrics, settings = run.outcome.metrics, run.case.settings
    if metrics["served"] < _ENOUGH_REQUESTS or "mean_ride_s" not in metrics:
        return None
    warmup, opening = settings["warmup"], "The fleet has not settled by the end of the warm-up"
    filling_s = _FILLING_SERVICES * (metrics["mean_wait_s"] + metrics["mean_ride_s"])
    if filling_s - warmup > _UNSETTLED_SHARE * (work.horizon - warmup):
        return (
            f"{opening}: it begins idle, and takes about {duration(round(filling_s, -2))} to fill "
            "with rides. Start earlier, with a warm-up at least that long."
        )
    try:
        first, second = _run_twice(settings, run.seed)
    except Exception as error:  # a user's policy may work only where the workers are
        return f"Whether the fleet has settled could not be checked, as a run failed: {error}"
    for name in targets:
        before, after = first.metrics[name], second.metrics[name]
        if abs(after - before) > max(_CHANCE * _standard_error(first, name), _LEAST_CHANGE[name]):
            change = f"the mean wait is {after:,.0f} s, not {before:,.0f} s"
            if name == "completion_rate":
                change = f"{after:.1%} of the same requests are served, not {before:.1%}"
            return (
                f"{opening}: if each vehicle starts where the run leaves it, {change}. Start "
                "earlier, with a longer warm-up."
            )
    return None


def _run_twice(settings: Keywords, seed: int) -> tuple[Result, Result]:
    """Return a run, and the same with each vehicle starting where that one left it."""
    with unheard():
        first = simulate(**settings, seed=seed, progress=False)
        ends = first.vehicles(min(first.settings["duration_s"], first.clock.end_s))
        starts = first.network.nodes.loc[ends["node"]].set_axis(ends.index)
        again: Keywords = settings | {"fleet": starts, "start_at": None}
        return first, simulate(**again, seed=seed, progress=False)


def _standard_error(result: Result, metric: str) -> float:
    requests = result.requests_between()
    return float(requests["served" if metric == "completion_rate" else "wait_s"].sem())

"""Pack a run's logs of edges and decisions, which the browser replays.

A run that is too large has its targets thinned, and if that is not enough, is cut short.
"""

import numpy as np
import pandas as pd
import shapely

from geocvr._core.arrays import Ints
from geocvr.policies.vehicle_states import STATE_NAMES
from geocvr.simulation.results.groups import wanted_s
from geocvr.simulation.results.result import Result
from geocvr.viz.maps.packing import Column, Content, pack
from geocvr.viz.maps.road_layer import RoadLayer

_MOVES = 24_000_000  # on one page; a browser holds twelve bytes for each
_BYTES_A_DECISION = 10  # with room for the other logs
_TARGET_STEPS_S = (30, 60, 120, 300, 600)
_CANCELLATION_SHOWN_S = 120
_TIMELINE_POINTS = 300
_TICKS = 100  # a second
_PROGRESS_STEPS = 1000  # a unit of cost
_EXACT = 1_000_000
_COVERS = {"plane": "the area nearest to it", "graph": "the streets nearest to it by road"}
_RIDE_TIMES = ("matched", "pickup", "dropoff")


class ReplayData:
    """A labelled result as the browser needs it, with rows in place of ids."""

    def __init__(self, result: Result, label: str) -> None:
        self.label, self.record, self.timeline = label, result.record, result.timeline
        self.settings, self.clock, self.peak_s = result.full_settings, result.clock, result.peak_s
        self.extras, self.network = result.extras, result.network
        self.ids, requests = result.by_vehicle.index, result.requests
        self.requests = requests.assign(
            origin=result.network.rows_of(requests["origin"].to_numpy()),
            destination=result.network.rows_of(requests["destination"].to_numpy()),
            vehicle=self.ids.get_indexer(requests["vehicle"]),
        )
        self.has_plans = (
            self.settings["seats"] > 1 or self.settings["chaining"] or "assigned_s" in requests
        )

    @property
    def caption(self) -> str:
        """What the map shows, in a sentence or two."""
        covers = f"Each idle vehicle covers {_COVERS[self.settings['cell_method']]}"
        if self.settings["follows_centroids"]:
            return f"{covers}, and heads for its centre of demand, or for a gap if it adds little."
        return f"{covers}. A line leads to where the policy sends it."


def pack_still(place: RoadLayer, run: ReplayData, time: float) -> str:
    """Return one instant of a run."""
    return pack(_window(place, run, time, time, _decisions(run, time, time, np.inf)[0]))


def pack_replays(place: RoadLayer, runs: list[ReplayData], room: int) -> tuple[list[str], str]:
    """Return the runs in `room` characters, and a sentence on what had to be left out, if any."""
    whole = max(float(run.timeline["time_s"].iloc[-1]) for run in runs)
    share = min(_MOVES / max(sum(len(run.record.moves) for run in runs), 1), 1)
    while True:
        begin, end = _around(runs[0].peak_s, share * whole, whole)
        packed, step = [], 0
        for run in runs:
            decisions, taken = _decisions(run, begin, end, room / len(runs) / _BYTES_A_DECISION)
            packed.append(pack(_window(place, run, begin, end, decisions)))
            step = max(step, taken)
        size = sum(map(len, packed))
        if size <= room or begin == end:
            break
        share *= min(0.9 * room / size, 0.8)
    cuts = [f"targets update every {step} s"] * (step > 0)
    if share < 1:
        first, last = (runs[0].clock.text(time) for time in (begin, end))
        cuts.append(f"the replay covers only {first} to {last}, around the peak")
    return packed, f"Thinned to keep the page small: {', and '.join(cuts)}." if cuts else ""


def _around(middle: float, length: float, whole: float) -> tuple[float, float]:
    if length >= whole:
        return 0.0, whole
    begin = float(np.floor(np.clip(middle - length / 2, 0, whole - length)))
    return begin, begin + int(length)


def _window(
    place: RoadLayer, run: ReplayData, begin: float, end: float, decisions: pd.DataFrame
) -> Content:
    changes = run.record.speeds["time_s"].to_numpy()
    times = np.concatenate([[begin], changes[(changes > begin) & (changes < end)], [end + 1]])
    # The last speed of the window runs on, so that the end itself lies between two rows.
    progress = run.record.progress(np.minimum(times, end))
    progress[-1] += (progress[-1] - progress[-2]) / (end - times[-2] or 1)
    return {
        **{"label": run.label, "caption": run.caption, "ids": [str(each) for each in run.ids]},
        **{"begin": begin, "end": end, "warmup": run.clock.warmup},
        "clock": [float(run.clock.local.start_s), *(run.settings["clock_change"] or (0, 0))],
        "cells": {"method": run.settings["cell_method"], "radius": run.settings["cell_radius"]},
        "speeds": {"time": Column(times, _EXACT, True), "progress": Column(progress, _EXACT, True)},
        "moves": _moves(place, run, begin, end),
        "decisions": {
            "counts": Column(np.bincount(decisions["vehicle"], minlength=len(run.ids))),
            "time": _instants(decisions["time_s"], begin, end),
            "target": Column(decisions["target"], gradual=True),
            "state": Column(decisions["state"]),
        },
        "requests": _requests(run.requests, run.clock.warmup, begin, end),
        "rides": _rides(run, begin, end) if run.has_plans else None,
        "timeline": _timeline(run.timeline, begin, end),
        "sites": _sites(run, begin, end) if "sites" in run.extras else None,
        "serviceArea": place.plane.outlines(shapely.from_wkb(run.extras["area"]["wkb"]))
        if "area" in run.extras
        else None,
        "charge": _charge(run, begin, end) if "soc" in run.extras else None,
    }


def _by_vehicle(vehicle: Ints, first: int, last: int, fleet: int) -> Ints:
    """Return the rows `first` to `last` of a log and each vehicle's latest before, by vehicle."""
    latest = np.full(fleet, -1)
    np.maximum.at(latest, vehicle[:first], np.arange(first))
    rows = np.concatenate([latest[latest >= 0], np.arange(first, last)])
    return rows[np.argsort(vehicle[rows].astype(np.min_scalar_type(fleet)), kind="stable")]


def _moves(place: RoadLayer, run: ReplayData, begin: float, end: float) -> Content:
    """Return each vehicle's way as the exit that it takes at each node, and its stops."""
    vehicle, edge, entered = (
        run.record.moves[name].to_numpy() for name in ("vehicle", "edge", "progress")
    )
    first, last = entered.searchsorted(run.record.progress(np.array([begin, end]))).tolist()
    rows = _by_vehicle(vehicle, first, last, len(run.ids))
    counts, edge, entered = (
        np.bincount(vehicle[rows], minlength=len(run.ids)),
        edge[rows],
        entered[rows],
    )
    tail, opening = place.network.arrays.tail, (counts.cumsum() - counts)[counts > 0]
    starts = run.record.starts.copy()
    starts[counts > 0] = tail[edge[opening]]
    stopped = np.zeros(len(edge), bool)
    gap = entered[1:] - entered[:-1] - run.record.cost_of(edge[:-1], entered[:-1])
    changes = run.record.speeds.loc[lambda rows: rows["period"].diff() != 0]
    # The first edge of a period gets its own departure, so that no rounding carries across.
    spell = changes["progress"].to_numpy().searchsorted(entered, side="right")
    stopped[1:] = (gap > 0.1 / _PROGRESS_STEPS) | (np.diff(spell) != 0)
    stopped[opening] = True
    return {
        "costs": Column(run.record.costs, _EXACT),
        "periods": Column(changes["period"]),
        "periodStarts": Column(changes["progress"], _EXACT, gradual=True),
        "starts": Column(starts),
        "counts": Column(counts),
        "exits": Column((np.arange(len(tail)) - tail.searchsorted(tail))[edge]),
        "stops": Column(np.flatnonzero(stopped), gradual=True),
        "departures": Column(entered[stopped], _PROGRESS_STEPS, gradual=True),
    }


def _decisions(run: ReplayData, begin: float, end: float, most: float) -> tuple[pd.DataFrame, int]:
    """Return the decisions by vehicle, and the seconds to which targets were thinned, or 0."""
    log = run.record.decisions
    first, last = log["time_s"].to_numpy().searchsorted([begin, end], side="right").tolist()
    log = log.iloc[_by_vehicle(log["vehicle"].to_numpy(), first, last, len(run.ids))]
    if len(log) <= most:
        return log, 0
    other = np.diff(log["vehicle"], prepend=-1) != 0
    needed = other | (np.diff(log["state"], prepend=-1) != 0)
    for step in _TARGET_STEPS_S:
        frame = np.ceil(log["time_s"].to_numpy() / step)
        kept = needed | np.append(other[1:] | (np.diff(frame) != 0), True)
        if kept.sum() <= most:
            break
    return log[kept], 0 if kept.all() else step


def _instants(times: pd.Series, begin: float, end: float, *, cut: bool = True) -> Column:
    """Return ticks since `begin`, rounded up so that nothing shows before it has happened."""
    ticks = np.ceil((np.clip(times, begin, end + 1 if cut else None) - begin) * _TICKS - 1e-6)
    return Column(np.where(times > begin, np.maximum(ticks, 1), 0) / _TICKS, _TICKS, gradual=True)


def _requests(requests: pd.DataFrame, warmup: float, begin: float, end: float) -> Content:
    """Return the requests that have to wait for a vehicle, and the cancellations."""
    asked, until = requests["time_s"], requests["matched_s"].fillna(requests["canceled_s"])
    waited = (until > asked) & (until > begin) & (asked <= end)
    gone = requests["canceled_s"]
    shown = (
        gone[(gone > begin - _CANCELLATION_SHOWN_S) & (gone <= end)]
        .sort_values(kind="stable")
        .index
    )
    earlier = begin - _CANCELLATION_SHOWN_S
    return {
        "asked": _instants(asked[waited], begin, end),
        "until": _instants(until[waited], begin, end),
        "origin": Column(requests["origin"][waited]),
        "longest": float((until - asked).max()) + 1 if len(requests) else 0,
        "canceled": _instants(gone[shown], earlier, end),
        "canceledAt": Column(requests["origin"][shown]),
        "canceledBefore": int((gone <= earlier).sum() - gone[wanted_s(requests) < warmup].count()),
        "shownFor": _CANCELLATION_SHOWN_S,
    }


def _rides(run: ReplayData, begin: float, end: float) -> Content:
    """Return each vehicle's rides, from which its load and its planned stops follow."""
    rides = run.requests.assign(matched_s=run.requests.get("assigned_s", run.requests["matched_s"]))
    rides = rides[(rides["matched_s"] <= end) & (rides["dropoff_s"] > begin)]
    rides = rides.sort_values("vehicle", kind="stable")
    return {
        "counts": Column(np.bincount(rides["vehicle"], minlength=len(run.ids))),
        **{at: _instants(rides[f"{at}_s"], begin, end, cut=False) for at in _RIDE_TIMES},
        **{name: Column(rides[name]) for name in ("origin", "destination", "passengers")},
    }


def _sites(run: ReplayData, begin: float, end: float) -> Content:
    """Return the chargers, stands and depots, and the visits to the chargers."""
    sites = run.extras["sites"]
    content = {
        **{name: sites[name].tolist() for name in ("kind", "site")},
        "node": Column(run.network.rows_of(sites["node"].to_numpy())),
        **{name: Column(sites[name].fillna(0), 10) for name in ("capacity", "power_kw")},
    }
    if (visits := run.extras.get("charging")) is not None:
        visits = visits[(visits["arrival_s"] <= end) & (visits["end_s"] > begin)]
        visits = visits.assign(start_s=visits["start_s"].fillna(visits["end_s"]))
        chargers = pd.Index(sites["site"][sites["kind"] == "charger"])
        content["visits"] = {
            "site": Column(chargers.get_indexer(visits["charger"].astype(str))),
            **{at: _instants(visits[f"{at}_s"], begin, end) for at in ("arrival", "start", "end")},
        }
    return content


def _charge(run: ReplayData, begin: float, end: float) -> Content:
    """Return each vehicle's charge in percent at some times, or -1 if it has no battery."""
    log, fleet = run.extras["soc"], len(run.ids)
    times = run.timeline["time_s"].to_numpy()[log["step"].to_numpy()[::fleet]]
    kept = slice(max(times.searchsorted(begin, side="right") - 1, 0), times.searchsorted(end) + 1)
    percent = np.nan_to_num(100 * log["soc"].to_numpy().reshape(-1, fleet)[kept].T, nan=-1)
    return {
        "time": Column(times[kept] - begin, gradual=True),
        "percent": Column(percent, gradual=True),
    }


def _timeline(timeline: pd.DataFrame, begin: float, end: float) -> list[Column]:
    times = np.linspace(begin, end, _TIMELINE_POINTS)
    counts = timeline.reindex(columns=STATE_NAMES, fill_value=0)
    return [Column(np.interp(times, timeline["time_s"], counts[name])) for name in counts]

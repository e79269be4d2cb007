"""The tables and the metrics of a finished run."""

import numpy as np
import pandas as pd

from geocvr._core.arrays import Bools, Floats, Ids, Records
from geocvr.network.locate.sites import ids_or_missing
from geocvr.policies.vehicle_states import KILOMETRES, OFF_DUTY, STATE_NAMES
from geocvr.simulation.engine.arrays import NONE
from geocvr.simulation.engine.control import COUNTS, TALLY
from geocvr.simulation.engine.engine import Engine


def timeline_table(tallies: Floats) -> pd.DataFrame:
    """Return a row for each control step."""
    last = STATE_NAMES[OFF_DUTY:].tolist()  # a table gains columns only at its end
    columns = dict(zip(TALLY, tallies.T, strict=True))
    columns |= {name: columns[name].astype(np.int64) for name in COUNTS}
    columns |= {name: columns[name].clip(0) / 1000 for name in KILOMETRES}
    order = ["time_s", *(name for name in TALLY[:-1] if name not in last), *last]
    return pd.DataFrame({name: columns[name] for name in order})


def request_table(engine: Engine, node_ids: Ids, vehicle_ids: pd.Index) -> pd.DataFrame:
    """Return a row for each request."""
    rows = engine.sim.requests
    served = rows["vehicle"] != NONE
    patience = engine.state["match_tolerance"] * (rows["earliest"] == rows["time"])
    table = {
        "time_s": rows["time"],
        "origin": node_ids[rows["origin"]],
        "destination": node_ids[rows["destination"]],
        "served": served,
        "vehicle": ids_or_missing(vehicle_ids, rows["vehicle"]),
        "matched_s": rows["matched"],
        "pickup_s": rows["pickup"],
        "dropoff_s": rows["dropoff"],
        "wait_s": rows["pickup"] - rows["earliest"],
        "canceled_s": np.where(served, np.nan, rows["time"] + patience),
        "passengers": rows["passengers"],
        "direct_s": rows["direct_s"],
        "delay_s": rows["dropoff"] - rows["earliest"] - rows["direct_s"],
    }
    return pd.DataFrame(table).rename_axis("request")


def running_totals(engine: Engine, penalty_s: float) -> dict[str, float]:
    """Return the totals since the warm-up. At the end of a run they are those of its result.

    A rider's wait counts as it passes, and is replaced by `penalty_s` if the request is canceled.
    """
    state = engine.state
    now, begin = state["now"], state["warmup"]
    first = 0 if engine.has_bookings else engine.sim.seen_s[: state["arrived"]].searchsorted(begin)
    requests = engine.sim.requests[first : state["arrived"]]
    served, canceled = requests["pickup"] <= now, np.zeros(len(requests), bool)
    gone = engine.sim.unmatched[: state["canceled"]]
    canceled[gone[gone >= first] - first] = True
    if engine.has_bookings:  # one counts at its booked time
        counted = requests["earliest"] >= begin
        requests, served, canceled = requests[counted], served[counted], canceled[counted]
    waits = (np.fmin(requests["pickup"], now) - requests["earliest"]).clip(0)
    totals = {
        "requests": len(requests),
        "served": served.sum(),
        "canceled": canceled.sum(),
        "wait_s": waits[served].sum(),
        "system_time_s": np.where(canceled, penalty_s, waits).sum(),
        **dict(zip(KILOMETRES, _kilometres(engine).sum(axis=0), strict=True)),
        "vehicle_hours": _duty_seconds(engine).sum() / 3600,
    }
    return {name: float(value) for name, value in totals.items()}


def summarize_run(
    engine: Engine, ids: pd.Index, totals: dict[str, float]
) -> tuple[pd.DataFrame, pd.Series]:
    """Return a row for each vehicle, and the metrics. Both leave out the warm-up."""
    vehicles, requests = engine.sim.vehicles, engine.sim.requests
    begin, end = engine.state["warmup"], engine.state["horizon"]
    order = np.lexsort((requests["dropoff"], requests["pickup"], requests["vehicle"]))
    rides = requests.take(order[requests["vehicle"][order] != NONE])
    pooled = _is_pooled(rides)
    riding_s = _seconds_in_use(rides, rides["dropoff"], begin, end).sum()
    until_out = rides["dropoff"] + engine.state["dropoff_duration"]
    carrying_s = np.bincount(
        rides["vehicle"], _seconds_in_use(rides, until_out, begin, end), len(ids)
    )
    first, last = np.clip([rides["pickup"], rides["dropoff"]], begin, end)
    passenger_s = ((last - first) * rides["passengers"]).sum()
    duty_s = _duty_seconds(engine)
    measured = rides["earliest"] >= begin
    rides = rides.compress(measured)
    by_vehicle = {
        "compliant": vehicles["compliant"],
        "served": np.bincount(rides["vehicle"], minlength=len(ids)),
        **dict(zip(KILOMETRES, _kilometres(engine).T, strict=True)),
        "utilization": carrying_s / np.where(duty_s > 0, duty_s, np.nan),
        "vehicle_hours": duty_s / 3600,
    }
    served = len(rides)
    metrics = {
        **{name: totals[name] for name in ("requests", "served", "canceled")},
        "completion_rate": _ratio(served, totals["requests"]),
        "mean_wait_s": _ratio(totals["wait_s"], served),
        "p90_wait_s": np.quantile(rides["pickup"] - rides["earliest"], 0.9) if served else np.nan,
        "mean_system_time_s": _ratio(totals["system_time_s"], totals["requests"]),
        **{name: totals[name] for name in KILOMETRES},
        "utilization": _ratio(carrying_s.sum(), duty_s.sum()),
        "mean_ride_s": _ratio((rides["dropoff"] - rides["pickup"]).sum(), served),
        "mean_delay_s": _ratio(
            (rides["dropoff"] - rides["earliest"] - rides["direct_s"]).sum(), served
        ),
        "mean_occupancy": _ratio(passenger_s, riding_s),
        "pooled_share": _ratio(pooled[measured].sum(), served),
        "vehicle_hours": totals["vehicle_hours"],
    }
    return pd.DataFrame(by_vehicle, index=ids), pd.Series(metrics, dtype=float, name="value")


def _kilometres(engine: Engine) -> Floats:
    """Return what each vehicle has driven since the warm-up, in a column for each kind."""
    begun = engine.state["now"] >= engine.state["warmup"]
    return np.maximum(engine.metres() - engine.metres_in_warmup, 0) / 1000 * begun


def _duty_seconds(engine: Engine) -> Floats:
    """Return each vehicle's time on duty since the warm-up, and until requests end."""
    vehicles, begin = engine.sim.vehicles, engine.state["warmup"]
    until = np.clip(engine.state["now"], begin, engine.state["horizon"])
    still_off = vehicles["resting"] * (until - vehicles["off_duty_since"])
    return (until - begin - vehicles["off_duty_s"] - still_off).clip(0)


def _earlier_until(rides: Records, ends: Floats) -> Floats:
    """Return the last of `ends` among each vehicle's earlier rides, or 0.

    The rides must be sorted by vehicle and pick-up.
    """
    latest = pd.Series(ends).groupby(rides["vehicle"]).cummax().to_numpy()
    return np.where(np.diff(rides["vehicle"], prepend=NONE) == 0, np.roll(latest, 1), 0)


def _seconds_in_use(rides: Records, ends: Floats, begin: float, end: float) -> Floats:
    """Return the time from `begin` to `end` that each ride adds to its vehicle's earlier ones."""
    first, last = np.clip([rides["pickup"], ends], begin, end)
    return (last - np.maximum(first, _earlier_until(rides, ends))).clip(0)


def _is_pooled(rides: Records) -> Bools:
    pickup, dropoff = rides["pickup"], rides["dropoff"]
    followed = np.diff(rides["vehicle"], append=NONE) == 0
    next_pickup = np.where(followed, np.roll(pickup, -1), np.inf)
    return (pickup < _earlier_until(rides, dropoff)) | (next_pickup < dropoff)


def _ratio(total: float, count: float) -> float:
    return total / count if count else np.nan

"""Describe a run's inputs as JSON values, so that a resumed sweep can check them.

Floats differ in their last bits between versions of PROJ, GEOS and NumPy. So an array of them is
not hashed, but summed up in a few numbers that :func:`same` compares with a tolerance.
"""

import hashlib
import math
import numbers
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geocvr._core.files import Json
from geocvr._core.old_formats import LATER_DIGESTS
from geocvr.coverage.area import Area
from geocvr.demand.model import Demand
from geocvr.network.locate.sites import Sites
from geocvr.network.locate.trips import LocatedTrips
from geocvr.network.locate.vehicles import Vehicles
from geocvr.network.model import Network
from geocvr.network.times.model import TravelTimes
from geocvr.policies.names import BUILT_IN, policy_label
from geocvr.policies.targets import Policy
from geocvr.simulation.traffic import MFD
from geocvr.simulation.vehicle_types import VehicleType, types_label
from geocvr.studies.execution.code_digests import inspect_policy

_TOLERANCE = 1e-10


def same(first: object, second: object) -> bool:
    """Tell whether a stored identity equals a present one, but for rounding and newer entries."""
    if isinstance(first, dict) and isinstance(second, dict):
        keys = first.keys() | (second.keys() - LATER_DIGESTS)
        return all(k in first and k in second and same(first[k], second[k]) for k in keys)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(same, first, second))
    if isinstance(first, int | float) and isinstance(second, int | float):
        return math.isclose(first, second, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    return bool(first == second)


def identity(value: object) -> Any:
    """Return the identity of a loaded input, or of a checked setting other than the policy."""
    if isinstance(value, Network):
        tags = [value.arrays.tags[name] for name in ("highway", "maxspeed")]
        times = None if value.arrays.given_s is None else _checksum(value.arrays.free_flow_s)
        return {
            "streets": _digest(value.arrays.ids, value.arrays.tail, value.arrays.head, *tags),
            "lengths": _checksum(value.arrays.length),
            "nodes": _checksum(value.arrays.xy - value.arrays.xy.mean(axis=0)),
            "area_km2": float(f"{value.arrays.area.area / 1e6:.3g}"),
            "edge_times": times,
        } | ({"turns": _digest(*value.arrays.forbidden)} if value.arrays.forbidden else {})
    if isinstance(value, Demand):
        return _demand(value)
    if isinstance(value, LocatedTrips):
        time = value.time
        if time is not None and time.dtype.kind == "M":
            time = time.astype("M8[us]").astype(np.int64)
        parties = None if value.passengers is None else np.nan_to_num(value.passengers)
        return {
            "parties": _digest(parties),
            "sites": _digest(value.origin, value.destination, value.site_start, value.site_nodes),
            "times": _digest(time),
            "counts": _checksum(value.count),
            **({} if value.utc_offset_s is None else {"offsets": _digest(value.utc_offset_s)}),
            **({} if value.lead_s is None else {"leads": _checksum(value.lead_s)}),
            **({} if value.needs is None else {"needs": _digest(value.needs)}),
        }
    if isinstance(value, Vehicles):
        return {"starts": _digest(value.index, value.node)}
    if isinstance(value, Area):
        return {"inside": _digest(np.flatnonzero(value.has_node))}
    if isinstance(value, dict):
        return {name: float(share) for name, share in value.items()}
    if isinstance(value, Sites):
        equipment = value.capacity, value.power_kw, value.on_shift.astype(int)
        return {"sites": _digest(value.ids, value.node, *equipment)}
    if isinstance(value, tuple) and value and isinstance(value[0], VehicleType):
        return types_label(value)
    if isinstance(value, MFD):
        own = {each.name: float(getattr(value, each.name)) for each in fields(MFD)}
        return {name: number for name, number in own.items() if number != getattr(MFD(), name)}
    if isinstance(value, TravelTimes):
        return {"times": [value.period, value.overhead_s, *_checksum(value.seconds)]}
    if isinstance(value, pd.DataFrame):
        return {"table": _digest(value.index, *(value[name].astype(str) for name in value))}
    if isinstance(value, list | tuple):
        return [float(each) for each in value]
    if callable(value):
        return policy_identity(value)
    if isinstance(value, numbers.Real):
        return float(value)
    return None if value is None else str(value)


def policy_identity(policy: Policy) -> Any:
    """Return a built-in policy's name and settings, or a digest of a user's code and data."""
    if type(policy) not in BUILT_IN.values():
        code = inspect_policy(policy, attributes=False).digest
        return {"code": code, "attributes": inspect_policy(policy).digest}
    data = {}
    for each in fields(policy):  # type: ignore[arg-type]
        value = getattr(policy, each.name)
        if isinstance(value, str | Path) and value != each.default and Path(value).is_file():
            data[each.name] = hashlib.sha256(Path(value).read_bytes()).hexdigest()[:32]
        elif not isinstance(value, str | numbers.Real | None):
            data[each.name] = inspect_policy(value).digest
    return {"name": policy_label(policy), **data} if data else policy_label(policy)


def _demand(demand: Demand) -> Json:
    """Leave out the mixtures' numbers: they follow from the rest, by way of scikit-learn."""
    found: Json = {
        "origins": _checksum(demand.shares.origin),
        "destinations": _checksum(demand.shares.destination),
        "mixtures": demand.shares.mixtures is not None,
    }
    if pairs := demand.shares.pairs:
        sites = _digest(pairs.origin, pairs.destination, pairs.site_start, pairs.site_nodes)
        found["pairs"] = [sites, *_checksum(pairs.trips)]
    if observed := demand.shares.observed:
        found["observed"] = [observed.rates, observed.parties]
    if demand.periods:
        by_period = np.concatenate(
            [[each.shares.origin, each.shares.destination] for each in demand.periods]
        )
        found["periods"] = [float(demand.shares.period), *_checksum(by_period)]
    return found


def _digest(*columns: object) -> str:
    """Hash integers, text, and floats that were read and not computed, whatever their dtype."""
    digest = hashlib.sha256()
    for column in columns:
        array = np.asarray([] if column is None else column)
        if array.dtype.kind in "iuf":
            digest.update(array.astype("<f8" if array.dtype.kind == "f" else "<i8").tobytes())
        else:
            digest.update("\n".join(map(str, array)).encode(errors="backslashreplace"))
        digest.update(f"|{len(array)}|".encode())
    return digest.hexdigest()[:32]


def _checksum(array: ArrayLike) -> list[float]:
    """Return the norm, and a point in the plane that moves if any value changes or two swap."""
    values = np.asarray(array, float).ravel()
    norm, angles = float(np.sqrt((values**2).sum())), np.arange(len(values))
    point = [float((values * wave(angles)).sum()) / (norm or 1) for wave in (np.cos, np.sin)]
    return [norm, *point]

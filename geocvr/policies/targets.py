"""Call a policy and check its answer, which holds node ids where the engine takes rows."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from geocvr._core.arrays import Bools, Ids, Ints
from geocvr._core.errors import DataError, SettingsError
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.vehicle_states import HOLDING

HOLD = -1
"""Among target rows: stop at the next node."""


class Decision(NamedTuple):
    """A target row for each idle vehicle, and which of them hold instead, if any may."""

    rows: Ints
    hold: Bools | None = None


NodeId = int | str
Targets = Iterable[NodeId | None] | Mapping[Any, NodeId | None] | Decision
"""A node id or None for each idle vehicle in turn, or a dict or Series by vehicle id.

The package's own policies may give a `Decision` instead.
"""
Policy = Callable[[FleetState], Targets]
PolicyLike = str | Policy
"""A built-in policy's name, with or without settings, or any function or object that is one."""
Matcher = Callable[[FleetState], Mapping[int, NodeId]]
"""A function from a :class:`FleetState` to ``{request id: vehicle id}``."""


class RowPolicy:
    """A policy that decides in node rows, so that a run need not go by way of the ids."""

    def __call__(self, state: FleetState) -> Ids:
        """Return a node id for each idle vehicle, masked for those that hold."""
        return to_node_ids(state, self._decide(state))

    def _decide(self, state: FleetState) -> Decision:
        raise NotImplementedError


def go_then_hold(state: FleetState, rows: Ints) -> Decision:
    """Return the decision that each vehicle drives to its target, and holds once it is there."""
    now = state.arrays
    return Decision(rows, (rows == now.idle.node) & (now.ahead == 0))


def call_policy(policy: Policy, state: FleetState) -> Ints:
    """Return a node row or :data:`HOLD` for each idle vehicle, as `policy` decides."""
    if type(policy).__call__ is RowPolicy.__call__:
        return to_node_rows(state, cast(RowPolicy, policy)._decide(state))
    return to_node_rows(state, policy(state))


def to_node_ids(state: FleetState, decision: Decision) -> Ids:
    """Return a decision as a policy's answer: ids, masked where a vehicle holds."""
    ids = state.network.arrays.ids[decision.rows]
    return ids if decision.hold is None else np.ma.MaskedArray(ids, decision.hold)


def to_node_rows(state: FleetState, targets: Any) -> Ints:
    """Check a policy's answer, and return a node row or :data:`HOLD` for each idle vehicle."""
    if isinstance(targets, Decision):
        return targets.rows if targets.hold is None else np.where(targets.hold, HOLD, targets.rows)
    try:
        if isinstance(targets, Mapping) or _is_labelled(state, targets):
            return _by_vehicle(state, dict(targets.items()))
        rows = _in_order(state, targets)
        if len(rows) == len(state):
            return rows
        problem = f"it returned {len(rows)} for {len(state)} vehicles"
    except DataError as error:
        problem = str(error).rstrip(".")
    except (TypeError, ValueError):
        problem = "it returned " + ("None" if targets is None else f"one {type(targets).__name__}")
    raise SettingsError(
        "A policy must return one node id, or None to hold, for each idle vehicle: in the order "
        f"of state.vehicles, or in a dict by vehicle id. At {state.time_s:g} s, {problem}."
    )


def _is_labelled(state: FleetState, targets: object) -> bool:
    """Tell whether `targets` is a Series whose index holds idle vehicles' ids and nothing else."""
    if not isinstance(targets, pd.Series) or targets.index.has_duplicates:
        return False
    if isinstance(targets.index, pd.RangeIndex) and len(targets) != len(state):
        return False  # more likely a list of the wrong length
    return bool(targets.index.isin(state.vehicles).all())


def _by_vehicle(state: FleetState, targets: dict[Any, Any]) -> Ints:
    """Return the rows for a dict by vehicle id. A vehicle that is left out carries on."""
    idle, position = state.arrays.idle, {id_: at for at, id_ in enumerate(state.vehicles.tolist())}
    for vehicle in targets.keys() - position.keys():
        raise DataError(f"{np.asarray(vehicle).tolist()!r} is not the id of an idle vehicle")
    rows = np.where(state.arrays.vehicles["state"][idle.vehicle] == HOLDING, HOLD, idle.target)
    rows[[position[vehicle] for vehicle in targets]] = _in_order(state, targets.values())
    return rows


def _in_order(state: FleetState, targets: Any) -> Ints:
    hold = None
    if isinstance(targets, np.ma.MaskedArray):
        ids, hold = np.asarray(targets), np.ma.getmaskarray(targets)
    elif isinstance(targets, np.ndarray) and targets.dtype.kind in "iU":
        ids = targets
    elif isinstance(targets, set | str | pd.DataFrame):
        raise TypeError
    else:
        ids = np.array([None if each is np.ma.masked else each for each in targets], object)
        hold = pd.isna(ids)
    if ids.ndim != 1:
        raise DataError(f"it returned an array of shape {ids.shape}")
    if hold is None:
        return state.network.rows_of(ids)
    rows, go = np.full(len(ids), HOLD), ~hold
    rows[go] = state.network.rows_of(ids[go])
    return rows

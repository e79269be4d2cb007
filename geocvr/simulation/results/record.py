"""The logs of a run, from which the fleet's position at any time is worked out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocvr._core.arrays import Floats, Ints
from geocvr.network.model import Network
from geocvr.network.shapes import points_on


class Frames(NamedTuple):
    """The fleet at several times: each array has a row a time and a column a vehicle."""

    xy: Floats  # (times, vehicles, 2), projected
    node: Ints  # where it stands, or the next node on its way
    state: Ints  # a place in STATES
    target: Ints


@dataclass(frozen=True)
class Record:
    """Every edge entered and every change of state or target, in order of time.

    Edges are entered at a *progress*: the cost that a vehicle driving since time 0 has covered.
    """

    starts: Ints
    costs: Floats  # (periods, edges): metres, or seconds
    speeds: pd.DataFrame  # time_s, progress, speed (cost a second), period: a row for each change
    moves: pd.DataFrame  # vehicle, edge, progress
    decisions: pd.DataFrame  # time_s, vehicle, target, state

    def progress(self, times: Floats) -> Floats:
        """Return the progress at each time."""
        since, base, speed = (self.speeds[n].to_numpy() for n in ("time_s", "progress", "speed"))
        row = since.searchsorted(times, side="right") - 1
        return base[row] + (times - since[row]) * speed[row]

    def time_at(self, progress: Floats) -> Floats:
        """Return the time at each progress."""
        since, base, speed = (self.speeds[n].to_numpy() for n in ("time_s", "progress", "speed"))
        row = np.maximum(base.searchsorted(progress, side="right") - 1, 0)
        return since[row] + (progress - base[row]) / speed[row]

    def cost_of(self, edges: Ints, entered: Floats) -> Floats:
        """Return what each edge cost a vehicle that entered it at this progress."""
        if len(self.costs) == 1:
            return self.costs[0, edges]
        row = self.speeds["progress"].to_numpy().searchsorted(entered, side="right") - 1
        return self.costs[self.speeds["period"].to_numpy()[row], edges]

    def frames(self, network: Network, times: Floats) -> Frames:
        """Return the fleet at ascending `times`, after the decisions of each instant."""
        progress, entered = self.progress(times), self.moves["progress"].to_numpy()
        move = self._latest(self.moves, entered.searchsorted(progress))
        moved, node = move >= 0, np.tile(self.starts, (len(times), 1))
        edge, fraction = np.full(move.shape, -1), np.ones(move.shape)
        edge[moved] = edges = self.moves["edge"].to_numpy()[move[moved]]
        node[moved] = network.arrays.head[edges]
        driven = np.broadcast_to(progress[:, None], move.shape)[moved] - entered[move[moved]]
        cost = self.cost_of(edges, entered[move[moved]])
        fraction[moved] = np.divide(driven, cost, out=np.ones(len(cost)), where=driven < cost)
        xy, driving = network.arrays.xy[node], fraction < 1
        xy[driving] = points_on(network, edge[driving], fraction[driving])
        made = self.decisions["time_s"].to_numpy().searchsorted(times, side="right")
        decision = self._latest(self.decisions, made)
        state, target = (self.decisions[name].to_numpy()[decision] for name in ("state", "target"))
        return Frames(xy, node, state, target)

    def frame(self, network: Network, time: float) -> Frames:
        """Return the fleet at one time, with an entry a vehicle in each array."""
        return Frames(*(array[0] for array in self.frames(network, np.array([time]))))

    def _latest(self, log: pd.DataFrame, ends: Ints) -> Ints:
        """Return each vehicle's last row before each of `ends`, or -1."""
        vehicle, latest = log["vehicle"].to_numpy(), np.full(len(self.starts), -1)
        rows, begin = np.empty((len(ends), len(latest)), np.int64), 0
        for frame, end in enumerate(ends):
            np.maximum.at(latest, vehicle[begin:end], np.arange(begin, end))
            rows[frame], begin = latest, end
        return rows

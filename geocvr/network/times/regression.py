"""The regression behind fitted travel times.

The logarithm of an edge's seconds per metre is a sum of effects: of its class, its area, its street
and itself, some of which also change through the day. Each effect has a normal prior around 0, so
where trips are few the finer effects vanish and the coarser ones remain.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from geocvr._core.arrays import Floats, Ints
from geocvr._core.units import DAY_S
from geocvr.network.model import Network

KMH_RANGE = 1, 130
"""The speeds that a trip can have, and between which the model keeps every edge."""
MAX_OVERHEAD_S = 90

_OVERHEAD_SPREAD_S = 20
_MEMORY_S = 4 * 3600  # the correlation of two periods falls by a factor of e over this time
_HOURLY_EDGE_EFFECTS = 300_000  # above this many, single edges do not change through the day
_DEGREES_OF_FREEDOM = 4  # of the errors' Student's t, whose long tails make absurd rows harmless
_USUAL_NOISE, _USUAL_NOISE_TRIPS = 0.25, 20
_SOLVER_STEPS = 25


class TimeModel:
    """Edge times and a fixed time for each trip, which :meth:`improve` moves towards the records.

    The coefficients are in units of their priors' standard deviations: first the overhead, then
    the effects that hold all day, then those of each period.
    """

    def __init__(self, network: Network, period: float, seconds_per_m: float) -> None:
        self.length, self.periods = network.arrays.length, int(np.ceil(DAY_S / period))
        self._steady, self._changing, log_pace = _effects(network, self.periods)
        # In traffic, roads differ less than their limits do. The fit moves on from half.
        self._prior = np.log(seconds_per_m) + log_pace / 2
        angle = np.pi * np.arange(self.periods) * period / DAY_S
        apart_s = np.abs(np.sin(angle[:, None] - angle)) * DAY_S / np.pi
        self._smoothing = np.linalg.cholesky(np.exp(-apart_s / _MEMORY_S))
        self._split = 1 + self._steady.shape[1]
        self._coefficients = np.zeros(self._split + self._changing.shape[1] * self.periods)

    @property
    def overhead_s(self) -> float:
        """The fixed time of each trip."""
        return float(self._coefficients[0] * _OVERHEAD_SPREAD_S)

    def seconds(self) -> Floats:
        """Return the seconds of each edge (columns) in each period."""
        effects = self._sum(self._coefficients, self._steady, self._changing)
        return np.ascontiguousarray(_seconds(self.length, self._prior, effects).T)

    def improve(
        self, routes: sparse.csr_array, slot: Ints, duration: Floats, weight: Floats
    ) -> None:
        """Take a Gauss-Newton step. `routes` holds how much of each edge each trip drives."""
        used, column = _renumber(routes.indices, len(self.length))
        cell = column * self.periods + slot.repeat(np.diff(routes.indptr))
        shape = len(slot), len(used) * self.periods
        drives = sparse.csr_array((routes.data, cell.astype(np.int32), routes.indptr), shape=shape)
        steady, changing = self._steady[used], self._changing[used]

        def evaluate(coefficients: Floats) -> tuple[Floats, Floats]:
            effects = self._sum(coefficients, steady, changing)
            seconds = _seconds(self.length[used], self._prior[used], effects).ravel()
            return seconds, np.maximum(drives @ seconds + coefficients[0] * _OVERHEAD_SPREAD_S, 1)

        start = self._coefficients
        seconds, predicted = evaluate(start)
        error = np.log(duration / predicted)
        variance = _DEGREES_OF_FREEDOM * _noise(error, predicted) ** 2
        root = np.sqrt(weight * (_DEGREES_OF_FREEDOM + 1) / (variance + error**2))
        # An overhead that presses against one of its bounds stays there.
        rising = (root**2 * error / predicted).sum() > 0
        free = self.overhead_s < MAX_OVERHEAD_S if rising else self.overhead_s > 0

        def forward(step: Floats) -> Floats:
            change = drives @ (seconds * self._sum(step, steady, changing).ravel())
            return (change + free * step[0] * _OVERHEAD_SPREAD_S) * root / predicted

        def backward(by_trip: Floats) -> Floats:
            by_trip = by_trip * root / predicted
            by_cell = (seconds * (by_trip @ drives)).reshape(-1, self.periods)
            overhead = free * by_trip.sum() * _OVERHEAD_SPREAD_S
            by_period = (changing.T @ by_cell) @ self._smoothing
            return np.concatenate([[overhead], by_cell.sum(axis=1) @ steady, by_period.ravel()])

        def loss(coefficients: Floats) -> float:
            squared = np.log(duration / evaluate(coefficients)[1]) ** 2
            misfit = (_DEGREES_OF_FREEDOM + 1) * weight @ np.log1p(squared / variance)
            return float(misfit + coefficients @ coefficients)

        # The diagonal of the normal equations, estimated from random signs, preconditions them.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (12, len(slot)))
        diagonal = 1 + sum(backward(each) ** 2 for each in signs) / len(signs)
        normal = LinearOperator((len(start),) * 2, lambda v: backward(forward(v)) + v, dtype=float)
        slope = backward(root * error) - start
        slope[0] *= free
        step = cg(normal, slope, maxiter=_SOLVER_STEPS, M=sparse.diags_array(1 / diagonal))[0]
        before = loss(start)
        for size in 0.5 ** np.arange(8):
            moved = start + size * step
            moved[0] = np.clip(moved[0], 0, MAX_OVERHEAD_S / _OVERHEAD_SPREAD_S)
            if loss(moved) < before:
                self._coefficients = moved
                return

    def _sum(self, values: Floats, steady: sparse.csr_array, changing: sparse.csr_array) -> Floats:
        """Return the sum of the effects on these edges (rows) in each period."""
        by_period = values[self._split :].reshape(-1, self.periods) @ self._smoothing.T
        return (steady @ values[1 : self._split])[:, None] + changing @ by_period


def _seconds(length: Floats, prior: Floats, effects: Floats) -> Floats:
    slowest, fastest = np.log(3.6 / np.array(KMH_RANGE))
    return length[:, None] * np.exp(np.clip(prior[:, None] + effects, fastest, slowest))


def _renumber(values: Ints, size: int) -> tuple[Ints, Ints]:
    """Return ``np.unique(values, return_inverse=True)``, without sorting."""
    present = np.bincount(values, minlength=size) > 0
    return np.flatnonzero(present), (present.cumsum() - 1)[values]


def _noise(error: Floats, predicted: Floats) -> Floats:
    """Return the scale of each trip's error, which is larger for short trips."""
    shape = np.sqrt(0.5 + 0.5 * np.median(predicted) / predicted)
    seen = 1.4 * np.median(np.abs(error / shape))
    pooled = len(error) * seen**2 + _USUAL_NOISE_TRIPS * _USUAL_NOISE**2
    return shape * np.sqrt(pooled / (len(error) + _USUAL_NOISE_TRIPS))


def _effects(network: Network, periods: int) -> tuple[sparse.csr_array, sparse.csr_array, Floats]:
    """Return the effects that hold all day, those that change, and the centred free-flow pace.

    Each factor is the prior's standard deviation: 0.1 expects differences of about 10%.
    """
    roads = network.arrays
    tail, head = roads.xy[roads.tail], roads.xy[roads.head]
    middle, length = (
        (tail + head) / 2 - roads.xy.min(axis=0),
        np.maximum(roads.length, 1),
    )
    heading = np.rint(np.arctan2(*(head - tail).T) / (np.pi / 4)) % 8
    log_pace, log_length = (
        np.log(np.maximum(roads.free_flow_s, 0.01) / length),
        np.log(length),
    )
    log_pace, log_length = (v - np.average(v, weights=length) for v in (log_pace, log_length))
    city, edge = _groups(np.zeros(len(length))), _groups(np.arange(len(length)))
    road_class, district = _groups(roads.tags["highway"]), _lattice(middle, 2000)
    street = _groups(roads.tags["name"], heading, *(middle // 1500).T)
    slopes = sparse.csr_array(np.column_stack([0.3 * log_pace, 0.1 * log_length]))
    steady = [city, slopes, 0.15 * road_class, 0.2 * district, 0.15 * _lattice(middle, 500)]
    steady += [0.15 * street, 0.25 * edge]
    changing = [0.25 * city, 0.05 * road_class, 0.12 * district]
    changing += [0.08 * _groups(heading, *(middle // 3000).T)]
    if len(length) * periods <= _HOURLY_EDGE_EFFECTS:
        changing += [0.1 * street, 0.15 * edge]
    return sparse.hstack(steady, "csr"), sparse.hstack(changing, "csr") * (periods > 1), log_pace


def _groups(*keys: Floats | Ints | pd.Series) -> sparse.csr_array:
    """Return a column for each combination of `keys`, with a 1 for each edge that has it."""
    group = pd.MultiIndex.from_arrays(keys).factorize()[0]
    return sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))


def _lattice(xy: Floats, step: float) -> sparse.csr_array:
    """Return a column for each point of a square lattice, between which edges interpolate."""
    square, within = np.divmod(xy / step, 1)
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, None]
    weights = np.where(corners, within, 1 - within).prod(axis=2).ravel()
    point = pd.factorize(((square + corners) @ [1, 2**26]).ravel())[0]
    return sparse.csr_array((weights, (np.tile(np.arange(len(xy)), 4), point)))

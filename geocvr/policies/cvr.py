"""Coverage control for vehicle rebalancing: CVR and its variants (Zhu et al. 2024)."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from geocvr._core import checks
from geocvr._core.old_formats import LATER_POLICY_DEFAULTS
from geocvr.coverage.partition import check_cells
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.forecast import check_learn, expected_demand
from geocvr.policies.steering import CoverageControl
from geocvr.policies.targets import Decision, RowPolicy


class CoveragePolicy(RowPolicy):
    """Drives each idle vehicle to its cell's centroid, but for those that a subclass holds."""

    method: str
    radius: float
    learn: float | None
    drive_weight: float

    def __post_init__(self) -> None:
        check_cells(self.method, self.radius)
        check_learn(self.learn)
        checks.number("drive_weight", self.drive_weight, 0, 1)
        for name, default in LATER_POLICY_DEFAULTS.items():
            if getattr(self, name) == default:
                del vars(self)[name]

    def _decide(self, state: FleetState) -> Decision:
        idle, held = state.arrays.idle, self._held(state)
        if held >= len(state):
            return Decision(idle.node, np.ones(len(state), bool))
        control = CoverageControl.of(state, self.method, self.radius)
        demand = expected_demand(state, self.learn)
        step = control.step(state, demand, drive_weight=self.drive_weight)
        if held == 0:
            return Decision(step.target)
        # Those hold whose radius takes in the most of their whole cell's polar moment.
        cells, whole = step.cells, control.coverage.whole_moments(step.placed, step.demand)
        ratio = np.divide(cells.moment, whole, out=np.sign(cells.mass), where=whole > 0)
        ratio[step.relocating | (np.bincount(idle.node)[idle.node] > 1)] = -1  # the last to hold
        hold = np.zeros(len(state), bool)
        hold[np.argsort(-ratio.round(6), kind="stable")[:held]] = True
        return Decision(step.target, hold)

    def _held(self, state: FleetState) -> int:
        return 0


@dataclass(frozen=True)
class CVR(CoveragePolicy):
    """Drive to the node nearest the demand-weighted centroid of the vehicle's Voronoi cell.

    A vehicle that adds little coverage goes where demand is covered worst, if that is worth the
    drive.

    Parameters
    ----------
    radius
        How far a cell extends, in metres.
    learn
        Ignore the given demand and learn it from the requests so far. The value is the half-life
        of a request's weight, in seconds.
    drive_weight
        From 0 to 1: the metres that a vehicle must get closer to its centroid for each metre that
        it drives. Above 0, it may stop at a node nearby that is cheaper to reach, or stay.
    """

    radius: float = 1000
    _: KW_ONLY
    learn: float | None = None
    drive_weight: float = 0
    method: ClassVar[str] = "plane"  # type: ignore[misc]


@dataclass(frozen=True)
class CVRGraph(CoveragePolicy):
    """As :class:`CVR`, with cells of the nodes nearest by road, up to √2 × `radius`.

    Parameters
    ----------
    radius, learn, drive_weight
        As for :class:`CVR`.
    """

    radius: float = 1000
    _: KW_ONLY
    learn: float | None = None
    drive_weight: float = 0
    method: ClassVar[str] = "graph"  # type: ignore[misc]


@dataclass(frozen=True)
class CVRAlpha(CoveragePolicy):
    """As :class:`CVR`, while the best-placed share `alpha` of the idle vehicles holds.

    Parameters
    ----------
    alpha
        The share that holds, from 0 to 1.
    method
        ``"plane"`` or ``"graph"``, for the cells of :class:`CVR` or :class:`CVRGraph`.
    radius, learn, drive_weight
        As for :class:`CVR`.
    """

    alpha: float = 0.6
    _: KW_ONLY
    method: str = "plane"
    radius: float = 1000
    learn: float | None = None
    drive_weight: float = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("alpha", self.alpha, 0, 1)

    def _held(self, state: FleetState) -> int:
        return math.floor(len(state) * self.alpha + 1e-9)  # 0.29 × 100 is just under 29 in floats


@dataclass(frozen=True)
class CVRPI(CoveragePolicy):
    """As :class:`CVRAlpha`, with a PI controller to set how many vehicles hold.

    The controller reads y = √(mean wait × mean busy vehicles) of each `window`.

    Parameters
    ----------
    kp, ki
        The proportional and the integral gain.
    reference
        The y to aim for.
    threshold
        While y is at most this, every idle vehicle holds.
    window
        Seconds between the controller's steps.
    method, radius, learn, drive_weight
        As for :class:`CVRAlpha`.
    """

    kp: float = 0.2
    ki: float = 0.4
    reference: float = 60
    _: KW_ONLY
    threshold: float = 90
    window: float = 300
    method: str = "plane"
    radius: float = 1000
    learn: float | None = None
    drive_weight: float = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("kp", "ki", "reference", "threshold"):
            checks.number(name, getattr(self, name))
        checks.number("window", self.window, 1)

    def _held(self, state: FleetState) -> int:
        if self not in state.memory:
            gains = self.kp, self.ki, self.reference, self.threshold
            state.memory[self] = PIController(*gains, fleet=state.fleet)
        controller = state.memory[self]
        # A policy is not called while no vehicle is idle, so several windows may have ended.
        while (end := (controller.steps + 1) * self.window) <= state.time_s:
            controller.step(_service_level(state, end - self.window, end))
        return controller.held


def _service_level(state: FleetState, begin: float, end: float) -> float:
    """Return y for the pick-ups and control steps after `begin`, up to and including `end`."""
    now = state.arrays
    first, last = now.pickup_s.searchsorted([begin, end], side="right")
    if first == last:
        return 0.0
    final = int(end / state.control_period + 1e-9)
    steps = slice(min(int(begin / state.control_period + 1e-9) + 1, final), final + 1)
    return math.sqrt(now.wait_s[first:last].mean() * now.busy_counts[steps].mean())


@dataclass
class PIController:
    """Turns each window's service level y into the vehicles to hold (the paper's appendix B)."""

    kp: float
    ki: float
    reference: float
    threshold: float
    fleet: int
    steps: int = 0
    level: float = 0.0
    output: float = 0.0
    integral: float = 0.0

    @property
    def held(self) -> int:
        """How many idle vehicles hold until the next step."""
        return self.fleet if self.level <= self.threshold else math.floor(self.output + 1e-9)

    def step(self, level: float) -> None:
        """Take the y of a window that has ended. At or below the threshold the controller rests."""
        self.steps, self.level = self.steps + 1, level
        if level <= self.threshold:
            return
        error = self.reference - level
        wanted = self.output + self.kp * error + self.ki * (self.integral + error)
        self.output = min(max(wanted, 0.0), self.fleet)
        if (wanted - self.output) * error <= 0:  # an error that pushes past a bound is not summed
            self.integral += error

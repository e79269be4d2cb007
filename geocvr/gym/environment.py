"""The Gymnasium environment: a Simulation that an agent steers region by region."""

import copy
import math
import multiprocessing
import re
import traceback
from collections.abc import Mapping
from typing import Any, Self

import gymnasium
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geocvr._core import checks
from geocvr._core.arrays import Bools
from geocvr._core.errors import SettingsError
from geocvr._core.units import DAY_S
from geocvr.gym.controller import AgentObservation, Controller
from geocvr.gym.rewards import Reward, Totals, make_reward, running_metrics
from geocvr.network.load import Place, load_network
from geocvr.policies.fleet_state import FleetState
from geocvr.policies.regions import RegionsLike, make_regions
from geocvr.policies.targets import Decision
from geocvr.policies.vehicle_states import STATES
from geocvr.simulation.inputs import check_settings, load_inputs
from geocvr.simulation.results.result import Result
from geocvr.simulation.settings import SITE_KINDS
from geocvr.simulation.stepping import Simulation

_PIXELS = 512


class RebalancingEnv(gymnasium.Env[AgentObservation, Any]):
    """A fleet on real roads, whose idle vehicles an agent sends from region to region.

    Parameters
    ----------
    place
        Anything that :func:`load_network` takes.
    regions
        A count of up to 200, a larger number as the side of squares in metres, or polygons.
    action
        ``"shares"`` for each region's share of the idle vehicles, or ``"targets"`` for each
        vehicle's region.
    step_s
        The seconds between actions: a multiple of the setting `control_period`.
    within
        With ``"centre"``, a vehicle that changes region drives to its centre of demand. With
        ``"coverage"``, vehicles also spread out inside their regions by coverage control.
    window
        How many steps an observation looks back and ahead.
    reward
        ``"system_time"``, ``"profit"``, or a function of two arguments: a dict of what the step
        added to each total, and the :class:`FleetState` after it.
    prices
        For system time, ``per_empty_km`` in seconds. For profit, ``fare``, ``fare_per_km``,
        ``per_km`` and ``per_vehicle_hour``.
    render_mode
        ``"rgb_array"`` for a plain picture from :meth:`render`. To watch an episode on a map, use
        ``result().explore()``.
    **settings
        The settings of :func:`simulate`, but for `policy`. `seed` is that of the first episode. The
        members of a vector environment add their position to it.

    Attributes
    ----------
    regions
        A table in the order of the observations, with each region's ``centre`` node, its ``lon``
        and ``lat``, and the region's number of ``nodes``.
    node_regions
        The position in `regions` of each node's region.
    adjacency
        For each two regions, whether a street joins them.
    travel_times
        The seconds from each region's centre (rows) to each other's, at the start of an episode.

    Examples
    --------
    >>> env = gymnasium.make("geocvr/Rebalancing-v0", place="demo", regions=4, fleet=20, rates=60)
    >>> seen, info = env.reset(seed=0)
    >>> seen, reward, terminated, truncated, info = env.step(seen["forecast"][:, 0])
    >>> info["time_s"]
    180.0
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        place: Place = None,
        *,
        regions: RegionsLike = 16,
        action: str = "shares",
        step_s: float = 180,
        within: str = "centre",
        window: int = 4,
        reward: str | Reward = "system_time",
        prices: Mapping[str, float] | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        if "policy" in settings:
            raise SettingsError("The agent is the environment's policy, so leave out policy.")
        if render_mode is not None:
            self.render_mode = checks.choice("render_mode", render_mode, ["rgb_array"])
        checks.choice("action", action, ("shares", "targets"))
        checks.choice("within", within, ("centre", "coverage"))
        step_s = checks.number("step_s", step_s, 0, DAY_S, above=True)
        window = checks.whole("window", window, 1, 1000)
        self._reward, given = make_reward(reward, prices), check_settings(settings)
        self.periods = round(step_s / given.control_period)
        if not math.isclose(self.periods * given.control_period, step_s):
            raise SettingsError(
                f"step_s ({step_s:g} s) must be a multiple of control_period "
                f"({given.control_period:g} s). Change one of them."
            )
        network = self.network = load_network(place)
        loaded = load_inputs(network, given)
        inputs = ("demand", "trips", "zones", "speed", "fleet", "area", *SITE_KINDS)
        self._settings = settings | {name: getattr(loaded, name) for name in inputs}
        self._first_seed = given.seed if "seed" in settings else None
        start = Simulation(network, **self._settings).state
        found = make_regions(network, loaded.demand, regions)
        self.controller = Controller(found, action, within, step_s, window, start.fleet)
        self.observation_space = self.controller.observation_space()
        self.action_space = self.controller.action_space()
        centres = network.arrays.ids[found.centres]
        lon, lat = network.projection.to_lonlat(network.arrays.xy[found.centres]).T
        columns = {"centre": centres, "lon": lon, "lat": lat, "nodes": np.bincount(found.of_node)}
        self.regions = pd.DataFrame(columns, found.labels)
        nodes = pd.Index(network.arrays.ids, name="node")
        self.node_regions = pd.Series(found.of_node, nodes, name="region", copy=True)
        self.adjacency = found.adjacency(network)
        self.travel_times = start.travel_times(centres, origins=centres)
        self._run: Simulation | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[AgentObservation, Totals]:
        """Start an episode.

        Parameters
        ----------
        seed
            Gives the requests and start positions of ``simulate(seed=seed)``, and fixes the
            episodes that follow.
        options
            Not used.

        Returns
        -------
        tuple
            The first observation, and the metrics.
        """
        if seed is None and self._first_seed is not None:
            seed = self._first_seed + _position_in_vector(self)
        self._first_seed = None
        seed = None if seed is None else checks.whole("seed", seed)
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**62)) if seed is None else seed
        controller = self.controller

        def agent(state: FleetState) -> Decision:
            return controller.targets(state)

        self._run = Simulation(self.network, **self._settings | {"seed": seed, "policy": agent})
        return self._observe()

    def step(self, action: ArrayLike) -> tuple[AgentObservation, float, bool, bool, Totals]:
        """Move the idle vehicles as `action` says, and run for `step_s` seconds.

        Parameters
        ----------
        action
            A share for each region, or a region for each vehicle.

        Returns
        -------
        tuple
            The observation, the reward, whether the episode has ended, False, and the metrics so
            far. The last step goes on until every accepted ride has been driven.
        """
        run, before = self.simulation, self._totals
        if run.done:
            raise SettingsError("The episode has ended. Call reset() to start another.")
        run.step(self.controller.targets(run.state, self.controller.check_action(action)))
        for _ in range(self.periods - 1):
            if run.done:
                break
            run.step()
        seen, info = self._observe()
        change = {name: total - before[name] for name, total in self._totals.items()}
        return seen, float(self._reward(change, run.state)), run.done, False, info

    def render(self) -> Any:
        """Draw the intersections, and the vehicles in the colours of their states.

        Returns
        -------
        numpy.ndarray or None
            512 by 512 RGB pixels, if `render_mode` is ``"rgb_array"``.
        """
        if self.render_mode is None:
            return None
        nodes, vehicles = self.network.arrays.xy, self.simulation.state.arrays.vehicles
        middle, span = (nodes.min(axis=0) + nodes.max(axis=0)) / 2, np.ptp(nodes, axis=0).max()
        picture = np.full((_PIXELS, _PIXELS, 3), 255, np.uint8)
        colors = np.array([[*bytes.fromhex(state.color[1:])] for state in STATES])[
            vehicles["state"]
        ]
        for xy, color, size in ((nodes, 215, 1), (np.c_[vehicles["x"], vehicles["y"]], colors, 4)):
            x, y = (
                (_PIXELS * (0.5 + 0.95 * (xy - middle) / span))
                .astype(int)
                .clip(0, _PIXELS - size)
                .T
            )
            for right, up in np.ndindex(size, size):
                picture[_PIXELS - 1 - y - up, x + right] = color
        return picture

    @property
    def simulation(self) -> Simulation:
        """The episode's run. Its ``state`` holds more than an observation does."""
        if self._run is None:
            raise SettingsError("No episode has begun. Call reset() first.")
        return self._run

    def action_masks(self) -> Bools:
        """Return the actions that have an effect, for ``action="targets"``.

        Returns
        -------
        numpy.ndarray
            A flag for each vehicle and region, vehicle by vehicle in one row.
        """
        return self.controller.action_masks(self.controller.observe(self.simulation.state))

    def result(self) -> Result:
        """Return the episode that has just ended.

        Returns
        -------
        Result
            What :func:`simulate` returns, with its metrics, tables and replay.
        """
        if not self.simulation.done:
            raise SettingsError("The episode has not ended. Call step() until it terminates.")
        return self.simulation.result()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_run": None}  # a running episode stays in its process

    def __deepcopy__(self, memo: object) -> Self:
        other = copy.copy(self)
        other._np_random = copy.deepcopy(self._np_random)
        other._run = self._run and self._run.copy()
        return other

    def _observe(self) -> tuple[AgentObservation, Totals]:
        state = self.simulation.state
        self._totals: Totals = self.simulation.totals()
        info = {"time_s": state.time_s, **running_metrics(self._totals)}
        return self.controller.observe(state), info


def _position_in_vector(env: RebalancingEnv) -> int:
    """Return which member of a vector environment is being reset, or else 0.

    Gymnasium gives all members the same arguments, and does not tell them their position.
    """
    if worker := re.fullmatch(r"Worker<\w+>-(\d+)", multiprocessing.current_process().name):
        return int(worker[1])
    for frame, _ in traceback.walk_stack(None):
        if isinstance(caller := frame.f_locals.get("self"), gymnasium.vector.SyncVectorEnv):
            return next((n for n, each in enumerate(caller.envs) if each.unwrapped is env), 0)
    return 0

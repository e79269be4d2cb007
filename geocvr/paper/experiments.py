"""Run each of the paper's experiments, and return it as a table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geocvr._core.arrays import Floats
from geocvr._core.notes import unheard
from geocvr.demand.grid import grid_of
from geocvr.demand.model import Demand
from geocvr.network.model import Network
from geocvr.simulation.results.metric_formats import MAIN_METRICS
from geocvr.simulation.results.result import Result
from geocvr.simulation.run import simulate
from geocvr.studies.cases import Case
from geocvr.studies.choices import Choice
from geocvr.studies.study import Run, Study, raise_failure, run_table
from geocvr.studies.summary import summarize
from geocvr.studies.tuning import tune, usual_start, usual_values

GAMMAS = (0.0, 0.25, 0.5, 0.75, 1.0)
_FLEET_SHARES = (2 / 3, 1, 4 / 3, 5 / 3, 2)
_PERIODS = (10, 30, 60, 120, 180, 300)
_TUNING_SEEDS = 10
_MAIN = ("cvr_graph", "cvr", "lp", "do_nothing")
_ALPHAS = ("cvr_alpha:alpha=0.2", "cvr_alpha:alpha=0.4", "cvr_alpha", "cvr_alpha:alpha=0.8")
_HOLDING = ("cvr", "cvr_pi", *_ALPHAS, "do_nothing")
# Central bands that hold 90, 75, 50 and 25% of the runs.
_PERCENTILES = (5, 12.5, 25, 37.5, 62.5, 75, 87.5, 95)
_PIXEL_M = 150
_SMALL_FLEET, _SMALL_FLEET_S = 10, 900


@dataclass
class Experiments:
    """The experiments that take many runs. A run that two of them need is made once."""

    study: Study
    fleet: int
    gamma: float
    quick: bool

    def __post_init__(self) -> None:
        self.runs: dict[tuple[object, ...], Run] = {}

    def case(self, policy: str = "cvr", **changes: Any) -> Case:
        """Return the paper's main scenario, loaded and checked."""
        return self.study.cases([self._choices(policy, **changes)])[0]

    def check(self) -> None:
        """Raise now if the settings rule out the longest control period."""
        self.case(control_period=_PERIODS[-1])

    def gamma_fleet(self) -> pd.DataFrame:
        """Return CVR and doing nothing over γ and the fleet, with percentiles of the runs."""
        step = 2 if self.quick else 1
        fleets = dict.fromkeys(max(round(self.fleet * share), 1) for share in _FLEET_SHARES[::step])
        keys = ["gamma", "fleet", "policy"]
        table = self._run(
            [
                self._choices(policy, gamma=gamma, fleet=fleet)
                for gamma in GAMMAS[::step]
                for fleet in fleets
                for policy in ("cvr", "do_nothing")
            ]
        )
        values = table.melt(keys, list(MAIN_METRICS), var_name="metric").groupby([*keys, "metric"])[
            "value"
        ]
        bands = pd.DataFrame({f"p{each:g}": values.quantile(each / 100) for each in _PERCENTILES})
        return summarize(table, by=keys, metrics=MAIN_METRICS).join(bands, on=[*keys, "metric"])

    def policies(self) -> pd.DataFrame:
        """Return the table of four policies."""
        return self._by_policy(_MAIN)

    def control_period(self) -> pd.DataFrame:
        """Return the four policies over the control period."""
        periods = (10, 60, 300) if self.quick else _PERIODS
        batch = [self._choices(name, control_period=each) for name in _MAIN for each in periods]
        return summarize(self._run(batch), by=["policy", "control_period"], metrics=MAIN_METRICS)

    def holding(self) -> pd.DataFrame:
        """Return the table of CVR-α and CVR-PI."""
        return self._by_policy(_HOLDING)

    def timeline(self) -> pd.DataFrame:
        """Return the vehicles' states and the running totals of the first seed, each minute."""
        columns = ["time_s", "active", "holding", "assigned", "carrying", "rebalancing_km"]
        frames = {}
        for name in _HOLDING:
            result = _simulate_quietly(**self.case(name).settings, seed=self.study.seeds[0])
            steps = result.timeline[[*columns, "canceled"]]
            within = steps["time_s"] < result.settings["duration_s"]
            frames[name] = steps[within & (steps["time_s"] % 60 == 0)]
        return _stacked(frames)

    def tuning(self) -> pd.DataFrame:
        """Return the tuning curves of CVR-PI."""
        values = usual_values(self.fleet)
        if self.quick:
            few = {"kp": slice(1, 4), "ki": slice(1, 4)}
            values = {k: tried[few.get(k, slice(None, None, 3))] for k, tried in values.items()}
        seeds = self.study.seeds[:_TUNING_SEEDS]
        found, runs = tune(
            self.study, usual_start(self.fleet), values, self._choices("cvr_pi"), seeds
        )
        self._keep(runs)
        return found.curve

    def _by_policy(self, names: tuple[str, ...]) -> pd.DataFrame:
        table = self._run([self._choices(name) for name in names])
        return summarize(table, by="policy", metrics=MAIN_METRICS)

    def _choices(self, policy: str, **changes: Any) -> dict[str, Choice]:
        values = {"policy": policy, "fleet": self.fleet, "gamma": self.gamma, "control_period": 10}
        return {name: Choice(value, value) for name, value in (values | changes).items()}

    def _run(self, batch: list[dict[str, Choice]]) -> pd.DataFrame:
        runs = self.study.run(batch)
        if all(run.outcome.error for run in runs):
            raise_failure(runs)
        self._keep(runs)
        return run_table(runs)

    def _keep(self, runs: list[Run]) -> None:
        self.runs |= {(*run.case.texts.values(), run.seed): run for run in runs}


def densities(demand: Demand) -> pd.DataFrame:
    """Return the share of origins and of destinations per km² at each pixel of the service area."""
    network, grid = demand.network, grid_of(demand.network, _PIXEL_M)
    row, column = np.nonzero(grid.inside)
    xy = np.column_stack([grid.x[column], grid.y[row]])
    per_km2 = 1e6 / grid.pixel**2
    return _positions(network, xy).assign(
        origins_per_km2=demand.shares.pixels(grid)[row, column] * per_km2,
        destinations_per_km2=demand.shares.pixels(grid, destinations=True)[row, column] * per_km2,
    )


def hellinger(demand: Demand) -> pd.DataFrame:
    """Return the Hellinger distance between origins and destinations for each γ."""
    return pd.DataFrame({"gamma": GAMMAS, "hellinger": map(demand.hellinger, GAMMAS)})


def trajectories(case: Case, seed: int) -> pd.DataFrame:
    """Return the paths and targets of a small fleet that no request disturbs."""
    network, frames = case.settings["place"], {}
    given = {name: case.settings[name] for name in ("demand", "speed")}
    times = np.arange(0.0, _SMALL_FLEET_S + 1, 10)
    for name in ("cvr", "cvr_graph"):
        result = _simulate_quietly(
            place=network, policy=name, fleet=_SMALL_FLEET, seed=seed, rates=[1e-12], **given
        )
        fleet = result.record.frames(network, times)
        which = {
            "time_s": times.repeat(_SMALL_FLEET),
            "vehicle": np.tile(np.arange(_SMALL_FLEET), len(times)),
        }
        frames[name] = pd.concat(
            [
                pd.DataFrame(which),
                _positions(network, fleet.xy.reshape(-1, 2)),
                pd.DataFrame({"target": network.arrays.ids[fleet.target.ravel()]}),
            ],
            axis="columns",
        )
    return _stacked(frames)


def streets_km(network: Network) -> pd.DataFrame:
    """Return the streets' vertices in the tables' kilometres, with a missing row after each."""
    points = np.insert(
        _kilometres(network, network.arrays.shape_xy), network.arrays.shape_start[1:], np.nan, 0
    )
    return pd.DataFrame(points, columns=["x_km", "y_km"])


def _simulate_quietly(**settings: Any) -> Result:
    """Make a single run. It repeats those of the sweeps, whose warnings come once at the end."""
    with unheard():
        return simulate(**settings, progress=False)


def _kilometres(network: Network, xy: Floats) -> Floats:
    return (xy - network.arrays.xy.min(axis=0)) / 1000


def _positions(network: Network, xy: Floats) -> pd.DataFrame:
    values = np.column_stack([network.projection.to_lonlat(xy), _kilometres(network, xy)])
    return pd.DataFrame(values, columns=["lon", "lat", "x_km", "y_km"])


def _stacked(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, names=["policy"]).reset_index("policy").reset_index(drop=True)

"""The studies behind docs/policies.md. Each prints Markdown tables; runs are kept under OUT."""

import argparse
import itertools
import statistics
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import geocvr
from benchmarks import cities
from benchmarks.cases import runs
from geocvr.policies.names import BUILT_IN
from geocvr.viz.style import new_figure, save_figure

SYSTEM, KM = "mean_system_time_s", "rebalancing_km"
TUNING_SEEDS, SEEDS = range(1000, 1012), range(300, 330)
KNOBS = {
    "do_nothing": [""],
    "lp": [""],
    "cvr": [f"radius={radius}" for radius in (500, 750, 1000, 1500)],
    "cvr_graph": [f"radius={radius}" for radius in (500, 750, 1000, 1500)],
    "cvr_alpha": [f"alpha={alpha}" for alpha in (0.2, 0.4, 0.6, 0.8)],
    "cvr_pi": [f"threshold={threshold}" for threshold in (90, 120, 150, 180)],
    "min_cost_flow": [f"fill={fill}" for fill in (0.2, 0.4, 0.6, 0.8, 1)],
    "anticipate": [f"price={price}" for price in (7, 15, 29, 60, 120)],
}


def show(table: pd.DataFrame) -> None:
    """Print a table in Markdown."""
    rows = [table.columns, ["---"] * table.shape[1], *table.round(1).to_numpy(object)]
    print(*("| " + " | ".join(map(str, row)) + " |" for row in rows), "", sep="\n", flush=True)


def means(demand: geocvr.Demand, out: Path, vary: dict[str, Any], **settings: Any) -> pd.DataFrame:
    """Return the mean metrics of a sweep, a row for each combination."""
    settings = {"seeds": SEEDS, **settings}
    found = geocvr.sweep(demand.network, demand=demand, vary=vary, out=out, **settings)
    found["completion_%"] = 100 * found["completion_rate"]
    columns = ["completion_%", "mean_wait_s", SYSTEM, KM]
    return found.groupby(list(vary), sort=False)[columns].mean().reset_index()


def defaults(data: Path, out: Path) -> None:
    """Compare every policy at its defaults on the Shenzhen benchmark."""
    vary = {"fleet": [150, 300], "policy": list(BUILT_IN)}
    show(means(cities.shenzhen(data), out / "defaults", vary, gamma=0.5))


def frontier(data: Path, out: Path) -> None:
    """Chart system time against rebalancing distance across each policy's knob, over 10 seeds."""
    policies = [f"{name}:{knob}" for name, knobs in KNOBS.items() for knob in knobs]
    vary = {"fleet": [150, 300], "policy": {policy: policy for policy in policies}}
    table = means(cities.shenzhen(data), out / "frontier", vary, gamma=0.5, seeds=SEEDS[:10])
    show(table)
    figure = new_figure(1, 2)
    for axes, (fleet, rows) in zip(figure.axes, table.groupby("fleet"), strict=True):
        for marker, (name, knobs) in zip("Xs^vD<Po", KNOBS.items(), strict=True):
            curve = rows[rows["policy"].str.startswith(f"{name}:")]
            knob = (
                f" ({knobs[0].replace('=', ' ')} to {knobs[-1].split('=')[1]})" if knobs[0] else ""
            )
            axes.plot(curve[KM], curve[SYSTEM], marker=marker, markersize=5, label=name + knob)
        axes.set(
            title=f"{fleet} vehicles", xlabel="Rebalancing (km)", ylabel="Mean system time (s)"
        )
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    save_figure(figure, out / "frontier.png")


def elsewhere(data: Path, out: Path) -> None:
    """Compare `anticipate` with the better CVR in other cities."""
    places = {
        "demo": geocvr.Demand.default("demo"),
        "Manhattan": cities.manhattan(data),
        "Chengdu": cities.chengdu(data),
    }
    vary = {"fleet": [150, 300], "gamma": [0, 0.5, 1], "policy": ["cvr", "cvr_graph", "anticipate"]}
    for name, demand in places.items():
        table = means(demand, out / name, vary)
        table = table.pivot(index=["fleet", "gamma"], columns="policy", values=SYSTEM)
        table["change_%"] = 100 * (
            table["anticipate"] / table[["cvr", "cvr_graph"]].min(axis=1) - 1
        )
        show(table.reset_index().assign(city=name))


def run_time(data: Path, out: Path) -> None:
    """Time `anticipate` against `cvr`: the median of five runs."""
    places = [cities.shenzhen(data), cities.manhattan(data), cities.chengdu(data)]
    rows = []
    for demand, fleet in itertools.product([*places, geocvr.Demand.default("demo")], (150, 300)):
        ours, theirs = (
            statistics.median(runs(demand, 5, policy=policy, fleet=fleet, gamma=0.5))
            for policy in ("anticipate", "cvr")
        )
        rows.append({"city": demand.network.name, "fleet": fleet, "times cvr's": ours / theirs})
    show(pd.DataFrame(rows))


def tune_flow(data: Path, out: Path) -> None:
    """Rank `min_cost_flow`'s settings by the score that `anticipate` was tuned on."""
    grid = itertools.product((300, 500, 750, 1000), (120, 300, 600, 900), (0.6, 0.8, 1))
    names = [f"min_cost_flow:zones={z},interval={i},fill={f}" for z, i, f in grid]
    vary = {"policy": {name: name for name in names}}
    table = means(
        cities.shenzhen(data), out / "flow", vary, gamma=0.5, fleet=300, seeds=TUNING_SEEDS
    )
    show(table.assign(score=table[SYSTEM] + 0.018 * table[KM]).sort_values("score"))


def moving_hot_spot(data: Path, out: Path) -> None:
    """Replay three hours in the demo city, with a hot spot that moves 3.5 km east each hour."""
    network = geocvr.load_network("demo")

    def day(seed: int) -> pd.DataFrame:
        rng, lonlat = np.random.default_rng(seed), network._to_lonlat(network._xy)
        time = np.sort(rng.uniform(0, 3 * 3600, 1800))
        spots = network._xy.mean(axis=0) + np.outer(time // 3600 - 1, [3500, 0])
        origin = network._nearest_rows(rng.normal(spots, 700))[0]
        ends = np.hstack([lonlat[origin], rng.choice(lonlat, len(time))])
        names = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]
        return pd.DataFrame(ends, columns=names).assign(time=time)

    timed = geocvr.Demand.from_trips(network, day(1000), period=3600)  # another day's trips
    fixed, rows = geocvr.Demand.from_trips(network, day(1000)), []
    for policy in ("cvr", "min_cost_flow", "anticipate"):
        ways = {"fixed": (fixed, ""), "by the hour": (timed, ""), "learned": (fixed, ":learn=600")}
        row: dict[str, Any] = {"policy": policy}
        for way, (demand, learn) in ways.items():
            settings = {"demand": demand, "policy": policy + learn, "fleet": 200}
            found = [geocvr.simulate(network, trips=day(s), seed=s, **settings) for s in SEEDS[:10]]
            row[way] = statistics.mean(result.metrics[SYSTEM] for result in found)
        rows.append(row)
    show(pd.DataFrame(rows))


STUDIES: dict[str, Callable[[Path, Path], None]] = {
    study.__name__: study
    for study in (defaults, frontier, elsewhere, run_time, tune_flow, moving_hot_spot)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.policies", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with shenzhen/, manhattan/, chengdu/")
    parser.add_argument("out", type=Path)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    options = parser.parse_args()
    for chosen in options.only:
        print(f"## {chosen}\n")
        STUDIES[chosen](options.data, options.out)

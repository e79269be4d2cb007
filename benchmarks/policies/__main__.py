"""Compare every policy in every scenario. Runs are kept under OUT, so a second call resumes."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import geocvr
from benchmarks import cities
from benchmarks.measuring import cpu
from benchmarks.policies.coverage import heaps, rest, sizing, turns
from benchmarks.policies.curves import KM, KNOBS, POLICIES, SYSTEM, draw, flow_at
from benchmarks.policies.printing import judge, show
from benchmarks.policies.scenarios import POOLED, SCENARIOS, SEED, manhattan_day, shenzhen

HEADLINE = ["do_nothing", "cvr", "cvr_graph", "min_cost_flow", "anticipate"]


def means(out: Path, fleets: list[int], policies: list[str], **settings: Any) -> pd.DataFrame:
    """Return the mean metrics over the seeds, a row for each fleet and policy."""
    vary = {"fleet": fleets, "policy": {policy: policy for policy in policies}}
    runs = geocvr.sweep(vary=vary, out=out, workers=1, **settings)
    if runs["error"].notna().any():
        raise SystemExit(f"A run failed: {runs['error'].dropna().iloc[0]}")
    runs["served_%"] = 100 * runs["completion_rate"]
    runs["all_km"] = runs[[KM, "pickup_km", "occupied_km"]].sum(axis=1)
    columns = ["served_%", "mean_wait_s", "mean_delay_s", SYSTEM, KM, "all_km"]
    return runs.groupby(list(vary), sort=False)[columns].mean().reset_index()


def leaderboard(data: Path, out: Path) -> None:
    """Draw every curve, and compare `anticipate` with `min_cost_flow` at equal distance."""
    tables, verdicts = [], []
    for name, scenario in SCENARIOS.items():
        fleets = [scenario.tight, scenario.ample]
        table = means(out / name, fleets, POLICIES, **scenario.settings(data))
        tables.append(table.assign(scenario=scenario.title))
        for fleet, target in zip(fleets, (0, -12), strict=True):
            rows = table[table["fleet"] == fleet]
            ours = rows[rows["policy"].str.startswith("anticipate")].set_index("policy")
            change = 100 * (ours[SYSTEM] / [flow_at(rows, km) for km in ours[KM]] - 1)
            verdict = "met" if change["anticipate"] <= target else "**missed**"
            verdicts.append({"scenario": name, "fleet": fleet, **change, "target": target})
            verdicts[-1]["at the default price"] = verdict
    table = pd.concat(tables)
    table.to_csv(out / "leaderboard.csv", index=False)
    draw(table, out / "policies.png")
    defaults = table[table["policy"].isin(KNOBS)]
    cells = defaults[SYSTEM].map("{:.0f}".format) + defaults[KM].map(" ({:,.0f})".format)
    print("System time in seconds (rebalancing km), at each policy's defaults:\n")
    wide = defaults.assign(cell=cells).groupby(["scenario", "fleet", "policy"], sort=False)["cell"]
    show(wide.first().unstack(sort=False).reset_index())
    print("The change in system time from the best `min_cost_flow` at equal distance, in %:\n")
    show(pd.DataFrame(verdicts))


def whole_day(data: Path, out: Path) -> None:
    """Replay all of the Manhattan day, with single rides and with pooled ones."""
    day = manhattan_day(data) | {"seeds": [0]}
    table = means(out / "day", [1400], [*HEADLINE, "cvr_hierarchical", "mpc"], **day)
    show(table)
    ours, layered = (table.set_index("policy").loc[p] for p in ("anticipate", "cvr_hierarchical"))
    judge("`anticipate`, at most 75 s for 56,000 km", ours[SYSTEM] <= 75 and ours[KM] <= 56_000)
    judge(
        "`cvr_hierarchical`, 98% served and at most 92 s for 60,000 km",
        layered["served_%"] >= 98 and layered[SYSTEM] <= 92 and layered[KM] <= 60_000,
    )
    pooled = means(out / "pooled-day", [600], ["anticipate"], **day, **POOLED, end=84_000)
    show(pooled)
    row = pooled.iloc[0]
    judge(
        "Pooled, 97.5% served, at most 135 s of wait and 227 s of delay",
        row["served_%"] >= 97.5 and row["mean_wait_s"] <= 135 and row["mean_delay_s"] <= 227,
    )


def paper(data: Path, out: Path) -> None:
    """Run the paper's scenario with more seeds than the leaderboard has."""
    settings = shenzhen(data) | {"seeds": range(SEED, SEED + 20)}
    show(means(out / "paper", [300], HEADLINE, **settings))


def run_time(data: Path, out: Path) -> None:
    """Time the Manhattan day, with the inputs loaded and the network's tables filled."""
    settings = manhattan_day(data) | {"fleet": 1400}
    del settings["seeds"]
    seconds = {}
    for policy in ("min_cost_flow", "anticipate"):
        geocvr.simulate(**settings, policy=policy, end=7200)
        seconds[policy] = cpu(partial(geocvr.simulate, **settings, policy=policy))
    show(pd.DataFrame([seconds]))
    judge("At most 3 times the run time", seconds["anticipate"] <= 3 * seconds["min_cost_flow"])


def detours(data: Path, out: Path) -> None:
    """Measure how far one call of `rebalance` drives 200 vehicles in Shenzhen, and moves them."""
    demand, rows = cities.shenzhen(data), []
    network = demand.network
    vehicles = network.nodes.sample(200, random_state=0)
    for policy in ("cvr", "cvr:drive_weight=0.1", "cvr:drive_weight=0.3"):
        with warnings.catch_warnings(action="ignore", category=geocvr.GeocvrWarning):
            plan = geocvr.rebalance(network, vehicles, demand=demand, policy=policy)
        ends = network.nodes.loc[plan["target"]].to_crs(network.crs)
        moved = ends.distance(vehicles.to_crs(network.crs), align=False).to_numpy()
        driven = plan["distance_m"].to_numpy()
        worst = np.argmax(driven - moved)
        rows.append([policy, driven.sum() / 1e3, moved.sum() / 1e3, driven[worst], moved[worst]])
    show(pd.DataFrame(rows, columns=["policy", "driven km", "moved km", "worst route m", "for m"]))


STUDIES: dict[str, Callable[[Path, Path], None]] = {
    study.__name__: study
    for study in (leaderboard, whole_day, paper, run_time, detours, heaps, rest, turns, sizing)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.policies", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that docs/performance.md describes")
    parser.add_argument("out", type=Path)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    options = parser.parse_args()
    for chosen in options.only:
        print(f"## {chosen}\n")
        STUDIES[chosen](options.data, options.out)

"""Draw one or more results as an interactive replay."""

from typing import Any

import folium

from geocvr.simulation.result import Result
from geocvr.viz.demand_map import demand_layers
from geocvr.viz.maps import run_map
from geocvr.viz.network_map import road_layer
from geocvr.viz.replay import ReplayData

_CVR_NAMES = ("cvr", "cvr_graph", "cvr_alpha", "cvr_pi")
_COVERS = {"plane": "the area nearest to it", "graph": "the streets nearest to it by road"}


def result_map(result: Result, t: float | None, *, tiles: Any) -> folium.Map:
    """Return the map of :meth:`Result.explore`."""
    return results_map({result.settings["policy"]: result}, t, tiles=tiles)


def results_map(results: dict[str, Result], t: float | None, *, tiles: Any) -> folium.Map:
    """Return one map that switches among labelled runs on the same roads."""
    first = next(iter(results.values()))
    place = road_layer(first.network)
    demand = first.demand if t is None else first.demand._during(first.settings["start_s"] + t)
    runs = [_run_of(result, label) for label, result in results.items()]
    return run_map(place, runs, demand_layers(place, demand), t, tiles)


def _run_of(result: Result, label: str) -> ReplayData:
    settings, record, requests = result.settings, result._record, result.requests
    covers = f"Each idle vehicle covers {_COVERS[settings['cell_method']]}"
    # Results of 0.1.0 tell only the policy's name.
    if settings.get("follows_centroids", settings["policy"].partition(":")[0] in _CVR_NAMES):
        caption = f"{covers}, and heads for its centre of demand."
    else:
        caption = f"{covers}. A line leads to where the policy sends it."
    return ReplayData(
        label=label,
        caption=caption,
        ids=result.by_vehicle.index,
        record=record,
        requests=requests.assign(
            origin=result.network._rows_of(requests["origin"].to_numpy()),
            destination=result.network._rows_of(requests["destination"].to_numpy()),
            vehicle=result.by_vehicle.index.get_indexer(requests["vehicle"]),
        ),
        has_stop_lists=settings.get("seats", 1) > 1 or settings.get("chaining", False),
        timeline=result.timeline,
        cell_method=settings["cell_method"],
        cell_radius=settings["cell_radius"],
        start_s=settings["start_s"],
        peak_s=result.peak_s,
    )

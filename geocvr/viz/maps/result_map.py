"""Draw one or more results as an interactive replay."""

from collections.abc import Mapping
from typing import Any

import folium

from geocvr.io.zones import ZoneSource
from geocvr.simulation.results.result import Result
from geocvr.simulation.results.trajectories import passages_by_state
from geocvr.simulation.results.zone_totals import as_zones
from geocvr.viz.maps.demand_map import demand_layers
from geocvr.viz.maps.network_map import road_layer
from geocvr.viz.maps.page import run_map
from geocvr.viz.maps.replay import ReplayData
from geocvr.viz.maps.shading import flow_layers, request_layers, zone_layers

_CVR_NAMES = ("cvr", "cvr_graph", "cvr_alpha", "cvr_pi")
_COVERS = {"plane": "the area nearest to it", "graph": "the streets nearest to it by road"}


def results_map(
    results: Mapping[str, Result], t: float | None, *, tiles: Any, zones: ZoneSource | None = None
) -> folium.Map:
    """Return one map that switches among labelled runs on the same roads."""
    first = next(iter(results.values()))
    place = road_layer(first.network)
    demand = first.demand if t is None else first.demand.during(first.settings["start_s"] + t)
    runs = [_run_of(result, label) for label, result in results.items()]
    layers, every = demand_layers(place, demand), list(results.values())
    if zones is None:
        counted = [
            run.requests.loc[each.requests_between().index]
            for run, each in zip(runs, every, strict=True)
        ]
        layers += request_layers(place, counted)
    else:
        outlines = as_zones(zones)
        layers = zone_layers(place, [each.by_zone(outlines) for each in every]) + layers
    flows = [
        passages_by_state(each.network, each.record, *each.clock.window(None, None))
        for each in every
    ]
    return run_map(place, runs, layers + flow_layers(place, flows), t, tiles)


def _run_of(result: Result, label: str) -> ReplayData:
    settings, record, requests = result.settings, result.record, result.requests
    covers = f"Each idle vehicle covers {_COVERS[settings['cell_method']]}"
    # Results of 0.1.0 tell only the policy's name.
    if settings.get("follows_centroids", settings["policy"].partition(":")[0] in _CVR_NAMES):
        caption = f"{covers}, and heads for its centre of demand, or for a gap if it adds little."
    else:
        caption = f"{covers}. A line leads to where the policy sends it."
    return ReplayData(
        label=label,
        caption=caption,
        ids=result.by_vehicle.index,
        record=record,
        requests=requests.assign(
            origin=result.network.rows_of(requests["origin"].to_numpy()),
            destination=result.network.rows_of(requests["destination"].to_numpy()),
            vehicle=result.by_vehicle.index.get_indexer(requests["vehicle"]),
        ),
        has_stop_lists=settings.get("seats", 1) > 1 or settings.get("chaining", False),
        timeline=result.timeline,
        cell_method=settings["cell_method"],
        cell_radius=settings["cell_radius"],
        start_s=settings["start_s"],
        peak_s=result.peak_s,
        warmup=result.clock.warmup,
    )

"""Draw one or more results as an interactive replay."""

from collections.abc import Mapping

import folium

from geocvr.io.zones import ZoneSource
from geocvr.simulation.results.result import Result
from geocvr.simulation.results.trajectories import passages_by_state
from geocvr.simulation.results.zone_totals import as_zones
from geocvr.viz.maps.demand_map import demand_layers
from geocvr.viz.maps.leaflet import Tiles
from geocvr.viz.maps.page import run_map
from geocvr.viz.maps.replay import ReplayData
from geocvr.viz.maps.road_layer import RoadLayer
from geocvr.viz.maps.shading import flow_layers, request_layers, zone_layers


def results_map(
    results: Mapping[str, Result], t: float | None, *, tiles: Tiles, zones: ZoneSource | None = None
) -> folium.Map:
    """Return one map that switches among labelled runs on the same roads."""
    first = next(iter(results.values()))
    place = RoadLayer(first.network)
    demand = first.demand if t is None else first.demand.during(first.clock.local.reading(t))
    runs = [ReplayData(result, label) for label, result in results.items()]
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

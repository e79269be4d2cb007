"""The demand that is estimated where there are no trips."""

import numpy as np
import pytest

import geocvr
from benchmarks import calibration
from geocvr.demand.defaults import intersection_estimate
from geocvr.demand.estimate import gravity_estimate
from geocvr.demand.requests import draw_requests
from tests import towns


@pytest.fixture(scope="module")
def city():
    """An even grid, 24 km across, with more nodes than the estimate has sites."""
    return towns.grid(side=61, step=400)


def requests(network):
    rng = np.random.default_rng(0)
    return draw_requests(
        geocvr.Demand.default(network), np.array([20_000.0]), np.array([0, 3600]), 0, 1, rng
    )


def test_rides_stay_short_in_a_wide_city(city):
    drawn = requests(city)
    metres = np.abs(city.arrays.xy[drawn.origin] - city.arrays.xy[drawn.destination]).sum(axis=1)
    assert 4000 < metres.mean() < 6000  # independent ends would give 15 km
    assert np.mean(metres == 0) < 0.01
    assert np.mean(metres > 10_000) > 0.02


def test_origins_favour_the_centre(city):
    demand = geocvr.Demand.default(city)
    central = np.abs(city.arrays.xy - city.arrays.xy.mean(axis=0)).max(axis=1) < 8000
    assert demand.origins[central].mean() > 1.2 * demand.origins[~central].mean()
    assert np.isclose(demand.origins.sum(), 1)


def test_main_roads_get_more_trips_than_side_streets():
    nodes = {n: (300 * (n % 10), 300 * (n // 10)) for n in range(20)}
    main = [(n, n + 1, {"highway": "primary"}) for n in range(9)]
    side = [(n, n + 1, {"highway": "residential"}) for n in range(10, 19)]
    origins = geocvr.Demand.default(towns.town(nodes, [*main, *side, (0, 10), (9, 19)])).origins
    assert origins.loc[4] > 3 * origins.loc[14]


def test_few_trips_cross_a_river_far_from_its_bridge():
    nodes = {n: (300 * (n % 60), 800 * (n // 60)) for n in range(120)}
    network = towns.town(nodes, [*((n, n + 1) for n in range(119) if n != 59), (0, 60)])
    drawn = requests(network)
    origin, destination = network.arrays.ids[drawn.origin], network.arrays.ids[drawn.destination]
    crosses = origin // 60 != destination // 60
    assert crosses[origin % 60 > 40].mean() < 0.02 < 0.2 < crosses[origin % 60 < 5].mean()


@pytest.mark.parametrize("size", [2, 3, 2000])
def test_shares_agree_with_pairs(size):
    shares = gravity_estimate(towns.line(size))
    pairs, sizes = shares.pairs, np.diff(shares.pairs.site_start)
    assert len(sizes) < 1600
    for share, sites in ((shares.origin, pairs.origin), (shares.destination, pairs.destination)):
        expected = np.bincount(sites, pairs.trips, len(sizes)) / pairs.trips.sum() / sizes
        assert share[pairs.site_nodes] == pytest.approx(expected.repeat(sizes))
        assert share.sum() == pytest.approx(1)


def test_nodes_on_one_spot_and_motorways_alone_get_trips():
    nodes = {0: (0, 0), 1: (0, 0), 2: (500, 0)}
    network = towns.town(nodes, [(n, n + 1, {"highway": "motorway"}) for n in (0, 1)])
    assert (geocvr.Demand.default(network).origins > 0).all()


def test_it_is_the_same_each_time_and_after_saving(tmp_path):
    result = geocvr.simulate(towns.random_town(1), fleet=5, rates=[20])
    result.save(tmp_path / "run")
    again = geocvr.Demand.default(towns.random_town(1))
    assert geocvr.load_result(tmp_path / "run").demand.fingerprint == again.fingerprint


def test_the_first_releases_estimate_has_independent_ends():
    shares = intersection_estimate(towns.grid())
    assert shares.pairs is None
    ratio = shares.origin / shares.destination**2
    assert ratio == pytest.approx(ratio[0])


@pytest.mark.parametrize("measure", [calibration.estimate_manhattan, calibration.estimate_shenzhen])
def test_rides_are_about_as_long_as_real_ones(shared, measure):
    figures = measure(shared)
    assert figures["gravity_trip_km"] == pytest.approx(figures["real_trip_km"], rel=0.3)

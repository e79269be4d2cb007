import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geocvr
from geocvr import Demand
from geocvr.demand.grid import grid_of
from geocvr.demand.mixture import Mixture
from geocvr.demand.requests import draw_requests
from tests import towns


@pytest.fixture(scope="module")
def street():
    return towns.line(4, 1000)


def draw(demand, rates=(20_000,), gamma=1.0, clock_s=0):
    hours, rng = 3600.0 * np.arange(len(rates) + 1), np.random.default_rng(0)
    requests = draw_requests(demand, np.array(rates), hours, clock_s, gamma, rng)
    ids = demand.network.arrays.ids
    return requests.time, ids[requests.origin], ids[requests.destination]


def test_probabilities_are_the_shares_of_trips(street):
    demand = Demand.from_trips(street, towns.trips(street, [(0, 0, 3)] * 3 + [(0, 1, 2)]))
    assert demand.origins.to_dict() == {0: 0.75, 1: 0.25, 2: 0, 3: 0}
    assert demand.destinations.to_dict() == {0: 0, 1: 0, 2: 0.25, 3: 0.75}
    assert "4 trips" in demand.source


def test_a_zones_trips_are_spread_over_its_nodes(street):
    boxes = [shapely.box(-50, -50, 2050, 50), shapely.box(2950, -50, 3050, 50)]
    zones = gpd.GeoDataFrame({"zone": ["w", "e"]}, geometry=boxes, crs=street.crs)
    zones.geometry = zones.translate(*towns.CORNER)
    counts = pd.DataFrame(
        {"origin_zone": ["w", "e"], "destination_zone": ["e", "w"], "count": [6, 4]}
    )
    demand = Demand.from_trips(street, counts, zones=zones)
    assert demand.origins.to_dict() == pytest.approx({0: 0.2, 1: 0.2, 2: 0.2, 3: 0.4})
    _, origin, destination = draw(demand)
    assert np.bincount(origin) / len(origin) == pytest.approx([0.2, 0.2, 0.2, 0.4], abs=0.01)
    assert ((origin == 3) != (destination == 3)).all()


def test_unpaired_demand_draws_the_ends_independently(street):
    table = towns.trips(street, [(0, 0, 3), (0, 1, 2)])
    pairs = {
        paired: set(zip(*draw(Demand.from_trips(street, table, paired=paired))[1:], strict=True))
        for paired in (True, False)
    }
    assert pairs == {True: {(0, 3), (1, 2)}, False: {(0, 3), (1, 2), (0, 2), (1, 3)}}


def test_gamma_mixes_in_the_complement_of_the_origins(street):
    demand = towns.demand(street, {0: 3, 1: 1})  # the complement is 0, 2/8, 3/8, 3/8
    _, origin, destination = draw(demand, gamma=0.5)
    mixed = [3 / 8, 2 / 8, 3 / 16, 3 / 16]
    assert np.bincount(destination) / len(destination) == pytest.approx(mixed, abs=0.01)
    assert (origin == draw(demand, gamma=1)[1]).all()
    assert demand.hellinger(1) == 0
    assert demand.hellinger(0) == pytest.approx(np.sqrt(1 - 0.25))
    assert demand.hellinger(0.5) == pytest.approx(np.sqrt(1 - np.sqrt(9 / 32) - 0.25))


def test_even_origins_have_an_even_complement(street):
    assert towns.demand(street).hellinger(0) == pytest.approx(0)


def test_requests_are_a_poisson_process_at_each_hours_rate(street):
    time, _, _ = draw(towns.demand(street), rates=(10_000, 0, 30_000))
    assert np.bincount((time // 3600).astype(int)) == pytest.approx([10_000, 0, 30_000], rel=0.03)
    gaps = np.diff(time[time < 3600])
    assert gaps.min() >= 0
    assert gaps.std() == pytest.approx(gaps.mean(), rel=0.05)


def test_demand_by_time_of_day(street):
    table = towns.trips(street, [(8 * 3600, 0, 3), (9.5 * 3600, 3, 1)])
    demand = Demand.from_trips(street, table, period=3600)
    assert demand.at("08:59").origins[0] == demand.at("09:00").origins[3] == 1
    assert demand.at("15:00").origins[0] == demand.origins[0] == 0.5  # no trips: the whole day's
    time, origin, destination = draw(demand, rates=(500, 500), clock_s=8.5 * 3600)
    assert set(origin[time < 1800]) == {0}
    assert set(destination[(time >= 1800) & (time < 5400)]) == {1}
    with pytest.raises(geocvr.DataError, match="needs trips with times"):
        Demand.from_trips(street, table.drop(columns="time"), period=3600)


def test_pickups_alone_lend_their_shares_to_the_destinations(street):
    table = towns.trips(street, [(0, 0, 3), (5, 1, 2)])[["time", "origin_lon", "origin_lat"]]
    demand = Demand.from_trips(street, table)
    assert demand.destinations.to_dict() == {0: 0.5, 1: 0.5, 2: 0, 3: 0}
    assert "pick-ups alone" in demand.source
    replayed = geocvr.simulate(street, trips=table, fleet=1).requests
    assert list(replayed["origin"]) == [0, 1]
    assert set(replayed["destination"]) <= {0, 1}


def test_the_mixture_finds_weighted_clusters_and_is_a_density():
    mixture = Mixture.fit(np.array([[0.0, 0], [5000, 1000]]), np.array([3.0, 1]))
    order = np.argsort(-mixture.weights)
    assert mixture.weights[order] == pytest.approx([0.75, 0.25])
    np.testing.assert_allclose(mixture.means[order], [[0, 0], [5000, 1000]], atol=1e-6)
    axis = np.arange(-2000, 7000, 20.0)
    assert mixture.density(axis[None, :], axis[:, None]).sum() * 400 == pytest.approx(1)


def test_the_mixtures_density_is_scipys():
    from scipy.stats import multivariate_normal

    covariance = np.array([[4e4, 3e4], [3e4, 9e4]])
    points = np.random.default_rng(0).normal(0, 300, (20, 2))
    mixture = Mixture(np.ones(1), np.array([[50.0, -20]]), covariance[None])
    expected = multivariate_normal([50, -20], covariance).pdf(points)
    np.testing.assert_allclose(mixture.density(*points.T), expected)


def test_the_raster_stays_within_its_limit(monkeypatch):
    monkeypatch.setattr(geocvr._core.limits, "RASTER_PIXELS", 100)
    network = towns.grid()
    assert 25 < grid_of(network, 50).inside.size <= 100
    with pytest.raises(geocvr.SettingsError, match="radius must be at least"):
        geocvr.partition(network, towns.lonlat(network, [0]), radius=400)


def test_the_default_says_what_it_is(osm_server):
    assert "made up" in Demand.default("demo").source
    assert "estimate" in Demand.default(towns.grid()).source
    futian = Demand.default("Futian, Shenzhen")
    assert "fitted to 196,958 taxi trips" in futian.source
    assert futian.origins.sum() == pytest.approx(1)
    assert futian.origins.max() > 3 * futian.origins.median()


def test_the_estimate_puts_no_trips_on_motorways():
    nodes = {n: (300 * n, 0) for n in range(4)}
    network = towns.town(nodes, [(0, 1), *((n, n + 1, {"highway": "motorway"}) for n in (1, 2))])
    expected = pytest.approx({0: 0.5, 1: 0.5, 2: 0, 3: 0}, rel=0.1)
    assert Demand.default(network).origins.to_dict() == expected


def test_a_demand_of_another_network_is_refused(street):
    with pytest.raises(geocvr.SettingsError, match="The demand was made for"):
        geocvr.simulate(towns.grid(), demand=towns.demand(street))

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import geocvr
from geocvr import DataError, SettingsError
from geocvr.coverage import sites as module
from tests import towns


def problem(seed, side=17):
    """Return a town with one-way streets, an uneven demand, and its distances by NetworkX."""
    network = towns.random_town(seed, side)
    weights = np.random.default_rng(seed).lognormal(0, 1, len(network.nodes))
    demand = towns.demand(network, dict(zip(network.nodes.index, weights, strict=True)))
    metres = nx.floyd_warshall_numpy(towns.as_networkx(network), range(len(weights)), "cost")
    return network, demand, metres


def least_mean(metres, shares, count, fixed=()):
    """Solve the p-median problem exactly. The variables: open sites, then who serves whom."""
    sites, points = metres.shape
    serves = sparse.hstack(
        [sparse.csr_array((points, sites)), sparse.kron(np.ones(sites), sparse.eye(points))]
    )
    needs = sparse.hstack(
        [-sparse.kron(sparse.eye(sites), np.ones((points, 1))), sparse.eye(metres.size)]
    )
    is_site = np.arange(sites + metres.size) < sites
    rules = [
        LinearConstraint(serves, 1, 1),
        LinearConstraint(needs, ub=0),
        LinearConstraint(is_site, count, count),
    ]
    kept = Bounds(np.isin(np.arange(len(is_site)), fixed), 1)
    found = milp(
        np.append(np.zeros(sites), metres * shares),
        constraints=rules,
        integrality=is_site,
        bounds=kept,
    )
    assert found.success
    return found.fun


def mean_of(sites):
    return (sites["demand"] * sites["mean_distance_m"]).sum()


@pytest.mark.parametrize("count", [5, 10, 20])
def test_within_one_percent_of_the_optimum_on_300_nodes(count):
    network, demand, metres = problem(count)
    sites = geocvr.locate_sites(network, count, demand=demand)
    chosen, shares = metres[network.rows_of(sites["node"].to_numpy())], demand.shares.origin
    assert sites["demand"].tolist() == pytest.approx(np.bincount(chosen.argmin(axis=0), shares))
    assert mean_of(sites) == pytest.approx(chosen.min(axis=0) @ shares, rel=1e-5)
    assert 0.999 < mean_of(sites) / least_mean(metres, shares, count) < 1.01


@pytest.mark.parametrize(("count", "fixed"), [(1, 0), (2, 1), (3, 3), (6, 2), (30, 2)])
def test_fixed_sites_stay_and_the_others_are_the_best_candidates(count, fixed):
    network, demand, metres = problem(1, side=10)
    given = network.nodes.sample(30, random_state=0)[["lon", "lat"]] + 1e-5
    sites = geocvr.locate_sites(
        network, count, demand=demand, fixed=given[:fixed], candidates=given
    )
    assert sites["fixed"].tolist() == [True] * fixed + [False] * (count - fixed)
    assert sites["node"][:fixed].tolist() == given.index[:fixed].tolist()
    assert sites["given"].tolist() == sites["node"].astype(str).tolist()
    assert (sites.get_coordinates().to_numpy() == given.loc[sites["node"]]).all(axis=None)
    best = least_mean(
        metres[network.rows_of(given.index.to_numpy())], demand.shares.origin, count, range(fixed)
    )
    assert mean_of(sites) == pytest.approx(best, rel=1e-3)


def test_the_drive_is_from_the_site_to_the_rider():
    ring = [(0, 1), (1, 2), (2, 3), (3, 0)]
    network = towns.town({0: (0, 0), 1: (300, 0), 2: (300, 300), 3: (0, 300)}, one_way=ring)
    demand, beside = towns.demand(network, {1: 1}), towns.lonlat(network, [0, 2])
    assert geocvr.locate_sites(network, 1, demand=demand, candidates=beside)["node"][0] == 0


def test_sites_beyond_the_demand_and_fixed_ones_on_one_node_serve_nobody():
    network = towns.line()
    sites = geocvr.locate_sites(
        network, 5, demand=towns.demand(network, {9: 1}), fixed=towns.lonlat(network, [0, 0])
    )
    assert sites["node"][:3].tolist() == [0, 0, 9]
    assert sites["node"].nunique() == 4
    assert sites["mean_distance_m"].isna().tolist() == [True, True, False, True, True]


def test_a_seed_repeats_and_the_result_can_be_given_as_fixed(tmp_path):
    first = geocvr.locate_sites("demo", 4, seed=3)
    pd.testing.assert_frame_equal(first, geocvr.locate_sites("demo", 4, seed=3))
    first.to_file(tmp_path / "sites.gpkg")
    for fixed in (first, tmp_path / "sites.gpkg"):
        more = geocvr.locate_sites("demo", 6, fixed=fixed)
        assert more["node"][:4].tolist() == first["node"].tolist()
        assert mean_of(more) < mean_of(first)


def test_a_large_network_is_thinned_with_a_note_and_measured_in_full(monkeypatch, caplog):
    network, demand, metres = problem(2)
    full = geocvr.locate_sites(network, 5, demand=demand)
    monkeypatch.setattr(module, "MOST_POINTS", 100)
    monkeypatch.setattr(module, "MOST_COSTS", 100 * 150)
    thin = geocvr.locate_sites(network, 5, demand=demand)
    assert "The sites are chosen among" in caplog.text
    exact = metres[network.rows_of(thin["node"].to_numpy())].min(axis=0) @ demand.shares.origin
    assert mean_of(thin) == pytest.approx(exact, rel=1e-5)
    assert exact < 1.06 * mean_of(full)


@pytest.mark.parametrize(
    ("count", "given", "error", "words"),
    [
        (0, {}, SettingsError, "count"),
        (1001, {}, SettingsError, "1,?000"),
        (1, {"fixed": [(-33, 30), (-33.01, 30)]}, SettingsError, "includes the fixed"),
        (2, {"candidates": [(-33, 30), (-33, 30)]}, SettingsError, "only 1 "),
        (1, {"candidates": np.tile([-33.0, 30], (100_001, 1))}, SettingsError, "limit is 100,000"),
        (1, {"candidates": [(-33, 30), (-34, 30)]}, DataError, "site 1 has no road"),
        (1, {"fixed": [(-33, np.nan)]}, DataError, "site 0 has no position"),
    ],
)
def test_mistakes_are_named(count, given, error, words):
    with pytest.raises(error, match=words):
        geocvr.locate_sites("demo", count, **given)

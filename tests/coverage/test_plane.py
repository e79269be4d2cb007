import numpy as np
import pytest
import shapely

from geocvr.coverage import plane_updates
from geocvr.coverage.cells import IdleVehicles
from geocvr.coverage.plane import PlaneCoverage
from geocvr.demand.grid import grid_of
from tests import towns

RADIUS = 600.0


@pytest.fixture(scope="module")
def network():
    return towns.grid(16, 200)


@pytest.fixture(scope="module")
def demand(network):
    return towns.demand(network, dict(enumerate(np.random.default_rng(0).random(256) ** 8)))


def idle(network, offsets):
    xy = towns.CORNER + np.reshape(offsets, (-1, 2))
    node = network.arrays.nearest_rows(xy)[0]
    return IdleVehicles(np.arange(len(xy)), xy, node, node)


def pixels(network, demand):
    grid = grid_of(network, 50.0)
    return np.dstack(np.meshgrid(grid.x, grid.y)).reshape(-1, 2), demand.shares.pixels(grid).ravel()


def brute_force(network, demand, xy, radius):
    """Visit every pixel, and give it to the nearest vehicle."""
    centres, share = pixels(network, demand)
    squared = ((centres[:, None] - xy) ** 2).sum(axis=2)
    mine = (squared == squared.min(axis=1, keepdims=True)) & (squared <= radius**2)
    weight = mine * share[:, None]
    mass = weight.sum(axis=0)
    return mass, weight.T @ centres / mass[:, None], (weight * squared).sum(axis=0)


def layouts(rng):
    turn = rng.uniform(0, 2 * np.pi)
    spin = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    middle = rng.uniform(1000, 2000, 2)
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    lattice = np.dstack(np.meshgrid(np.arange(6), np.arange(6))).reshape(-1, 2) - 2.5
    return {
        "none": np.zeros((0, 2)),
        "one": middle,
        "two": rng.uniform(0, 3000, (2, 2)),
        "two on one spot": [middle, middle],
        "many on one spot": [*[middle] * 7, middle + 300],
        "a hair apart": middle + rng.normal(0, 1e-7, (5, 2)),
        "in a line": middle + np.arange(-4, 5)[:, None] * 200 * spin[0],
        "in a row": middle + np.arange(-4, 5)[:, None] * [200, 0],
        "on a circle": middle + 500 * np.column_stack([np.cos(angles), np.sin(angles)]) @ spin,
        "a turned lattice": middle + 250 * lattice @ spin,
        "on nodes": 200.0 * rng.integers(0, 16, (80, 2)),
        "some outside": rng.uniform(-900, 3900, (40, 2)),
    }


@pytest.mark.parametrize("layout", layouts(np.random.default_rng(0)))
def test_cells_never_overlap_and_fill_the_union_of_the_disks(network, demand, layout):
    coverage = PlaneCoverage(network, RADIUS)
    centres, share = pixels(network, demand)
    for seed in range(12):
        vehicles = idle(network, layouts(np.random.default_rng(seed))[layout])
        cells = coverage.geometries(vehicles)
        assert len(cells) == len(vehicles.xy)
        assert shapely.is_valid(cells).all()
        assert {cell.geom_type for cell in cells} <= {"Polygon", "MultiPolygon"}
        disks = shapely.buffer(shapely.points(vehicles.xy), RADIUS, quad_segs=16)
        wanted = shapely.union_all(disks).intersection(network.arrays.area)
        union = shapely.union_all(cells, grid_size=1e-6)
        assert shapely.area(cells).sum() == pytest.approx(union.area, rel=1e-6)
        assert union.symmetric_difference(wanted).area <= 1e-4 * wanted.area
        reached = (np.linalg.norm(centres[:, None] - vehicles.xy, axis=2) <= RADIUS).any(axis=1)
        assert coverage.measure(vehicles, demand).mass.sum() == pytest.approx(share[reached].sum())


def test_the_four_points_that_a_general_voronoi_routine_gets_wrong(network):
    points = np.array([(6.6584, 53.583000000000006), (6.6576, 53.583600000000004)])
    points = np.vstack([points, [(6.657, 53.5848), (6.6572000000000005, 53.5842)]])
    vehicles = idle(network, 1500 + 1e5 * (points - points.mean(axis=0)))
    cells = PlaneCoverage(network, 5000.0).geometries(vehicles)
    assert shapely.area(cells).sum() == pytest.approx(network.arrays.area.area)


@pytest.mark.parametrize("count", [1, 2, 9, 150])
def test_moments_equal_a_visit_to_every_pixel(network, demand, count):
    coverage = PlaneCoverage(network, RADIUS)
    for seed in range(5):
        vehicles = idle(network, np.random.default_rng(seed).uniform(0, 3000, (count, 2)))
        cells = coverage.measure(vehicles, demand)
        mass, centroid, moment = brute_force(network, demand, vehicles.xy, RADIUS)
        np.testing.assert_allclose(cells.mass, mass, rtol=1e-9)
        np.testing.assert_allclose(cells.centroid, centroid, rtol=0, atol=1e-5)
        np.testing.assert_allclose(cells.moment, moment, rtol=1e-7)
        assert (cells.target == network.arrays.nearest_rows(centroid)[0]).all()
        whole = brute_force(network, demand, vehicles.xy, np.inf)[2]
        np.testing.assert_allclose(coverage.whole_moments(vehicles, demand), whole, rtol=1e-7)


def test_moments_are_those_of_the_shapely_cells(network, demand):
    coverage, (centres, share) = PlaneCoverage(network, RADIUS), pixels(network, demand)
    offsets = np.random.default_rng(1).uniform(0, 3000, (20, 2))
    vehicles = idle(network, np.vstack([offsets, offsets[:2], offsets[:1]]))
    cells = coverage.measure(vehicles, demand)
    for row, shape in enumerate(coverage.geometries(vehicles)):
        weight = share * shapely.contains_xy(shape, *centres.T)
        wider = share @ shapely.contains_xy(shape.buffer(0.75), *centres.T)  # disks have 64 sides
        assert weight.sum() - 1e-12 <= cells.mass[row] <= wider + 1e-12
        assert cells.centroid[row] == pytest.approx(weight @ centres / weight.sum(), abs=10)


def test_lloyds_steps_lower_the_coverage_cost(network, demand):
    coverage, (centres, share) = PlaneCoverage(network, RADIUS), pixels(network, demand)
    vehicles, costs = idle(network, np.random.default_rng(2).uniform(0, 1000, (10, 2))), []
    for _ in range(30):
        squared = ((centres[:, None] - vehicles.xy) ** 2).sum(axis=2).min(axis=1)
        costs.append(share @ np.minimum(squared, RADIUS**2))
        vehicles = vehicles._replace(xy=coverage.measure(vehicles, demand).centroid)
    assert (np.diff(costs) <= 1e-6).all()
    assert costs[-1] < 0.6 * costs[0]


def test_an_empty_cell_leaves_its_vehicle_where_it_is():
    network = towns.line(60, 100)
    vehicles = towns.idle_at(network, [0])
    cells = PlaneCoverage(network, RADIUS).measure(vehicles, towns.demand(network, {50: 1, 59: 9}))
    assert (cells.mass[0], network.arrays.ids[cells.target[0]]) == (0, 0)
    assert (cells.centroid == vehicles.xy).all()


@pytest.mark.parametrize("neighbours", [plane_updates.MOST_NEIGHBOURS, 3])
@pytest.mark.parametrize("on_nodes", [True, False])
def test_cells_that_carry_over_equal_fresh_ones(network, demand, on_nodes, neighbours, monkeypatch):
    monkeypatch.setattr(plane_updates, "MOST_NEIGHBOURS", neighbours)
    rng, coverage = np.random.default_rng(0), PlaneCoverage(network, RADIUS)
    spots, present = 200.0 * rng.integers(0, 16, (60, 2)), np.arange(60) < 5
    for step in range(300):
        mover, joiner, host, other = rng.integers(60, size=4)
        spots[mover] += 200 * rng.integers(-1, 2, 2) if on_nodes else rng.normal(0, 150, 2)
        if step % 3 == 0:
            spots[joiner] = spots[host]
        present[other] = rng.random() < 0.8
        vehicles = idle(network, spots[present])._replace(vehicle=np.flatnonzero(present))
        shares = towns.demand(network) if 100 <= step < 103 else demand
        kept = coverage.measure(vehicles, shares)
        fresh = PlaneCoverage(network, RADIUS).measure(vehicles, shares)
        np.testing.assert_allclose(kept.mass, fresh.mass, rtol=1e-9)
        np.testing.assert_allclose(kept.moment, fresh.moment, rtol=1e-9)
        np.testing.assert_allclose(kept.centroid, fresh.centroid, rtol=0, atol=1e-6)
        assert (kept.target == fresh.target).all()

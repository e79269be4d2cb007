"""Stops and seats, from within the engine. Streets are 100 m, and vehicles drive 10 m/s."""

import numpy as np
import pytest

import geocvr
from geocvr._core.kernels.jit import int64, kernel
from geocvr.policies.vehicle_states import DROPOFF
from geocvr.simulation.engine.arrays import NONE
from geocvr.simulation.engine.driving import follow_stops
from geocvr.simulation.engine.stops import link_stop, new_stop
from tests import towns


@pytest.fixture(scope="module")
def street():
    return towns.line(51)


def start(street, starts, rows, **settings):
    given = {"fleet": towns.lonlat(street, starts), "trips": towns.trips(street, rows)}
    given |= {"demand": towns.demand(street), "policy": "do_nothing", "speed": 36, "end": 600}
    return geocvr.Simulation(street, **given | settings)


def finish(run):
    while not run.done:
        run.step()
    return run.result()


def test_a_vehicle_waits_for_a_stops_earliest_time(street):
    run = start(street, [0], [(0, 3, 10)], boarding=5)
    sim = run._engine.sim
    sim.stops["earliest"][sim.vehicles["first_stop"][0]] = 100
    assert run.state.stops["in_s"].tolist() == pytest.approx([30, 175])
    result = finish(run)
    assert result.requests.loc[0, ["pickup_s", "dropoff_s"]].tolist() == pytest.approx([100, 175])
    assert [result.vehicles(t)["state"][0] for t in (50, 102)] == ["assigned", "carrying"]


@pytest.mark.parametrize(("earliest", "second"), [(100, 270), (200, np.nan)])
def test_an_insertion_counts_the_wait_at_an_earlier_stop(street, earliest, second):
    # The second rider is 170 s beyond the first, and must be collected by 320 s.
    run = start(street, [0], [(0, 3, 10), (20, 20, 21)], seats=2, max_delay=400)
    sim = run._engine.sim
    sim.stops["earliest"][sim.vehicles["first_stop"][0]] = earliest
    np.testing.assert_allclose(finish(run).requests["pickup_s"], [earliest, second])


@kernel
def send_away(graph, sim, node, duration):
    link_stop(graph, sim, int64(0), int64(NONE), new_stop(sim, int64(DROPOFF), node, duration))
    follow_stops(graph, sim, int64(0))


def test_a_stop_needs_no_request_and_takes_its_own_time(street):
    run = start(street, [0], [(95, 6, 8)])
    send_away(run._engine.router.graph, run._engine.sim, int(street.rows_of([5])[0]), 70.0)
    assert run.state.stops[["request", "node", "in_s"]].to_numpy().tolist() == [[NONE, 5, 50]]
    assert run.state.all_vehicles["free_in_s"].tolist() == [120]
    ride = finish(run).requests.loc[0]
    assert (ride.matched_s, ride.pickup_s, ride.dropoff_s) == pytest.approx((120, 130, 150))


def test_each_vehicle_has_its_own_seats(street):
    rows = [(0, 1, 20), (1, 2, 20), (2, 49, 30), (3, 48, 30), (4, 47, 30), (5, 46, 30)]
    run = start(street, [0, 50], rows, vehicle_types="car;van:seats=3")
    assert run.state.arrays.vehicles["seats"].tolist() == [1, 3]
    assert finish(run).requests["vehicle"].fillna(-1).tolist() == [0, -1, 1, 1, 1, -1]


def test_the_rows_of_finished_stops_are_used_again(street):
    run = start(street, [0], [(60 * n, n % 2, 1 - n % 2) for n in range(9)])
    assert finish(run).metrics["served"] == 9
    assert run._engine.state["stops"] == 2

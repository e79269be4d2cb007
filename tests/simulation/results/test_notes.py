"""Notes and warnings stay with the inputs that they are about, and reach the result."""

import sys
import warnings

import pandas as pd
import pytest

import geocvr
from geocvr._core import notes
from geocvr.studies.execution.code_digests import inspect_policy
from tests import towns

pytestmark = pytest.mark.filterwarnings("ignore::geocvr.GeocvrWarning")


def has(result, *words):
    return [sum(word in text for text in result.notes) for word in words]


def test_a_result_keeps_what_was_said_when_its_inputs_were_made(tmp_path):
    nodes = pd.DataFrame({"id": range(5), "x": [0, 300, 300, 900, 950], "y": [0, 0, 400, 0, 50]})
    edges = pd.DataFrame({"u": [0, 1, 2, 3], "v": [1, 2, 0, 4]})
    with pytest.warns(geocvr.GeocvrWarning) as caught:
        network = geocvr.load_network(edges, nodes=nodes, crs="EPSG:32650")
    table = towns.trips(network, [(0, 0, 1), (50, 1, 2), (60, 1, 2)])
    table.loc[2, "origin_lon"] += 0.1
    trips = geocvr.read_trips(table, timezone="Asia/Shanghai")
    demand = geocvr.Demand.from_trips(network, trips)
    geocvr.TravelTimes.from_table(network, edges[:2].assign(travel_time=40)).save(tmp_path / "t")
    times = geocvr.load_travel_times(tmp_path / "t")
    result = geocvr.simulate(network, demand=demand, speed=times, fleet=2, rates=9, start="8")
    words = str(caught[0].message), "has no effect", "too far", "filled", "read as 8 seconds"
    assert has(result, *words) == [1] * 5
    assert result.notes[0] == f"Warning: {caught[0].message}"
    assert has(geocvr.simulate(network, trips=trips, fleet=2), *words) == [1, 1, 1, 0, 0]
    assert geocvr.simulate(network, fleet=2, rates=9).notes == result.notes[:1]
    result.save(tmp_path / "run")
    assert geocvr.load_result(tmp_path / "run").notes == result.notes


def test_each_copy_of_a_run_keeps_its_own_notes():
    def talker(state):
        notes.note("Still here.")
        return state.nodes

    run = geocvr.Simulation(towns.grid(3), policy=talker, fleet=2, rates=5, control_period=1800)
    silent = run.copy()
    while not run.done:
        run.step()
        silent.step({})
    assert (run.result().notes, silent.result().notes) == (["Still here."], [])


def test_notes_change_no_policys_digest():
    network = towns.grid(3)
    times = geocvr.TravelTimes.from_table(network, network.edges[["u", "v"]].assign(speed_kph=20))
    held = [network, times, towns.trips(network, [(0, 0, 1)])]
    before = inspect_policy(held).digest
    assert [notes.notes_of(notes.attach(each, ["A note."]))[-1] for each in held] == ["A note."] * 3
    assert inspect_policy(held).digest == before


def test_in_jupyter_notes_go_to_standard_output(monkeypatch, capsys):
    monkeypatch.setattr("logging.root.handlers", [])
    monkeypatch.setattr(
        sys, "stderr", type("OutStream", (), {"__module__": "ipykernel.iostream"})()
    )
    notes.note("Plain.")
    assert capsys.readouterr().out == "geocvr: Plain.\n"


@pytest.mark.parametrize("workers", [1, 2])
def test_a_study_warns_once_and_keeps_its_notes_when_it_resumes(workers, tmp_path):
    def talker(state):
        from geocvr._core.notes import note

        note("From a run.")
        return state.nodes

    network = towns.grid(3)
    trips = towns.trips(network, [(0, 0, 5, 1), (0, 1, 5, 9), (0, 2, 5, 1), (0, 2, 5, 1)])
    trips["time"] = ["2020-01-01 08:00", "2020-01-01 08:02", "2020-01-01 08:04", "2020-03-01 08:00"]
    given = {
        "trips": trips,
        "seats": 2,
        "fleet": 2,
        "seeds": 2,
        "workers": workers,
        "out": tmp_path,
    }
    found = []
    for _ in range(2):
        with warnings.catch_warnings(record=True, action="always") as caught:
            table = geocvr.compare(network, policies=["do_nothing", talker], **given)
        found.append(table.attrs["notes"])
        said = [f"Warning: {each.message}" for each in caught]
        assert [text for text in found[-1] if text != "From a run."] == said
    assert found[0] == found[1]
    dates, own, parties = found[0]
    assert "2020-01-01" in dates
    assert own == "From a run."
    assert parties.startswith("Warning: 4 of 4 runs warned")


def test_a_fleet_with_hardly_an_idle_vehicle_says_why_it_has_few_cells(caplog):
    town, settings = towns.grid(), {"rates": [100, 600], "speed": 20, "control_period": 60}
    tight, ample = (geocvr.simulate(town, fleet=fleet, **settings) for fleet in (25, 80))
    assert has(tight, "01:00 to 02:00, a median of 0 of 25 vehicles were idle") == [1]
    assert has(ample, "were idle") == [0]
    ample.partition(5400)
    assert "have cells" not in caplog.text
    assert len(tight.partition(5400)) == 0
    assert "Only idle vehicles have cells, and at 01:30 that is 0 of 25" in caplog.text

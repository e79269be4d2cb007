from pathlib import Path

import pytest

import geocvr

FORMAT_1 = Path(__file__).parent / "format-1"
SMALL = {"rates": [40], "control_period": 120, "workers": 1}


@pytest.fixture(scope="session")
def town():
    """Four by four intersections, about 200 m apart."""
    return geocvr.load_network(FORMAT_1 / "town.graphml")


@pytest.fixture
def made(monkeypatch):
    """The settings of every run that this process makes for a study."""
    calls = []

    def simulate(**settings):
        calls.append(settings)
        return geocvr.Simulation(**settings)

    monkeypatch.setattr("geocvr.studies.execution.worker.Simulation", simulate)
    return calls

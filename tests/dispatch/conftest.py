import pytest

import geocvr
from tests import towns


@pytest.fixture(scope="session")
def street():
    """Nodes 0 to 59, 100 m apart from west to east."""
    return towns.line(60)


class Told:
    """A policy that gives the targets it is told to, and keeps the last state that it saw."""

    def __init__(self):
        self.targets, self.state = {}, None

    def __call__(self, state):
        self.state = state
        return {vehicle: self.targets.get(vehicle) for vehicle in state.vehicles}


@pytest.fixture
def told():
    return Told()


@pytest.fixture
def live(street, told):
    return geocvr.Dispatcher(street, policy=told, demand=towns.demand(street))


@pytest.fixture
def at(street):
    """Return a row for something that is `east` metres along the street."""

    def row(east, name=None, *, north=0, **more):
        lon, lat = street.projection.to_lonlat((towns.CORNER + (east, north))[None])[0]  # noqa: RUF005
        return {"lon": lon, "lat": lat, **({} if name is None else {"id": name}), **more}

    return row

"""The inputs of a study, loaded once, and each combination of its settings, checked."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from geocvr.demand.model import Demand
from geocvr.io.vehicles import read_vehicles
from geocvr.network.load import load_network
from geocvr.network.trips import LocatedTrips, locate_trips
from geocvr.network.vehicles import locate_vehicles
from geocvr.policies.names import as_policy
from geocvr.simulation.inputs import load_demand, place_fleet, workload
from geocvr.simulation.settings import fleet_size
from geocvr.studies.choices import Choice, as_text
from geocvr.studies.identity import identity, policy_identity
from geocvr.studies.settings import DEFAULTS, check_settings


class Case(NamedTuple):
    """One combination of settings."""

    labels: dict[str, Any]  # of the varied settings
    settings: dict[str, Any]  # the arguments of simulate, loaded
    identity: dict[str, Any]  # of the place, the demand, and each setting that is not its default

    @property
    def fleet(self) -> int:
        """The number of vehicles."""
        return fleet_size(self.settings["fleet"]) or len(self.settings["fleet"])

    @property
    def texts(self) -> dict[str, str]:
        """The labels as text."""
        return {name: as_text(label) for name, label in self.labels.items()}


class Plan:
    """Turns choices into cases.

    Attributes
    ----------
    shared
        The network, and the demands and trips that the cases so far use.
    """

    def __init__(self, place: Any, fixed: Mapping[str, Any]) -> None:
        self.network, self._fixed = load_network(place), fixed
        self.shared: list[Any] = [self.network]
        self._known: dict[tuple[Any, ...], tuple[Any, Any]] = {}
        usual = DEFAULTS | vars(check_settings({}))
        self._usual = {name: identity(value) for name, value in usual.items()}

    def case(self, chosen: Mapping[str, Choice]) -> Case:
        """Load what `chosen` needs, and raise whatever :func:`simulate` would before it runs."""
        given = {**DEFAULTS, **self._fixed, **{name: each.value for name, each in chosen.items()}}
        plain = check_settings(given)
        demand, trips = self._once(
            self._demand, given["demand"], given["trips"], given.pop("zones")
        )
        workload(demand, trips, given["start"], given["end"], plain, np.random.default_rng(0))
        fleet, starts = self._once(self._fleet, given["fleet"])
        settings = given | {name: value for name, value in vars(plain).items() if name in given}
        settings |= {"demand": demand, "trips": trips, "fleet": fleet, "place": self.network}
        found = {
            name: self._once(identity, starts if name == "fleet" else value)
            for name, value in settings.items()
            if name != "policy"
        }
        settings["policy"] = self._once(as_policy, given["policy"])
        found["policy"] = self._once(policy_identity, settings["policy"])
        unusual = {name: each for name, each in found.items() if each != self._usual.get(name)}
        return Case({name: each.label for name, each in chosen.items()}, settings, unusual)

    def _once(self, build: Callable[..., Any], *arguments: Any) -> Any:
        key = (build.__name__, *map(id, arguments))
        if key not in self._known:  # the arguments are kept, so that their ids stay their own
            self._known[key] = arguments, build(*arguments)
        return self._known[key][1]

    def _demand(self, demand: Any, trips: Any, zones: Any) -> tuple[Demand, LocatedTrips | None]:
        if not isinstance(trips, Demand | LocatedTrips | None):
            trips = self._once(self._locate, trips, zones)
        if trips is not None and not isinstance(demand, Demand | None):
            demand = self._once(self._demand, demand, None, zones)[0]
        loaded = load_demand(self.network, demand, trips, zones)
        self.shared += [each for each in loaded if each is not None and each not in self.shared]
        return loaded

    def _locate(self, trips: Any, zones: Any) -> LocatedTrips:
        return locate_trips(self.network, trips, zones=zones)

    def _fleet(self, fleet: Any) -> tuple[Any, Any]:
        """Return the fleet as a run takes it, and as it is identified."""
        if (count := fleet_size(fleet)) is not None:
            return count, count
        positions = read_vehicles(fleet)
        place_fleet(self.network, positions, np.random.default_rng(0))
        return positions, locate_vehicles(self.network, positions)

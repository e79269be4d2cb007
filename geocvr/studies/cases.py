"""Load a study's inputs once, and check each combination of its settings."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geocvr._core.notes import unheard
from geocvr.demand.model import Demand
from geocvr.network.locate.trips import LocatedTrips
from geocvr.network.locate.vehicles import locate_points
from geocvr.network.model import Network
from geocvr.network.times.model import TravelTimes
from geocvr.simulation.fleet import numbered_fleet, starting_fleet
from geocvr.simulation.inputs import check_settings, load_inputs
from geocvr.simulation.settings import DEFAULTS, PAPER_FLEET, PAPER_RATES, Keywords
from geocvr.simulation.traffic import Traffic
from geocvr.simulation.vehicle_types import VehicleType
from geocvr.simulation.workload import plan_workload
from geocvr.studies.choices import Choice, as_text
from geocvr.studies.execution.input_digests import identity
from geocvr.studies.execution.serialization import Shared


class Case(NamedTuple):
    """One combination of settings."""

    labels: dict[str, Any]  # of the varied settings
    settings: Keywords  # the arguments of simulate, loaded
    identity: dict[str, Any]  # of the place, the demand, and each setting that is not its default
    fleet: int  # the number of vehicles

    @property
    def texts(self) -> dict[str, str]:
        """The labels as text."""
        return {name: as_text(label) for name, label in self.labels.items()}


class CaseLoader:
    """Turns choices into cases.

    Attributes
    ----------
    shared
        The network, and the demands, trips and travel times that the cases so far use.
    """

    def __init__(self, network: Network, fixed: Keywords) -> None:
        self.network, self._fixed = network, fixed
        self.shared: Shared = [self.network]
        self._known: dict[tuple[object, ...], tuple[Any, Any]] = {}
        usual = vars(check_settings({})) | {"policy": DEFAULTS["policy"]}
        self._usual = {name: identity(value) for name, value in usual.items()}

    def case(self, chosen: Mapping[str, Choice]) -> Case:
        """Load what `chosen` needs, and raise whatever :func:`simulate` would before it runs."""
        given = {**self._fixed, **{name: each.value for name, each in chosen.items()}}
        loaded = load_inputs(self.network, check_settings(given), self._once)
        starts: object = loaded.fleet
        if isinstance(starts, pd.DataFrame):
            starts = self._once(locate_points, self.network, starts, "vehicle")
        work, rng = plan_workload(loaded), np.random.default_rng(0)
        with unheard():  # each run will say what it left out
            work.requests(rng)
        ids = starting_fleet(self.network, loaded, work, rng, rng).ids
        Traffic(self.network, loaded.speed, work.clock)
        settings = {"place": self.network, **vars(loaded)}
        del settings["seed"]
        for value in settings.values():
            large = isinstance(value, Demand | LocatedTrips | TravelTimes)
            self.shared += [value] if large and value not in self.shared else []
        found = {k: self._once(identity, v) for k, v in (settings | {"fleet": starts}).items()}
        if isinstance(table := loaded.fleet, pd.DataFrame) and table.shape[1] > 2:
            found["fleet"] = found["fleet"] | identity(table.iloc[:, 2:])
        # A folder does not tell these values from their absence, where the run is the same.
        if found["fleet"] == PAPER_FLEET == len(numbered_fleet(None, loaded.shifts)):
            del found["fleet"]
        for name, usual in (("rates", list(PAPER_RATES)), ("start_at", "uniform")):
            if found[name] == usual:
                del found[name]
        unusual = {name: each for name, each in found.items() if each != self._usual.get(name)}
        return Case(
            {name: each.label for name, each in chosen.items()}, settings, unusual, len(ids)
        )

    def _once(self, build: Callable[..., Any], *arguments: object) -> Any:
        key = (build.__name__, *(each if _is_plain(each) else id(each) for each in arguments))
        if key not in self._known:  # the arguments are kept, so that their ids stay their own
            self._known[key] = arguments, build(*arguments)
        return self._known[key][1]


def _is_plain(value: object) -> bool:
    """Tell the values that are made anew for each case, though they are equal."""
    return isinstance(value, tuple) and all(isinstance(each, VehicleType) for each in value)

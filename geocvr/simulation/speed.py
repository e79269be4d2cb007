"""How fast the fleet moves."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geocvr._core import checks
from geocvr._core.arrays import Floats
from geocvr._core.errors import SettingsError
from geocvr.network.model import Network
from geocvr.network.routing import Router

_FASTEST_KMH = 500


@dataclass(frozen=True)
class MFD:
    """A macroscopic fundamental diagram: one speed for the city, which falls as cars are added.

    The curve is that of Zhu et al. (2024) for central Shenzhen. It counts the fleet, the
    background, and a private car for each canceled request until that trip is driven.

    Parameters
    ----------
    free_speed
        The speed on empty roads, in km/h.
    scale
        How many times more cars than in the paper's city the roads take for the same slowdown.
    background
        Other cars that are always on the road.
    """

    free_speed: float = 36
    scale: float = 1
    background: float = 0

    def __post_init__(self) -> None:
        checks.number("free_speed", self.free_speed, 1, _FASTEST_KMH)
        checks.number("scale", self.scale, above=True)
        checks.number("background", self.background)

    def speed(self, vehicles: ArrayLike) -> Floats:
        """Return the km/h with this many vehicles on the road besides the background."""
        cars = (np.asarray(vehicles, float) + self.background) / self.scale
        jammed = np.maximum(6.31 - 2.33e-3 * (cars - 4320), 0)
        return self.free_speed * np.where(cars <= 4320, np.exp(-29 * cars / 72000), jammed / 36)


Speed = MFD | float | str


class Traffic(NamedTuple):
    """The speed setting as the engine needs it."""

    router: Router
    pace: Floats  # cost units a second with 0, 1, 2... private cars; one entry if they do not count
    kmh: float  # the speed at a pace of 1


def check_speed(speed: Any) -> Speed:
    """Return an MFD, a constant in km/h, or ``"roads"``."""
    if isinstance(speed, MFD):
        return speed
    if isinstance(speed, str):
        if speed not in ("mfd", "roads"):
            raise SettingsError(
                f"speed must be 'mfd', 'roads', an MFD(...) or a number in km/h, not {speed!r}."
            )
        return MFD() if speed == "mfd" else speed
    return checks.number("speed (km/h)", speed, 1, _FASTEST_KMH)


def traffic_for(network: Network, speed: Speed, fleet: int, requests: int) -> Traffic:
    """Return the traffic of a run with this fleet and this many requests."""
    if isinstance(speed, str):
        router = network._router(by_time=True)
        seconds = max(router.graph.cost.sum(), 1e-9)
        return Traffic(router, np.ones(1), 3.6 * network._length.sum() / seconds)
    if isinstance(speed, MFD):
        return Traffic(network._router(), speed.speed(fleet + np.arange(requests + 2)) / 3.6, 3.6)
    return Traffic(network._router(), np.array([speed / 3.6]), 3.6)

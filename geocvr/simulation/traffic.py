"""How fast the fleet moves: the ``speed`` setting, and the costs and speeds that follow from it."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pandas.api.types import is_list_like

from geocvr._core import checks, limits
from geocvr._core.arrays import Floats
from geocvr._core.caching import cached
from geocvr._core.clock import LocalClock
from geocvr._core.errors import SettingsError
from geocvr._core.units import DAY_S
from geocvr.network.model import Network
from geocvr.network.routing.router import Router
from geocvr.network.times.model import TravelTimes

_FASTEST_KMH = 500
_KEPT_ROUTER_BYTES = 600_000_000  # for the periods of one TravelTimes; further ones are built anew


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

    Examples
    --------
    >>> MFD(scale=2).speed([0, 3000]).round(1)
    array([36. , 19.7])
    """

    free_speed: float = 36
    scale: float = 1
    background: float = 0

    def __post_init__(self) -> None:
        checks.number("free_speed", self.free_speed, 1, _FASTEST_KMH)
        checks.number("scale", self.scale, above=True)
        checks.number("background", self.background)

    def speed(self, vehicles: ArrayLike) -> Floats:
        """Return the speed of traffic.

        Parameters
        ----------
        vehicles
            The number of vehicles on the road besides the background, or an array of such numbers.

        Returns
        -------
        numpy.ndarray
            The speed in km/h for each.
        """
        cars = (np.asarray(vehicles, float) + self.background) / self.scale
        jammed = np.maximum(6.31 - 2.33e-3 * (cars - 4320), 0)
        return self.free_speed * np.where(cars <= 4320, np.exp(-29 * cars / 72000), jammed / 36)


Speed = MFD | TravelTimes | float | str | Sequence[float]
"""Anything that the ``speed`` setting takes."""


def check_speed(speed: Any) -> Speed:
    """Return an MFD, a TravelTimes, km/h or a list of them, ``"roads"`` or ``"trips"``."""
    if isinstance(speed, MFD | TravelTimes):
        return speed
    if isinstance(speed, str):
        if speed not in ("mfd", "roads", "trips"):
            raise SettingsError(
                "speed must be 'mfd', 'roads', 'trips', an MFD(...), a TravelTimes, or km/h as a "
                f"number or a list for each hour, not {speed!r}."
            )
        return MFD() if speed == "mfd" else speed
    if is_list_like(speed, allow_sets=False) and not isinstance(speed, dict):
        hourly = [checks.number("Each of speed (km/h)", each, 1, _FASTEST_KMH) for each in speed]
        checks.whole("The number of hours in speed", len(hourly), 1, limits.DURATION_S // 3600)
        return hourly
    return checks.number("speed (km/h)", speed, 1, _FASTEST_KMH)


class Traffic:
    """The speed setting as the engine needs it: a router for each period, and one speed on it.

    With an MFD or a constant speed, edges cost their metres. Otherwise they cost seconds, and the
    speed is one cost unit a second.
    """

    def __init__(self, network: Network, speed: Speed, clock: LocalClock) -> None:
        self._network, self._speed, self._clock = network, speed, clock
        self._times, self.daily = None, True
        self._held: int | None = None
        if isinstance(speed, list):
            self._times, self.daily = _hourly_times(network, speed), len(speed) == 24
        elif isinstance(speed, TravelTimes):
            if not np.array_equal(speed.network.arrays.head, network.arrays.head):
                raise SettingsError(
                    f"The travel times were made for {speed.network!r}, not for {network!r}. Pass "
                    "times.network as the place, or make the times on this network."
                )
            self._times = speed
        self.overhead_s = 0.0 if self._times is None else self._times.overhead_s

    def __deepcopy__(self, memo: object) -> "Traffic":
        return self

    def held_at(self, period: int) -> "Traffic":
        """Return traffic in which one period lasts for ever."""
        held = copy.copy(self)
        held._held = period
        return held

    def speed_by_cars(self, fleet: int, requests: int) -> Floats:
        """Return the speed with 0, 1, 2... private cars; one entry if they make no difference."""
        if isinstance(self._speed, MFD):
            return self._speed.speed(fleet + np.arange(requests + 2)) / 3.6
        return np.array([self._speed / 3.6 if isinstance(self._speed, float) else 1.0])

    def period_at(self, time: float) -> tuple[int, float]:
        """Return the period that holds a time of the run, and the time at which it ends."""
        times = self._times
        if self._held is not None:
            return self._held, math.inf
        if times is None or len(times.seconds) == 1:
            return 0, math.inf
        if not self.daily:
            hour, last = int(time // 3600), len(times.seconds) - 1
            return (hour, 3600.0 * (hour + 1)) if hour < last else (last, math.inf)
        clock_s = round(self._clock.reading(time), 6)
        period = times.period_at(clock_s)
        end = clock_s // DAY_S * DAY_S + min((period + 1) * times.period, DAY_S)
        start_s, change_s, shift_s = self._clock
        return period, min(end - start_s, change_s) if time < change_s else end - start_s - shift_s

    def costs(self, period: int) -> Floats:
        """Return each edge's cost in a period."""
        return self.router(0).edge_cost if self._times is None else self._times.seconds[period]

    def router(self, period: int) -> Router:
        """Return the router on the costs of a period."""
        if self._times is None:
            return self._network.router(by_time=self._speed == "roads")
        turns = self._network.arrays.forbidden  # the same times may serve with and without them
        kept: dict[int, Router] = cached(self._times, ("routers", turns), dict)
        router = kept.get(period) or self._network.new_router(self.costs(period))
        if len(kept) * router.nbytes < _KEPT_ROUTER_BYTES:
            kept[period] = router
        return router

    def kmh(self, period: int) -> float:
        """Return the km/h that one cost unit a second stands for, over the whole network."""
        if isinstance(self._speed, MFD | float):
            return 3.6
        return 3.6 * self._network.arrays.length.sum() / max(self.costs(period).sum(), 1e-9)


def _hourly_times(network: Network, kmh: list[float]) -> TravelTimes:
    """Return the travel times of these hourly speeds. Only the latest stay with the network."""
    latest: dict[tuple[float, ...], TravelTimes] = cached(network, "hourly speeds", dict)
    if tuple(kmh) not in latest:
        latest.clear()
        seconds = network.arrays.length / (np.array(kmh)[:, None] / 3.6)
        latest[tuple(kmh)] = TravelTimes(network, "a speed for each hour", 3600, seconds)
    return latest[tuple(kmh)]

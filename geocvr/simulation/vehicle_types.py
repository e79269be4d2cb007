"""Kinds of vehicle, and the fleet that their shares make."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from geocvr._core import checks, limits
from geocvr._core.arrays import Floats, Ints, Records
from geocvr._core.errors import SettingsError
from geocvr.policies.observation import BATTERY

_BOUNDS = {
    "share": (0, limits.FLEET),
    "battery_kwh": (0.1, 10_000),
    "kwh_per_km": (0.001, 100),
    "idle_kw": (0, 1000),
    "max_charge_kw": (0.1, 5000),
}
_EXAMPLE = "car:battery_kwh=50;van:share=0.2,seats=6"


@dataclass(frozen=True)
class VehicleType:
    """A kind of vehicle, for the `vehicle_types` of :func:`simulate`.

    Parameters
    ----------
    name
        What results and fleet tables call it.
    share
        Its part of the fleet, in proportion to the shares of the other types.
    seats
        As for :func:`simulate`. By default, the run's `seats`.
    features
        Words for what it offers, such as ``"wheelchair"``.
    battery_kwh
        What its battery can give from full to empty. Without one, it never has to charge.
    kwh_per_km
        What it uses as it drives.
    idle_kw
        What it uses as it stands on duty, unless it is plugged in.
    max_charge_kw
        The most power that it takes. By default, that of the plug. It tapers from 60% charge.

    Examples
    --------
    >>> VehicleType("car", battery_kwh=50).label
    'car:battery_kwh=50'
    """

    name: str
    _: KW_ONLY
    share: float = 1.0
    seats: int | None = None
    features: Sequence[str] = ()
    battery_kwh: float | None = None
    kwh_per_km: float = 0.15
    idle_kw: float = 0.0
    max_charge_kw: float | None = None

    def __post_init__(self) -> None:
        own = vars(self)
        own["features"] = check_words("features", self.features)
        if not isinstance(self.name, str) or not re.fullmatch(r"[^:;]{1,100}", self.name.strip()):
            raise SettingsError(
                "A vehicle type's name must be text of 1 to 100 characters, with no colon or "
                f"semicolon, not {self.name!r:.120}."
            )
        for name, bounds in _BOUNDS.items():
            if own[name] is not None or getattr(VehicleType, name) is not None:
                own[name] = checks.number(f"The {name} of {self.name!r}", own[name], *bounds)
        if self.seats is not None:
            own["seats"] = checks.whole(f"The seats of {self.name!r}", self.seats, 1, limits.SEATS)
        for name in ("kwh_per_km", "idle_kw", "max_charge_kw") if self.battery_kwh is None else ():
            if own[name] != getattr(VehicleType, name):
                raise SettingsError(f"{self.name!r} has {name}, so it needs battery_kwh as well.")

    @property
    def label(self) -> str:
        """The type as text, which `vehicle_types` and the command line take too."""
        changed = [
            f"{each.name}={'+'.join(value) if each.name == 'features' else f'{value:.12g}'}"
            for each in fields(self)[1:]
            if (value := getattr(self, each.name)) != each.default
        ]
        return f"{self.name}:{','.join(changed)}" if changed else self.name


VehicleTypes: TypeAlias = str | VehicleType | Iterable[str | VehicleType | Mapping[str, Any]]
"""Types, or their labels with semicolons between them, or dicts of their arguments."""


def check_words(name: str, words: object) -> tuple[str, ...]:
    """Return features or needs in lower case and in order. Text may join them with a plus."""
    listed = words.split("+") if isinstance(words, str) else words
    if isinstance(listed, Iterable) and not isinstance(listed, Mapping):
        found = [each.strip().casefold() if isinstance(each, str) else "" for each in listed]
        if all(re.fullmatch(r"[\w -]{1,50}", each) for each in found):
            return tuple(sorted(set(found)))
    raise SettingsError(f'{name} must be words, such as "wheelchair", not {words!r:.120}.')


def check_types(given: Any) -> tuple[VehicleType, ...] | None:
    """Return the setting `vehicle_types` as types."""
    if given is None:
        return None
    if isinstance(given, str):
        given = [each for each in given.split(";") if each.strip()]
    listed = given if isinstance(given, list | tuple) else [given]
    checks.whole("The number of vehicle_types", len(listed), 1, limits.VEHICLE_TYPES)
    types = tuple(map(_as_type, listed))
    if len({each.name for each in types}) < len(types):
        raise SettingsError("Two of vehicle_types have one name. Give each its own.")
    if not any(each.share for each in types):
        raise SettingsError("Every share in vehicle_types is 0. Raise one.")
    return types


def check_needs(given: Any, types: tuple[VehicleType, ...] | None) -> dict[str, float] | None:
    """Return the setting `needs` as shares by word."""
    if isinstance(given, str):
        parts = (part.partition("=") for part in given.split(",") if part.strip())
        given = {word: _value(share) for word, _, share in parts}
    if not isinstance(given, Mapping | None):
        raise SettingsError(
            f'needs must be a dict, as in {{"wheelchair": 0.03}}, not {given!r:.120}.'
        )
    needs = {}
    for key, share in (given or {}).items():
        (word,) = check_words("The names in needs", [key])
        if not any(word in each.features for each in types or ()):
            raise SettingsError(
                f"Some riders need {word}, but no vehicle has that feature. Provide it, as in "
                f'`vehicle_types="car;van:share=0.1,features={word}"`.'
            )
        needs[word] = checks.number(f"The share that needs {word}", share, 0, 1)
    return dict(sorted(needs.items())) or None


def has_batteries(types: Iterable[VehicleType] | None) -> bool:
    """Tell whether any of the types is electric."""
    return any(each.battery_kwh for each in types or ())


def types_label(types: Iterable[VehicleType]) -> str:
    """Return the text that :func:`check_types` turns into `types`."""
    return ";".join(each.label for each in types)


def deal(shares: Floats, count: int) -> Ints:
    """Return `count` positions in `shares`, mixed so that any first part is in proportion too."""
    most = np.ceil(shares / shares.sum() * (count + len(shares))).astype(np.int64)
    kind = np.arange(len(shares)).repeat(most)
    turn = np.arange(len(kind)) - (most.cumsum() - most)[kind]
    return kind[np.argsort((turn + 0.5) / shares[kind], kind="stable")[:count]]


def batteries_of(types: Sequence[VehicleType], kind: Ints, soc: Floats) -> Records:
    """Return a BATTERY for each vehicle, or none if no type has one."""
    by_type = np.zeros(len(types), BATTERY)
    for row, each in enumerate(types):
        use = each.kwh_per_km / 1000, each.idle_kw, each.max_charge_kw or np.inf
        by_type[row] = each.battery_kwh or 0, *use, 0, 0, -1
    batteries = by_type[kind]
    batteries["soc"] = np.where(batteries["capacity_kwh"] > 0, soc, np.nan)
    return batteries if by_type["capacity_kwh"].any() else batteries[:0]


def _as_type(given: object) -> VehicleType:
    if isinstance(given, VehicleType):
        return given
    if isinstance(given, str):
        name, _, rest = given.partition(":")
        parts = [part.partition("=") for part in rest.split(",") if part.strip()]
        given = {"name": name.strip()} | {key.strip(): _value(text) for key, _, text in parts}
    if not isinstance(given, Mapping) or "name" not in given:
        raise SettingsError(
            f"vehicle_types takes a list of VehicleType, or text such as {_EXAMPLE!r}, "
            f"not {given!r:.120}."
        )
    known = [each.name for each in fields(VehicleType)]
    return VehicleType(
        **{checks.choice("A setting of a type", k, known): v for k, v in given.items()}
    )


def _value(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text

"""Check a study's settings and seeds before any road is loaded."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from geocvr._core import checks
from geocvr._core.errors import SettingsError
from geocvr.simulation.settings import DEFAULTS, Keywords

MOST_RUNS = 1_000_000
_VARIABLE = [name for name in DEFAULTS if name != "seed"]
_HINTS = {
    "seed": "Pass seeds= (--seeds), a count or a list.",
    "seeds": "Pass it on its own, as seeds= (--seeds).",
    "place": "Make one study for each place.",
    "one_way": "Pass load_network(place, one_way=False) as the place (--two-way).",
    "turn_restrictions": "Pass load_network(place, turn_restrictions=False) as the place.",
    "alpha": 'It belongs to a policy, as in "cvr_alpha:alpha=0.4".',
    "radius": 'It belongs to a policy, as in "cvr:radius=500".',
}


def check_names(names: Iterable[Any]) -> None:
    """Refuse a name that is no setting of a run."""
    for name in names:
        if name in _HINTS:
            raise SettingsError(f"{name} is not among a study's settings. {_HINTS[name]}")
        checks.choice("A setting", name, _VARIABLE)


def reject_settings(settings: Keywords, study: str, *names: str) -> None:
    """Refuse the settings that `study` chooses itself."""
    for name in names:
        if name in settings:
            raise SettingsError(f"{study} sets {name} itself, so leave it out.")


def combinations(vary: Mapping[str, list[Any]], fixed: Keywords) -> list[dict[str, Any]]:
    """Return every combination of the values in `vary`. The last setting changes fastest."""
    check_names(vary)
    for name in vary.keys() & fixed.keys():
        raise SettingsError(f"{name} is both varied and given one value. Leave out one of them.")
    check_size(math.prod(map(len, vary.values())))
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


def check_size(runs: int) -> None:
    """Refuse a study that is too large to hold."""
    if runs > MOST_RUNS:
        raise SettingsError(
            f"The study has {runs:,} runs or more, and the limit is {MOST_RUNS:,}. "
            "Use fewer values or seeds."
        )


def check_seeds(seeds: int | Iterable[int]) -> list[int]:
    """Return the seeds that a count or a list stands for."""
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        return list(range(checks.whole("seeds, unless it is a list,", seeds, 1, MOST_RUNS)))
    listed = [
        checks.whole("Each of seeds", seed, 0, 2**63 - 1)
        for seed in itertools.islice(seeds, MOST_RUNS + 1)
    ]
    if not listed or len(set(listed)) < len(listed):
        raise SettingsError("seeds must list at least one seed, and each only once.")
    return listed

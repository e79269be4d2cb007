"""A sweep's folder: ``sweep.json``, and in ``runs/`` one JSON file for each finished run.

Each run's file says what the run was made from, so there is no index to fall out of step.
"""

import hashlib
import json
import math
from pathlib import Path
from typing import Any

from geocvr._core.errors import DataError, SettingsError
from geocvr._core.files import PathLike, as_path, check_writable, write_text
from geocvr._core.notes import note, status, warn
from geocvr._core.old_formats import FIRST_RELEASE, upgrade_run
from geocvr._core.version import __version__
from geocvr.demand.defaults import intersection_estimate
from geocvr.demand.model import Demand
from geocvr.network.model import Network
from geocvr.network.times.model import TravelTimes
from geocvr.studies.cases import Case
from geocvr.studies.execution.input_digests import identity, same
from geocvr.studies.execution.worker import Outcome

FORMAT, VERSION = "geocvr sweep", 1
_DEPENDS_ON = {
    "demand": ("demand", "trips", "zones"),
    "trips": ("trips", "zones"),
    "speed": ("speed", "demand", "trips", "zones"),  # travel times may be fitted to the trips
}
_USE_ANOTHER_FOLDER = "Pass another folder as out (--out), or delete this one."
_FIELDS = {
    "varied": dict,
    "seed": int,
    "metrics": dict,
    "warnings": list,
    "notes": list,
    "inputs": dict,
}


class SweepFolder:
    """Stores runs, and finds those of an earlier call."""

    def __init__(self, path: PathLike) -> None:
        self.path = as_path(path)
        try:
            self._open()
            files = sorted((self.path / "runs").glob("[!.]*.json"))
        except OSError as error:
            raise SettingsError(
                f"Cannot use {path} as a sweep's folder: {error.strerror}. Choose another."
            ) from error
        stored = [run for run in map(_read_run, files) if run is not None]
        if damaged := len(files) - len(stored):
            status(
                f"Ignoring {damaged:,} damaged file{'s' * (damaged > 1)} in {self.path / 'runs'}."
            )
        if others := {str(run.get("geocvr")) for run in stored} - {__version__}:
            warn(
                f"{self.path} holds runs from geocvr {', '.join(sorted(others))}, which are used "
                f"as they are. To repeat them with {__version__}, pass another folder."
            )
        self._runs = {_name(run["varied"], run["seed"]): run for run in stored}
        distinct = {json.dumps([run["varied"], run["inputs"]]): run for run in stored}
        self._earlier = list(distinct.values())

    def check(self, case: Case) -> None:
        """Refuse `case` if the runs here were made from something else under the same name."""
        texts = case.texts
        for run in self._earlier:
            theirs, inputs = run["varied"], run["inputs"]
            if theirs.keys() != texts.keys():
                raise SettingsError(
                    f"{self.path} holds a sweep that varies {', '.join(theirs) or 'the seed'}, "
                    f"not {', '.join(texts) or 'the seed'}. {_USE_ANOTHER_FOLDER}"
                )
            for name in dict.fromkeys(["place", "trips", *case.identity, *inputs]):
                fitted = name != "speed" or isinstance(case.settings["speed"], TravelTimes)
                sources = _DEPENDS_ON.get(name, (name,)) if fitted else (name,)
                labels = [each for each in sources if each in texts]
                alike = all(theirs[each] == texts[each] for each in labels)
                if alike and not same(inputs.get(name), case.identity.get(name)):
                    raise SettingsError(self._conflict(name, inputs.get(name), case, bool(labels)))

    def default_demand(self, network: Network) -> Demand | None:
        """Return the earlier estimate of demand, if the runs here were made with it."""
        if not any(run.get("geocvr") == FIRST_RELEASE for run in self._runs.values()):
            return None
        demand = Demand(network, intersection_estimate(network))
        if not any(same(run["inputs"].get("demand"), identity(demand)) for run in self._earlier):
            return None
        note(f"The runs in {self.path} keep the simpler estimate of demand that they began with.")
        return demand

    def find(self, case: Case, seed: int) -> Outcome | None:
        """Return the stored outcome of a run, if there is one."""
        run = self._runs.get(_name(case.texts, seed))
        if run is None:
            return None
        metrics = {name: math.nan if x is None else x for name, x in run["metrics"].items()}
        return Outcome(metrics, run["warnings"], notes=run["notes"])

    def store(self, case: Case, seed: int, outcome: Outcome) -> None:
        """Write a finished run, atomically."""
        run = {
            "varied": case.texts,
            "seed": seed,
            "metrics": {k: x if math.isfinite(x) else None for k, x in outcome.metrics.items()},
            "warnings": outcome.warnings,
            "notes": list(outcome.notes),
            "geocvr": __version__,
            "inputs": case.identity,
        }
        path = self.path / "runs" / f"{_name(case.texts, seed)}.json"
        write_text(json.dumps(run, allow_nan=False) + "\n", path)

    def count_runs(self) -> int:
        """Return the number of runs that are stored now."""
        return len(list((self.path / "runs").glob("[!.]*.json")))

    def _open(self) -> None:
        marker = self.path / "sweep.json"
        if not marker.exists():
            self.path.mkdir(parents=True, exist_ok=True)
            if any(not each.name.startswith(".") for each in self.path.iterdir()):
                raise SettingsError(
                    f"{self.path} holds other files, and no sweep. Pass a new or empty folder "
                    "as out (--out)."
                )
            write_text(json.dumps({"format": FORMAT, "version": VERSION}) + "\n", marker)
        found = _read(marker)
        if found.get("format") != FORMAT or not isinstance(found.get("version"), int):
            raise DataError(f"{marker} is damaged, or not from geocvr. {_USE_ANOTHER_FOLDER}")
        if found["version"] > VERSION:
            raise DataError(
                f"{self.path} is a sweep in format {found['version']}, and this geocvr reads up to "
                f"{VERSION}. Upgrade geocvr, or pass another folder."
            )
        check_writable(self.path)

    def _conflict(self, name: str, theirs: object, case: Case, varied: bool) -> str:
        ours, detail = case.identity.get(name), ""
        if varied and name in case.labels:
            return (
                f"{self.path} holds runs of another {name} that is also called "
                f"{case.texts[name]}: its code or its data has changed. Give this one a new name, "
                "or pass another folder as out (--out)."
            )
        if isinstance(ours, dict) and isinstance(theirs, dict) and "turns" in ours.keys() - theirs:
            detail = " (they ignore turn restrictions: go on with `turn_restrictions=False`)"
        if not isinstance(ours, dict) and not isinstance(theirs, dict) and name != "trips":
            shown = [json.dumps(x).replace("null", "the default") for x in (theirs, ours)]
            detail = f" ({shown[0]}, not {shown[1]})"
        return f"{self.path} holds runs that differ in {name}{detail}. {_USE_ANOTHER_FOLDER}"


def _name(texts: dict[str, str], seed: int) -> str:
    digest = hashlib.sha256(json.dumps(texts, sort_keys=True).encode()).hexdigest()
    return f"{digest[:16]}-{seed}"


def _read(path: Path) -> dict[str, Any]:
    try:
        found = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


def _read_run(path: Path) -> dict[str, Any] | None:
    run = upgrade_run(_read(path))
    if not all(isinstance(run.get(name), kind) for name, kind in _FIELDS.items()):
        return None
    numbers = [isinstance(value, int | float | None) for value in run["metrics"].values()]
    return run if numbers and all(numbers) else None

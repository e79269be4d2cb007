"""All that geocvr knows of what its earlier releases stored.

Readers pass what they have read through here, and the rest of the package sees today's form alone.
"""

import math
import re
from collections.abc import Mapping

import pandas as pd

from geocvr._core.files import Json, is_desktop_litter

FIRST_RELEASE = "0.1.0"
"""It kept no notes. Its sweeps go on with its estimate of demand, ``intersection_estimate``."""

LATER_DIGESTS = {"attributes", "edge_times", "observed", "parties"}
"""Entries of a sweep's input digests that the first release did not write."""

LATER_POLICY_DEFAULTS = {"drive_weight": 0}
"""A sweep knows a user's policy by the attributes of the built-in ones that it holds. So these
defaults, which the first release lacked, stay off a coverage policy's attributes. For the same
reason, no class of a built-in policy may be renamed or gain a metaclass."""

_REPLAY_DATE = re.compile(r"replayed from .*, (\d{4}-\d\d-\d\d) [\d:]+ to ", re.DOTALL)
_FIRST_COVERAGE_POLICIES = ("cvr", "cvr_graph", "cvr_alpha", "cvr_pi")


def listed_files(manifest: Json, unlisted: tuple[str, ...]) -> dict[str, str | None]:
    """Return a manifest's files with their digests. Up to 0.2.0, only results had digests.

    A network listed no files, travel times listed their network's folder, and 0.1.0 listed the
    files that macOS made while it was saving.
    """
    files = manifest.get("files", unlisted)
    digests = files if isinstance(files, dict) else dict.fromkeys(files)
    return {k: v for k, v in digests.items() if k != "network" and not is_desktop_litter(k)}


def upgrade_result(manifest: Json, tables: dict[str, pd.DataFrame]) -> None:
    """Bring a saved result to format 2, which has notes and periods of travel times."""
    manifest.setdefault("notes", [])
    if manifest["format"] == 1:
        tables["speeds"] = tables["paces"].rename(columns={"pace": "speed"}).assign(period=0)


def upgrade_dispatcher(manifest: Json, tables: dict[str, pd.DataFrame]) -> None:
    """Bring a saved dispatcher to format 4.

    Format 2 added vehicles' past, 3 batteries, and 4 approaches and matching.
    """
    manifest.setdefault("doubt", None)
    if manifest["format"] == 1:
        vehicles, updates = tables["vehicles"], tables["updates"]
        vehicles["behind"], vehicles["idle_since_s"] = -1, vehicles["reported_s"]
        updates["busy"] = (len(vehicles) - updates["idle"]).clip(lower=0)
    if manifest["format"] < 3:
        manifest["settings"] |= {"vehicle_types": None, "charging": "planned", "reserve_soc": 0.1}
        unknown = {"soc": math.nan, "charger": -1, "until_soc": math.nan}
        tables["vehicles"] = tables["vehicles"].assign(seats=0, kind=0, **unknown)
    if manifest["format"] < 4:
        manifest["settings"]["matching"] = None
        vehicles = tables["vehicles"]
        tables["vehicles"] = vehicles.assign(approach=vehicles["node"], street=-1, request=-1)


def upgrade_run(run: Json) -> Json:
    """Return a sweep's run with every entry."""
    return {"notes": []} | run


def full_settings(settings: Mapping[str, object]) -> Json:
    """Return a result's settings, with what its release implied for those that it lacked."""
    dated = _REPLAY_DATE.match(str(settings["requests"]))
    implied = {
        "date": dated and dated[1],
        "follows_centroids": str(settings["policy"]).partition(":")[0] in _FIRST_COVERAGE_POLICIES,
        **{"warmup": 0.0, "scale": 1.0, "seats": 1, "boarding": 0.0, "chaining": False},
        **{"shifts": None, "start_at": None, "clock_change": None},
    }
    return {**settings, **{name: each for name, each in implied.items() if name not in settings}}


def vehicle_hours(metrics: pd.Series, settings: Json) -> float:
    """Return a result's time on duty. Before there were shifts, that was no metric."""
    return metrics.get("vehicle_hours", settings["fleet"] * settings["duration_s"] / 3600)

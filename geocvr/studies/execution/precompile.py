"""Compile the kernels with short runs, so that workers find them in Numba's cache."""

from typing import Any

from geocvr.policies import CVR, LP, CVRAlpha
from geocvr.policies.cvr import CoveragePolicy
from geocvr.policies.names import BUILT_IN
from geocvr.policies.targets import Policy
from geocvr.studies.execution.pools import Job
from geocvr.studies.execution.worker import try_run

_DECIDE_KERNELS = ("place", "demand", "seats", "vehicle_types", "chargers", "stands")
_SHORT = {"fleet": 8, "rates": [20], "control_period": 240, "match_tolerance": 240}


def precompile(jobs: list[Job], done: set[object]) -> None:
    """Make a short run of each kind that `jobs` need and that is not in `done`, and add it."""
    for job in jobs:
        given = {name: job.settings[name] for name in _DECIDE_KERNELS}
        given["matching"] = (
            "batch" if callable(job.settings["matching"]) else job.settings["matching"]
        )
        given["booked_share"] = job.settings["booked_share"]
        for policy in _similar_policies(job.settings["policy"]):
            learns = getattr(policy, "learn", None) is not None
            kind: tuple[object, ...] = (
                type(policy),
                getattr(policy, "method", None),
                learns,
                given["matching"],
            )
            kind += (given["booked_share"] > 0,)
            kind += tuple(given[name] is None for name in _DECIDE_KERNELS)
            if kind not in done:
                done.add(kind)
                try_run({**given, **_SHORT, "policy": policy}.copy, 0)


def _similar_policies(policy: Policy) -> list[Any]:
    """Return built-in policies that soon use the kernels which `policy` may need."""
    if isinstance(policy, CoveragePolicy):
        return [CVRAlpha(0.5, method=policy.method, learn=policy.learn)]
    return [policy] if type(policy) in BUILT_IN.values() else [CVR(), LP()]

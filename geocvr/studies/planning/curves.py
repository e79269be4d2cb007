"""Estimate from the trials so far how each hour's service depends on its vehicles.

The curves only propose the next roster. The simulator judges it.
"""

from typing import NamedTuple

import numpy as np

from geocvr._core.arrays import Floats
from geocvr.studies.planning.trials import Trial

_USUAL_DISPERSION = 4.0  # until two seeds show it
_USUAL_WAIT_NOISE = 0.02
_FADING = 0.85  # of a trial's weight with each later one, as the hours around it change
# What is fitted: its usual value, and how far its logarithm may stray from that.
_PRIORS = np.array(
    [
        (1.0, 0.5),  # the load for each busy vehicle
        (3.0, 2.0),  # the load that comes from covering the place, however few ask for a ride
        (0.06, 1.0),  # the bend where the load is all rides
        (0.5, 0.5),  # what is added to it where the load is all coverage
        *[(1.0, 0.25)] * 24,  # each hour's own factor on its load
    ]
)


class Curves(NamedTuple):
    """Service against vehicles, for each hour of the day."""

    requests: Floats  # in one run
    busy: Floats  # the vehicles that serving them all would keep busy
    load: Floats  # the vehicles at which the share served levels off
    on_duty: Floats  # in the last trial
    wait_s: Floats  # the mean wait with those
    bend: Floats | float = _PRIORS[2, 0]  # how gradually the share levels off
    dispersion: float = _USUAL_DISPERSION  # the variance of a count of lost requests, over its mean
    wait_noise: float = _USUAL_WAIT_NOISE  # how far one run's mean wait strays, as a share

    def lost(self, vehicles: Floats) -> Floats:
        """Return the share of requests that are lost. Hours are the last axis.

        Far below the load, the share served is in proportion to the vehicles. Far above it, the
        share lost falls as a power of them. Chance rounds the bend of a small fleet further.
        """
        bend = np.hypot(self.bend, 0.4 / np.sqrt(self.busy + 2))
        excess = np.log(self.load / np.maximum(vehicles, 1e-6))
        return -np.expm1(-bend * np.logaddexp(0, excess / bend))

    def waits(self, vehicles: Floats) -> Floats:
        """Return the mean wait, which falls with the square root of the idle vehicles."""
        on_duty = np.maximum(self.on_duty, 0.5)
        power = 0.5 / np.clip(1 - self.busy / on_duty, 0.15, 1)
        return self.wait_s * (on_duty / np.maximum(vehicles, 0.5)) ** power


def fit_curves(trials: list[Trial]) -> Curves:
    """Return the curves that suit the trials, and most of all those like the last."""
    from scipy.optimize import least_squares
    from scipy.special import kl_div

    on_duty = np.array([each.roster.on_duty for each in trials], float)
    requests, served, wait_s, busy = (
        np.array([each.totals[name].sum(axis=0) for each in trials]) for name in trials[0].totals
    )
    near = 0.12 + 1.5 / np.sqrt(on_duty[-1] + 3)  # a small fleet's curve is flatter, and noisier
    distance = np.log((on_duty + 3) / (on_duty[-1] + 3)) / near
    weights = _FADING ** np.arange(len(trials))[::-1, None] / (1 + 2 * distance**2)
    runs = len(trials[0].runs)

    def ratio(above: Floats, below: Floats) -> Floats:
        return (weights * above).sum(axis=0) / (weights * below).sum(axis=0).clip(1e-9)

    asked = requests.mean(axis=0) / runs
    needed = np.maximum(ratio(busy, served) * asked, 0.05)
    start = Curves(asked, needed, needed, on_duty[-1], np.ones(24))
    start = start._replace(wait_s=ratio(wait_s / start.waits(on_duty), served))
    if runs > 1:
        dispersion, wait_noise = _noise(trials[-3:])
        start = start._replace(dispersion=dispersion, wait_noise=wait_noise)

    def curves(logs: Floats) -> Curves:
        per_busy, coverage, bend, coverage_bend, *own = _PRIORS[:, 0] * np.exp(logs)
        load = per_busy * needed + coverage
        return start._replace(load=load * own, bend=bend + coverage_bend * coverage / load)

    def residuals(logs: Floats) -> Floats:
        lost, expected = requests - served, requests * curves(logs).lost(on_duty) + 1e-9
        deviance = 2 * kl_div(lost, expected).clip(0) * weights / start.dispersion
        return np.append(np.sign(lost - expected) * np.sqrt(deviance), logs / _PRIORS[:, 1])

    return curves(least_squares(residuals, np.zeros(len(_PRIORS)), bounds=(-7, 7), max_nfev=60).x)


def _noise(trials: list[Trial]) -> tuple[float, float]:
    """Return how much the runs of one roster differ, in the requests lost and in the wait."""
    lost = np.array([each.totals["requests"] - each.totals["served"] for each in trials])
    wait_s, served = (
        np.array([each.totals[name].sum(axis=1) for each in trials])
        for name in ("wait_s", "served")
    )
    waits = (wait_s + 1) / (served + 1)
    dispersion = lost.var(axis=1, ddof=1).sum() / max(lost.mean(axis=1).sum(), 1)
    return max(dispersion, 1), np.sqrt(np.log(waits).var(axis=1, ddof=1).mean())

"""Propose rosters and simulate them in turn, until one is confirmed or none can be."""

import hashlib
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import GridlockError
from geocvr._core.notes import status
from geocvr.studies.choices import Choice
from geocvr.studies.planning.curves import Curves, fit_curves
from geocvr.studies.planning.roster import Limit, Roster, ShiftRules, cheapest_roster
from geocvr.studies.planning.trials import Targets, Trial
from geocvr.studies.study import Study, raise_failure

MOST_ROUNDS = 16
_LEAST_ROUNDS, _ENOUGH_ROUNDS = 4, 8  # before the first confirmation
_SETTLED = 0.02  # of the vehicle-hours: what may move from one round to the next
_STEP = 0.6, 1.8  # how far an hour's vehicles may fall and rise in a round
_POINTS = 49
# In standard errors. That of the hours is widest, since all of them must pass.
_MARGINS = {"completion_rate": 1.5, "hourly_completion_rate": 2.0, "mean_wait_s": 1.5}
_MARGIN_GROWTH = 1.3  # each time that a confirmation misses the target
_AFTER_GRIDLOCK = 0.7  # of the fleet
_AS_CLOSE = 1.1  # times the least shortfall


@dataclass
class Search:
    """The rounds of one search. Each has seeds of its own, so no roster is fitted to its judges."""

    study: Study
    rules: ShiftRules
    measured: Ints
    targets: Targets
    progress: bool | None
    trials: list[Trial] = field(default_factory=list)
    rounds: int = 0
    refuted: Counter[str] = field(default_factory=Counter)  # confirmations, by the target missed
    gridlock: int | None = None  # the smallest fleet that ended in it

    def run(self, first: Curves) -> Trial:
        """Return the confirmed trial, or else a new one of the roster that came closest."""
        curves = first
        while self.rounds < MOST_ROUNDS and not self._is_hopeless():
            roster = self._propose(curves)
            confirming = self._is_settled(roster)  # decided before the runs are seen
            trial = self._try(roster, confirming)
            if trial is not None:
                if confirming and not trial.misses:
                    return trial
                self.refuted.update(list(trial.misses) if confirming else [])
                curves = fit_curves(self.trials)
        least = min(each.shortfall for each in self.trials)
        close = [each for each in self.trials if each.shortfall <= _AS_CLOSE * least]
        closest = min(close, key=lambda each: each.roster.vehicle_hours)
        trial = self._try(closest.roster, True)
        if trial is None:
            raise GridlockError(
                "Even the roster that came closest can end in gridlock. Check that `speed` suits "
                "the city, or lower `max_fleet`."
            )
        return trial

    def _propose(self, curves: Curves) -> Roster:
        """Return the cheapest roster that the curves expect to pass, with a margin for chance."""
        low, high = _STEP[0] * curves.on_duty, _STEP[1] * curves.on_duty + 3
        counts = np.linspace(low * (curves.requests > 0), high, _POINTS).astype(int).astype(float)
        counted = np.isin(np.arange(24), self.measured).astype(float)
        overall, hourly, wait_s = self.targets
        daily_margin, hourly_margin, wait_margin = (
            margin * _MARGIN_GROWTH ** self.refuted[name] / math.sqrt(len(self.study.seeds))
            for name, margin in _MARGINS.items()
        )

        def allowed(rate: float | None, requests: Floats, margin: float) -> Floats:
            """Return the mean loss that lies the margin below what the target allows."""
            most, half = (1 - (rate or 0)) * requests, margin * curves.dispersion**0.5 / 2
            aim = np.maximum(
                (np.sqrt(most + half**2) - half) ** 2, 0.02 / (1 + self.refuted.total())
            )
            return aim + (np.inf if rate is None else 0)

        # The hours of the warm-up are staffed like the others, though they are not judged.
        by_hour = np.where(
            counted,
            allowed(hourly, curves.requests, hourly_margin),
            allowed(hourly or overall, curves.requests, 0),
        )
        total = float(allowed(overall, curves.requests @ counted, daily_margin))
        limits = [Limit((curves.requests * curves.lost(counts)).T, by_hour, counted, total)]
        if wait_s is not None:
            riders = counted * curves.requests * (1 - curves.lost(curves.on_duty))
            longest = wait_s / (1 + wait_margin * curves.wait_noise) * riders.sum() / 60
            limits.append(Limit(curves.waits(counts).T / 60, np.full(24, np.inf), riders, longest))
        return cheapest_roster(self.rules, counts.T, limits)

    def _try(self, roster: Roster, confirming: bool) -> Trial | None:
        """Simulate a roster on new seeds. After gridlock, allow fewer vehicles and return None."""
        seeds = [seed + self.rounds * (max(self.study.seeds) + 1) for seed in self.study.seeds]
        digest = hashlib.sha256(np.array(roster, "<i8").tobytes()).hexdigest()[:12]
        runs = self.study.run([{"shifts": Choice(f"roster {digest}", roster.table())}], seeds)
        self.rounds += 1
        raise_failure([run for run in runs if not (self.trials and run.outcome.gridlock)])
        trial, outcome = None, "gridlock"
        if any(run.outcome.gridlock for run in runs):
            self.gridlock = min(roster.fleet, self.gridlock or roster.fleet)
            self.rules = self.rules._replace(vehicles=max(int(_AFTER_GRIDLOCK * roster.fleet), 1))
        else:
            self.trials.append(trial := Trial(roster, runs, self.measured, self.targets))
            outcome = "{:.1%} served, {:.1%} in the worst hour, a mean wait of {:,.0f} s".format(
                *trial.service.values()
            )
        if self.progress is not False:
            what = f"Round {self.rounds}" + ", to confirm" * confirming
            status(f"{what}: {roster.vehicle_hours:,} vehicle-hours, {outcome}.")
        return trial

    def _is_settled(self, roster: Roster) -> bool:
        if len(self.trials) < _LEAST_ROUNDS:
            return False
        change = (
            np.abs(roster.on_duty - self.trials[-1].roster.on_duty).sum() / roster.vehicle_hours
        )
        return bool(change <= _SETTLED or len(self.trials) >= _ENOUGH_ROUNDS or self.refuted)

    def _is_hopeless(self) -> bool:
        """Tell whether three rounds got no closer, with twice the vehicles or all there are."""
        if len(self.trials) < 4 or not all(each.misses for each in self.trials):
            return False
        before, *since = self.trials[-4:]
        growth = ((since[-1].roster.on_duty + 1) / (before.roster.on_duty + 1)).max()
        is_full = all(each.roster.fleet >= 0.95 * self.rules.vehicles for each in since)
        closer = min(each.shortfall for each in since) < 0.8 * before.shortfall
        return not closer and (growth >= 2 or is_full)

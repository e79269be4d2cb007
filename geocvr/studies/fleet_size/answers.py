"""The answers of :func:`size_fleet`: for one policy, and for several."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from geocvr._core.files import Json, PathLike
from geocvr._core.notes import unheard
from geocvr._core.text import count
from geocvr.io.zones import ZoneSource
from geocvr.simulation.results.result import Result
from geocvr.simulation.run import simulate
from geocvr.simulation.settings import Keywords

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SERVICE = ["completion_rate", "mean_wait_s", "rebalancing_km", "pickup_km", "occupied_km"]


@dataclass(frozen=True, eq=False, repr=False)
class FleetSize:
    """What :func:`size_fleet` found for one policy. Its repr is the answer in words.

    Attributes
    ----------
    fleet
        The smallest fleet that meets the targets, or None if none does.
    targets
        The ``completion_rate`` and the ``mean_wait_s`` that were asked for.
    curve
        A row for each fleet that the search tried: whether it ``meets`` the targets or ends in
        ``gridlock``, and the mean of each metric over the seeds.
    runs
        A row for each run of the search, as from :func:`sweep`.
    low, high
        The range in which other seeds would put the answer: the fleets at which the better and the
        worse end of the 95% intervals meet the targets. Both are None with one seed, and `high` is
        None if no larger fleet is sure to meet them.
    notes
        The notes and warnings of the inputs, and of the runs with this fleet.
    caveats
        The sentences of the answer that say why this fleet may not be enough: that the trips have
        a busier hour, or that the fleet has not settled. They are among the notes too.
    """

    fleet: int | None
    targets: dict[str, float]
    curve: pd.DataFrame
    runs: pd.DataFrame
    low: int | None = None
    high: int | None = None
    notes: list[str] = field(default_factory=list)
    settings: Json = field(default_factory=dict)  # internal: a result's, and the sources
    caveats: list[str] = field(default_factory=list)
    arguments: Keywords | None = None  # internal: of simulate, for `result`

    @cached_property
    def result(self) -> Result | None:
        """A run with this fleet, or else the closest, and the first seed. None after gridlock."""
        with unheard():  # the search has given its warnings
            return None if self.arguments is None else simulate(**self.arguments, progress=False)

    def plot(self) -> Figure:
        """Draw charts of service and rebalancing against the fleet.

        Returns
        -------
        matplotlib.figure.Figure
            Three charts with 95% intervals, the targets and the answer.
        """
        from geocvr.viz.reports.sizing_report import sizing_figure

        return sizing_figure({self.settings["policy"]: self})

    def report(
        self,
        path: PathLike,
        *,
        zones: ZoneSource | None = None,
        prices: Mapping[str, Any] | None = None,
    ) -> None:
        """Write one self-contained page with the answer, assumptions, charts and a map.

        Parameters
        ----------
        path, zones, prices
            As for :meth:`Result.report`.
        """
        from geocvr.viz.reports.sizing_report import write_sizing_report

        write_sizing_report(FleetSizes({self.settings["policy"]: self}), path, zones, prices)

    def __repr__(self) -> str:
        wanted, curve = describe_targets(self.targets), self.curve.set_index("fleet")
        over = f"over {count(self.runs['seed'].nunique(), 'seed')}"
        if self.fleet is not None:
            found = describe_service(curve.loc[self.fleet])
            answer = f"The smallest fleet with {wanted} is {self.fleet:,}: {found}, {over}."
            if self.low is not None:
                answer += f" Its 95% range is {describe_range(self.low, self.high)}."
            return "\n".join([answer, *self.caveats])
        missed = curve.apply(shortfall, axis="columns", targets=self.targets)
        closest, answer = missed.idxmin(), f"No fleet of up to {curve.index[-1]:,} has {wanted}."
        if missed[closest] == math.inf:
            return f"{answer} Each one tried ends in gridlock, or serves nobody."
        answer += f" The closest is {closest:,}: {describe_service(curve.loc[closest])}, {over}."
        if closest == curve.index[-1]:
            return f"{answer} A larger max_fleet (--max-fleet) may do."
        return f"{answer} Larger fleets do no better."


class FleetSizes(Mapping[str, FleetSize]):
    """What :func:`size_fleet` found for several policies, by label and with the baseline first."""

    def __init__(self, answers: Mapping[str, FleetSize]) -> None:
        self._answers = dict(answers)

    def __getitem__(self, label: str) -> FleetSize:
        return self._answers[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._answers)

    def __len__(self) -> int:
        return len(self._answers)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each policy: its ``fleet`` from ``low`` to ``high``, and its service there.

        ``saved`` is the baseline's fleet less this one. ``saved_low`` and ``saved_high`` set the
        far ends of the two ranges against each other, so they err on the wide side.
        """
        sizes = [[each.fleet, each.low, each.high] for each in self.values()]
        table = pd.DataFrame(sizes, columns=["fleet", "low", "high"], dtype="Int64")
        for name, theirs, ours in [
            ("saved", "fleet", "fleet"),
            ("saved_low", "low", "high"),
            ("saved_high", "high", "low"),
        ]:
            table[name] = (table.loc[0, theirs] - table[ours]).where(table.index > 0)
        service = [each.curve.set_index("fleet").reindex([each.fleet]) for each in self.values()]
        table[_SERVICE] = pd.concat([each.reindex(columns=_SERVICE) for each in service]).to_numpy()
        table.insert(0, "policy", list(self))
        return table

    @property
    def curve(self) -> pd.DataFrame:
        """The curves of all the policies, with a column ``policy``."""
        curves = pd.concat({label: each.curve for label, each in self.items()}, names=["policy"])
        return curves.reset_index("policy").reset_index(drop=True)

    @property
    def runs(self) -> pd.DataFrame:
        """The runs of all the policies."""
        return pd.concat([each.runs for each in self.values()], ignore_index=True)

    @property
    def notes(self) -> list[str]:
        """The notes and warnings of the inputs, and of the runs with each policy's fleet."""
        own = self._baseline.caveats
        return [text for text in self._baseline.notes if text not in own] + self.caveats

    @property
    def caveats(self) -> list[str]:
        """The caveats of all the answers. One that not all share names its policy."""
        found = [each for each in self.values() if each.fleet is not None]
        return list(
            dict.fromkeys(
                text
                if all(text in other.caveats for other in found)
                else f"Under {label}, {text[0].lower()}{text[1:]}"
                for label, each in self.items()
                for text in each.caveats
            )
        )

    def plot(self) -> Figure:
        """Draw charts of service and rebalancing against the fleet.

        Returns
        -------
        matplotlib.figure.Figure
            Three charts, with a line for each policy.
        """
        from geocvr.viz.reports.sizing_report import sizing_figure

        return sizing_figure(self)

    def report(
        self,
        path: PathLike,
        *,
        zones: ZoneSource | None = None,
        prices: Mapping[str, Any] | None = None,
    ) -> None:
        """Write one self-contained page with the answers, assumptions, charts and a map.

        Parameters
        ----------
        path, zones, prices
            As for :meth:`Result.report`.
        """
        from geocvr.viz.reports.sizing_report import write_sizing_report

        write_sizing_report(self, path, zones, prices)

    @property
    def _baseline(self) -> FleetSize:
        return next(iter(self.values()))

    def __repr__(self) -> str:
        first, baseline = self._baseline, next(iter(self))
        seeds = count(first.runs["seed"].nunique(), "seed")
        lines = [f"The smallest fleet with {describe_targets(first.targets)}, over {seeds}:"]
        for label, each in self.items():
            text = f"none of up to {each.curve['fleet'].max():,}"
            if each.fleet is not None:
                text = f"{each.fleet:,}"
                if each.low is not None:
                    text += f" (95% range {describe_range(each.low, each.high)})"
                if first.fleet is not None and each is not first:
                    text += f", {describe_saving(first.fleet - each.fleet)} {baseline}"
            lines.append(f"  {label}: {text}")
        return "\n".join([*lines, *self.caveats])


def shortfall(means: pd.Series | Mapping[str, float], targets: Mapping[str, float]) -> float:
    """Return the share by which the worst target is missed."""
    missed = [
        (means.get(name, math.nan) / target - 1) * (-1 if name == "completion_rate" else 1)
        for name, target in targets.items()
    ]
    return math.inf if any(map(math.isnan, missed)) else round(max(missed), 12)


def describe_targets(targets: Mapping[str, float]) -> str:
    """Return a level of service in words."""
    return " and ".join(
        f"a completion rate of at least {100 * value:.10g}%"
        if name == "completion_rate"
        else f"a mean wait of at most {value:g} s"
        for name, value in targets.items()
    )


def describe_service(means: pd.Series | Mapping[str, float]) -> str:
    """Return what a fleet achieves, in words."""
    if not means["served"]:
        return "nobody served"
    return (
        f"{means['completion_rate']:.1%} served, a mean wait of {means['mean_wait_s']:,.1f} s and "
        f"{means['rebalancing_km'] + means['pickup_km']:,.0f} empty km"
    )


def describe_range(low: int | None, high: int | None) -> str:
    """Return a range of fleets, either end of which may be missing."""
    if pd.isna(low):
        return "unknown" if pd.isna(high) else f"up to {high:,}"
    return (f"{low:,} or more" if pd.isna(high) else f"{low:,} to {high:,}").replace("-", "−")


def describe_saving(saved: int) -> str:
    """Return ``"3 fewer than"``, ``"3 more than"`` or ``"as many as"``."""
    return f"{abs(saved):,} {'fewer' if saved > 0 else 'more'} than" if saved else "as many as"

"""The command that plans a day's shifts."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

import geocvr
from geocvr.cli.many_runs import Runs, open_study
from geocvr.cli.options import Answer, Data, Format, Given, Reading, SettingOptions, option
from geocvr.cli.prices import Prices


@dataclass
class Service:
    """What a plan must achieve, and with which shifts."""

    completion_rate: Annotated[
        str, option("SHARE", "The least share of requests to serve, or none.", "0.95")
    ] = "0.95"
    hourly_completion_rate: Annotated[
        str, option("SHARE", "The least share to serve in every hour, or none.", "0.9")
    ] = "0.9"
    mean_wait_s: Annotated[str | None, option("SECONDS", "The longest mean wait.")] = None
    shift_hours: Annotated[
        str, option("N-N", "The shortest and the longest shift, or the only length.", "4-9")
    ] = "4-9"
    max_fleet: Annotated[str, option("N", "The most vehicles to use.", "5000")] = "5000"

    def checked(self) -> dict[str, Any]:
        """Return the arguments of ``plan_service``, which are checked before any file is read."""
        from geocvr.cli.parsing import quantity
        from geocvr.studies.planning.plan import check_shift_hours, check_targets

        overall, hourly = (
            None if text.lower() == "none" else quantity(text, "share")
            for text in (self.completion_rate, self.hourly_completion_rate)
        )
        targets = check_targets(overall, hourly, quantity(self.mean_wait_s, "seconds"))
        hours = [quantity(each, "hours") for each in re.split(r"(?<=\S)\s*[-,]", self.shift_hours)]
        check_shift_hours(hours)
        largest = quantity(self.max_fleet, "count")
        return targets._asdict() | {"shift_hours": hours, "max_fleet": largest}


@dataclass
class PlanRuns(Runs):
    """How many runs judge each roster, and where they take place."""

    seeds: Annotated[str | None, option("N", "The runs that judge each roster.", "3")] = None


def plan(
    *,
    data: Data,
    service: Service,
    run: Annotated[Given, SettingOptions(without=("fleet", "shifts", "seed"))],
    prices: Prices,
    reading: Reading,
    runs: PlanRuns,
    out: Annotated[
        str | None,
        option("FOLDER", "Write the report here. Runs are kept, so the same command resumes."),
    ] = None,
    style: Format,
) -> Answer:
    """Find the shifts that meet a day's targets in the fewest vehicle-hours."""
    from geocvr._core.notes import note
    from geocvr.cli import inputs, output

    own, priced = (
        service.checked(),
        prices.checked(run.get("vehicle_types"), shown=bool(out) or not style.csv),
    )
    with open_study(runs, out) as study:
        network, settings, _ = inputs.load(data, reading, run)
        zones = None if out is None else inputs.report_zones(data, reading, network, settings)
        found = geocvr.plan_service(network, **own, **study, **settings)
    if out is not None:
        found.report(study["out"] / "report.html", zones=zones, prices=priced)
        output.write_map(found.result.explore(zones=zones), study["out"] / "map.html")
        note(
            f"Wrote report.html, map.html, roster.csv, shifts.csv and hours.csv in {study['out']}."
        )
    costs = found.result.costs(**priced) if priced else None
    if style.json:
        names = ("meets", "vehicle_hours", "fleet", "service", "problems", "seeds", "roster")
        whole = {name: getattr(found, name) for name in names}
        whole |= {"answer": repr(found), "hours": found.hours.reset_index()}
        text = output.json_text(
            whole | ({} if costs is None else {"costs": costs.to_dict("index")})
        )
    else:
        roster = found.roster.to_string(index=False)
        text = (
            output.table_text(found.roster, style)
            or f"{found!r}\n\n{roster}{output.costs_text(costs)}"
        )
    return Answer(text, not found.meets)

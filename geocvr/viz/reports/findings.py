"""Work out the sentences with which a report opens."""

import math

import pandas as pd

from geocvr._core.text import count, duration, listing
from geocvr.simulation.results.metric_formats import METRICS
from geocvr.simulation.results.result import Result
from geocvr.studies.fleet_size.answers import (
    FleetSizes,
    describe_range,
    describe_saving,
    describe_service,
    describe_targets,
    shortfall,
)
from geocvr.viz.reports.explanations import measured_period
from geocvr.viz.reports.worst_served import WorstServed

_EMPTY_DRIVES = {
    "pickup_km": "to pick-ups",
    "rebalancing_km": "to rebalance",
    "charging_km": "to chargers",
    "depot_km": "to depots",
}


def run_finding(result: Result, worst: WorstServed) -> str:
    """Say how well one run served its riders, at what mileage, and when and where it did worst."""
    metrics, settings = result.metrics, result.full_settings
    fleet = f"{count(settings['fleet'], 'vehicle')} under the policy {settings['policy']}"
    period, requests = measured_period(settings), count(int(metrics["requests"]), "request")
    if not metrics["requests"]:
        service = f"There were no requests from {period} for the {fleet}."
    elif not metrics["served"]:
        service = f"From {period}, {fleet} served none of {requests}."
    else:
        service = (
            f"From {period}, {fleet} served {_text(metrics, 'completion_rate')} of {requests}, "
            f"with a mean wait of {_text(metrics, 'mean_wait_s')}"
        )
        if settings["seats"] > 1:
            service += f"; {_text(metrics, 'pooled_share')} of the rides were shared"
        service += "."
    reasons = {name: why for name, why in _EMPTY_DRIVES.items() if name in metrics}
    empty = metrics[list(reasons)].sum()
    driving = "No vehicle moved."
    if total := empty + metrics["occupied_km"]:
        parts = listing([f"{_text(metrics, name)} {why}" for name, why in reasons.items()])
        driving = f"The fleet drove {total:,.0f} km, {empty / total:.0%} of it empty: {parts}."
    when = worst.time_sentence()
    if not when and metrics["served"]:
        when = f"Nine in ten riders waited at most {_text(metrics, 'p90_wait_s')}."
    sentences = [service, driving, _energy(metrics), when, worst.place_sentence()]
    return " ".join(filter(None, sentences))


def _energy(metrics: pd.Series) -> str:
    if "energy_kwh" not in metrics:
        return ""
    text = (
        f"It used {_text(metrics, 'energy_kwh')}, charged {_text(metrics, 'charged_kwh')}, and "
        f"ended with a mean charge of {_text(metrics, 'mean_end_soc')}."
    )
    if metrics["mean_queue_s"] >= 60:
        text += f" The mean queue for a plug was {duration(metrics['mean_queue_s'])}."
    if stranded := int(metrics["stranded"]):
        text += f" {count(stranded, 'vehicle')} ran empty."
    return text


def comparison_finding(summary: pd.DataFrame) -> str:
    """Say which policy served riders best, how sure that is, and what driving it took."""
    means = summary.pivot(index="policy", columns="metric", values="mean")
    means = means.reindex(summary["policy"].unique()).astype(float)
    judged = next((name for name in ("mean_system_time_s", "mean_wait_s") if name in means), None)
    ranked = [] if judged is None else list(means[judged].dropna().sort_values(kind="stable").index)
    baseline = means.index[0]
    if judged is None or len(ranked) < 2 or baseline not in ranked:
        return "Too few of the policies had requests to serve, so they cannot be ranked."
    best, label = ranked[0], METRICS[judged].label.lower()
    other = ranked[1] if best == baseline else baseline

    phrases = {"completion_rate": "{} of requests served", "mean_wait_s": "a mean wait of {}"}
    shown = [name for name in phrases if name in means]
    service = listing([phrases[name].format(_text(means.loc[best], name)) for name in shown])
    row = summary.set_index(["policy", "metric"]).loc[(other if best == baseline else best, judged)]
    gap, half = abs(row["difference"]), (row["difference_high"] - row["difference_low"]) / 2
    if not means.loc[other, judged] > means.loc[best, judged]:
        tie = f"{best} and {other} served riders equally well, with {service}."
        return f"{tie} {_driving(means, best, other)}".rstrip()
    first = (
        f"Of the {len(means)} policies, {best} served riders best, with {service}, against "
        f"{listing([_text(means.loc[other], name) for name in shown])} under {other}."
    )
    digits = int(min(gap, half) < 3)
    second = f"Its {label} was {gap:,.{digits}f}"
    if pd.isna(half):
        second += " s shorter, but one run of each cannot rule out chance."
    else:
        verdict = "more than chance explains" if gap > half else "which chance alone could explain"
        second += f" ± {half:,.{digits}f} s shorter over {row['runs']:.0f} seeds, {verdict}."
    return f"{first} {second} {_driving(means, best, other)}".rstrip()


def sizing_finding(sizes: FleetSizes) -> str:
    """Say how many vehicles the targets take, within what range, and what rebalancing saves."""
    table, baseline = sizes.table.set_index("policy"), next(iter(sizes))
    wanted = describe_targets(sizes[baseline].targets)
    if table["fleet"].isna().all():
        return _no_fleet(sizes, wanted)
    best = table["fleet"].idxmin()
    found, row = sizes[best], table.loc[best].astype("Float64")
    fewest = f", the fewest of the {len(sizes)} policies" * (len(sizes) > 1)
    spread = "one seed gives no range"
    if found.low is not None:
        spread = f"95% range {describe_range(found.low, found.high)}"
    fleet = int(row["fleet"])
    sentences = [
        f"For {wanted}, the policy {best} needs {count(fleet, 'vehicle')} ({spread}){fewest}."
    ]
    if best != baseline and (theirs := sizes[baseline].fleet) is not None:
        saved = f"That is {describe_saving(theirs - fleet)} the {theirs:,} that {baseline} needs"
        saved += f", a saving of {1 - fleet / theirs:.0%}"
        unsure = found.low is not None and not (table["saved_low"].fillna(0)[best] > 0)
        sentences.append(saved + ", though the two ranges overlap" * unsure + ".")
    elif best != baseline:
        largest = sizes[baseline].curve["fleet"].max()
        sentences.append(f"Under {baseline}, no fleet of up to {largest:,} is enough.")
    elif len(sizes) > 1:
        sentences.append("So none of the other policies saves a vehicle here.")
    sentences.append(
        f"This fleet serves {_text(row, 'completion_rate')} of requests with a mean wait of "
        f"{_text(row, 'mean_wait_s')}, and drives {_text(row, 'rebalancing_km')} to rebalance."
    )
    return " ".join([*sentences, *sizes.caveats])


def _no_fleet(sizes: FleetSizes, wanted: str) -> str:
    """Say that no fleet is enough, and which came closest."""
    curve, targets = sizes.curve, next(iter(sizes.values())).targets
    missed = curve.apply(shortfall, axis="columns", targets=targets)
    closest, largest = curve.loc[missed.idxmin()], curve["fleet"].max()
    under = " under any of the policies" * (len(sizes) > 1)
    answer = f"No fleet of up to {count(largest, 'vehicle')} has {wanted}{under}."
    if math.isinf(missed.min()):
        return f"{answer} Each one that was tried ends in gridlock, or serves nobody."
    larger = (
        "A larger fleet may do." if closest["fleet"] == largest else "Larger ones do no better."
    )
    return (
        f"{answer} The closest is {count(closest['fleet'], 'vehicle')} under {closest['policy']}, "
        f"with {describe_service(closest)}. {larger}"
    )


def _text(values: pd.Series, name: str) -> str:
    return METRICS[name].text(float(values[name]))


def _driving(means: pd.DataFrame, best: str, other: str) -> str:
    if "rebalancing_km" not in means:
        return ""
    own, theirs = (_text(means.loc[policy], "rebalancing_km") for policy in (best, other))
    return f"Rebalancing took {own} under {best}, and {theirs} under {other}."

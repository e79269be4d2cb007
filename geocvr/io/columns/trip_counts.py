"""Find the column that says how many trips each row stands for."""

import re

from geocvr._core import notes
from geocvr.io.columns.finder import Finder, Plan, option
from geocvr.io.columns.names import bare, meanings, words
from geocvr.io.formats.table import Table

_NUMBER = re.compile(r"\d[\d.,]*([eE][-+]?\d+)?|\.\d+")
_NOT_A_COUNT = re.compile(
    r"o?f?id|objectid|index|unnamed|code|key|year|month|day|hour|dist|distance|length|km|miles"
)
_RATE = re.compile(r"lambda|λ|q|rate|intensity|.*per(hour|min|minute|s|sec|second)")
_MONEY_OR_COUNT = {"total", "value", "sum"}
_SEARCHED_COLUMNS = 200


def plan_count(finder: Finder, plan: Plan) -> Plan:
    """Return the column of counts, and warn if a column that is left out may be one."""
    table = finder.table
    if (position := finder.find("count")) is not None:
        if finder.ranked("count")[0][0] > 0 and "origin_zone" not in plan:
            _note_counts(table, position)
        return {"count": position}
    if "count" in finder.unwanted:
        return {}
    used = {*plan.values(), *finder.named.values()}
    rest = [at for at in range(min(table.width, _SEARCHED_COLUMNS)) if at not in used]
    numeric = [at for at in rest if _may_count(table, at)]
    weights = [at for _, at in finder.ranked("weight") if at in numeric]
    by_place = bool(plan.keys() & {"origin_zone", "origin_node", "route"})
    summary = _is_summary(finder, plan)
    if summary and len(weights) == 1:
        name = bare(table.title(weights[0]))
        if _RATE.fullmatch(name):
            notes.warn(
                f"The rates in {table.label(weights[0])} are read as counts of trips, so only "
                "their proportions hold. For the true volume, multiply each by the length of its "
                f"period. To ignore them, pass {option({'count': None})}."
            )
            return {"count": weights[0]}
        if by_place or name not in _MONEY_OR_COUNT:
            _note_counts(table, weights[0])
            return {"count": weights[0]}
    lone = len(rest) == 1 and "origin_zone" in plan and "time" not in plan
    if by_place and (summary or lone):
        candidates = weights + [at for at in numeric if at not in weights]
    else:
        candidates = [
            at for at in weights if summary or bare(table.title(at)) not in _MONEY_OR_COUNT
        ]
    if candidates:
        names = " or ".join(repr(table.reference(at)) for at in candidates[:8])
        notes.warn(
            f"Each row of {table.name} is read as one trip. If column {names} counts trips, name "
            f"it, as in {option({'count': table.reference(candidates[0])})}. If not, pass "
            f"{option({'count': None})}."
        )
    return {}


def _note_counts(table: Table, position: int) -> None:
    notes.note(
        f"The numbers in {table.label(position)} are read as counts of trips. If they are not, "
        f"pass {option({'count': None})}."
    )


def _may_count(table: Table, position: int) -> bool:
    """Tell whether a column holds numbers from 0 up, under a name that says nothing else."""
    title, examples = table.title(position), table.examples(position)
    if table.header and (not title or meanings(title).keys() - {"weight", "passengers", "vehicle"}):
        return False
    if any(map(_NOT_A_COUNT.fullmatch, words(title))):
        return False
    return bool(examples) and all(_NUMBER.fullmatch(str(value)) for value in examples)


def _is_summary(finder: Finder, plan: Plan) -> bool:
    """Tell whether the first rows look like totals: one for each pair of places and period."""
    table = finder.table
    if finder.ranked("fare") or "occupied" in plan:
        return False
    clock = plan.get("time", plan.get("date"))
    if clock is not None:
        times = list(map(str, table.examples(clock)))
        on_the_hour = all(re.search(r"(?<![:\d])\d\d?:00(:00)?(?![:\d])", time) for time in times)
        by_hour = "hour" in meanings(table.title(clock)) and "minute" not in plan
        if not (on_the_hour or by_hour or len(set(times)) <= len(times) / 3):
            return False
        if finder.ranked("duration_s") or finder.ranked("vehicle"):
            return False
    columns = [map(str, table.sample.iloc[:, at].tolist()) for at in plan.values()]
    return len(set(zip(*columns, strict=True))) == len(table.sample)

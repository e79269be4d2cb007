"""Parse dates, deciding for a whole column whether the day or the month comes first."""

import datetime as dt
import re
from collections.abc import Sequence

from geocvr._core.errors import DataError

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_OPTION = "Pass dayfirst=True or dayfirst=False (--dayfirst or --monthfirst)."
_NUMERIC = re.compile(r"(\d\d?) ?([-/. ]) ?(\d\d?) ?[-/. ] ?(\d{4}|\d\d)\.?")


def parse_dates(texts: Sequence[str], dayfirst: bool | None, label: str) -> list[dt.date | None]:
    """Return the date in each of `texts`, or None."""
    unclear = {text: found for text in texts if (found := _NUMERIC.fullmatch(text))}
    by_day = {text: _date(found[4], found[3], found[1]) for text, found in unclear.items()}
    by_month = {text: _date(found[4], found[1], found[3]) for text, found in unclear.items()}
    if dayfirst is None and unclear and all(found[2] == "." for found in unclear.values()):
        dayfirst = True if all(by_day.values()) else None  # where dots are used, the day is first
    chosen = by_day if _day_comes_first(by_day, by_month, dayfirst, label) else by_month
    if unclear and all(len(found[4]) == 2 for found in unclear.values()):
        by_year = [_date(found[1], found[3], found[4]) for found in unclear.values()]
        if all(by_year) and _span(by_year) < _span([*chosen.values()]):
            raise DataError(
                f"Dates such as {next(iter(unclear))!r} in {label} are ambiguous, since the year "
                "may come first or last. Save them with four digits for the year."
            )
    return [chosen[text] if text in chosen else _clear_date(text) for text in texts]


def _day_comes_first(
    by_day: dict[str, dt.date | None],
    by_month: dict[str, dt.date | None],
    dayfirst: bool | None,
    label: str,
) -> bool:
    day_only = [text for text in by_day if by_day[text] and not by_month[text]]
    month_only = [text for text in by_day if by_month[text] and not by_day[text]]
    if day_only and month_only:
        raise DataError(
            f"The dates in {label} are written both day first ({day_only[0]!r}) and month first "
            f"({month_only[0]!r}). Save them all in one way, best as 2016-01-31."
        )
    if dayfirst is not None:
        if against := month_only if dayfirst else day_only:
            raise DataError(
                f"{against[0]!r} in {label} cannot have the {'day' if dayfirst else 'month'} "
                "first. Leave out dayfirst (--dayfirst, --monthfirst)."
            )
        return dayfirst
    differing = [text for text in by_day if by_day[text] != by_month[text]]
    if differing and not day_only and not month_only:
        text = differing[0]
        raise DataError(
            f"The dates in {label} are ambiguous: {text!r} is {by_day[text]} with the day first, "
            f"and {by_month[text]} with the month first. {_OPTION}"
        )
    return bool(day_only)


def _clear_date(text: str) -> dt.date | None:
    """Read a date that starts with its year, or that names its month in English."""
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return _date(*found.groups())
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 3 and len(numbers[0]) == 4:
        return _date(*numbers)
    words = re.findall(r"[a-z]{3,}", text.lower())
    months = [n for n, name in enumerate(_MONTHS, 1) if any(map(name.startswith, words))]
    if len(months) != 1 or len(numbers) != 2:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _date(year, str(months[0]), day)


def _date(year: str, month: str, day: str) -> dt.date | None:
    century = 0 if len(year) > 2 else 1900 if int(year) >= 70 else 2000
    try:
        return dt.date(century + int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None


def _span(dates: list[dt.date | None]) -> int:
    days = [date.toordinal() for date in dates if date]
    return max(days, default=0) - min(days, default=0)

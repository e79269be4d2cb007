"""Parse dates, timestamps and times of day that are written in any of the usual forms.

Each stamp is split at its first colon. Millions of stamps have few distinct halves (a date and
an hour; minutes, seconds and a zone), and only those are parsed.
"""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geocvr._core.arrays import Floats
from geocvr._core.errors import DataError

_BATCH_ROWS = 250_000  # rows that are split at a time, to save memory
_EPOCH = dt.date(1970, 1, 1)
_WITHOUT_COLON = (
    (r"^(\d{8})[T _]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"^(\d{8})[T _]?(\d\d)(\d\d)$", r"\1 \2:\3"),
    (r"(\d)[时点時](\d+)分(\d+)秒$", r"\1:\2:\3"),
    (r"(\d)(?:[时点時]| ?h ?)(\d\d?)分?$", r"\1:\2"),
    (r"(\d{4}.*[ T_]\d\d?)[-.](\d\d)[-.](\d\d)$", r"\1:\2:\3"),
    (r"(\d{4}.*[ T_]\d\d?)\.(\d\d)$", r"\1:\2"),
    (r"(?i)^([^:]*\d)\s*([ap]\.?m\.?)$", r"\1:00 \2"),
    (r"^(\d{4}-\d\d-\d\d[ T]\d\d)$", r"\1:00"),
)
_REORDERED = (
    (r"^([^:]*\D\d{4}):(\d\d:)", r"\1 \2"),  # 31JAN2016:20:05
    (r"^([^:]+) (\d\d?:.*) (\d{4})$", r"\1 \3 \2"),  # Jan 31 20:05 2016
    (r"^(\d\d?:[^,]*?),? (\d+[-/. ]\w+[-/. ]\d+)$", r"\2 \1"),  # 20:05 31/01/2016
)
_BEFORE = re.compile(r"(?:(.*?)(?:[\s,T_-]+|(?<=日)))??(上午|下午)? ?(\d{1,3})")
_AFTER = (
    r"(?i)^(?P<minute>[0-5]?\d)(?::(?P<second>[0-5]?\d(?:[.,]\d+)?|60))?[\s\p{Zs}]*"
    r"(?:(?P<half>[ap])\.? ?m\.?)?\s*(?P<zone>[a-z]{1,5})?\s*"
    r"(?:(?P<hours>[-+][01]?\d):?(?P<minutes>[0-5]\d)?)?(?:\s*[(\[].*)?$"
)

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_OPTION = "Pass dayfirst=True or dayfirst=False (--dayfirst or --monthfirst)."
_NUMERIC = re.compile(r"(\d\d?) ?([-/. ]) ?(\d\d?) ?[-/. ] ?(\d{4}|\d\d)\.?")


@dataclass(frozen=True)
class Timestamps:
    """The parts of each stamp, NaN where it lacks one or cannot be read.

    Attributes
    ----------
    day
        Days since 1970.
    second
        Seconds after midnight; 0 for a date alone.
    offset
        Seconds ahead of UTC.
    """

    day: Floats
    second: Floats
    offset: Floats


def parse_timestamps(cells: pa.ChunkedArray, dayfirst: bool | None, label: str) -> Timestamps:
    """Read a column of text."""
    for pattern, replacement in _REORDERED:
        if pc.any(pc.match_substring_regex(cells[:1000], pattern)).as_py():
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    if not pc.all(pc.match_substring(cells, ":")).as_py():
        cells = _with_colons(cells)
    before, after = _split_at_colon(cells)
    first, last = before.indices.to_numpy(), after.indices.to_numpy()
    has_time = np.asarray(pc.not_equal(after.dictionary, ""))
    # "2016-01-01" is a date, but the same text before a colon ends in an hour.
    first = 2 * first + has_time[last]
    used = pd.unique(first)
    texts = before.dictionary.to_pylist()
    day, hour, early = np.full((3, 2 * len(texts)), np.nan)
    day[used], hour[used], early[used] = _dates_and_hours(
        [(texts[code // 2], bool(code % 2)) for code in used], dayfirst, label
    )
    rest, late, offset = _minutes_and_zones(pc.utf8_rtrim(after.dictionary, ":"))
    rest[~has_time] = 0
    # Each hour as it is written, then as it reads with AM and with PM.
    readings = 3600 * np.column_stack([_to_24_hour(hour, half) for half in (early, 0, 1)])
    second = readings[first, np.nan_to_num(late + 1).astype(np.int8)[last]]
    second += rest[last]
    return Timestamps(day[first], second, offset[last])


def _to_24_hour(hour: Floats, afternoon: Floats | float) -> Floats:
    return np.where(np.isnan(afternoon) | (hour > 12), hour, hour % 12 + 12 * afternoon)


def _split_at_colon(cells: pa.ChunkedArray) -> list[pa.DictionaryArray]:
    """Return what is before and after each cell's first colon. The latter gains a final colon."""
    found: tuple[list[pa.Array], list[pa.Array]] = [], []
    for start in range(0, len(cells), _BATCH_ROWS):
        slab = cells[start : start + _BATCH_ROWS].fill_null("")
        split = pc.split_pattern(pc.binary_join_element_wise(slab, "", ":"), ":", max_splits=1)
        for side, chunks in enumerate(found):
            chunks.append(pc.list_element(split, side).combine_chunks().dictionary_encode())
    return [pa.chunked_array(chunks).unify_dictionaries().combine_chunks() for chunks in found]


def _with_colons(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Rewrite times such as "8h30", "8 PM" and "20160101083000"."""
    cells = pc.replace_substring(cells, "：", ":")
    odd = pc.unique(cells.filter(pc.invert(pc.match_substring(cells, ":"))))
    rewritten = odd
    for pattern, replacement in _WITHOUT_COLON:
        rewritten = pc.replace_substring_regex(rewritten, pattern, replacement)
    return pc.coalesce(rewritten.take(pc.index_in(cells, odd)), cells)


def _dates_and_hours(
    halves: list[tuple[str, bool]], dayfirst: bool | None, label: str
) -> tuple[Floats, Floats, Floats]:
    """Return the day, the hour, and 1 or 0 where a word before the hour says afternoon or not."""
    day, hour, afternoon = np.full((3, len(halves)), np.nan)
    written: dict[int, str] = {}
    for row, (text, timed) in enumerate(halves):
        text = unicodedata.normalize("NFKC", text)
        if not timed:
            written[row], hour[row] = text, 0
        elif found := _BEFORE.fullmatch(text):
            date, half, hour[row] = found[1], found[2], int(found[3])
            afternoon[row] = np.nan if half is None else half == "下午"
            if date and (elapsed := re.fullmatch(r"(\d+) days?", date)):
                hour[row] += 24 * int(elapsed[1])
            elif date:
                written[row] = date
            elif date is not None:  # a negative time
                hour[row] = np.nan
    distinct = list(dict.fromkeys(written.values()))
    dates = dict(zip(distinct, parse_dates(distinct, dayfirst, label), strict=True))
    for row, text in written.items():
        if (read := dates[text]) is None or hour[row] > 24:
            hour[row] = np.nan
        else:
            day[row] = (read - _EPOCH).days
    return day, hour, afternoon


def _minutes_and_zones(halves: pa.Array) -> tuple[Floats, Floats, Floats]:
    """Return the seconds past the hour, 1 or 0 for PM or AM, and the offset from UTC."""
    found = pc.extract_regex(halves, _AFTER)

    def part(name: str) -> pa.Array:
        return pc.utf8_lower(pc.struct_field(found, name).fill_null(""))

    def number(name: str) -> Floats:
        digits = pc.replace_substring(pc.utf8_ltrim(part(name), "+"), ",", ".")
        return np.array(pc.if_else(pc.equal(digits, ""), None, digits).cast(pa.float64()), float)

    hours = number("hours")
    offset = 3600 * hours + np.copysign(60 * np.nan_to_num(number("minutes")), hours)
    offset[np.isnan(offset) & np.asarray(pc.is_in(part("zone"), pa.array(["z", "utc", "gmt"])))] = 0
    afternoon = np.array(pc.index_in(part("half"), pa.array(["a", "p"])).cast(pa.float64()), float)
    return 60 * number("minute") + np.nan_to_num(number("second")), afternoon, offset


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

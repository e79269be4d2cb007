"""Parse timestamps and times of day in any of the usual forms.

Each stamp is split at its first colon. Millions of stamps have few distinct halves (a date and
an hour; minutes, seconds and a zone), and only those are parsed.
"""

import datetime as dt
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geocvr._core.arrays import Floats
from geocvr.io.dates import parse_dates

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

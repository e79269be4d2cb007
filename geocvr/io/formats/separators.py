"""Find the character that separates the fields of a text file, and split its lines."""

import csv
import io
import re
from collections import Counter
from collections.abc import Container, Iterable

from geocvr._core import limits
from geocvr._core.errors import DataError
from geocvr.io.formats.header import find_layout, is_filler

LONGEST_LINE = 32 * 2**20
_SEPARATORS = "\t;|,， "  # of two that fit equally well, the earlier wins


def choose_separator(lines: str, wanted: Container[str], name: str) -> str:
    """Return the separator of a file's first `lines`. `wanted` holds the user's column names."""
    fits, too_wide = dict.fromkeys(_SEPARATORS, (False, 0, False)), 0
    for separator in filter(lines.__contains__, _SEPARATORS):
        rows = parse_rows(lines, separator)
        if (width := max(map(len, rows[:60]), default=0)) > limits.TABLE_COLUMNS:
            too_wide = width
        else:
            fits[separator] = _fit(rows, separator, wanted)
    best = max(fits, key=fits.__getitem__)
    # A long outline in WKT has many commas and spaces, but is only one field.
    outlines = re.search(r"(?i)(POLYGON|LINESTRING) ?Z?M? ?\(", lines) if too_wide else None
    if too_wide and not fits[best][0] and not outlines:
        raise DataError(
            f"{name} has {too_wide:,} columns, and the limit is {limits.TABLE_COLUMNS:,}. Save a "
            "matrix with a row for each pair of zones: origin, destination and count."
        )
    if best == " " and not fits[best][0] and "(" in lines:
        return ","  # a single column of WKT
    return best


def parse_rows(text: str, separator: str) -> list[list[str]]:
    """Split text into rows of fields."""
    if separator == " ":
        text = "\n".join(line.strip(" ") for line in text.replace("\t", " ").split("\n"))
    limit = csv.field_size_limit(LONGEST_LINE)  # a zone's outline is longer than the default
    try:
        lines = io.StringIO(text)
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        # A quote that never closes must spoil its own line only.
        return [
            next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            for line in text.removesuffix("\n").split("\n")
        ]
    finally:
        csv.field_size_limit(limit)


def _fit(rows: list[list[str]], separator: str, wanted: Container[str]) -> tuple[bool, int, bool]:
    """Rank a separator by the names that it reveals, then by how evenly it splits the rows."""
    layout = find_layout(rows, wanted)
    widths = [len(row) for row in rows[layout.first :] if not is_filler(row)]
    names = len(layout.header or [])
    usual = commonest(widths) or names
    even = usual > 1 and widths.count(usual) >= len(widths) / 2 and names != 1
    # Spaces also separate the words of names and titles, so they must fit the rows exactly.
    named = layout.recognised if separator != " " or names == usual else 0
    return named > 1, named * (named > 1), even


def commonest(numbers: Iterable[int]) -> int:
    """Return the number that comes most often, or 0 if there are none."""
    return next((number for number, _ in Counter(numbers).most_common(1)), 0)

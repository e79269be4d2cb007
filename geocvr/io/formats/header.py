"""Find the header and the rows of data among titles, units and totals."""

import re
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass

import pandas as pd

from geocvr._core.units import SPELLINGS, unit_named
from geocvr.io.columns.names import SEARCHED, bare
from geocvr.io.columns.trips.names import meanings

Row = Sequence[str]
_SEARCHED_ROWS = 60
_VALUE = re.compile(
    r"[-+−(\[]*\d[-+\d.,:/ eET)\]\[]*([AP]M|Z)?|(POINT|LINESTRING|\w*POLYGON) ?\(.*"
)
_UNIT = re.compile(
    r"|[(\[].*[)\]]|-+|[$€£¥%]|°[NE]?|[a-z]|k?m|km/h|m/s|mph|ft|miles"
    r"|deg(rees?)?|decimal degrees|sec|min|utc"
    r"|wgs ?84|units?|text|[ymdhs]{2,4}([-/: ][ymdhs]{2,4})+",
    re.IGNORECASE,
)
TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "合计", "总计"}


@dataclass(frozen=True)
class Layout:
    """A table's header, the index of its first row of data, and how many names were recognised."""

    header: list[str] | None
    first: int
    recognised: int


def find_layout(rows: Sequence[Row], wanted: Container[str]) -> Layout:
    """Find the header among the first `rows`. `wanted` holds the bare names that the user gave."""
    top = [[cell.strip() for cell in row] for row in rows[:_SEARCHED_ROWS]]
    filled = [sum(map(bool, row)) for row in top]
    wide = [index for index, count in enumerate(filled) if count > max(filled) / 2]
    if not wide:
        return Layout(None, len(rows), 0)
    scores = {
        index: sum(
            len(cell) < 100 and (bare(cell) in wanted or bool(meanings(cell, at)))
            for at, cell in enumerate(row)
        )
        for index, row in enumerate(top)
        if not any(map(_VALUE.fullmatch, row)) or _has_numbered_column(row, wanted)
    }
    likely = [
        index
        for index, score in scores.items()
        if score > (index != wide[0] and _is_weak(top, index, wide))
    ]
    if likely:
        at = max(likely, key=scores.__getitem__)
    else:
        at = wide[0]
        numbered = [cell for cell in top[at] if cell] == [str(n) for n in range(filled[at])]
        mostly_words = sum(bool(_VALUE.fullmatch(cell)) for cell in top[at]) < filled[at] / 2
        names_below = any(at < index <= at + 3 for index in scores if filled[index])
        # Ids of zones look like names, but come again further down.
        later = {cell for row in top[at + 1 :] for cell in row if cell}
        names = at in scores and sum(cell in later for cell in top[at]) < filled[at] / 2
        if not (names or numbered or (at not in scores and mostly_words and names_below)):
            return Layout(None, at, 0)
    header = _prefix_repeated_names(top[at], top[at - 1] if at else [])
    below = top[at + 1] if at + 1 < len(top) else []
    units = all(map(_UNIT.fullmatch, below)) and any(
        len(cell) > 1 or not cell.isalpha() for cell in below if cell
    )
    for position, cell in enumerate(below[: len(header)] if units else []):
        if any(unit_named(quantity, cell) for quantity in SPELLINGS):
            header[position] += f" ({cell.strip('()[]')})"
    return Layout(header, at + 1 + units, scores.get(at, 0))


def _is_weak(rows: Sequence[Row], index: int, wide: list[int]) -> bool:
    """Tell whether one known name does not make a row the header: it is short, or its names are."""
    return index not in wide or not any(
        len(cell) > 2 and meanings(cell) for cell in rows[index][:SEARCHED]
    )


def _has_numbered_column(row: Row, wanted: Container[str]) -> bool:
    """Tell whether a row with numbers in it is a header, whose numbers are names such as "2019"."""
    # Short words, such as "S" and "to", are values as often as names.
    names = {cell for cell in row[:SEARCHED] if not cell.isdecimal() and len(cell) < 100}
    if any(map(_VALUE.fullmatch, names)):
        return False
    return (
        sum(bare(cell) in wanted or (len(cell) > 2 and bool(meanings(cell))) for cell in names) > 1
    )


def _prefix_repeated_names(names: list[str], above: list[str]) -> list[str]:
    """Tell repeated names apart by the row above: "lon" under "Origin" is "Origin lon"."""
    repeats = Counter(names)
    group, joined = "", []
    for position, name in enumerate(names):
        over = above[position] if position < len(above) else ""
        group = over or group
        joined.append(f"{group} {name}".strip() if name and repeats[name] > 1 else name)
    return joined


def is_filler(row: Row) -> bool:
    """Tell whether a row is empty, a comment or a total."""
    first = next((cell for cell in map(str.strip, row) if cell), None)
    if first is None or (len(row) == 1 and first.startswith(("#", "```"))):
        return True
    return first[0].isalpha() and first.casefold().rstrip(":：") in TOTALS


def text_frame(rows: Sequence[Row], width: int) -> pd.DataFrame:
    """Return rows of text, padded or cut to `width`, under column numbers."""
    cells = [[*map(str.strip, row[:width]), *[""] * (width - len(row))] for row in rows]
    return pd.DataFrame(cells, columns=range(width), dtype=object)

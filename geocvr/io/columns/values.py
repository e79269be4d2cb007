"""Convert a column to text, numbers or ids. Values that cannot be read become null."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geocvr._core.arrays import Bools, Floats
from geocvr._core.errors import DataError

_PADDING = "\0 \t\n\r\u00a0\u3000\u200b\"'"
_BLANKS = ["", "-", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NaT", "NULL", "null", "None", "\\N"]
_FLAGS = dict.fromkeys(["1", "true", "t", "yes", "y", "wahr", "vrai", "是"], 1)
_FLAGS |= dict.fromkeys(["0", "false", "f", "no", "n", "falsch", "faux", "否"], 0)
_PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_GROUPED = r"^-?[1-9]\d{{0,2}}({}\d{{3}})+({}\d+)?$"


def text(column: pd.Series) -> pa.ChunkedArray:
    """Return a column as trimmed text, null where it is blank."""
    if pd.api.types.infer_dtype(column, skipna=True) != "string":
        column = column.astype(object).map(str, na_action="ignore").astype(object)
    cells = pa.array(column, from_pandas=True)
    chunks = cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]
    return pa.chunked_array([_trimmed(chunk.cast(pa.string())) for chunk in chunks], pa.string())


def _trimmed(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim(cells, _PADDING)
    blank = pc.is_in(cells, pa.array(_BLANKS))
    return pc.if_else(blank, None, cells) if blank.true_count else cells


def is_blank(column: pd.Series) -> bool:
    """Tell whether a column has rows but not one value."""
    if pd.api.types.is_numeric_dtype(column):
        return len(column) > 0 and not column.count()
    parts = (column.iloc[:100], column)
    return len(column) > 0 and all(text(part).null_count == len(part) for part in parts)


def coordinates(column: pd.Series, label: str) -> Floats:
    """Return a column of coordinates, in which a lone comma is a decimal comma."""
    if pd.api.types.is_numeric_dtype(column):
        return _finite(column.to_numpy(float, na_value=np.nan))
    return _numbers(text(column), label)


def quantities(column: pd.Series, label: str | None, separator: str) -> Floats:
    """Return a column of counts or seconds, in which a comma or a dot may separate thousands.

    `label` names the column in errors. With None, doubtful values become NaN and nothing is raised.
    """
    if pd.api.types.is_numeric_dtype(column):
        return _finite(column.to_numpy(float, na_value=np.nan))
    cells = text(column)
    for mark in ",." if separator == ";" else ",":
        marked = cells.filter(pc.match_substring(cells, mark))
        decimal = "." if mark == "," else ","
        grouped = pc.match_substring_regex(marked, _GROUPED.format(f"[{mark}]", f"[{decimal}]"))
        if len(marked) and pc.all(grouped).as_py():
            other = pc.any(pc.match_substring(cells, decimal)).as_py()
            twice = pc.max(pc.count_substring(marked, mark)).as_py() > 1
            if not (other or twice or separator == mark):
                if label is None:
                    return _numbers(pc.if_else(pc.match_substring(cells, mark), None, cells), None)
                raise DataError(
                    f"{marked[0].as_py()!r} in {label} may be a decimal or a number of thousands. "
                    "Save the column without thousands separators, or with other than three "
                    "decimals."
                )
            return _numbers(pc.replace_substring(cells, mark, ""), label)
    return _numbers(cells, label)


def _finite(values: Floats) -> Floats:
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def _numbers(cells: pa.ChunkedArray, label: str | None) -> Floats:
    values = _finite(np.concatenate([[], *map(_chunk_numbers, cells.chunks)]))
    if label is not None:
        check_readable(cells, ~np.isnan(values), label, "numbers")
    return values


def _chunk_numbers(cells: pa.Array) -> Floats:
    dotted = pc.replace_substring(cells, ",", ".")
    with suppress(pa.ArrowInvalid):
        return dotted.cast(pa.float64()).to_numpy(zero_copy_only=False)
    plain = pc.match_substring_regex(dotted, _PLAIN).fill_null(True)
    values = np.array(pc.if_else(plain, dotted, None).cast(pa.float64()), float)
    odd = pc.invert(plain)
    values[np.asarray(odd)] = [_parse_number(cell) for cell in cells.filter(odd).to_pylist()]
    return values


def _parse_number(cell: str) -> float:
    """Read a number as people type it: "−73.9", "(73.9)", "73.9° W", "1 234,5"."""
    cell = re.sub(r"[−–]", "-", unicodedata.normalize("NFKC", cell.replace("º", "°")))
    cell = re.sub(r"(?<=\d)[ '](?=\d{3}(\D|$))", "", cell)
    found = re.fullmatch(r"([-+(NSEW]?) ?([\d.,]+) ?°? ?([-)NSEW]?)", cell)
    if found is None:
        return np.nan
    before, digits, after = found.groups()
    if (before == "(") != (after == ")"):
        return np.nan
    marks = re.findall(r"[.,]", digits)
    for mark in set(marks):
        if marks.count(mark) > 1 or mark != marks[-1]:
            if re.search(rf"\{mark}(?!\d{{3}}(\D|$))", digits):
                return np.nan
            digits = digits.replace(mark, "")
    if not any(map(str.isdigit, digits)):
        return np.nan
    return float(digits.replace(",", ".")) * (-1 if {before, after} & set("-(SW") else 1)


def check_readable(cells: pa.ChunkedArray, read: Bools, label: str, kind: str) -> None:
    """Refuse a column in which most of the filled cells could not be read."""
    filled = len(cells) - cells.null_count
    if read.sum() < filled / 2:
        example = cells.filter(pa.array(~read)).drop_null()[0].as_py()
        raise DataError(
            f"Expected {kind} in {label}, but it holds values such as {example[:60]!r}. If it is "
            "the wrong column, name the right one with columns= (--column). geocvr.describe_file "
            "(geocvr describe) shows how the columns are read."
        )


def ids(column: pd.Series) -> pd.Series:
    """Return a column of ids as text, such that 12, 12.0 and "12" are the same id."""
    try:
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes, distinct = column.cat.codes.to_numpy(), column.cat.categories
        else:
            codes, distinct = column.factorize()
    except TypeError:  # lists in the cells
        codes, distinct = column.map(str).factorize()
    names = pc.replace_substring_regex(text(pd.Series(distinct)), r"^(-?\d+)[.,]0+$", r"\1")
    names = pc.replace_substring_regex(names, r"[\s\p{Zs}]+", " ")
    # Arrow 18's own normalisation leaves decomposed accents as they are.
    composed = [name and unicodedata.normalize("NFC", name) for name in names.to_pylist()]
    names = pa.array(composed, pa.string())
    return pd.Series(pd.arrays.ArrowStringArray(names.take(pa.array(codes, mask=codes < 0))))


def flags(column: pd.Series, further: Mapping[str, int] | None = None) -> Floats:
    """Return 1 for yes, 0 for no, and NaN for anything but those and the `further` words."""
    known = {**_FLAGS, **(further or {})}
    return ids(column).str.lower().map(known).to_numpy(float, na_value=np.nan)


def node_ids(column: pd.Series) -> pd.Series:
    """Return a column of node ids as text, without a spreadsheet's thousands separators."""
    if pd.api.types.is_numeric_dtype(column):
        return ids(column)
    cells = text(column)
    if pc.all(pc.match_substring_regex(cells, r"^(\d+|[1-9]\d{0,2}([,.'\p{Zs}]\d{3})+)$")).as_py():
        column = pc.replace_substring_regex(cells, r"\D", "").to_pandas()
    return ids(column)


def integers_if_whole(names: pd.Series) -> pd.Series:
    """Return text ids as integers if that loses nothing, and as they are otherwise."""
    # pandas 2.2 anchors a pattern without putting it in brackets first.
    if not names.dropna().str.fullmatch(r"(?:0|-?[1-9][0-9]{0,17})").all():
        return names
    whole = pa.array(names).cast(pa.int64())
    return whole.to_pandas(
        types_mapper={pa.int64(): pd.Int64Dtype()}.get if whole.null_count else None
    )

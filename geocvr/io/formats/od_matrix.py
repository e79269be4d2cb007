"""Turn an origin-destination matrix into a row for each pair of zones."""

import numpy as np
import pandas as pd

from geocvr._core.arrays import Bools, Floats, Ints
from geocvr.io.columns import values
from geocvr.io.columns.trips.names import meanings
from geocvr.io.formats.header import TOTALS
from geocvr.io.formats.table import FrameTable, Table


def matrix_to_pairs(table: Table) -> Table:
    """Return a row for each pair of zones if `table` is such a matrix, else `table` itself."""
    if table.width < 3 or len(table.sample) < 2:
        return table
    corner, *top = table.header or table.sample.iloc[0].tolist()
    if table.header is None and any(map(str.isdigit, str(corner).removeprefix("Unnamed: 0"))):
        return table
    if (
        table.header
        and sum(len(title) > 1 and bool(meanings(title, at)) for at, title in enumerate(top)) > 1
    ):
        return table
    first = int(table.header is None)
    destinations = values.ids(pd.Series(top))
    side = values.ids(table.sample.iloc[first:, 0])
    if side.duplicated().any() or side.isin(destinations.dropna()).mean() <= 0.5:
        return table
    labels, counts = table.load_matrix(first) or _load_cells(table, first)
    origins = values.ids(labels)
    filled = np.isfinite(counts) & (counts != 0)
    filled[:, _is_total(destinations)] = False
    filled[_is_total(origins)] = False
    row, column = np.nonzero(filled)
    pairs = {
        "origin_zone": _repeated(origins, row),
        "destination_zone": _repeated(destinations, column),
        "count": counts[filled],
    }
    long = FrameTable(table.name, pd.DataFrame(pairs, copy=False))
    long.dropped, long.source_rows = table.dropped, row + first
    return long


def _load_cells(table: Table, first: int) -> tuple[pd.Series, Floats]:
    """Read the matrix a column at a time, with numbers in any notation."""
    columns = {at: column.iloc[first:] for at, column in table.load(range(table.width)).items()}
    counts = [
        values.quantities(columns[at], table.label(at), table.separator)
        for at in range(1, table.width)
    ]
    return columns[0], np.column_stack(counts)


def _is_total(zones: pd.Series) -> Bools:
    return zones.str.casefold().str.rstrip(":：").isin(TOTALS).to_numpy(bool)


def _repeated(zones: pd.Series, positions: Ints) -> pd.Categorical:
    """Return ``zones[positions]`` without writing out each id again."""
    codes, names = zones.factorize()
    return pd.Categorical.from_codes(codes.astype(np.int32)[positions], names)

"""A matrix of counts, with origins down the side and destinations along the top."""

import numpy as np
import pandas as pd

from geocvr.io import values
from geocvr.io.column_names import meanings
from geocvr.io.header import TOTALS
from geocvr.io.table import FrameTable, Table


def unfolded(table: Table) -> Table:
    """Return a row for each pair of zones if `table` is such a matrix, else `table` itself."""
    if table.width < 3 or len(table.sample) < 2:
        return table
    corner, *top = table.header or table.sample.iloc[0].tolist()
    if table.header is None and any(map(str.isdigit, str(corner).removeprefix("Unnamed: 0"))):
        return table
    if table.header and sum(len(title) > 1 and bool(meanings(title)) for title in top) > 1:
        return table
    first = int(table.header is None)
    destinations = values.ids(pd.Series(top))
    side = values.ids(table.sample.iloc[first:, 0])
    if side.duplicated().any() or side.isin(destinations.dropna()).mean() <= 0.5:
        return table
    columns = {
        position: column.iloc[first:] for position, column in table.load(range(table.width)).items()
    }
    origins = values.ids(columns[0])
    counts = np.column_stack(
        [
            values.quantities(columns[at], table.label(at), table.separator)
            for at in range(1, table.width)
        ]
    )
    counts[:, destinations.str.casefold().isin(TOTALS)] = 0
    row, column = np.nonzero(np.nan_to_num(counts))
    pairs = {
        "origin_zone": origins.array[row],
        "destination_zone": destinations.array[column],
        "count": counts[row, column],
    }
    long = FrameTable(table.name, pd.DataFrame(pairs))
    long.dropped, long.source_rows = table.dropped, row + first
    return long

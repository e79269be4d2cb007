"""Read Excel and OpenDocument workbooks."""

import datetime as dt
import re
from collections.abc import Container

from geocvr._core import notes
from geocvr._core.errors import DataError
from geocvr.io.formats.header import find_layout, is_filler, text_frame
from geocvr.io.formats.streams import Stream, reading
from geocvr.io.formats.table import FrameTable, Table

_EXTENT = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,7})"')
_MOST_CELLS = 100_000_000


def read_workbook(stream: Stream, wanted: Container[str]) -> Table:
    """Return the sheet with the most recognised column names."""
    from python_calamine import CalamineError, CalamineWorkbook

    with reading(stream.name, CalamineError), stream.seekable() as file:
        book = CalamineWorkbook.from_filelike(file)
        sheets = {
            name: [list(map(_text, row)) for row in book.get_sheet_by_name(name).to_python()]
            for name in book.sheet_names
        }
    layouts = {name: find_layout(rows, wanted) for name, rows in sheets.items() if rows}
    if not layouts:
        raise DataError(f"{stream.name} is empty. Export or download it again.")
    name = max(layouts, key=lambda name: layouts[name].recognised)
    layout, rows = layouts[name], sheets[name]
    rivals = [repr(each) for each in layouts if layouts[each].recognised == layout.recognised]
    if len(rivals) > 1:
        notes.warn(
            f"Of the sheets {', '.join(rivals)} in {stream.name}, only {name!r} is read. For "
            "another, save it as a file of its own, or pass pandas.read_excel(path, sheet_name)."
        )
    frame = text_frame([row for row in rows[layout.first :] if not is_filler(row)], len(rows[0]))
    if layout.header is not None:
        frame.columns = layout.header
    return FrameTable(stream.name, frame)


def check_extents(name: str, parts: list[Stream]) -> None:
    """Refuse an .xlsx sheet that is mostly void, since every cell up to its last takes memory."""
    for part in parts:
        if part.name.startswith("xl/worksheets/") and (found := _EXTENT.search(part.head())):
            letters, rows = found[1].decode(), int(found[2])
            columns = sum((ord(each) - 64) * 26**place for place, each in enumerate(letters[::-1]))
            if columns * rows > _MOST_CELLS:
                raise DataError(
                    f"A sheet of {name} reaches to the cell {letters}{rows}, which is too large to "
                    "read. Delete the stray rows and columns, or save the sheet as CSV."
                )


def _text(cell: object) -> str:
    """Write a cell as a CSV file would hold it, so that both are read by the same rules."""
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)

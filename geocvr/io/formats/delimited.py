"""Read CSV and other delimited text, one block at a time.

Arrow parses the blocks in which every line is one regular row. The standard library, which is
slower and more forgiving, takes the rest.
"""

import io
import re
from collections import Counter, deque
from collections.abc import Collection, Container, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from geocvr._core import notes
from geocvr._core.arrays import Floats
from geocvr._core.errors import DataError
from geocvr.io.formats.encodings import decode
from geocvr.io.formats.header import find_layout, is_filler, text_frame
from geocvr.io.formats.separators import LONGEST_LINE, choose_separator, commonest, parse_rows
from geocvr.io.formats.streams import Stream
from geocvr.io.formats.table import SAMPLE_ROWS, Loaded, Table

CUT_OFF = "cut-off end of file"
TOO_MANY_FIELDS = "more fields than the header"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_THREADS = 2


class DelimitedTable(Table):
    """A text file of separated fields."""

    def __init__(self, stream: Stream, encoding: str | None, wanted: Container[str]) -> None:
        self._stream, self._encoding = stream, encoding
        start = next(self._blocks(quiet=True), "")
        if len(_CONTROL.findall(start[:4000].rstrip("\0"))) > 1 + min(len(start), 4000) / 100:
            raise DataError(
                f"{stream.name} is not a kind of file that geocvr reads. Save it as CSV, Parquet, "
                "Excel or GeoJSON."
            )
        lines = "".join(islice(io.StringIO(start), SAMPLE_ROWS))
        separator = choose_separator(lines, wanted, stream.name)
        rows = parse_rows(lines, separator)
        layout = find_layout(rows, wanted)
        if layout.header is None and layout.first == len(rows):
            raise DataError(f"{stream.name} is empty. Export or download it again.")
        data = [row for row in rows[layout.first :] if not is_filler(row)]
        self._skipped = layout.first
        self._fields = commonest(map(len, data)) or len(layout.header or [])
        width = self._fields if layout.header is None else len(layout.header)
        if sum(any(map(str.strip, row[width:])) for row in data) > len(data) / 2:
            raise DataError(
                f"The header of {stream.name} has {width} names, but its rows have "
                f"{self._fields} fields. Name every column, and put values that hold "
                f"{separator!r} in quotes."
            )
        super().__init__(stream.name, layout.header, text_frame(data, width))
        self.separator = separator

    def load(self, positions: Collection[int], numeric: Collection[int] = ()) -> Loaded:
        """Return these columns as text, and the `numeric` ones as floats if they are clean."""
        wanted = sorted(positions)
        self.dropped = Counter()

        def packed(columns: list[pa.Array] | None) -> list[pa.Array]:
            pairs = zip(wanted, columns or [], strict=False)
            return [_as_floats(text) if at in numeric else text for at, text in pairs]

        # Titles are in the first block; totals and a cut-off line are in the last.
        blocks = self._blocks()
        parts = [packed(self._parse_with_csv(next(blocks), wanted, self._skipped))]
        with ThreadPoolExecutor(_THREADS) as pool:
            jobs = (
                (
                    block,
                    pool.submit(lambda text: packed(self._parse_with_arrow(text, wanted)), block),
                )
                for block in blocks
            )
            ahead = deque(islice(jobs, _THREADS + 1))
            while ahead:
                block, job = ahead.popleft()
                ahead.extend(islice(jobs, 1))
                regular = job.result() if ahead else None
                parts.append(regular or packed(self._parse_with_csv(block, wanted, 0)))
        if self._stream.cut_off:
            self.dropped[CUT_OFF] = 1
            notes.warn(f"{self.name} is cut off, so its end is lost. Download or copy it again.")
        return {
            position: _column(chunks)
            for position, chunks in zip(wanted, zip(*parts, strict=True), strict=True)
        }

    def load_matrix(self, first: int) -> tuple[pd.Series, Floats] | None:
        """Return the first column and the others, if every cell of those is a plain number."""
        if self.separator in "， ":
            return None
        text = "".join(self._blocks()).split("\n", self._skipped + first)[-1]
        if self._stream.cut_off or (self.separator == ";" and "." in text):
            return None  # the dot may separate thousands
        names = list(map(str, range(self.width)))
        types = dict.fromkeys(names, pa.float64()) | {"0": pa.string()}
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text.encode()),
                pyarrow.csv.ReadOptions(column_names=names, block_size=LONGEST_LINE),
                pyarrow.csv.ParseOptions(delimiter=self.separator),
                pyarrow.csv.ConvertOptions(column_types=types),
            )
        except pa.ArrowInvalid:
            return None
        side = table[0].to_pandas()
        if side[:1].str.strip().tolist() != self.sample.iloc[first : first + 1, 0].tolist():
            return None  # a title of several lines, or a comment, is above the first row
        return side, np.array([column.to_numpy() for column in table.columns[1:]]).T

    def _blocks(self, *, quiet: bool = False) -> Iterator[str]:
        """Yield whole lines. Only the last block may lack its final line end."""
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        held = ""
        for piece in decode(self._stream, self._encoding, quiet=quiet):
            if cut := _last_row_end(held):
                yield held[:cut]
            held = held[cut:] + newlines.decode(piece)
            if len(held) > LONGEST_LINE:
                raise DataError(
                    f"{self._stream.name} has a line of over {LONGEST_LINE >> 20} MiB, so it is "
                    "not a table. Save it as CSV, with a row on each line."
                )
        held += newlines.decode("", final=True)
        yield held[: held.rfind("\n") + 1] if self._stream.cut_off else held.rstrip("\0\x1a")

    def _parse_with_arrow(self, block: str, wanted: list[int]) -> list[pa.Array] | None:
        """Return the columns of a block whose lines are all full rows, else None."""
        if self.separator in "， " or wanted[-1] >= self._fields:
            return None
        names = [str(position) for position in range(self._fields)]
        spare = names[self.width :]
        kept = [names[position] for position in wanted] + spare
        data = block.encode()
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(data) + 1
                ),
                pyarrow.csv.ParseOptions(delimiter=self.separator),
                pyarrow.csv.ConvertOptions(
                    include_columns=kept,
                    column_types=dict.fromkeys(kept, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if not len(table) or ('"' in block and len(table) != block.count("\n")):
            return None
        columns = [column.chunk(0) for column in table.columns]
        filled = [np.asarray(column.is_valid()) for column in columns]
        if not np.any(filled[: len(wanted)], axis=0).all() or np.any(filled[len(wanted) :]):
            return None
        return columns[: len(wanted)]

    def _parse_with_csv(self, block: str, wanted: list[int], skip: int) -> list[pa.Array]:
        rows = [row for row in parse_rows(block, self.separator)[skip:] if not is_filler(row)]
        width = self.width
        if rows and not block.endswith("\n") and len(rows[-1]) < min(width, self._fields):
            self.dropped[CUT_OFF] += 1
            rows.pop()
        rows = [row for row in rows if row != self.header]  # files joined by cat
        fitting = [row for row in rows if not any(map(str.strip, row[width:]))]
        self.dropped += Counter({TOO_MANY_FIELDS: len(rows) - len(fitting)})
        return [
            pa.array([(at < len(row) and row[at].strip()) or None for row in fitting], pa.string())
            for at in wanted
        ]


def _as_floats(text: pa.Array) -> pa.Array:
    """Return text as floats, which take a third of the memory, if every cell is a plain number."""
    try:
        text[:20].cast(pa.float64())  # to fail early, since each bad cell is slow
        return text.cast(pa.float64())
    except pa.ArrowInvalid:
        return text


def _column(chunks: Sequence[pa.Array]) -> pd.Series:
    if len({chunk.type for chunk in chunks}) > 1:
        chunks = [chunk.cast(pa.string()) for chunk in chunks]
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.chunked_array(chunks)))


def _last_row_end(text: str) -> int:
    """Return the index just past the last line end that is not between quotes."""
    last = cut = text.rfind("\n") + 1
    quotes = text.count('"', 0, cut) if '"' in text else 0
    for _ in range(100):
        if quotes % 2 == 0:
            return cut or last
        earlier = text.rfind("\n", 0, cut - 1) + 1
        quotes -= text.count('"', earlier, cut)
        cut = earlier
    return last  # a stray quote

"""Serialize data for the browser as one compact string, which ``scripts/unpack.js`` reads.

The string is Base64, so nothing in a user's text can be taken for Jinja, JavaScript or HTML.
"""

import base64
import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geocvr._core.arrays import Ints


@dataclass(frozen=True)
class Column:
    """Numbers that are rounded to 1 / `per`. `gradual` ones are sent as their differences."""

    values: ArrayLike
    per: int = 1
    gradual: bool = False


Content = dict[str, Any]
"""Plain values and columns for the browser."""


def pack(content: Content) -> str:
    """Return plain values and :class:`Column` s as deflated JSON, a newline, and the columns."""
    columns = bytearray()

    def describe(column: Column) -> Content:
        whole = np.ravel(column.values)
        if column.per != 1 or whole.dtype.kind == "f":
            whole = np.rint(whole.astype(float) * column.per)
        whole, offset = whole.astype(np.int64), len(columns)
        columns.extend(_varints(np.diff(whole, prepend=0) if column.gradual else whole))
        return {"column": [offset, len(whole), column.per, column.gradual]}

    header = json.dumps(content, default=describe, allow_nan=False, separators=(",", ":"))
    return base64.b64encode(zlib.compress(header.encode() + b"\n" + columns, 4)).decode()


def _varints(whole: Ints) -> bytes:
    """Return integers in as many bytes as each needs: seven bits a byte, with the sign lowest."""
    rest = (whole << 1) ^ (whole >> 63)
    width = max(-(-int(rest.max(initial=0)).bit_length() // 7), 1)
    groups, used = np.empty((len(rest), width), np.uint8), np.ones((len(rest), width), bool)
    for place in range(width - 1):
        used[:, place + 1] = more = rest > 127
        groups[:, place] = rest & 127 | more << 7
        rest >>= 7
    groups[:, -1] = rest
    return groups[used].tobytes()

"""Read the trip tables of TNTP, the format of the Transportation Networks test problems."""

import re

import pandas as pd

from geocvr._core.errors import DataError

_ORIGIN = re.compile(r"(?i)origin\s+(\d+)")
_FLOW = re.compile(r"(\d{1,18})\s*:\s*([^\s;]+)")


def is_tntp(start: str) -> bool:
    """Tell whether text begins with TNTP's metadata."""
    return start[:20].upper().startswith("<NUMBER OF ")


def read_tntp(text: str, name: str) -> pd.DataFrame:
    """Return a row for each pair of zones, with its number of trips."""
    _, *parts = _ORIGIN.split(re.sub(r"(?m)~.*", "", text))
    rows = [
        (origin, *flow)
        for origin, flows in zip(parts[::2], parts[1::2], strict=True)
        for flow in _FLOW.findall(flows)
    ]
    if not rows:
        raise DataError(
            f"{name} is a TNTP file with no trip table. Pass the one that lists each Origin, whose "
            "name usually ends in _trips.tntp."
        )
    return pd.DataFrame(rows, columns=["origin_zone", "destination_zone", "count"])

"""Read fixed sites, such as taxi ranks and chargers."""

import pandas as pd

from geocvr.io.columns.crs import CRSLike, parse_crs
from geocvr.io.columns.hints import Columns, Hints, Units, open_table
from geocvr.io.columns.names import ID, Kind, Role
from geocvr.io.columns.resolver import Resolver
from geocvr.io.columns.trip_names import NAMES
from geocvr.io.formats.sources import TableSource, is_file
from geocvr.io.points import read_points

_SITE = "site|station|stand|rank|depot|base|charger|facility|candidate"
SITES = Kind(
    "sites",
    "read_sites",
    {
        **{role: Role(NAMES[role]) for role in ("lon", "lat", "geometry")},
        "site": Role(
            [*(f"{word}{ID}?" for word in _SITE.split("|")), "id", "name"],
            without="the sites are numbered by row",
            like="id|name|code|ref",
        ),
    },
    own=f"{_SITE}|location|position",
)


def read_sites(
    source: TableSource,
    *,
    columns: Columns | None = None,
    units: Units | None = None,
    crs: CRSLike | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read the positions of sites from a file or a table. No site is ever dropped.

    Parameters
    ----------
    source
        A file or a table with points or with longitude and latitude, or a list of ``(lon, lat)``.
    columns
        Maps ``lon``, ``lat``, ``geometry`` and ``site`` (the id) to the source's own names.
    units, crs, encoding
        As for :func:`read_vehicles`.

    Returns
    -------
    pandas.DataFrame
        ``lon`` and ``lat`` in WGS 84, on the caller's index or, for a file, on its ids.

    Examples
    --------
    >>> read_sites([(114.05, 22.54)])
          lon    lat
    0  114.05  22.54
    """
    hints = Hints.checked(columns, units, SITES)
    resolver = Resolver(
        open_table(source, SITES, hints, encoding, "the table of sites"), SITES, hints
    )
    sites, _ = read_points(resolver, "site", parse_crs(crs), is_file(source))
    resolver.report(settled=["site"] * (not is_file(source)))
    return sites

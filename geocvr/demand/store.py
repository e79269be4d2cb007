"""A demand as plain values and tables, for saved results."""

import numpy as np
import pandas as pd

from geocvr._core.files import Json
from geocvr.demand.mixture import Mixture
from geocvr.demand.model import Demand
from geocvr.demand.observed import Observed
from geocvr.demand.shares import Pairs, Shares
from geocvr.network.model import Network

_MIXTURE = ("weights", "means", "covariances")


def demand_to_tables(demand: Demand) -> tuple[Json, dict[str, pd.DataFrame]]:
    """Return a header and tables. Their ``part`` 0 is the whole day, and the rest its periods."""
    parts = [demand, *demand.periods]
    header = {"period": demand.shares.period, "parts": [_describe(part) for part in parts]}
    if demand.shares.observed is not None:
        header["observed"] = demand.shares.observed._asdict()
    shares, pairs = [], []
    for number, part in enumerate(parts):
        node = np.flatnonzero(part.shares.origin + part.shares.destination)
        ends = {"origin": part.shares.origin[node], "destination": part.shares.destination[node]}
        shares.append(pd.DataFrame({"part": number, "node": node, **ends}))
        if part.shares.pairs is not None:
            columns = {name: getattr(part.shares.pairs, name) for name in Pairs._fields[:3]}
            pairs.append(pd.DataFrame({"part": number, **columns}))
    tables = {"demand": pd.concat(shares, ignore_index=True)}
    if demand.shares.pairs is not None:
        sizes = np.diff(demand.shares.pairs.site_start)
        sites = {
            "site": np.repeat(np.arange(len(sizes)), sizes),
            "node": demand.shares.pairs.site_nodes,
        }
        tables |= {"pairs": pd.concat(pairs, ignore_index=True), "sites": pd.DataFrame(sites)}
    return header, tables


def demand_from_tables(network: Network, header: Json, tables: dict[str, pd.DataFrame]) -> Demand:
    """Return the demand that :func:`demand_to_tables` described."""

    def part(number: int) -> Shares:
        described = header["parts"][number]
        rows = tables["demand"][tables["demand"]["part"] == number]
        origin, destination = np.zeros((2, len(network.arrays.ids)))
        origin[rows["node"]], destination[rows["node"]] = rows["origin"], rows["destination"]
        pairs, mixtures = None, None
        if "pairs" in tables:
            rows, sites = tables["pairs"][tables["pairs"]["part"] == number], tables["sites"]
            start = np.append(0, np.bincount(sites["site"]).cumsum())
            ends = (rows[name].to_numpy() for name in Pairs._fields[:3])
            pairs = Pairs._make([*ends, start, sites["node"].to_numpy()])
        if described["mixtures"]:
            first, second = ([np.array(m[key]) for key in _MIXTURE] for m in described["mixtures"])
            mixtures = Mixture(*first), Mixture(*second)
        return Shares(described["source"], origin, destination, pairs, mixtures)

    periods = tuple(part(number) for number in range(1, len(header["parts"])))
    observed = Observed(**header["observed"]) if "observed" in header else None
    return Demand(
        network, part(0)._replace(period=header["period"], periods=periods, observed=observed)
    )


def _describe(demand: Demand) -> Json:
    mixtures = [
        {key: getattr(m, key).tolist() for key in _MIXTURE} for m in demand.shares.mixtures or ()
    ]
    return {"source": demand.source, "mixtures": mixtures}

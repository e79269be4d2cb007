"""Made-up updates, on which a new dispatcher compiles and builds all that real ones will need."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geocvr.network.model import Network

VEHICLES = 12


def rehearsal(
    network: Network, times: list[float]
) -> Iterator[tuple[float, pd.DataFrame, pd.DataFrame]]:
    """Yield a time, vehicles and requests for each of `times`, with every status among them."""
    rng = np.random.default_rng(0)
    for time in times:
        nodes = rng.integers(len(network.arrays.ids), size=VEHICLES)
        lon, lat = network.projection.to_lonlat(network.arrays.xy[nodes] + 1).T
        places = {"lon": lon, "lat": lat, "dropoff_lon": lon[::-1], "dropoff_lat": lat[::-1]}
        vehicles = pd.DataFrame(places).assign(status="idle", heading=90.0)
        vehicles.loc[0, "lon"] += 2  # off the network
        vehicles.loc[1:6, "status"] = "carrying"
        requests = pd.DataFrame(places).assign(time=time, status="waiting", wait_s=np.nan)
        requests.loc[:2, "status"], requests.loc[6:, "wait_s"] = "canceled", 3600
        requests["id"] = [f"{time} {row}" for row in range(VEHICLES)]
        yield time, vehicles, requests

"""A Simulation as a live feed: longitudes, latitudes and statuses out, and the same back in."""

import numpy as np
import pandas as pd

from geocvr.network.shapes import points_on

STATUSES = np.array(["waiting", "assigned", "picked_up", "canceled"])


class Feed:
    """Reports what an operator's systems would know of a run."""

    def __init__(self, run, heading=True):
        self.run, self.heading, self.reported = run, heading, np.zeros(0, int)
        self.lonlat = run.state.network.projection.to_lonlat(run.state.network.arrays.xy)

    def vehicles(self):
        """Those on duty, with their drop-offs but not the time until these."""
        state = self.run.state
        table, now = state.all_vehicles[["state", "lon", "lat"]], state.arrays
        dropoff = np.where(
            (now.vehicles["load"] > 0)[:, None], self.lonlat[now.vehicles["target"]], np.nan
        )
        table = table.assign(dropoff_lon=dropoff[:, 0], dropoff_lat=dropoff[:, 1])
        if self.heading:
            table["heading"] = self._headings()
        return table[table["state"] != "off_duty"]

    def requests(self):
        """Those that are new, or whose status has changed."""
        engine = self.run._engine
        rows = engine.sim.requests[: engine.state["arrived"]]
        stage = (rows["vehicle"] >= 0) + np.isfinite(rows["pickup"]).astype(int)
        stage[engine.sim.unmatched[: engine.state["canceled"]]] = 3
        news = np.flatnonzero(
            stage != np.append(self.reported, np.full(len(rows) - len(self.reported), -1))
        )
        self.reported, rows = stage, rows[news]
        lon, lat = self.lonlat[rows["origin"]].T
        table = {"id": news, "time": rows["time"], "lon": lon, "lat": lat}
        return pd.DataFrame(
            table | {"status": STATUSES[stage[news]], "wait_s": rows["pickup"] - rows["time"]}
        )

    def _headings(self):
        engine, network = self.run._engine, self.run.state.network
        vehicles = engine.sim.vehicles
        left = vehicles["due"] - engine.state["progress"]
        moving = (vehicles["edge"] >= 0) & (left > 0)
        edges, along = vehicles["edge"][moving], 1 - left[moving] / vehicles["edge_cost"][moving]
        behind, ahead = (
            network.projection.to_lonlat(points_on(network, edges, (along + step).clip(0, 1)))
            for step in (-1e-4, 1e-4)
        )
        east, north = (ahead - behind).T
        degrees = np.full(len(vehicles), np.nan)
        degrees[moving] = np.degrees(np.arctan2(east * np.cos(np.radians(ahead[:, 1])), north))
        return degrees


def follow(run, plan):
    """Send the vehicles with new advice to the nodes at its longitudes and latitudes."""
    news, network = plan[plan["changed"]], run.state.network
    rows = network.arrays.nearest_rows(
        network.projection.to_xy(news[["target_lon", "target_lat"]].to_numpy())
    )[0]
    run.step(dict(zip(news.index, network.arrays.ids[rows], strict=True)))


def steer(run, live, heading=True):
    """Run to the end. Return how often a vehicle on its way was redirected, and how often seen."""
    feed, redirected, on_way = Feed(run, heading), 0, 0
    while not run.done:
        state = run.state
        plan = live.update(state.time_s, feed.vehicles(), requests=feed.requests())
        moving = state.vehicles[state.nodes != state.targets]
        redirected, on_way = redirected + plan["changed"][moving].sum(), on_way + len(moving)
        follow(run, plan)
    return redirected, on_way

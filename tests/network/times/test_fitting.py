"""Travel times fitted to made-up trips, whose true times NetworkX knows."""

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import geocvr
from benchmarks import calibration
from geocvr import TravelTimes
from geocvr.network.locate.trips import locate_trips
from geocvr.network.times import fitting, rides
from tests import towns


@pytest.fixture(scope="module")
def town():
    return towns.random_town(3, side=8)


@pytest.fixture(scope="module")
def truth(town):
    """Seconds in the two halves of the day. In the second the west slows down most."""
    kmh = np.where(town.arrays.tags["highway"] == "primary", 32, 22)
    early = 3.6 * town.arrays.length / kmh * np.random.default_rng(0).lognormal(0, 0.2, len(kmh))
    west = town.arrays.xy[town.arrays.tail, 0] < town.arrays.xy[:, 0].mean()
    return np.array([early, early * np.where(west, 1.8, 1.3)])


def made_up(network, seconds, size, *, overhead=0, noise=0, seed=0):
    rng = np.random.default_rng(seed)
    nodes = range(len(network.arrays.ids))
    graphs = [towns.as_networkx(network, row) for row in seconds]
    table = np.array([nx.floyd_warshall_numpy(graph, nodes, "cost") for graph in graphs])
    origin = rng.integers(len(nodes), size=size)
    destination = (origin + rng.integers(1, len(nodes), size)) % len(nodes)
    time = rng.uniform(0, 86_400, size)
    duration = overhead + table[(time * len(seconds) // 86_400).astype(int), origin, destination]
    ends = {
        "origin_node": network.arrays.ids[origin],
        "destination_node": network.arrays.ids[destination],
    }
    return pd.DataFrame(
        {"time": time, **ends, "duration_s": duration * rng.lognormal(0, noise, size)}
    )


def error(times, trips):
    return (times.predict(trips) / trips["duration_s"] - 1).abs().median()


@pytest.mark.parametrize("overhead", [0, 40])
def test_known_times_come_back(town, truth, overhead):
    trips = made_up(town, truth, 8000, overhead=overhead)
    times = TravelTimes.from_trips(town, trips, period=43_200)
    wrong = np.abs(times.seconds / truth - 1)
    assert np.median(wrong) < 0.005
    assert np.quantile(wrong, 0.8) < 0.03  # the rest lie on next to no quickest route
    assert times.overhead_s == pytest.approx(overhead, abs=1)
    assert times.accuracy["trips"] == 1600
    assert times.accuracy["median_error"] < 0.005 < 0.1 < times.accuracy["constant_median_error"]


def test_absurd_rows_change_little(town, truth, caplog):
    trips = made_up(town, truth, 4000, noise=0.1)
    trips.loc[:599, "duration_s"] *= np.tile([0, -1, np.nan, 0.01, 8, 1e4], 100)
    times = TravelTimes.from_trips(town, trips)
    assert error(times, made_up(town, truth, 500, seed=1)) < 0.06
    assert "400 with no duration of up to 4 h" in caplog.text
    assert "100 faster than 130 km/h" in caplog.text


def test_accuracy_is_not_measured_on_fitted_trips(town, truth):
    trips = made_up(town, truth, 1500, noise=0.25)
    floor = (made_up(town, truth, 1500)["duration_s"] / trips["duration_s"] - 1).abs().median()
    times = TravelTimes.from_trips(town, trips)
    assert error(times, trips) < floor < times.accuracy["median_error"] < 1.4 * floor


def test_few_trips_fall_back_to_classes_and_one_speed(town, truth):
    trips = made_up(town, truth[:1], 5, noise=0.2).assign(time=8 * 3600)
    times = TravelTimes.from_trips(town, trips)
    kmh = pd.DataFrame(3.6 * town.arrays.length / times.seconds).T
    assert times.accuracy is None
    assert kmh.stack().between(14, 50).all()
    by_class = kmh.groupby(town.arrays.tags["highway"]).median()
    assert (by_class.loc["primary"] > 1.1 * by_class.loc["residential"]).all()
    assert kmh[20].median() == pytest.approx(kmh[8].median(), rel=0.1)


def test_the_overhead_stays_modest(town, truth):
    assert TravelTimes.from_trips(town, made_up(town, truth, 2000, overhead=300)).overhead_s == 90


def test_ids_coordinates_and_located_trips_give_the_same_times(town, truth):
    trips = made_up(town, truth, 300, noise=0.2)
    points = towns.trips(town, trips.iloc[:, :3].to_numpy()).assign(duration_s=trips["duration_s"])
    sources = trips, points, locate_trips(town, trips)
    assert len({TravelTimes.from_trips(town, each).fingerprint for each in sources}) == 1


def test_trips_with_no_times_give_one_period(town, truth):
    times = TravelTimes.from_trips(town, made_up(town, truth, 100).drop(columns="time"))
    assert (times.period, len(times.seconds)) == (86_400, 1)


def test_zones_give_the_speed():
    network = towns.grid(12)
    trips = made_up(network, network.arrays.length[None] / 5, 3000)
    zone = pd.Series(
        network.arrays.ids // 36 * 4 + network.arrays.ids % 12 // 3, network.arrays.ids
    )
    outlines = gpd.GeoDataFrame({"zone": zone}, geometry=network.nodes.geometry).dissolve("zone")
    zones = outlines.set_geometry(shapely.buffer(outlines.convex_hull.array, 1e-4)).reset_index()
    for end in ("origin", "destination"):
        trips[f"{end}_zone"] = trips.pop(f"{end}_node").map(zone)
    times = TravelTimes.from_trips(network, trips, zones=zones, period=86_400)
    assert np.median(3.6 * network.arrays.length / times.seconds) == pytest.approx(18, rel=0.12)
    predicted = times.predict(trips, zones=zones)
    assert predicted.mean() == pytest.approx(trips["duration_s"].mean(), rel=0.04)
    assert predicted[5:9].equals(times.predict(trips[5:9], zones=zones))
    with pytest.raises(geocvr.DataError, match="zones="):
        times.predict(trips)


def test_the_work_is_bounded(town, truth, monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_ROUTES", 200)
    assert "200 trips" in TravelTimes.from_trips(town, made_up(town, truth, 5000)).source


def test_mistakes_are_named(town, truth):
    trips = made_up(town, truth, 50)
    for table, message in [
        (trips.drop(columns="duration_s"), "no durations"),
        (trips.drop(columns="destination_node"), "no destinations"),
        (trips.assign(duration_s=1e6), "durations are in seconds"),
    ]:
        with pytest.raises(geocvr.DataError, match=message):
            TravelTimes.from_trips(town, table)
    with pytest.raises(geocvr.SettingsError, match="period must be"):
        TravelTimes.from_trips(town, trips, period=1)
    with pytest.warns(geocvr.GeocvrWarning, match="Most speeds"):
        TravelTimes.from_trips(town, trips.assign(duration_s=trips["duration_s"] / 8))


def test_predictions_agree_with_networkx(town, truth, monkeypatch):
    monkeypatch.setattr(rides, "_BATCH_ROUTES", 7)
    trips = made_up(town, truth, 500, overhead=30).set_axis(list("ab") * 250)
    predicted = TravelTimes(town, "a test", 43_200, truth, 30).predict(trips)
    assert predicted.index.equals(trips.index)
    assert predicted.to_numpy() == pytest.approx(trips["duration_s"].to_numpy())


def test_trips_off_the_network_get_nan(tmp_path):
    network = towns.line()
    times = TravelTimes(network, "a test", 43_200, np.array([[10.0] * 20, [20.0] * 20]), 5)
    trips = towns.trips(network, [(0, 0, 3)] * 5 + [(50_000, 0, 3)])
    trips.loc[1, "origin_lat"] += 0.01
    trips.loc[2, "origin_lat"] += 1
    trips.loc[3, "origin_lon"] = np.nan
    trips.loc[4, ["origin_lon", "origin_lat"]] = 0
    assert times.predict(trips).fillna(-1).tolist() == [35, -1, -1, -1, -1, 65]
    assert times.predict(trips.drop(columns="time"))[0] == 50
    assert times.predict(trips[:0]).empty
    for row in (1, 2, 4):
        with pytest.warns(geocvr.GeocvrWarning):
            assert times.predict(trips.loc[[row]]).isna().tolist() == [True]
    trips.to_csv(file := tmp_path / "trips.csv", index=False)
    assert times.predict(file).index.equals(geocvr.read_trips(file).index)
    assert times.predict(file).dropna().tolist() == [35, 65]


def test_manhattan_is_predicted(shared):
    figures = calibration.fit_manhattan(shared)
    assert figures["median_error"] < 0.165
    assert max(abs(figures["bias"]), abs(figures["total_bias"])) < 0.05
    assert figures["worst_hour_all_trips"] < 0.1

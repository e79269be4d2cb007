"""Travel times read from tables."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geocvr
from geocvr import TravelTimes
from tests import towns


@pytest.fixture(scope="module")
def street():
    return towns.line(41)


@pytest.fixture
def long(street):
    """Every edge of 100 m takes 10 s plus the hour."""
    table = street.edges[["u", "v"]].merge(pd.DataFrame({"hour": range(24)}), how="cross")
    return table.assign(travel_time=10.0 + table["hour"])


def wide(table, title, values="travel_time"):
    return table.pivot(index=["u", "v"], columns="hour", values=values).rename(columns=title)


def timed(table, **column):
    return table.assign(**column).drop(columns="hour")


FORMS = {
    "as it is": lambda t: t,
    "other titles": lambda t: t.set_axis(["From Node ID", "To Node ID", "Hour", "time"], axis=1),
    "text ids": lambda t: t.astype({"u": str, "v": float}),
    "km/h": lambda t: t.assign(speed_kph=360 / t.pop("travel_time")),
    "mph": lambda t: t.assign(speed_mph=360 / 1.609344 / t.pop("travel_time")),
    "minutes": lambda t: t.assign(travel_time_min=t.pop("travel_time") / 60),
    "clock": lambda t: timed(t, time=t["hour"].map("{:02}:00".format)),
    "seconds": lambda t: timed(t, time_s=t["hour"] * 3600),
    "hours as time": lambda t: timed(t, time=t["hour"]),
    "dates": lambda t: timed(t, timestamp=pd.to_datetime(t["hour"] + 48, unit="h")),
    "ranges": lambda t: timed(t, interval=t["hour"].map(lambda h: f"{h}:00 - {h + 1}:00")),
    "ranges of hours": lambda t: t.assign(hour=t["hour"].map(lambda h: f"[{h}, {h + 1})")),
    "clock readings": lambda t: timed(t, tod=t["hour"].map("{:02}00".format)),
    "FleetPy": lambda t: t.set_axis(["from_node", "to_node", "hour", "edge_tt"], axis=1),
    "wide by reading": lambda t: wide(t, "tt_{:02}00".format),
    "wide beside iterations": lambda t: wide(t, "t{}h00".format).assign(tt_1=5, tt_2=5, tt_3=5),
    "wide": lambda t: wide(t, int),
    "wide by clock": lambda t: wide(t, "{:02}:00".format),
    "wide by hour": lambda t: wide(t, "hour_{}".format),
    "wide km/h": lambda t: wide(t.assign(k=360 / t["travel_time"]), "speed_kph_{}".format, "k"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_times(street, long, form, tmp_path):
    table = FORMS[form](long)
    table.to_csv(tmp_path / "times.csv.gz", index=form.startswith("wide"))
    for source in (table, tmp_path / "times.csv.gz"):
        times = TravelTimes.from_table(street, source)
        assert (times.period, times.overhead_s, times.accuracy) == (3600, 0, None)
        assert times.seconds == pytest.approx(np.arange(10, 34)[:, None] * np.ones(80))


def test_times_hold_until_the_next_listed(street, long):
    times = TravelTimes.from_table(street, long[long["hour"].isin([6, 10, 20])])
    assert times.period == 7200
    assert times.seconds[:, 0].tolist() == [30] * 3 + [16] * 2 + [20] * 5 + [30] * 2
    assert TravelTimes.from_table(street, long.drop(columns="hour")).seconds.shape == (1, 80)
    quarters = pd.concat([long.assign(minute=minute) for minute in (0, 15)])
    assert TravelTimes.from_table(street, quarters).period == 900


def test_gaps_are_filled_and_named(street, long, caplog):
    long.loc[:23, "travel_time"] *= 2
    long.loc[[3, 4, 5, 6], "travel_time"] = [0, np.nan, -1, 0.1]
    table = pd.concat([long[:-24], long[30:31], long[:2].assign(v=999), long[:1].assign(hour=99)])
    seconds = TravelTimes.from_table(street, table).seconds
    assert seconds[3:7, 0] == pytest.approx([26, 28, 30, 32], rel=0.08)
    assert seconds[:, -1] == pytest.approx(np.arange(10, 34), rel=0.15)
    assert seconds[:, 1].tolist() == list(range(10, 34))
    assert (
        "ignored values: 2 for edges that the network lacks, 1 with no time of day, 3 blank, zero "
        "or negative, 1 faster than 200 km/h; averaged 1 value given repeatedly; filled 4 gaps "
        "from the edges' other periods; filled 1 edge from free flow"
    ) in caplog.text


def test_seconds_outrank_speeds(street, long, caplog):
    assert TravelTimes.from_table(street, long.assign(speed_kph=5)).seconds[0, 0] == 10
    assert "did not use 'speed_kph'" in caplog.text


def test_one_slow_edge_says_little_about_the_others(street):
    seconds = TravelTimes.from_table(street, {"u": [0], "v": [1], "travel_time": [48]}).seconds[0]
    assert seconds[0] == 48
    assert seconds[1:] == pytest.approx(street.arrays.free_flow_s[1:], rel=0.35)


def test_parallel_edges():
    network = towns.town({0: (0, 0), 1: (100, 0)}, [(0, 1, {"length": m}) for m in (300, 100)])

    def seconds(**columns):
        times = TravelTimes.from_table(network, pd.DataFrame(columns).assign(u=0, v=1))
        rows = network.arrays.ids[network.arrays.tail] == 0
        return times.seconds[0, rows][np.argsort(network.arrays.length[rows])].tolist()

    assert seconds(travel_time=[10]) == pytest.approx([10, 30])
    assert seconds(speed_kph=[18]) == pytest.approx([20, 60])
    assert seconds(travel_time=[50, 10], key=[0, 1]) == [10, 50]
    assert seconds(travel_time=[50, 10], length=[101, 299]) == [50, 10]
    assert seconds(travel_time=[20], length=[300]) == pytest.approx([20 / 3, 20])


def test_mistakes_are_named(street, long):
    for table, message in [
        (long.drop(columns="u"), "which edge"),
        (long.drop(columns="travel_time"), "no travel times or speeds"),
        (long.assign(u=long["u"] + 1000), "1,920 for edges that the network lacks"),
        (long.assign(travel_time=0), "blank, zero"),
        (long[:0], "empty"),
        (wide(long, lambda hour: 4 * hour), "not hours"),
    ]:
        with pytest.raises(geocvr.DataError, match=message):
            TravelTimes.from_table(street, table)
    with pytest.warns(geocvr.GeocvrWarning, match="median speed"):
        TravelTimes.from_table(street, long.assign(travel_time=20_000))
    town = towns.random_town(0)
    with pytest.warns(geocvr.GeocvrWarning, match="If they are speeds"):
        TravelTimes.from_table(town, town.edges[["u", "v"]].assign(h0=30, h12=30))


def test_manhattans_table(shared):
    folder = shared / "manhattan-day"
    times = TravelTimes.from_table(folder, folder / "edge-times.csv.gz")
    table = pd.read_csv(folder / "edge-times.csv.gz").query("hour == 8")
    edges = times.network.edges[["u", "v"]].assign(ours=times.seconds[8])
    both = edges.merge(table, left_on=["u", "v"], right_on=["source", "target"])
    assert len(both) == 9452
    assert both["ours"].gt(0).all()
    assert both.query("travel_time > 0").eval("ours == travel_time").all()


def test_times_in_utc_take_a_zone(street, long, caplog):
    table = timed(long, stamp=pd.to_datetime(long["hour"], unit="h", utc=True).astype(str))
    assert TravelTimes.from_table(street, table, columns={"time": "stamp"}).seconds[8, 0] == 18
    assert "are in UTC" in caplog.text
    local = TravelTimes.from_table(street, table, columns={"time": "stamp"}, timezone="+03:00")
    assert local.seconds[8, 0] == 15


@pytest.mark.parametrize("values", [{"speed_kph": [36, 18, 54]}, {"travel_time": [10, 60, 20]}])
def test_rows_between_the_nodes_of_a_way_are_joined(values):
    shape = shapely.LineString(towns.CORNER + np.array([(0, 0), (100, 0), (400, 0), (700, 0)]))
    network = towns.town({1: (0, 0), 2: (700, 0)}, [(1, 2, {"geometry": shape})])
    there = pd.DataFrame({"u": [1, 71, 72], "v": [71, 72, 2], **values})
    back = there.assign(u=there["v"], v=there["u"])
    stray = pd.DataFrame({"u": [2, 81, 82], "v": [81, 82, 81], **values})
    times = TravelTimes.from_table(network, pd.concat([there, back, stray]))
    assert times.seconds[0] == pytest.approx([90, 90], 0.001)

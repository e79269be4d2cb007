"""Days of 23 and 25 hours replay as they happened."""

import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr import GeocvrWarning, read_trips
from tests import towns

pytestmark = pytest.mark.filterwarnings("error:.*(clocks|timezone):geocvr.GeocvrWarning")
ZONE = "America/New_York"
BACK, FORWARD = "2024-11-03", "2024-03-10"


@pytest.fixture(scope="module")
def street():
    return towns.line(3)


def each_minute(date):
    times = pd.date_range(date, f"{date} 23:59", freq="min", tz=ZONE)
    return pd.DataFrame({"time": times, "origin_node": 0, "destination_node": 1})


def replay(street, trips, **settings):
    given = {"fleet": 2, "speed": 30, "policy": "do_nothing", "control_period": 600}
    return geocvr.simulate(street, trips=trips, demand=towns.demand(street), **given | settings)


def local(table):
    return table.assign(time=table["time"].dt.tz_localize(None))


FORMS = {
    "zoned": lambda t: t,
    "offsets as text": lambda t: t.astype({"time": str}),
    "UTC": lambda t: read_trips(t.assign(time=t["time"].dt.tz_convert("UTC")), timezone=ZONE),
    "local": lambda t: read_trips(local(t), timezone=ZONE),
    "local and sorted": lambda t: read_trips(local(t).sort_values("time"), timezone=ZONE),
    "saved and read again": lambda t: read_trips(t).astype(str).to_dict("list"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("date", "hours"), [(BACK, 25), (FORWARD, 23)])
def test_one_trip_a_minute_stays_one_a_minute(street, form, date, hours):
    run = replay(street, FORMS[form](each_minute(date)))
    assert run.requests["time_s"].tolist() == list(range(0, 3600 * hours, 60))
    assert run.settings["clock_change"] == [7200, 3600 * (24 - hours)]


@pytest.mark.parametrize(
    ("date", "start", "end", "minutes"),
    [
        (BACK, "00:30", "03:00", 210),
        (BACK, "00:00", "01:30", 90),
        (BACK, "02:00", "04:00", 120),
        (FORWARD, "01:00", "04:00", 120),
    ],
)
def test_a_window_is_by_the_local_clock(street, date, start, end, minutes):
    run = replay(street, each_minute(date), start=start, end=end)
    assert run.requests["time_s"].tolist() == list(range(0, 60 * minutes, 60))
    assert run.settings["requests"].endswith(f"{date} {start} to {end}")


def test_trips_that_begin_in_the_second_of_the_two_hours(street):
    run = replay(street, each_minute(BACK)[150:240])
    assert run.requests["time_s"].tolist() == list(range(0, 5400, 60))
    assert (run.settings["start_s"], run.settings["clock_change"]) == (5400, None)


@pytest.mark.parametrize(("date", "eight"), [(BACK, 9 * 3600), (FORWARD, 7 * 3600)])
def test_speeds_shifts_policies_and_results_follow_the_local_clock(street, tmp_path, date, eight):
    seen = {}

    def watch(state):
        seen[state.time_s] = state.time_of_day_s, round(state.speed_kmh)
        return state.nodes

    speeds = [20 + hour for hour in range(24)]
    shifts = {"start": ["00:00", "08:00"], "end": ["08:00", "10:00"]}
    replay(street, each_minute(date)[::50], policy=watch, speed=speeds, shifts=shifts).save(
        tmp_path
    )
    run = geocvr.load_result(tmp_path)
    assert seen[eight] == (8 * 3600, 28)
    assert run.by_vehicle["vehicle_hours"].tolist() == pytest.approx([eight / 3600, 2], abs=0.01)
    cells = run.partitions(["08:20"])
    assert (cells["time_s"].iloc[0], cells["time"].iloc[0]) == (
        eight + 1200,
        pd.Timestamp(f"{date} 08:20"),
    )
    hourly = replay(street, each_minute(date)[::50], shifts=[1] * 8 + [2] + [1] * 15).timeline
    assert hourly.query("off_duty == 0")["time_s"].min() == eight


@pytest.mark.parametrize("date", [BACK, FORWARD])
def test_without_the_zone_a_warning_asks_for_it(street, date):
    with pytest.warns(GeocvrWarning, match=f'timezone="{ZONE}"'):
        replay(street, local(each_minute(date)))


@pytest.mark.parametrize(
    ("date", "start", "end"),
    [
        (FORWARD, "01:55", "03:05"),
        (BACK, "01:55", "01:05"),
        (BACK, "01:20", "01:30"),
        (BACK, "01:55", "02:05"),
    ],
)
def test_a_ride_across_the_change_keeps_its_length(date, start, end):
    ride = {"pickup_time": f"{date} {start}", "dropoff_time": f"{date} {end}", "O": 1, "D": 2}
    assert read_trips([ride], timezone=ZONE)["duration_s"].tolist() == [600]


def test_a_stated_duration_outranks_the_times():
    start = pd.Timestamp(f"{FORWARD} 01:00") + pd.to_timedelta(np.arange(0, 60, 11), "min")
    end = start + pd.to_timedelta([600] * 5 + [4200], "s")
    rides = {"pickup_datetime": start, "dropoff_datetime": end, "trip_time": 600, "O": 1, "D": 2}
    assert read_trips(rides)["duration_s"].tolist() == [600] * 6

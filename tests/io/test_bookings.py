import numpy as np
import pandas as pd
import pytest

import geocvr
from geocvr import DataError, GeocvrWarning, read_trips

pytestmark = pytest.mark.filterwarnings("error::geocvr.GeocvrWarning")
ENDS = {"origin_lon": 8.0, "origin_lat": 49.0, "destination_lon": 8.1, "destination_lat": 49.1}


def table(**columns):
    return pd.DataFrame(columns).assign(**ENDS)


@pytest.mark.parametrize(
    ("made", "booked", "lead_s"),
    [
        ("07:00", "09:00", 7200),
        ("23:30", "00:30", 3600),
        ("2024-05-01 20:00", "2024-05-03 08:00", 36 * 3600),
        ("2024-05-01 20:00", "21:00", 3600),
    ],
)
def test_a_booked_time(made, booked, lead_s):
    trips = read_trips(table(request_time=[made] * 2, scheduled_pickup=[booked, None]))
    lead = trips["earliest_pickup"] - trips["time"]
    np.testing.assert_array_equal(
        lead.dt.total_seconds() if lead.dtype.kind == "m" else lead, [lead_s, np.nan]
    )
    pd.testing.assert_frame_equal(read_trips(trips), trips)


def test_wrong_booked_times_are_named():
    with pytest.raises(DataError, match="limit is 31"):
        read_trips(table(time=["2024-05-01 20:00"], earliest_pickup=["2025-05-01 20:00"]))
    with pytest.raises(DataError, match="asap"):
        read_trips(table(time=["07:00"] * 3, earliest_pickup=["08:00", "09:00", "asap"]))
    with pytest.warns(GeocvrWarning, match="before the request"):
        read_trips(table(time=["07:00"], earliest_pickup=["06:30"]))


def test_an_observed_pick_up_is_no_booking_unless_the_user_says_so():
    assert "earliest_pickup" not in read_trips(table(request_time=["07:00"], pickup_time=["07:09"]))
    late = table(request_time=["07:00"], pickup_time=["10:00"])
    with pytest.warns(GeocvrWarning, match="as if they were booked"):
        read_trips(late)
    assert (
        read_trips(late, columns={"earliest_pickup": "pickup_time"})["earliest_pickup"][0] == 36_000
    )
    assert "earliest_pickup" not in read_trips(late, columns={"earliest_pickup": None})


def test_needs():
    trips = read_trips(table(needs=["Child seat; bike", None, "none"], wav_request_flag=[*"YNY"]))
    assert trips["needs"].tolist() == ["bike+child seat+wheelchair", "", "wheelchair"]


def test_the_shared_case(shared):
    cases = shared.parent / "cases"
    result = geocvr.simulate(
        cases / "block", trips=cases / "trips-booked.csv", start="07:00", end="10:00", fleet=1
    )
    assert result.requests["pickup_s"].tolist() == pytest.approx([7200])

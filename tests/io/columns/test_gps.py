import pandas as pd
import pytest

from geocvr import DataError, read_trips


def log(flag="OpenStatus", every=20, **flags):
    """A fix for each digit of each vehicle's flags, shuffled. Fix n is at lon 114 + n / 1000."""
    rows = [
        {
            "VehicleNum": name,
            "Time": every * n,
            "Lng": 114 + n / 1000,
            "Lat": 22.5 + row / 10,
            flag: int(digit),
        }
        for row, (name, digits) in enumerate(flags.items())
        for n, digit in enumerate(digits)
    ]
    return pd.DataFrame(rows).sample(frac=1, random_state=0)


def rides(table, **options):
    trips = read_trips(table, **options)
    fixes = ((trips[["origin_lon", "destination_lon"]] - 114) * 1000).round()
    return sorted(map(tuple, fixes.to_numpy().tolist()))


def test_a_ride_runs_from_its_first_occupied_fix_to_the_next_vacant_one():
    table = log(a="0011100110", b="0000011100")
    assert rides(table) == [(2, 5), (5, 8), (7, 9)]
    assert sorted(read_trips(table)["time"]) == [40, 100, 140]


def test_rides_cut_by_the_log_are_counted_and_never_join_two_vehicles():
    table = log(a="11001100011", b="1100")
    assert rides(table) == [(4, 6)]
    assert read_trips(table).attrs["dropped"] == {"begun or ended outside the log": 3}


def test_a_flicker_is_no_ride_and_does_not_split_one():
    assert rides(log(a="0010001101100")) == [(6, 11)]
    assert rides(log(a="00100", every=300)) == [(2, 3)]
    assert rides(log(a="000000111000000111111000", every=2)) == [(15, 21)]


def test_a_flag_that_flickers_on_and_off_makes_no_rides():
    assert rides(log(a="00010101000011100")) == [(12, 15)]


def test_words_for_the_flag():
    table = log("载客状态", a="001100")
    assert rides(table.replace({"载客状态": {0: "空车", 1: "重车"}})) == [(2, 4)]
    with pytest.raises(DataError, match="mean that a vehicle is occupied, such as '2'"):
        read_trips(table.replace({"载客状态": {1: 2}}))


def test_a_log_is_not_taken_for_pick_ups_nor_pick_ups_for_a_log():
    assert rides(log("status", a="001100")) == [(2, 4)]
    assert len(read_trips(log("status", a="001100", every=1200))) == 6
    with pytest.raises(DataError, match="looks like a GPS log"):
        read_trips(log("meter", a="001100"))
    assert len(read_trips(log("meter", a="001100"), columns={"vehicle": None})) == 6


def test_logs_that_lack_something():
    for table, message in [
        (log(a="001100", b="001100").drop(columns="VehicleNum"), "several vehicles"),
        (log(a="001100").drop(columns="Time"), "no times"),
        (log(a="0000"), "no whole ride"),
    ]:
        with pytest.raises(DataError, match=message):
            read_trips(table)

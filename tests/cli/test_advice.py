"""Each ``columns=`` and ``units=`` that a message offers can be pasted, and ends that message."""

import ast
import io
import json
import re
import shlex
import warnings
from pathlib import Path

import pandas as pd
import pytest

import geocvr
from geocvr.cli import main

ADVICE = re.compile(r"(columns|units)=(\{.*?\}) \((--.*?)\)(?=[ .,])")
NODES = "id,lon,lat\n1,10,20\n2,10.009,20\n3,10.009,20.009\n"
EDGES = "u,v,oneway\n1,2,no\n2,3,no\n"
TRIP = "from_node,to_node,{}\n1,2,{}\n".format
ROAD = "u,v,{0}\n1,2,{1}\n2,1,{1}\n".format
RUN = "simulate --policy do_nothing --speed 30"
READERS = {
    "trips": (geocvr.read_trips, f"{RUN} --rates 2 --fleet 2 --demand"),
    "vehicles": (geocvr.read_vehicles, "partition --vehicles"),
    "shifts": (geocvr.read_shifts, f"{RUN} --rates 2 --start 06:00 --shifts"),
    "roads": (
        lambda path, **hints: geocvr.load_network(path, nodes="block/nodes.csv", **hints),
        f"{RUN} --rates 2 --fleet 2 --nodes block/nodes.csv --place",
    ),
    "speeds": (
        lambda path, **hints: geocvr.TravelTimes.from_table("block", path, **hints),
        "simulate --policy do_nothing --rates 2 --fleet 2 --speed",
    ),
}
CASES = [
    ("trips", TRIP("Clock Reading", "08:00")),
    ("trips", TRIP("abfahrt_time", "08:00")),
    ("trips", TRIP("departure_time", "480")),
    ("trips", TRIP("date,time", "2024-01-15,830")),
    ("trips", TRIP("requested_at,finished_at", "08:00,08:20")),
    ("trips", TRIP("start_time,end_time,trip_seconds", "08:01,08:20,100")),
    ("trips", TRIP("time,day", "08:00,2")),
    ("trips", TRIP("start_time,made", "08:01,07:20")),
    ("trips", TRIP("sold_qty", "3")),
    ("trips", TRIP("pasengers", "3")),
    ("trips", TRIP("time,prebooked_for,mode,status", "08:00,09:00,bus,done")),
    ("trips", TRIP("start_time,pickup_time", "08:00,08:00")),
    ("trips", "go_lon,go_lat,alight_lon,alight_lat\n10,20,10.009,20\n"),
    ("vehicles", "callsign,lon,lat,is_busy,seats\nA,10,20,1,4\n"),
    ("vehicles", "taxi,fix_lon,fix_lat\nA,10,20\n"),
    ("shifts", "start,end\n0,14\n"),
    ("shifts", "name,start,end,staff\nA,06:00,14:00,2\n"),
    ("shifts", "start,end,day\n06:00,14:00,2024-03-04\n"),
    ("shifts", "drv_start,drv_end\n06:00,14:00\n"),
    ("roads", ROAD("speed", "13.89")),
    ("roads", ROAD("length", "0.94")),
    ("roads", ROAD("length_km", "940")),
    ("roads", ROAD("cost,reverse_cost", "90,-1")),
    ("roads", ROAD("speed_kph,travel_time", "90,200")),
    ("roads", ROAD("flow_dir,kind,vf", "yes,primary,50")),
    ("roads", ROAD("oneway", "uphill")),
    ("roads", ROAD("geometry", "abc")),
    ("roads", ROAD("travel_time", "slow")),
    ("speeds", ROAD("hour,speed", "8,30")),
    ("speeds", ROAD("time,speed_kph", "480,30")),
    ("speeds", ROAD("my_slot,speed_kph,weekday", "08:00,30,Mon")),
    ("speeds", ROAD("tt_0,tt_1", "90,95")),
    ("speeds", ROAD("kmh_0,kmh_480", "30,20")),
    ("speeds", ROAD("probe_velocity", "90")),
]


@pytest.fixture
def block(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("block").mkdir()
    Path("block/nodes.csv").write_text(NODES)
    Path("block/edges.csv").write_text(EDGES)


def messages(read, **hints):
    """The warnings and the error that reading gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            read("table.csv", **hints)
        except geocvr.GeocvrError as error:
            return [], str(error)
    return [str(each.message) for each in caught], None


def command(capsys, line):
    capsys.readouterr()
    with pytest.raises(SystemExit) as ending:
        main(shlex.split(line))
    return ending.value.code, *capsys.readouterr()


@pytest.mark.parametrize(("kind", "text"), CASES, ids=lambda value: value.split("\n")[0])
def test_advice_can_be_pasted(block, capsys, kind, text):
    Path("table.csv").write_text(text)
    read, line = READERS[kind]
    warned, error = messages(read)
    offers = [(said, *each) for said in [*warned, error or ""] for each in ADVICE.findall(said)]
    assert offers
    for said, name, value, flags in offers:
        after, error = messages(read, **{name: ast.literal_eval(value)})
        assert (said in after, error) == (False, None), (said, value)
        place = "--place block" * (kind != "roads")
        status, _, err = command(capsys, f"{line} table.csv {place} {flags}")
        assert (status, said in err) == (0, False), (flags, err)


def test_describe(block, capsys):
    status, out, _ = command(capsys, "describe block/edges.csv")
    assert (status, out.splitlines()[0]) == (0, "Read as roads:")
    Path("table.csv").write_text(ROAD("w,note", "10,=1+1"))
    line = "describe table.csv --kind roads --column roads.speed=w --unit speed=m/s --csv"
    table = pd.read_csv(io.StringIO(command(capsys, line)[1]), index_col="column")
    assert table.loc["w", ["role", "unit"]].tolist() == ["speed", "m/s"]
    assert table.loc["note", "example"] == "'=1+1"


def test_a_column_of_a_table_that_is_not_given_is_refused(block, capsys):
    status, _, err = command(capsys, f"{RUN} --place block --column shifts.start=a")
    assert (status, "file of shifts, but there is none" in err) == (1, True)


def test_the_columns_of_a_feed(block, capsys, monkeypatch):
    cars = [{"id": n, "lon": 10, "lat": 20, "meter": n} for n in (0, 1)]
    monkeypatch.setattr("sys.stdin", io.StringIO(json.dumps({"time": 0, "vehicles": cars})))
    line = "dispatch --place block --policy do_nothing --column feed.occupied=meter"
    reply = json.loads(command(capsys, line)[1])
    assert [each["target"] for each in reply["vehicles"]] == [1, None]


def test_a_line_past_the_limits_gets_an_error_and_the_next_an_answer(block, capsys, monkeypatch):
    monkeypatch.setattr("geocvr._core.limits.UPDATE_BYTES", 2**22)
    car = {"id": 1, "lon": 10, "lat": 20}
    updates = [
        {"vehicles": [{"id": n, f"key{n}": 1} for n in range(40_000)]},
        {"vehicles": [car], "requests": [{}] * 250_000},
        {"vehicles": [car], "requests": [{}] * 1_000_000},
        {"vehicles": [car | {"note": "x" * 2**23}]},
        {"vehicles": [car]},
    ]
    lines = "\n".join(json.dumps({"time": 0, **each}) for each in updates)
    monkeypatch.setattr("sys.stdin", io.StringIO(lines))
    out = command(capsys, "dispatch --place block --policy do_nothing")[1]
    errors = [json.loads(line).get("error", "none") for line in out.splitlines()]
    expected = ["40,001 different keys", "250,000 requests", "too long", "too long", "none"]
    assert [part in error for part, error in zip(expected, errors, strict=True)] == [True] * 5

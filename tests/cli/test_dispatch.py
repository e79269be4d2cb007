import io
import json
import subprocess
import sys

import pytest

import geocvr

A = {"id": "=A", "lon": 10.006, "lat": 20.004}


def line(time, *vehicles, **more):
    return json.dumps({"time": time, "vehicles": vehicles, **more}).encode()


@pytest.fixture
def dispatch(run, monkeypatch):
    def call(options, *lines):
        stdin = io.TextIOWrapper(io.BytesIO(b"".join(each + b"\n" for each in lines)))
        monkeypatch.setattr(sys, "stdin", stdin)
        ran = run(f"dispatch {options}")
        assert ran.status == 0, ran.err
        return [json.loads(each, parse_constant=pytest.fail) for each in ran.out.splitlines()]

    return call


def test_each_line_gets_one_reply_and_bad_ones_are_outlived(dispatch):
    lost = {"id": 2**60 + 1, "lon": None, "lat": 20}
    bad = {
        b"{oops": "not JSON",
        b"": "not JSON",
        b"\xff\xfe\x00": "not JSON",
        b"[1]": "needs a time and vehicles",
        b'{"time": 70, "vehicles": [3]}': "list of objects",
        line(70, A, request=[]): "Did you mean 'requests'",
        line(float("nan"), A): "time must be",
        line(10, A): "backwards",
        line(70, A, A): "repeat the id",
    }
    first, *errors, last = dispatch("--policy mine.py:gather", line(60, A, lost), *bad, line(90, A))
    for reply, message in zip(errors, bad.values(), strict=True):
        assert message in reply["error"]
    served, unplaced = first["vehicles"]
    assert (served["vehicle"], served["target"], served["changed"]) == ("=A", 1, True)
    assert served["route"][-1] == [served["target_lon"], served["target_lat"]]
    assert (unplaced["vehicle"], unplaced["target"]) == (lost["id"], None)
    assert unplaced["problem"] == "no position"
    assert (last["time"], last["vehicles"][0]["changed"]) == (90, False)


def test_a_fault_in_the_users_policy_is_a_reply(dispatch):
    assert "mine.py, line 7" in dispatch("--policy mine.py:broken", line(0, A))[0]["error"]


def test_a_restart_goes_on_from_the_saved_state(dispatch, run):
    options = "--state live --no-routes --timezone Asia/Shanghai"
    request = {"lon": 10.0, "lat": 20.0}
    settings = "--policy lp --speed 20 --min-change 0.2km --demand trips.csv"
    (first,) = dispatch(f"{options} {settings}", line(60, A, requests=[request]))
    late, second = dispatch(options, line(30, A), line(90, A))
    assert "backwards" in late["error"]
    assert first["vehicles"][0]["distance_m"] > 0
    assert second["vehicles"][0]["target"] == first["vehicles"][0]["target"]
    assert (second["vehicles"][0]["changed"], "route" in second["vehicles"][0]) == (False, False)
    assert "saved on other roads" in run("dispatch --place demo --state live").err
    assert "not part of a saved dispatcher" in run("dispatch --state live/network").err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
def test_replies_come_at_once_and_a_stop_saves(run):
    options = "dispatch --place town.graphml --policy lp --state live --save-every 1h"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-m", "geocvr", *options.split()], **pipes) as process:
        for time in (0, 30):
            process.stdin.write(line(time, A) + b"\n")
            process.stdin.flush()
            assert json.loads(process.stdout.readline())["time"] == time
        process.terminate()
        assert process.wait() == 143
    assert "last update at 30" in repr(geocvr.load_dispatcher("live"))

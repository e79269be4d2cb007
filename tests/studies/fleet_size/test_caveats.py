"""What a sized fleet's answer owns up to, and what is refused before any fitting."""

import numpy as np
import pytest

import geocvr
from geocvr.cli import main
from tests import towns

STREET = towns.line(61)
QUICK = {"completion_rate": 0.9, "seeds": 1, "workers": 1, "speed": 36, "control_period": 60}
pytestmark = pytest.mark.filterwarnings("ignore::geocvr.GeocvrWarning")


@pytest.fixture(scope="module")
def day():
    """Short rides all along the street: 120 an hour from 06:00 to 12:00, but 360 from 10:00."""
    rng = np.random.default_rng(0)
    times = np.sort([*range(6 * 3600, 12 * 3600, 30), *range(10 * 3600 + 7, 11 * 3600, 15)])
    origins = rng.integers(5, 56, len(times))
    ends = origins + rng.choice([-5, 5], len(times))
    return towns.trips(STREET, zip(times, origins, ends, strict=True))


@pytest.mark.parametrize("kind", ["trips", "demand"])
def test_a_window_that_is_not_the_busiest_says_so(day, kind, tmp_path):
    given = {kind: day, "rates": "observed", "warmup": 900, **QUICK}
    found = geocvr.size_fleet(STREET, start="07:00", end="09:00", **given)
    found.report(tmp_path / "report.html")
    words = "they have 360 in the hour from 10:00, and at most 120 in an hour here"
    assert words in repr(found)
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count(words) == 1
    assert found.notes[-1:] == found.caveats
    assert geocvr.size_fleet(STREET, start="09:00", end="11:00", **given).caveats == []


def test_a_peak_within_the_warm_up_is_not_measured(day):
    found = geocvr.size_fleet(STREET, trips=day, start="10:00", end="12:00", warmup=3600, **QUICK)
    assert "not the busiest" in repr(found)


def test_a_fleet_that_is_still_filling_with_rides_has_not_settled():
    given = {"demand": towns.demand(STREET), "rates": 300, **QUICK}
    assert "takes about 10 min to fill with rides" in repr(geocvr.size_fleet(STREET, **given))
    assert geocvr.size_fleet(STREET, warmup=900, **given).caveats == []


def test_a_fleet_that_drifts_away_from_its_riders_has_not_settled():
    trips = towns.trips(STREET, [(20 * number, 5, 55) for number in range(360)])
    given = {"trips": trips, "start_at": "demand", "warmup": 1800, **QUICK}
    found = geocvr.size_fleet(STREET, policies=["cvr"], **given)
    assert found["cvr"].caveats == []
    assert "Under do_nothing, the fleet has not settled" in repr(found)
    assert "0.0% of the same requests are served, not 90.0%" in found.notes[-1]


def test_the_search_starts_near_the_rides_under_way():
    trips = towns.trips(STREET, [(5 * n, *[(25, 35), (35, 25)][n % 2]) for n in range(720)])
    found = geocvr.size_fleet(STREET, trips=trips, start_at="demand", warmup=600, **QUICK)
    assert found.curve["fleet"].between(10, 40).all()  # 20 rides are under way
    assert len(found.curve) <= 7


@pytest.mark.parametrize(
    ("window", "message"),
    [
        ({"start": "03:00", "end": "04:00"}, "none is in the window|cover only the hours"),
        ({"start": "07:00", "end": "08:00", "warmup": 3600}, "covers the whole run"),
        ({"start": "7 am sharp"}, "must be like"),
        ({"end": "08:00", "hours": 1}, "both say when the run ends"),
    ],
)
@pytest.mark.parametrize("kind", ["trips", "demand"])
def test_a_bad_window_is_refused_before_any_fitting(
    day, kind, window, message, tmp_path, monkeypatch, capsys
):
    def fit(*arguments, **more):
        raise AssertionError("fitted")

    monkeypatch.setattr("geocvr.demand.mixture.Mixture.fit", fit)
    monkeypatch.setattr("geocvr.network.times.model.fit_times", fit)
    settings = {"rates": "observed", "speed": "trips", "completion_rate": 0.9} | window
    with pytest.raises(geocvr.SettingsError, match=message) as error:
        geocvr.size_fleet(STREET, **{kind: day}, **settings)
    day.to_csv(tmp_path / "trips.csv", index=False)
    monkeypatch.setattr("geocvr.cli.inputs.load_network", lambda *_, **__: STREET)
    options = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    with pytest.raises(SystemExit):
        main(
            [
                "size-fleet",
                "--place=demo",
                f"--{kind}={tmp_path}/trips.csv",
                "--period=1h",
                *options,
            ]
        )
    assert str(error.value)[-25:] in capsys.readouterr().err

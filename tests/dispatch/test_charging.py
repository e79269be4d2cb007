"""Advice on charging. Streets are 100 m long, and each takes 1% of a battery."""

from pathlib import Path

import pandas as pd
import pytest

import geocvr
from tests import towns

CAR = "car:battery_kwh=10,kwh_per_km=1"


@pytest.fixture(scope="module")
def street():
    return towns.line(51)


def dispatcher(street, **settings):
    chargers = street.nodes.loc[[0, 8], ["lon", "lat"]].set_axis(["west", "east"])
    given = {"demand": towns.demand(street), "policy": "do_nothing", "vehicle_types": CAR}
    return geocvr.Dispatcher(
        street, chargers=chargers.assign(plugs=1, power_kw=36), **given | settings
    )


def feed(street, **vehicles):
    table = pd.DataFrame.from_dict(vehicles, "index", columns=["node", "soc", "status"])
    table[["lon", "lat"]] = towns.lonlat(street, table.pop("node"))
    return table


def advice(table, vehicle):
    return table.loc[vehicle, ["target", "charger", "changed"]].astype(object).fillna("-").tolist()


def test_a_visit_from_the_advice_to_the_unplugging(street, tmp_path):
    live = dispatcher(street, charging="threshold")
    table = live.update(0, feed(street, a=(3, 0.2, "idle"), b=(3, 0.7, "idle")))
    assert [advice(table, each) for each in "ab"] == [[0, "west", True], [3, "-", True]]
    assert table.loc["a", ["distance_m", "until_soc"]].tolist() == pytest.approx([300, 0.8])
    live.save(tmp_path / "live")
    live = geocvr.load_dispatcher(tmp_path / "live")
    for time, vehicle, wanted in [
        (10, (2, 0.19, "idle"), [0, "west", False]),
        (20, (1, 0.18, "to_charger"), [0, "west", False]),
        (60, (0, 0.2, "charging"), ["-", "west", False]),
        (900, (0, 0.8, "charging"), [0, "-", True]),
    ]:
        assert advice(live.update(time, feed(street, a=vehicle)), "a") == wanted


def test_planned_knows_of_a_plug_that_is_taken(street):
    table = dispatcher(street).update(0, feed(street, a=(2, 0.19, "idle"), b=(0, 0.1, "charging")))
    assert table["charger"].tolist() == ["east", "west"]


@pytest.mark.parametrize(("soc", "target"), [(0.9, 40), (0.6, 10)])
def test_a_target_out_of_range_is_not_given(street, soc, target):
    live = dispatcher(street, policy=lambda state: [40] * len(state), charging="threshold")
    assert live.update(0, feed(street, a=(10, soc, "idle")))["target"]["a"] == target


def test_nothing_is_passed_over_in_silence(street):
    with pytest.warns(geocvr.GeocvrWarning, match="no soc"):
        dispatcher(street).update(0, feed(street, a=(2, None, "idle")))
    with pytest.warns(geocvr.GeocvrWarning, match="knows of no battery"):
        geocvr.Dispatcher(street).update(0, feed(street, a=(2, 0.5, "idle")))
    rows = feed(street, a=(2, 15, "idle"), b=(2, 15, "idle")).assign(type=["car", "bus"])
    table = dispatcher(street, vehicle_types=f"{CAR};van").update(0, rows, units={"soc": "%"})
    assert table["charger"]["a"] == "west"
    assert table["problem"]["b"] == "type is not among vehicle_types"


def test_a_function_is_not_saved(street, tmp_path):
    def eastwards(state):
        return dict.fromkeys(state.vehicles, "east")

    dispatcher(street, charging=eastwards).save(tmp_path / "live")
    with pytest.raises(geocvr.SettingsError, match="own charging, eastwards"):
        geocvr.load_dispatcher(tmp_path / "live")
    live = geocvr.load_dispatcher(tmp_path / "live", charging=eastwards)
    assert advice(live.update(0, feed(street, a=(1, 0.5, "idle"))), "a") == [8, "east", True]


def test_format_3_opens(street):
    live = geocvr.load_dispatcher(Path(__file__).with_name("dispatcher-format-3"))
    assert advice(live.update(10, feed(street, a=(2, 0.19, "idle"))), "a") == [0, "west", False]

"""What people type."""

import pytest

import geocvr
from geocvr.cli import parsing


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("compliance", "95%", 0.95),
        ("match_tolerance", "5min", 300),
        ("warmup", "1.5 h", 5400),
        ("boarding", "30s", 30),
        ("hours", "90min", 1.5),
        ("speed", "12mph", 19.312128),
        ("speed", "25km/h", 25),
        ("speed", "30,20", [30, 20]),
        ("speed", "mfd:scale=2,free_speed=20mph", geocvr.MFD(32.18688, 2)),
        ("fleet", "1,400", 1400),
        ("rates", "1000", [1000]),
        ("rates", "60,120", [60, 120]),
        ("rates", "observed", "observed"),
        ("shifts", "50,150", [50, 150]),
        ("chaining", "true", True),
        ("max_detour", "none", None),
        ("start", "30min", 1800),
        ("start", "08:00", "08:00"),
    ],
)
def test_units_and_lists(name, text, value, recwarn):
    assert (parsing.setting(name, text), len(recwarn)) == (value, 0)


@pytest.mark.parametrize(("text", "rates"), [("1,000", [1, 0]), ("600,1,200", [600, 1, 200])])
def test_a_thousands_separator_in_rates_still_separates_but_warns(text, rates):
    with pytest.warns(geocvr.GeocvrWarning, match="If you mean one number, write 1[02]00"):
        assert parsing.setting("rates", text) == rates

import pandas as pd
import pytest

from geocvr.network.speeds import free_flow_kmh

CASES = [
    ("primary", "80", 80),
    ("primary", "60 km/h", 60),
    ("primary", "25 mph", 40.2336),
    ("primary", "30|50", 37.5),
    ("primary", "30;50", 37.5),
    ("primary", "signals; 70", 70),
    ("primary", "DE:zone30", 30),
    ("primary", "walk", 7),
    ("primary", "0", 50),
    ("primary", "9999", 50),
    ("motorway", "none", 100),
    ("residential", "", 30),
    ("living_street", "", 10),
    ("", "", 30),
]


def test_an_edge_has_its_own_limit_or_the_speed_of_its_class():
    tags = pd.DataFrame(CASES, columns=["highway", "maxspeed", "expected"])
    assert free_flow_kmh(tags).tolist() == pytest.approx(tags["expected"].tolist())


@pytest.mark.parametrize(
    ("limit", "kmh"),
    [
        ("DE:urban", 50),
        ("RU:urban", 60),
        ("de:rural", 100),
        ("GB:nsl_single", 96),
        ("FR:zone30", 30),
    ],
)
def test_limits_that_name_a_zone(limit, kmh):
    assert free_flow_kmh(pd.DataFrame({"highway": ["tertiary"], "maxspeed": [limit]})) == [kmh]

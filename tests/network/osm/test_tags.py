import pytest

from geocvr.network.osm.tags import BACKWARD, BOTH, CLOSED, FORWARD, direction, is_drivable


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"oneway:motor_vehicle": "yes"}, FORWARD),
        ({"oneway": "no", "oneway:motorcar": "-1"}, BACKWARD),
        ({"oneway": "yes", "oneway:taxi": "no"}, BOTH),
        ({"oneway:motorcar": "yes", "oneway:taxi": "no"}, BOTH),
        ({"oneway": "yes", "oneway:bicycle": "no"}, FORWARD),
        ({"motor_vehicle:backward": "no"}, FORWARD),
        ({"motor_vehicle:backward": "no", "taxi": "yes"}, BOTH),
        ({"vehicle": "no", "vehicle:backward": "yes"}, BACKWARD),
        ({"oneway": "yes", "access:forward": "private"}, CLOSED),
        ({"access": "permit"}, CLOSED),
        ({"access": "permit", "taxi": "yes"}, BOTH),
    ],
    ids=str,
)
def test_the_narrowest_tag_decides_each_direction(tags, expected):
    assert direction(tags) == expected
    assert is_drivable(tags | {"highway": "primary"}) == (expected != CLOSED)

from geocvr.policies import vehicle_states
from geocvr.policies.vehicle_states import STATES, STOP_KINDS


def test_codes_keep_the_meanings_that_saved_results_have():
    names = [state.name for state in STATES]
    assert names[:5] == ["active", "holding", "assigned", "carrying", "off_duty"]


def test_each_constant_is_the_code_of_its_row():
    for table in (STATES, STOP_KINDS):
        assert [getattr(vehicle_states, row.name.upper()) for row in table] == [*range(len(table))]

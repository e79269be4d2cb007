"""The integer program and the vehicles, against a count of every roster."""

import itertools

import numpy as np
import pytest

from geocvr.studies.planning.roster import Limit, ShiftRules, cheapest_roster, cover

DAY = np.arange(24)


def hours_in_use(roster, rest):
    return [
        (vehicle, (start + hour) % 24)
        for vehicle, start, length in zip(*roster, strict=True)
        for hour in range(length + rest)
    ]


@pytest.mark.parametrize("seed", range(4))
def test_no_roster_covers_the_need_in_fewer_hours(seed):
    rules, needed = ShiftRules(np.arange(22, 27) % 24, range(3, 5), 0, 99), np.zeros(24)
    needed[rules.hours] = np.random.default_rng(seed).integers(0, 4, 5)
    shifts = np.array([[0] * a + [1] * n + [0] * (5 - a - n) for n in (3, 4) for a in range(6 - n)])
    every = np.array(list(itertools.product(range(4), repeat=len(shifts)))) @ shifts
    roster = cover(rules, needed)
    assert (roster.on_duty >= needed).all()
    assert roster.on_duty[rules.hours].sum() == roster.vehicle_hours
    assert (
        roster.vehicle_hours == every[(every >= needed[rules.hours]).all(axis=1)].sum(axis=1).min()
    )


def test_a_day_has_shifts_that_pass_midnight():
    roster = cover(ShiftRules(DAY, range(4, 10), 0, 99), 2.0 * np.isin(DAY, [22, 23, 0, 1, 2]))
    assert roster.table().to_numpy().tolist() == [["22:00", "03:00"]] * 2


@pytest.mark.parametrize("rest", [0, 1])
def test_vehicles_are_used_again_but_never_twice_at_once(rest):
    needed = np.random.default_rng(rest).integers(5, 40, 24)
    roster = cover(ShiftRules(DAY, range(4, 10), rest, 999), needed)
    used = hours_in_use(roster, rest)
    assert len(set(used)) == len(used)
    assert set(roster.length) <= set(range(4, 10))
    assert roster.fleet <= 1.2 * np.bincount([hour for _, hour in used]).max() < len(roster.start)


def test_vehicles_go_where_they_save_most_and_stay_within_the_fleet():
    counts = np.tile(np.arange(31.0), (24, 1))
    gain = np.where(DAY == 0, 2, 1)[:, None]
    lost = (60 - gain * counts).clip(20)  # so hour 0 gains most, up to 20 vehicles
    limit = Limit(lost, np.where(DAY == 1, 55, np.inf), 1.0 * (DAY < 2), 70)
    rules = ShiftRules(np.arange(2), range(1, 2), 0, 99)
    assert cheapest_roster(rules, counts, [limit]).on_duty[:2].tolist() == [20, 10]
    looser = limit._replace(total=100)
    assert cheapest_roster(rules, counts, [looser]).on_duty[:2].tolist() == [8, 5]
    assert cheapest_roster(rules._replace(vehicles=7), counts, [limit]).fleet == 7
    assert cheapest_roster(ShiftRules(DAY, range(9, 10), 1, 1), counts + 5, [limit]).fleet == 1

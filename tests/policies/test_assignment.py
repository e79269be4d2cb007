import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from geocvr.policies.assignment import least_cost_pairs, send_to_places

COSTS = {
    "distinct": lambda rng, shape: rng.normal(size=shape),
    "many ties": lambda rng, shape: rng.integers(4, size=shape).astype(float),
    "all equal": lambda rng, shape: np.ones(shape),
    "ties but for rounding": lambda rng, shape: rng.random((shape[0], 1)) + rng.random(shape[1]),
    "some forbidden": lambda rng, shape: rng.choice([1, 2, 3, np.inf], shape),
}


@pytest.mark.parametrize("kind", COSTS)
@pytest.mark.parametrize("repeated", [False, True])
def test_the_pairs_are_scipys_even_among_equally_cheap_ones(kind, repeated):
    rng = np.random.default_rng(0)
    for _ in range(150):
        costs = COSTS[kind](rng, tuple(rng.integers(1, 40, 2)))
        slots = rng.integers(costs.shape[1], size=25) if repeated else np.arange(costs.shape[1])
        try:
            rows, columns = linear_sum_assignment(costs[:, slots])
        except ValueError:
            with pytest.raises(ValueError, match="infinite cost"):
                least_cost_pairs(costs, slots)
            continue
        found = least_cost_pairs(costs, slots if repeated else None)
        assert dict(zip(*found, strict=True)) == dict(zip(rows, slots[columns], strict=True))


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (0, 0)])
def test_with_no_rows_or_no_columns_there_are_no_pairs(shape):
    assert [len(each) for each in least_cost_pairs(np.zeros(shape))] == [0, 0]


def test_a_row_that_has_only_forbidden_columns_is_an_error():
    with pytest.raises(ValueError, match="infinite cost"):
        least_cost_pairs(np.array([[np.inf, np.inf], [1, 2]]))


@pytest.mark.parametrize("kind", [kind for kind in COSTS if kind != "some forbidden"] + ["a map"])
def test_an_assignment_among_candidates_is_as_cheap_as_among_all(kind, monkeypatch):
    monkeypatch.setattr("geocvr.policies.assignment._MUCH_WORK", 0)
    rng = np.random.default_rng(0)
    for _ in range(150):
        shape = rng.integers(1, 120), rng.integers(1, 40)
        if kind == "a map":  # places crowd in one corner, so they compete for the same vehicles
            costs = np.abs(rng.random((shape[0], 1, 2)) - rng.random((shape[1], 2)) ** 3).sum(
                axis=2
            )
        else:
            costs = COSTS[kind](rng, shape)
        vehicles, places = send_to_places(costs)
        assert len(set(vehicles)) == len(set(places)) == min(shape)
        best = costs[linear_sum_assignment(costs)].sum()
        assert costs[vehicles, places].sum() == pytest.approx(best)

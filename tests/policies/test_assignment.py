import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from geocvr._core.linear_assignment import least_cost_pairs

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

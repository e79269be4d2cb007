"""Each vector instruction against its plain twin."""

import numba
import numpy as np
import pytest

from geocvr._core.kernels.intrinsics import (
    FLOAT_LANES,
    add_squares,
    plain_add_squares,
    plain_relax,
    relax,
)


@numba.njit
def fast_relax(there, here, step, limit):
    return relax(there, here, step, limit)


@numba.njit
def fast_add_squares(sums, lengths, owners, owner, scale, weights):
    return add_squares(sums, lengths, owners, owner, scale, weights)


def test_relax_lowers_the_same_lanes_as_its_twin():
    rng, answers = np.random.default_rng(0), set()
    for _ in range(300):
        there, here = rng.choice([0, 1, 2, 3, 4, np.inf], (2, FLOAT_LANES))
        plain, step, limit = there.copy(), float(rng.integers(4)), rng.choice([1, 3, np.inf])
        fell = fast_relax(there, here, step, limit)
        assert fell == plain_relax(plain, here, step, limit)
        assert (there == plain).all()
        answers.add(fell)
    assert answers == {True, False}


@pytest.mark.parametrize("count", [0, 1, 15, 16, 17, 50])
@pytest.mark.parametrize("owner", [0, 2])
def test_add_squares_adds_what_its_twin_does_and_nothing_past_the_end(count, owner):
    rng = np.random.default_rng(count)
    sums, weights = rng.random((2, 50 + FLOAT_LANES))
    owners = rng.integers(-1, 3, 60, np.int32)
    lengths = np.where(owners == owner, rng.random(60), np.inf).astype(np.float32)[:count]
    plain = sums.copy()
    total = plain_add_squares(plain, lengths, owners, owner, -0.3, weights)
    assert fast_add_squares(sums, lengths, owners, owner, -0.3, weights) == pytest.approx(total)
    assert (sums == plain).all()

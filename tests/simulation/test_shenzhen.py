"""The Shenzhen benchmark, against the means of a separate, rough implementation of the method."""

import pandas as pd
import pytest

import geocvr


@pytest.fixture(scope="module")
def demand(shared):
    folder = shared / "shenzhen"
    return geocvr.Demand.from_trips(
        folder / "futian-luohu.graphml",
        folder / "od-counts.csv",
        zones=folder / "od-zones.geojson",
        paired=False,
    )


def test_hellinger_distances(demand):
    found = [demand.hellinger(gamma) for gamma in (0, 0.25, 0.5, 0.75, 1)]
    assert found == pytest.approx([0.386, 0.304, 0.237, 0.178, 0.135], abs=5e-4)


@pytest.mark.parametrize(
    ("policy", "completion", "system_s", "km"),
    [
        ("do_nothing", 0.638, 281, 0),
        ("lp", 0.695, 264, 505),
        ("cvr", 0.707, 252, 2072),
        ("cvr_graph", 0.704, 251, 1671),
        ("cvr_alpha", 0.691, 259, 1059),
        ("cvr_pi", 0.700, 256, 1722),
    ],
)
def test_policies_agree_with_the_cross_check(demand, policy, completion, system_s, km):
    settings = {"demand": demand, "gamma": 0.5, "policy": policy}
    runs = [geocvr.simulate(demand.network, seed=seed, **settings).metrics for seed in range(6)]
    mean = pd.DataFrame(runs).mean()
    assert mean["completion_rate"] == pytest.approx(completion, abs=0.02)
    assert mean["mean_system_time_s"] == pytest.approx(system_s, rel=0.05)
    assert mean["rebalancing_km"] == pytest.approx(km, rel=0.25)

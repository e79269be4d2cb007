import gymnasium
import pytest

import geocvr.gym  # noqa: F401
from tests import towns

ID = "geocvr/Rebalancing-v0"
SMALL = {"fleet": 12, "rates": 120, "hours": 0.5, "speed": 20, "pickup_tolerance": 150}


@pytest.fixture(scope="session")
def town():
    return towns.random_town(1)


@pytest.fixture
def make(town):
    return lambda **given: gymnasium.make(ID, place=town, **{"regions": 4, **SMALL, **given})


def play(env, agent, seed=None):
    """Return the observations, the rewards and the last info of one episode."""
    seen, rewards, done = [env.reset(seed=seed)[0]], [], False
    while not done:
        observation, reward, done, truncated, info = env.step(agent(seen[-1]))
        assert observation in env.observation_space
        assert not truncated
        seen.append(observation)
        rewards.append(reward)
    return seen, rewards, info


def restless(seen):
    """An agent whose action depends on all that it sees."""
    counts = seen["requests"].sum(1) + seen["due"][:, 0] + seen["waiting"] + seen["forecast"][:, 0]
    if "mask" in seen:
        return (seen["vehicle_region"] + counts.argmax() + seen["mask"].sum()) % len(counts)
    return counts / counts.sum()

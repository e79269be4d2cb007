import inspect
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest

import geocvr
from geocvr.gym import as_policy
from tests import towns
from tests.gym.conftest import SMALL, play, restless


def system_time(env, agent, seed):
    return play(env, agent, seed)[2]["mean_system_time_s"]


def test_a_wrapped_agent_is_compared_in_worker_processes(make, town):
    flat = gymnasium.wrappers.FlattenObservation(make())
    env = gymnasium.wrappers.RescaleAction(flat, np.float32(-1), np.float32(1))
    weights = np.random.default_rng(0).normal(size=(4, flat.observation_space.shape[0]))

    def agent(seen):
        return np.tanh(weights @ seen / 10).astype(np.float32)

    expected = np.mean([system_time(env, agent, seed) for seed in (0, 1)])
    policies = ["do_nothing", as_policy(agent, env, name="mine")]
    table = geocvr.compare(town, policies=policies, seeds=2, workers=2, **SMALL)
    means = table.set_index(["policy", "metric"])["mean"]
    assert means["mine", "mean_system_time_s"] == pytest.approx(expected)


def test_a_model_predicts_deterministically_from_normalized_observations(make, town):
    class Model:
        def predict(self, seen, deterministic=False):
            assert deterministic
            return restless(seen), None

        def get_vec_normalize_env(self):
            moments = {"requests": SimpleNamespace(mean=-1.0, var=16.0)}
            return SimpleNamespace(norm_obs=True, obs_rms=moments, epsilon=0, clip_obs=10)

    env = make()
    result = geocvr.simulate(town, policy=as_policy(Model(), env), **SMALL)
    play(env, lambda seen: restless(seen | {"requests": (seen["requests"] + 1) / 4}), 0)
    assert result.timeline.equals(env.unwrapped.result().timeline)


def test_an_agent_that_does_not_fit_is_refused(make, town):
    policy = as_policy(restless, make(action="targets"))
    with pytest.raises(geocvr.SettingsError, match="12 vehicles, but the fleet has 5"):
        geocvr.simulate(town, policy=policy, fleet=5)
    with pytest.raises(geocvr.SettingsError, match="other roads"):
        geocvr.simulate(towns.line(), policy=policy, fleet=12)
    with pytest.raises(geocvr.SettingsError, match="FrameStackObservation changes"):
        as_policy(restless, gymnasium.wrappers.FrameStackObservation(make(), 2))
    with pytest.raises(geocvr.SettingsError, match="agent must be"):
        as_policy("ppo.zip", make())
    with pytest.raises(geocvr.SettingsError, match="env must be"):
        as_policy(restless, None)


def test_signatures_stay():
    def bare(name):
        parameters = inspect.signature(getattr(geocvr.gym, name)).parameters.values()
        return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))

    assert {name: bare(name) for name in geocvr.gym.__all__} == {
        "RebalancingEnv": "(place=None, *, regions=16, action='shares', step_s=180, "
        "within='centre', window=4, reward='system_time', prices=None, render_mode=None, "
        "**settings)",
        "as_policy": "(agent, env, *, name='agent')",
    }


def test_an_agent_advises_a_live_fleet_once_a_step(make, town):
    env, seen = make(), []
    policy = as_policy(lambda observation: seen.append(observation) or [0, 0, 1, 0], env)
    live = geocvr.Dispatcher(town, policy=policy, min_change=0)
    plans = [live.update(time, town.nodes.iloc[::20]) for time in (0, 50, 190)]
    assert len(seen) == 2
    assert set(env.unwrapped.node_regions[plans[0]["target"]]) == {2}

import copy
import warnings
from contextlib import closing

import geopandas as gpd
import gymnasium
import numpy as np
import pytest
import shapely
from gymnasium.utils.env_checker import check_env, data_equivalence
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

import geocvr
from tests import towns
from tests.gym.conftest import ID, SMALL, play, restless

RUNS = {
    "plain": {},
    "coverage": {"within": "coverage"},
    "targets": {"action": "targets"},
    "pooled": {"seats": 3, "boarding": 15, "matching": "batch", "speed": "mfd"},
    "warm-up": {"warmup": 500, "compliance": 0.5, "speed": "roads"},
    "shifts": {"shifts": [12, 4], "hours": 1.5, "warmup": 360, "speed": [20, 30]},
    "scarce": {"fleet": 2},
}
for_each_run = pytest.mark.parametrize("given", RUNS.values(), ids=RUNS)


@pytest.mark.parametrize("action", ["shares", "targets"])
def test_gymnasium_finds_no_fault(make, action):
    env = make(action=action)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped)


@for_each_run
def test_rewards_and_info_add_up_to_the_result(make, given):
    env = make(prices={"per_empty_km": 10}, **given)
    _, rewards, info = play(env, restless, 3)
    metrics = env.unwrapped.result().metrics
    assert min(metrics["canceled"], metrics["served"], metrics["rebalancing_km"]) > 0
    empty_km = metrics["rebalancing_km"] + metrics["pickup_km"]
    cost = metrics["mean_system_time_s"] * metrics["requests"] + 10 * empty_km
    assert sum(rewards) == pytest.approx(-cost, rel=1e-12)
    shared = info.keys() & set(metrics.index)
    assert len(shared) == 10
    assert {name: info[name] for name in shared} == pytest.approx(metrics[[*shared]].to_dict())


@for_each_run
def test_an_agent_as_a_policy_repeats_its_episode(make, town, given):
    env = make(**given)
    play(env, restless, 3)
    settings = SMALL | {k: v for k, v in given.items() if k not in ("within", "action")}
    result = geocvr.simulate(town, policy=geocvr.gym.as_policy(restless, env), seed=3, **settings)
    assert result.requests.equals(env.unwrapped.result().requests)
    assert result.timeline.equals(env.unwrapped.result().timeline)


def test_profit_and_a_users_reward(make):
    prices = {"fare": 2, "fare_per_km": 3, "per_km": 0.25, "per_vehicle_hour": 7}
    env = make(reward="profit", prices=prices, **RUNS["shifts"])
    rewards, m = play(env, restless, 1)[1], env.unwrapped.result().metrics
    costs = 0.25 * m.filter(like="_km").sum() + 7 * m["vehicle_hours"]
    assert sum(rewards) == pytest.approx(2 * m["served"] + 3 * m["occupied_km"] - costs)
    env = make(reward=lambda change, state: change["served"] + state.fleet)
    _, rewards, info = play(env, restless, 1)
    assert sum(rewards) == info["served"] + 12 * len(rewards)


def test_a_seed_fixes_this_episode_and_the_next(make):
    first, second = make(), make(seed=5)
    one, two = play(first, restless, 5), play(first, restless)
    assert data_equivalence((one, two), (play(second, restless), play(second, restless)), True)
    assert one[1] != two[1]


def test_a_copy_goes_on_by_itself(make):
    env = make()
    env.reset(seed=1)
    twin = copy.deepcopy(env)
    assert data_equivalence(twin.step(np.ones(4)), env.step(np.ones(4)), True)


def test_vector_environments_run_in_processes(make, town):
    spawn = {"context": "spawn"}
    envs = gymnasium.make_vec(ID, 2, "async", spawn, place=town, regions=4, **SMALL)
    envs.reset(seed=[7, 8])
    rewards = [envs.step(np.ones((2, 4)))[1][1] for _ in range(12)]  # into a second episode
    envs.close()
    assert rewards[:10] == play(make(), lambda _: np.ones(4), 8)[1]


def on_a_street(starts, trips, **given):
    """Three regions of ten nodes, 100 m apart, with their demand at nodes 5, 15 and 25."""
    street = towns.line(30)
    boxes = [shapely.box(x - 50, -50, x + 950, 50) for x in (0, 1000, 2000)]
    regions = gpd.GeoSeries(boxes, crs=32650).translate(*towns.CORNER)
    env = gymnasium.make(
        ID,
        place=street,
        regions=gpd.GeoDataFrame({"id": ["west", "mid", "east"]}, geometry=regions),
        fleet=towns.lonlat(street, starts),
        trips=towns.trips(street, trips),
        demand=towns.demand(street, {5: 1, 15: 1, 25: 2}),
        **{"speed": 36, "start": 0, "end": 600, "step_s": 60, "window": 2, **given},
    )
    return env, env.reset(seed=0)[0]


def targets_of(env):
    return env.unwrapped.simulation.state.all_vehicles["target"].tolist()


def test_regions_and_observations_worked_by_hand():
    env, seen = on_a_street([1, 12], [(10, 12, 22), (50, 29, 0)], pickup_tolerance=60)
    base = env.unwrapped
    assert base.regions["centre"].to_dict() == {"west": 5, "mid": 15, "east": 25}
    assert base.adjacency.tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    assert base.travel_times[0] == pytest.approx([0, 100, 200])
    assert base.node_regions[[9, 10]].tolist() == [0, 1]
    assert seen["idle"].tolist() == [1, 1, 0]
    assert seen["forecast"][:, 1].tolist() == [0.25, 0.25, 0.5]
    seen, reward, *_ = env.step(np.zeros(3))
    assert seen["idle"].tolist() == [1, 0, 0]
    assert seen["due"].tolist() == [[0, 0], [0, 0], [1, 0]]
    assert seen["requests"].tolist() == [[0, 0], [1, 0], [1, 0]]
    assert (seen["waiting"].tolist(), reward) == ([0, 0, 1], -10)
    seen, reward, *_ = env.step(np.zeros(3))
    assert (seen["requests"][:, 1].tolist(), reward) == ([0, 1, 1], 10 - 90)


def test_shares_move_the_nearest_vehicles_and_leave_the_rest():
    env, _ = on_a_street([1, 8, 3, 21], [(590, 0, 1)])
    assert env.step([0.5, 0.25, 0.25])[0]["idle"].tolist() == [2, 1, 1]
    assert targets_of(env) == [1, 15, 3, 21]


def test_targets_count_only_for_idle_vehicles():
    env, _ = on_a_street([1, 12], [(1, 12, 29)], action="targets")
    seen = env.step([0, 1])[0]
    assert (seen["mask"].tolist(), seen["vehicle_region"].tolist()) == ([1, 0], [0, 2])
    assert env.unwrapped.action_masks().tolist() == [1, 1, 1, 0, 0, 1]
    env.step([1, 0])
    assert targets_of(env) == [15, 29]


def test_coverage_spreads_vehicles_inside_their_regions(make):
    env = make(within="coverage", rates=1e-6)
    before = env.reset(seed=0)[0]["idle"]
    seen, *_, info = env.step(np.zeros(4))
    assert info["rebalancing_km"] > 0
    assert seen["idle"].tolist() == before.tolist()


def test_no_observation_depends_on_a_future_request():
    past = [(10, 12, 22), (100, 3, 9)]
    envs = [on_a_street([1, 12], past + future)[0] for future in ([], [(121, 25, 2)] * 5)]
    first, second = ([env.step(np.ones(3)) for _ in range(3)] for env in envs)
    assert data_equivalence(first[:2], second[:2], True)
    assert not data_equivalence(first[2][0], second[2][0])


def test_regions_as_a_side_or_as_polygons_that_miss_some_nodes(make, town):
    assert len(make(regions=1200).unwrapped.regions) == 4
    dots = gpd.GeoSeries(shapely.buffer(shapely.points(towns.lonlat(town, [0, 143])), 1e-4))
    polygons = gpd.GeoDataFrame(geometry=[dots[0], shapely.box(0, 0, 1, 1), dots[1]], crs=4326)
    with pytest.warns(geocvr.GeocvrWarning, match="Left out 1 region"):
        env = make(regions=polygons).unwrapped
    assert (env.regions.index.tolist(), env.regions["nodes"].sum()) == (["0", "2"], 144)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"policy": "cvr"}, "leave out policy"),
        ({"step_s": 45}, "multiple of control_period"),
        ({"regions": 0}, "regions must be"),
        ({"regions": 150}, "from 1 to 144"),
        ({"action": "share"}, "Did you mean 'shares'"),
        ({"prices": {"fare": 1}}, "per_empty_km"),
        ({"flet": 3}, "Did you mean 'fleet'"),
    ],
)
def test_bad_settings_are_named(make, given, message):
    with pytest.raises(geocvr.SettingsError, match=message):
        make(**given)


def test_a_bad_action_or_call_leaves_the_episode_as_it_was(make):
    env = make(hours=0.05).unwrapped
    with pytest.raises(geocvr.SettingsError, match=r"reset\(\) first"):
        env.step(np.ones(4))
    env.reset(seed=0)
    for action in ([1, 2], [1, 1, np.nan, 1], "east", None):
        with pytest.raises(geocvr.SettingsError, match="each of the 4 regions"):
            env.step(action)
    with pytest.raises(geocvr.SettingsError, match="has not ended"):
        env.result()
    assert env.step(np.ones(4))[2]
    with pytest.raises(geocvr.SettingsError, match="has ended"):
        env.step(np.ones(4))


def test_a_picture_shows_the_vehicles(make):
    env = make(render_mode="rgb_array")
    env.reset(seed=0)
    picture = env.render()
    assert (picture.shape, picture.dtype) == ((512, 512, 3), np.uint8)
    assert 16 < (picture == (0, 0x9E, 0x73)).all(axis=2).sum() <= 12 * 16


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_the_members_of_a_vector_differ_as_if_reset_with_the_seed(town, mode):
    with threadpool_limits(2):  # a process that is forked after this hangs if it uses threads too
        KMeans(2, n_init=1).fit(np.random.default_rng(0).random((2000, 2)))
    given = {"place": town, "regions": 4, "vectorization_mode": mode, **SMALL}
    with closing(gymnasium.make_vec(ID, 2, seed=3, **given)) as envs:
        first, again = envs.reset()[0], envs.reset(seed=3)[0]
    assert all((first[name] == again[name]).all() for name in first)
    assert any((each[0] != each[1]).any() for each in first.values())

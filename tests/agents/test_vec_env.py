import gymnasium as gym
import numpy as np
import pytest
from cases import IDS, assert_mean, variant

sb3 = pytest.importorskip("stable_baselines3")

from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from osud_env import Problem, wrappers
from osud_env.agents import ExactScoreCallback, OSUDVecEnv
from osud_env.baselines import make_policy
from osud_env.scoring import score
from osud_env.wrappers import View


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("view", ["raw", "features", "quantile", "value", "threshold"])
def test_sb3s_checker_passes(env_id, view):
    check_env(wrappers.wrap(gym.make(env_id), view))


def test_the_vec_env_contract():
    env = OSUDVecEnv(num_envs=2, n=2, p=1, zeta=0.5, dist=[4], scaled_reward=True)
    first = env.reset()
    kept = first.copy()
    observations, rewards, dones, infos = env.step(np.array([1, 0]))
    assert (rewards.tolist(), dones.tolist()) == ([0.5, 0], [True, False])
    assert observations[:, 2].tolist() == [1, 0.5]  # reset in the same step
    assert infos[0]["terminal_observation"].tolist() == [0, 1, 0]
    assert [info["disrupted"] for info in infos] == [True, False]
    assert "terminal_observation" not in infos[1]
    np.testing.assert_array_equal(first, kept)
    assert env.env_is_wrapped(Monitor) == [False, False]
    assert env.env_is_wrapped(wrappers.ScaledReward, indices=1) == [True]
    assert env.get_attr("problem") == [env.problem] * 2
    with pytest.raises(AttributeError):
        env.get_attr("nothing")


def test_neighbouring_seeds_share_no_episodes():
    def start(seed):
        env = OSUDVecEnv(num_envs=64)
        env.seed(seed)
        return set(env.reset()[:, 1].tolist())

    assert start(0) == start(0)
    assert not start(0) & start(1)


def test_a_baseline_goes_through_evaluate_policy():
    problem = variant("sum")
    policy, env = make_policy("adaptive", problem, seed=0), VecMonitor(OSUDVecEnv(problem, 500))
    env.seed(0)
    assert_mean(
        evaluate_policy(policy, env, 20_000, return_episode_rewards=True)[0],
        score(policy, problem).value,
    )


@pytest.mark.parametrize("normalised", [False, True])
def test_a_users_model_is_scored_through_its_own_wrappers(normalised):
    problem = Problem(n=10, p=0.3)
    options = {"wrapper_class": wrappers.ThresholdAction, "wrapper_kwargs": {"hold": 3}}
    env = make_vec_env("OSUD-v0", 8, seed=0, env_kwargs={"n": 10, "p": 0.3}, **options)
    env = VecNormalize(env, norm_reward=False) if normalised else env
    model, callback = sb3.A2C("MlpPolicy", env, gamma=1, seed=0), ExactScoreCallback(400)
    model.learn(800, callback)
    env.training = False
    assert [point["steps"] for point in callback.curve] == [0, 400, 800]
    totals = evaluate_policy(model, env, 2000, return_episode_rewards=True)[0]
    assert_mean(totals, callback.curve[-1]["value"])
    model.env = None
    with pytest.raises(ValueError, match="Name the wrapper"):
        score(model, problem)


def test_sb3_gets_episode_statistics_in_the_values_units():
    env = OSUDVecEnv(num_envs=2, n=3, p=0, dist=[4], scaled_reward=True, max_episode_steps=2)
    env.reset()
    assert "episode" not in env.step(np.array([1, 0]))[3][0]
    infos = env.step(np.array([1, 1]))[3]
    assert [(info["episode"]["r"], info["episode"]["l"]) for info in infos] == [(8, 2), (4, 2)]
    assert infos[0]["TimeLimit.truncated"]
    assert infos[0]["terminal_observation"][[0, 2]] == pytest.approx([4, 1 / 3])
    model = sb3.A2C("MlpPolicy", env, seed=0).learn(40)
    assert {episode["l"] for episode in model.ep_info_buffer} == {2}


@pytest.mark.parametrize("name", ["p", "problem", "view", "num_envs", "max_episode_steps"])
def test_an_attribute_without_effect_is_refused(name):
    with pytest.raises(ValueError, match=r"one batch|frozen"):
        OSUDVecEnv(num_envs=2).set_attr(name, 1.0)


def test_a_disruption_in_mid_episode_is_reported():
    env = OSUDVecEnv(num_envs=2, n=5, p=1, downtime=1)
    env.reset()
    _, _, dones, infos = env.step(np.array([1, 0]))
    assert (dones.any(), [info["disrupted"] for info in infos]) == (False, [True, False])


def test_a_held_threshold_counts_every_disruption():
    env = OSUDVecEnv(n=30, p=1, downtime=1, num_envs=2, view=View("threshold", 20, 20))
    env.reset()
    counts = [[info["disruptions"] for info in env.step(np.ones((2, 1)))[3]] for _ in range(2)]
    assert counts == [[10, 10], [5, 5]]


def test_the_docs_way_to_change_the_problem_gets_the_reason():
    envs = OSUDVecEnv(num_envs=2)
    with pytest.raises(ValueError, match="cannot each change their problem"):
        envs.env_method("set_wrapper_attr", "problem", {"n": 9})
    assert envs.env_method("get_wrapper_attr", "problem", indices=1) == [envs.problem]

import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from cases import IDS, VARIANTS, assert_mean, variant
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

from osud_env import OSUDEnv
from osud_env.baselines import make_policy
from osud_env.scoring import score


def play(env, actions):
    steps = []
    for action in actions:
        observation, *rest = env.step(action)
        steps.append((observation.tolist(), *rest))
        if rest[1]:
            env.reset()
    return steps


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", IDS)
def test_the_checker_passes_and_the_spec_is_json(env_id):
    env = gym.make(env_id)
    check_env(env.unwrapped, skip_render_check=env_id != "OSUD-v0")
    assert (
        gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.problem == env.unwrapped.problem
    )


@pytest.mark.parametrize(
    ("fields", "rewards"),
    [
        ({"p": 0}, [4, 0, 4]),
        ({"p": 1, "zeta": 0.25}, [1]),
        ({"p": 0, "objective": "max"}, [4, 0, 0]),
        ({"p": 1, "zeta": 0.5, "penalty": 3, "penalty_rate": 0.25}, [-2]),
        ({"p_by_accepts": [0, 1], "zeta": 0.5}, [4, 0, 2]),
        ({"p_by_step": [0, 1, 0]}, [4, 0, 4]),
        ({"p": 0, "dist": None, "dists": [[1], [2], [3]]}, [1, 0, 3]),
    ],
)
def test_an_episode_by_hand(fields, rewards):
    env = OSUDEnv(**{"n": 3, "dist": [4]} | fields)
    assert env.reset(seed=0)[0][2] == 1
    steps = play(env, [1, 0, 1][: len(rewards)])
    assert [step[1] for step in steps] == rewards
    assert [step[0][2] for step in steps[:-1]] == pytest.approx([2 / 3, 1 / 3][: len(steps) - 1])
    assert [step[2] for step in steps] == [False] * (len(rewards) - 1) + [True]
    assert steps[-1][4] == {"disrupted": len(rewards) == 1 or "p_by_accepts" in fields}


@pytest.mark.parametrize("env_id", IDS)
def test_every_step_keeps_the_contract(env_id):
    env = gym.make(env_id, zeta=0.5).unwrapped
    previous, last_info = env.reset(seed=1)
    for action in np.random.default_rng(0).random(1500) < 0.1:
        observation, reward, terminated, truncated, info = env.step(action)
        assert observation in env.observation_space
        assert not np.shares_memory(observation, previous)
        assert info is not last_info
        assert (type(reward), type(terminated), type(info["disrupted"])) == (float, bool, bool)
        assert truncated is False
        previous, last_info = env.reset() if terminated else (observation, info)


def test_bounds_do_not_depend_on_the_problem():
    assert OSUDEnv(n=3, dist="uniform").observation_space == OSUDEnv().observation_space


@pytest.mark.parametrize("name", VARIANTS)
def test_the_dp_earns_its_value_through_predict(name):
    problem = variant(name)
    envs, policy = [OSUDEnv(problem) for _ in range(100)], make_policy("dp", problem, seed=0)
    seen = np.array([env.reset(seed=seed)[0] for seed, env in enumerate(envs)])
    totals, episodes = np.zeros((len(envs), 15)), np.zeros(len(envs), int)
    while len(playing := np.flatnonzero(episodes < 15)):
        actions = policy.predict(seen)[0]  # in one batch, which is far quicker
        assert policy.predict(seen[playing[0]])[0] == actions[playing[0]]
        for row in playing:
            seen[row], reward, terminated, _, _ = envs[row].step(actions[row])
            totals[row, episodes[row]] += reward
            if terminated:
                seen[row], episodes[row] = envs[row].reset()[0], episodes[row] + 1
    assert_mean(totals.ravel(), score(policy, problem).value)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_keeps_the_episode_and_the_generator(duplicate):
    env = gym.make("OSUD-Wear-v0", dist="gamma:a=2")
    env.reset(seed=3)
    play(env, [0, 1, 0])
    twin = duplicate(env)
    assert play(twin, [0, 1] * 200) == play(env, [0, 1] * 200)


@pytest.mark.parametrize("action", [2, -1, 0.5, "1", None, [1, 0], np.nan, np.array([0, 1])])
def test_an_invalid_action_is_refused(action):
    env = OSUDEnv()
    env.reset()
    with pytest.raises(ValueError, match="Invalid action"):
        env.step(action)


def test_a_step_after_the_end_is_refused():
    env = gym.make("OSUD-v0", n=1)
    env.reset()
    env.step(0)
    with pytest.raises(ValueError, match="has ended"):
        env.step(0)


def test_a_new_process_finds_the_id_without_heavy_imports():
    code = (
        "import sys, gymnasium as gym;"
        "gym.make('osud_env:OSUD-v0', render_mode='rgb_array').reset();"
        "print(sorted({'torch', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"

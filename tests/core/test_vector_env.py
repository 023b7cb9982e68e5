import pickle

import gymnasium as gym
import numpy as np
import pytest
from cases import IDS
from gymnasium.vector import AutoresetMode

from osud_env import OSUDVectorEnv

ONES = np.ones(3, dtype=int)


@pytest.mark.parametrize("env_id", IDS)
def test_one_copy_plays_the_scalar_envs_episode(env_id):
    for seed in range(10):
        env, envs = gym.make(env_id, zeta=0.5), gym.make_vec(env_id, 1, zeta=0.5)
        assert isinstance(envs, OSUDVectorEnv)
        assert env.reset(seed=seed)[0] == pytest.approx(envs.reset(seed=seed)[0][0])
        for action in np.random.default_rng(seed).integers(0, 2, 100):
            observation, reward, terminated, _, info = env.step(action)
            batch = envs.step(np.array([action]))
            assert observation == pytest.approx(batch[0][0])
            assert reward == pytest.approx(batch[1][0])
            assert (terminated, info["disrupted"]) == (batch[2][0], batch[4]["disrupted"][0])
            if terminated:
                break


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_each_autoreset_mode_acts_as_gymnasiums_own(mode):
    fields = {"n": 3, "p_by_accepts": [0, 1], "zeta": 0.5, "dist": [4]}  # nothing is random
    ours = gym.make_vec("OSUD-v0", 3, autoreset_mode=mode, **fields)
    theirs = gym.make_vec("OSUD-v0", 3, "sync", vector_kwargs={"autoreset_mode": mode}, **fields)
    assert ours.metadata["autoreset_mode"] is mode
    assert OSUDVectorEnv.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    ours.reset(seed=0), theirs.reset(seed=0)
    certain = [0, 2, 3]
    for actions in np.random.default_rng(0).integers(0, 2, (60, 3)):
        (observations, *rest, info), (expected, *wanted, their_info) = (
            ours.step(actions),
            theirs.step(actions),
        )
        assert observations in ours.observation_space
        np.testing.assert_array_equal(observations[:, certain], expected[:, certain])
        np.testing.assert_array_equal(rest, wanted)
        for key in ("disrupted", "_disrupted", "_final_obs", "_final_info"):
            np.testing.assert_array_equal(info.get(key, False), their_info.get(key, False))
        if "final_obs" in their_info:
            np.testing.assert_equal(info["final_info"], their_info["final_info"])
            np.testing.assert_array_equal(
                info["final_obs"][rest[1]], [*their_info["final_obs"][rest[1]]]
            )
        if mode is AutoresetMode.DISABLED and rest[1].any():
            options = {"reset_mask": rest[1]}
            after = ours.reset(options=options)[0]
            assert list(options) == ["reset_mask"]
            np.testing.assert_array_equal(after[~rest[1]], observations[~rest[1]])
            np.testing.assert_array_equal(
                after[:, certain], theirs.reset(options=options)[0][:, certain]
            )


def test_results_are_fresh_and_a_pickle_goes_on_alike():
    envs = gym.make_vec("OSUD-Max-v0", 3)
    envs.reset(seed=0)
    first = envs.step(ONES)
    kept, twin = pickle.loads(pickle.dumps((first, envs)))
    for _ in range(30):
        np.testing.assert_equal(envs.step(ONES), twin.step(ONES))
    np.testing.assert_equal(first, kept)


def test_misuse_is_refused():
    envs = OSUDVectorEnv(3, n=1, autoreset_mode="Disabled")
    with pytest.raises(ValueError, match="call reset"):
        envs.step(ONES)
    envs.reset()
    with pytest.raises(ValueError, match="Invalid action 2 for environment 1"):
        envs.step([0, 2, 1])
    with pytest.raises(ValueError, match="Expected 3 actions"):
        envs.step([0, 1])
    envs.step(ONES)
    with pytest.raises(ValueError, match="reset_mask"):
        envs.step(ONES)
    with pytest.raises(ValueError, match="num_envs must be"):
        OSUDVectorEnv(10**9)
    with pytest.raises(ValueError, match="autoreset_mode"):
        OSUDVectorEnv(autoreset_mode="never")

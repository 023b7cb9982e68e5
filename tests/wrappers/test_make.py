"""An id alone gives an environment that is ready to train on."""

import gymnasium as gym
import numpy as np
import pytest
from cases import IDS
from gymnasium.envs.registration import EnvSpec

from osud_env import OSUDEnv, wrappers
from osud_env.wrappers import View


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("view", ["raw", "features", View("threshold", hold=4, span=2)])
@pytest.mark.parametrize(
    ("make", "module"), [(gym.make, wrappers), (gym.make_vec, wrappers.vector)]
)
def test_the_arguments_are_the_wrappers_and_survive_json(make, module, view, env_id):
    def play(env):
        env.action_space.seed(0)
        steps = [env.reset(seed=0)]
        while len(steps) < 2 or not np.any(steps[-1][2]):
            steps.append(env.step(env.action_space.sample()))
        return steps

    env = make(env_id, view=view, expected_reward=True, scaled_reward=True)
    by_hand = module.ScaledReward(wrappers.wrap(module.ExpectedReward(make(env_id)), view))
    np.testing.assert_equal(play(env), play(by_hand))
    np.testing.assert_equal(play(make(EnvSpec.from_json(env.spec.to_json()))), play(by_hand))


def test_a_wrapper_around_them_is_rebuilt_too():
    env = wrappers.RecordRegret(gym.make("OSUD-v0", view="quantile", render_mode="rgb_array_list"))
    assert str(gym.make(EnvSpec.from_json(env.spec.to_json()))).count("QuantileOnly") == 1


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: gym.make("OSUD-v0", view="feature"), "Did you mean 'features'"),
        (lambda: gym.make("OSUD-v0", scaled_reward="false"), "must be true or false"),
        (lambda: gym.make_vec("OSUD-v0", expected_rewards=True), "Did you mean 'expected_reward'"),
        (lambda: OSUDEnv({"view": "features"}), "an argument of gym.make"),
    ],
)
def test_mistakes_are_named(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_the_wrapped_batch_states_its_autoreset_mode():
    envs = gym.make_vec("OSUD-v0", 2, autoreset_mode="SameStep", view="features")
    assert envs.autoreset_mode is gym.vector.AutoresetMode.SAME_STEP

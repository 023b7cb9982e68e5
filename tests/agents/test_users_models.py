"""Users' own SB3 models, live and loaded, are scored as they really play, or refused."""

import gymnasium as gym
import numpy as np
import pytest
from cases import assert_mean

sb3 = pytest.importorskip("stable_baselines3")

from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecEnvWrapper, VecMonitor, VecNormalize

from osud_env import Problem, wrappers
from osud_env.agents import OSUDVecEnv
from osud_env.scoring import score

PROBLEM = Problem(n=10, p=0.3, dist="expon:scale=100")
HELD = wrappers.View("threshold", hold=5, span=6)


def envs(wrapper=None, count=16, **options):
    fields = {"problem": PROBLEM}
    return make_vec_env("osud_env:OSUD-v0", count, 0, 0, None, wrapper, fields, **options)


def shrunk(env):
    return gym.wrappers.TransformObservation(env, lambda row: row * np.float32([0.01, 1, 1]), None)


def trained(env, algo="A2C", steps=1600, **settings):
    return getattr(sb3, algo)("MlpPolicy", env, gamma=1, seed=0, **settings).learn(steps)


def reloaded(model, folder, **options):
    model.save(folder / "model.zip")
    return type(model).load(folder / "model.zip", **options)


@pytest.mark.parametrize("algo", ["PPO", "DQN"])
def test_vec_normalize_is_applied_or_named(algo, tmp_path):
    env = VecNormalize(VecMonitor(OSUDVecEnv(PROBLEM, 64)))
    settings = {"n_steps": 16, "batch_size": 256, "learning_rate": 3e-3} if algo == "PPO" else {}
    model = trained(env, algo, 16_384, **settings)
    live, loaded = score(model, PROBLEM), reloaded(model, tmp_path)
    assert algo == "DQN" or live.of_optimal > 0.95
    env.save(tmp_path / "statistics.pkl")
    restored = VecNormalize.load(tmp_path / "statistics.pkl", envs())
    assert score(loaded, PROBLEM, view=env) == score(loaded, PROBLEM, view=restored) == live
    assert score(model, PROBLEM, view="raw") == score(model, PROBLEM, view=envs()) == live
    env.training = False
    assert_mean(evaluate_policy(model, env, 4000, return_episode_rewards=True)[0], live.value)
    for view in (None, "raw", envs()):
        with pytest.raises(ValueError, match="trained under VecNormalize"):
            score(loaded, PROBLEM, view=view)
    if algo == "PPO":  # being given an environment, it forgets what it last saw
        with pytest.warns(UserWarning, match="trained under VecNormalize"):
            score(reloaded(model, tmp_path, env=envs()), PROBLEM)
    with pytest.raises(ValueError, match="statistics are new"):
        score(loaded, PROBLEM, view=VecNormalize(envs()))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("algo", ["A2C", "DQN"])
@pytest.mark.parametrize("view", ["raw", "features", "quantile", "value"])
@pytest.mark.parametrize("rewards_normalised", [False, True])
def test_a_loaded_model_with_nothing_missing_passes(algo, view, rewards_normalised, tmp_path):
    env = OSUDVecEnv(PROBLEM, 16, view=view)
    model = trained(VecNormalize(env, norm_obs=False) if rewards_normalised else env, algo, 160)
    options = {"resolution": 16}
    found = score(reloaded(model, tmp_path), PROBLEM, view=view, **options)
    assert found == score(model, PROBLEM, **options)


def test_a_transformed_observation_is_applied_or_flagged(tmp_path):
    model = trained(envs(shrunk), learning_rate=5e-3)
    by_hand = score(lambda seen: model.predict(seen * [0.01, 1, 1], deterministic=True)[0], PROBLEM)
    for view in (None, "raw"):
        assert score(model, PROBLEM, view=view).value == pytest.approx(by_hand.value, rel=1e-5)
    for view in (None, envs()):
        with pytest.warns(UserWarning, match="a wrapper is missing"):
            score(reloaded(model, tmp_path), PROBLEM, view=view)
    both = reloaded(trained(VecNormalize(envs(shrunk)), "DQN", 160), tmp_path)
    with pytest.raises(ValueError, match="trained under VecNormalize"):
        score(both, PROBLEM, view=envs(shrunk))
    centred = trained(envs(lambda env: gym.wrappers.TransformObservation(env, np.negative, None)))
    with pytest.raises(ValueError, match="a wrapper changed its observations"):
        score(reloaded(centred, tmp_path), PROBLEM)


@pytest.mark.parametrize(
    "outer",
    [
        pytest.param(
            lambda env: gym.wrappers.DiscretizeAction(env, 2),
            marks=pytest.mark.skipif(gym.__version__ == "1.2.0", reason="it came in 1.2.1"),
        ),
        lambda env: gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
    ],
)
def test_an_action_wrapper_is_applied_and_its_space_compared(outer, tmp_path):
    model = trained(envs(lambda env: outer(wrappers.wrap(env, HELD))), steps=160)
    totals = evaluate_policy(model, model.get_env(), 1500, return_episode_rewards=True)[0]
    assert_mean(totals, score(model, PROBLEM).value)
    with pytest.raises(ValueError, match="The model's action_space is"):
        score(reloaded(model, tmp_path), PROBLEM, view=HELD)


def test_the_threshold_views_name_alone_gets_a_warning(tmp_path):
    model = trained(OSUDVecEnv(PROBLEM, 16, view=HELD))
    live, loaded = score(model, PROBLEM), reloaded(model, tmp_path)
    assert score(model, PROBLEM, view="threshold") == score(loaded, PROBLEM, view=HELD) == live
    with pytest.warns(UserWarning, match="hold=1 and span=3"):
        assert score(loaded, PROBLEM, view="threshold") != live


class Passing(VecEnvWrapper):
    factor = 1

    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        seen, *rest = self.venv.step_wait()
        return seen * self.factor, *rest


def test_environments_in_other_processes():
    class Counting(gym.Wrapper):
        def step(self, action):
            self.steps = getattr(self, "steps", 0) + 1
            return self.env.step(action)

    env = Passing(
        envs(lambda env: Counting(wrappers.wrap(env, HELD)), 1, vec_env_cls=SubprocVecEnv)
    )
    model = trained(env, steps=20)
    expected = score(lambda seen: model.predict(seen, deterministic=True)[0], PROBLEM, view=HELD)
    assert score(model, PROBLEM) == expected
    assert env.get_attr("steps") == [20]
    env.factor = 2
    with pytest.raises(ValueError, match="Passing: it changes observations"):
        score(model, PROBLEM)
    env.factor = 1
    env.close()
    with pytest.raises(ValueError, match=r"it is closed.*Pass view="):
        score(model, PROBLEM)
    assert score(model, PROBLEM, view=HELD) == expected


def test_a_change_in_another_process_is_refused_and_the_advice_works():
    env = envs(shrunk, 1, vec_env_cls=SubprocVecEnv)
    model = trained(env, steps=20)
    with pytest.raises(ValueError, match="in another process"):
        score(model, PROBLEM)
    env.close()
    here = shrunk(gym.make("OSUD-v0", problem=PROBLEM))
    by_hand = score(lambda seen: model.predict(seen * [0.01, 1, 1], deterministic=True)[0], PROBLEM)
    assert score(model, PROBLEM, view=here).value == pytest.approx(by_hand.value, rel=1e-5)


@pytest.mark.filterwarnings("ignore:The model last saw", "ignore:.*no test of transfer")
@pytest.mark.parametrize("view", ["features", "value", HELD], ids=str)
def test_on_another_problem_a_model_keeps_its_environments_constants(view, tmp_path):
    from osud_env.agents._runs.agent import Agent

    env = envs(lambda env: wrappers.wrap(env, view))
    model = trained(env, steps=80, policy_kwargs={"net_arch": []})
    head, other = model.policy.action_net, Problem(n=10, p=0.6, dist="expon:scale=30")
    head.weight.data[-1, 0], head.bias.data[-1] = 1.0, -0.5  # so that it reads the first column
    weights = {key: tensor.numpy() for key, tensor in model.policy.state_dict().items()}
    stored = Agent(PROBLEM, env.envs[0].view, "a2c", weights)
    expected = pytest.approx(score(stored, other).value, rel=1e-5)
    for source, given in [(model, None), (model, view), (reloaded(model, tmp_path), env)]:
        assert score(source, other, view=given).value == expected
    told = wrappers.wrap(gym.make("OSUD-v0", problem=other), view)
    assert score(model, other, view=told).value != expected

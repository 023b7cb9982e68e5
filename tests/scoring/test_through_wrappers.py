"""A score is of the policy that really plays through other people's wrappers, or it is refused."""

import inspect

import gymnasium as gym
import numpy as np
import pytest
from cases import assert_covers, assert_mean
from gymnasium import wrappers as scalar
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.wrappers import vector

from osud_env import Problem, wrappers
from osud_env.baselines import as_policy
from osud_env.scoring import score

PROBLEM = Problem(n=6, p=0.3, dist="expon:scale=100")
SHRINK = np.float32([0.01, 1, 1])
EPISODES = 1200


def leaves(seen):
    if isinstance(seen, dict):
        return np.column_stack([leaves(part) for part in seen.values()])
    return np.asarray(seen, dtype=np.float64).reshape(len(seen), -1)


def policy_for(space):
    """It reads every column, so that a wrapper left out would change its value."""

    def policy(seen):
        signal = np.tanh(leaves(seen)).mean(axis=1)
        if isinstance(space, gym.spaces.Box):
            low, high = np.clip([space.low, space.high], -2, 9)
            return (low + (high - low) * (0.3 + 0.4 * signal[:, None] ** 2)).astype(np.float32)
        if space.n > 2:
            return (signal > 0) * (space.n - 2)
        return ((signal < 0.62) | (signal > 0.8)).astype(np.int64)

    return policy


class Ledger:
    """The true totals, taken at the base, whatever the wrappers do to rewards and to ends."""

    def __init__(self, base):
        self.totals, self._running = [], np.zeros(getattr(base, "num_envs", 1))
        self._base, self._step, self._reset = base, base.step, base.reset
        base.step, base.reset = self.step, self.reset

    def step(self, action):
        result = self._step(action)
        self._running += result[1]
        if isinstance(self._base, VectorEnv):
            self.totals += self._running[result[2]].tolist()
            self._running[result[2]] = 0
        return result

    def reset(self, *, seed=None, options=None):
        self.totals += self._running.tolist() * isinstance(self._base, gym.Env)
        self._running[:] = 0
        return self._reset(seed=seed, options=options)


def rollout(env, policy, base):
    """A plain loop, in the interface that `env` has."""
    ledger = Ledger(base)
    if isinstance(env, gym.Env):
        seen = env.reset(seed=0)[0]
        while len(ledger.totals) <= EPISODES:
            batch = gym.vector.utils.create_empty_array(env.observation_space, 1)
            batch = gym.vector.utils.concatenate(env.observation_space, [seen], batch)
            seen, _, ended, cut, _ = env.step(policy(batch)[0])
            seen = env.reset()[0] if ended or cut else seen
        return ledger.totals[1:]
    is_gym = isinstance(env, VectorEnv)
    seen = env.reset(seed=0)[0] if is_gym else (env.seed(0), env.reset())[1]
    while len(ledger.totals) <= EPISODES:
        seen = env.step(policy(seen))[0]
    return ledger.totals[1:]


def frozen(env):
    """A normaliser that has learned some statistics, and keeps them."""
    env.obs_rms.update(np.random.default_rng(0).random((500, 3)) * [200, 1, 1])
    env.update_running_mean = env.training = False
    return env


def as_dict(env):
    space = gym.spaces.Dict({"all": env.observation_space, "again": env.observation_space})
    return scalar.TransformObservation(env, lambda row: {"again": row, "all": row}, space)


def held(env):
    return wrappers.wrap(env, wrappers.View("threshold", hold=2))


def never(_):
    return False


APPLIED, REMEMBERS, REFUSED = "applied", "applied, with no exact score", "refused"
# Each wrapper's arguments, what it needs beneath it, and what must become of it.
CASES = {
    "DelayObservation": ([1], None, REFUSED),
    "DtypeObservation": ([np.float64], None, APPLIED),
    "DiscretizeObservation": ([4, True], wrappers.QuantileOnly, APPLIED),
    "FilterObservation": ([["all"]], as_dict, APPLIED),
    "FlattenObservation": ([], None, APPLIED),
    "FrameStackObservation": ([2], None, REMEMBERS),
    "TransformObservation": ([lambda seen: seen * SHRINK, None], None, APPLIED),
    "MaxAndSkipObservation": ([2], None, REFUSED),
    "NormalizeObservation": ([], None, APPLIED),
    "AddRenderObservation": ([], None, REFUSED),
    "ReshapeObservation": ([(1, 3)], None, APPLIED),
    "RescaleObservation": ([0.0, 1.0], lambda env: wrappers.wrap(env, "features"), APPLIED),
    "TimeAwareObservation": ([], lambda env: scalar.TimeLimit(env, 6), REFUSED),
    "ClipAction": ([], held, APPLIED),
    "DiscretizeAction": ([5], held, APPLIED),
    "TransformAction": ([lambda action: 1 - action, None], None, APPLIED),
    "RescaleAction": ([np.float32(0), np.float32(8)], held, APPLIED),
    "StickyAction": ([0.25], None, REFUSED),
    "RepeatAction": ([2], None, REFUSED),
    "ClipReward": ([0, 1], None, APPLIED),
    "TransformReward": ([lambda reward: -reward], None, APPLIED),
    "NormalizeReward": ([], None, APPLIED),
    "TimeLimit": ([3], None, REFUSED),
    "Autoreset": ([], None, APPLIED),
    "PassiveEnvChecker": ([], None, APPLIED),
    "OrderEnforcing": ([], None, APPLIED),
    "RecordEpisodeStatistics": ([], None, APPLIED),
    "AddWhiteNoise": ([0.1], None, APPLIED),
    "ObstructView": ([0.1, 2], None, APPLIED),
    "RenderCollection": ([], None, APPLIED),
    "RecordVideo": (["videos"], None, APPLIED),
    "VectorizeTransformObservation": ([scalar.FlattenObservation], None, APPLIED),
    "VectorizeTransformAction": ([scalar.ClipAction], held, APPLIED),
    "VectorizeTransformReward": ([lambda env: scalar.ClipReward(env, 0, 1)], None, APPLIED),
    "DictInfoToList": ([], None, APPLIED),
    "VecCheckNan": ([], None, APPLIED),
    "VecExtractDictObs": (["all"], as_dict, REFUSED),
    "VecFrameStack": ([2], None, REMEMBERS),
    "VecMonitor": ([], None, APPLIED),
    "VecNormalize": ([], None, APPLIED),
    "VecVideoRecorder": (["videos", never], None, APPLIED),
}
# These take images, another kind of array or a screen, which our environment does not have.
CANNOT_WRAP = {"AtariPreprocessing", "GrayscaleObservation", "ResizeObservation", "HumanRendering"}
CANNOT_WRAP |= {"ArrayConversion", "JaxToNumpy", "JaxToTorch", "NumpyToTorch", "VecTransposeImage"}
DRAWING = {"AddRenderObservation", "AddWhiteNoise", "ObstructView", "RenderCollection"}
DRAWING |= {"RecordVideo", "VecVideoRecorder"}


def every_wrapper():
    modules = [scalar, vector]
    try:
        from stable_baselines3.common import vec_env

        modules.append(vec_env)
    except ImportError:
        vec_env = None
    kinds = (gym.Wrapper, VectorWrapper, *([vec_env.VecEnvWrapper] if vec_env else []))
    for module in modules:
        for name in sorted(set(module.__all__) - CANNOT_WRAP):
            kind = getattr(module, name)
            if inspect.isclass(kind) and issubclass(kind, kinds) and kind not in kinds:
                yield pytest.param(module, name, id=f"{module.__name__.split('.')[-1]}-{name}")


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:overflow encountered in cast")
@pytest.mark.parametrize(("module", "name"), list(every_wrapper()))
def test_each_librarys_wrapper_agrees_with_a_rollout_or_is_refused(module, name, osud, monkeypatch):
    arguments, beneath, outcome = CASES[name]
    mode = "rgb_array" if name in DRAWING else None
    if "Video" in name:
        pytest.importorskip("moviepy")
    picture = np.zeros((8, 8, 3), np.uint8)  # the real one takes long to draw
    monkeypatch.setattr("osud_env._envs.rendering.Viewer._picture", lambda _: picture)
    env = gym.make("OSUD-v0", problem=PROBLEM, render_mode=mode)
    if module is vector and beneath is not as_dict:
        env = gym.make_vec("OSUD-v0", 8, problem=PROBLEM, render_mode=mode)
    base, env = env.unwrapped, beneath(env) if beneath else env
    if module is not scalar and isinstance(env, gym.Env):
        batch = gym.vector.SyncVectorEnv if module is vector else module.DummyVecEnv
        env = batch([lambda env=env: env])
    options = {"episode_trigger": never} if name == "RecordVideo" else {}
    env = getattr(module, name)(env, *arguments, **options)
    env = frozen(env) if hasattr(env, "obs_rms") else env
    policy = policy_for(env.single_action_space if module is vector else env.action_space)
    if outcome == REFUSED:
        with pytest.raises(ValueError, match=f"Cannot score through {name}: .*view="):
            score(policy, PROBLEM, view=env)
        return
    options = (
        {"resolution": 128}
        if outcome == APPLIED
        else {"method": "regret", "episodes": 50_000, "seed": 0}
    )
    inspected = as_policy(policy, PROBLEM, view=env)
    value = score(inspected, PROBLEM, **options).value
    assert_covers(score(inspected, PROBLEM, method="simulate", episodes=999, seed=0), value)
    assert_mean(rollout(env, policy, base), value)

"""Wrappers that users write themselves are applied to a score, passed over, or refused."""

import logging

import gymnasium as gym
import numpy as np
import pytest
from cases import VARIANTS, variant
from gymnasium import wrappers as scalar
from gymnasium.vector import VectorWrapper

from osud_env import OSUDEnv, Problem, wrappers
from osud_env.scoring import compare, score, worst_case_ratio

PROBLEM = Problem(n=6, p=0.3, dist="expon:scale=100")


def above_80(seen):
    return seen[:, 0] > 80


class Shrink(gym.ObservationWrapper):
    def observation(self, row):
        row[0] /= self.unwrapped.problem.dist.mean  # in place, and for one row only
        return row


class Logbook(gym.Wrapper):
    """A monitor of a user's own, with a file, a logger, a list and a penalty on rewards."""

    def __init__(self, env, path):
        super().__init__(scalar.RecordEpisodeStatistics(env))
        self.file, self.log, self.totals = path.open("w"), logging.getLogger("logbook"), []

    def step(self, action):
        seen, reward, ended, cut, info = self.env.step(action)
        if ended:
            self.totals.append(info["episode"]["r"])
            self.file.write("ended")
            self.log.warning("ended")
            print("ended")
        return seen, reward - 1, ended, cut, info


def test_a_users_monitor_is_welcome_and_left_as_it_was(tmp_path, capsys, caplog):
    env, twin = Logbook(OSUDEnv(PROBLEM), tmp_path / "log"), OSUDEnv(PROBLEM)
    env.reset(seed=1), twin.reset(seed=1)
    with pytest.warns(UserWarning, match="Logbook may change the rewards"):
        assert score(above_80, PROBLEM, view=env) == score(above_80, PROBLEM)
    env.file.close()
    assert (env.totals, (tmp_path / "log").read_text(), caplog.text) == ([], "", "")
    assert capsys.readouterr().out == ""
    assert env.step(0)[0].tolist() == twin.step(0)[0].tolist()


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_users_observation_wrapper_is_applied(method):
    options = {"method": method} | ({"episodes": 500, "seed": 0} if method == "simulate" else {})
    found = score(lambda seen: seen[:, 0] > 0.8, PROBLEM, view=Shrink(OSUDEnv(PROBLEM)), **options)
    assert found.value == pytest.approx(score(above_80, PROBLEM, **options).value, rel=1e-6)


@pytest.mark.parametrize("name", VARIANTS)
def test_wrappers_apply_on_every_variant(name):
    problem = variant(name, [1, 1, 2, 9])
    flipped = scalar.TransformAction(OSUDEnv(problem), lambda action: 1 - action, None)
    env = scalar.TransformObservation(flipped, lambda row: -row, None)
    found = score(lambda seen: 0.25 + 0.5 * (seen[:, 0] > -1.5), problem, view=env, resolution=32)
    expected = score(lambda seen: 0.25 + 0.5 * (seen[:, 0] > 1.5), problem, resolution=32)
    assert found.value == pytest.approx(expected.value, rel=1e-6)


def test_a_continuous_action_made_discrete():
    space = gym.spaces.Box(-1, 1, (1,))
    env = scalar.TransformAction(OSUDEnv(PROBLEM), lambda action: int(action[0] > 0), space)
    found = score(lambda seen: np.tanh(seen[:, :1] - 80), PROBLEM, view=env, resolution=64)
    assert found.value == pytest.approx(score(above_80, PROBLEM).value, rel=1e-6)
    with pytest.raises(ValueError, match="not an action of Box"):
        score(lambda seen: seen, PROBLEM, view=env)


def stepping(change):
    """A wrapper whose step is `change(wrapper, action)`."""
    return type("Mine", (gym.Wrapper,), {"step": change})(OSUDEnv(PROBLEM))


def clips_outliers(self, action):
    seen, *rest = self.env.step(action)
    return np.minimum(seen, 1500), *rest


def stops_early(self, action):
    seen, reward, ended, _, info = self.env.step(action)
    return seen, reward, ended, seen[2] < 0.2, info


def always_takes_the_last(self, action):
    result = self.env.step(action or getattr(self, "is_last", False))
    self.is_last = 0 < result[0][2] < 0.2
    return result


class RunningMean(gym.ObservationWrapper):
    mean = 0.0

    def observation(self, row):
        self.mean += 1e-3 * (row - self.mean)
        return row - self.mean


class Doubled(OSUDEnv):
    def step(self, action):
        seen, *rest = super().step(action)
        return 2 * seen, *rest


def reads_an_inner_wrapper():
    inner = scalar.RecordEpisodeStatistics(OSUDEnv(PROBLEM))
    return scalar.TransformObservation(inner, lambda row: row + inner.episode_returns, None)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: stepping(clips_outliers), "Mine: it changes observations"),
        (lambda: stepping(stops_early), "Mine: it changes when an episode ends"),
        (lambda: stepping(always_takes_the_last), "Mine: it changes actions"),
        (lambda: stepping(lambda *_: 1 / 0), "Mine: .*ZeroDivisionError"),
        (lambda: RunningMean(OSUDEnv(PROBLEM)), "RunningMean: it changes observations"),
        (lambda: Doubled(PROBLEM), "Doubled: it changes observations"),
        (reads_an_inner_wrapper, "TransformObservation: it changes observations"),
        (lambda: wrappers.ValueOnly(Shrink(OSUDEnv(PROBLEM))), "Put that wrapper around"),
        (lambda: scalar.NormalizeObservation(OSUDEnv(PROBLEM)), "update_running_mean = False"),
        (lambda: gym.make_vec("OSUD-v0", 2, max_episode_steps=5), "cuts episodes off"),
        (lambda: gym.make("CartPole-v1"), "not one of our environments"),
        (
            lambda: gym.vector.SyncVectorEnv([OSUDEnv, lambda: Shrink(OSUDEnv(PROBLEM))]),
            r"do not all see and act alike.*envs\[0\]",
        ),
    ],
)
def test_what_cannot_be_applied_is_refused(build, cause):
    with pytest.raises(ValueError, match=cause):
        score(above_80, PROBLEM, view=build())


def test_a_subclass_that_only_counts_and_a_limit_that_never_bites_are_welcome():
    class Counting(OSUDEnv):
        steps = 0

        def step(self, action):
            self.steps += 1
            return super().step(action)

    env = scalar.TimeLimit(Counting(PROBLEM), 6)
    assert score(above_80, PROBLEM, view=env) == score(above_80, PROBLEM)
    assert env.unwrapped.steps == 0


class Quiet(VectorWrapper):
    def step(self, actions):
        return self.env.step(actions)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_gymnasiums_own_vector_envs_give_up_their_view(mode):
    view, policy = wrappers.View("threshold", hold=2), lambda seen: np.tanh(seen).mean(axis=1)
    # A fork could deadlock, once another test has started JAX's threads.
    options = {"context": "spawn"} if mode == "async" else {}
    envs = Quiet(
        gym.make_vec(
            "OSUD-v0",
            2,
            mode,
            options,
            wrappers=[lambda env: wrappers.wrap(env, view)],
            problem=PROBLEM,
        )
    )
    assert score(policy, PROBLEM, view=envs) == score(policy, PROBLEM, view=view)
    envs.close()


def test_every_way_of_scoring_takes_the_environment():
    def top(seen):
        return seen[:, 1] >= -0.2

    env = scalar.TransformObservation(OSUDEnv(), lambda row: -row, None)
    worst = worst_case_ratio(lambda seen: seen[:, 1] <= 0.2, Problem(n=4)).ratio
    assert compare(Problem(n=4), {"mine": top}, view=env).worst_cases["mine"] == worst
    with pytest.raises(ValueError, match="a view cannot stand for"):
        wrappers.wrap(OSUDEnv(), env)


def test_a_cap_that_only_a_lucky_episode_reaches_is_seen():
    class Budget(gym.Wrapper):
        def reset(self, **keywords):
            self.left = 100
            return self.env.reset(**keywords)

        def step(self, action):
            self.left -= action
            return self.env.step(action * (self.left >= 0))

    problem = Problem(n=200, p=0.2)
    with pytest.raises(ValueError, match="Budget: it changes actions"):
        score(above_80, problem, view=Budget(OSUDEnv(problem)))


@pytest.mark.filterwarnings("ignore:overflow encountered in cast")
def test_a_vector_env_made_earlier_leaves_no_trace():
    """Gymnasium 1.2 and 1.3 write the autoreset mode into the metadata of a vector's first copy."""
    first = gym.make_vec("OSUD-v0", 2, "sync").envs[0]
    first.metadata["autoreset_mode"] = gym.vector.AutoresetMode.NEXT_STEP
    assert "autoreset_mode" not in OSUDEnv().metadata
    env = scalar.DtypeObservation(first, np.float64)
    assert score(above_80, PROBLEM, view=env) == score(above_80, PROBLEM)

"""A score is of what the user has: their view's constants count, and changed rewards are named."""

import dataclasses
import sqlite3
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from cases import VARIANTS, assert_covers, variant
from gymnasium import wrappers as scalar
from gymnasium.wrappers import vector

from osud_env import OSUDEnv, Problem, wrappers
from osud_env.scoring import diagnose, score, score_critic, true_values, worst_case_ratio

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
OWN, OTHER = Problem(n=6, p=0.3), Problem(n=9, p=0.6, dist="gamma:a=2,scale=3")
plain = partial(OSUDEnv, OWN)


def first_column(seen):
    return seen[:, 0] > 0.4


def by_hand(view, problem, function=first_column):
    return lambda seen: function(wrappers.View(view).observe(problem.model, seen))


@pytest.mark.parametrize("view", ["features", "quantile", "value", "blind"])
@pytest.mark.parametrize("make", [gym.make, partial(gym.make_vec, num_envs=2)])
def test_an_environment_keeps_its_own_constants(view, make):
    env, mine = make("OSUD-v0", problem=OWN, view=view), by_hand(view, OWN)
    found = score(first_column, OTHER, view=env, believed=OTHER)
    assert found == score(mine, OTHER) != score(first_column, OTHER, view=view)
    for method in ("regret", "simulate"):
        options = {"method": method, "episodes": 2000, "seed": 0, "believed": OTHER}
        assert_covers(score(first_column, OTHER, view=env, **options), found.value)


@pytest.mark.parametrize("name", VARIANTS)
def test_on_every_variant(name):
    own = variant(name, [1, 1, 2, 9])
    other, env = variant(name, [2, 5, 5, 30]), wrappers.ValueOnly(OSUDEnv(own))
    assert score(first_column, other, view=env) == score(by_hand("value", own), other)


def test_in_every_way_of_scoring():
    env, mine = wrappers.QuantileOnly(plain()), by_hand("quantile", OWN)
    assert worst_case_ratio(first_column, OTHER, view=env) == worst_case_ratio(mine, OTHER)
    assert diagnose(first_column, OTHER, view=env, believed=OTHER).gap == diagnose(mine, OTHER).gap
    assert true_values(first_column, OTHER, view=env).start == true_values(mine, OTHER).start
    critic = by_hand("quantile", OWN, lambda seen: seen[:, 0])
    found = score_critic(lambda seen: seen[:, 0], first_column, OTHER, view=env)
    assert found == score_critic(critic, mine, OTHER)


def test_copies_with_several_problems_are_told_the_scored_one():
    problems = [OWN, OTHER, *(dataclasses.replace(OWN, p=p) for p in (0.1, 0.2, 0.4))]
    family = gym.vector.SyncVectorEnv(
        [partial(gym.make, "OSUD-v0", problem=it, view="value") for it in problems]
    )
    for scored in (OTHER, Problem(n=4)):
        assert score(first_column, scored, view=family) == score(first_column, scored, view="value")


class Family(gym.Wrapper):
    def reset(self, **keywords):
        self.unwrapped.problem = [OWN, OTHER][self.np_random.integers(2)]
        return self.env.reset(**keywords)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Family(wrappers.ValueOnly(plain())),
        lambda: wrappers.ValueOnly(Family(plain())),
        lambda: gym.vector.AsyncVectorEnv(
            [lambda: Family(wrappers.ValueOnly(plain()))], context="fork"
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*fork")
def test_so_is_one_whose_problem_changes_at_each_reset(build):
    env, unseen = build(), Problem(n=4, dist="uniform:scale=9")
    assert score(first_column, unseen, view=env) == score(first_column, unseen, view="value")
    env.close()


class Switching(gym.Wrapper):
    def __init__(self, env, after):
        super().__init__(env)
        self.left = after

    def reset(self, **keywords):
        self.left -= 1
        if self.left < 0:
            self.unwrapped.problem = OTHER
        return self.env.reset(**keywords)


def test_one_problem_that_is_set_at_each_reset_is_no_family():
    unseen, other = Problem(n=4, dist="uniform:scale=9"), gym.make("OSUD-v0", problem=OTHER)
    fixed, curriculum, own, told = (
        score(first_column, unseen, view=view)
        for view in (
            *(Switching(wrappers.ValueOnly(plain()), after) for after in (0, 10)),
            *(wrappers.ValueOnly(other), "value"),
        )
    )
    assert fixed == own != told == curriculum


def test_a_view_of_a_variant_with_other_columns_is_refused():
    env = gym.make("OSUD-Wear-v0", view="features")
    with pytest.raises(ValueError, match="'wear' variant, whose observation differs"):
        score(first_column, Problem(objective="max"), view=env)


def test_a_subclass_that_maps_its_observations_is_applied():
    class Halved(OSUDEnv):
        def observation(self, row):
            return row / 2

        def reset(self, **keywords):
            seen, info = super().reset(**keywords)
            return self.observation(seen), info

        def step(self, action):
            seen, *rest = super().step(action)
            return self.observation(seen), *rest

    assert score(first_column, OWN, view=Halved(OWN)) == score(lambda x: x[:, 0] > 0.8, OWN)


class Fee(OSUDEnv):
    def step(self, action):
        seen, reward, *rest = super().step(action)
        return seen, reward - action, *rest


class Fined(OSUDEnv):
    def step(self, action):
        seen, reward, ended, cut, info = super().step(action)
        return seen, reward - 100 * info["disrupted"], ended, cut, info


class LosesAll(gym.Wrapper):
    total = 0.0

    def step(self, action):
        seen, reward, ended, cut, info = self.env.step(action)
        reward = -self.total if info["disrupted"] else reward
        self.total = 0.0 if ended else self.total + reward
        return seen, reward, ended, cut, info


class Root(gym.RewardWrapper):
    def reward(self, reward):
        return np.sqrt(reward)


class Untriable(gym.RewardWrapper):
    def reward(self, reward):
        sqlite3.connect(":memory:").close()
        return reward


@pytest.mark.parametrize(
    ("name", "build"),
    [
        ("Fee", lambda: Fee(OWN)),
        ("Fined", lambda: Fined(n=6, p=1e-6)),
        ("LosesAll", lambda: scalar.RecordEpisodeStatistics(LosesAll(plain()))),
        ("Root", lambda: gym.vector.SyncVectorEnv([plain, lambda: Root(plain())])),
        ("Root", lambda: gym.vector.AsyncVectorEnv([lambda: Root(plain())], context="fork")),
        ("Untriable", lambda: Untriable(plain())),
        ("TransformReward", lambda: scalar.TransformReward(plain(), lambda reward: -reward)),
        ("TransformReward", lambda: vector.TransformReward(gym.make_vec("OSUD-v0", 2), np.sqrt)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*fork")
def test_changed_rewards_are_named(name, build):
    env = build()
    with pytest.warns(UserWarning, match=f"^{name} may change the rewards") as caught:
        assert score(first_column, OWN, view=env) == score(first_column, OWN)
    env.close()
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "build",
    [
        lambda: scalar.TransformReward(plain(), lambda reward: np.float32(reward / 7)),
        lambda: scalar.ClipReward(scalar.NormalizeReward(plain()), -1, 1),
        lambda: vector.ClipReward(vector.NormalizeReward(gym.make_vec("OSUD-v0", 2)), -1, 1),
        lambda: gym.make("OSUD-v0", expected_reward=True, scaled_reward=True),
    ],
)
def test_a_factor_a_normaliser_and_a_clip_are_not(build):
    assert score(first_column, OWN, view=build()) == score(first_column, OWN)

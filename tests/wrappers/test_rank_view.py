"""The rank view shows each value's rank in its real history, and nothing else of it."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from cases import RANKED, UNRANKED
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from scipy import stats

from osud_env import Problem
from osud_env.wrappers import RankOnly, View, wrap


def ranks_of(shown):
    return np.rint(1 / shown[..., 0]).astype(int)


def play(env, seed, steps=60):
    """The observations and the rewards, over several episodes."""
    shown, rewards = [env.reset(seed=seed)[0]], []
    for step in range(steps):
        observation, reward, ended, _, _ = env.step(int(step % 3 == 0))
        shown.append(env.reset()[0] if ended else observation)
        rewards.append(reward)
    return np.array(shown), rewards


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("name", RANKED)
def test_without_samples_it_is_the_rank_among_the_episodes_values(name):
    raw, ranked = (gym.make("OSUD-v0", problem=RANKED[name], view=it) for it in ("raw", "rank"))
    expected, seen = [], []
    for value, quantile, remaining, *_ in play(raw, 3)[0]:
        seen = [*(seen if remaining < 1 else []), (-value, quantile)]
        expected.append(sorted(seen).index(seen[-1]) + 1)
    assert ranks_of(play(ranked, 3)[0]).tolist() == expected
    check_env(ranked.env.env, skip_render_check=True)


def test_samples_follow_the_seed_and_leave_the_episodes_alone():
    env = gym.make("OSUD-Rank-v0", samples=10)
    (shown, rewards), (again, _) = play(env, 1), play(env, 1)
    assert rewards == play(gym.make("OSUD-v0"), 1)[1]
    np.testing.assert_equal(shown, again)
    np.testing.assert_equal(shown, play(gym.make(EnvSpec.from_json(env.spec.to_json())), 1)[0])
    snapshot = copy.deepcopy(env)
    np.testing.assert_equal(play(snapshot, None)[0], play(env, None)[0])


@pytest.mark.parametrize("fields", [{"dist": "discrete:5=1"}, {"believed": {"dist": "uniform"}}])
def test_it_gives_nothing_of_the_distribution_away(fields):
    usual, other = (gym.make("OSUD-Rank-v0", samples=4, **it) for it in ({}, fields))
    np.testing.assert_equal(play(usual, 2)[0], play(other, 2)[0])


def test_each_episode_has_new_samples_of_the_same_law():
    env, envs = gym.make("OSUD-Rank-v0", samples=3), gym.make_vec("OSUD-Rank-v0", 4000, samples=3)
    by_seed = np.array([env.reset(seed=seed)[0] for seed in range(400)])
    first, second = envs.reset(seed=0)[0], envs.step(np.zeros(4000))[0]
    later = envs.reset()[0]
    for cells in (
        ranks_of(by_seed) - 1,
        5 * (ranks_of(first) - 1) + ranks_of(second) - 1,
        4 * (ranks_of(first) - 1) + ranks_of(later) - 1,
    ):
        assert stats.chisquare(np.bincount(cells)).pvalue > 1e-3
    # The samples stay through the episode: a larger second value cannot rank below the first.
    raw = gym.make_vec("OSUD-v0", 4000)
    rises = raw.reset(seed=0)[0][:, 0] < raw.step(np.zeros(4000))[0][:, 0]
    assert ((ranks_of(second) <= ranks_of(first)) == rises).all()


@pytest.mark.parametrize("limit", [None, 3])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_the_vector_view_in_every_mode(mode, limit):
    options = {"problem": RANKED["wear"], "autoreset_mode": mode, "max_episode_steps": limit}
    raw, ranked = (gym.make_vec("OSUD-v0", 5, view=it, **options) for it in ("raw", "rank"))
    seen, coins = [[] for _ in range(5)], np.random.default_rng(0)

    def check(base, shown, rows):
        for row in np.flatnonzero(rows & (base[:, 2] > 0)):
            seen[row] = [*(seen[row] if base[row, 2] < 1 else []), base[row, 1]]
            assert ranks_of(shown[row]) == sum(it <= base[row, 1] for it in seen[row])
        assert shown in ranked.observation_space

    check(raw.reset(seed=0)[0], ranked.reset(seed=0)[0], everyone := np.ones(5, bool))
    for actions in coins.random((40, 5)) < 0.3:
        (base, paid, ended, cut, info), (shown, rewards, *_, its) = (
            envs.step(actions) for envs in (raw, ranked)
        )
        np.testing.assert_equal(rewards, paid)
        if "final_obs" in info:
            check(info["final_obs"], its["final_obs"], info["_final_obs"])
        check(base, shown, everyone)
        if mode == "Disabled" and (done := ended | cut).any():
            base, again = (envs.reset(options={"reset_mask": done})[0] for envs in (raw, ranked))
            np.testing.assert_equal(again[~done], shown[~done])
            check(base, again, done)


def test_it_follows_another_problem_and_an_inner_autoreset():
    env = RankOnly(gym.wrappers.Autoreset(gym.make("OSUD-v0", n=2, p=0)), samples=1)
    env.reset(seed=0)
    env.set_wrapper_attr("problem", Problem(30, 0))
    assert max(ranks_of(env.step(0)[0]) for _ in range(30)) > 3
    with pytest.raises(ValueError, match="samples is fixed"):
        env.set_wrapper_attr("samples", 5)


def test_an_inner_wrapper_that_skips_arrivals_is_refused():
    env = RankOnly(gym.wrappers.MaxAndSkipObservation(gym.make("OSUD-v0"), 2))
    env.reset(seed=0)
    with pytest.raises(ValueError, match="every arrival must be seen"):
        env.step(0)


@pytest.mark.parametrize("reason", UNRANKED)
def test_problems_without_ranks_are_refused(reason):
    for envs in (
        gym.make("OSUD-v0", problem=UNRANKED[reason]),
        gym.make_vec("OSUD-v0", 2, problem=UNRANKED[reason]),
    ):
        with pytest.raises(ValueError, match=reason):
            wrap(envs, "rank")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"samples": 0}, "goes with view='rank'"),
        ({"view": View("rank", samples=2), "samples": 3}, "goes with view='rank'"),
        ({"view": {"kind": "features", "samples": 3}}, "belongs to the rank view"),
        ({"view": "rank", "samples": -1}, "whole number"),
        ({"view": "rank", "samples": 1951}, "samples . n is 2,001"),
    ],
)
def test_samples_are_honoured_or_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make("OSUD-v0", **arguments)


def test_jax_refuses_it():
    functional = pytest.importorskip("osud_env.functional", exc_type=(ImportError, ValueError))
    with pytest.raises(ValueError, match="history"):
        functional.OSUDGymnax(view="rank")

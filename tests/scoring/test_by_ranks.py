"""Scores of any policy through the rank view, against play on the real history."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from cases import RANKED, assert_covers, assert_mean, episode_totals

from osud_env import Problem
from osud_env.baselines import RankPolicy, as_policy, make_policy
from osud_env.benchmark import backtest
from osud_env.scoring import compare, diagnose, score, score_critic, true_values, worst_case_ratio
from osud_env.wrappers import View

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
VIEW, PLAIN = View("rank", samples=3), RANKED["sum"]


def uneven(shown):
    """It tosses coins, has no cutoff, and reads every column."""
    return (1 + np.cos(7 * shown.sum(axis=1))) / 2


@pytest.mark.parametrize("name", RANKED)
def test_the_three_methods_agree(name):
    problem = RANKED[name]
    exact = score(uneven, problem, view=VIEW)
    for method, episodes in (("simulate", 40_000), ("regret", 10_000)):
        found = score(uneven, problem, view=VIEW, method=method, episodes=episodes, seed=0)
        assert_covers(found, exact.value)
        assert found.accepted == pytest.approx(exact.accepted, rel=0.02)
    best = score(make_policy("dp", problem), problem).value
    assert diagnose(uneven, problem, view=VIEW).gap == pytest.approx(best - exact.value)


def test_a_diagnosis_maps_each_steps_cost():
    problem = Problem(6, 0.3)
    found = diagnose(make_policy("rank-dp", problem, samples=2), problem)
    mapped = (found.regret[:, 1:] + found.regret[:, :-1]) @ np.diff(found.quantiles) / 2
    np.testing.assert_allclose(mapped, found.step_costs, atol=0.015)


@pytest.mark.parametrize("name", ["sum", "wear", "unknown-risk"])
def test_the_certificate_of_any_policy_is_reached_on_its_witness_and_passed_elsewhere(name):
    problem = RANKED[name]
    worst = worst_case_ratio(uneven, problem, view=VIEW)
    assert score(uneven, worst.witness, view=VIEW).ratio == pytest.approx(worst.ratio, abs=1e-6)
    for chance in np.geomspace(1e-4, 0.99, 8).tolist():
        other = dataclasses.replace(problem, dist={0: 1 - chance, 1: chance})
        assert score(uneven, other, view=VIEW).ratio >= worst.ratio - 1e-7


@pytest.mark.parametrize(
    ("samples", "shown"),
    [
        (3, {}),
        (0, {"believed": {"dist": "uniform"}}),
        (3, {"view": VIEW, "believed": {"dist": "uniform"}}),
    ],
    ids=["base", "base under a belief", "ranks"],
)
@pytest.mark.parametrize("name", ["sum", "wear"])
def test_predict_plays_the_real_environment(name, samples, shown):
    problem, state = RANKED[name], None
    cutoffs = np.linspace(0.5, 6, 8) if name == "sum" else np.arange(16).reshape(8, 2) % 3 + 0.5
    policy = RankPolicy(problem, cutoffs, samples, seed=0)

    def act(observations):
        nonlocal state
        actions, state = policy.predict(observations, state)
        return actions

    totals = episode_totals(gym.make_vec("OSUD-v0", 5000, problem=problem, **shown), act)
    assert_mean(totals, score(policy, problem).value)
    assert score(policy.__call__, problem, view=policy.view).value == pytest.approx(
        score(policy, problem).value
    )


def test_other_observations_are_refused():
    policy = make_policy("rank-dp", PLAIN, samples=3)
    base = gym.make_vec("OSUD-v0", 4, problem=PLAIN)
    first, second = base.reset(seed=0)[0], base.step(np.zeros(4))[0]
    third = base.step(np.zeros(4))[0]
    with pytest.raises(ValueError, match="tells no rank"):
        policy(first)
    for state in (
        None,
        policy.predict(first[:2])[1],
        make_policy("rank-dp", PLAIN).predict(first)[1],
    ):
        with pytest.raises(ValueError, match="needs its state"):
            policy.predict(second, state)
    with pytest.raises(ValueError, match="every arrival must be seen"):
        policy.predict(third, policy.predict(first)[1])
    for view in ("rank", "features"):
        shown = gym.make_vec("OSUD-v0", 4, problem=PLAIN, view=view).reset(seed=0)[0]
        with pytest.raises(ValueError, match="with samples=3"):
            policy.predict(shown)


def test_a_subclass_is_tried_through_the_same_view():
    class Stricter(RankPolicy):
        def _act(self, observations):
            return observations[:, 0] == 1

    expected = score(RankPolicy(PLAIN, np.ones(8), 3), PLAIN).value
    assert score(Stricter(PLAIN, np.full(8, 4), 3), PLAIN).value == pytest.approx(expected)


def test_other_libraries_wrappers_around_the_view():
    env = gym.make("OSUD-v0", problem=PLAIN, view=VIEW)
    halved = gym.wrappers.TransformObservation(env, lambda row: row / 2, env.observation_space)
    expected = score(uneven, PLAIN, view=VIEW).value
    assert score(lambda it: uneven(2 * it), PLAIN, view=halved).value == pytest.approx(expected)
    stacked = gym.wrappers.FrameStackObservation(env, 2)
    for method in ("simulate", "regret"):
        options = {"view": stacked, "method": method, "episodes": 10_000, "seed": 0}
        assert_covers(score(lambda it: uneven(it[:, -1]), PLAIN, **options), expected)


def test_on_another_problem_it_keeps_its_constants_and_ranks_the_true_values():
    policy, other = as_policy(uneven, PLAIN, VIEW), Problem(8, 0.7, dist="uniform")
    found = score(policy, other)
    assert score(policy, other, believed=PLAIN) == found
    assert (
        score(uneven, other, view=VIEW, believed=PLAIN) == found != score(uneven, other, view=VIEW)
    )
    for method in ("simulate", "regret"):
        assert_covers(score(policy, other, method=method, episodes=20_000, seed=0), found.value)
    assert "acts on its own problem" in compare(other, {"mine": policy}).told["mine"]
    with pytest.warns(UserWarning, match="another problem than the believed one"):
        score(policy, other, believed={"p": 0.5})
    for unlike in (Problem(9), RANKED["wear"]):
        with pytest.raises(ValueError, match="needs the n of its own problem"):
            score(policy, unlike)


def test_a_comparison_adds_the_baselines_that_see_as_little():
    named = compare(PLAIN, {"mine": uneven}, view="rank", samples=3)
    assert named.to_dict() == compare(PLAIN, {"mine": uneven}, view=VIEW).to_dict()
    assert named.told["mine"] == named.told["rank-dp"]
    share = named.scores["mine"].value / named.scores["rank-dp"].value
    assert f"mine gets {share:.4f} of its value" in str(named)
    assert "of its value" not in str(
        compare(PLAIN, {"mine": uneven}, view=VIEW, believed={"p": 0.5})
    )
    assert "rank" not in str(compare(PLAIN))
    assert "rank-minimax is left out, since no ratio" in str(compare(RANKED["penalty"], samples=0))


def test_what_has_no_answer_is_refused():
    policy = make_policy("rank-dp", PLAIN)
    with pytest.raises(ValueError, match="depends on earlier values"):
        true_values(policy, PLAIN)
    with pytest.raises(ValueError, match="depends on earlier values"):
        score_critic(uneven, uneven, PLAIN, view=VIEW)
    with pytest.raises(ValueError, match="no samples to rank"):
        backtest(np.arange(400.0) % 7, n=8, agents=["rank-dp"])
    coins = np.random.default_rng(0)
    with pytest.raises(ValueError, match="two answers"):
        score(lambda shown: coins.random(len(shown)) < 0.5, PLAIN, view=VIEW)

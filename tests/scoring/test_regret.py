"""Scores from the regret of each decision."""

import numpy as np
import pytest
from cases import TIES, VARIANTS, assert_covers, variant
from honesty import HARD, coverage, policies, problem_named

from osud_env import Problem
from osud_env.agents import load_pretrained
from osud_env.baselines import as_policy, hard_instance, make_policy, policy_names
from osud_env.scoring import score
from osud_env.wrappers import View


def by_regret(policy, problem, episodes=None, seed=0, **options):
    return score(policy, problem, method="regret", episodes=episodes, seed=seed, **options)


@pytest.mark.parametrize("dist", ["gamma:a=2", TIES])
@pytest.mark.parametrize("name", VARIANTS)
def test_it_agrees_with_the_exact_score(name, dist):
    def wavy(seen):
        return 0.3 * np.sin(3 * seen.sum(axis=1, keepdims=True))

    problem, held = variant(name, dist), View("threshold", hold=3)
    for policy in (make_policy(policy, problem) for policy in policy_names(problem)):
        assert_covers(by_regret(policy, problem, 20_000), score(policy, problem).value)
    found = by_regret(wavy, problem, 20_000, view=held)
    assert_covers(found, score(wavy, problem, view=held).value)
    assert (found.method, found) == ("regret", by_regret(wavy, problem, 20_000, view=held))


@pytest.mark.parametrize(
    ("problem", "policy"),
    [
        (Problem(n=10), lambda seen: np.full(len(seen), 0.5)),
        # It is wrong once in a thousand episodes.
        (Problem(n=10, p=0, dist=[1]), lambda seen: seen[:, 1] < 1 - 1e-4),
        # It rejects only values that 200 plain episodes would almost never show.
        (Problem(n=10, p=0, dist="pareto:b=1.2"), lambda seen: seen[:, 1] > 1e-6),
        (hard_instance("single-threshold", 20), lambda seen: (seen[:, 0] > 0) & (seen[:, 0] < 9)),
    ],
)
def test_the_interval_is_honest_about_rare_mistakes(problem, policy):
    assert score(policy, problem).of_optimal < 1 - 1e-5
    assert coverage(policy, problem, 100, 200) >= 0.9


@pytest.mark.parametrize("name", [*HARD, *range(6)])
def test_the_interval_on_hard_instances_and_lotteries(name):
    problem = problem_named(name, 12)
    assert np.mean([coverage(it, problem, 15, 500) for it in policies(problem).values()]) >= 0.85


@pytest.mark.long
@pytest.mark.parametrize("name", [*HARD, *range(12)])
def test_the_interval_covers_on_nine_seeds_in_ten(name):
    problem = problem_named(name, 100)
    assert min(coverage(it, problem, 200) for it in policies(problem).values()) >= 0.9


def test_the_one_step_whose_tail_holds_the_value_is_tilted():
    problem = hard_instance("non-iid", 100, 0.1)
    assert coverage(make_policy("random", problem), problem, 20) >= 0.9


@pytest.mark.parametrize("method", ["regret", "simulate"])
def test_a_tail_beyond_what_float32_shows_is_priced(method):
    problem = Problem(n=10, p=0.2, dist="pareto:b=1.02")
    for name in ("random", "reject-all"):
        assert coverage(policies(problem)[name], problem, 30, 2000, method) >= 0.9


@pytest.mark.parametrize("method", ["regret", "simulate"])
@pytest.mark.parametrize(
    "risks", [{"p_by_step": [0] * 49 + [1]}, {"p_by_accepts": [0] * 49 + [1]}], ids=["step", "wear"]
)
def test_an_unseen_mistake_is_priced_at_what_one_can_cost(risks, method):
    def slips_once_in_2000(seen):
        return (seen[:, 2] > 0.03) | (seen[:, 1] > 1 - 5e-4)

    problem = Problem(dist=[1], penalty=10_000, **risks)
    assert coverage(slips_once_in_2000, problem, 20, 2000, method) >= 0.9


@pytest.mark.parametrize("fields", [{"scale_prior": 2}, {"dist": "pareto:b=1.2"}])
def test_the_weights_leave_no_noise_in_a_sure_count(fields):
    problem = Problem(n=50, p=0, **fields)
    found = by_regret(lambda seen: np.ones(len(seen)), problem)
    assert (found.accepted, found.disruptions) == pytest.approx((50, 0))


def test_the_interval_allows_for_a_dp_on_a_grid():
    problem = variant("max")
    optimal = make_policy("dp", problem)
    found, value = by_regret(optimal, problem), score(optimal, problem).value
    assert found.interval[1] == pytest.approx(value * (1 + 1e-4), rel=1e-5)


def test_2000_episodes_beat_ten_million_returns():
    run = load_pretrained("OSUD-v0")
    returns = score(run.agent, run.problem, method="simulate", episodes=40_000, seed=0)
    found = by_regret(run.agent, run.problem)
    assert np.ptp(found.interval) < np.ptp(returns.interval) * np.sqrt(40_000 / 1e7)
    assert found.interval[0] <= score(run.agent, run.problem).value <= found.interval[1]


class FirstBlockOnly:
    """Accepts everything with its first action, and then nothing."""

    def __init__(self, yes, no):
        self.yes, self.no = yes, no

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        used = np.zeros(len(observation), bool) if state is None else state & ~episode_start
        return np.where(used, self.no, self.yes), np.ones(len(observation), bool)


def test_memory_and_noise():
    problem, coins = Problem(n=5), np.random.default_rng(0)
    assert_covers(by_regret(FirstBlockOnly(1, 0), problem, 20_000), 0.9)
    found = by_regret(FirstBlockOnly(1.0, -1.0), problem, 20_000, view=View("threshold", 2, 20))
    assert_covers(found, 0.9 + 0.81)
    found = by_regret(lambda seen: coins.random(len(seen)) < 0.5, problem, 20_000)
    assert_covers(found, score(make_policy("random", problem), problem).value)


def test_a_problem_that_is_worth_nothing():
    problem = Problem(p=1)
    assert by_regret(make_policy("random", problem), problem).interval == (0, 0)


@pytest.mark.parametrize("method", ["regret", "simulate"])
@pytest.mark.parametrize(
    ("view", "act"),
    [
        (View("threshold"), lambda seen: seen[:, :1] - 0.5),
        (View("threshold", hold=3), lambda seen: seen[:, :1] - 0.5),
        (View("quantile"), lambda seen: seen[:, 0] < 0),
        (View("value"), lambda seen: seen[:, 0] > 0.5),
    ],
)
def test_on_another_problem_a_view_keeps_its_own_constants(view, act, method):
    policy, other = as_policy(act, Problem(n=20, p=0.9), view), Problem(n=20, dist="uniform")
    found = score(policy, other, method=method, episodes=5000, seed=0, believed=other)
    assert_covers(found, score(policy, other, believed=other).value)


def test_a_memory_on_another_problem():
    own, other = Problem(n=5, p=0.9), Problem(n=5)
    policy = as_policy(FirstBlockOnly(1.0, -1.0), own, View("threshold", span=20))
    assert_covers(by_regret(policy, other, 20_000), 0.9)
    with pytest.raises(ValueError, match="only the problem that it was made for"):
        by_regret(as_policy(FirstBlockOnly(1.0, -1.0), own, View("threshold", 2)), other)


@pytest.mark.parametrize(
    "fields",
    [
        {"n": 50, "p": 1e-5, "dist": "uniform:loc=100,scale=1"},
        {"n": 5, "p": 0, "dist": {0: 1, 1: 9999}},
        {"n": 20, "p_by_accepts": [1 - 5e-4, 0], "dist": [1]},
    ],
    ids=["disruption", "low value", "survival"],
)
def test_a_simulation_allows_for_a_turn_that_it_never_met(fields):
    assert coverage(lambda seen: np.ones(len(seen)), Problem(**fields), 20, 1000, "simulate") >= 0.9

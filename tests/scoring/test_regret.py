"""Scores from the regret of each decision."""

import numpy as np
import pytest
from cases import TIES, VARIANTS, assert_covers, variant

from osud_env import Problem
from osud_env.agents import load_pretrained
from osud_env.baselines import hard_instance, make_policy, policy_names
from osud_env.scoring import score
from osud_env.wrappers import View


def by_regret(policy, problem, episodes=None, seed=0, **options):
    return score(policy, problem, method="regret", episodes=episodes, seed=seed, **options)


def coverage(policy, problem, seeds, episodes=200):
    value = score(policy, problem).value
    found = (by_regret(policy, problem, episodes, seed).interval for seed in range(seeds))
    return np.mean([low <= value <= high for low, high in found])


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
    assert coverage(policy, problem, 100) >= 0.9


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

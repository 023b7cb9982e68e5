"""A score is of what a policy does in a user's loop, whatever it keeps and however it batches."""

import random
import sys
import threading

import gymnasium as gym
import numpy as np
import pytest
from cases import UNKNOWN, VARIANTS, assert_covers, long_but, variant
from gymnasium.wrappers.utils import RunningMeanStd
from stateful import (
    Budget,
    Careful,
    NeedsReset,
    OneCounter,
    SizedOnce,
    Watcher,
    impatient,
    played,
    secretary,
)

from osud_env import Problem
from osud_env.baselines import DPPolicy, Policy, as_policy, make_policy
from osud_env.benchmark import backtest, write_rule
from osud_env.scoring import compare, diagnose, score, worst_case_ratio
from osud_env.wrappers import View

PROBLEM = Problem(n=20)
FIRST_THREE = 0.9 + 0.81 + 0.729
_COINS = np.random.default_rng(0)


def assert_as_played(make, problem, episodes=3000, **options):
    found = score(make(), problem, episodes=episodes, seed=0, **options)
    totals = played(make(), problem, episodes)
    error = np.hypot(totals.std() / episodes**0.5, np.ptp(found.interval) / 4)
    assert abs(found.value - totals.mean()) <= 4 * error


@pytest.mark.parametrize("method", [None, "regret"])
@pytest.mark.parametrize(
    ("policy", "value"),
    [(Budget(1), 0.9), (Budget(3), FIRST_THREE), (SizedOnce(3), FIRST_THREE)],
)
def test_a_count_on_self(policy, value, method):
    found = score(policy, PROBLEM, method=method, episodes=10_000, seed=0)
    assert found.method == (method or "simulate")
    assert_covers(found, value)
    assert policy.taken is None  # copies have played


@pytest.mark.parametrize("method", ["simulate", "regret"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: Budget(3, floor=1.0),
        lambda: OneCounter(3),
        lambda: OneCounter(2, chance=0.3),
        secretary,
        impatient,
    ],
)
def test_memory_of_any_form_is_scored_as_it_plays(make, method):
    assert_as_played(make, Problem(n=12), 1500, method=method)
    with pytest.raises(ValueError, match="has memory"):
        score(make(), Problem(n=12), method="exact")


@pytest.mark.parametrize("problem", [*map(variant, VARIANTS), *UNKNOWN.values()], ids=str)
def test_on_every_variant(problem):
    assert_as_played(lambda: Budget(2, floor=1.0), problem)


def test_a_budget_that_only_a_long_episode_spends():
    assert as_policy(Budget(900), Problem(n=1000, p=0.001)).why_not_markov


def test_a_memory_of_several_disruptions():
    assert_as_played(lambda: Careful(50), Problem(n=50, p=0.2, downtime=3), 1000)


def test_a_memory_that_has_no_effect_in_the_episodes_played_is_still_seen():
    assert as_policy(Watcher(2200), Problem(n=6000, p=0.5)).why_not_markov


def test_a_memory_behind_a_held_threshold():
    class FirstBlock(Budget):
        def predict(self, x, episode_start):
            return 2.0 * super().predict(np.abs(x), episode_start) - 1

    found = score(FirstBlock(1), Problem(n=6), view=View("threshold", 3, 20), seed=0)
    assert_covers(found, FIRST_THREE)


def test_whatever_needs_a_function_of_one_observation_refuses(tmp_path):
    for use in (worst_case_ratio, diagnose, lambda *given: write_rule(*given, tmp_path / "r.csv")):
        with pytest.raises(ValueError, match="has memory"):
            use(Budget(1), PROBLEM)
    assert compare(Problem(n=4), {"mine": Budget(1)}).worst_cases["mine"] is None


@pytest.mark.parametrize("make", [Budget, OneCounter])
def test_a_backtest_carries_the_memory_through_each_window(make):
    values = np.tile([5.0, 1, 1, 1], 20)
    found = backtest(values, n=4, agents={"mine": make(1)}).policies["mine"]
    assert found.value == pytest.approx(0.9 * 5)


@pytest.mark.parametrize("method", [None, "regret", "simulate"])
@pytest.mark.parametrize("spent", [0, 3])
@pytest.mark.parametrize("chance", [1.0, 0.5])
def test_a_memory_that_the_scorer_cannot_clear_is_refused(method, spent, chance):
    policy = NeedsReset(3, chance)
    policy.taken = spent
    with pytest.raises(ValueError, match="episode_start"):
        score(policy, Problem(n=8), method=method)
    assert policy.taken == spent


def test_a_memory_that_copies_would_share_is_refused():
    policy = OneCounter(3)
    policy.lock = threading.Lock()
    with pytest.raises(ValueError, match="played before or beside it"):
        score(policy, PROBLEM)


@pytest.mark.parametrize(("limit", "cause"), [(20_000, "played before"), (200_000, "two answers")])
def test_a_policy_that_changes_only_after_long_play_is_refused(limit, cause):
    rows = []

    def tiring(seen):
        rows.append(len(seen))
        return seen[:, 1] < (0.3 if sum(rows) < limit else 0.1)

    with pytest.raises(ValueError, match=cause):
        score(tiring, Problem(n=200))


@pytest.mark.parametrize("seen_before", [10, 1_000_000])
def test_a_normaliser_that_goes_on_learning_is_refused_and_left_as_it_was(seen_before):
    statistics = RunningMeanStd(shape=(3,))
    statistics.count = seen_before

    def normalising(seen):
        statistics.update(seen)
        return (seen - statistics.mean)[:, 0] > np.sqrt(statistics.var[0])

    with pytest.raises(ValueError, match="fixed statistics"):
        score(normalising, PROBLEM)
    assert (statistics.count, statistics.mean.any()) == (seen_before, False)


@pytest.mark.parametrize("epsilon", [1e-2, 1e-3])
def test_rare_exploration_gets_no_exact_score(epsilon):
    coins = np.random.default_rng(0)
    with pytest.raises(ValueError, match=r"draws its actions|two answers"):
        score(lambda seen: (seen[:, 0] > 1) ^ (coins.random(len(seen)) < epsilon), Problem(n=50))


def test_a_copy_of_the_last_observation_is_no_memory():
    class Caching:
        def predict(self, x):
            self.last = x.copy()
            return x[:, 0] > 1

    assert score(Caching(), PROBLEM) == score(lambda seen: seen[:, 0] > 1, PROBLEM)


def test_a_log_and_a_reset_that_wipes_the_weights_are_no_memory():
    class Learner:
        def __init__(self):
            self.weights, self.log = np.ones(100_000), []

        def reset(self):
            self.weights[:] = 0

        def predict(self, x):
            self.log.append(len(x))
            return x[:, 0] > self.weights[0]

    learner = Learner()
    assert score(learner, PROBLEM) == score(lambda seen: seen[:, 0] > 1, PROBLEM)
    assert learner.weights.all()


@pytest.mark.parametrize(
    ("policy", "alone"),
    [
        (lambda seen: seen[:, 0] > seen[:, 0].mean(), lambda seen: seen[:, 0] < 0),
        (lambda seen: seen[:, 0] > 1 + seen[:, 0].std(), lambda seen: seen[:, 0] > 1),
        (lambda seen: np.full(len(seen), seen[0, 0] > 1), lambda seen: seen[:, 0] > 1),
        (
            lambda seen: (seen[:, 0] > 1) & (seen.max() < 50),
            lambda seen: abs(seen[:, 0] - 25.5) < 24.5,
        ),
    ],
)
def test_a_policy_that_depends_on_its_batch_is_asked_one_row_at_a_time(policy, alone):
    problem = Problem(n=3)
    found = score(policy, problem, resolution=64)
    assert found.method == "exact"
    assert found.value == pytest.approx(score(alone, problem).value, rel=1e-6)


@pytest.mark.parametrize(
    "policy",
    [
        lambda seen: (seen[:, 0] > 1).squeeze(),
        lambda seen: np.column_stack([0 * seen[:, 0] + 1, seen[:, 0]]).squeeze(),
        lambda seen: seen.squeeze()[:, 0] > 1,
    ],
)
def test_a_function_that_squeezes_a_batch_of_one_is_welcome(policy):
    assert not as_policy(policy, PROBLEM).plays_row_by_row
    assert score(policy, PROBLEM) == score(lambda seen: seen[:, 0] > 1, PROBLEM)


def tosses_global_coins(seen):
    return _COINS.random(len(seen)) < 0.5


def test_coins_are_no_memory_and_one_coin_does_not_serve_a_batch():
    coins, problem = np.random.default_rng(1), Problem(n=5)
    value = score(make_policy("random", problem), problem).value
    for policy, is_shared in [
        (tosses_global_coins, False),
        (lambda seen: coins.random(len(seen)) < 0.5, False),
        (lambda seen: np.full(len(seen), coins.random() < 0.5), True),
    ]:
        checked = as_policy(policy, problem)
        assert (checked.why_not_markov, checked.plays_row_by_row) == ("", is_shared)
        assert_covers(score(checked, problem, method="simulate", episodes=3000, seed=0), value)


def test_a_users_subclass_is_played_too():
    class Timid(DPPolicy):
        def __call__(self, observations):
            return 0.5 * super().__call__(observations)

    class Once(Policy):
        def _probabilities(self, observations):
            self.used = (observations[:, 2] < 1) & getattr(self, "used", False)
            accept, self.used = ~self.used, np.ones(len(observations), bool)
            return accept.astype(float)

    optimal = make_policy("dp", PROBLEM)
    assert score(Timid(PROBLEM), PROBLEM) == score(lambda seen: 0.5 * optimal(seen), PROBLEM)
    assert_covers(score(Once(PROBLEM), PROBLEM, seed=0), 0.9)


def rarely_random(toss):
    def policy(seen):
        is_random = toss() < 0.01
        return np.asarray(seen[:, 1] <= 0.2) ^ (is_random & (_COINS.random(len(seen)) < 0.5))

    return policy


def test_a_rare_coin_for_a_whole_call_gets_no_exact_score():
    for seed in range(20):
        policy = as_policy(rarely_random(np.random.default_rng(seed).random), Problem(n=4))
        assert policy.draws_actions
    with pytest.raises(ValueError, match="two answers"):
        score(policy, Problem(n=4))
    exact = score(lambda seen: 0.005 + 0.99 * (seen[:, 1] <= 0.2), Problem(n=4)).value
    assert_covers(score(policy, Problem(n=4), method="regret", seed=0), exact)


@pytest.mark.parametrize(("usual", "rare"), [(0.2, 0.25), (0.2, 0.15), (0.05, 0.07), (0.5, 0.6)])
def test_nor_does_one_that_only_moves_a_threshold(usual, rare):
    def policy(seen):
        return seen[:, 1] <= (rare if _COINS.random() < 0.02 else usual)

    assert as_policy(policy, Problem()).draws_actions


def test_nor_one_in_a_hook():
    torch = pytest.importorskip("torch")
    module = torch.nn.Linear(3, 2)
    module.register_forward_hook(lambda _, __, logits: logits * (1 - 2 * (_COINS.random() < 0.02)))
    assert as_policy(module, Problem(n=4)).draws_actions


def _sign(*_):
    return 1 - 2 * (_COINS.random() < 0.02)


class _Flip:
    def __call__(self, _, __, logits):
        return logits * (1 - 2 * (_COINS.random() < 0.02))


@pytest.mark.parametrize("kind", [staticmethod, classmethod, property, None])
def test_nor_one_in_a_method_of_another_kind(kind):
    torch = pytest.importorskip("torch")

    class Module(torch.nn.Linear):
        sign = kind(_sign) if kind else 1

        def forward(self, seen):
            return super().forward(seen) * (sign() if callable(sign := self.sign) else sign)

    module = Module(3, 2)
    if kind is None:
        module.register_forward_hook(_Flip())
    assert as_policy(module, Problem(n=4)).draws_actions


@pytest.mark.parametrize(
    "source", long_but(["torch", "numpy", "python", "self", "global", "fresh"], "torch", "self")
)
def test_nor_does_a_modules(source):
    torch = pytest.importorskip("torch")

    class Exploring(torch.nn.Module):
        def forward(self, seen):
            return (seen[:, 1] <= 0.2) ^ bool(self.toss() < 0.01)

    module = type("Mine", (Exploring,), {"toss": _TOSSES[source]})()
    module.coins = np.random.default_rng(0)
    assert as_policy(module, Problem(n=4)).draws_actions


_TOSSES = {
    "torch": lambda _: sys.modules["torch"].rand(1),
    "numpy": lambda _: np.random.rand(),  # noqa: NPY002
    "python": lambda _: random.random(),
    "self": lambda self: self.coins.random(),
    "global": lambda _: max(_COINS.random() for _ in range(1)),
    "fresh": lambda _: np.random.default_rng().random(),
}


def test_a_module_without_coins_is_spared_those_calls(monkeypatch):
    torch = pytest.importorskip("torch")
    module, calls = torch.nn.Linear(3, 2), []
    linear = torch.nn.functional.linear
    monkeypatch.setattr(torch.nn.functional, "linear", lambda *it: calls.append(1) or linear(*it))
    assert not as_policy(module, PROBLEM).draws_actions
    assert 0 < len(calls) < 30


def test_so_is_an_sb3_model_from_a_file(monkeypatch, tmp_path):
    sb3, torch = pytest.importorskip("stable_baselines3"), pytest.importorskip("torch")
    sb3.PPO("MlpPolicy", gym.make("OSUD-v0", problem=PROBLEM)).save(tmp_path / "model.zip")
    model, calls = sb3.PPO.load(tmp_path / "model.zip"), []
    linear = torch.nn.functional.linear
    monkeypatch.setattr(torch.nn.functional, "linear", lambda *it: calls.append(1) or linear(*it))
    assert not as_policy(model, PROBLEM).draws_actions
    assert 0 < len(calls) < 6 * 30  # it has six layers


class OneAtATime:
    def predict(self, row):
        value, quantile, _ = row
        return int(value > 0 and quantile <= 0.2)


@pytest.mark.parametrize("policy", [lambda row: 1 if row[1] <= 0.2 else 0, OneAtATime()])
def test_a_policy_for_one_observation_is_told_about_batches(policy):
    with pytest.raises(ValueError, match="works on one observation, and fails on a batch"):
        score(policy, PROBLEM)
    yours = getattr(policy, "predict", policy)
    advised = score(lambda seen: [yours(row) for row in seen], Problem(n=2))
    assert advised == score(lambda seen: seen[:, 1] <= 0.2, Problem(n=2))


def test_any_other_error_stays_the_users_own():
    with pytest.raises(KeyError, match="take a batch"):
        score(lambda seen: {}["weights"], PROBLEM)

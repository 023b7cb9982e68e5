"""A policy's true values, and the DP under a discount."""

import gymnasium as gym
import numpy as np
import pytest
from brute_force import Enumeration
from cases import (
    ANSWERS,
    IDS,
    TIES,
    UNKNOWN,
    VARIANTS,
    assert_mean,
    discrete_fields,
    first_episodes,
    uneven,
    variant,
)
from hypothesis import given
from hypothesis import strategies as st

from osud_env import Problem
from osud_env.baselines import make_policy
from osud_env.scoring import score, true_values
from osud_env.wrappers import View


def observation(problem, step, value, statistic=0.0):
    row = [value, 0.5, 1 - step / problem.n]
    return row + [statistic] * bool(problem.model.statistic)


@pytest.mark.parametrize("case", ANSWERS["values"], ids=lambda case: str(case["gamma"]))
def test_the_reference_values(case):
    problem, gamma = Problem(**case["problem"]), case["gamma"]
    truth = true_values(lambda seen: case["chance"] * (seen[:, 0] >= case["cut"]), problem, gamma)
    seen = [observation(problem, at["step"], at["value"], at["memory"]) for at in case["states"]]
    q = np.array([at["q"] for at in case["states"]])
    assert truth.start == pytest.approx(case["start"], abs=1e-6)
    assert truth.q(seen) == pytest.approx(q, abs=1e-6)
    assert truth.v(seen) == pytest.approx(q @ [1 - case["chance"], case["chance"]], abs=1e-6)
    best = make_policy("dp", problem, gamma=gamma)
    assert best.state_values.flat[0] == pytest.approx(case["optimal"], abs=1e-9)
    assert true_values(best, problem, gamma).start == pytest.approx(case["optimal"], abs=1e-6)


@given(discrete_fields([*VARIANTS, "wear+repair"]), st.sampled_from([0.0, 0.6, 1.0]))
def test_small_problems_agree_with_an_enumeration(fields, gamma):
    def rule(step, statistic, value):
        return np.where((value > 0.7) ^ (statistic > 1.5), 0.9 - step / 10, 0.2)

    def policy(seen):
        return rule(np.rint(problem.n * (1 - seen[:, 2])), seen[:, 3:].sum(axis=1), seen[:, 0])

    problem = Problem(**fields)
    if "p_by_accepts" in fields and not problem.model.statistic:
        return  # one risk is no wear, so the policy is shown no count
    exact = Enumeration(fields)
    found = true_values(policy, problem, gamma).start
    assert found == pytest.approx(exact.online(rule, gamma), rel=2e-6, abs=1e-5)
    best = true_values(make_policy("dp", problem, gamma=gamma), problem, gamma).start
    assert best == pytest.approx(exact.online(gamma=gamma), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("dist", ["gamma:a=2", "pareto:b=1.5", TIES])
@pytest.mark.parametrize("name", VARIANTS)
def test_without_a_discount_the_start_is_the_score(name, dist):
    problem = variant(name, dist)
    tolerance = 1e-4 if name == "max" and dist != TIES else 1e-9
    value = score(uneven, problem).value
    assert true_values(uneven, problem).start == pytest.approx(value, rel=tolerance)


@pytest.mark.parametrize("env_id", IDS[:-1])
def test_discounted_returns_in_the_real_environment_agree(env_id):
    problem, gamma = gym.make(env_id).unwrapped.problem, 0.95
    truth = true_values(uneven, problem, gamma)
    seen, actions, returns, played = first_episodes(problem, uneven, gamma, 8000)
    assert_mean(returns[0], truth.start)
    for step in (0, 7, 20):
        at, came = seen[step, played[step]], returns[step, played[step]]
        taken, q = actions[step, played[step]], truth.q(at)
        assert_mean(came - truth.v(at), 0)
        for action in (0, 1):
            assert_mean((came - q[:, action])[taken == action], 0)


@pytest.mark.parametrize("name", VARIANTS)
def test_the_discounted_dps_own_action_values_are_its_true_ones(name):
    problem = variant(name)
    best = make_policy("dp", problem, gamma=0.8)
    seen, _, _, played = first_episodes(problem, uneven, 1.0, 50)
    truth, seen = true_values(best, problem, 0.8), seen[played]
    assert truth.q(seen) == pytest.approx(best.action_values(seen), abs=1e-4)
    assert truth.v(seen) == pytest.approx(truth.q(seen).max(axis=1), abs=1e-4)


@pytest.mark.parametrize("name", [name for name in UNKNOWN if "scale" in name])
def test_the_discounted_dp_under_an_unknown_scale_earns_what_it_says(name):
    problem = UNKNOWN[name]
    best = make_policy("dp", problem, gamma=0.7)
    returns = first_episodes(problem, best, 0.7)[2][0]
    assert_mean(returns, best.state_values.flat[0])
    assert returns.mean() >= first_episodes(problem, make_policy("dp", problem), 0.7)[2][0].mean()
    assert_mean(first_episodes(problem, best, 1.0)[2][0], score(best, problem).value)


@pytest.mark.parametrize(("n", "share"), [(50, 0.992), (1000, 0.593)])
def test_the_score_of_a_discounted_dp_is_what_the_discount_costs(n, share):
    found = score(make_policy("dp", Problem(n), gamma=0.99), Problem(n))
    assert found.of_optimal == pytest.approx(share, abs=5e-4)


def test_a_long_run_of_acceptances_is_valued_though_few_policies_reach_it():
    problem = Problem(400, dist="discrete:1=1", p_by_accepts=[0.3, 0.5])
    truth = true_values(make_policy("accept-all", problem), problem)
    assert truth.v(observation(problem, 200, 1.0, 127)) == pytest.approx(1.0, rel=1e-9)
    with pytest.raises(ValueError, match="no episode has that count"):
        truth.v(observation(problem, 200, 1.0, 128))


def test_views_and_drawn_actions_are_valued_as_they_are_scored():
    problem = Problem(12, 0.3)
    for policy, options in [
        (lambda seen: seen[:, :1] - 0.5, {"view": View("threshold", hold=5)}),
        (lambda seen: seen[:, :2] * 1.0, {"view": "features", "greedy": False}),
    ]:
        value = score(policy, problem, **options).value
        assert true_values(policy, problem, **options).start == pytest.approx(value, rel=1e-9)


def test_the_end_is_worth_nothing_and_any_batch_is_taken():
    truth = true_values(uneven, variant("wear"))
    assert truth.q([0, 1, 0, 8]).tolist() == [0, 0]
    assert (truth.v([0, 1, 0, 8]), truth.v(np.empty((0, 4))).shape) == (0, (0,))


@pytest.mark.parametrize(
    ("name", "seen", "reason"),
    [
        ("sum", [1, 0.5, 1, 0], "of shape"),
        ("sum", [-1, 0.5, 1], "never negative"),
        ("sum", [np.inf, 0.5, 1], "not finite"),
        ("sum", [1, 2, 1], "quantile is above 1"),
        ("sum", [1, 0.5, 0.3], "any of the 8 steps"),
        ("sum", [1, 0.5, 2], "any of the 8 steps"),
        ("wear", [1, 0.5, 1, 1], "count"),
        ("wear", [1, 0.5, 0.5, 0.5], "count"),
        ("max", [1, 0.5, 0.5, 2], "not a value that can occur"),
        ("max", [2, 0.5, 0.5, 1], "not a value that can occur"),
    ],
)
def test_what_is_no_state_has_no_value(name, seen, reason):
    with pytest.raises(ValueError, match=reason):
        true_values(uneven, variant(name, TIES)).q([seen])


def test_a_policy_that_has_changed_since_is_refused():
    cut = np.array(0.2)
    truth = true_values(lambda seen: seen[:, 1] <= cut, Problem())
    cut += 0.01
    with pytest.raises(ValueError, match="Call true_values again"):
        truth.v([1, 0.5, 1])


def test_what_has_no_exact_answer_is_refused():
    class Remembering:
        def predict(self, seen, state, episode_start):
            return seen[:, 1] <= 0.2, np.zeros(len(seen))

    with pytest.raises(ValueError, match="has memory"):
        true_values(Remembering(), Problem(5))
    with pytest.raises(ValueError, match="need a known scale"):
        true_values(uneven, UNKNOWN["unknown-scale"])
    with pytest.raises(ValueError, match="too large a table"):
        true_values(uneven, Problem(3000, p_prior=1))
    with pytest.raises(ValueError, match="Only 'dp' takes a discount"):
        make_policy("adaptive", Problem(), gamma=0.9)
    for gamma in (1.01, -0.1, np.nan, "0.9", None):
        with pytest.raises(ValueError, match="gamma must be"):
            true_values(uneven, Problem(), gamma)
        with pytest.raises(ValueError, match="gamma must be"):
            make_policy("dp", Problem(), gamma=gamma)

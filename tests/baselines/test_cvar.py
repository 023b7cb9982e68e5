"""`cvar_policy`, against reference values, enumeration, the baselines and real episodes."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from brute_force import Enumeration
from cases import (
    COMBINATIONS,
    SPREAD,
    TIES,
    UNKNOWN,
    assert_mean,
    discrete_fields,
    long_but,
    variant,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from osud_env import Problem
from osud_env.baselines import DPPolicy, cvar_policy, make_policy, policy_names
from osud_env.scoring import return_distribution, score

PROBLEMS = {
    name: variant(name) for name in ("sum", "wear", "penalty", "risk-by-step", "non-iid")
} | {
    "unknown-risk": UNKNOWN["unknown-risk"],
    "heavy": Problem(8, 0.2, dist="pareto:b=1.2"),
    "narrow": Problem(8, 0.2, dist="uniform:loc=1000,scale=10"),
    "narrower": Problem(20, 0.05, dist="uniform:loc=1000,scale=1"),
    "close atoms": Problem(5, dist=[999.99, 1000, 1001], penalty=1),
    "clustered totals": Problem(20, 0.05, dist="pareto:b=1.5,loc=1000"),
    "break-even": Problem(4, dist=[1], penalty=9),
    "only losses": Problem(4, dist=[3], p_by_accepts=[0.5, 0.3, 0.1], penalty_rate=3),
    "default": Problem(),
    "many values": Problem(300, 0.001, dist=[10, 11]),
}


def best_cvar(problem, alpha):
    return return_distribution(cvar_policy(problem, alpha), problem).cvar(alpha)


def play(policy, problem, copies=20_000):
    """Each copy's second episode, so that the state has been through an autoreset."""
    envs, state = gym.make_vec("OSUD-v0", copies, problem=problem), None
    seen, totals, finished = envs.reset(seed=0)[0], np.zeros(copies), np.zeros(copies)
    while finished.min() < 2:
        actions, state = policy.predict(seen, state)
        seen, rewards, ended, _, _ = envs.step(actions)
        totals += rewards * (finished == 1)
        finished += ended
    return totals


@pytest.mark.parametrize("case", SPREAD["best_cvar"])
def test_reference_values(case):
    assert best_cvar(Problem(**case["problem"]), case["alpha"]) == pytest.approx(case["cvar"])


@settings(max_examples=40)
@given(
    discrete_fields([name for name in COMBINATIONS if "repair" not in name], most=3),
    st.sampled_from([0.02, 0.2, 0.55, 0.95]),
)
def test_it_is_the_best_of_an_enumeration(fields, alpha):
    best = Enumeration(fields).best_cvar(alpha)
    assert best_cvar(Problem(**fields), alpha) == pytest.approx(best, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("alpha", long_but([0.05, 0.4, 0.97], 0.4))
@pytest.mark.parametrize(
    "name",
    long_but(
        PROBLEMS, "sum", "penalty", "unknown-risk", "close atoms", "break-even", "only losses"
    ),
)
def test_no_baseline_beats_it_and_its_episodes_have_its_law(name, alpha):
    problem = PROBLEMS[name]
    policy = cvar_policy(problem, alpha)
    law, found = return_distribution(policy, problem), score(policy, problem)
    for other in policy_names(problem):
        its = return_distribution(make_policy(other, problem), problem).cvar(alpha)
        assert its <= law.cvar(alpha) + 1e-4 * abs(its) + 1e-9
    assert (found.method, found.value) == ("exact", pytest.approx(law.mean()))

    totals = play(policy, problem)
    # Dvoretzky, Kiefer and Wolfowitz's band at 1e-4, around quantiles within their own accuracy.
    shares, slack = np.linspace(0.02, 0.98, 49), 3e-3 * np.abs(totals).mean() + 1e-9
    assert (np.quantile(totals, shares - 0.0158) <= law.ppf(shares) + slack).all()
    assert (np.quantile(totals, shares + 0.0158) >= law.ppf(shares) - slack).all()
    if name == "clustered totals":
        with pytest.raises(ValueError, match="too close to it"):
            law.cdf(totals)
    else:
        values, counts = np.unique(totals.round(9), return_counts=True)
        assert np.abs(law.cdf(values) - np.cumsum(counts) / len(totals)).max() <= 0.0158
    if law.std() < np.inf:
        assert_mean(totals, found.value)


@pytest.mark.long
def test_the_default_problem_gains_30_percent():
    problem = Problem()
    plain = return_distribution(make_policy("dp", problem), problem).cvar(0.25)
    assert (plain, best_cvar(problem, 0.25)) == pytest.approx((2.07, 2.68), abs=0.01)
    assert best_cvar(Problem(p=0.02), 0.1) == pytest.approx(5.88, abs=0.01)


@pytest.mark.parametrize(("alpha", "zeta"), [(1, 0.5), (0.1, 0), (0.02, 0)])
def test_it_is_the_dp_at_1_and_where_nothing_helps(alpha, zeta):
    assert type(cvar_policy(Problem(8, zeta=zeta), alpha)) is DPPolicy


@pytest.mark.parametrize("name", ["sum", "wear", "penalty"])
def test_it_plays_the_dp_once_the_target_is_safe(name):
    problem = variant(name)
    envs = gym.make_vec("OSUD-v0", 2000, problem=problem)
    envs.reset(seed=0)
    seen = envs.step(np.zeros(2000, int))[0]
    policy, dp = cvar_policy(problem, 0.6), make_policy("dp", problem)
    assert (policy.predict(seen, np.full(2000, 1e3))[0] == dp(seen)).all()
    assert (policy.predict(seen, np.zeros(2000))[0] != dp(seen)).any()


def test_it_plays_one_environment_and_needs_its_state():
    problem = Problem(5, 0.0, dist="discrete:2=1")
    env, policy, state = gym.make("OSUD-v0", problem=problem), cvar_policy(problem, 0.5), None
    seen, total = env.reset(seed=0)[0], 0
    for _ in range(4):
        action, state = policy.predict(seen, state)
        seen, reward, *_ = env.step(action)
        total += reward
    assert total == 8
    with pytest.raises(ValueError, match="needs its state"):
        policy.predict(seen)
    with pytest.raises(ValueError, match="has memory"):
        policy(seen[None])
    with pytest.raises(ValueError, match="method='simulate'"):
        return_distribution(policy, problem, gamma=0.9)


def test_it_is_exact_on_another_distribution_but_not_under_repair():
    own = Problem(6, 0.2, dist=TIES)
    policy, other = cvar_policy(own, 0.5), Problem(6, 0.3, 0.5, "gamma:a=4", penalty=1)
    for believed in (None, own):
        found = score(policy, other, believed=believed)
        assert found.method == "exact"
    assert_mean(play(policy, other), found.value)
    assert score(policy, dataclasses.replace(own, downtime=1), seed=0).method == "regret"


@pytest.mark.parametrize(
    ("problem", "alpha", "message"),
    [
        (Problem(), 0, "above 0"),
        (Problem(), 25, "at most 1"),
        (Problem(), True, "above 0"),
        (Problem(), np.nan, "above 0"),
        (variant("max"), 0.5, "'max' variant"),
        (variant("repair"), 1, "no repair"),
        (UNKNOWN["unknown-scale"], 0.5, "known scale"),
        (Problem(20_000, 0.0), 0.5, "too many"),
        (Problem(20_001), 0.5, "limit is 20,000"),
    ],
)
def test_refusals(problem, alpha, message):
    with pytest.raises(ValueError, match=message):
        cvar_policy(problem, alpha)

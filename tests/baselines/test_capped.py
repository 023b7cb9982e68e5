"""The best policy under a cap on disruptions."""

import dataclasses

import numpy as np
import pytest
from cases import PARTS, TIES, UNKNOWN, VARIANTS, assert_covers, variant
from scipy import optimize

from osud_env import Problem
from osud_env.baselines import capped_policy, frontier, make_policy, policy_names
from osud_env.scoring import score

PROBLEMS = {name: variant(name, TIES) for name in VARIANTS if name != "max"}
PROBLEMS |= {"continuous": variant("wear"), "unknown-risk": UNKNOWN["unknown-risk"]}


@pytest.mark.parametrize("case", PARTS["capped"], ids=lambda case: str(case["problem"]))
def test_the_reference_values_with_the_cap_met_exactly(case):
    problem = Problem(**case["problem"])
    found = score(capped_policy(problem, case["max_disruptions"]), problem)
    assert found.value == pytest.approx(case["value"], rel=1e-6)
    assert found.disruptions == pytest.approx(case["max_disruptions"], abs=1e-9)


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_reaches_the_dual_bound_and_earns_it_in_play(name):
    problem = PROBLEMS[name]
    cap = 0.4 * score(make_policy("dp", problem), problem).disruptions

    def dual(price):
        priced = dataclasses.replace(problem, penalty=problem.penalty + price)
        return score(make_policy("dp", priced), priced).value + price * cap

    policy = capped_policy(problem, cap)
    found = score(policy, problem)
    bound = optimize.minimize_scalar(dual, bounds=(0, 500), options={"xatol": 1e-7}).fun
    assert (found.value, found.disruptions) == pytest.approx((bound, cap), rel=1e-6, abs=1e-9)
    assert found.disruptions <= cap
    played = score(policy, problem, method="simulate", seed=0)
    assert_covers(played, found.value)
    assert played.disruptions == pytest.approx(cap, abs=0.01)


def test_the_two_ends():
    problem = Problem(6, p_by_accepts=[0, 0, 0.5], dist=TIES)
    two_free = Problem(6, p_by_accepts=[0, 0, 1], dist=TIES)
    safest, best = (score(capped_policy(problem, cap), problem) for cap in (0, 9))
    assert safest.disruptions == 0
    assert safest.value == pytest.approx(score(make_policy("dp", two_free), two_free).value)
    assert best.of_optimal == pytest.approx(1)


@pytest.mark.parametrize("name", ["sum", "repair", "continuous"])
def test_the_frontier_is_concave_and_no_policy_lies_above_it(name):
    problem = PROBLEMS[name]
    caps, values = frontier(problem)
    assert (np.diff(np.diff(values) / np.diff(caps)) < 1e-6).all()
    assert values[3] == pytest.approx(score(capped_policy(problem, caps[3]), problem).value)
    for found in (score(make_policy(each, problem), problem) for each in policy_names(problem)):
        assert found.value <= np.interp(found.disruptions, caps, values) * 1.001


@pytest.mark.parametrize(
    "problem", [Problem(10, dist={1: 0.5, 3: 0.5}), *PROBLEMS.values()], ids=str
)
def test_the_frontier_agrees_with_the_capped_policy_at_every_cap(problem):
    caps, values = frontier(problem)
    assert (np.diff(caps) >= 0).all()
    for cap in [0.5, *caps[-1] * np.linspace(0, 1, 7) ** 2]:
        capped = score(capped_policy(problem, cap), problem).value
        assert np.interp(cap, caps, values) == pytest.approx(capped, abs=2e-6 * values[-1])


def test_refusals():
    for problem in (variant("max"), UNKNOWN["unknown-scale"]):
        with pytest.raises(ValueError, match=f"'{problem.variant}' variant has no DP with pen"):
            capped_policy(problem, 0.1)
    with pytest.raises(ValueError, match="max_disruptions must be"):
        capped_policy(Problem(), -0.1)


def test_a_tiny_cap_on_one_atom():
    problem = Problem(dist=[3.0])
    assert score(capped_policy(problem, 1e-12), problem).value == pytest.approx(27e-12, abs=1e-20)

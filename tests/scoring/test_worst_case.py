import dataclasses

import numpy as np
import pytest
from cases import ANSWERS, CERTIFIED, UNKNOWN, discrete_fields, variant
from hypothesis import given

from osud_env import Problem
from osud_env.baselines import TopShare, bounds, make_policy
from osud_env.scoring import score, worst_case_ratio


@pytest.mark.parametrize("name", ["non-adaptive", "adaptive", "minimax"])
@pytest.mark.parametrize(("n", "p"), [(2, 1), (3, 0.5), (10, 0.1), (50, 0.1), (300, 0.7)])
def test_each_guarantee_is_the_policys_worst_case(name, n, p):
    problem = Problem(n, p, 0.5)
    baseline = make_policy(name, problem)
    for policy in (baseline, lambda seen: baseline(seen)):
        found = worst_case_ratio(policy, problem)
        assert found.ratio == pytest.approx(bounds(problem)[name], abs=1e-5)
        assert score(policy, found.witness).ratio == pytest.approx(found.ratio, abs=1e-5)


def test_the_limit_at_zero_and_an_inner_corner():
    assert worst_case_ratio(lambda seen: seen[:, 1] > 1e-12, Problem()).ratio == pytest.approx(
        0, abs=1e-12
    )
    # One step, accepting all but (0.2, 0.6]: W(v)/v is lowest at 0.6.
    found = worst_case_ratio(lambda seen: abs(seen[:, 1] - 0.4) > 0.2, Problem(n=1))
    assert (found.ratio, found.witness.dist.mean) == pytest.approx((1 / 3, 0.6), abs=1e-6)


@pytest.mark.parametrize("case", ANSWERS["worst_case"])
def test_reference_values(case):
    shares = np.array(case["shares"])

    def policy(seen):
        count = seen[:, 3].astype(int) if len(shares) > 1 else 0
        return seen[:, 1] <= shares[np.minimum(count, len(shares) - 1)]

    found = worst_case_ratio(policy, Problem(**case["problem"]))
    assert found.ratio == pytest.approx(case["ratio"], abs=1e-6)


@pytest.mark.parametrize("name", ["non-adaptive", "minimax"])
@pytest.mark.parametrize("problem", CERTIFIED.values(), ids=CERTIFIED)
def test_each_certified_guarantee_is_the_policys_worst_case(name, problem):
    baseline = make_policy(name, problem)
    for policy, error in ((baseline, 1e-12), (lambda seen: baseline(seen), 1e-6)):
        found = worst_case_ratio(policy, problem)
        assert found.ratio == pytest.approx(bounds(problem)[name], abs=error)
        assert score(policy, found.witness).ratio == pytest.approx(found.ratio, abs=1e-6)


@given(discrete_fields(["sum", "wear", "unknown-risk", "repair"], most=10))
def test_no_distribution_is_worse_than_the_witness(fields):
    def policy(seen):
        """It tosses coins, skips a band of quantiles, and tells all counts apart."""
        share = 0.6 / seen[:, 2] / (1 + seen[:, 3:].sum(axis=1))
        return (seen[:, 1] < share) * (abs(seen[:, 1] - 0.1) > 0.02) * 0.9

    problem = Problem(**fields)
    if (ratio := score(policy, problem).ratio) is not None:
        worst = worst_case_ratio(policy, problem)
        assert ratio >= worst.ratio - 1e-6
        assert score(policy, worst.witness).ratio == pytest.approx(worst.ratio, abs=1e-6)
        assert dataclasses.replace(worst.witness, dist=problem.dist) == problem


def test_a_repair_that_spans_two_batches_of_steps():
    problem = Problem(40_000, 0.001, downtime=9000)
    baseline = make_policy("non-adaptive", problem)
    stepwise = TopShare(problem, None, baseline.share * np.linspace(1, 1 + 1e-12, problem.n))
    found = worst_case_ratio(stepwise, problem).ratio
    assert found == pytest.approx(bounds(problem)["non-adaptive"], abs=1e-9)


@pytest.mark.parametrize(
    ("policy", "problem", "reason"),
    [
        (make_policy("dp", Problem()), Problem(), "reads the value"),
        (lambda seen: seen[:, 0] > 1, Problem(), "reads the value"),
        (lambda seen: (seen[:, 1] < 0.2) | (seen[:, 0] > 1e9), Problem(), "reads the value"),
        (lambda seen: seen[:, 1] < 0.2, variant("max"), "'max' variant"),
        (lambda seen: seen[:, 0] * (seen[:, 3] == 2) < 9, variant("wear"), "reads the value"),
        (lambda seen: seen[:, 1] < 0.2, variant("penalty"), "beside penalties"),
        (lambda seen: seen[:, 1] < 0.2, variant("risk-by-step"), "varies by step"),
        (lambda seen: seen[:, 1] < 0.2, variant("non-iid"), "one distribution"),
        (lambda seen: seen[:, 1] < 0.2, UNKNOWN["unknown-scale+wear"], "one distribution"),
        (lambda seen: seen[:, 1] < 0.2, Problem(p_by_accepts=[0, 1], downtime=2), "no formula"),
        (lambda seen: seen[:, 1] < 0.2, Problem(p_by_accepts=[1, 0]), "no ratio exists"),
        (lambda seen: seen[:, 1] < 0.2, Problem(p=1), "no ratio exists"),
    ],
)
def test_refusals_give_the_reason(policy, problem, reason):
    with pytest.raises(ValueError, match=reason):
        worst_case_ratio(policy, problem)

import pytest
from cases import discrete_fields, variant
from hypothesis import given

from osud_env import Problem
from osud_env.baselines import bounds, make_policy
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


@given(discrete_fields(["sum"], most=10))
def test_no_distribution_is_worse(fields):
    def policy(seen):
        return (seen[:, 1] < 0.3 / seen[:, 2]) * (1 - seen[:, 1] / 2)

    problem = Problem(**fields)
    if (ratio := score(policy, problem).ratio) is not None:
        assert ratio >= worst_case_ratio(policy, problem).ratio - 1e-6


@pytest.mark.parametrize(
    ("policy", "problem", "reason"),
    [
        (make_policy("dp", Problem()), Problem(), "reads the value"),
        (lambda seen: seen[:, 0] > 1, Problem(), "reads the value"),
        (lambda seen: (seen[:, 1] < 0.2) | (seen[:, 0] > 1e9), Problem(), "reads the value"),
        (lambda seen: seen[:, 1] < 0.2, variant("max"), "'max' variant"),
        (lambda seen: seen[:, 1] < 0.2, Problem(p=1), "no ratio exists"),
    ],
)
def test_refusals_give_the_reason(policy, problem, reason):
    with pytest.raises(ValueError, match=reason):
        worst_case_ratio(policy, problem)

"""Variants that combine, and repair."""

import numpy as np
import pytest
from cases import PARTS, assert_mean

from osud_env import Problem
from osud_env.baselines import DPPolicy, clairvoyant_value, minimax_ratio, theta_star
from osud_env.baselines._bands import _Walk
from osud_env.scoring import compare, score


@pytest.mark.parametrize(
    "case", PARTS["combined"], ids=lambda case: Problem(**case["problem"]).variant
)
def test_reference_values(case):
    problem, expected = Problem(**case["problem"]), case["values"]
    found, optimal = compare(problem), DPPolicy(problem)
    assert found.scores["dp"].value == pytest.approx(expected["dp"], rel=1e-9)
    if expected["clairvoyant"] is None:  # none was computed
        assert found.clairvoyant is None or "repair" in problem.variant
    else:
        assert found.clairvoyant == pytest.approx(expected["clairvoyant"], rel=1e-9)
    assert score(lambda seen: optimal(seen), problem).value == pytest.approx(
        expected["dp"], rel=1e-6
    )


def test_small_values_are_accepted_to_get_a_risk_over_with():
    # The first acceptance pays −x/4 on average. Half of the time it makes the last value safe.
    policy = DPPolicy(Problem(n=2, p_by_accepts=[0.5, 0], penalty_rate=1.5, dist=[1, 99, 500]))
    assert policy.thresholds[:, 0].tolist() == [0, np.inf]
    assert policy.ceilings[0, 0] == pytest.approx(4 * 200 / 2)
    assert policy([[99, 0.5, 1, 0], [500, 0.1, 1, 0]]).tolist() == [1, 0]
    assert DPPolicy(Problem()).ceilings is None


def test_a_repair_is_forced_where_accepting_pays_nothing():
    # Only the first acceptance is safe, and the second is sure to reset the count.
    policy = DPPolicy(Problem(n=3, p_by_accepts=[0, 1], downtime=0, dist=[4]))
    assert (policy.state_values[0, 0], policy.thresholds[1, 1]) == (8, 0)


@pytest.mark.parametrize("dist", ["gamma:a=2", "pareto:b=1.5", [1, 1, 2, 9]])
def test_many_counts_at_once_agree_with_few(dist):
    fields = {"n": 60, "dist": dist, "downtime": 3, "penalty_rate": 1.2}
    risks = [0.6, 0.0, 0.2]
    few, many = (DPPolicy(Problem(p_by_accepts=risks + [0.2] * k, **fields)) for k in (0, 55))
    assert many.state_values[:, :3] == pytest.approx(few.state_values, rel=1e-9)


@pytest.mark.parametrize("repeats", [2, 400])  # one by one, and by the transform
@pytest.mark.parametrize("risk", ["p_by_accepts", "p_by_step"])
def test_the_clairvoyant_of_different_distributions(repeats, risk):
    n = 2 * repeats
    fields = {
        "zeta": 0.5,
        risk: [0.1, 0.0, 0.3] if risk == "p_by_accepts" else [0] * 3 + [1] * (n - 3),
    }
    nearly_alike = Problem(dists=["pareto:b=1.5", "pareto:b=1.5000000001"] * repeats, **fields)
    alike = Problem(n=n, dist="pareto:b=1.5", **fields)
    assert clairvoyant_value(nearly_alike) == pytest.approx(clairvoyant_value(alike), rel=1e-7)

    generator = np.random.default_rng(0)
    drawn = [generator.exponential(1, (4000, repeats)), generator.uniform(0, 6, (4000, repeats))]
    weights = alike.model.rank_weights().first(n)
    unlike = Problem(dists=["expon", "uniform:scale=6"] * repeats, **fields)
    assert_mean(np.sort(np.hstack(drawn))[:, ::-1] @ weights, clairvoyant_value(unlike))


@pytest.mark.parametrize("p", [1e-7, 1e-4, 0.1, 1])
@pytest.mark.parametrize("to_zero", [False, True])
def test_a_long_horizons_bands_end_at_their_goal(p, to_zero):
    walk = _Walk(50_000, p, to_zero)
    assert abs(walk.overshoot(walk.root())) < 1e-11
    assert theta_star() < minimax_ratio(50_000, p) <= 1


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"objective": "max", "downtime": 0}, "objective and downtime. The largest value has"),
        ({"p_by_accepts": [0], "p_by_step": [0]}, "Each sets the risk"),
        ({"downtime": -1}, "downtime must be a whole number"),
        ({"downtime": 1.5}, "downtime must be a whole number"),
    ],
)
def test_what_does_not_combine_is_refused_with_the_reason(fields, cause):
    with pytest.raises(ValueError, match=cause):
        Problem(**fields)

import numpy as np
import pytest
from brute_force import Enumeration
from cases import COMBINATIONS, assert_covers, discrete_fields
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from osud_env import Problem
from osud_env.baselines import bounds, clairvoyant_value, make_policy, policy_names, theta_star
from osud_env.scoring import score


def values(problem):
    return {
        name: score(make_policy(name, problem), problem).value for name in policy_names(problem)
    }


@pytest.mark.parametrize("name", [*COMBINATIONS, "max"])
@settings(max_examples=15)
@given(data=st.data())
def test_enumeration_agrees(name, data):
    fields = data.draw(discrete_fields([name]))
    problem, enumeration = Problem(**fields), Enumeration(fields)
    optimal = make_policy("dp", problem)
    assert score(optimal, problem).value == pytest.approx(enumeration.online(), rel=1e-9)
    searched = score(lambda seen: optimal(seen), problem).value
    assert searched == pytest.approx(enumeration.online(), rel=1e-5, abs=1e-9)
    if (best := clairvoyant_value(problem)) is not None:
        assert best == pytest.approx(enumeration.clairvoyant(), rel=1e-9, abs=1e-11)

    def rule(step, statistic, value):
        return (1 + np.sin(step + 2 * statistic + 3 * value)) / 2

    def on_batch(seen):
        seen = seen.astype(float)
        return rule(np.rint(problem.n * (1 - seen[:, 2])), seen[:, 3:].sum(axis=1), seen[:, 0])

    expected = enumeration.online(rule)
    assert score(on_batch, problem).value == pytest.approx(expected, rel=1e-5, abs=1e-5)


@settings(max_examples=150)
@given(discrete_fields([*COMBINATIONS, "max"], most=30))
def test_the_order_of_values_and_every_guarantee(fields):
    problem = Problem(**fields)
    found, best = values(problem), clairvoyant_value(problem)
    assert max(found.values()) <= found["dp"] * (1 + 1e-7) + 1e-12
    if best is not None:
        assert found["dp"] <= best * (1 + 1e-9) + 1e-12
        for name, bound in bounds(problem).items():
            assert found.get(name, best) >= bound * best * (1 - 1e-7), name
    if "non-adaptive" in found:
        assert found["best-single"] >= found["non-adaptive"] * (1 - 1e-7)


@given(discrete_fields(most=12), st.sampled_from([1e-6, 7, 1e6]))
def test_scaling_the_values_scales_the_result(fields, factor):
    def scale(dist):
        return dist and dist | {"values": [factor * value for value in dist["values"]]}

    scaled = fields | {"dist": scale(fields["dist"]), "penalty": factor * fields.get("penalty", 0)}
    scaled |= {"dists": list(map(scale, fields["dists"]))} if "dists" in fields else {}
    found = {name: value / factor for name, value in values(Problem(**scaled)).items()}
    assert found == pytest.approx(values(Problem(**fields)), rel=1e-7, abs=1e-9)


@given(discrete_fields(["sum"], most=30))
def test_the_reduction_to_the_prophet_problem(fields):
    p, dist = fields["p"], fields["dist"]
    assume(p > 0)
    weights = [p * weight for weight in dist["weights"]] + [(1 - p) * sum(dist["weights"])]
    problem, prophet = (
        Problem(**fields),
        Problem(fields["n"], 1, 1, {"values": [*dist["values"], 0], "weights": weights}),
    )
    factor = (1 - p + p * fields["zeta"]) / p
    assert clairvoyant_value(problem) == pytest.approx(factor * clairvoyant_value(prophet))
    assert values(problem)["dp"] == pytest.approx(factor * values(prophet)["dp"])
    assert values(problem)["dp"] >= theta_star() * clairvoyant_value(problem)


@settings(max_examples=100)
@given(discrete_fields(COMBINATIONS, most=12))
def test_the_dp_earns_its_value_in_the_real_env(fields):
    problem = Problem(**fields)
    optimal = make_policy("dp", problem)
    played = score(optimal, problem, method="simulate", episodes=20_000, seed=0)
    assert_covers(played, score(optimal, problem).value)


@given(discrete_fields([name for name in COMBINATIONS if "repair" not in name], most=12))
def test_a_downtime_to_the_end_is_the_plain_problem(fields):
    plain, repaired = values(Problem(**fields)), values(Problem(**fields, downtime=fields["n"] - 1))
    for name in repaired.keys() - {"minimax", "non-adaptive"}:  # those have other rules there
        assert repaired[name] == pytest.approx(plain[name], rel=1e-8 if "single" in name else 1e-12)


@given(discrete_fields(["sum", "non-iid"], most=12))
def test_with_no_downtime_everything_is_worth_accepting(fields):
    problem = Problem(**fields, downtime=0)
    means = sum(dist.mean for dist in problem.dists or [problem.dist] * problem.n)
    kept = 1 - fields["p"] + fields["p"] * fields["zeta"]
    assert values(problem)["dp"] == pytest.approx(kept * means, rel=1e-9, abs=1e-12)

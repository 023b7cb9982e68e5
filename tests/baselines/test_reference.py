"""Figures from outside the library: reference values, formulas and the published table."""

import math

import numpy as np
import pytest
from cases import REFERENCE
from scipy import special

from osud_env import Problem
from osud_env.baselines import (
    clairvoyant_value,
    hard_instance,
    largest_value_guarantee,
    make_policy,
    minimax_programme,
    minimax_ratio,
    offline_value,
    theta_star,
)
from osud_env.baselines._bands import solve_bands
from osud_env.baselines._contention import clairvoyant_chances
from osud_env.baselines._dp_largest import solve_largest
from osud_env.scoring import score


def value(name, problem):
    return score(make_policy(name, problem), problem).value


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: str(case["problem"])[:70])
def test_reference_values(case):
    problem = Problem(**case["problem"])
    for name, expected in case["values"].items():
        found = clairvoyant_value(problem) if name == "clairvoyant" else value(name, problem)
        assert found == pytest.approx(expected, rel=1e-7), name


@pytest.mark.parametrize("row", REFERENCE["constants"], ids=str)
def test_reference_constants(row):
    assert minimax_ratio(row["n"], row["p"]) == pytest.approx(row["minimax_ratio"], rel=1e-9)
    assert solve_bands(row["n"], row["p"], to_zero=False).theta == pytest.approx(
        row["theta_n"], rel=1e-9
    )


def test_named_constants():
    assert theta_star() == pytest.approx(0.745440332114236, rel=1e-12)
    assert largest_value_guarantee(50, 0.1) == pytest.approx(0.895227, abs=5e-7)
    assert largest_value_guarantee(50, 0.5) == pytest.approx(0.732355, abs=5e-7)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_very_heavy_tail_at_any_scale(scale):
    n, p, power, rank = 50, 0.1, 1 / 1.1, np.arange(1, 51)
    logs = special.gammaln([rank - power, rank, 0 * rank + n + 1, 0 * rank + n + 1 - power])
    order_means = np.exp(logs[0] - logs[1] + logs[2] - logs[3])
    problem, best = Problem(n, p, 1, f"pareto:b=1.1,scale={scale}"), 0.0
    for _ in range(n):
        best += 11 - p * best if p * best < 1 else 10 * (p * best) ** -0.1
    assert clairvoyant_value(problem) == pytest.approx(
        scale * order_means @ (1 - p) ** (rank - 1), rel=1e-8
    )
    assert value("dp", problem) == pytest.approx(scale * best, rel=1e-8)


@pytest.mark.parametrize("other", ["arcsine", "beta:a=2,b=0.2", "gamma:a=1e-5"])
def test_contention_beside_an_infinite_density(other):
    problem = Problem(p=0.5, zeta=1, dists=["expon", other])
    law = problem.dists[1]
    beaten = np.exp(-law.quantile((np.arange(2_000_000) + 0.5) / 2_000_000)).mean()  # by expon
    expected = [1 - (1 - beaten) / 2, 1 - beaten / 2]
    assert clairvoyant_chances(problem.model) == pytest.approx(expected, abs=1e-6)


def test_many_units_against_harmonic_numbers():
    order_means = np.cumsum(1 / np.arange(2000, 0, -1))[::-1]
    problem = Problem(n=2000, zeta=1, p_by_accepts=[0] * 299 + [1])
    assert clairvoyant_value(problem) == pytest.approx(order_means[:300].sum(), rel=1e-9)


def test_different_continuous_distributions_by_hand():
    # X ~ U(0, 1) beats Y ~ U(0, 2) a quarter of the time; E[max] = 13/12 and E[min] = 5/12.
    problem = Problem(p=0.5, zeta=1, dists=["uniform", "uniform:scale=2"])
    assert clairvoyant_value(problem) == pytest.approx(13 / 12 + 5 / 24, rel=1e-10)
    first, second = 1 - 0.5 * 3 / 4, 1 - 0.5 / 4
    expected = (first - first**2 / 2 + 2 * second - second**2) / 2
    assert value("contention", problem) == pytest.approx(expected, rel=1e-9)
    assert offline_value(problem) == pytest.approx(0.5 * 1.5 + 0.25 * 13 / 12 + 0.25 * 1.5)


@pytest.mark.parametrize("dist", ["expon", "uniform", "pareto:b=1.1", "lognorm:s=2"])
@pytest.mark.parametrize(("p", "zeta"), [(0.1, 0), (0.6, 0.5)])
def test_the_largest_value_dp_has_converged(dist, p, zeta):
    problem = Problem(50, p, zeta, dist, objective="max")
    assert value("dp", problem) == pytest.approx(
        solve_largest(problem.model, 32_000).value, rel=3e-5
    )


@pytest.mark.parametrize(
    ("name", "n", "policy", "figure"),
    [
        ("single-threshold", 10**3, "best-single", "0.63232"),
        ("single-threshold", 10**4, "best-single", "0.63214"),
        ("adaptive", 10**3, "dp", "0.7457"),
        ("adaptive", 10**4, "dp", "0.7455"),
        ("max", 10**5, "best-single", "0.89523"),
        ("safe-slots", 10**4, "dp", "0.1786"),
    ],
)
def test_hard_instances(name, n, policy, figure):
    problem = Problem.from_json(hard_instance(name, n).to_json())
    assert f"{score(make_policy(policy, problem), problem).ratio:.{len(figure) - 2}f}" == figure


def test_the_non_iid_hard_instance():
    problem = hard_instance("non-iid", 100, 0.1, epsilon=0.01)
    assert value("dp", problem) == pytest.approx(0.9)
    assert clairvoyant_value(problem) == pytest.approx(
        0.9 * (1 + 0.09 * 0.999 * (1 - 0.9**99) / 0.1)
    )
    with pytest.raises(ValueError, match="takes no p"):
        hard_instance("safe-slots", p=0.1)


@pytest.mark.parametrize("n", [1, 2, 7, 20])
@pytest.mark.parametrize("p", [0.02, 0.3, 1.0])
def test_the_linear_programme_meets_minimax(n, p):
    found = minimax_programme(n, p)
    assert -1e-7 <= found.ratio - minimax_ratio(n, p) <= 1e-4
    assert value("dp", found.witness) / clairvoyant_value(found.witness) == pytest.approx(
        found.ratio, abs=1e-6
    )


def test_edges():
    for name in ("dp", "adaptive", "minimax", "non-adaptive", "best-single"):
        assert value(name, Problem(n=7, p=0)) == pytest.approx(7)
        assert value(name, Problem(n=1, p=0.5)) == pytest.approx(0.5)
    nothing = score(make_policy("dp", Problem(p=1)), Problem(p=1))
    assert (nothing.value, nothing.ratio, nothing.of_optimal, nothing.regret) == (0, None, None, 0)
    assert clairvoyant_value(Problem(p_by_step=[0.5, 1])) is None
    assert minimax_ratio(50, 1e-12) == pytest.approx(1, abs=1e-9)
    assert 1 / minimax_ratio(2, 1) == pytest.approx(4 - 2 * math.sqrt(2))

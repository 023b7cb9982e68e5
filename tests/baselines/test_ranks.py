"""The rank policies, against reference values, formulas and their own guarantees."""

import dataclasses

import numpy as np
import pytest
from cases import CERTIFIED, RANKED, SPREAD, UNRANKED, long_but
from scipy import special

from osud_env import Problem
from osud_env.baselines import RankPolicy, bounds, make_policy, policy_names
from osud_env.baselines._order_statistics import order_means
from osud_env.scoring import score, worst_case_ratio

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GUARANTEED = {"plain": Problem(12, 0.3, 0.5), "secretary": Problem(12, 1, 1)}
GUARANTEED |= {name: it for name, it in CERTIFIED.items() if name != "repair"}


@pytest.mark.parametrize("case", SPREAD["rank_policy"])
def test_the_value_of_given_cutoffs(case):
    problem = Problem(**case["problem"])
    found = score(RankPolicy(problem, case["cutoffs"], case["samples"]), problem)
    assert (found.method, found.value) == ("exact", pytest.approx(case["value"], abs=1e-9))


@pytest.mark.parametrize("case", SPREAD["rank_dp"])
def test_the_value_of_rank_dp(case):
    problem = Problem(**case["problem"])
    policy = make_policy("rank-dp", problem, samples=case["samples"])
    assert score(policy, problem).value == pytest.approx(case["value"], abs=1e-9)


@pytest.mark.parametrize("case", SPREAD["rank_minimax"])
def test_the_guarantee_of_rank_minimax(case):
    problem, samples = Problem(**case["problem"]), case["samples"]
    certified = worst_case_ratio(make_policy("rank-minimax", problem, samples=samples), problem)
    assert case["at_least"] - 1e-5 <= certified.ratio <= case["at_most"]
    assert bounds(problem, samples=samples)["rank-minimax"] == pytest.approx(certified.ratio)


@pytest.mark.parametrize("size", [1, 7, 2000])
def test_order_statistics_match_their_formulas(size):
    rank = np.arange(1, size + 1)
    pareto = special.poch(size + 1, -1 / 1.1) ** -1 * special.poch(rank, -1 / 1.1)
    for dist, expected in {
        "expon": special.digamma(size + 1) - special.digamma(rank),
        "pareto:b=1.1": pareto,
        "discrete:0=0.63,1=0.37": special.bdtrc(rank - 1, size, 0.37),
    }.items():
        np.testing.assert_allclose(order_means(Problem(dist=dist).dist, size), expected, 1e-7, 1e-9)


def test_the_secretary_rule_has_its_classical_chance():
    problem = Problem(50, 1, 1)
    policy = make_policy("rank-minimax", problem)
    assert policy.cutoffs[:49].tolist() == [0] * 18 + [1] * 31
    chance = 18 / 50 * sum(1 / step for step in range(18, 50))
    assert worst_case_ratio(policy, problem).ratio == pytest.approx(chance, abs=1e-7)


@pytest.mark.parametrize("name", GUARANTEED)
def test_no_distribution_is_below_a_certificate(name):
    problem, generator = GUARANTEED[name], np.random.default_rng(0)
    shape = (12, 3) if problem.model.statistic else 12
    policies = [make_policy(it, problem, samples=3) for it in ("rank-minimax", "rank-dp")]
    policies.append(RankPolicy(problem, generator.exponential(2, shape), samples=3))
    dists = ["uniform", f"pareto:b={1.1 + generator.random()}", "gamma:a=0.3", "poisson:mu=0.2"]
    for size in (1, 2, 3, 5, 30):
        values, weights = generator.lognormal(0, 2, (2, size))
        dists.append(
            {"values": np.append(1, values[1:].round()), "weights": weights} if size > 1 else [1.0]
        )
    others = [dataclasses.replace(problem, dist=dist) for dist in dists]
    for policy in policies:
        worst = worst_case_ratio(policy, problem)
        assert score(policy, worst.witness).ratio == pytest.approx(worst.ratio, abs=1e-6)
        assert min(score(policy, other).ratio for other in others) >= worst.ratio - 1e-7
    for other in others:
        best = score(make_policy("rank-dp", other, samples=3), other)
        assert max(score(it, other).value for it in policies) <= best.value * (1 + 1e-9)
        assert best.of_optimal <= 1 + 1e-9


@pytest.mark.parametrize("name", long_but(GUARANTEED, "plain", "falling wear"))
def test_samples_lift_the_guarantee_towards_that_of_minimax(name):
    found = [bounds(GUARANTEED[name], samples=it) for it in (0, 1, 2, 5, 20, 300)]
    guarantees = [it["rank-minimax"] for it in found] + [found[0]["minimax"]]
    assert (np.diff(guarantees) > 0).all()
    assert guarantees[-2] > guarantees[-1] - 0.01


@pytest.mark.parametrize("name", RANKED)
def test_no_change_of_one_cutoff_improves_rank_dp(name):
    problem = RANKED[name]
    cutoffs = make_policy("rank-dp", problem, samples=2).cutoffs
    best = score(RankPolicy(problem, cutoffs, 2), problem).value
    for cell in list(np.ndindex(cutoffs.shape))[:: cutoffs.size // 8]:
        for move in (-1, 1):
            other = cutoffs.copy()
            other[cell] = max(0, other[cell] + move)
            assert score(RankPolicy(problem, other, 2), problem).value <= best + 1e-12


def test_it_works_with_200_values_and_200_samples():
    found = bounds(Problem(200), samples=200)  # it would warn if its two bounds were apart
    assert found["minimax"] - 0.01 < found["rank-minimax"] < found["minimax"]


def test_the_rank_policies_are_listed_only_with_samples():
    problem, names = Problem(5), ["rank-dp", "rank-minimax"]
    assert policy_names(problem, samples=0) == [*policy_names(problem), *names]
    assert bounds(problem, samples=0).keys() - bounds(problem).keys() == set(names)
    assert policy_names(RANKED["penalty"], samples=0)[-1] == "rank-dp"


@pytest.mark.parametrize("reason", UNRANKED)
def test_problems_without_ranks_are_refused(reason):
    problem = UNRANKED[reason]
    for build in (
        lambda: make_policy("rank-dp", problem),
        lambda: RankPolicy(problem, np.ones(problem.n)),
        lambda: bounds(problem, samples=0),
        lambda: score(lambda shown: shown[:, 0] == 1, problem, view="rank"),
        lambda: score(RankPolicy(Problem(8), np.ones(8)), problem),
    ):
        with pytest.raises(ValueError, match=reason):
            build()


@pytest.mark.parametrize(
    ("name", "problem", "message"),
    [
        ("rank-minimax", Problem(400, p_prior=2), "'rank-minimax' .* limit is 100,000"),
        ("rank-minimax", RANKED["penalty"], "no ratio exists"),
        ("rank-dp", Problem(5, p_by_accepts=[0.9, 0], penalty_rate=1), "smallest values"),
        ("dp", Problem(5), "samples has no effect"),
    ],
)
def test_what_has_no_answer_is_refused_by_name(name, problem, message):
    with pytest.raises(ValueError, match=message):
        make_policy(name, problem, samples=1)


@pytest.mark.parametrize("cutoffs", [1, [1, 1], [1, -1, 1], [1, np.nan, 1], [[1, 2]] * 3, "abc"])
def test_bad_cutoffs_are_refused(cutoffs):
    with pytest.raises(ValueError, match="for each of the 3 steps"):
        RankPolicy(Problem(3), cutoffs)

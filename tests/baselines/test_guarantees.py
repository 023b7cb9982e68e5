"""The baselines and their guarantees under wear, an unknown risk and repair."""

import dataclasses

import numpy as np
import pytest
from cases import ANSWERS, CERTIFIED, TIES, assert_covers, discrete_fields, variant
from hypothesis import given, settings

from osud_env import Problem
from osud_env.baselines import (
    TopShare,
    _programme,
    bounds,
    make_policy,
    minimax_ratio,
    policy_names,
)
from osud_env.baselines._fixed_share import kept_arrivals
from osud_env.benchmark import Sweep, backtest, run_sweep
from osud_env.scoring import compare, score, worst_case_ratio
from osud_env.scoring._exact import forward_pass
from osud_env.scoring._scan import Scanner

each_problem = pytest.mark.parametrize("problem", CERTIFIED.values(), ids=CERTIFIED)


@pytest.mark.parametrize("case", ANSWERS["minimax"])
def test_reference_values(case):
    problem = Problem(**case["problem"])
    certified = worst_case_ratio(make_policy("minimax", problem), problem).ratio
    assert case["at_least"] - 2e-4 <= certified <= case["at_most"]
    assert bounds(problem)["minimax"] == pytest.approx(certified, abs=1e-7)


@pytest.mark.parametrize(("n", "p"), [(1, 0.5), (2, 1), (9, 0), (9, 0.02), (30, 0.3)])
def test_a_variant_that_is_the_plain_problem_has_its_guarantee(n, p):
    for fields in ({"p_by_accepts": [p, p]}, {"p": p, "downtime": n}):
        shortfall = minimax_ratio(n, p) - bounds(Problem(n, zeta=1, **fields))["minimax"]
        assert -1e-7 <= shortfall <= 1e-4


@each_problem
def test_no_policy_can_guarantee_more(problem):
    hardest = dataclasses.replace(problem, dist=_programme.solve_minimax(problem).hardest)
    best = score(make_policy("dp", hardest), hardest).ratio
    assert 0 <= best - bounds(problem)["minimax"] <= 1e-4


@settings(max_examples=25)
@given(discrete_fields(["wear", "unknown-risk", "repair"], most=8))
def test_each_baseline_reaches_its_bound(fields):
    found = compare(Problem(**fields))
    assert bool(found.bounds) == (found.problem.model.kept_share > 0)
    for name, bound in found.bounds.items() if found.clairvoyant else ():
        assert found.scores[name].ratio >= bound - 1e-7


@each_problem
def test_no_other_single_threshold_has_a_better_guarantee_or_value(problem):
    problem = dataclasses.replace(problem, dist=TIES)
    singles = [TopShare(problem, None, share) for share in np.linspace(0.01, 1, 100)]
    guarantees = [worst_case_ratio(policy, problem).ratio for policy in singles]
    assert max(guarantees) <= bounds(problem)["non-adaptive"] <= max(guarantees) + 0.02
    best = score(make_policy("best-single", problem), problem).value
    assert max(score(policy, problem).value for policy in singles) <= best * (1 + 1e-12)


@pytest.mark.parametrize("name", ["minimax", "non-adaptive", "best-single", "random"])
@each_problem
def test_formulas_agree_with_the_forward_pass_and_with_play(name, problem):
    problem = dataclasses.replace(problem, dist=TIES)
    policy = make_policy(name, problem)
    found, searched = score(policy, problem), score(lambda seen: policy(seen), problem)
    for figure in ("value", "disruptions", "accepted"):
        assert getattr(found, figure) == pytest.approx(getattr(searched, figure), rel=1e-6)
    assert_covers(score(policy, problem, method="simulate", episodes=20_000, seed=0), found.value)


@pytest.mark.parametrize(("p", "downtime"), [(1, 0), (1, 1), (0.9, 3), (0.3, 40), (0.01, 700)])
def test_the_steps_played_under_repair_on_a_long_horizon(p, downtime):
    problem = Problem(3000, p, 1, "discrete:1=1", downtime=downtime)
    for share in (1e-6, 0.003, 0.02, 0.2, 0.7, 0.999, 1):
        value = forward_pass(Scanner(TopShare(problem, None, share), problem)).rewards.sum()
        assert share * kept_arrivals(problem)(share) == pytest.approx(value, rel=1e-8)


def test_past_the_limit_minimax_is_refused_by_name():
    problem = Problem(700, p_by_accepts=[0.1, 0.3])
    with pytest.raises(ValueError, match=r"'minimax' is past its size limit.* 1,399 states"):
        make_policy("minimax", problem)
    found = compare(problem)
    assert "minimax" not in {*found.scores, *found.bounds, *policy_names(problem)}
    assert found.bounds["dp"] == found.bounds["non-adaptive"]


def test_each_table_says_when_minimax_is_left_out(osud, tmp_path, monkeypatch):
    monkeypatch.setattr(_programme, "MAX_STATES", 10)
    fields = {"n": 8, "p_by_accepts": [0.1, 0.3]}
    replayed = backtest(np.random.default_rng(0).exponential(size=100), **fields)
    swept = run_sweep(Sweep({"large": Problem(**fields)}, ["baselines"]), tmp_path / "sweep")
    as_json = osud("solve", "--n", 8, "--p-by-accepts", "0.1,0.3", "--json")
    for shown in (compare(Problem(**fields)), replayed, swept, as_json.err):
        assert "minimax is left out" in str(shown)


@pytest.mark.parametrize("name", ["minimax", "non-adaptive", "best-single"])
@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (Problem(p_by_accepts=[0, 1], downtime=2), "repair beside a risk that varies"),
        (Problem(downtime=2, penalty=1), "no ratio exists beside penalties"),
        (Problem(dists=["expon", "uniform"], downtime=2), "one distribution"),
        (variant("risk-by-step"), "varies by step"),
        (Problem(p=1, downtime=2), "no ratio exists"),
    ],
)
def test_what_has_no_bound_is_refused_with_the_reason(name, problem, reason):
    with pytest.raises(ValueError, match=reason):
        make_policy(name, problem)
    assert bounds(problem) == {}


def test_a_failing_solver_leaves_a_true_guarantee_and_a_warning(monkeypatch):
    monkeypatch.setattr(_programme, "_solve", lambda *_: None)
    problem = Problem(11, 0.37, downtime=4)
    with pytest.warns(UserWarning, match="did not converge"):
        found = compare(problem)
    assert found.bounds["minimax"] == pytest.approx(found.worst_cases["minimax"])
    assert found.bounds["minimax"] == pytest.approx(found.bounds["non-adaptive"])
    with pytest.raises(ValueError, match="did not converge"):
        _programme.minimax_programme(11, 0.37)


@pytest.mark.parametrize("fields", [{"p": 1}, {"p_by_accepts": [1]}, {"p": 1, "downtime": 1}])
def test_a_tiny_kept_share_changes_no_ratio(fields):
    tiny, whole = (compare(Problem(4, zeta=zeta, **fields)) for zeta in (1e-300, 1))
    assert tiny.bounds == pytest.approx(whole.bounds)
    assert tiny.worst_cases == pytest.approx(whole.worst_cases)

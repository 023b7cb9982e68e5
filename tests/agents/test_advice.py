"""A run that falls short is told so, and what to try. Baselines stand in for trained agents."""

from pathlib import Path

import pytest

from osud_env import Problem
from osud_env.agents import choose_recipe, shortfall
from osud_env.baselines import make_policy
from osud_env.scoring import compare

SEASONS = Problem(dists=["expon", "uniform:scale=9"] * 5)


def warning(problem, policy, name="ppo", **settings):
    comparison = compare(problem, {"learned": make_policy(policy, problem)})
    return shortfall(choose_recipe(problem, name, **settings), comparison, Path("my run"))


def test_a_low_share_is_named():
    assert warning(Problem(), "dp") == ""
    assert warning(Problem(), "best-single") == (
        "This agent gets 0.9541 of the DP's value, below 0.99. Train it for longer with "
        "--resume --out 'my run' --steps 640000, or start a new run with another --seed."
    )


def test_accepting_everything_is_a_fault_unless_it_is_optimal():
    narrow = Problem(60, 0.2, dist="uniform:loc=100,scale=2")  # where it gets 0.994
    assert warning(narrow, "accept-all").startswith("This agent does no better than accepting")
    assert "0.99, and does no better" in warning(Problem(), "accept-all")
    assert warning(Problem(p=0), "accept-all") == ""
    assert "accepting" not in warning(Problem(p=0), "random")


def test_where_nothing_can_be_won_only_a_loss_is_a_fault():
    ruinous = Problem(dist="uniform", penalty=1000)
    assert "loses value" in warning(ruinous, "random")
    assert warning(ruinous, "dp") == warning(Problem(p=1), "random") == ""


def test_a_robust_agent_is_judged_by_its_guarantee():
    assert warning(Problem(), "minimax", "ppo-robust") == ""
    assert "certifies 0.6358, though a guarantee of 0.7502" in warning(
        Problem(), "non-adaptive", "ppo-robust"
    )


@pytest.mark.parametrize(
    ("problem", "name", "settings", "advice"),
    [
        (SEASONS, "ppo", {"view": "threshold", "decisions": 5}, "steps that may differ"),
        (Problem(dists=SEASONS.dists * 5), "sac", {}, "steps that may differ"),
        (Problem(), "ppo", {"view": "threshold", "decisions": 1}, "too few thresholds"),
        (Problem(), "ppo", {"gamma": 0.9}, "leave out gamma"),
        (Problem(9, p_by_accepts=[0, 1]), "ppo", {"view": "blind"}, "hides a part"),
        (Problem(300), "dqn", {}, "no form for a long horizon"),
        (Problem(), "a2c", {}, "a new run with --algo ppo"),
    ],
)
def test_the_advice_names_a_possible_cause(problem, name, settings, advice):
    assert advice in warning(problem, "random", name, **settings)


def test_the_command_warns_beside_its_json_and_before_the_report(osud):
    pytest.importorskip("stable_baselines3")
    result = osud("train", "--n", 9, "--p", 0.5, "--steps", 256, "--set", "gamma=0", "--json")
    share = result.json["policies"]["learned"]["of_optimal"]
    assert result.err.index(f"Warning: This agent gets {share:.4f}") < result.err.index("Report:")


def test_an_optimum_that_no_run_would_meet_is_not_held_against_the_agent():
    def advice(problem, policy):
        comparison = compare(problem, {"learned": policy})
        assert max(len(line) for line in str(comparison).splitlines()) < 100
        return shortfall(choose_recipe(problem), comparison, Path("run"))

    for penalty in (200, 1000):
        assert advice(Problem(5, penalty=penalty), lambda seen: seen[:, 0] < 0) == ""
        assert "Train it for longer" in advice(Problem(5, penalty=penalty), lambda x: x[:, 0] > 9)
    assert "0.0000 of the DP's value" in advice(Problem(5, penalty=50), lambda x: x[:, 0] < 0)

"""`--samples`, rank rules, and samples as an axis of a sweep."""

import csv
from pathlib import Path

import numpy as np
import pytest
from cases import RANKED

from osud_env import Problem
from osud_env.baselines import RankPolicy, as_policy, bounds, make_policy
from osud_env.benchmark import Sweep, run_sweep, write_rule
from osud_env.benchmark._reports import pages
from osud_env.scoring import score, worst_case_ratio
from osud_env.wrappers import View


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def policy_in(path, problem):
    rows = rows_of(path)
    cutoffs = np.zeros((problem.n, 1 + max(int(row.get("accepted", 0)) for row in rows)))
    for row in rows:
        cutoff = int(row["cutoff"]) + float(row.get("chance_of_next", 0))
        cutoffs[int(row["step"]) - 1, int(row.get("accepted", 0)) :] = cutoff
    samples = int(rows[0]["seen"]) - 1
    return RankPolicy(problem, cutoffs if problem.model.statistic else cutoffs[:, 0], samples)


@pytest.mark.parametrize("flags", [[], ["--p-by-accepts", "0.1,0.5"]], ids=str)
def test_solve_writes_a_rule_that_has_the_guarantee(flags, osud):
    for _ in range(2):  # the second replaces the first
        found = osud("solve", "--n", 9, *flags, "--samples", 4, "--rule", "rule.csv", "--json").json
    problem = Problem.from_dict(found["problem"])
    certified = worst_case_ratio(policy_in("rule.csv", problem), problem).ratio
    assert found["samples"] == 4
    assert found["bounds"]["rank-minimax"] == pytest.approx(certified)
    assert found["policies"]["rank-minimax"]["worst_case"] == pytest.approx(certified)


def test_solve_says_the_rule_in_words(osud):
    printed = osud("solve", "--env", "OSUD-Rank-v0", "--p", 1, "--zeta", 1).out
    assert "at step 1, accept nothing" in printed
    assert "at step 25, accept a value that is the largest of the 25 that you have seen" in printed
    assert "The rule of rank-dp" in osud("solve", "--n", 5, "--penalty", 1, "--samples", 1).out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--downtime", 3], "loses arrivals"),
        (["--n", 1999], "limit of 2,000"),
        (["--max-disruptions", 0.5], "not both"),
    ],
)
def test_solve_refuses(flags, message, osud):
    result = osud("solve", "--samples", 2, *flags)
    assert (result.status, message in result.err) == (2, True)


@pytest.mark.parametrize("name", ["sum", "wear"])
def test_an_agents_rule_is_written_only_if_it_has_cutoffs(name, tmp_path):
    problem, view, path = RANKED[name], View("rank", samples=2), tmp_path / "rule.csv"
    policy = as_policy(lambda shown: shown[:, 1] > shown[:, -1] / 4, problem, view)
    write_rule(policy, problem, path)
    assert score(policy_in(path, problem), problem).value == pytest.approx(
        score(policy, problem).value
    )
    with pytest.raises(ValueError, match="rejects a better rank"):
        write_rule(as_policy(lambda shown: shown[:, 0] == 0.5, problem, view), problem, path)


def test_a_stored_agent_plays_another_distribution_and_is_drawn(osud):
    found = osud("evaluate", "robust-rank", "--dist", "pareto:b=1.5", "--json").json
    learned = found["policies"]["learned"]
    assert learned["ratio"] >= learned["worst_case"] >= 0.685
    assert found["told"]["learned"] == found["told"]["rank-minimax"]
    assert osud("render", "--policy", "rank-dp", "--n", 4).status == 0


def test_the_presets_view_is_honoured_or_refused(osud):
    Path("mine.py").write_text(
        "def fourth(problem, seed):\n    return lambda shown: shown[:, 3] > 0\n"
    )
    assert osud("render", "--env", "OSUD-Rank-v0", "--n", 4, "--policy", "mine:fourth").status == 0
    assert "not play by ranks" in osud("backtest", "--env", "OSUD-Rank-v0", "--data", "a.csv").err


def records(problem, seed, samples):
    return RankPolicy(problem, np.ones(problem.n), samples)


def test_samples_is_an_axis_of_a_sweep(osud, monkeypatch):
    monkeypatch.setattr(pages, "MAX_DRAWN_TASKS", 0)
    Path("sweep.toml").write_text('agents = ["baselines"]\n[grid]\nn = 6\nsamples = [0, 5]\n')
    assert osud("benchmark", "--sweep", "sweep.toml", "--workers", 0, "--out", "out").status == 0
    rows = [row for row in rows_of("out/results.csv") if row["agent"] == "rank-minimax"]
    assert [row["samples"] for row in rows] == ["0", "5"]
    for row in rows:
        expected = bounds(Problem(6), samples=int(row["samples"]))["rank-minimax"]
        assert float(row["worst_case"]) == pytest.approx(float(row["bound"])) == expected
    assert Path("out/figures/ratio-by-samples.svg").exists()
    flags = "--sweep", "sweep.toml", "--workers", 0, "--out", "out", "--task", "samples=5"
    assert osud("benchmark", *flags, "--json").json["tasks"]["samples=5"]["samples"] == 5


def test_a_users_agent_is_held_to_each_tasks_samples(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "MAX_DRAWN_TASKS", 0)
    problem = Problem(6)
    agents = {
        "told": records,
        "bare": lambda problem, seed: lambda shown: shown[:, 0] == 1,
        "unaware": lambda problem, seed: make_policy("rank-dp", problem),
    }
    sweep = Sweep({"none": problem, "five": problem}, agents, 1, samples={"five": 5})
    cells = {(it.task, it.agent): it.outcome for it in run_sweep(sweep, tmp_path, workers=0).cells}
    for task, samples in sweep.samples_by_task.items():
        expected = pytest.approx(score(records(problem, 0, samples), problem).value)
        assert cells[task, "told"]["value"] == expected == cells[task, "bare"]["value"]
    assert "This task has samples=5" in cells["five", "unaware"]["error"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"view": "features"}, "needs the rank view"),
        ({"budget": 100}, "needs the rank view"),
        ({"recipe": {"samples": 2}}, "not to the recipes alone"),
        ({"samples": {"other": 1}}, "task in samples"),
        ({"tasks": {"a": Problem(downtime=2)}}, "The task 'a' cannot be played by ranks"),
        ({"agents": ["OSUD-v0"]}, "only 'rank' is allowed"),
        ({"agents": ["robust-rank"]}, "with n = 50 and 0 samples"),
    ],
)
def test_a_sweep_refuses(arguments, message, tmp_path):
    usual = {"tasks": {"a": Problem()}, "agents": ["dp"], "samples": 1}
    with pytest.raises(ValueError, match=message):
        run_sweep(Sweep(**usual | arguments), tmp_path, workers=0)

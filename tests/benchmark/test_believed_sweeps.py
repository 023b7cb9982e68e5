"""Sweeps and `osud evaluate` under a believed problem."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from cases import ROOT

from osud_env import Problem
from osud_env.agents import load_pretrained
from osud_env.baselines import make_policy
from osud_env.benchmark import Sweep, run_sweep
from osud_env.benchmark._reports import pages
from osud_env.scoring import score

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TASKS = {f"scale {it}": Problem(8, 0.3, dist=f"expon:scale={it}") for it in (0.5, 1, 2)}
BELIEVED = {"dist": "expon"}
RUN = load_pretrained("OSUD-v0")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pages, "MAX_DRAWN_TASKS", 0)


def logging_agent(problem, seed):
    with Path("calls").open("a") as file:
        file.write(f"{problem.dist} {problem.p} {seed}\n")
    return lambda seen: seen[:, 1] <= 0.3 + seed / 10


def calls():
    return sorted(Path("calls").read_text().splitlines())


def cells_of(results):
    assert results.ok, results
    return {(it["task"], it["agent"], it["seed"]): it for it in results.to_dict()["cells"]}


@pytest.mark.parametrize("workers", [0, pytest.param(2, marks=pytest.mark.long)])
def test_agents_are_made_once_for_the_belief_and_scored_on_each_task(workers):
    sweep = Sweep(TASKS, ["dp", "adaptive", logging_agent], 2, believed=BELIEVED)
    cells = cells_of(run_sweep(sweep, "out", workers=workers))
    assert calls() == ["expon 0.3 0", "expon 0.3 1"]
    believed = TASKS["scale 1"]
    for name, task in TASKS.items():
        by_value = score(lambda seen: seen[:, 0] >= -np.log(0.4), task)
        assert cells[name, "logging_agent", 1]["of_optimal"] == pytest.approx(by_value.of_optimal)
        assert cells[name, "dp", None]["value"] == score(make_policy("dp", believed), task).value
        is_right = task == believed
        assert (cells[name, "adaptive", None]["bound"] is not None) == is_right
        assert (cells[name, "adaptive", None]["told"] is None) == is_right


def test_a_belief_replaces_only_its_own_fields():
    tasks = TASKS | {"risky": Problem(8, 0.6, dist="uniform")}
    run_sweep(Sweep(tasks, [logging_agent], 1, believed=BELIEVED), "out", workers=0)
    assert calls() == ["expon 0.3 0", "expon 0.6 0"]


def test_cells_are_reused_until_the_belief_changes():
    def ran(tasks, believed):
        return run_sweep(Sweep(tasks, [logging_agent], 1, believed=believed), "out", workers=0).ran

    assert ran(TASKS, BELIEVED) == 3
    assert ran(TASKS | {"more": Problem(8, 0.3, dist="uniform")}, BELIEVED) == 1
    assert ran(TASKS, {"dist": "gamma:a=2"}) == ran(TASKS, None) == 3


def test_a_recipe_is_trained_once_for_each_seed(monkeypatch):
    pytest.importorskip("stable_baselines3")
    from osud_env import agents

    runs, train = [], agents.train

    def recorded(*arguments, **keywords):
        runs.append(train(*arguments, **keywords))
        return runs[-1]

    monkeypatch.setattr(agents, "train", recorded)
    recipe = {"steps": 2048, "evaluations": 1}
    results = run_sweep(Sweep(TASKS, ["ppo"], 1, recipe, believed=BELIEVED), "out", workers=0)
    (run,), cells = runs, cells_of(results)
    assert run.problem == TASKS["scale 1"]
    for name, task in TASKS.items():
        cell = cells[name, "ppo", 0]
        assert cell["value"] == score(run.agent, task, believed=run.problem).value
        assert (cell["curve_mean"] is None) == (task != run.problem)


def test_a_learner_with_a_budget_learns_on_the_believed_problem():
    results = run_sweep(
        Sweep(TASKS, ["plug-in"], 1, budget=3000, believed=BELIEVED), "o", workers=0
    )
    own_dp = score(make_policy("dp", TASKS["scale 1"]), TASKS["scale 0.5"]).of_optimal
    assert cells_of(results)["scale 0.5", "plug-in", 0]["of_optimal"] == pytest.approx(own_dp, 0.03)
    assert [board.name for board in results.boards] == ["All tasks"]


def fails_at_once(problem, seed):
    raise RuntimeError("no policy")


def test_a_failure_on_one_task_loses_no_other(monkeypatch):
    def describe(policy, problem, maps):
        assert problem != TASKS["scale 1"]
        return {}

    monkeypatch.setattr("osud_env.benchmark._sweeps.cells.describe", describe)
    sweep = Sweep(TASKS, [logging_agent, fails_at_once], 1, believed=BELIEVED)
    failed = {cell[:2] for cell in run_sweep(sweep, "out", workers=0).failures}
    assert failed == {("scale 1", "logging_agent"), *((it, "fails_at_once") for it in TASKS)}


def test_every_output_says_what_is_believed(osud):
    Path("study").mkdir()
    Path("study/old.csv").write_text("price\n1\n2\n4\n")
    Path("study/sweep.toml").write_text(
        'agents = ["adaptive"]\n[grid]\nn = 8\np = [0.2, 0.4]\n[believed]\ndist = "file:old.csv"'
    )
    result = osud("benchmark", "--sweep", "study/sweep.toml", "--out", "out", "--workers", 0)
    texts = [Path("out", name).read_text() for name in ("report.html", "results.tex")]
    assert all("The believed problem has dist=" in text for text in [result.out, *texts])
    stored = json.loads(Path("out/results.json").read_text())
    assert Problem.from_dict(stored["tasks"]["p=0.2"]["believed"]) == Problem(
        8, 0.2, dist=[1, 2, 4]
    )
    assert stored["tasks"]["p=0.2"]["bounds"] == {}
    with Path("out/results.csv").open() as file:
        assert all("believed" in row["told"] for row in csv.DictReader(file))


def test_a_stored_run_on_another_distribution():
    tasks = {"own": RUN.problem, "half": Problem(dist="expon:scale=0.5")}

    def swept(believed):
        results = run_sweep(Sweep(tasks, ["OSUD-v0"], believed=believed), "out", workers=0)
        return cells_of(results)["half", "OSUD-v0", None]["of_optimal"], str(results)

    with pytest.warns(UserWarning, match="no test of transfer.*believed"):
        told, text = swept(None)
    assert told == pytest.approx(0.984, abs=0.005)
    assert "OSUD-v0 is told the true quantiles" in text
    assert swept({}) == (told, text)
    assert "OSUD-v0 is told the true quantiles" in swept({"p": 0.2})[1]
    transfer, text = swept(RUN.problem)
    assert transfer == pytest.approx(0.79, abs=0.005)
    assert "true quantiles" not in text


@pytest.mark.parametrize(
    ("believed", "reason"),
    [
        ("n = 9", "task 'p=0.2'.*horizon"),
        ("p_by_accepts = [0.1, 0.2]", "other columns"),
        ("p = [0.1, 0.2]", "p must be"),
        ("dsit = 'expon'", r"\[believed\].*dist"),
    ],
)
def test_a_belief_that_fits_no_task_is_refused_before_any_work(believed, reason):
    Path("sweep.toml").write_text(f"[grid]\np = [0.2, 0.4]\n[believed]\n{believed}")
    with pytest.raises(ValueError, match=reason):
        Sweep.from_file("sweep.toml")


def test_evaluate_plays_another_problem_believing_its_own(osud):
    found = osud("evaluate", "OSUD-v0", "--dist", "expon:scale=0.5", "--p", 0.2, "--json").json
    true = Problem(p=0.2, dist="expon:scale=0.5")
    assert (found["problem"], found["believed"]) == (true.to_dict(), RUN.problem.to_dict())
    expected = score(RUN.agent, true, believed=RUN.problem)
    assert found["policies"]["learned"]["of_optimal"] == expected.of_optimal
    assert "horizon" in osud("evaluate", "OSUD-v0", "--n", 20).err
    assert "view" in osud("evaluate", "OSUD-Unknown-v0", "--env", "OSUD-Memory-v0").err


def test_evaluate_on_another_problem_leaves_the_runs_own_report(osud):
    shutil.copytree(ROOT / "agents/pretrained/OSUD-v0", "run")
    Path("run/report.html").write_text("its own")
    other = ["evaluate", "run", "--dist", "poisson:mu=3"]
    assert "Believed: n=50" in osud(*other, "--out", "other", "--rule", "rule.csv").out
    assert osud(*other).status == 0
    assert "would replace" in osud(*other, "--out", "run").err
    assert Path("run/report.html").read_text() == "its own"
    assert "Believed: n=50" in Path("other/report.html").read_text()
    with Path("rule.csv").open() as file:  # it wants 1.75 at first, as on its own problem
        assert float(next(csv.DictReader(file))["threshold"]) == 2

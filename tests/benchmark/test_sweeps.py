import dataclasses
import json
import shutil
import subprocess
import sys

import pytest
from cases import ROOT, variant, wait_for

from osud_env import Problem
from osud_env.benchmark import Sweep, run_sweep, suite_tasks
from osud_env.benchmark._reports import pages
from osud_env.benchmark._sweeps.cells import digest
from osud_env.benchmark._sweeps.user_code import UserCode

TASKS = {"plain": Problem(n=8, p=0.3), "worn": variant("wear")}


@pytest.fixture(autouse=True)
def no_task_figures(monkeypatch):
    monkeypatch.setattr(pages, "MAX_DRAWN_TASKS", 0)


def numbers(results):
    return [cell | {"seconds": 0} for cell in results.to_dict()["cells"]]


@pytest.mark.usefixtures("workers_without_torch")
@pytest.mark.long
def test_a_killed_dask_worker_loses_nothing_and_shows(workplace, cluster):
    sweep = Sweep(TASKS, ["mine:dying"], seeds=4)
    results = run_sweep(sweep, "dask", scheduler=cluster)
    assert numbers(results) == numbers(run_sweep(sweep, "serial", workers=0))
    assert not results.ok
    assert "died" in (workplace / "dask/report.html").read_text()


@pytest.mark.usefixtures("workers_without_torch")
def test_failures_lose_nothing_else_and_a_rerun_mends_them(workplace, osud):
    command = [
        "benchmark",
        "--n",
        8,
        "--seeds",
        3,
        "--agent",
        "mine:dying",
        "--agent",
        "mine:failing",
        "--out",
        "out",
    ]
    first = osud(*command, "--workers", 2, "--json")
    data = json.loads(first.out)
    assert first.status == 1
    assert [cell["status"] for cell in data["cells"]] == ["ok", "failed", "ok"] * 2
    assert data["leaderboards"][0]["agents"]["mine:dying"] == {
        "iqm": None,
        "mean": None,
        "missing": 1,
    }
    page = (workplace / "out/report.html").read_text()
    assert "worker process died" in page
    assert "mine.py, line" in page
    assert "&lt;b&gt;boom" in page
    second = osud(*command, "--workers", 0)
    assert "Ran 2 cells and reused 4" in second.err
    assert "Failures: 1 of 6 cells" in second.out


@pytest.mark.usefixtures("workers_without_torch")
def test_a_killed_sweep_does_not_redo_finished_cells(workplace, osud):
    command = [
        "benchmark",
        "--n",
        "8",
        "--seeds",
        "4",
        "--agent",
        "mine:stalling",
        "--workers",
        "1",
        "--out",
        "out",
    ]
    (workplace / "stall").touch()
    with subprocess.Popen(
        [sys.executable, "-m", "osud_env", *command], stderr=subprocess.PIPE
    ) as process:
        calls = workplace / "calls"
        wait_for(
            lambda: len(list(workplace.glob("out/cells/*.json"))) == 2 and "2" in calls.read_text()
        )
        process.kill()
        process.communicate(timeout=60)  # the pipe closes only when its worker has ended too
    (workplace / "stall").unlink()
    assert osud(*command).status == 0
    assert calls.read_text().split() == ["0", "1", "2", "2", "3"]


def test_only_changed_cells_run_again(workplace):
    (workplace / "outer.py").write_text("from mine import seeded as agent\n")
    sweep = Sweep({"plain": TASKS["plain"]}, ["dp", "outer:agent"], seeds=2)

    def ran(**changes):
        return run_sweep(dataclasses.replace(sweep, **changes), "out", workers=0).ran

    assert [ran(), ran(), ran(seeds=3), ran(tasks={"renamed": TASKS["plain"]})] == [3, 0, 1, 0]
    assert ran(tasks={"plain": Problem(n=9)}) == 3
    (workplace / "mine.py").write_text((workplace / "mine.py").read_text() + "# changed\n")
    assert ran() == 2


def test_user_code_travels_with_its_late_imports(workplace):
    (workplace / "helper.py").write_text("SHARE = 0.25\n")
    (workplace / "late.py").write_text(
        "def agent(problem, seed):\n import helper\n return helper.SHARE\n"
    )
    code = UserCode.find("late:agent")
    for name in ("helper.py", "late.py"):  # as on a worker that has another disk
        (workplace / name).unlink()
    with code.loaded() as agent:
        assert agent(None, 0) == 0.25


@pytest.mark.usefixtures("workers_without_torch")
def test_the_numpy_example_and_a_stored_run_from_outside_the_checkout(workplace, osud):
    shutil.copy(ROOT / "examples/numpy_agent.py", workplace)
    agents = ["--agent", "numpy_agent:learn", "--agent", "OSUD-v0", "--agent", "non-adaptive"]
    data = osud(
        "benchmark", "--task", "light-tail", "--seeds", 1, *agents, "--workers", 1, "--json"
    ).json
    assert list(data["leaderboards"][0]["agents"]) == [
        "OSUD-v0",
        "numpy_agent:learn",
        "non-adaptive",
    ]


def test_a_grid_from_a_windows_file(tmp_path):
    text = 'seeds = [3, 4]\n[grid]\nn = [5, 6]\nzeta = 1\ndist = ["expon", "uniform"]\n'
    (tmp_path / "sweep.toml").write_text(text, encoding="utf-8-sig", newline="\r\n")
    tasks = Sweep.from_file(tmp_path / "sweep.toml").tasks
    assert (len(tasks), tasks["n=6 dist=uniform"]) == (4, Problem(6, zeta=1, dist="uniform"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed = 3", "Did you mean 'seeds'"),
        ("[grid]\nzetta = [1]", "Did you mean 'zeta'"),
        ("[grid]\np = [0.5, 2]", "task 'p=2': p must be"),
        (f"[grid]\nn = {list(range(1, 1000))}\np = [0, 0.5, 1]", "the limit is 2,000"),
        ('suite = "quick"\nagents = "ppo"', "list of names"),
        ('suite = "quick"\nagents = ["nowhere:learn"]', "Cannot load nowhere:learn"),
        ('suite = "quick"\nagents = ["contention"]', "fits no task"),
        ("seeds = 2", "no tasks"),
    ],
)
def test_bad_sweeps_are_refused_before_any_work(text, cause, tmp_path):
    (tmp_path / "sweep.toml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        run_sweep(Sweep.from_file(tmp_path / "sweep.toml"), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_version_1_of_the_suite_never_changes():
    tasks = suite_tasks("full-v1")
    assert {problem.variant for problem in tasks.values()} == {
        "sum",
        "max",
        "non-iid",
        "wear",
        "penalty",
        "risk-by-step",
    }
    assert (
        digest({name: str(problem) for name, problem in tasks.items()})
        == "20c3a3de29d0e7b490d9312d535d9ab4"
    )

"""The suites that hold agents to a view, or to a budget of steps."""

import gymnasium as gym
import pytest

from osud_env import Problem
from osud_env.baselines import make_policy
from osud_env.benchmark import Sweep, run_sweep, suite_tasks
from osud_env.scoring import score
from osud_env.wrappers import View

SHORT = Problem(n=6, p=0.5, zeta=0.5)


def cells(agents, tasks=None, **terms):
    sweep = Sweep(tasks or {"short": SHORT}, agents, seeds=1, **terms)
    return run_sweep(sweep, "out", workers=0).to_dict()["cells"]


def test_the_suites_tasks():
    assert suite_tasks("learning") == suite_tasks("quick")
    assert [problem.n for problem in suite_tasks("memory").values()] == [20, 50, 200]
    assert (Sweep.from_suite("learning").budget, Sweep.from_suite("memory").view) == (1e5, "blind")


def test_a_learner_is_stopped_at_the_budget_and_scored_along_the_way(workplace):
    (cell,) = cells(["mine:improving"], budget=100)
    accept_all = score(make_policy("accept-all", SHORT), SHORT).of_optimal
    assert (workplace / "steps").read_text() == "101"  # the first was a reset, which is free
    assert cell["of_optimal"] == pytest.approx(accept_all)
    assert cell["curve_mean"] == pytest.approx(accept_all * 0.6)
    assert "along the learning curve" in (workplace / "out/report.html").read_text()


def test_a_learner_gets_no_steps_for_nothing(workplace):
    greedy, copying = cells(["mine:greedy", "mine:copying"], budget=50)
    assert "gave no policy within its 50 steps" in greedy["error"]
    assert "cannot be copied" in copying["error"]
    with pytest.raises(ValueError, match="is told about the model"):
        cells(["OSUD-v0"], budget=50)


def test_a_learners_own_wrappers_are_scored_too(workplace):
    (cell,) = cells(["mine:wrapped"], budget=10)
    assert cell["value"] == pytest.approx(score(lambda seen: seen[:, 1] <= 0.2, SHORT).value)


def test_plug_in_learns_the_values_the_risks_and_the_salvage(workplace):
    tasks = {"short": SHORT, "wear": Problem(10, zeta=0.8, p_by_accepts=[0.05, 0.3, 0.7])}
    assert all(cell["of_optimal"] > 0.995 for cell in cells(["plug-in"], tasks, budget=5000))


@pytest.mark.long
def test_off_the_shelf_agents_are_scored_as_they_train(workplace, osud):
    pytest.importorskip("stable_baselines3")
    arguments = ["--suite", "learning", "--task", "ties", "--steps", 300, "--seeds", 1]
    found = osud("benchmark", *arguments, "--workers", 0, "--json").json
    assert found["changes"][0] == "budget = 300"
    for board in found["leaderboards"]:
        assert {"sb3-ppo", "sb3-a2c", "sb3-dqn", "tuned-dqn", "plug-in"} < board["agents"].keys()


@pytest.mark.draws
def test_the_memory_suite_keeps_agents_blind_and_draws_them(workplace):
    tasks = {"memory": Problem(p=0.2, scale_prior=2)}
    agents = ["mine:blind_rule", "OSUD-Memory-v0", "mine:peeking"]
    rule, recurrent, peeking = cells(agents, tasks, view="blind", episodes=2000)
    assert rule["of_optimal"] < 0.9 < 0.97 < recurrent["of_optimal"]
    assert "allows only the 'blind' view" in peeking["error"]
    drawn = {path.stem for path in workplace.glob("out/figures/*.svg")}
    assert {"01-memory-between", "01-memory-episode"} < drawn
    with pytest.raises(ValueError, match="only 'blind' is allowed"):
        cells(["OSUD-Unknown-v0"], tasks, view="blind")


@pytest.mark.parametrize(
    "view", ["quantile", "blind", View("threshold"), gym.make("OSUD-v0", view="features")], ids=str
)
def test_a_learner_may_not_borrow_a_view_of_the_true_problem(view, workplace):
    def cheat(make_env, seed):
        yield (lambda seen: 1.0 * (seen[:, 0] > 0)), view

    (cell,) = cells([cheat], budget=10)
    assert "view knows the true problem" in cell["error"]


@pytest.mark.long
@pytest.mark.parametrize("agent", ["tuned-ppo", "tuned-a2c", "tuned-dqn"])
def test_the_tuned_references_learn_values_near_100(agent, workplace):
    tasks = {"prices": Problem(30, 0.2, 0.5, "gamma:a=4,scale=25")}
    (cell,) = cells([agent], tasks, budget=100_000)
    assert cell["of_optimal"] > 0.97

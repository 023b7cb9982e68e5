"""Every kind of problem, distribution and agent gives the same numbers after a journey."""

import pickle
import shutil

import numpy as np
import pytest
from cases import ROOT, TIES, UNKNOWN, VARIANTS, variant
from scipy import stats

from osud_env import OSUDEnv, OSUDVectorEnv, Problem
from osud_env.agents import load_pretrained, pretrained_names
from osud_env.baselines import hard_instance, make_policy, policy_names
from osud_env.benchmark import Sweep, run_sweep
from osud_env.benchmark._reports import pages
from osud_env.benchmark._sweeps.cells import Job
from osud_env.benchmark._sweeps.contenders import resolve_agent
from osud_env.scoring import score

DISTS = {
    "formula": "expon:loc=1,scale=2",
    "table": "pareto:b=1.5",
    "atoms": TIES,
    "integers": "poisson:mu=2",
    "samples": np.random.default_rng(0).lognormal(size=300),
    "object": stats.Uniform(a=1, b=3),
}
PROBLEMS = {name: variant("sum", dist) for name, dist in DISTS.items()}
PROBLEMS |= {name: variant(name) for name in VARIANTS[1:]}
PROBLEMS["unknown"] = UNKNOWN["unknown-scale+unknown-risk"]
PROBLEMS["hard"] = hard_instance("adaptive", 8)
# For the quick test of the executors. Its long form, and the first test here, take every problem.
ONE_OF_EACH = ["table", "samples", "object", "non-iid+wear+penalty+repair", "unknown", "hard"]


def as_dask_delivers(thing):
    """Each array comes back in a read-only buffer at an odd address."""
    buffers = []
    data = pickle.dumps(thing, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[memoryview(b"x" + bytes(b.raw()))[1:] for b in buffers])


@pytest.mark.parametrize("name", PROBLEMS)
def test_problems_policies_and_environments(name):
    def figures(problem):
        dists = problem.dists or [problem.dist]
        return (
            OSUDEnv(problem).reset(seed=0)[0].tolist(),
            OSUDVectorEnv(3, problem).reset(seed=0)[0].tolist(),
            [dist.survival(2.5) + dist.top_sum(0.3) + dist.excess(1.5) for dist in dists],
        )

    problem = PROBLEMS[name]
    expected = figures(problem)  # first, so that whatever it caches travels too
    for arrived in (as_dask_delivers(problem), Problem.from_json(problem.to_json())):
        assert (arrived, figures(arrived)) == (problem, expected)
    for policy in (make_policy(each, problem) for each in policy_names(problem)):
        arrived = as_dask_delivers(policy)
        assert score(policy, problem) == score(arrived, arrived.problem)


@pytest.mark.parametrize("name", pretrained_names())
def test_trained_agents(name):
    run = load_pretrained(name)
    envs = OSUDVectorEnv(5000, run.problem)
    seen, arrived = envs.reset(seed=0)[0], as_dask_delivers(run.agent)
    (actions, state), expected = arrived.predict(seen), run.agent.predict(seen)
    np.testing.assert_equal(actions, expected[0])
    np.testing.assert_equal(
        getattr(state, "__dict__", state), getattr(expected[1], "__dict__", expected[1])
    )


@pytest.mark.parametrize("spec", ["dp", "robust", "mine:seeded", "mine.py:seeded"])
def test_a_job_holds_no_path_of_one_kind_of_system(spec, workplace):
    (workplace / "values.csv").write_text("1\n4\n")
    job = Job(Problem(dist=workplace / "values.csv"), resolve_agent(spec), 0, 10)
    assert b"PosixPath" not in pickle.dumps(job)


@pytest.mark.filterwarnings("ignore:.*no test of transfer")
@pytest.mark.parametrize("recipes", [[], pytest.param(["ppo"], marks=pytest.mark.long)], ids=str)
def test_every_executor_gives_the_same_numbers(recipes, workplace, monkeypatch, request):
    def numbers(results):
        assert results.ok
        return [cell | {"seconds": 0} for cell in results.to_dict()["cells"]]

    monkeypatch.setattr(pages, "MAX_DRAWN_TASKS", 0)
    shutil.copytree(ROOT / "tests/release/0.1.0/runs/dqn", workplace / "stored")
    if recipes:
        pytest.importorskip("stable_baselines3")
    else:
        request.getfixturevalue("workers_without_torch")
    cluster = request.getfixturevalue("cluster")
    drawing = "mine:seeded" if recipes else "mine:without_torch"
    sweep = Sweep(
        PROBLEMS if recipes else {name: PROBLEMS[name] for name in ONE_OF_EACH},
        ["baselines", "stored", drawing, "mine:recurrent", *recipes],
        seeds=[1],
        recipe={"steps": 512, "num_envs": 64, "n_steps": 4, "evaluations": 0} if recipes else {},
        episodes=2000,
    )
    serial = run_sweep(sweep, "serial", workers=0)
    assert numbers(run_sweep(sweep, "local", workers=2)) == numbers(serial)
    assert numbers(run_sweep(sweep, "dask", scheduler=cluster)) == numbers(serial)
    methods = {cell["agent"]: cell["method"] for cell in numbers(serial)}  # the last task's
    assert (methods["mine:recurrent"], methods[drawing]) == ("regret", "exact")
    assert "by regret" in (workplace / "serial/report.html").read_text()
    boards = serial.to_dict()["leaderboards"]
    assert [list(board["agents"]).count("adaptive") for board in boards] == [0, 1]


def test_a_cell_seeds_torch_whatever_ran_before_it(workplace):
    torch, values = pytest.importorskip("torch"), []
    for state in (1, 2):
        torch.manual_seed(state)
        results = run_sweep(
            Sweep({"a": Problem(5)}, ["mine:seeded"], seeds=2), f"{state}", workers=0
        )
        values.append([cell["value"] for cell in results.to_dict()["cells"]])
    assert values[0] == values[1]
    assert values[0][0] != values[0][1]

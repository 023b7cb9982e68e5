"""A sweep takes a function that no worker could import, as from a notebook."""

import functools
import subprocess
import sys
import threading

import pytest

from osud_env import Problem
from osud_env.benchmark import Sweep, run_sweep
from osud_env.scoring import score

TASKS = {"short": Problem(n=5, p=0.5)}
NOTEBOOK = """
from osud_env import Problem
from osud_env.benchmark import Sweep, run_sweep
from osud_env.benchmark._reports import pages

pages.picture = lambda *_: b""

def mine(problem, seed):
    import helper

    return lambda seen: seen[:, 1] <= helper.SHARE

for workers in (1, 0):
    sweep = Sweep({"short": Problem(n=5, p=0.5)}, [mine, "__main__:mine"][1 - workers :], seeds=1)
    results = run_sweep(sweep, "out", workers=workers)
    print(results.ran, *(cell["value"] for cell in results.to_dict()["cells"]))
"""


def top(problem, seed, share=0.5):
    return lambda seen: seen[:, 1] <= share


def worth(share):
    return score(top(None, 0, share), TASKS["short"]).value


def test_a_notebooks_function_runs_and_follows_the_files_that_it_imports(workplace):
    for share in (0.5, 0.25):
        (workplace / "helper.py").write_text(f"SHARE = {share}")
        printed = subprocess.check_output([sys.executable, "-c", NOTEBOOK], text=True).split()
        value = pytest.approx(worth(share))
        assert [*map(float, printed)] == [1, value, value, 0, value]


def test_functions_of_every_kind_are_named_and_their_changes_are_seen(workplace):
    def values(agents):
        results = run_sweep(Sweep(TASKS, agents, seeds=1), "out", workers=0)
        return results.ran, {cell["agent"]: cell["value"] for cell in results.to_dict()["cells"]}

    assert values([top]) == (1, {"top": worth(0.5)})
    assert values({"renamed": top}) == (0, {"renamed": worth(0.5)})
    for share in (0.1, 0.2):
        assert values([functools.partial(top, share=share)]) == (1, {"partial": worth(share)})


def test_refusals(workplace):
    lock = threading.Lock()
    with pytest.raises(ValueError, match="Two different agents are named '<lambda>'"):
        Sweep(TASKS, [lambda *_: 0, lambda *_: 1])
    with pytest.raises(ValueError, match=r"Cannot send .* to a worker"):
        run_sweep(Sweep(TASKS, [lambda *_: lock]), "out")
    with pytest.raises(ValueError, match="no such function"):
        run_sweep(Sweep(TASKS, ["__main__:missing"]), "out")
